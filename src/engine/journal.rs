//! Keeps the costly solves of a set-up, so that an interrupted one need not repeat them.
//!
//! A set-up always asks for the same solves in the same order, and each is known by all that it depends on.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::solver::{Job, Outcome, Solved, Status};

/// A quicker solve is repeated, and not kept.
const WORTH_KEEPING: Duration = Duration::from_millis(20);

pub(crate) trait Journal: Sync {
    fn recall(&self, key: u64) -> Option<Vec<u8>>;

    fn keep(&self, key: u64, entry: Vec<u8>) -> Result<()>;
}

/// States, memory, and each member's status, counts, time, and whether it straggled and is suspect.
type Entry<Reals> = (Reals, Reals, Vec<(Status, [u32; 3], f64, [bool; 2])>);

/// What `solve` returns for `inputs` on the machine called `place`, unless the journal knows that already.
pub(super) fn recalled_or(
    journal: &dyn Journal,
    (job, place): (&Job, &str),
    inputs: &[f64],
    solve: impl FnOnce() -> Result<Solved>,
) -> Result<Solved> {
    let key = key(job, place, inputs);
    if let Some(solved) = journal.recall(key).and_then(|entry| decode(&entry)) {
        return Ok(solved);
    }
    let (started, solved) = (Instant::now(), solve()?);
    if started.elapsed() > WORTH_KEEPING {
        journal.keep(key, encode(&solved))?;
    }
    Ok(solved)
}

fn key(job: &Job, place: &str, inputs: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    (env!("CARGO_PKG_VERSION"), place, job.settings()).hash(&mut hasher);
    inputs.iter().for_each(|input| input.to_bits().hash(&mut hasher));
    hasher.finish()
}

fn encode(solved: &Solved) -> Vec<u8> {
    let stored = |o: &Outcome| {
        (o.status, [o.steps, o.rejected, o.rhs_evals], o.time_reached, [o.straggled, o.is_suspect])
    };
    let entry: Entry<&[f64]> = (&solved.states, &solved.memory, solved.outcomes.iter().map(stored).collect());
    postcard::to_stdvec(&entry).unwrap_or_default()
}

fn decode(entry: &[u8]) -> Option<Solved> {
    let (states, memory, outcomes): Entry<Vec<f64>> = postcard::from_bytes(entry).ok()?;
    let outcome = |(status, [steps, rejected, rhs_evals], time_reached, [straggled, is_suspect]): (
        _,
        [_; 3],
        _,
        [_; 2],
    )| {
        Outcome {
            status,
            steps,
            rejected,
            rhs_evals,
            time_reached,
            straggled,
            is_suspect,
            ..Outcome::UNSOLVED
        }
    };
    Some(Solved { states, memory, outcomes: outcomes.into_iter().map(outcome).collect() })
}
