//! `stiffsweep init`.

use std::path::PathBuf;

use stiffsweep::{PendingFile, Result, Study};

use crate::console::note;

const STARTER: &str = include_str!("../../../examples/robertson.toml");

/// Write a study file to start from
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stiffsweep init study.toml\n  stiffsweep init study.toml --from model.xml"
)]
pub struct Init {
    /// The file to write, or - for standard output
    #[arg(value_name = "STUDY.toml", default_value = "study.toml")]
    path: PathBuf,
    /// An SBML or CellML model to write out as the study
    #[arg(long, value_name = "MODEL")]
    from: Option<PathBuf>,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        if self.path.exists() {
            let exists = std::io::Error::new(
                std::io::ErrorKind::AlreadyExists,
                "it exists already; choose another name",
            );
            return Err(stiffsweep::Error::file(&self.path, exists));
        }
        let text = match self.from {
            Some(path) if path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("cellml")) => {
                Study::cellml_to_toml(path)?
            }
            Some(path) => Study::sbml_to_toml(path)?,
            None => STARTER.to_owned(),
        };
        PendingFile::containing(&self.path, text.as_bytes())?.commit()?;
        if self.path.as_os_str() != "-" {
            note(format_args!("wrote {0}; now try: stiffsweep run {0}", self.path.display()));
        }
        Ok(())
    }
}
