//! Names that stand for other values while a member settles.

use super::scope::Scope;
use super::symbols::{Kind, Progress};
use crate::error::Result;
use crate::model::definition::Assignment;
use crate::model::graph::Id;
use crate::pattern::family;
use crate::text::Text;

/// One element of a key of `set`, with its value.
#[derive(Clone)]
pub(in crate::model) struct Held {
    key: Text,
    name: String,
    indices: Vec<i64>,
    value: Id,
}

impl Scope {
    /// The values are those of the study as it is written, so `k = "k/2"` halves `k`.
    pub(in crate::model) fn held(&mut self, set: &[Assignment]) -> Result<Vec<Held>> {
        let mut all = Vec::new();
        for (key, text) in set {
            let expression = super::Expression::parse(text)?.into();
            for instance in self.instances(key)? {
                let value = self.run(&expression, &instance.bindings, None)?[0];
                self.require_fixed(value, text, &format!("the value of `{}`", instance.name))?;
                if self.constrained.contains(&instance.name) {
                    return Err(
                        key.error(format!("`{}` has a constraint, which would undo this", instance.name))
                    );
                }
                all.push(Held { key: key.clone(), name: instance.name, indices: instance.indices, value });
            }
        }
        Ok(all)
    }

    /// Before anything that may use them has a value.
    pub(super) fn hold(&mut self) -> Result<()> {
        for Held { key, indices, value, .. } in self.meanings.held.clone() {
            let name = family(&key.text);
            let symbol = self.symbol(name, false).map_err(|message| key.error(message))?;
            self.lay_out(symbol)?;
            let place = self.element(symbol, &indices).map_err(|message| key.error(message))?;
            let element = &mut self.elements[place];
            if element.kind == Kind::Parameter
                && matches!(element.value, Progress::Done(id) if id != value && self.graph.value(id).is_some())
            {
                return Err(key.error(format!("`{name}` sets the range of an index, so it cannot change")));
            }
            (element.value, element.first_value) = (Progress::Done(value), Progress::Done(value));
        }
        Ok(())
    }

    pub(super) fn held_value(&self, name: &str) -> Option<Id> {
        self.meanings.held.iter().rfind(|held| held.name == name).map(|held| held.value)
    }

    pub(in crate::model) fn held_states(&self) -> Vec<(usize, Id)> {
        let state = |held: &Held| Some((*self.state_indices.get(&held.name)?, held.value));
        self.meanings.held.iter().filter_map(state).collect()
    }
}
