//! Gives names their meaning.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use super::functions::{self, Function};
use super::holding::Held;
use super::measuring::{Measured, Vocabulary};
use super::parser::{Expression, INITIAL, Key, Name};
use super::rates::{Dynamics, RATE};
use super::signals::Signal;
use super::statistic::{STATISTICS, Statistic};
use super::symbols::{Instance, Kind, Progress, Symbol};
use super::{builtins, habits};
use crate::error::{Result, suggestion};
use crate::limits;
use crate::model::definition::{Assignment, Definition, Giving, Phase};
use crate::model::dosing::{OwnLeg, pinned};
use crate::model::graph::{Graph, Id, Input, uses};
use crate::pattern::family;
use crate::text::Text;

const RESERVED: [&str; 5] = ["t", "pi", "and", "or", "not"];

/// What an earlier reading of the same texts has found out.
#[derive(Clone, Default)]
pub(in crate::model) struct Meanings {
    /// The states that stand for other values.
    pub states: Vec<(usize, Id)>,
    pub held: Vec<Held>,
    pub dynamics: Option<Dynamics>,
}

#[derive(Default)]
pub(in crate::model) struct Scope {
    pub graph: Graph,
    pub meanings: Meanings,
    /// Whether a `rate` was read before the equations were known.
    pub lacks_dynamics: bool,
    /// By state, once the equations are known: whether only events change it.
    pub is_frozen: Vec<bool>,
    pub measured: Vec<Measured>,
    /// Once measures may be read: the direction of time, and a member's first and last `t`.
    pub span: Option<(f64, [Id; 2])>,
    pub warnings: Vec<String>,
    pub leg: OwnLeg,
    /// The varied values that change within a subject.
    covariates: Vec<usize>,
    /// While an event's `set` is read: the arguments of `at_trigger`. The k-th stands as `Input::Captured(k)`.
    pub captured: Option<Vec<Id>>,
    /// In order of definition, so that suggestions are repeatable.
    pub(super) symbols: Vec<Symbol>,
    /// The symbols' places: the model's, the outputs' and the measures'. A name may be in several.
    places: [HashMap<Name, usize>; 3],
    pub(super) elements: Vec<super::symbols::Element>,
    pub(super) functions: BTreeMap<Name, Function>,
    signals: HashMap<Name, Signal>,
    pub(super) varied: HashMap<String, (usize, Giving)>,
    /// `None` until the parameters and ranges are settled, which may use nothing that moves.
    pub(super) time: Option<Id>,
    /// The text of the start time, if that is not 0.
    pub(super) start: Option<Rc<Expression>>,
    /// Whether `inf` is a time, which it is where the study ends there.
    pub(super) is_endless: bool,
    /// The elements that are states, and each one's index by name.
    states: Vec<usize>,
    pub(super) state_indices: HashMap<String, usize>,
    /// The names of the states whose initial value is only a guess.
    pub(super) constrained: HashSet<String>,
    /// The work so far, for the limits.
    pub(super) n_terms: usize,
    pub(super) n_instances: usize,
    pub(super) n_unfinished_layouts: usize,
}

/// An element of one of the study's tables.
pub(in crate::model) struct Defined {
    pub name: String,
    pub key: Text,
    pub text: Text,
    pub value: Id,
}

impl Scope {
    /// One in which only parameters have values.
    pub(super) fn fixed(definition: &Definition) -> Result<Self> {
        let mut scope = Self {
            functions: functions::read(&definition.functions)?,
            varied: definition.varied.iter().cloned().zip((0..).map(|i| (i, definition.giving(i)))).collect(),
            start: definition.start.as_ref().map(Expression::parse).transpose()?.map(Rc::new),
            is_endless: definition.span.is_endless(),
            covariates: (definition.regimens.iter())
                .flat_map(|(_, regimens)| regimens.covariates.iter().map(|&(varied, _)| varied))
                .collect(),
            ..Self::default()
        };
        let mut inputs: Vec<Assignment> = Vec::new();
        for input in &definition.inputs {
            let name = Key::parse(&input.name)?.name;
            inputs.push((input.name.clone(), Text { text: format!("{name}(t)"), ..input.name.clone() }));
            scope.signals.insert(name, Signal::new(&mut scope.graph, input));
        }
        let vocabulary = Vocabulary::of(definition);
        for (kind, table) in [
            (Kind::Parameter, &definition.parameters),
            (Kind::State, &definition.states),
            (Kind::Input, &inputs),
            (Kind::Expression, &definition.expressions),
            (Kind::Output, &definition.outputs),
            (Kind::Measure, &definition.measures),
        ] {
            for (key, text) in table {
                let mut expression = Expression::parse(text)?;
                if kind == Kind::Measure {
                    vocabulary.mark(&mut expression);
                }
                scope.declare(kind, Key::parse(key)?, expression)?;
            }
        }
        scope.states = scope.elements_of(Kind::State)?;
        if let Some(&past) = scope.states.get(limits::STATES) {
            let message = format!(
                "the model's {} states are past the limit of {} states",
                scope.states.len(),
                limits::STATES
            );
            return Err(scope.elements[past].entry.0.text.error(message));
        }
        for (key, _) in &definition.constraints {
            let instances = scope.instances(key)?;
            scope.constrained.extend(instances.into_iter().map(|instance| instance.name));
        }
        Ok(scope)
    }

    pub fn of(definition: &Definition) -> Result<Self> {
        Self::fixed(definition)?.set_moving(definition)
    }

    /// A new one on this one's graph.
    pub fn again(self, definition: &Definition, meanings: Meanings) -> Result<Self> {
        // This graph began as the new one would, so it holds all that the new one names.
        Self { graph: self.graph, meanings, ..Self::fixed(definition)? }.set_moving(definition)
    }

    fn set_moving(self, definition: &Definition) -> Result<Self> {
        let mut scope = self;
        scope.hold()?;
        for parameter in scope.defined(Kind::Parameter)? {
            scope.require_fixed(parameter.value, &parameter.text, &format!("`{}`", parameter.name))?;
        }
        let graph = &mut scope.graph;
        let (start, elapsed) = (graph.number(definition.span.start), graph.input(Input::Elapsed));
        let signed = graph.scale(definition.span.direction(), elapsed);
        let t = if definition.phase == Phase::Rest { start } else { graph.add(start, signed) };
        scope.time = Some(t);
        for (i, &place) in scope.states.iter().enumerate() {
            scope.elements[place].value = Progress::Done(scope.graph.input(Input::State(i)));
            scope.state_indices.insert(scope.elements[place].instance.name.clone(), i);
        }
        for (i, value) in [scope.meanings.states.clone(), scope.held_states()].concat() {
            scope.elements[scope.states[i]].value = Progress::Done(value);
        }
        scope.defined(Kind::Input)?;
        scope.check_functions()?;
        scope.defined(Kind::Expression)?;
        scope.defined(Kind::Output).map(|_| scope)
    }

    fn declare(&mut self, kind: Kind, key: Key, expression: Expression) -> Result<()> {
        let (name, rank) = (key.name.clone(), key.indices.len());
        let taken = |noun: &str| key.text.error(format!("`{name}` is already {noun}; give it another name"));
        let is_state =
            self.places[0].get(&name).is_some_and(|&place| self.symbols[place].kind == Kind::State);
        if kind != Kind::Measure && RESERVED.contains(&&*name) {
            return Err(taken("a reserved word"));
        } else if kind == Kind::Output && is_state {
            return Err(taken("a state"));
        } else if kind == Kind::Input && self.functions.contains_key(&name) {
            return Err(taken("a function"));
        } else if kind == Kind::Input && rank > 0 {
            return Err(key.text.error("an input takes no index"));
        }
        let places =
            &mut self.places[usize::from(kind == Kind::Output) + 2 * usize::from(kind == Kind::Measure)];
        let place = *places.entry(name.clone()).or_insert(self.symbols.len());
        match self.symbols.get(place) {
            None => self.symbols.push(Symbol { name, kind, entries: Vec::new(), layout: Progress::Pending }),
            Some(symbol) if symbol.kind != kind => return Err(taken(symbol.kind.noun())),
            Some(symbol) if symbol.entries[0].0.indices.len() != rank => {
                return Err(taken(&format!("defined with {} index(es)", symbol.entries[0].0.indices.len())));
            }
            Some(_) => {}
        }
        self.symbols[place].entries.push((key, expression.into()).into());
        Ok(())
    }

    /// The value of an element's own text, which for a state is its initial value.
    pub(super) fn written_value(&mut self, place: usize) -> Result<Id> {
        let element = &mut self.elements[place];
        let (entry, bindings, is_state) =
            (element.entry.clone(), element.instance.bindings.clone(), element.kind == Kind::State);
        match element.value {
            _ if is_state => {}
            Progress::Done(id) => return Ok(id),
            _ => element.value = Progress::Busy,
        }
        let written = self.run(&entry.1, &bindings, Some(place))?[0];
        let id = self.as_given(place, written);
        if !is_state {
            self.elements[place].value = Progress::Done(id);
        }
        Ok(id)
    }

    /// The value of an element that is `written`, with a varied value that does not simply replace it.
    pub(super) fn as_given(&mut self, place: usize, written: Id) -> Id {
        let element = &self.elements[place];
        let varied = self.varied.get(&element.instance.name);
        let Some(&(i, giving)) = varied.filter(|_| matches!(element.kind, Kind::Parameter | Kind::State))
        else {
            return written;
        };
        let given = self.graph.input(Input::Varied(i));
        match giving {
            Giving::Replaces => written,
            Giving::UnlessNan => self.graph.finite_or(given, written),
            Giving::Adds => self.graph.add(written, given),
        }
    }

    pub fn defined(&mut self, kind: Kind) -> Result<Vec<Defined>> {
        let places = self.elements_of(kind)?;
        let defined = |place: usize| {
            let value = self.written_value(place)?;
            let (element, entry) = (&self.elements[place], self.elements[place].entry.clone());
            let defined = Defined {
                name: element.instance.name.clone(),
                key: entry.0.text.clone(),
                text: entry.1.text.clone(),
                value,
            };
            // An output may take another's name only to save that very value.
            if let Some(&other) = self.places[0].get(&entry.0.name).filter(|_| kind == Kind::Output) {
                let twin = self.element(other, &element.instance.indices).ok();
                if twin.map(|twin| self.written_value(twin)).transpose()? != Some(value) {
                    let noun = self.symbols[other].kind.noun();
                    return Err(defined
                        .key
                        .error(format!("`{}` is already {noun}; give it another name", entry.0.name)));
                }
            }
            Ok(defined)
        };
        places.into_iter().map(defined).collect()
    }

    pub fn n_states(&self) -> usize {
        self.states.len()
    }

    /// Each state that the keys name, with its value. None may be named twice.
    pub fn assignments(&mut self, written: &[Assignment]) -> Result<Vec<(usize, Id)>> {
        let (mut all, mut is_named) = (Vec::new(), vec![false; self.states.len()]);
        for assignment in written {
            for (state, value) in self.assigned(assignment)? {
                if std::mem::replace(&mut is_named[state], true) {
                    let name = &self.elements[self.states[state]].instance.name;
                    return Err(assignment.0.error(format!("`{name}` is given twice in this table")));
                }
                all.push((state, value));
            }
        }
        Ok(all)
    }

    pub fn assigned(&mut self, (key, text): &Assignment) -> Result<Vec<(usize, Id)>> {
        let expression = Rc::new(Expression::parse(text)?);
        let instances = self.instances(key)?;
        let assigned = |instance: Instance| {
            let Some(&state) = self.state_indices.get(&instance.name) else {
                return Err(key.error(self.not_a_state(key, &instance)));
            };
            Ok((state, self.run(&expression, &instance.bindings, None)?[0]))
        };
        instances.into_iter().map(assigned).collect()
    }

    fn not_a_state(&self, key: &Text, instance: &Instance) -> String {
        let states = || self.symbols.iter().enumerate().filter(|(_, symbol)| symbol.kind == Kind::State);
        let name = family(&key.text);
        let known = states().find(|(_, symbol)| &*symbol.name == name);
        known.and_then(|(symbol, _)| self.element(symbol, &instance.indices).err()).unwrap_or_else(|| {
            format!("`{name}` is not a state{}", suggestion(name, states().map(|(_, symbol)| &*symbol.name)))
        })
    }

    pub fn compile(&mut self, text: &Text) -> Result<Id> {
        Ok(self.evaluate(Expression::parse(text)?)?[0])
    }

    /// The values that the code leaves: one, or the arguments of a call that was taken off.
    pub fn evaluate(&mut self, expression: Expression) -> Result<Vec<Id>> {
        self.run(&expression.into(), &[], None)
    }

    pub fn require_fixed(&self, id: Id, text: &Text, what: &str) -> Result<Id> {
        if self.graph.uses(id, uses::MOVING) {
            return Err(text.error(format!("{what} may use parameters, but not states or `t`")));
        }
        match self.graph.value(id) {
            Some(x) if !x.is_finite() => {
                Err(text.error(format!("{what} is {x}, which is not a finite number")))
            }
            _ => Ok(id),
        }
    }

    pub(super) fn symbol(&self, name: &str, is_measure: bool) -> std::result::Result<usize, String> {
        let sought = if is_measure { &self.places[2..] } else { &self.places[..2] };
        sought.iter().find_map(|places| places.get(name).copied()).ok_or_else(|| {
            let names = self
                .symbols
                .iter()
                .rev()
                .filter(|symbol| symbol.kind != Kind::Measure)
                .map(|symbol| &*symbol.name);
            let hint = match name {
                _ if self.is_function(name) => format!("; write {name}(...)"),
                _ if self.places[2].contains_key(name) => {
                    "; a measure serves only in other measures".to_owned()
                }
                "e" => "; write exp(x) for e^x".to_owned(),
                _ if self.symbols.is_empty() => "; only numbers may stand here".to_owned(),
                "time" => "; the time is `t`".to_owned(),
                _ => suggestion(name, names.chain(["t", "pi"])),
            };
            format!("unknown name `{name}`{hint}")
        })
    }

    pub(super) fn too_early(&self, name: &str) -> String {
        let allowed = if self.symbols.is_empty() { "numbers" } else { "numbers and parameters" };
        let remedy = if self.symbols.is_empty() { String::new() } else { format!(", or initial({name})") };
        format!("`{name}` moves with time; only {allowed} may stand here{remedy}")
    }

    pub(super) fn is_input(&self, name: &str) -> bool {
        self.places[0].get(name).is_some_and(|&place| self.symbols[place].kind == Kind::Input)
    }

    pub(super) fn is_function(&self, name: &str) -> bool {
        self.is_input(name) || self.functions.contains_key(name) || builtins::usage(name).is_some()
    }

    pub(super) fn not_a_function(&self, name: &str) -> String {
        match self.symbol(name, false).map(|place| self.symbols[place].entries[0].0.indices.len()) {
            Ok(1..) => {
                format!("`{name}` is not a function; an index stands in square brackets, as in {name}[1]")
            }
            found if found.is_ok() || RESERVED.contains(&name) => {
                format!("`{name}` is not a function; a product needs `*`")
            }
            _ if Statistic::named(name).is_some() => {
                format!("`{name}` serves only under [measures]")
            }
            _ => {
                let known = self.functions.keys().map(|name| &**name).chain(STATISTICS.map(|known| known.0));
                format!("unknown function `{name}`{}", habits::function_remedy(name, known))
            }
        }
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[Id]) -> std::result::Result<Id, String> {
        if let (Some(signal), &[t]) = (self.signals.get(name), arguments) {
            return Ok(self.held_value(name).unwrap_or_else(|| signal.at(&mut self.graph, t)));
        }
        if let ("at_trigger", Some(captured), &[value]) = (name, &mut self.captured, arguments) {
            let value = self.graph.substitute(&[value], |input| {
                if let Input::Captured(k) = input { Some(captured[k]) } else { None }
            })[0];
            captured.push(value);
            return Ok(self.graph.input(Input::Captured(captured.len() - 1)));
        }
        if let (INITIAL, &[value], false) = (name, arguments, self.covariates.is_empty()) {
            return Ok(pinned(&mut self.graph, value, &self.covariates));
        }
        if name == RATE && !self.is_input(name) {
            let &[value] = arguments else { return Err("`rate` takes 1 argument".to_owned()) };
            return self.rate(value);
        }
        builtins::call(&mut self.graph, name, arguments).ok_or_else(|| match builtins::usage(name) {
            Some(usage) => format!("`{name}` takes {usage}; it was given {}", arguments.len()),
            None if self.signals.contains_key(name) => {
                format!("`{name}` takes 1 argument, not {}", arguments.len())
            }
            None => self.not_a_function(name),
        })
    }
}

pub(in crate::model) fn too_large() -> String {
    format!("the model and its derivatives exceed the limit of {} operations", limits::MODEL_OPERATIONS)
}

pub(crate) fn is_reserved_name(name: &str) -> bool {
    RESERVED.contains(&name)
}

/// Whether a function of that name would hide one of ours.
pub(crate) fn is_reserved_function(name: &str) -> bool {
    builtins::usage(name).is_some() || Statistic::named(name).is_some_and(|statistic| !statistic.gives_way())
}
