//! Save times for the picture of a study that has none.

use crate::error::Result;
use crate::plot::{PlotOptions, Spacing};
use crate::results::Summary;
use crate::setup::Setup;
use crate::study::{Purpose, Study};

const N_INTERVALS: u32 = 200;
/// Those that a logarithmic axis of time covers.
const DECADES: f64 = 8.0;

pub(crate) struct TimeCourse {
    /// With the added save times.
    pub study: Study,
    pub setup: Setup,
    /// Still empty.
    pub summary: Summary,
}

impl TimeCourse {
    /// `None` if the study has save times or no common end, or if more would show nothing or would not fit.
    pub fn of(study: &Study, own: &Setup, options: &PlotOptions, by: Option<&str>) -> Option<Self> {
        let span = own.schema.span;
        (!study.has_saves() && own.schema.times == [span.end] && span.end.is_finite() && span.length() > 0.0)
            .then_some(())?;
        let time = |k: u32| {
            let share = f64::from(k) / f64::from(N_INTERVALS);
            span.time(
                span.length()
                    * if options.time_scale == Spacing::Log {
                        libm::exp10(DECADES * (share - 1.0))
                    } else {
                        share
                    },
            )
        };
        let attempt = || -> Result<Option<Self>> {
            let mut study = study.clone();
            study.option_json(
                "save",
                &serde_json::json!(Vec::from_iter((0..=N_INTERVALS).map(time))).to_string(),
            )?;
            let setup = study.interpret(Purpose::Everything)?;
            let whole = Summary::new(setup.schema.clone())?;
            let summary = by.map_or(Ok(whole.clone()), |names| whole.by(names))?;
            let shows_any = summary.panels(&options.show)?.0.iter().any(|subject| subject.is_over_time);
            Ok(shows_any.then_some(Self { study, setup, summary }))
        };
        attempt().ok()?
    }
}
