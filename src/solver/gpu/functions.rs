//! A job's routines as the functions of a kernel.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::form::Form;
use super::tables::Shared;
use crate::code::wgsl::{Address, Place, Style, Tape, Undefined, statements};
use crate::code::{Allocator, Analysed};
use crate::device::Precision;
use crate::solver::Job;
use crate::solver::steps::{Kind, Routine, Routines, Written};

pub(super) struct Functions<'a> {
    pub job: &'a Job,
    pub written: &'a Written,
    pub shared: &'a Shared,
    pub precision: Precision,
    pub form: Form,
}

pub(super) struct Rendered {
    /// For `routines.wgsl`.
    pub context: Value,
    pub tape: Tape,
    /// With the tape's own.
    pub n_registers: usize,
    /// By routine: the trips of loops that its tape takes.
    pub lengths: Vec<usize>,
}

impl Functions<'_> {
    pub fn render(&self, routines: &Routines) -> Rendered {
        let (listings, [saving, other]) = (&self.written.listings, routines.saving(self.job));
        let is_used = |&id: &usize| id != other.0 && (id != saving.0 || self.job.n_times() > 0);
        let used = Vec::from_iter((0..listings.len()).filter(is_used));
        // The last three run in loops, and only the model makes them long.
        let compiled =
            [&self.written.subroutines[..], &[routines.stride, routines.chord, routines.probe]].concat();
        let (taped, unrolled): (Vec<usize>, Vec<usize>) =
            used.iter().partition(|&&id| self.form == Form::Compact && !compiled.contains(&Routine(id)));
        let mut families = BTreeMap::<&str, Vec<usize>>::new();
        taped.into_iter().for_each(|id| families.entry(listings[id].0).or_default().push(id));
        let mut rendered = Rendered {
            context: Value::Null,
            tape: Tape::new(self.shared.numbers),
            n_registers: 0,
            lengths: vec![0; listings.len()],
        };
        let mut allocator = self.written.directory.allocator.clone();
        let taped =
            families.into_iter().map(|(name, ids)| self.taped(name, &ids, &mut rendered, &mut allocator));
        let (taped, all) = (Vec::from_iter(taped), || used.iter().map(|&id| &listings[id].1));
        let searches =
            BTreeSet::from_iter(all().flat_map(Analysed::searches)).into_iter().map(|[start, len]| {
                let strides =
                    Vec::from_iter((0..u32::BITS - len.leading_zeros()).rev().map(|bit| 1u32 << bit));
                json!({ "start": start, "len": len, "strides": strides })
            });
        let context = json!({
            "unrolled": Vec::from_iter(unrolled.into_iter().map(|id| self.unrolled(id, routines))),
            "taped": taped,
            "functions": BTreeSet::from_iter(all().flat_map(Analysed::functions)),
            "searches": Vec::from_iter(searches),
        });
        Rendered { context, n_registers: allocator.initial.len(), ..rendered }
    }

    /// Routines that share a name are told apart by their number among those.
    fn name(&self, id: usize) -> String {
        let listings = &self.written.listings;
        let (name, is_kin) = (listings[id].0, |other: &&(&str, _)| other.0 == listings[id].0);
        match name {
            "enter" | "iterate" => format!("run_{name}_{}", listings[..id].iter().filter(is_kin).count()),
            _ => format!("run_{name}"),
        }
    }

    fn unrolled(&self, id: usize, routines: &Routines) -> Value {
        let (listing, is_saving) =
            (&self.written.listings[id].1, Routine(id) == routines.saving(self.job)[0]);
        // Each value leaves for the buffer at once, so that they need no registers together.
        let place = |register| match self.written.directory.find(register) {
            (entry, i) if is_saving && entry.first == self.written.at.outputs => {
                Place { text: format!("saves[first_save + {i}u]"), ..self.place(register) }
            }
            _ => self.place(register),
        };
        let undefined = match listing.stored().next() {
            _ if self.written.subroutines.contains(&Routine(id)) => Undefined::VoidsAttempt,
            Some(first) if first == self.written.at.outputs => Undefined::IsStoredAsNan,
            _ => Undefined::DoesNotMatter,
        };
        // The restart must see every flip that the probe has seen.
        let rounds_as_tape = self.form == Form::Compact && Routine(id) == routines.probe;
        let style = Style { precision: self.precision, undefined, rounds_as_tape };
        let lines = statements(listing, style, &place, &|id| self.name(id));
        json!({ "name": self.name(id), "body": lines.join("\n    ") })
    }

    /// One interpreter serves all the routines of a name.
    fn taped(&self, name: &str, ids: &[usize], rendered: &mut Rendered, allocator: &mut Allocator) -> Value {
        let (mut cases, mut starts) = (BTreeMap::new(), Vec::new());
        let listings = || ids.iter().map(|&id| &self.written.listings[id].1);
        for (&id, listing) in ids.iter().zip(listings()) {
            let start = rendered.tape.instructions.len();
            cases.extend(rendered.tape.append(listing, &|register| self.address(register), allocator));
            rendered.lengths[id] = rendered.tape.trips_from(start);
            starts.push(start);
        }
        // The control flow has single numbers in variables, and the tape has them in the buffer.
        let singles = |registers: BTreeSet<usize>| {
            let is_single =
                |&k: &usize| matches!(self.written.directory.find(k).0.kind, Kind::Number | Kind::Mask);
            let described = registers.into_iter().filter(is_single).map(|register| {
                let Place { text, is_mask, .. } = self.place(register);
                json!({ "register": register, "text": text, "is_mask": is_mask })
            });
            Vec::from_iter(described)
        };
        let stored = BTreeSet::from_iter(listings().flat_map(Analysed::stored));
        let kept_by_some = stored.iter().copied().filter(|_| ids.len() > 1);
        let subroutines = BTreeSet::from_iter(listings().flat_map(Analysed::subroutines));
        json!({
            "name": format!("run_{name}"),
            "is_by_block": self.name(ids[0]).ends_with("_0"),
            "starts": starts,
            "cases": Vec::from_iter(cases),
            "subroutines": Vec::from_iter(subroutines.into_iter().map(|id| (id, self.name(id)))),
            "read": singles(listings().flat_map(Analysed::read).chain(kept_by_some).collect()),
            "stored": singles(stored),
        })
    }

    fn place(&self, register: usize) -> Place {
        let (entry, i) = self.written.directory.find(register);
        let (name, is_single) = (&entry.name, matches!(entry.kind, Kind::Number | Kind::Mask));
        let text = match entry.kind {
            Kind::Number | Kind::Mask => format!("scalar.{name}"),
            Kind::Array if self.form == Form::Compact => format!("reals[place({register}u)]"),
            Kind::Array => format!("{name}[{i}]"),
            Kind::ByRung => format!("on_rung_{i}(member.rung)"),
            Kind::Setting => format!("settings.{}", self.shared.setting(register)),
        };
        let name = if is_single { format!("the_{name}") } else { format!("{name}_{i}") };
        Place { text, name, is_mask: entry.kind == Kind::Mask }
    }

    fn address(&self, register: usize) -> Address {
        match self.written.directory.find(register) {
            (entry, i) if entry.kind == Kind::ByRung => Address::ByRung(i * self.shared.n_rungs),
            (entry, _) if entry.kind == Kind::Setting => Address::Shared(self.shared.place_of(register)),
            _ => Address::Own(register),
        }
    }
}
