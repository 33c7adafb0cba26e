//! The arithmetic of a general linear step. `method/scheme/rung.rs` explains its form.

use super::history;
use super::ladder::{LadderLayout, OrderControl};
use super::linear::Factors;
use super::planner::{Planner, Routine};
use super::subroutines::Large;
use super::writer::{Norm, Writer};
use crate::code::Value;
use crate::lanes::{Logic, Real};
use crate::method::scheme::{self, Row, Source};

#[derive(Clone)]
pub(in crate::solver) struct Block {
    pub enter: Routine,
    /// One update of the chosen lanes' defects. Its size is left as the error.
    pub iterate: Routine,
    pub factors: bool,
    pub measures_rate: bool,
}

#[derive(Clone)]
pub(in crate::solver) struct GeneralLinear {
    pub blocks: Vec<Block>,
    pub finish: Routine,
    pub commit: Routine,
    pub width: usize,
    pub newton_tolerance: f64,
    /// The register of the squared rate at which Newton's method last converged.
    pub rate: usize,
    pub ladder: Option<OrderControl>,
}

/// The method, and the registers through which its routines pass their results.
struct Stages<'a> {
    method: &'a scheme::GeneralLinear,
    bases: usize,
    /// The reciprocal tolerances.
    weights: usize,
    jacobian: usize,
    factors: usize,
    ladder: Option<LadderLayout>,
}

impl GeneralLinear {
    pub(super) fn new(method: &scheme::GeneralLinear, planner: &Planner) -> Self {
        let (job, width) = (planner.job, method.slope_of.len());
        let n = job.model.n_states;
        let ladder = method.ladder.as_ref().map(|ladder| OrderControl::new(ladder, planner));
        let stages = Stages {
            method,
            bases: planner.array("bases", width * n),
            weights: planner.array("weights", n),
            jacobian: planner.array("kept_jacobian", job.model.pattern.len()),
            factors: planner.array("factors", job.elimination.entries.len()),
            ladder: ladder.as_ref().map(|ladder| ladder.at),
        };
        let block = |(index, block): (usize, &scheme::Block)| Block {
            enter: planner.routine("enter", |w| stages.enter(w, index)),
            iterate: planner.routine("iterate", |w| stages.iterate(w, index)),
            factors: block.refactors && !job.is_fixed(),
            measures_rate: block.measures_rate,
        };
        Self {
            blocks: method.blocks.iter().enumerate().map(block).collect(),
            finish: planner.routine("finish", |w| stages.finish(w)),
            commit: planner.routine("commit", |w| stages.commit(w)),
            width,
            newton_tolerance: method.newton_tolerance,
            rate: planner.number("rate"),
            ladder,
        }
    }
}

impl Stages<'_> {
    fn defect(&self, block: usize, slot: usize) -> Source {
        Source::Stage(block * self.method.slope_of.len() + slot)
    }

    fn enter(&self, w: &Writer, block: usize) {
        if block == 0 {
            history::rescale_and_sample(w, self.method, self.ladder.filter(|_| w.planner.spares_registers));
            self.weigh(w, Source::History(0));
        } else if block == 1 {
            self.note_damping(w);
        }
        for (s, slot) in self.method.blocks[block].slots.iter().enumerate() {
            for i in 0..w.n {
                w.code.store(self.bases + s * w.n + i, w.entry(&slot.base, i));
                w.code.store(w.register(self.defect(block, s), i), w.entry(&slot.guess, i));
                if s == 0 && block + 1 == self.method.blocks.len() {
                    self.begin_corrections(w, i);
                }
            }
        }
        if w.job.is_fixed() || !self.method.blocks[block].refactors {
            return;
        } else if block > 0 {
            return self.factor(w, block, |k| w.load(self.jacobian + k));
        }
        self.set_point(w, 0, self.method.jacobian_slot());
        let mut jacobian = w.evaluate(Large::Jacobian);
        self.factor(w, 0, |k| jacobian.output(k));
        w.note_growth();
        if self.method.blocks[1..].iter().any(|block| block.refactors) {
            (0..w.job.model.pattern.len()).for_each(|k| w.code.store(self.jacobian + k, jacobian.output(k)));
        }
    }

    /// A correction's terms that are summed as the last block begins, and its others. That frees the early defects.
    fn split(&self, w: &Writer, correction: &Row) -> (Row, Row) {
        let first_late = self.defect(self.method.blocks.len() - 1, 0);
        let is_early =
            |source| w.planner.spares_registers && (Source::Stage(0)..first_late).contains(&source);
        correction.iter().partition(|term| is_early(term.1))
    }

    fn begin_corrections(&self, w: &Writer, i: usize) {
        for (k, (early, _)) in self.method.corrections.iter().map(|row| self.split(w, row)).enumerate() {
            if !early.is_empty() {
                w.code.store(w.register(Source::Correction(k), i), w.entry(&early, i));
            }
        }
    }

    fn weigh(&self, w: &Writer, other: Source) {
        (0..w.n).for_each(|i| w.code.store(self.weights + i, w.weight(i, w.of(other, i))));
    }

    fn factors<'a>(&self, w: &'a Writer) -> Factors<'a> {
        let entries = (0..w.job.elimination.entries.len()).map(|k| w.load(self.factors + k)).collect();
        Factors { entries, ..Factors::default() }
    }

    /// Just after the first block.
    fn note_damping(&self, w: &Writer) {
        w.code.store(w.at.damps, w.damps_growth(&self.factors(w).entries, w.number(1.0)).0);
    }

    fn factor<'a>(&self, w: &'a Writer, block: usize, jacobian: impl FnMut(usize) -> Value<'a>) {
        let weights = self.method.blocks[block].slots.iter().flat_map(|slot| &slot.coupling);
        let coupling: Vec<Value> =
            weights.map(|&k| (-w.load(w.at.step) * w.coefficient(k)).plain()).collect();
        let (_, is_singular) = w.factor(w.number(1.0), &coupling, jacobian, Some(self.factors));
        w.code.store(w.at.is_singular, is_singular.0);
    }

    /// The unknown in a slot, for the defects so far.
    fn unknown<'a>(&self, w: &'a Writer, block: usize, slot: usize, i: usize) -> Value<'a> {
        let weights = self.method.blocks[block].slots[slot].coupling.iter().enumerate();
        let terms = weights.map(|(j, &k)| [w.coefficient(k), w.of(self.defect(block, j), i)]);
        w.code.sum(Some(w.load(self.bases + slot * w.n + i)), terms)
    }

    /// Sets the arguments of a slot's equations.
    fn set_point(&self, w: &Writer, block: usize, slot: usize) {
        let value_slot = self.method.slope_of[slot];
        w.code.set(w.at.time, w.time_at(self.method.blocks[block].slots[slot].node));
        for i in 0..w.n {
            w.code.set(w.at.state + i, self.unknown(w, block, value_slot.unwrap_or(slot), i));
            if value_slot.is_some() {
                w.code.set(w.at.slope + i, self.unknown(w, block, slot, i) / w.load(w.at.step));
            }
        }
    }

    fn iterate(&self, w: &Writer, block: usize) {
        let (model, slots, h) = (&w.job.model, &self.method.blocks[block].slots, w.load(w.at.step));
        let mut residuals = Vec::new();
        for (s, slot) in slots.iter().enumerate() {
            self.set_point(w, block, s);
            if w.job.is_fixed() && s == self.method.jacobian_slot() {
                let mut jacobian = w.evaluate(Large::Jacobian);
                self.factor(w, block, |k| jacobian.output(k));
                self.weigh(w, Source::Solution);
            }
            let (program, scale) =
                if self.method.slope_of[s].is_some() { (Large::Curvature, h * h) } else { (Large::Rhs, h) };
            let mut rates = w.evaluate(program);
            residuals.extend((0..w.n).map(|i| match rates.output(i) {
                rate if model.algebraic.contains(&i) => scale * rate,
                rate => scale.mul_add(rate, -w.of(slot.predicted, i)) - w.of(self.defect(block, s), i),
            }));
        }
        let updates = w.solve(&self.factors(w), |k| residuals[k]);
        let mut size = Norm::new(w);
        for (s, slot) in slots.iter().enumerate() {
            for i in 0..w.n {
                let (register, update) = (w.register(self.defect(block, s), i), updates[s * w.n + i]);
                w.code
                    .store(register, w.mask(w.at.chosen).select(w.load(register) + update, w.load(register)));
                // Coupled defects may hold large parts that cancel, so there the unknowns' change is measured.
                let terms =
                    slot.coupling.iter().enumerate().map(|(j, &k)| [w.coefficient(k), updates[j * w.n + i]]);
                size.add(
                    if slots.len() == 1 { update } else { w.code.sum(None, terms) },
                    w.load(self.weights + i),
                );
            }
        }
        w.code.store(w.at.error, size.0);
    }

    fn finish(&self, w: &Writer) {
        let (method, mut error) = (self.method, Norm::new(w));
        if method.blocks.len() == 1 {
            self.note_damping(w);
        }
        for i in 0..w.n {
            for (k, (early, late)) in method.corrections.iter().map(|row| self.split(w, row)).enumerate() {
                let begun = (!early.is_empty()).then(|| w.of(Source::Correction(k), i));
                w.code.store(w.register(Source::Correction(k), i), w.added(begun, &late, i));
            }
            error.add(w.entry(&method.error, i), w.load(self.weights + i));
            let last = method.blocks.len() - 1;
            let solution = if method.ends_on_last_stage {
                self.unknown(w, last, 0, i)
            } else {
                w.entry(&method.solution, i)
            };
            w.code.store(w.at.state + i, solution);
        }
        let weight = w.coefficient(method.error_weight);
        w.code.store(w.at.error, weight * weight * error.0);
        w.note_doubt();
    }

    fn commit(&self, w: &Writer) {
        let mut norms = [(); 3].map(|()| Norm::new(w));
        for i in 0..w.n {
            for correction in (0..self.method.corrections.len()).map(Source::Correction) {
                let kept = w.mask(w.at.chosen).select(w.of(correction, i), w.number(0.0));
                w.code.set(w.register(correction, i), kept);
            }
            // Taken again, which is cheaper than keeping it. Only lanes that were accepted use it.
            let estimate = w.entry(&self.method.error, i);
            let settles = history::advance(w, self.method, i);
            if let Some((at, ladder)) = self.ladder.zip(self.method.ladder.as_ref()) {
                let top = w.load(at.top + i);
                w.code.store(at.rise + i, settles.select(w.number(0.0), estimate - top));
                w.code.store(
                    at.top + i,
                    settles.select(w.number(0.0), w.mask(w.at.chosen).select(estimate, top)),
                );
                let rows = [w.entry(&ladder.lower_top, i), w.load(at.top + i), w.load(at.rise + i)];
                norms.iter_mut().zip(rows).for_each(|(norm, row)| norm.add(row, w.load(self.weights + i)));
            }
        }
        if let Some(at) = self.ladder {
            norms.iter().enumerate().for_each(|(k, norm)| w.code.store(at.norms + k, norm.0));
        }
    }
}
