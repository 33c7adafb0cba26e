//! Changes to a study after it was read, as flags and arguments make them.

use std::fmt::Display;

use super::{Study, members, model, solver};
use crate::error::{Error, Result, suggestion};
use crate::formats::{InputTable, Node, Value, without_unit};
use crate::method::Method;
use crate::model::Outline;
use crate::pattern::{family, matches, without_initial_mark};
use crate::text::Origin;

/// What other solvers call our options.
const HABITS: [(&[&str], &str); 5] = [
    (&["t_eval", "saveat", "times"], "the times of the results are `save`"),
    (&["t_span", "tspan"], "the span is `start` and `end`"),
    (&["y0", "u0", "args", "params"], "give parameters and initial values by name, with `set` or `vary`"),
    (&["reltol"], "that is `rtol`"),
    (&["abstol"], "that is `atol`"),
];

impl Study {
    /// Gives a parameter, or a state's initial value, one value in all members. The name of an indexed one
    /// stands for all its elements, and `k[2]` for one.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<&mut Self> {
        let name = &self.variable(name);
        let (table, value) = (self.table_of(name)?, text_value(value));
        let keys = self.entries(table)?.iter().map(|(key, _)| key.text.clone());
        let mut keys: Vec<String> =
            keys.filter(|key| family(key) == name || key.replace(' ', "") == *name).collect();
        keys.extend(keys.is_empty().then(|| name.clone()));
        self.stop_varying(name)?;
        keys.iter().for_each(|key| self.put(&[table, key], name, value.clone()));
        Ok(self)
    }

    /// Varies a parameter or an initial value, by an axis or a distribution such as `uniform(1, 2)`. In the
    /// name `*` stands for any characters, and each match is varied by itself.
    pub fn vary(&mut self, name: &str, values: &str) -> Result<&mut Self> {
        let name = &self.variable(name);
        if !name.contains('*') {
            self.table_of(name)?;
        }
        let replaced = self.entries("vary").into_iter().flatten().map(|(key, _)| key.text.clone());
        for key in replaced.filter(|key| key != name && matches(name, key)).collect::<Vec<_>>() {
            self.root.remove("vary", &key);
        }
        self.put(&["vary", name], name, Value::Text(values.to_owned()));
        if !self.field("vary", name).is_some_and(members::is_distribution) {
            self.drop_correlations(name);
        }
        self.drop_unused_design();
        Ok(self)
    }

    /// Gives each member its own value, as a column of the member table. All such columns must have
    /// one length. They join the study's table if that is as long, and else replace it with a warning.
    pub fn vary_by_member(&mut self, name: &str, values: &[f64]) -> Result<&mut Self> {
        let name = &self.variable(name);
        self.table_of(name)?;
        if let Some(member) = values.iter().position(|x| !x.is_finite()) {
            return Err(Error::input(format!("`{name}` is {} for member {member}", values[member])));
        }
        self.columns.retain(|known| known.0 != *name);
        self.columns.push((name.clone(), values.into()));
        self.stop_varying(name)?;
        Ok(self)
    }

    /// Sets a key of `[solver]`, `[sweep]` or `[time]`, such as `rtol`, `method`, `samples`,
    /// `save` or `columns`. `atol.NAME` is one state's absolute tolerance, and `data` is the table under `[data]`.
    pub fn option(&mut self, key: &str, value: impl Display) -> Result<&mut Self> {
        self.put_option(key, Node::of_option(key, text_value(value)))
    }

    /// As [`option`](Self::option), with a value in JSON: a list, or a table as an object of columns.
    pub fn option_json(&mut self, key: &str, json: &str) -> Result<&mut Self> {
        let json = serde_json::from_str(json)
            .map_err(|error| Error::input(format!("`{key}` is not valid JSON: {error}")))?;
        self.put_option(key, Node::of_option(key, Node::from_json(&json, key).value))
    }

    fn put_option(&mut self, key: &str, node: Node) -> Result<&mut Self> {
        let tables =
            [("solver", &solver::KEYS[..]), ("sweep", &members::KEYS[..]), ("time", &model::TIME_KEYS[..])];
        if key == "data" {
            *self.root.at_mut(&["data", "table"], key) = node;
        } else if let Some(state) = key.strip_prefix("atol.") {
            self.spread_atol();
            *self.root.at_mut(&["solver", "atol", state], key) = node;
        } else if let Some((table, _)) = tables.iter().find(|(_, keys)| keys.contains(&key)) {
            if key == "table" && !self.is_option(table, key) {
                self.replaced_table = self.field(table, key).cloned();
            }
            *self.root.at_mut(&[table, key], key) = node;
            if key == "table" || key == "points" {
                self.keep_tables_concentrations();
            }
        } else if let Some((_, remedy)) = HABITS.iter().find(|(theirs, _)| theirs.contains(&key)) {
            return Err(Error::input(format!("unknown option `{key}`; {remedy}")));
        } else {
            let known = tables.iter().flat_map(|(_, keys)| keys.iter().copied());
            return Err(Error::input(format!("unknown option `{key}`{}", suggestion(key, known))));
        }
        Ok(self)
    }

    /// Uses `method`, which need not be in the catalogue or in a file.
    pub fn method(&mut self, method: &Method) -> Result<&mut Self> {
        *self.root.at_mut(&["solver", "method"], "method") = inline_method(method)?;
        Ok(self)
    }

    /// Starts a fixed-step multistep method from these states at one, two and more steps after the
    /// start, and not from an accurate solve. The study must have one member.
    pub fn starting_values(&mut self, values: &[Vec<f64>]) -> &mut Self {
        let rows =
            values.iter().map(|row| Node::given("starting_values", Value::Numbers(row[..].into()))).collect();
        self.put(&["solver", "starting_values"], "starting_values", Value::List(rows));
        self
    }

    fn put(&mut self, path: &[&str], option: &str, value: Value) {
        *self.root.at_mut(path, option) = Node::of_option(option, value);
    }

    /// The study's name for what the user wants to give a value to.
    pub(super) fn variable(&mut self, name: &str) -> String {
        let name = self.spelling(name);
        self.remarks.keep_concentrations(&mut self.root, |species| species == name);
        name
    }

    /// A table that cannot be opened is refused when the study is interpreted.
    pub(super) fn keep_tables_concentrations(&mut self) {
        let steady = &self.remarks.steady_amounts;
        if steady.is_empty() {
            return;
        }
        let names = |heading: &str, species: &str| without_unit(without_initial_mark(heading)) == species;
        let is_known = |heading: &str| steady.iter().any(|kept| names(heading, &kept.species));
        let tables = ["table", "points"].into_iter().filter_map(|key| self.field("sweep", key));
        let opened = tables.filter_map(|table| InputTable::open(table, is_known, &mut Vec::new()).ok());
        let headings = Vec::from_iter(opened.flat_map(|table| table.headings));
        self.remarks.keep_concentrations(&mut self.root, |species| {
            headings.iter().any(|heading| names(heading, species))
        });
    }

    pub(super) fn spelling(&self, name: &str) -> String {
        let name = without_initial_mark(name);
        self.remarks
            .renamed
            .iter()
            .find(|pair| pair[0] == name)
            .map_or_else(|| name.replace(' ', ""), |pair| pair[1].clone())
    }

    fn table_of(&self, name: &str) -> Result<&'static str> {
        let tables = ["parameters", "states"];
        let names = |table: &str| self.entries(table).into_iter().flatten().map(|(key, _)| family(&key.text));
        let unknown = || {
            let (known, amount) = (|| tables.into_iter().flat_map(names), format!("{name}_amount"));
            let hint = if known().any(|known| known == amount) {
                format!("; did you mean `{amount}`?")
            } else {
                suggestion(name, known())
            };
            Error::input(format!("`{name}` is not a parameter or a state{hint}"))
        };
        tables.into_iter().find(|table| names(table).any(|known| known == family(name))).ok_or_else(unknown)
    }

    fn stop_varying(&mut self, name: &str) -> Result<()> {
        let Ok(mut entries) = self.entries("vary").cloned() else { return Ok(()) };
        let is_wider = |key: &str| {
            key != name && (matches(key, name) || key.contains('*') && matches(key, &format!("{name}[1]")))
        };
        if entries.iter().any(|(key, _)| is_wider(&key.text)) {
            entries = members::written_out(&entries, &self.outline()?, &[])?;
        }
        if entries.extract_if(.., |(key, _)| matches(name, &key.text.replace(' ', ""))).count() > 0 {
            self.root.at_mut(&["vary"], name).value = Value::Table(entries);
            self.drop_correlations(name);
            self.drop_unused_design();
        }
        Ok(())
    }

    /// Without the file's entries under `[vary]` that name nothing but these `columns` and what options vary, if it has any.
    pub(super) fn yielding_to(&self, columns: &[String], outline: &Outline) -> Result<Option<Self>> {
        let mut study = None;
        for entry in
            self.entries("vary")?.iter().filter(|entry| !columns.is_empty() && !entry.1.origin.is_option())
        {
            let named = members::written_out(&vec![entry.clone()], outline, &[])?;
            if named
                .iter()
                .all(|(name, _)| columns.contains(&name.text) || self.is_option("vary", &name.text))
            {
                let own = study.get_or_insert_with(|| self.clone());
                own.root.remove("vary", &entry.0.text);
                own.drop_correlations(&entry.0.text);
                own.drop_unused_design();
            }
        }
        Ok(study)
    }

    /// What is no longer drawn loses the file's correlations.
    fn drop_correlations(&mut self, name: &str) {
        let written = self.field("sweep", "correlation").filter(|node| !node.origin.is_option());
        if let Some(Ok(mut entries)) = written.map(Node::list) {
            let is_named =
                |node: &Node| node.text().is_ok_and(|other| matches(name, &self.spelling(&other.text)));
            entries.retain(|entry| !entry.list().is_ok_and(|parts| parts.iter().take(2).any(is_named)));
            self.root.at_mut(&["sweep", "correlation"], name).value = Value::List(entries);
        }
    }

    /// An option that replaces the last distribution also replaces the file's way of sampling it.
    pub(super) fn drop_unused_design(&mut self) {
        if !self
            .entries("vary")
            .is_ok_and(|entries| entries.iter().any(|(_, node)| members::is_distribution(node)))
        {
            for key in ["samples", "design", "seed", "same_draws"] {
                let may_serve_noise = key == "seed" && self.root.get("noise").is_some();
                if !self.is_option("sweep", key) && !may_serve_noise {
                    self.root.remove("sweep", key);
                }
            }
        }
    }

    /// Turns one absolute tolerance for all states into one for each.
    fn spread_atol(&mut self) {
        let common = self
            .field("solver", "atol")
            .cloned()
            .unwrap_or_else(|| Node::given("atol", text_value(crate::engine::DEFAULT_ATOL)));
        if let (Ok(values), Ok(outline)) = (common.list(), self.outline()) {
            for (state, value) in outline.states().zip(values) {
                *self.root.at_mut(&["solver", "atol", state], "atol") = value;
            }
        } else if common.entries().is_err() {
            let states =
                self.entries("states").into_iter().flatten().map(|(key, _)| family(&key.text).to_owned());
            for state in states.collect::<Vec<_>>() {
                *self.root.at_mut(&["solver", "atol", &state], "atol") = common.clone();
            }
        }
    }
}

fn text_value(value: impl Display) -> Value {
    let text = value.to_string();
    match text.parse() {
        Ok(flag) => Value::Bool(flag),
        Err(_) if text.parse().is_ok_and(f64::is_finite) => Value::Number(text),
        Err(_) => Value::Text(text),
    }
}

fn inline_method(method: &Method) -> Result<Node> {
    match method.to_toml() {
        Some(text) => Node::from_toml(&Origin::start_of(method.name(), &text)),
        None => Ok(Node::given("method", Value::Text(method.name().to_owned()))),
    }
}
