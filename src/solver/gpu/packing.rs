//! A batch as the bytes that cross to the device and back. All but the saves cross a field at a time.

use std::ops::Range;

use super::layout::{Layout, STRAGGLING};
use crate::device::Precision;
use crate::solver::policy::SUSPECT_GROWTH;
use crate::solver::{Job, Outcome, Solved, Status};

#[derive(Clone, Copy)]
pub(super) struct Packing<'a> {
    pub job: &'a Job,
    pub layout: &'a Layout,
    pub precision: Precision,
    pub n_members: usize,
}

/// Turns rows of `width` numbers into columns.
fn transposed(rows: &[f64], width: usize) -> Vec<f64> {
    let mut columns = Vec::with_capacity(rows.len());
    (0..width).for_each(|i| columns.extend(rows.iter().skip(i).step_by(width)));
    columns
}

impl Packing<'_> {
    /// The bytes of `count` fields of reals, from field `first`.
    pub fn fields(self, first: usize, count: usize) -> Range<usize> {
        let bytes_per_field = self.precision.size() * self.n_members;
        bytes_per_field * first..bytes_per_field * (first + count)
    }

    pub fn input_bytes(self) -> usize {
        self.fields(0, self.job.input_width()).len()
    }

    pub fn pack(self, inputs: &[f64]) -> Vec<u8> {
        self.precision.encode(&transposed(inputs, self.job.input_width())).into_owned()
    }

    /// What is read back: from the saves, twice from the reals, and from the counts.
    pub fn results(self) -> [Range<usize>; 4] {
        [
            self.fields(0, self.job.values_per_member()),
            self.fields(self.job.model.n_constants, self.job.n_kept),
            self.fields(self.layout.clock, 3),
            0..4 * self.n_members * self.layout.n_reported,
        ]
    }

    /// `bytes` begins with the [`results`](Self::results), one after another.
    pub fn unpack(self, mut bytes: &[u8]) -> Solved {
        let (job, n_members) = (self.job, self.n_members);
        let [states, memory, clocks, counts] =
            self.results().map(|part| bytes.split_off(..part.len()).unwrap_or(&[]));
        let [mut states, memory, clocks] = [states, memory, clocks].map(|part| self.precision.decode(part));
        let counts = counts.as_chunks().0;
        let outcome = |member: usize| {
            let count = |field: usize| {
                counts.get(field * n_members + member).map_or(0, |&bytes| u32::from_ne_bytes(bytes))
            };
            let [code, steps, rejected, rhs_evals, n_saved, n_observed] = std::array::from_fn(count);
            let status = Status::from_code(code);
            let written = [n_saved, n_observed].map(|count| status.map_or(0, |_| count as usize));
            job.blank_rest(
                &mut states[member * job.values_per_member()..][..job.values_per_member()],
                written,
            );
            let Some(status) = status else {
                let gone = Outcome { straggled: true, steps, rejected, rhs_evals, ..Outcome::UNSOLVED };
                return if code == STRAGGLING { gone } else { Outcome::UNSOLVED };
            };
            let elapsed =
                if status == Status::Ok { job.end } else { clocks[member] + clocks[n_members + member] };
            let time_reached = job.model.span.time(elapsed);
            let is_suspect = clocks[2 * n_members + member] > SUSPECT_GROWTH;
            Outcome { status, is_suspect, steps, rejected, rhs_evals, time_reached, ..Outcome::UNSOLVED }
        };
        let outcomes = (0..n_members).map(outcome).collect();
        Solved { states, memory: transposed(&memory, n_members), outcomes }
    }
}
