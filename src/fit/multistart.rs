//! Descents from many random starts, and the verification of the best.

use nalgebra::DVector;

use super::descent::{Descent, Landscape, Phase};
use super::evaluation::Want;
use super::problem::Problem;
use super::stage::{LOOSE, N_LEVELS, USUAL};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::solver::Status;
use crate::study::Study;
use crate::sweep::noise_coordinate;

/// A start at which the model fails is drawn again, up to so often.
const MOST_DRAWS: usize = 20;
/// So many members with tangents are under way at once on the CPU, and on a GPU.
const POOLS: [usize; 2] = [4096, 1 << 17];
/// The fewest starts that are, and about the most numbers that their models may hold.
const LEAST_POOL: usize = 16;
const POOL_VALUES: usize = 1 << 25;
/// Unless the study sets `max_steps`, a solve fails after this many times the steps of the written point, or after so many.
const STEP_ALLOWANCE: [u32; 2] = [20, 10_000];
/// A start takes about so many trials, by which the machine is chosen.
const USUAL_TRIALS: u64 = 50;
/// An objective is confirmed if a tighter solve changes it by less than this, and this share of it.
const AGREEMENT: [f64; 2] = [5e-3, 1e-7];
/// The best starts that are tried until one is confirmed.
const MOST_CANDIDATES: usize = 20;

pub(super) const OK: &str = "ok";
const UNCONVERGED: &str = "unconverged";

/// Where a descent has ended.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Start {
    pub index: u64,
    /// The objective and `nllh`, unless it has failed.
    pub found: Option<[f64; 2]>,
    pub values: Vec<f64>,
    pub status: String,
}

impl Start {
    pub fn objective(&self) -> f64 {
        self.found.map_or(f64::INFINITY, |found| found[0])
    }
}

pub(crate) struct Fitter {
    pub(super) landscape: Landscape,
    seed: u64,
}

pub(crate) fn sort(starts: &mut [Start]) {
    starts.sort_by(|a, b| a.objective().total_cmp(&b.objective()).then(a.index.cmp(&b.index)));
}

impl Fitter {
    /// `n_starts` are those that will be run here.
    pub fn new(study: &Study, seed: u64, n_starts: u64, cancel: &Cancel) -> Result<Self> {
        let problem = Problem::new(
            study.inference()?.by_all_unknowns()?,
            false,
            n_starts.saturating_mul(USUAL_TRIALS),
            cancel,
        )?;
        if problem.inference().options.max_steps.is_none() {
            let written =
                &problem.assess(std::slice::from_ref(&problem.inference().nominal), Want::VALUE, USUAL)?[0];
            let usual = if written.outcome.status == Status::MaxSteps { 0 } else { written.most_steps };
            problem
                .context
                .most_steps
                .get_or_init(|| usual.saturating_mul(STEP_ALLOWANCE[0]).max(STEP_ALLOWANCE[1]));
        }
        Ok(Self { landscape: Landscape::of(problem), seed })
    }

    pub fn problem(&self) -> &Problem {
        &self.landscape.problem
    }

    fn drawn(&self, index: u64, draw: usize) -> Descent {
        let unknowns = self.problem().unknowns();
        let coordinate = |k: usize| {
            unknowns[k].coordinate(unknowns[k].start(noise_coordinate(
                self.seed,
                index,
                draw * unknowns.len() + k,
            )))
        };
        let mut descent = Descent::from(DVector::from_fn(unknowns.len(), |k, _| coordinate(k)), LOOSE, None);
        descent.is_raw = true;
        descent
    }

    pub(super) fn start_of(&self, index: u64, descent: &Descent) -> Start {
        let status = match descent.phase {
            Phase::Failed(status) => status.name(),
            Phase::OutOfTrials => UNCONVERGED,
            _ => OK,
        };
        let found = (!matches!(descent.phase, Phase::Failed(_))).then_some([descent.objective, descent.nllh]);
        let values = self.landscape.values(&descent.point)[..descent.point.len()]
            .iter()
            .map(|x| x.clamp(f64::MIN, f64::MAX))
            .collect();
        Start { index, found, values, status: status.to_owned() }
    }

    pub(super) fn descent_from(&self, start: &Start, level: usize) -> Descent {
        let unknowns = self.problem().unknowns();
        Descent::from(
            DVector::from_fn(unknowns.len(), |k, _| unknowns[k].coordinate(start.values[k])),
            level,
            None,
        )
    }

    /// Hands `sink` the starts that have ended after each round, which may be none.
    pub fn run(
        &self,
        mut indices: impl Iterator<Item = u64>,
        mut sink: impl FnMut(Vec<Start>) -> Result<()>,
    ) -> Result<()> {
        let (problem, mut pool) = (self.problem(), Vec::new());
        let n_members: usize = problem.stages.iter().map(|stage| stage.0.n_members(true)).sum();
        let wanted = POOLS[usize::from(problem.report()?.backend == crate::Backend::Gpu)] / n_members;
        let size = wanted.min(POOL_VALUES / problem.unknowns().len().pow(2)).max(LEAST_POOL);
        loop {
            let room = size - pool.len();
            pool.extend(indices.by_ref().take(room).map(|index| (index, 0, self.drawn(index, 0))));
            if pool.is_empty() {
                return Ok(());
            }
            self.landscape.advance(&mut Vec::from_iter(pool.iter_mut().map(|entry| &mut entry.2)))?;
            for (index, draw, descent) in &mut pool {
                if matches!(descent.phase, Phase::Failed(_))
                    && descent.model.is_none()
                    && *draw + 1 < MOST_DRAWS
                {
                    *draw += 1;
                    *descent = self.drawn(*index, *draw);
                }
            }
            sink(
                pool.extract_if(.., |entry| entry.2.is_over())
                    .map(|(index, _, descent)| self.start_of(index, &descent))
                    .collect(),
            )?;
        }
    }

    /// Sorts the starts, so that the first is one on which two solves agree, if any can be had. Returns its level.
    pub(super) fn verify(&self, starts: &mut [Start]) -> Result<usize> {
        let (mut levels, verify) =
            (std::collections::HashMap::new(), self.problem().inference().options.verify);
        for start in starts.iter_mut().filter(|start| verify == crate::Verify::All && start.found.is_some()) {
            levels.insert(start.index, self.confirm(start)?);
        }
        loop {
            sort(starts);
            let best = &mut starts[0];
            if let Some(&level) = levels.get(&best.index) {
                return Ok(level);
            } else if best.found.is_none() || verify == crate::Verify::None {
                return Ok(USUAL);
            } else if levels.len() == MOST_CANDIDATES {
                Status::Unverified.name().clone_into(&mut best.status);
                return Ok(USUAL);
            }
            levels.insert(best.index, self.confirm(best)?);
        }
    }

    /// A start that a tighter solve disagrees with descends on at that tolerance.
    fn confirm(&self, start: &mut Start) -> Result<usize> {
        for level in USUAL + 1..N_LEVELS {
            let values = self.problem().point(start.values.iter().copied());
            let found = &self.problem().assess(std::slice::from_ref(&values), Want::VALUE, level)?[0];
            let [objective, _] = self.landscape.objective(&values, found);
            if (objective - start.objective()).abs() <= AGREEMENT[0] + AGREEMENT[1] * objective.abs() {
                return Ok(level - 1);
            }
            let mut descent = self.descent_from(start, level);
            self.landscape.finish(&mut [&mut descent])?;
            if matches!(descent.phase, Phase::Failed(_)) {
                break;
            }
            *start = self.start_of(start.index, &descent);
        }
        Status::Unverified.name().clone_into(&mut start.status);
        Ok(USUAL)
    }
}
