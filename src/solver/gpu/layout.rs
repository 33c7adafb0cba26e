//! What the kernel's buffers hold, by name. The WGSL structs, loads and stores are written from
//! these lists, so host and kernel cannot disagree.

use crate::device::Precision;
use crate::method::scheme::{Attempt, Coefficient};
use crate::solver::Job;

pub(super) const DISPATCH: [&str; 8] =
    ["zero", "n_members", "n_queued", "slice", "max_steps", "n_saves", "n_times", "save_times"];

/// The status of a member that the kernel leaves to the CPU.
pub(super) const STRAGGLING: u32 = 254;
/// A member's pace is reviewed after each so many attempts.
pub(super) const REVIEW_ATTEMPTS: u32 = 1024;
/// A straggler would still need more than one part in this many of `max_steps`. By default that is
/// about a second of a GPU thread's time, and a study whose members are all so costly can raise it.
const STRAGGLER_SHARE: f64 = 16.0;

/// The words of a queue before its members.
pub(super) const QUEUE_HEAD: usize = 3;

/// The first [`N_REPORTED`] are read back, and with them the count of observations where there are any.
const COUNTS: [&str; 13] = [
    "member.status",
    "member.steps",
    "member.rejected",
    "member.rhs_evals",
    "member.n_saved",
    "member.phase",
    "member.rung",
    "member.pending_rung",
    "member.held",
    "member.failures",
    "member.hasty_restarts",
    "member.crawls",
    "member.standstills",
];
const N_REPORTED: usize = 5;

/// The first three are read back.
const SCALARS: [&str; 12] = [
    "member.clock.high",
    "member.clock.low",
    "member.growth",
    "member.horizon.high",
    "member.horizon.low",
    "member.h",
    "member.next_h",
    "member.cut",
    "member.last_ideal",
    "member.last_restart",
    "member.gap",
    "member.rate",
];

pub(super) struct Layout {
    /// A member's inputs come first, in their order.
    pub reals: Vec<String>,
    pub counts: Vec<&'static str>,
    /// How many of those are read back.
    pub n_reported: usize,
    /// The index of the clock among the reals.
    pub clock: usize,
    pub settings: Vec<(String, f64)>,
    /// The coefficients that depend on the rung, in their order in `tables`.
    pub varying: Vec<Coefficient>,
    pub tables: Vec<f64>,
    /// Where the model's data and the save times begin in `tables`.
    pub data: usize,
    pub save_times: usize,
}

impl Layout {
    /// After the named fields comes the clock at the last review.
    pub fn n_reals(&self) -> usize {
        self.reals.len() + 1
    }

    pub fn new(job: &Job, precision: Precision) -> Self {
        let (model, scheme) = (&job.model, &job.scheme);
        let array = |name: String, len: usize| (0..len).map(move |i| format!("{name}[{i}]"));
        let mut reals: Vec<String> = array("constants".to_owned(), model.n_constants).collect();
        reals.extend(array("memory".to_owned(), model.n_memory));
        reals.extend((0..scheme.n_rows).flat_map(|m| array(format!("history[{m}]"), model.n_states)));
        reals.extend(scheme.ladder().into_iter().flat_map(|_| array("pending".to_owned(), model.n_states)));
        let clock = reals.len();
        reals.extend(SCALARS.map(str::to_owned));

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
        // Steps that `max_step` forces on every member make none a straggler.
        let patience = (f64::from(job.max_steps) / STRAGGLER_SHARE + 2.0 * job.end / job.max_step)
            .min(job.max_steps.into());
        let named = [
            ("patience", patience / f64::from(REVIEW_ATTEMPTS)),
            ("rtol", job.tolerances.rtol),
            ("least_rtol", job.tolerances.least_rtol()),
            ("front_weight", job.front_weight()),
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
        settings.extend(job.tolerances.atol.iter().enumerate().map(|(i, &atol)| (format!("atol_{i}"), atol)));
        settings.extend(job.assumptions().into_iter().enumerate().map(|(k, x)| (format!("assumes_{k}"), x)));
        let own_rtols = (0..model.n_states).filter(|&i| job.tolerances.shares[i] < 1.0);
        settings.extend(own_rtols.map(|i| (format!("rtol_{i}"), job.tolerances.rtol_of(i))));
        let coefficients = &scheme.coefficients;
        let all = 0..coefficients.by_rung.len();
        let uploaded = all.clone().filter(|_| !scheme.is_one_step());
        settings.extend(uploaded.filter_map(|k| Some((format!("coefficient_{k}"), coefficients.shared(k)?))));

        let varying: Vec<Coefficient> =
            all.filter(|&k| scheme.ladder().is_some() && coefficients.shared(k).is_none()).collect();
        let mut tables: Vec<f64> = varying.iter().flat_map(|&k| coefficients.by_rung[k].clone()).collect();
        let data = tables.len();
        // The knots' sentinels must stay finite.
        tables.extend(model.data.iter().map(|&x| if x.abs() == f64::MAX { largest.copysign(x) } else { x }));
        let save_times = tables.len();
        let words_per_time = if precision == Precision::F32 { 2 } else { 1 };
        tables.extend(
            job.saves.iter().chain(&[0.0]).flat_map(|&time| split(time).into_iter().take(words_per_time)),
        );
        let (mut counts, is_observing) = (COUNTS.to_vec(), job.n_observed > 0);
        counts.splice(N_REPORTED..N_REPORTED, is_observing.then_some("member.n_observed"));
        Self {
            reals,
            counts,
            n_reported: N_REPORTED + usize::from(is_observing),
            clock,
            settings,
            varying,
            tables,
            data,
            save_times,
        }
    }
}
