//! What stability analysis needs of files and studies.

use std::path::Path;

use super::output::{PendingFile, TableFile};
use super::study::{Purpose, Study};
use crate::cancel::Cancel;
use crate::error::Result;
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

impl Study {
    /// The eigenvalues λ of the model's Jacobian, as `[re, im]`, along the solutions of a few members.
    /// A method suits the study at step h if every hλ with a negative real part is in its stable region.
    pub fn spectrum(&self, cancel: &Cancel) -> Result<Vec<[f64; 2]>> {
        Ok(crate::ensemble::spectrum(&self.interpret(Purpose::Everything)?, cancel)?
            .iter()
            .map(|z| [z.re, z.im])
            .collect())
    }
}
