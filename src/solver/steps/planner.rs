//! Gives a job its registers and routines.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeMap;

use super::registers::{Directory, Kind, Layout};
use super::subroutines::Subroutines;
use super::writer::Writer;
use crate::code::{Analysed, Dialect};
use crate::method::scheme::{Coefficient, Source};
use crate::solver::Job;

/// A place among a job's listings.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::solver) struct Routine(pub usize);

pub(in crate::solver) struct Written {
    pub at: Layout,
    pub directory: Directory,
    /// By routine, each with its name. Those of a method's blocks share theirs.
    pub listings: Vec<(&'static str, Analysed)>,
    /// Those that only other routines call.
    pub subroutines: Vec<Routine>,
    /// The coefficients that depend on the rung, in the order of their registers from `first_varying` on.
    pub varying: Vec<Coefficient>,
    pub first_varying: usize,
}

pub(super) struct Planner<'a> {
    pub job: &'a Job,
    pub at: Layout,
    pub dialect: Dialect,
    /// Whether to spend arithmetic on keeping few values alive, as a kernel that holds them all in registers must.
    pub spares_registers: bool,
    pub subroutines: Subroutines,
    written: RefCell<Written>,
    vectors: RefCell<BTreeMap<Source, usize>>,
}

impl<'a> Planner<'a> {
    pub fn new(job: &'a Job, dialect: Dialect, spares_registers: bool) -> Self {
        let (mut directory, coefficients) = (Directory::default(), &job.scheme.coefficients);
        let at = Layout::new(&mut directory, &job.model, job.scheme.n_rows);
        let rows = (0..job.scheme.n_rows).map(|m| (Source::History(m), at.history + m * job.model.n_states));
        let n_varying = (0..coefficients.by_rung.len()).filter(|&k| coefficients.shared(k).is_none()).count();
        // A ladder's two neighbour weights get registers even where they do not vary.
        let first_varying = directory.take("coefficient", n_varying + 2, Kind::ByRung);
        let (listings, subroutines, varying) = Default::default();
        Self {
            job,
            at,
            dialect,
            spares_registers,
            subroutines: Subroutines::default(),
            written: Written { at, directory, listings, subroutines, varying, first_varying }.into(),
            vectors: RefCell::new(rows.chain([(Source::Solution, at.state)]).collect()),
        }
    }

    /// Whether most routines will be a kernel's tapes.
    pub fn is_compact(&self) -> bool {
        matches!(self.dialect, Dialect::Kernel(_)) && !self.spares_registers
    }

    pub fn finish(self) -> Written {
        Written { subroutines: self.subroutines.routines(), ..self.written.into_inner() }
    }

    pub fn directory(&self) -> RefMut<'_, Directory> {
        RefMut::map(self.written.borrow_mut(), |written| &mut written.directory)
    }

    pub fn number(&self, name: &str) -> usize {
        self.directory().number(name)
    }

    pub fn mask(&self, name: &str) -> usize {
        self.directory().mask(name)
    }

    pub fn array(&self, name: &str, len: usize) -> usize {
        self.directory().array(name, len)
    }

    pub fn vector(&self, source: Source) -> usize {
        *self.vectors.borrow_mut().entry(source).or_insert_with(|| {
            let name = format!("{source:?}").to_lowercase().replace(['(', ')'], "");
            self.array(&name, self.job.model.n_states)
        })
    }

    /// The register in which each member has a coefficient for its own rung.
    pub fn coefficient(&self, k: Coefficient) -> usize {
        let Written { varying, first_varying, .. } = &mut *self.written.borrow_mut();
        let place = varying.iter().position(|&known| known == k).unwrap_or_else(|| {
            varying.push(k);
            varying.len() - 1
        });
        *first_varying + place
    }

    pub fn routine(&self, name: &'static str, write: impl FnOnce(&Writer)) -> Routine {
        let writer = Writer::new(self);
        write(&writer);
        let listings = &mut self.written.borrow_mut().listings;
        listings.push((name, writer.code.finish()));
        Routine(listings.len() - 1)
    }
}
