//! The work on a general linear method's history polynomial, which is most of its step.
//!
//! It goes a state at a time, so that the state's rows stay in the processor's registers.

use super::ladder::{LadderLayout, finish_shift};
use super::writer::Writer;
use crate::code::{Truth, Value};
use crate::lanes::{Logic, Real};
use crate::method::scheme::{GeneralLinear, Row, Source};

/// Re-expresses the history for the new step size, and takes its samples. A ladder's shift may be `pending`.
pub(super) fn rescale_and_sample(w: &Writer, method: &GeneralLinear, pending: Option<LadderLayout>) {
    let (mut powers, mut power) = (Vec::new(), w.number(1.0));
    let mut top_power = power;
    for m in 1..w.job.scheme.n_rows {
        power = power * w.load(w.at.ratio);
        // Rows above the top are zero, and must not meet a power that has overflowed.
        let is_in_use = w.number(m as f64).le(w.load(w.at.top_row));
        powers.push((Source::History(m), is_in_use.select(power, w.number(0.0))));
        top_power = is_in_use.select(power, top_power);
    }
    powers.extend(method.ladder.as_ref().map(|_| (Source::Top, top_power)));
    // The small terms are summed first.
    let samples: Vec<Row> = method.samples.iter().map(|row| row.iter().rev().copied().collect()).collect();
    for i in 0..w.n {
        pending.inspect(|&at| finish_shift(w, at, i));
        powers.iter().for_each(|&(row, power)| w.code.store(w.register(row, i), w.of(row, i) * power));
        for (k, row) in samples.iter().enumerate() {
            w.code.store(w.register(Source::Sample(k), i), w.entry(row, i));
        }
    }
}

/// Moves the polynomial of state `i` one step on, and corrects it. Returns the lanes in which it is levelled,
/// because the state rests at zero or at a level, and would be predicted across again.
pub(super) fn advance<'a>(w: &'a Writer, method: &GeneralLinear, i: usize) -> Truth<'a> {
    let (accepted, zero) = (w.mask(w.at.chosen), w.number(0.0));
    // A rejected lane takes a step of length zero, and its corrections are zero.
    let length = accepted.select(w.number(1.0), zero);
    let mut rows: Vec<Value> = (0..method.spread.len()).map(|m| w.of(Source::History(m), i)).collect();
    let before = rows[0];
    // Pascal's triangle.
    for first in 0..rows.len() - 1 {
        (first..rows.len() - 1).rev().for_each(|m| rows[m] = rows[m + 1].mul_add(length, rows[m]));
    }
    rows.iter_mut().zip(&method.spread).for_each(|(row, spread)| *row = w.added(Some(*row), spread, i));
    let mut settles = w.code.never();
    if !w.job.is_fixed() {
        let kept = w.of(Source::Solution, i);
        if w.job.model.may_turn_at_zero && w.job.model.origins[i].is_none() {
            let (model, mut levels) = (&w.job.model, w.call(&w.job.model.levels));
            let own = (0..model.levelled.len()).filter(|&k| model.levelled[k] == i).map(|k| levels.output(k));
            for level in [None].into_iter().chain(own.map(Some)) {
                let [free, kept, before] =
                    [rows[0], kept, before].map(|y| level.map_or(y, |level| y - level));
                let tolerance =
                    level.map_or(w.atol(i), |level| level.abs().mul_add(w.load(w.at.rtol + i), w.atol(i)));
                let was_put_back = (free.is_negative() ^ kept.is_negative()) | kept.eq(zero);
                settles = settles | (accepted & was_put_back & !tolerance.lt(before.abs()));
            }
        }
        rows[0] = accepted.select(kept, before);
    }
    for (m, row) in rows.into_iter().enumerate() {
        w.code.store(w.register(Source::History(m), i), if m == 0 { row } else { settles.select(zero, row) });
    }
    settles
}
