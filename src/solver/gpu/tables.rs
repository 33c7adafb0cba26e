//! The numbers that all members share: the kernel's settings and tables.

use super::layout::REVIEW_ATTEMPTS;
use crate::device::Precision;
use crate::method::scheme::Attempt;
use crate::solver::Job;
use crate::solver::steps::Written;

/// A straggler would still need more than one part in this many of `max_steps`. By default that is
/// about a second of a GPU thread's time, and a study whose members are all so costly can raise it.
const STRAGGLER_SHARE: f64 = 16.0;

/// The steps that a member may still need, and stay on the GPU.
fn patience(job: &Job) -> f64 {
    // Those that `max_step` forces on every member make none a straggler.
    (f64::from(job.max_steps) / STRAGGLER_SHARE + 2.0 * job.end / job.max_step).min(job.max_steps.into())
}

/// The head of the tables: coefficients by rung, then the registers that are settings.
pub(super) struct Shared {
    values: Vec<f64>,
    pub n_rungs: usize,
    /// The nodal polynomial's first row among the coefficients.
    pub nodal: usize,
    /// Each with its register and its name in the kernel's settings.
    settings: Vec<(usize, String)>,
    /// Where a tape's numbers follow.
    pub numbers: usize,
}

pub(super) struct Tables {
    pub settings: Vec<(String, f64)>,
    pub values: Vec<f64>,
    /// Where the model's data and the save times begin. A tape reads what comes before the data.
    pub data: usize,
    pub save_times: usize,
}

impl Shared {
    pub fn new(job: &Job, written: &Written) -> Self {
        let (at, tolerances, ladder) = (&written.at, &job.tolerances, job.scheme.ladder());
        let rows = written.varying.iter().chain(ladder.iter().flat_map(|ladder| &ladder.nodal));
        let mut values = Vec::from_iter(rows.flat_map(|&k| &job.scheme.coefficients.by_rung[k]).copied());
        let mut settings = Vec::new();
        let mut add = |register: usize, name: String, value: f64| {
            settings.push((register, name));
            values.push(value);
        };
        add(at.front_weight, "front_weight".to_owned(), job.front_weight());
        (0..).zip(job.assumptions()).for_each(|(k, x)| add(at.assumes + k, format!("assumes_{k}"), x));
        for (i, &share) in tolerances.shares.iter().enumerate() {
            // Few states have an rtol of their own, and the rest share one register.
            add(
                at.rtol + i,
                if share < 1.0 { format!("rtol_{i}") } else { "rtol".to_owned() },
                tolerances.rtol_of(i),
            );
        }
        (0..).zip(&tolerances.atol).for_each(|(i, &atol)| add(at.atol + i, format!("atol_{i}"), atol));
        let n_rungs = ladder.map_or(1, |ladder| ladder.n_rungs);
        Self { n_rungs, nodal: written.varying.len(), numbers: values.len(), values, settings }
    }

    /// By coefficient and rung.
    pub fn by_rung(&self) -> impl Iterator<Item = &[f64]> {
        self.values[..self.numbers - self.settings.len()].chunks(self.n_rungs)
    }

    fn among_settings(&self, register: usize) -> usize {
        self.settings.partition_point(|setting| setting.0 < register)
    }

    pub fn setting(&self, register: usize) -> &str {
        &self.settings[self.among_settings(register)].1
    }

    pub fn place_of(&self, register: usize) -> usize {
        self.numbers - self.settings.len() + self.among_settings(register)
    }
}

impl Tables {
    pub fn new(job: &Job, precision: Precision, shared: &Shared, numbers: &[f64]) -> Self {
        let scheme = &job.scheme;
        let largest = if precision == Precision::F32 { f64::from(f32::MAX) } else { f64::MAX };
        let split = |time: f64| {
            let time = time.min(largest);
            let high = if precision == Precision::F32 { f64::from(time as f32) } else { time };
            [high, time - high]
        };
        let ([end_high, end_low], [begin_high, begin_low]) =
            (split(job.end), split(job.history_at.unwrap_or(0.0)));
        let newton_tolerance = match &scheme.attempt {
            Attempt::GeneralLinear(method) => method.newton_tolerance,
            _ => 0.0,
        };
        let named = [
            ("patience", patience(job) / f64::from(REVIEW_ATTEMPTS)),
            ("rtol", job.tolerances.rtol),
            ("least_rtol", job.tolerances.least_rtol()),
            ("first_step", job.first_step),
            ("max_step", job.max_step.min(largest)),
            ("step_share", job.step_share),
            ("max_growth", scheme.max_growth),
            ("reach", scheme.reach),
            ("newton_tolerance", newton_tolerance),
            ("end_high", end_high),
            ("end_low", end_low),
            ("begin_high", begin_high),
            ("begin_low", begin_low),
        ];
        let mut settings: Vec<(String, f64)> = named.map(|(name, value)| (name.to_owned(), value)).into();
        let own = shared.settings.iter().filter(|setting| setting.1 != "rtol");
        settings
            .extend(own.map(|(register, name)| (name.clone(), shared.values[shared.place_of(*register)])));

        let mut values = [&shared.values, numbers].concat();
        let data = values.len();
        // The knots' sentinels must stay finite.
        values.extend(
            job.model.data.iter().map(|&x| if x.abs() == f64::MAX { largest.copysign(x) } else { x }),
        );
        let save_times = values.len();
        let words_per_time = if precision == Precision::F32 { 2 } else { 1 };
        values.extend(
            job.saves.iter().chain(&[0.0]).flat_map(|&time| split(time).into_iter().take(words_per_time)),
        );
        Self { settings, values, data, save_times }
    }
}
