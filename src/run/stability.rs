//! A stability scan on its way to a file.

use std::path::Path;

use crate::cancel::Cancel;
use crate::error::Result;
use crate::formats::{PendingFile, TableFile};
use crate::method::Method;
use crate::stability::{Scan, ScanReport};

impl Scan {
    /// Streams the scan of `method` to a `.csv`, `.npz` or `.parquet` file.
    pub fn write(
        &self,
        method: &Method,
        path: impl AsRef<Path>,
        cancel: &Cancel,
    ) -> Result<(PendingFile, ScanReport)> {
        let mut file =
            TableFile::create(path.as_ref(), vec![("method", method.name().to_owned())], self.grid[1])?;
        let report = self.run(method, cancel, |tile| file.append(&tile))?;
        Ok((file.finish(cancel)?, report))
    }
}
