//! An open output. A file that is written from inputs with an end appears whole or not at all.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::base::private_file;

/// Standard output or a file. `Outputs` opens it.
pub struct Destination {
    pub(super) file: File,
    /// This is `None` for standard output.
    path: Option<PathBuf>,
    /// The temporary file. It is removed on drop unless it has been put in place.
    staged: Option<TempPath>,
    /// What is written after the pipe's reader has left is discarded, and is no error.
    pub(super) ignores_closed_pipe: bool,
}

impl Destination {
    fn new(file: File, path: Option<&Path>, staged: Option<TempPath>) -> Self {
        Self { file, path: path.map(PathBuf::from), staged, ignores_closed_pipe: false }
    }

    pub(super) fn stdout() -> io::Result<Self> {
        Ok(Self::new(io::stdout().as_fd().try_clone_to_owned()?.into(), None, None))
    }

    /// Writes to the path as output comes. With `appends`, what the file holds stays.
    pub(super) fn in_place(path: &Path, appends: bool) -> io::Result<Self> {
        let file = private_file::options().write(true).append(appends).open(path)?;
        private_file::restrict(path)?;
        if !appends && file.metadata()?.is_file() {
            file.set_len(0)?;
        }
        Ok(Self::new(file, Some(path), None))
    }

    /// Writes beside the path, and replaces it in `commit`.
    pub(super) fn staged(path: &Path) -> io::Result<Self> {
        let directory = path.parent().unwrap_or(path);
        // The error would name the temporary file, which means nothing to the user.
        let staged = tempfile::Builder::new().prefix(".paniscope-").tempfile_in(directory);
        let (file, staged) = staged.map_err(|error| io::Error::from(error.kind()))?.into_parts();
        // The rights of the old file's group must not pass to another group.
        if let Ok(old) = path.metadata()
            && fchown(&file, None, Some(old.gid())).is_ok()
        {
            file.set_permissions(private_file::permissions_for(&old))?;
        }
        Ok(Self::new(file, Some(path), Some(staged)))
    }

    pub fn is_terminal(&self) -> bool {
        io::IsTerminal::is_terminal(&self.file)
    }

    /// Whether it is a regular file, which nobody watches being written.
    pub fn is_file(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    pub fn into_file(self) -> File {
        self.file
    }

    pub fn commit(self) -> io::Result<()> {
        match (self.staged, self.path) {
            (Some(staged), Some(path)) => staged.persist(&path).map_err(|failure| cannot_write(&path, &failure.error)),
            _ => Ok(()),
        }
    }

    /// Writes the whole output at once.
    pub fn deliver(mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)?;
        self.commit()
    }

    /// Takes back what was written in place, as far as that is possible.
    pub fn discard(self) {
        if let Some(path) = self.path.filter(|_| self.staged.is_none() && self.file.set_len(0).is_ok()) {
            // An empty file stays where the directory can no longer be written.
            let _ = std::fs::remove_file(path);
        }
    }
}

pub fn cannot_write(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.file.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe && self.ignores_closed_pipe => Ok(bytes.len()),
            Err(error) => Err(cannot_write(self.path.as_deref().unwrap_or("the output".as_ref()), &error)),
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
