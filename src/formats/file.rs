//! An output that appears whole or not at all.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// An output file that is written under a temporary name. Dropping it leaves no trace, and leaves an
/// earlier file at its path untouched.
#[must_use = "the file only appears when it is committed"]
pub struct PendingFile {
    path: PathBuf,
    sink: BufWriter<Sink>,
    pub(crate) warning: Option<String>,
}

enum Sink {
    Temporary {
        file: File,
        name: TempPath,
        target: PathBuf,
    },
    /// Standard output, a pipe or a device, which cannot be renamed into place.
    Stream(Box<dyn Write + Send>),
}

pub(crate) fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

/// Where `path` really is, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}

/// Handles that keep named pipes open. Trying an output before a run would otherwise end its reader, and
/// the next opening would wait for ever.
pub(crate) fn hold_pipes<'a>(outputs: impl Iterator<Item = &'a PathBuf>) -> Vec<File> {
    let streams = outputs.filter(|path| path.metadata().is_ok_and(|found| !found.is_file()));
    streams.filter_map(|path| File::options().write(true).open(path).ok()).collect()
}

pub(crate) fn check_distinct<'a>(
    outputs: impl Iterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<()> {
    let inputs: Vec<PathBuf> = inputs.iter().map(|path| resolved(path)).collect();
    let mut seen = Vec::new();
    for (path, real) in outputs.map(|path| (path, resolved(path))) {
        if inputs.contains(&real) {
            return Err(Error::input(format!("{} is an input, and would be overwritten", path.display())));
        } else if seen.contains(&real) {
            return Err(Error::input(format!("two outputs would both go to {}", path.display())));
        }
        seen.push(real);
    }
    Ok(())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// In lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl PendingFile {
    /// Begins the file at `path`. `-` is standard output.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let sink = Self::open(path).map_err(|error| Error::file(path, error))?;
        Ok(Self { path: path.to_owned(), sink: BufWriter::with_capacity(1 << 16, sink), warning: None })
    }

    fn open(path: &Path) -> std::io::Result<Sink> {
        if is_standard_output(path) {
            return Ok(Sink::Stream(Box::new(std::io::stdout())));
        }
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Ok(Sink::Stream(Box::new(File::options().write(true).open(path)?)));
        }
        // Renaming would go past the file's own permissions.
        if existing.as_ref().is_some_and(|metadata| metadata.permissions().readonly()) {
            return Err(std::io::Error::new(std::io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        // Windows refuses this, and the final renaming, while a spreadsheet has the file open.
        if existing.is_some() && cfg!(windows) {
            File::options().write(true).open(path)?;
        }
        let target = resolved(path);
        // The usual permissions, not a temporary file's private ones.
        let temporary = tempfile::Builder::new()
            .prefix(".stiffsweep-")
            .suffix(".tmp")
            .make_in(folder_of(&target), |path| File::create_new(path))?;
        let (file, name) = temporary.into_parts();
        existing.map_or(Ok(()), |metadata| file.set_permissions(metadata.permissions()))?;
        Ok(Sink::Temporary { file, name, target })
    }

    /// The file with these contents, still to be committed.
    pub fn containing(path: impl AsRef<Path>, bytes: &[u8]) -> Result<Self> {
        let mut file = Self::create(path)?;
        file.write_all(bytes).map_err(|error| file.error(error))?;
        Ok(file)
    }

    /// What the user should know about its contents, such as characters that a picture cannot show.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// With this warning, unless it has one.
    pub(crate) fn remarking(mut self, remark: Option<String>) -> Self {
        self.warning = self.warning.take().or(remark);
        self
    }

    /// Another handle on the file, unless it is a stream.
    pub(super) fn seekable(&self) -> Option<std::io::Result<File>> {
        match self.sink.get_ref() {
            Sink::Temporary { file, .. } => Some(file.try_clone()),
            Sink::Stream(_) => None,
        }
    }

    pub(crate) fn error(&self, error: impl Into<std::io::Error>) -> Error {
        Error::file(&self.path, error)
    }

    /// Gives the file its name.
    pub fn commit(self) -> Result<()> {
        Self::commit_all([self])
    }

    /// Gives the files their names, but only once all are safely written.
    pub fn commit_all(files: impl IntoIterator<Item = Self>) -> Result<()> {
        let mut files: Vec<Self> = files.into_iter().collect();
        for file in &mut files {
            file.sink.flush().map_err(|error| file.error(error))?;
            // A full disk may only show here.
            if let Sink::Temporary { file: handle, .. } = file.sink.get_ref() {
                handle.sync_data().map_err(|error| file.error(error))?;
            }
        }
        let rename = |file: Self| match file.sink.into_parts().0 {
            Sink::Temporary { name, target, .. } => name
                .persist(&target)
                .map_err(|refusal| Error::file(&file.path, keep_beside(refusal, &target))),
            Sink::Stream(_) => Ok(()),
        };
        // One that cannot get its name must not lose the others theirs.
        Vec::from_iter(files.into_iter().map(rename)).into_iter().collect()
    }
}

/// Gives a finished file a spare name, so that a run is not lost, and returns the error that says so.
fn keep_beside(refusal: tempfile::PathPersistError, target: &Path) -> std::io::Error {
    let spare =
        |k: u32| target.with_extension(format!("{k}.{}", target.extension().unwrap_or_default().display()));
    let kept = (1..100)
        .map(spare)
        .find(|spare| !spare.exists())
        .filter(|spare| std::fs::rename(&refusal.path, spare).is_ok());
    match kept {
        Some(spare) => std::io::Error::new(
            refusal.error.kind(),
            format!(
                "{}; it may be open in another program, and the new file is {}",
                refusal.error,
                spare.display()
            ),
        ),
        None => refusal.error,
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        match self {
            Self::Temporary { file, .. } => file.write(bytes),
            Self::Stream(stream) => stream.write(bytes),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        if let Self::Stream(stream) = self { stream.flush() } else { Ok(()) }
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.sink.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.sink.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_get_its_name_is_kept_under_another() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let files =
            ["a.csv", "b.csv"].map(|name| PendingFile::containing(path(name), name.as_bytes()).unwrap());
        std::fs::create_dir(path("a.csv")).unwrap();
        let message = PendingFile::commit_all(files).unwrap_err().to_string();
        assert!(message.contains("a.1.csv"), "{message}");
        assert_eq!(
            ["a.1.csv", "b.csv"].map(|name| std::fs::read_to_string(path(name)).unwrap()),
            ["a.csv", "b.csv"]
        );
    }
}
