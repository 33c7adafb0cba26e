//! A model's components with its imports written out, and which of their variables are connected.

use std::collections::{HashMap, HashSet};

use roxmltree::Document;

use super::files::{self, File};
use crate::error::Result;
use crate::import::xml::Element;
use crate::limits;

/// Elements by their attribute `name`.
pub(super) type Named<'a> = HashMap<&'a str, Declared<'a>>;

#[derive(Clone, Copy)]
pub(super) struct Declared<'a> {
    pub element: Element<'a>,
    /// The file that it is imported from.
    pub import: Option<usize>,
}

/// One file's.
pub(super) struct Model<'a> {
    pub element: Element<'a>,
    pub units: Named<'a>,
    components: Named<'a>,
    /// By component: those that it encapsulates.
    children: HashMap<&'a str, Vec<&'a str>>,
}

pub(super) struct Component<'a> {
    /// No other has it.
    pub name: String,
    pub model: usize,
    pub element: Element<'a>,
    pub units: Named<'a>,
    variables: HashMap<&'a str, usize>,
}

pub(super) struct Variable<'a> {
    pub component: usize,
    pub name: &'a str,
    pub element: Element<'a>,
    /// The first of the variables that it is connected with, which stands for all of them.
    pub quantity: usize,
}

#[derive(Default)]
pub(super) struct Network<'a> {
    pub models: Vec<Model<'a>>,
    pub components: Vec<Component<'a>>,
    pub variables: Vec<Variable<'a>>,
    names: Names,
    n_bytes: usize,
}

/// Gives out each name once.
#[derive(Default)]
pub(super) struct Names(HashMap<String, usize>);

impl Names {
    pub fn fresh(&mut self, wanted: String) -> String {
        let mut name = wanted.clone();
        while self.0.contains_key(&name) {
            let count = self.0.entry(wanted.clone()).and_modify(|count| *count += 1).or_default();
            name = format!("{wanted}_{count}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

/// Names become keys and expressions, so they may hold nothing else than CellML allows.
fn name_of(element: Element<'_>) -> Result<&str> {
    let name = element.required("name")?;
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(
            element.error(format!("the name {name:?} has other characters than letters, digits and `_`"))
        );
    }
    Ok(name)
}

/// The children with that tag, and those of the `<import>`s, whose files are `imports`.
fn declared<'a>(parent: Element<'a>, tag: &'static str, imports: &[usize]) -> Result<Named<'a>> {
    let imported = parent.named("import").zip(imports).map(|(import, &file)| (import, Some(file)));
    let mut all = Named::new();
    for (holder, import) in [(parent, None)].into_iter().chain(imported) {
        for element in holder.named(tag) {
            if all.insert(name_of(element)?, Declared { element, import }).is_some() {
                return Err(element.error(format!("a second <{tag}> has the name `{}`", name_of(element)?)));
            }
        }
    }
    Ok(all)
}

impl<'a> Model<'a> {
    fn of(file: &'a File, document: &'a Document<'a>) -> Result<Self> {
        let element = files::model(&file.source, document)?;
        let encapsulates = |group: &Element| {
            group
                .named("relationship_ref")
                .any(|kind| kind.attribute("relationship") == Some("encapsulation"))
        };
        let trees = element.named("group").filter(encapsulates).chain(element.named("encapsulation"));
        let mut children: HashMap<_, Vec<_>> = HashMap::new();
        for parent in trees.flat_map(Element::descendants).filter(|part| part.tag() == "component_ref") {
            for child in parent.named("component_ref") {
                children.entry(parent.required("component")?).or_default().push(child.required("component")?);
            }
        }
        let [units, components] = ["units", "component"].map(|tag| declared(element, tag, &file.imports));
        Ok(Self { element, units: units?, components: components?, children })
    }

    /// That component and all that it encapsulates.
    fn family(&self, head: &'a str) -> HashSet<&'a str> {
        let (mut open, mut found) = (vec![head], HashSet::new());
        while let Some(name) = open.pop() {
            if found.insert(name) {
                open.extend(self.children.get(name).into_iter().flatten());
            }
        }
        found
    }
}

impl<'a> Network<'a> {
    pub fn of(files: &'a [File], documents: &'a [Document<'a>]) -> Result<Self> {
        let models = files.iter().zip(documents).map(|(file, document)| Model::of(file, document));
        let mut network = Self { models: models.collect::<Result<_>>()?, ..Self::default() };
        network.take(0, None)?;
        for i in 0..network.variables.len() {
            network.variables[i].quantity = network.first_connected(i);
        }
        Ok(network)
    }

    /// The variable that `element` names in a component.
    pub fn variable(&self, component: usize, name: &str, element: Element) -> Result<usize> {
        let component = &self.components[component];
        let missing =
            || element.error(format!("the component `{}` has no variable {name:?}", component.name));
        component.variables.get(name).copied().ok_or_else(missing)
    }

    /// Takes all components of a model, or the family of one under a new name. Returns their places by their names there.
    fn take(&mut self, model: usize, head: Option<(&'a str, &str)>) -> Result<HashMap<&'a str, usize>> {
        let own = &self.models[model];
        let family = head.map(|(head, _)| own.family(head));
        let mut wanted = Vec::from_iter(own.components.iter().map(|(&name, &declared)| (name, declared)));
        wanted.retain(|(name, _)| family.as_ref().is_none_or(|family| family.contains(name)));
        wanted.sort_by_key(|(_, declared)| declared.element.node.range().start);
        // All these are named before any that their imports bring along.
        let name_for = |&(name, _): &(&str, Declared)| match head {
            Some((head, alias)) if head == name => alias.to_owned(),
            Some((_, alias)) if self.names.0.contains_key(name) => {
                self.names.fresh(format!("{alias}_{name}"))
            }
            _ => self.names.fresh(name.to_owned()),
        };
        let (names, mut places) = (Vec::from_iter(wanted.iter().map(name_for)), HashMap::new());
        for ((key, Declared { element, import }), name) in wanted.into_iter().zip(names) {
            let place = match import {
                Some(file) => self.import(element, file, &name)?,
                None => self.add(model, element, name)?,
            };
            places.insert(key, place);
        }
        for connection in self.models[model].element.named("connection") {
            self.connect(model, connection, &places)?;
        }
        Ok(places)
    }

    fn import(&mut self, element: Element<'a>, file: usize, name: &str) -> Result<usize> {
        let (wanted, source) = (element.required("component_ref")?, self.models[file].element.source);
        self.n_bytes += source.source.contents.len();
        if self.n_bytes > limits::IMPORTED_BYTES {
            let limit = limits::IMPORTED_BYTES >> 20;
            return Err(element.error(format!("written out, the imports are past the limit of {limit} MiB")));
        }
        let missing = || element.error(format!("{} has no component {wanted:?}", source.source.name));
        self.take(file, Some((wanted, name)))?.get(wanted).copied().ok_or_else(missing)
    }

    fn add(&mut self, model: usize, element: Element<'a>, name: String) -> Result<usize> {
        if let Some(part) =
            element.children().find(|part| !["units", "variable", "math"].contains(&part.tag()))
        {
            let remedy =
                if part.tag() == "reset" { "; take it out, and write it as an event in a study" } else { "" };
            return Err(part.error(format!("<{}> is not supported{remedy}", part.tag())));
        }
        let (component, mut variables) = (self.components.len(), HashMap::new());
        for element in element.named("variable") {
            let (name, quantity) = (name_of(element)?, self.variables.len());
            if variables.insert(name, quantity).is_some() {
                return Err(element.error(format!("a second <variable> has the name `{name}`")));
            }
            self.variables.push(Variable { component, name, element, quantity });
        }
        if self.components.len() + self.variables.len() > limits::VARIABLES {
            return Err(
                element.error(format!("past the limit of {} components and variables", limits::VARIABLES))
            );
        }
        self.components.push(Component {
            name,
            model,
            element,
            units: declared(element, "units", &[])?,
            variables,
        });
        Ok(component)
    }

    fn connect(&mut self, model: usize, connection: Element, places: &HashMap<&str, usize>) -> Result<()> {
        let ends = connection.child("map_components").unwrap_or(connection);
        let names = [ends.required("component_1")?, ends.required("component_2")?];
        if let Some(name) = names.iter().find(|&name| !self.models[model].components.contains_key(name)) {
            return Err(ends.error(format!("the model has no component {name:?}")));
        }
        let [Some(&first), Some(&second)] = names.map(|name| places.get(name)) else { return Ok(()) };
        for pair in connection.named("map_variables") {
            let a = self.variable(first, pair.required("variable_1")?, pair)?;
            let b = self.variable(second, pair.required("variable_2")?, pair)?;
            let [a, b] = [a, b].map(|i| self.first_connected(i));
            self.variables[a.max(b)].quantity = a.min(b);
        }
        Ok(())
    }

    fn first_connected(&mut self, mut i: usize) -> usize {
        while self.variables[i].quantity != i {
            self.variables[i].quantity = self.variables[self.variables[i].quantity].quantity;
            i = self.variables[i].quantity;
        }
        i
    }
}
