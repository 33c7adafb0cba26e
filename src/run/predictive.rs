//! A predictive check on its way to a file.

use std::path::Path;
use std::sync::Arc;

use crate::cancel::Cancel;
use crate::error::Result;
use crate::formats::{Metadata, PendingFile, TableFile};
use crate::plot::{PlotOptions, check_extension, check_panels, is_picture};
use crate::results::PredictiveCheck;
use crate::setup::Schema;

impl PredictiveCheck {
    /// Refuses, before the run, one that could not be written to `path` after it.
    pub(super) fn bound_for(path: &Path, schema: &Arc<Schema>, by: Option<&str>) -> Result<Self> {
        let check = Self::new(schema, by)?;
        if is_picture(path) {
            check_panels(check.n_series(), "split it by fewer names, or write its table")?;
            check_extension(path).and_then(|()| PendingFile::create(path).map(drop))?;
        } else {
            drop(TableFile::create(path, Metadata::new(), 0)?);
        }
        Ok(check)
    }

    pub(super) fn write(
        &self,
        path: &Path,
        options: &PlotOptions,
        metadata: Metadata,
        cancel: &Cancel,
    ) -> Result<PendingFile> {
        if is_picture(path) {
            return self.figure(options)?.write(path);
        }
        let table = self.table();
        let mut file = TableFile::create(path, metadata, table.n_outer)?;
        file.append(&table)?;
        file.finish(cancel)
    }
}
