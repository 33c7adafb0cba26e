//! What the one-step methods share.
//!
//! An attempt leaves the new solution as the state, and the history's new first row as the slope. It
//! overwrites the higher rows, since the old interpolant's saves have been written.

use super::writer::Writer;
use crate::lanes::Logic;
use crate::method::scheme::Source;

pub(super) fn write_commit(w: &Writer) {
    for i in 0..w.n {
        for (m, first) in [w.at.state, w.at.slope].into_iter().enumerate() {
            let row = w.register(Source::History(m), i);
            w.code.store(row, w.mask(w.at.chosen).select(w.load(first + i), w.load(row)));
        }
    }
}
