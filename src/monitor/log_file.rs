//! The file that the monitor appends its lines to. It is opened again on request, as log rotation needs.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::base::private_file;
use crate::base::sync::lock;
use crate::output::destination::cannot_write;

/// A file that is appended to, so that a restart loses nothing. Clones write to the same file.
#[derive(Clone)]
pub struct LogFile {
    path: PathBuf,
    /// This is `None` if it could not be opened again. Each write then tries once more, and fails if that does.
    file: Arc<Mutex<Option<Arc<File>>>>,
}

impl LogFile {
    /// `file` has been opened at `path` for appending.
    pub fn new(path: &Path, file: File) -> Self {
        Self { path: path.into(), file: Arc::new(Mutex::new(Some(file.into()))) }
    }

    fn current(&self) -> io::Result<Arc<File>> {
        let mut slot = lock(&self.file);
        if let Some(file) = &*slot {
            return Ok(file.clone());
        }
        let opened = private_file::options().append(true).open(&self.path);
        let file = opened.map_err(|error| cannot_write(&self.path, &error))?;
        // Log rotation may have made the file for another owner. Its mode is then that owner's choice.
        let _ = private_file::restrict(&self.path);
        Ok(slot.insert(file.into()).clone())
    }

    /// Turns to the file that has the name now. One that is still the same stays open, since the right to open it
    /// may have been given up.
    pub fn reopen(&self) -> io::Result<()> {
        use std::os::unix::fs::MetadataExt;
        let identity = |metadata: io::Result<std::fs::Metadata>| metadata.ok().map(|found| (found.dev(), found.ino()));
        let named = self.path.metadata();
        if let Err(error) = &named
            && error.kind() == io::ErrorKind::PermissionDenied
            && lock(&self.file).is_some()
        {
            let cause =
                format!("cannot open {} again: {error}; lines still go to the file that is open", self.path.display());
            return Err(io::Error::new(error.kind(), cause));
        }
        let named = identity(named);
        lock(&self.file).take_if(|file| identity(file.metadata()) != named);
        let dropped = |error: io::Error| {
            io::Error::new(error.kind(), format!("{error}; lines are dropped and counted until it can be opened"))
        };
        self.current().map(drop).map_err(dropped)
    }
}

impl Write for LogFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.current()?.as_ref().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_opened_again_is_named_with_what_becomes_of_the_lines() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("lines");
        let log = LogFile::new(&path, File::create(&path).unwrap());
        directory.close().unwrap();
        let error = log.reopen().unwrap_err().to_string();
        assert!(error.contains("/lines: ") && error.ends_with("until it can be opened"), "{error}");
    }
}
