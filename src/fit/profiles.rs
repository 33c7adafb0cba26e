//! Profile likelihoods: each unknown walks away from its estimate while the others descend, until the objective has risen
//! by the threshold. The walk aims by the root of twice the rise, which is straight where the objective is quadratic.

use nalgebra::DVector;

use super::descent::{Descent, Landscape, Phase};
use crate::error::Result;

/// Half the 95% point of chi-squared with one degree of freedom, and the root of twice that.
pub(crate) const THRESHOLD: f64 = 1.920_729_410_347_063;
const GOAL: f64 = 1.959_963_984_540_054;
/// A step aims to add this to the root, and may be so many times the last.
const STRIDE: f64 = 0.5;
const MOST_GROWTH: f64 = 3.0;
const LONGEST_STEP: f64 = 2.0;
/// An end is found once the root is this near its goal.
const NEAR: f64 = 2e-3;
/// A point whose root is this far past the goal may only have lost its valley.
const OVERSHOOT: f64 = 1.0;
const MOST_POINTS: usize = 60;
/// A rise is the bounds' doing if this share of it would go without them, within so long a step.
const BOUNDS_SHARE: f64 = 0.8;
const RELEASE_RADIUS: f64 = 3.0;
/// A point that is lower than the estimate by this is a better fit.
const BETTER: f64 = 0.02;

#[derive(Clone)]
struct Point {
    /// From the estimate, along its own coordinate.
    distance: f64,
    root: f64,
    descent: Descent,
}

/// One side of one unknown.
struct Walk {
    unknown: usize,
    sign: f64,
    /// Those below the threshold, outward, from the estimate on.
    inside: Vec<Point>,
    /// The nearest above it.
    outside: Option<Point>,
    /// How all coordinates move with the distance at the estimate, and the first step.
    heading: DVector<f64>,
    stride: f64,
    n_points: usize,
    current: Option<(f64, Descent)>,
    /// The distance of the interval's end.
    end: Option<f64>,
    is_over: bool,
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Profile {
    /// Values with their objectives, ascending.
    pub points: Vec<[f64; 2]>,
    pub ends: [Option<f64>; 2],
}

pub(super) enum Profiled {
    All(Vec<Profile>),
    Better(Box<Descent>),
}

/// What the model of a `descent` would gain without the bounds, but for those that the `best` fit presses on. `held` stays.
fn release(descent: &Descent, best: &Descent, held: usize) -> f64 {
    let (Some(model), Some(at_best)) = (&descent.model, &best.model) else { return 0.0 };
    let presses = |i: usize| {
        0.5 * at_best.gradient[i].powi(2) > BETTER * at_best.curvature[(i, i)]
            && descent.point[i] == best.point[i]
    };
    let rooms = Vec::from_iter(
        (0..best.point.len()).map(|i| if i == held || presses(i) { [0.0; 2] } else { [f64::MIN, f64::MAX] }),
    );
    model.gain(&model.step(&rooms, RELEASE_RADIUS))
}

impl Walk {
    fn new(landscape: &Landscape, best: &Descent, unknown: usize, sign: f64) -> Self {
        let (n, mut stride) = (best.point.len(), LONGEST_STEP);
        let mut heading = DVector::from_fn(n, |i, _| f64::from(i == unknown));
        let free =
            Vec::from_iter((0..n).filter(|&i| i == unknown || !landscape.ranges[i].contains(&best.point[i])));
        if let Some(model) = &best.model {
            // No coordinate counts as looser than a few units.
            let mut curvature = model.curvature.select_rows(&free).select_columns(&free);
            (0..free.len()).for_each(|i| curvature[(i, i)] += 1e-2 + 1e-12 * curvature[(i, i)]);
            if let Some(column) =
                curvature.cholesky().map(|factors| factors.solve(&heading.select_rows(&free)))
            {
                let variance = column.dot(&heading.select_rows(&free));
                free.iter()
                    .zip(column.iter())
                    .for_each(|(&i, covariance)| heading[i] = covariance / variance);
                stride = (STRIDE * variance.sqrt()).min(0.25 * LONGEST_STEP / heading.amax());
            }
        }
        let inside = vec![Point { distance: 0.0, root: 0.0, descent: best.clone() }];
        Self {
            unknown,
            sign,
            inside,
            outside: None,
            heading: heading * sign,
            stride,
            n_points: 0,
            current: None,
            end: None,
            is_over: false,
        }
    }

    /// Begins the next point, or ends.
    fn go_on(&mut self, landscape: &Landscape) {
        let (best, last) = (&self.inside[0].descent, &self.inside[self.inside.len() - 1]);
        let bound = landscape.ranges[self.unknown][usize::from(self.sign > 0.0)];
        let (room, before) = ((bound - best.point[self.unknown]).abs(), self.inside.iter().nth_back(1));
        let distance = match (&self.outside, before) {
            (Some(outside), _) => {
                let (gap, share) =
                    (outside.distance - last.distance, (GOAL - last.root) / (outside.root - last.root));
                let is_found =
                    (GOAL - last.root).min(outside.root - GOAL) < NEAR || gap < 1e-4 * outside.distance;
                if is_found || self.n_points >= MOST_POINTS {
                    let nearer = if GOAL - last.root < outside.root - GOAL { last } else { outside };
                    let by_bounds = release(&nearer.descent, best, self.unknown)
                        - release(best, best, self.unknown)
                        > BOUNDS_SHARE * THRESHOLD;
                    self.end =
                        (outside.root.is_finite() && !by_bounds).then_some(last.distance + share * gap);
                    return self.is_over = true;
                }
                let share = share * (1.2 * STRIDE / (GOAL - last.root)).min(1.0);
                last.distance
                    + gap * share.clamp(if outside.root > GOAL + OVERSHOOT { 0.2 } else { 0.02 }, 0.98)
            }
            _ if last.distance >= room || self.n_points >= MOST_POINTS => return self.is_over = true,
            (None, Some(before)) => {
                let (length, rise) = (last.distance - before.distance, last.root - before.root);
                let aim = STRIDE.min(GOAL - last.root + 0.5 * STRIDE);
                last.distance
                    + (length * if rise > 0.0 { (aim / rise).min(MOST_GROWTH) } else { MOST_GROWTH })
                        .min(LONGEST_STEP)
            }
            (None, None) => self.stride,
        }
        .min(room);
        let heading = before.map_or(self.heading.clone(), |before| {
            (&last.descent.point - &before.descent.point) / (last.distance - before.distance)
        });
        // A coordinate that the data hardly hold may have wandered far.
        let guess = |i: usize| {
            last.descent.point[i]
                + (heading[i] * (distance - last.distance)).clamp(-2.0 * LONGEST_STEP, 2.0 * LONGEST_STEP)
        };
        let mut point = DVector::from_fn(heading.len(), |i, _| {
            guess(i).clamp(landscape.ranges[i][0], landscape.ranges[i][1])
        });
        point[self.unknown] =
            if distance == room { bound } else { best.point[self.unknown] + self.sign * distance };
        self.current = Some((distance, Descent::from(point, best.level, Some(self.unknown))));
    }

    fn take(&mut self, distance: f64, descent: Descent) {
        let rise = descent.objective - self.inside[0].descent.objective;
        let root = if matches!(descent.phase, Phase::Failed(_)) {
            f64::INFINITY
        } else {
            (2.0 * rise.max(0.0)).sqrt()
        };
        self.n_points += 1;
        if root >= GOAL {
            self.outside = Some(Point { distance, root, descent });
        } else {
            self.outside
                .take_if(|outside| outside.root > GOAL + OVERSHOOT && self.n_points < MOST_POINTS / 2);
            self.inside.push(Point { distance, root, descent });
        }
    }
}

impl Landscape {
    /// `best` has arrived. Unless it `may_improve`, a lower point counts as level with it. `progress` is told how many
    /// ends are done.
    pub fn profiles(
        &self,
        best: &Descent,
        may_improve: bool,
        mut progress: impl FnMut(u64),
    ) -> Result<Profiled> {
        let mut walks = Vec::from_iter(
            (0..best.point.len())
                .flat_map(|unknown| [-1.0, 1.0].map(|sign| Walk::new(self, best, unknown, sign))),
        );
        loop {
            for walk in walks.iter_mut().filter(|walk| !walk.is_over) {
                if let Some((distance, descent)) = walk.current.take_if(|current| current.1.is_over()) {
                    if may_improve && descent.objective < best.objective - BETTER {
                        return Ok(Profiled::Better(Box::new(descent)));
                    }
                    walk.take(distance, descent);
                }
                if walk.current.is_none() {
                    walk.go_on(self);
                }
            }
            progress(walks.iter().filter(|walk| walk.is_over).count() as u64);
            let mut open =
                Vec::from_iter(walks.iter_mut().filter_map(|walk| Some(&mut walk.current.as_mut()?.1)));
            if open.is_empty() {
                return Ok(Profiled::All(walks.chunks(2).map(|sides| self.profile(best, sides)).collect()));
            }
            self.advance(&mut open)?;
        }
    }

    fn profile(&self, best: &Descent, sides: &[Walk]) -> Profile {
        let (k, unknown) = (sides[0].unknown, &self.problem.unknowns()[sides[0].unknown]);
        let all = sides
            .iter()
            .flat_map(|walk| walk.inside[1..].iter().chain(&walk.outside))
            .map(|point| &point.descent)
            .chain([best]);
        let mut points = Vec::from_iter(
            all.filter(|descent| descent.objective.is_finite())
                .map(|descent| [unknown.value(descent.point[k]), descent.objective]),
        );
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut ends = [0, 1].map(|side| {
            sides[side].end.map(|distance| unknown.value(best.point[k] + sides[side].sign * distance))
        });
        if unknown.rate(unknown.value(best.point[k])) < 0.0 {
            ends.reverse();
        }
        Profile { points, ends }
    }
}
