//! The rows of a general linear step, merged over the rungs of a ladder.

use nalgebra::DMatrix;
use num_traits::Zero;
use rayon::prelude::*;

use super::history::Kind;
use super::rung::Rung;
use super::{Attempt, Coefficient, Coefficients, Row, Scheme, Source, Stepping, Weights};
use crate::method::Glm;
use crate::method::polynomial::with_root;
use crate::method::rational::{Matrix, Scalar};
use crate::method::tableau::Functional;
use crate::threads::parallel;

const MAX_GROWTH: f64 = 8.0;
/// The cap that the HBDF paper puts on the ratio of steps.
const NORDSIECK_MAX_GROWTH: f64 = 2.0;
/// A method whose stable ratio is below this holds each step size instead.
const LEAST_STEADY_GROWTH: f64 = 1.4;
/// In tolerances: the error that Newton's method may leave in a stage's `h f`, of which an output
/// typically gets less than half.
const NEWTON_TOLERANCE: f64 = 0.3;

#[derive(Debug)]
pub(crate) struct Slot {
    pub node: Coefficient,
    /// The unknown's value when the block's own defects are zero.
    pub base: Row,
    /// The block's own defects in the unknown.
    pub coupling: Vec<Coefficient>,
    /// The sample from which the defect is measured.
    pub predicted: Source,
    pub guess: Row,
}

#[derive(Debug)]
pub(crate) struct Block {
    pub slots: Vec<Slot>,
    /// Whether its Newton matrix differs from the block's before it.
    pub refactors: bool,
    /// Whether it always iterates twice, to measure the rate of convergence for the others.
    pub measures_rate: bool,
}

#[derive(Debug)]
pub(crate) struct GeneralLinear {
    pub samples: Vec<Row>,
    /// Slot j of block i has the defect `Stage(i * width + j)`.
    pub blocks: Vec<Block>,
    /// For each slot that holds a slope, the slot of its value.
    pub slope_of: Vec<Option<usize>>,
    pub corrections: Vec<Row>,
    /// What is added to each history row after the polynomial has moved on.
    pub spread: Vec<Row>,
    /// The new `History(0)`.
    pub solution: Row,
    /// Whether the last stage's unknown is that too, on every rung.
    pub ends_on_last_stage: bool,
    /// On a ladder this is also the new `Top`.
    pub error: Row,
    pub error_weight: Coefficient,
    pub newton_tolerance: f64,
    pub ladder: Option<Ladder>,
}

impl GeneralLinear {
    /// The Jacobian is taken at the middle one of the slots that hold values.
    pub fn jacobian_slot(&self) -> usize {
        self.slope_of.iter().filter(|partner| partner.is_none()).count() / 2
    }
}

#[derive(Debug)]
pub(crate) struct Ladder {
    pub n_rungs: usize,
    /// The first rung's highest history row; one more on each next.
    pub first_top: usize,
    /// The monic polynomial that vanishes at all of a rung's points. Adding a multiple of it moves
    /// the history between that rung and the next.
    pub nodal: Vec<Coefficient>,
    /// What `Top` would be on the rung below.
    pub lower_top: Row,
    /// The error weights of the rung below and of the rung above.
    pub neighbour_weights: [Coefficient; 2],
}

/// One block of one rung.
struct RungBlock {
    nodes: Vec<f64>,
    bases: Vec<Weights>,
    coupling: Matrix<f64>,
    predicted: Vec<Source>,
    guesses: Vec<Weights>,
}

struct Lowering {
    samples: Vec<Functional<f64>>,
    is_ladder: bool,
    stepping: Stepping,
}

pub(crate) fn lower(glms: &[Glm], stepping: Stepping) -> Result<Scheme, String> {
    let rungs: Vec<Rung> = parallel(|| glms.par_iter().map(Rung::of).collect::<Result<_, _>>())?;
    if stepping == Stepping::Adaptive && rungs.iter().any(|rung| rung.history.is_blind) {
        return Err("its inputs hide its error from the step control; give it a fixed step".to_owned());
    }
    let (first, n_rows) = (&rungs[0], rungs[rungs.len() - 1].history.n_rows);
    let mut lowering = Lowering { samples: Vec::new(), is_ladder: rungs.len() > 1, stepping };
    let by_rung: Vec<Vec<RungBlock>> = rungs.iter().map(|rung| lowering.blocks(rung)).collect();
    if lowering.is_ladder {
        check_ladder(&rungs, &by_rung)?;
    }
    let mut table = Coefficients::default();
    let mut merged =
        |weights: &dyn Fn(&Rung) -> Weights| table.row(&rungs.iter().map(weights).collect::<Vec<_>>());
    let n_corrections = rungs.iter().map(|rung| rung.corrections.len()).max().unwrap_or(0);
    let correction = |rung: &Rung, k: usize| rung.corrections.get(k).map(|row| lowering.weights(rung, row));
    let spread = |rung: &Rung, m: usize| -> Weights {
        let weights = rung.spread.get(m).into_iter().flatten().enumerate();
        weights.map(|(k, &weight)| (Source::Correction(k), weight)).collect()
    };
    let sample = |functional: &Functional<f64>| -> Weights {
        (0..n_rows).map(|m| (Source::History(m), functional.of_power(m))).collect()
    };
    let method = GeneralLinear {
        samples: lowering.samples.iter().map(|functional| merged(&|_| sample(functional))).collect(),
        corrections: (0..n_corrections)
            .map(|k| merged(&|rung| correction(rung, k).unwrap_or_default()))
            .collect(),
        spread: (0..n_rows).map(|m| merged(&|rung| spread(rung, m))).collect(),
        solution: merged(&|rung| {
            sample(&Functional::value(1.0)).into_iter().chain(spread(rung, 0)).collect()
        }),
        ends_on_last_stage: rungs.iter().all(Rung::ends_on_last_stage),
        error: merged(&|rung| lowering.error(rung)),
        error_weight: table.add(rungs.iter().map(|rung| rung.error_weight)),
        blocks: merge_blocks(&mut table, &by_rung),
        slope_of: first.enlarged.slope_of.clone(),
        newton_tolerance: rungs.iter().map(|rung| NEWTON_TOLERANCE / rung.amplification).fold(1.0, f64::min),
        ladder: lowering.is_ladder.then(|| ladder(&mut table, &rungs, n_rows)),
    };
    let (hold, max_growth) = match first.history.kind {
        Kind::Collocation => (0, MAX_GROWTH),
        Kind::StageSlopes => match first.stable_growth(NORDSIECK_MAX_GROWTH) {
            growth if growth >= LEAST_STEADY_GROWTH => (0, growth),
            _ => (first.settling_steps(), NORDSIECK_MAX_GROWTH),
        },
        Kind::BackValues => (first.settling_steps(), MAX_GROWTH),
    };
    let width = method.slope_of.len();
    let is_coupled = |i: usize, j: usize| by_rung.iter().flatten().any(|part| part.coupling[i][j] != 0.0);
    Ok(Scheme {
        n_rows,
        stride: glms[0].tableau.stride,
        error_order: first.history.error_order,
        hold,
        max_growth,
        reach: by_rung
            .iter()
            .flatten()
            .flat_map(|part| &part.nodes)
            .fold(1.0, |latest, &node| node.max(latest)),
        coupling_pattern: (0..width).map(|i| (0..width).map(|j| is_coupled(i, j)).collect()).collect(),
        coefficients: table,
        attempt: Attempt::GeneralLinear(Box::new(method)),
        start: (first.history.kind != Kind::Collocation).then(|| glms[0].tableau.with_unit_stride().inputs),
    })
}

impl Lowering {
    fn sample(&mut self, functional: &Functional) -> Source {
        let wanted = Functional { derivative: functional.derivative, offset: functional.offset.real() };
        Source::Sample(self.samples.iter().position(|known| *known == wanted).unwrap_or_else(|| {
            self.samples.push(wanted);
            self.samples.len() - 1
        }))
    }

    fn history_row(&self, rung: &Rung, m: usize) -> Source {
        if self.is_ladder && m + 1 == rung.history.n_rows { Source::Top } else { Source::History(m) }
    }

    /// Names the entries of a row over history rows and then defects.
    fn weights(&self, rung: &Rung, row: &[f64]) -> Weights {
        let (of_history, of_defects) = row.split_at(rung.history.n_rows);
        let history = of_history.iter().enumerate().map(|(m, &weight)| (self.history_row(rung, m), weight));
        history.chain(defects(rung, of_defects)).collect()
    }

    fn error(&self, rung: &Rung) -> Weights {
        let renamed = rung.error.0.iter().map(|(&source, &weight)| match source {
            Source::History(m) => (self.history_row(rung, m), weight),
            _ => (source, weight),
        });
        renamed.chain(defects(rung, &rung.error.1)).collect()
    }

    fn blocks(&mut self, rung: &Rung) -> Vec<RungBlock> {
        let enlarged = &rung.enlarged;
        let width = enlarged.slope_of.len();
        let slots: Vec<Option<usize>> = enlarged.blocks.concat();
        let mut parts = Vec::new();
        for (index, block) in enlarged.blocks.iter().enumerate() {
            let own = index * width..(index + 1) * width;
            let mut part = RungBlock {
                nodes: vec![],
                bases: vec![],
                coupling: vec![],
                predicted: vec![],
                guesses: vec![],
            };
            for (slot, &unknown) in block.iter().enumerate() {
                // Padding solves a harmless explicit stage at the start of the step.
                let padding = Functional {
                    derivative: usize::from(enlarged.slope_of[slot].is_some()),
                    offset: Zero::zero(),
                };
                let functional = unknown.map_or(padding, |i| enlarged.unknowns[i].clone());
                let mut base = unknown.map(|i| self.weights(rung, &rung.deviations[i])).unwrap_or_default();
                base.insert(self.sample(&functional), 1.0);
                part.coupling
                    .push(own.clone().map(|j| base.remove(&Source::Stage(j)).unwrap_or(0.0)).collect());
                part.bases.push(base);
                part.nodes.push(functional.offset.real());
                let twin = slots[..own.start]
                    .iter()
                    .rposition(|earlier| earlier.is_some_and(|i| enlarged.unknowns[i] == functional));
                part.guesses.push(twin.map(|j| (Source::Stage(j), 1.0)).into_iter().collect());
                part.predicted
                    .push(self.sample(&Functional { derivative: functional.derivative + 1, ..functional }));
            }
            if self.stepping == Stepping::Fixed {
                part.guesses = cautious_guesses(&part, &enlarged.slope_of);
            }
            parts.push(part);
        }
        parts
    }
}

fn defects<'a>(rung: &'a Rung, by_unknown: &'a [f64]) -> impl Iterator<Item = (Source, f64)> + 'a {
    let slots = rung.enlarged.blocks.iter().flatten().enumerate();
    slots.filter_map(|(slot, &unknown)| Some((Source::Stage(slot), *by_unknown.get(unknown?)?)))
}

/// The defects that start every stage at the current solution. With no step control, extrapolating
/// across a transient could lead Newton's method to a false root.
fn cautious_guesses(part: &RungBlock, slope_of: &[Option<usize>]) -> Vec<Weights> {
    let width = slope_of.len();
    let coupling = DMatrix::from_fn(width, width, |i, j| part.coupling[i][j]);
    let inverse = coupling.pseudo_inverse(1e-10).unwrap_or_else(|_| DMatrix::zeros(width, width));
    let guess = |i: usize| {
        let mut guess = Weights::new();
        for (j, base) in part.bases.iter().enumerate() {
            let current = slope_of[j].is_none().then_some((&Source::History(0), &-1.0));
            for (&source, weight) in base.iter().chain(current) {
                *guess.entry(source).or_default() -= inverse[(i, j)] * weight;
            }
        }
        guess
    };
    (0..width).map(guess).collect()
}

fn merge_blocks(table: &mut Coefficients, by_rung: &[Vec<RungBlock>]) -> Vec<Block> {
    let latest = |b: usize| by_rung[0][b].nodes.iter().fold(f64::MIN, |latest, &node| node.max(latest));
    let is_implicit = |&b: &usize| by_rung[0][b].coupling.iter().flatten().any(|&weight| weight != 0.0);
    // The Jacobian fits worst where a block looks furthest ahead.
    let slowest = (0..by_rung[0].len()).filter(is_implicit).max_by(|&a, &b| latest(a).total_cmp(&latest(b)));
    let block = |b: usize| {
        let rungs = || by_rung.iter().map(|blocks| &blocks[b]);
        let width = by_rung[0][b].nodes.len();
        let slot = |i: usize| Slot {
            node: table.add(rungs().map(|part| part.nodes[i])),
            base: table.row(rungs().map(|part| &part.bases[i])),
            coupling: (0..width).map(|j| table.add(rungs().map(|part| part.coupling[i][j]))).collect(),
            predicted: by_rung[0][b].predicted[i],
            guess: table.row(rungs().map(|part| &part.guesses[i])),
        };
        Block {
            slots: (0..width).map(slot).collect(),
            refactors: b == 0 || by_rung.iter().any(|blocks| blocks[b].coupling != blocks[b - 1].coupling),
            measures_rate: slowest == Some(b),
        }
    };
    (0..by_rung[0].len()).map(block).collect()
}

fn check_ladder(rungs: &[Rung], by_rung: &[Vec<RungBlock>]) -> Result<(), String> {
    for (i, rung) in rungs.iter().enumerate() {
        let history = &rung.history;
        let is_back_value = |condition: &Functional| {
            condition.derivative == 0
                && condition.offset.is_integer()
                && (1.0 - history.n_rows as f64..=0.0).contains(&condition.offset.real())
        };
        let has_same_stages = rung.enlarged.slope_of == rungs[0].enlarged.slope_of
            && by_rung[i].iter().map(|part| &part.nodes).eq(by_rung[0].iter().map(|part| &part.nodes));
        let fits = history.kind == Kind::BackValues
            && history.n_rows == rungs[0].history.n_rows + i
            && history.n_rows == history.error_order + 1
            && history.conditions.iter().all(is_back_value);
        if !(fits && has_same_stages) {
            return Err(format!(
                "rung {} does not fit the ladder: rungs need the same stages, back values as their \
                 only inputs, and orders that rise by one",
                i + 1
            ));
        }
    }
    Ok(())
}

fn ladder(table: &mut Coefficients, rungs: &[Rung], n_rows: usize) -> Ladder {
    let nodal: Matrix<f64> = (rungs.iter())
        .map(|rung| (0..rung.history.n_rows).fold(vec![1.0], |p, j| with_root(&p, &-(j as f64))))
        .collect();
    let lower_top = |rung: &Rung| {
        let top = rung.history.n_rows - 1;
        Weights::from([(Source::History(top - 1), 1.0), (Source::Top, -((top * (top - 1) / 2) as f64))])
    };
    Ladder {
        lower_top: table.row(&rungs.iter().map(lower_top).collect::<Vec<_>>()),
        neighbour_weights: [-1, 1].map(|side| {
            table.add(
                (0..rungs.len())
                    .map(|i| rungs[i.saturating_add_signed(side).min(rungs.len() - 1)].error_weight),
            )
        }),
        n_rungs: rungs.len(),
        first_top: rungs[0].history.n_rows - 1,
        nodal: (0..n_rows)
            .map(|m| table.add(nodal.iter().map(|p| p.get(m).copied().unwrap_or(0.0))))
            .collect(),
    }
}
