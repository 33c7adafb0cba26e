//! Searches a step's interpolant for flipped switches and for the measures' extremes.
//! Twin of `shaders/inspect.wgsl`.
//!
//! The turning points of every watched value are visited too. A value is monotonic between them,
//! so a threshold that is crossed twice within one piece is still found.

use super::clock::Clock;
use super::plan::Plan;
use crate::lanes::{Lanes, Logic, Mask, Real, splat, vectorised};
use crate::solver::policy::{FIRST_TURN, INSPECTED_PIECES, INSPECTED_TURNS, TURN_WIDTH};

/// The step just taken, which spans -1 to 0 on the history polynomial.
pub(super) struct Taken<'a> {
    pub end: &'a Clock,
    pub h: Lanes,
}

impl Plan {
    /// Returns the lanes in which a switch flipped, and where.
    pub fn inspect(&self, registers: &mut [Lanes], taken: &Taken, accepted: Mask) -> (Mask, Lanes) {
        vectorised!(self.inspect_pieces(registers, taken, accepted))
    }

    #[inline(always)]
    fn inspect_pieces(&self, registers: &mut [Lanes], taken: &Taken, accepted: Mask) -> (Mask, Lanes) {
        let (mut left, mut turns, mut is_cut) = (splat(-1.0), Lanes::ZERO, Mask::NONE);
        registers[self.at.step] = taken.h;
        self.probe_at(
            registers,
            taken,
            splat(if self.job.model.has_sharp_extremes { -1.0 } else { FIRST_TURN - 1.0 }),
        );
        self.remember_signs(registers, accepted);
        for piece in 1..=INSPECTED_PIECES {
            let piece_end = splat(f64::from(piece) / f64::from(INSPECTED_PIECES) - 1.0);
            let mut is_open = accepted & !is_cut;
            while is_open.any() {
                let minds_turns = turns.lt(splat(f64::from(INSPECTED_TURNS)));
                let mut right = piece_end;
                self.probe_at(registers, taken, right);
                let has_news = is_open & self.differs(registers, minds_turns);
                if has_news.any() {
                    let before;
                    [before, right] = self.bisect(registers, taken, [left, right], has_news, minds_turns);
                    if self.job.model.has_sharp_extremes {
                        self.probe_at(registers, taken, before);
                        self.observe(registers, has_news);
                    }
                    turns = turns + has_news.select(Lanes::ONE, Lanes::ZERO);
                    self.probe_at(registers, taken, right);
                }
                self.observe(registers, is_open);
                self.remember_signs(registers, is_open);
                left = is_open.select(right, left);
                is_cut = is_cut | (is_open & registers[self.at.outputs].ne(Lanes::ZERO));
                is_open = is_open & !is_cut & left.lt(piece_end);
            }
        }
        (is_cut, left)
    }

    #[inline(always)]
    fn observe(&self, registers: &mut [Lanes], lanes: Mask) {
        for (k, &slot) in self.job.model.observed.iter().enumerate() {
            let slot = self.at.memory + slot;
            registers[slot] = lanes.select(registers[self.at.outputs + 2 + k], registers[slot]);
        }
    }

    /// Brackets the earliest point past which the probe differs from the left end.
    #[inline(always)]
    fn bisect(
        &self,
        registers: &mut [Lanes],
        taken: &Taken,
        [mut low, mut high]: [Lanes; 2],
        has_news: Mask,
        minds_turns: Mask,
    ) -> [Lanes; 2] {
        let turn_width = splat(if self.job.model.has_sharp_extremes { f64::EPSILON } else { TURN_WIDTH });
        let mut width = self.is_urgent(registers).select(splat(f64::EPSILON), turn_width);
        loop {
            let is_wide = has_news & width.lt(high - low);
            if !is_wide.any() {
                return [low, high];
            }
            let middle = splat(0.5) * (low + high);
            self.probe_at(registers, taken, middle);
            let differs = self.differs(registers, minds_turns);
            let needed = self.is_urgent(registers).select(splat(f64::EPSILON), turn_width);
            width = (is_wide & differs).select(needed, width);
            high = (is_wide & differs).select(middle, high);
            low = (is_wide & !differs).select(middle, low);
        }
    }

    #[inline(always)]
    fn probe_at(&self, registers: &mut [Lanes], taken: &Taken, x: Lanes) {
        registers[self.at.position] = x;
        // As the clock would read after a cut here.
        registers[self.at.time] = taken.end.high + (x * taken.h + taken.end.low);
        self.run(self.routines.probe, registers);
    }

    /// The registers of the probe's signs.
    #[inline(always)]
    fn signs(&self) -> std::ops::Range<usize> {
        let (model, first) = (&self.job.model, self.at.outputs);
        first + 2 + model.observed.len()..first + model.probe.outputs.len()
    }

    #[inline(always)]
    fn is_urgent(&self, registers: &[Lanes]) -> Mask {
        registers[self.at.outputs + 1].ne(Lanes::ZERO)
    }

    #[inline(always)]
    fn differs(&self, registers: &[Lanes], minds_turns: Mask) -> Mask {
        let mut has_turned = Mask::NONE;
        for (k, sign) in self.signs().enumerate() {
            has_turned = has_turned | registers[sign].ne(registers[self.first_sign + k]);
        }
        self.is_urgent(registers) | (minds_turns & has_turned)
    }

    #[inline(always)]
    fn remember_signs(&self, registers: &mut [Lanes], lanes: Mask) {
        for (k, sign) in self.signs().enumerate() {
            registers[self.first_sign + k] = lanes.select(registers[sign], registers[self.first_sign + k]);
        }
    }
}
