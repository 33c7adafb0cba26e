//! Pictures that may go to a file or to Matplotlib, and what they are made of.

use std::path::Path;

use crate::error::Result;
use crate::plot::{Figure, PlotOptions};
use crate::results::{PredictiveCheck, Results, Sensitivity, Summary};
use crate::run::TimeCourse;
use crate::study::{Purpose, Study};
use crate::table::Table;

pub struct Picture(pub(crate) Figure);

impl Picture {
    pub fn of_summary(summary: &Summary, options: &PlotOptions) -> Result<Self> {
        summary.figure(options).map(Self)
    }

    pub fn of_sensitivity(sensitivity: &Sensitivity, show: &[String]) -> Result<Self> {
        sensitivity.figure(show).map(Self)
    }

    /// Returns any warning.
    pub fn write(&self, path: &Path) -> Result<Option<String>> {
        let file = self.0.write(path)?;
        let warning = file.warning().map(str::to_owned);
        file.commit().map(|()| warning)
    }

    pub fn scene(&self) -> String {
        self.0.scene()
    }
}

/// The study with save times for its picture, if it has none and would gain by some.
pub fn with_time_course(study: &Study, options: &PlotOptions, by: Option<&str>) -> Result<Option<Study>> {
    Ok(TimeCourse::of(study, &study.interpret(Purpose::Everything)?, options, by).map(|course| course.study))
}

pub struct Predictive(PredictiveCheck);

impl Predictive {
    pub fn of(results: &Results, by: Option<&str>) -> Result<Self> {
        let mut check = PredictiveCheck::new(&results.schema, by)?;
        check.add(results);
        Ok(Self(check))
    }

    pub fn table(&self) -> Table {
        self.0.table()
    }

    pub fn picture(&self, options: &PlotOptions) -> Result<Picture> {
        self.0.figure(options).map(Picture)
    }
}
