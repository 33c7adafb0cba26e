//! The arithmetic of the guards, which keep a step from jumping the answer.

use super::subroutines::Large;
use super::writer::Writer;
use crate::code::{Truth, Value};
use crate::lanes::{Logic, Real};
use crate::method::scheme::Source;
use crate::solver::policy::{BLOWN_UP, GROWTH_PIVOT, SIGN_TRIES_FLOOR, STANDING, SUSPECT_GROWTH};

impl Writer<'_> {
    /// Adds up how much states may grow while they are too small for the step control to follow. A suspect stays one.
    pub fn note_growth(&self) {
        let rate = self.call(&self.job.model.growth).output(0);
        if rate.known().is_none() {
            let so_far = self.load(self.at.growth);
            let net = self.load(self.at.step).mul_add(rate, so_far).max(self.number(0.0));
            self.code.store(self.at.growth, self.number(SUSPECT_GROWTH).lt(so_far).select(so_far, net));
        }
    }

    /// The lanes whose step is so long that it would damp a growing mode, which makes the determinant
    /// negative. Outside loops, a state's own pivot tells sooner. A state that the first stage does not change
    /// rests on its equilibrium, and does not count.
    pub fn damps_growth<'a>(&'a self, factors: &[Value<'a>], diagonal: Value<'a>) -> Truth<'a> {
        let ([looped, lone], mut damps) = (self.job.telling_pivots(), self.code.never());
        let moves = |state: usize| self.of(Source::Stage(0), state).is_nonzero();
        for [state, pivot] in looped {
            damps = damps ^ (factors[pivot].is_negative() & moves(state));
        }
        for [state, pivot] in lone {
            let is_low = self.number(1.0 / GROWTH_PIVOT).lt(factors[pivot] * diagonal);
            damps = damps | ((factors[pivot].is_negative() | is_low) & moves(state));
        }
        damps
    }

    /// Marks the lanes whose step to the state argument needs the tests of barriers and of the domain.
    pub fn note_doubt(&self) {
        if self.job.model.doubt.outputs.is_empty() {
            return self.code.store(self.at.is_doubtful, (!self.code.never()).0);
        }
        self.code.set(self.at.time, self.load(self.at.start));
        let crosses =
            |i| self.of(Source::History(0), i).is_negative() ^ self.of(Source::Solution, i).is_negative();
        let may_pass_pole = self.call(&self.job.model.doubt).holds(0);
        let guarded = (0..self.n).filter(|&i| self.job.model.origins[i].is_none());
        self.code.store(self.at.is_doubtful, guarded.fold(may_pass_pole, |any, i| any | crosses(i)).0);
    }
}

pub(super) fn write_barriers(w: &Writer) {
    if w.job.model.barriers.outputs.is_empty() {
        return;
    }
    w.code.set(w.at.time, w.load(w.at.start));
    let mut barriers = w.call(&w.job.model.barriers);
    w.code.store(w.at.is_barred, barriers.holds(w.n).0);
    w.code.store(w.at.n_passed, barriers.output(w.n + 1));
    let (kept, mut was_put_back) = (Vec::from_iter((0..w.n).map(|i| barriers.output(i))), w.code.never());
    for (i, kept) in kept.into_iter().enumerate() {
        let state = w.of(Source::Solution, i);
        if w.job.model.is_in_loop[i] && w.job.sign_tries() > 0 {
            let counts = (w.number(SIGN_TRIES_FLOOR) * w.atol(i)).lt(w.of(Source::History(0), i).abs());
            was_put_back = was_put_back | (counts & kept.ne(state));
        }
        w.code.store(w.at.state + i, w.mask(w.at.chosen).select(kept, state));
    }
    w.code.store(w.at.was_put_back, was_put_back.0);
}

pub(super) fn write_chord(w: &Writer) {
    w.code.set(w.at.time, w.load(w.at.start));
    w.call(&w.job.model.chord).store(w.at.outputs);
}

pub(super) fn write_domain(w: &Writer) {
    w.code.set(w.at.time, w.load(w.at.start) + w.load(w.at.step));
    let mut rhs = w.evaluate(Large::Rhs);
    let is_defined = (0..w.n).fold(!w.code.never(), |all, i| all & rhs.output(i).is_finite());
    let stands = is_defined | !w.mask(w.at.is_doubtful);
    w.code.store(w.at.error, stands.select(w.load(w.at.error), w.number(f64::NAN)));
}

pub(super) fn write_motion(w: &Writer) {
    let (mut moves, mut is_huge) = (w.code.never(), w.code.never());
    for i in 0..w.n {
        let [size, rise] = [0, 1].map(|m| w.of(Source::History(m), i).abs());
        moves = moves | (w.number(STANDING) * size.mul_add(w.load(w.at.rtol + i), w.atol(i))).lt(rise);
        is_huge = is_huge | w.number(BLOWN_UP).lt(size);
    }
    w.code.store(w.at.moves, moves.0);
    w.code.store(w.at.is_huge, is_huge.0);
}
