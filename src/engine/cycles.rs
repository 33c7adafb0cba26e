//! Whether a member's cycles have come to end where they begin.
//!
//! The cycles are judged in stretches that grow with their number. Nothing is extrapolated, so a member reaches
//! only the rhythm that it really would.

use crate::solver::Tolerances;

/// A stretch has this many cycles, or this share of all before it.
const LEAST_CYCLES: u32 = 3;
const STRETCH_SHARE: u32 = 3;
/// In tolerances: a state has arrived if it moves less than this in each cycle, and this in all the stretch. A slow
/// approach moves little in one cycle, and has far to go.
const ARRIVED: [f64; 2] = [1e-3, 0.3];
const ROUNDINGS: f64 = 8.0;
/// Steps fall differently from cycle to cycle, which makes a state jitter by up to so many tolerances.
const JITTER: f64 = 30.0;
/// A state drifts only after this many cycles, since its pace may be steady for a while before it saturates.
const LEAST_DRIFT_CYCLES: u32 = 256;
/// A pace or a range counts as steady if it changes so slowly that `max_steps` would shrink it by less than e to this.
const STEADY: f64 = 2.0;
/// A state has grown without bound at this many times its first size, plus 1.
const BOUNDLESS: f64 = 1e30;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Open,
    Settled,
    Unsettled,
}

/// The values of one state at the ends of the cycles of a stretch.
#[derive(Clone, Copy)]
struct Stretch {
    first: f64,
    last: f64,
    low: f64,
    high: f64,
}

/// One member's cycles so far.
pub(super) struct Approach {
    /// By state: the present stretch, the one before, and the size that is boundless.
    states: Vec<(Stretch, Stretch, f64)>,
    n_cycles: u32,
    /// The cycles of those two stretches.
    lengths: [u32; 2],
    /// The steps of the present one.
    steps: u32,
    was_hopeless: bool,
}

impl Stretch {
    fn at(value: f64) -> Self {
        Self { first: value, last: value, low: value, high: value }
    }

    fn range(self) -> f64 {
        self.high - self.low
    }

    fn gain(self) -> f64 {
        self.last.abs() - self.first.abs()
    }

    fn shift_from(self, former: Self) -> f64 {
        (self.low - former.low).abs().max((self.high - former.high).abs())
    }
}

impl Approach {
    pub fn new(initial: &[f64]) -> Self {
        let state = |&value: &f64| (Stretch::at(value), Stretch::at(value), BOUNDLESS * (1.0 + value.abs()));
        Self {
            states: initial.iter().map(state).collect(),
            n_cycles: 0,
            lengths: [0, 1],
            steps: 0,
            was_hopeless: false,
        }
    }

    /// Takes in the `states` at the end of a cycle of so many `steps`.
    pub fn after(
        &mut self,
        states: &[f64],
        [steps, max_steps]: [u32; 2],
        tolerances: &Tolerances,
    ) -> Verdict {
        for ((stretch, _, bound), &value) in self.states.iter_mut().zip(states) {
            (stretch.last, stretch.low, stretch.high) =
                (value, stretch.low.min(value), stretch.high.max(value));
            if value.abs() > *bound {
                return Verdict::Unsettled;
            }
        }
        (self.n_cycles, self.steps) = (self.n_cycles + 1, self.steps.saturating_add(steps));
        self.lengths[0] += 1;
        if self.lengths[0] < LEAST_CYCLES.max((self.n_cycles - self.lengths[0]) / STRETCH_SHARE) {
            return Verdict::Open;
        }
        let verdict = self.review(STEADY * f64::from(self.steps) / f64::from(max_steps), tolerances);
        self.states
            .iter_mut()
            .for_each(|(stretch, former, _)| (*former, *stretch) = (*stretch, Stretch::at(stretch.last)));
        (self.lengths, self.steps) = ([0, self.lengths[0]], 0);
        verdict
    }

    /// `share` is the change of a range or a pace that counts as none.
    fn review(&mut self, share: f64, tolerances: &Tolerances) -> Verdict {
        let [length, former_length] = self.lengths.map(f64::from);
        let (mut has_arrived, mut repeats, mut swings, mut drifts) = (true, true, false, false);
        for (i, &(stretch, former, _)) in self.states.iter().enumerate() {
            let (size, range, shift) =
                (stretch.low.abs().max(stretch.high.abs()), stretch.range(), stretch.shift_from(former));
            let tolerance = tolerances.of(i, size);
            // What grows from below its `atol` matters however small it is.
            let scale = if stretch.gain() >= range { tolerances.rtol_of(i) * size } else { tolerance };
            let is_still =
                range <= (ARRIVED[0] * length).min(ARRIVED[1]) * scale + ROUNDINGS * f64::EPSILON * size;
            let shorter = range.min(former.range());
            let jitters = range <= JITTER * tolerance && shift <= 0.25 * shorter;
            has_arrived &= is_still || jitters;
            repeats &= shift <= share * shorter + tolerance;
            swings |= !jitters && share * shorter > tolerance;
            let [pace, former_pace] = [stretch.gain() / length, former.gain() / former_length];
            drifts |=
                stretch.gain() >= range && range > JITTER * tolerance && pace >= (1.0 - share) * former_pace;
        }
        let is_hopeless = (repeats && swings) || (drifts && self.n_cycles >= LEAST_DRIFT_CYCLES);
        match std::mem::replace(&mut self.was_hopeless, is_hopeless) {
            _ if has_arrived => Verdict::Settled,
            true if is_hopeless => Verdict::Unsettled,
            _ => Verdict::Open,
        }
    }
}
