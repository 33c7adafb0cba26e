//! Lays an indexed name out into its elements.

use std::collections::BTreeMap;

use super::parser::Key;
use super::scope::Scope;
use super::symbols::{Element, Instance, Kind, Progress, Symbol};
use crate::error::Result;
use crate::limits;
use crate::model::definition::Giving;
use crate::model::graph::{Id, Input};
use crate::text::{Text, brief};

/// Up to here every whole number is exact, and differences cannot overflow.
const LARGEST_INDEX: f64 = 1e15;

fn element_name(name: &str, indices: &[i64]) -> String {
    let indices: Vec<String> = indices.iter().map(i64::to_string).collect();
    if indices.is_empty() { name.to_owned() } else { format!("{name}[{}]", indices.join(",")) }
}

impl Scope {
    /// The value of `id` as an index, or as the end of a range.
    pub(super) fn index(&self, id: Id) -> std::result::Result<i64, String> {
        match self.graph.value(id) {
            Some(x) if x.fract() == 0.0 && x.abs() <= LARGEST_INDEX => Ok(x as i64),
            Some(x) => Err(format!("an index must be a whole number, not {}", brief(x))),
            None => Err("an index or a range cannot depend on a varied value, a state or `t`".to_owned()),
        }
    }

    /// Both ends count, and a range that ends before it begins is empty.
    pub(super) fn range(&self, ends: &[Id]) -> std::result::Result<std::ops::RangeInclusive<i64>, String> {
        let (first, last) = (self.index(ends[0])?, self.index(ends[ends.len() - 1])?);
        if last - first >= limits::INDICES as i64 {
            return Err(format!(
                "the range {first}..{last} is past the limit of {} indices",
                limits::INDICES
            ));
        }
        Ok(first..=last)
    }

    /// All that a key such as `c[i in 2..N]` stands for.
    pub(in crate::model) fn instances(&mut self, key: &Text) -> Result<Vec<Instance>> {
        self.expand(&Key::parse(key)?)
    }

    fn expand(&mut self, key: &Key) -> Result<Vec<Instance>> {
        let mut all = vec![Instance { name: String::new(), indices: Vec::new(), bindings: Vec::new() }];
        for (index, ends) in &key.indices {
            let place = ends.code.first().map_or(0, |first| first.1);
            for outer in std::mem::take(&mut all) {
                let ends = self.run(ends, &outer.bindings, None)?;
                for i in self.range(&ends).map_err(|message| key.text.error_at(place, message))? {
                    let mut instance = outer.clone();
                    instance.indices.push(i);
                    instance.bindings.extend(index.clone().map(|index| (index, self.graph.number(i as f64))));
                    all.push(instance);
                }
                if all.len() > limits::INDICES || key.indices.len() > limits::DIMENSIONS {
                    return Err(key.text.error(format!(
                        "past the limit of {} indices, or of {} dimensions",
                        limits::INDICES,
                        limits::DIMENSIONS
                    )));
                }
            }
        }
        self.n_instances += all.len() * usize::from(!key.indices.is_empty());
        if self.n_instances > limits::ELEMENTS {
            return Err(key.text.error(format!("past the limit of {} indexed entries", limits::ELEMENTS)));
        }
        all.iter_mut().for_each(|instance| instance.name = element_name(&key.name, &instance.indices));
        Ok(all)
    }

    /// Gives a symbol its elements, the first time that one is needed.
    pub(super) fn lay_out(&mut self, symbol: usize) -> Result<()> {
        let Symbol { name, kind, entries, layout } = &mut self.symbols[symbol];
        match layout {
            Progress::Done(_) => return Ok(()),
            Progress::Pending if self.n_unfinished_layouts < limits::NESTING => *layout = Progress::Busy,
            _ => {
                let limit = limits::NESTING;
                return Err(entries[0].0.text.error(format!(
                    "the indices of `{name}` depend on itself, or on other ranges nested more than {limit} deep"
                )));
            }
        }
        let (kind, mut entries, mut layout) = (*kind, entries.clone(), BTreeMap::new());
        let has_range = |key: &Key| key.indices.iter().any(|index| index.0.is_some());
        let is_option = |key: &Key| key.text.origin.is_option();
        // A starting value may be given for a whole range, and then again for one element.
        entries.sort_by_key(|entry| (is_option(&entry.0), !has_range(&entry.0)));
        self.n_unfinished_layouts += 1;
        for entry in entries {
            let key = &entry.0;
            for instance in self.expand(key)? {
                let may_override = |known: &usize| {
                    matches!(kind, Kind::Parameter | Kind::State)
                        && !has_range(key)
                        && (is_option(key) || has_range(&self.elements[*known].entry.0))
                };
                match layout.get(&instance.indices) {
                    Some(known) if !may_override(known) => {
                        return Err(key.text.error(format!("`{}` is defined twice", instance.name)));
                    }
                    None if is_option(key) => {
                        return Err(key.text.error(format!("`{}` does not exist", instance.name)));
                    }
                    _ => layout.insert(instance.indices.clone(), self.elements.len()),
                };
                let varied =
                    self.varied.get(&instance.name).filter(|_| matches!(kind, Kind::Parameter | Kind::State));
                let value = match varied {
                    Some(&(i, Giving::Replaces)) => Progress::Done(self.graph.input(Input::Varied(i))),
                    _ => Progress::Pending,
                };
                let (first_value, value) =
                    (value.clone(), if kind == Kind::State { Progress::Pending } else { value });
                self.elements.push(Element {
                    instance,
                    kind,
                    entry: entry.clone(),
                    value,
                    first_value,
                    follows: Vec::new(),
                });
            }
        }
        self.n_unfinished_layouts -= 1;
        self.symbols[symbol].layout = Progress::Done(layout);
        Ok(())
    }

    /// The place of an element of a symbol that is laid out.
    pub(super) fn element(&self, symbol: usize, indices: &[i64]) -> std::result::Result<usize, String> {
        let Symbol { name, entries, layout, .. } = &self.symbols[symbol];
        let (Progress::Done(layout), rank) = (layout, entries[0].0.indices.len()) else {
            return Err(format!("`{name}` has no elements yet"));
        };
        layout.get(indices).copied().ok_or_else(|| {
            let ends = layout.first_key_value().zip(layout.last_key_value());
            let extent = ends.map_or("has no elements".to_owned(), |(first, last)| {
                format!("runs from `{}` to `{}`", element_name(name, first.0), element_name(name, last.0))
            });
            match rank {
                0 => format!("`{name}` takes no index"),
                _ if rank != indices.len() => format!("`{name}` needs {rank} index(es); it {extent}"),
                _ => format!("`{}` does not exist; `{name}` {extent}", element_name(name, indices)),
            }
        })
    }

    /// The places of all elements of a kind: by symbol as first written, and then by index.
    pub(super) fn elements_of(&mut self, kind: Kind) -> Result<Vec<usize>> {
        let mut places = Vec::new();
        for symbol in 0..self.symbols.len() {
            if self.symbols[symbol].kind == kind {
                self.lay_out(symbol)?;
                if let Progress::Done(layout) = &self.symbols[symbol].layout {
                    places.extend(layout.values());
                }
            }
        }
        Ok(places)
    }
}
