//! What a cell under `CMT` names.

use crate::error::suggestion;
use crate::formats::folded;
use crate::import::sbml::Remarks;
use crate::model::{DOSE_KEYS, Outline};

pub(crate) struct Compartments<'a> {
    /// The states, then the outputs.
    pub(super) names: Vec<&'a str>,
    pub(super) n_states: usize,
    /// The places of those that numbers count.
    counted: Vec<usize>,
    remarks: &'a Remarks,
    /// By state: what `[doses]` gives it.
    pub(super) dose_keys: Vec<[bool; DOSE_KEYS.len()]>,
}

/// What a record's cell stands for, and what the user should know of that.
pub(super) type Meaning<T> = Result<(T, Option<String>), String>;

fn whole(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|x: &f64| x.fract() == 0.0)
}

impl<'a> Compartments<'a> {
    pub fn of(outline: &'a Outline, remarks: &'a Remarks, dose_keys: Vec<[bool; DOSE_KEYS.len()]>) -> Self {
        let names: Vec<&str> = outline.columns().collect();
        let counted =
            (0..names.len()).filter(|&i| remarks.undosable.iter().all(|name| name != names[i])).collect();
        Self { names, n_states: outline.states().count(), counted, remarks, dose_keys }
    }

    /// Among the first `count` names.
    fn find(&self, cell: &str, count: usize) -> Option<usize> {
        let names = &self.names[..count];
        let numbered =
            whole(cell).filter(|&x| x >= 1.0).and_then(|x| self.counted.get(x as usize - 1).copied());
        let alike = || {
            let mut alike = (0..count).filter(|&i| folded(names[i]) == folded(cell));
            alike.next().filter(|_| alike.next().is_none())
        };
        let own = self.remarks.renamed.iter().find(|[id, _]| id == cell).map_or(cell, |[_, own]| own);
        names.iter().position(|&name| name == own).or(numbered.filter(|&i| i < count)).or_else(alike)
    }

    /// The state that a dose goes to.
    pub(super) fn dosed(&self, cell: Option<&str>) -> Meaning<usize> {
        let n_counted = self.counted.partition_point(|&i| i < self.n_states);
        let written = cell.filter(|&cell| whole(cell) != Some(0.0));
        let cell = written.unwrap_or("1");
        let Some(state) = self.find(cell, self.n_states) else {
            let states = &self.names[..self.n_states];
            // That is where SBML keeps a species whose compartment changes.
            let amount = format!("{cell}_amount");
            let hint = suggestion(
                if states.contains(&&amount[..]) { &amount } else { cell },
                states.iter().copied(),
            );
            return Err(format!("`{cell}` is neither a state nor a number from 1 to {n_counted}{hint}"));
        };
        let name = self.names[state];
        let remark = match &self.remarks.uncounted {
            _ if written.is_none() && n_counted > 1 => {
                Some(format!("doses without a `CMT` go to the first state, `{name}`"))
            }
            _ if !self.counted.contains(&state) => {
                Some(format!("a dose is added to `{name}`, which is no species"))
            }
            Some(species) if whole(cell).is_some() => Some(format!(
                "`CMT` {cell} is `{name}`, since numbers count only the species that are states, and `{species}` is none"
            )),
            _ => None,
        };
        Ok((state, remark))
    }

    /// The state or output that an observation is of, if it says.
    pub(super) fn observed(&self, cell: Option<&str>) -> Meaning<Option<usize>> {
        let Some(cell) = cell.filter(|&cell| whole(cell) != Some(0.0)) else { return Ok((None, None)) };
        match (self.find(cell, self.names.len()), whole(cell)) {
            (Some(place), _) => Ok((Some(place), None)),
            (_, Some(1.0..)) => Ok((None, Some(format!("the observations' `CMT` {cell} is no state or output, and is only kept")))),
            (_, Some(_)) => Err("a negative `CMT`, which switches a compartment off, is not supported; drop the sign or the row".to_owned()),
            _ => Err(format!("`{cell}` is neither a state, an output nor a number{}", suggestion(cell, self.names.iter().copied()))),
        }
    }

    /// An observation's `cell` in a form that means `place` without the model's remarks.
    pub(super) fn spelt<'c>(&'c self, cell: &'c str, place: usize) -> &'c str {
        if whole(cell) == Some((place + 1) as f64) { cell } else { self.names[place] }
    }
}
