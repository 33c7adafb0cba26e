//! Combines the shards of one ensemble.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::outputs::{Outputs, Written, beside, boundary};
use super::shard::{self, Frame, Reader};
use super::sinks::Sinks;
use crate::cancel::Cancel;
use crate::engine::planning::resolve;
use crate::error::{Error, Result};
use crate::formats::{check_distinct, extension, hold_pipes};
use crate::results::Report;
use crate::study::{Purpose, Study};

const OUTPUT_EXTENSIONS: [&str; 6] = ["csv", "npz", "parquet", "json", "png", "svg"];

impl Outputs {
    /// Writes what one run of the whole ensemble would have. Each of `parts` is a `.shard` file, or
    /// the table beside one, or both. Parts of different studies, duplicates and gaps are refused.
    pub fn merge(&self, parts: &[PathBuf], cancel: &Cancel) -> Result<Written> {
        if self.shard.is_some() || self.checkpoint.is_some() {
            return Err(Error::input("a merge cannot be sharded or checkpointed"));
        }
        // Only one is open at a time, since there may be thousands.
        let (mut order, mut n_parts, shards) = (Vec::new(), None, shards_among(parts)?);
        let first = Reader::open(shards.first().ok_or_else(|| Error::input("there are no parts to merge"))?)?;
        for shard in &shards {
            let reader = Reader::open(shard)?;
            n_parts = n_parts.max(reader.header.n_parts);
            check_alike(&first, &reader)?;
            if self.has_results() && !reader.header.has_results {
                return Err(Error::input(format!(
                    "{} holds only a summary, not each member's results",
                    reader.path.display()
                )));
            }
            order.push((reader.header.members, reader.path));
        }
        order.sort_by_key(|(members, _)| members.start);
        let inputs: Vec<PathBuf> = parts.iter().chain(order.iter().map(|(_, path)| path)).cloned().collect();
        check_distinct(self.paths(), &inputs)?;
        if self.trajectories.is_some() && first.header.purpose != Purpose::Everything {
            return Err(Error::input("the parts were run without trajectories (--out)"));
        }
        if self.needs_observations() && first.header.purpose == Purpose::Measures {
            return Err(Error::input("the parts were run without observations (--observations)"));
        }
        let study = Study::from_json(&first.header.study.to_string())?;
        let setup = study.interpret(first.header.purpose)?;
        self.plot.iter().try_for_each(|_| resolve(&setup))?;
        let schema = setup.schema;
        check_coverage(&order, schema.sweep.n_members, n_parts)?;

        let _pipes = hold_pipes(self.paths());
        let mut sinks = Sinks::open(self, &study.as_run(false), &schema, 0..schema.sweep.n_members, None)?;
        let mut report = pour(&order[0].1, &mut sinks, cancel)?;
        for (_, path) in &order[1..] {
            report.merge(pour(path, &mut sinks, cancel)?);
        }
        if self.summary.is_some() || self.plot.is_some() {
            let remedy = "for all save times, run the parts with --summary or --out";
            match first.header.purpose {
                Purpose::Measures => report
                    .warn(format!("the parts saved no states, so only measures are summarised; {remedy}")),
                Purpose::LastSave => {
                    report.warn(format!("the parts saved the states only at the last save time; {remedy}"))
                }
                _ => {}
            }
        }
        Ok(Written { summary: sinks.commit(&mut report, cancel)?, report })
    }
}

/// Each once. A pattern such as `part-*` also matches a part's tables, of which only the first has a shard file.
pub(super) fn shards_among(parts: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let (mut shards, mut seen, mut others) = (Vec::new(), HashSet::new(), Vec::new());
    for part in parts {
        let is_shard = extension(part) == shard::EXTENSION;
        let shard = if is_shard { part.clone() } else { beside(part) };
        if !is_shard && !shard.exists() {
            others.push(part);
        } else if seen.insert(shard.canonicalize().unwrap_or_else(|_| shard.clone())) {
            shards.push(shard);
        }
    }
    // A part that is really missing leaves a gap.
    let is_output = |path: &PathBuf| path.is_file() && OUTPUT_EXTENSIONS.contains(&extension(path).as_str());
    match others.into_iter().find(|path| shards.is_empty() || !is_output(path)) {
        Some(path) => Err(Error::input(format!(
            "{} was not found; a run with --shard writes it beside its first output",
            beside(path).display()
        ))),
        None => Ok(shards),
    }
}

fn check_alike(first: &Reader, other: &Reader) -> Result<()> {
    let [a, b] = [first, other].map(|reader| reader.path.display());
    match first.header.difference(&other.header) {
        Some(table) => {
            Err(Error::input(format!("{a} and {b} are parts of different studies: [{table}] differs")))
        }
        None if first.header.purpose != other.header.purpose => {
            Err(Error::input(format!("{a} and {b} were run with different outputs")))
        }
        None => Ok(()),
    }
}

/// `order` is sorted by first member. `n_parts` is unknown for the first release's files.
fn check_coverage(
    order: &[(std::ops::Range<u64>, PathBuf)],
    n_members: u64,
    n_parts: Option<u64>,
) -> Result<()> {
    let gap = |from: u64, to: u64| {
        let remedy = n_parts.and_then(|count| {
            let part_at = |member: u64| {
                let part = (u128::from(member) * u128::from(count)).div_ceil(n_members.into()) as u64;
                (boundary(n_members, part, count) == member).then_some(part)
            };
            Some(match (part_at(from)? + 1, part_at(to)?) {
                (first, last) if first == last => format!("; run --shard {first}/{count} again"),
                (first, last) => format!("; run --shard {first}/{count} to {last}/{count} again"),
            })
        });
        let remedy = remedy.unwrap_or_default();
        Err(Error::input(format!("there is a gap: members {from} to {} are in no part{remedy}", to - 1)))
    };
    let mut next = 0;
    for (i, (members, path)) in order.iter().enumerate() {
        if members.start < next {
            return Err(Error::input(format!(
                "member {} is a duplicate, in both {} and {}",
                members.start,
                order[i - 1].1.display(),
                path.display()
            )));
        } else if members.start > next {
            return gap(next, members.start);
        } else if members.is_empty() || members.end > n_members {
            return Err(Error::input(format!("{} is damaged", path.display())));
        }
        next = members.end;
    }
    if next < n_members { gap(next, n_members) } else { Ok(()) }
}

/// Feeds one part to `sinks`, and returns its report.
fn pour(path: &Path, sinks: &mut Sinks, cancel: &Cancel) -> Result<Report> {
    let mut reader = Reader::open(path)?;
    let mut remaining = reader.header.members.clone();
    loop {
        cancel.check()?;
        match reader.next_frame(&sinks.schema, remaining.start)? {
            Some(Frame::Results(results)) => {
                remaining.start = results.members().end;
                sinks.add(&results)?;
            }
            Some(Frame::Summary(bytes)) => {
                remaining.start = remaining.end;
                sinks.add_summary(&bytes)?;
            }
            Some(Frame::Report(report))
                if remaining.is_empty() && report.members == remaining.end - reader.header.members.start =>
            {
                return Ok(*report);
            }
            _ => return Err(reader.damaged()),
        }
    }
}
