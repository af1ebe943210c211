//! Where output goes. A file appears whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// Where output goes: standard output or a file.
pub struct Destination {
    file: File,
    /// This is `None` for standard output.
    path: Option<PathBuf>,
    /// Removed on drop unless it has been put in place.
    staged: Option<TempPath>,
}

impl Destination {
    pub fn stdout() -> io::Result<Self> {
        Ok(Self { file: io::stdout().as_fd().try_clone_to_owned()?.into(), path: None, staged: None })
    }

    /// Writes to the path as output comes, for a run that has no end.
    pub fn in_place(path: &Path) -> io::Result<Self> {
        Ok(Self {
            file: File::create(path).map_err(|error| named(path, &error))?,
            path: Some(path.into()),
            staged: None,
        })
    }

    /// Writes beside the path, and replaces it in `commit`.
    pub fn staged(path: &Path) -> io::Result<Self> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) || path.starts_with("/dev") {
            return Self::in_place(path);
        }
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let permissions = existing.map_or(Permissions::from_mode(0o666), |metadata| metadata.permissions());
        let staged = tempfile::Builder::new()
            .prefix(".paniscope-")
            .permissions(permissions)
            .tempfile_in(path.parent().unwrap_or(&path));
        let (file, staged) = staged.map_err(|error| named(&path, &io::Error::from(error.kind())))?.into_parts();
        Ok(Self { file, path: Some(path), staged: Some(staged) })
    }

    pub fn is_terminal(&self) -> bool {
        io::IsTerminal::is_terminal(&self.file)
    }

    /// Nobody is watching it being written.
    pub fn is_file(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    pub fn commit(self) -> io::Result<()> {
        match (self.staged, self.path) {
            (Some(staged), Some(path)) => staged.persist(&path).map_err(|failure| named(&path, &failure.error)),
            _ => Ok(()),
        }
    }

    /// Takes back what was written in place, as far as that is possible.
    pub fn discard(self) {
        if let Some(path) = self.path.filter(|_| self.staged.is_none() && self.file.set_len(0).is_ok()) {
            // An empty file stays where the directory can no longer be written.
            let _ = std::fs::remove_file(path);
        }
    }
}

fn named(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| named(self.path.as_deref().unwrap_or("the output".as_ref()), &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
