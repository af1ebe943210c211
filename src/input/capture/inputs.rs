//! Turns the paths that a user gives into a list of files.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::error::Damage;
use crate::base::hash::Set;

/// A file's device and inode.
pub(super) type FileId = (u64, u64);

pub(super) fn file_id(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}

/// A file, a pipe or standard input.
#[derive(Clone, Debug)]
pub enum Input {
    File {
        path: Arc<Path>,
        size: u64,
    },
    /// A named pipe or device, which can be read only once.
    Pipe(PathBuf),
    Stdin,
    /// A capture that is already in memory.
    #[cfg(any(test, feature = "internals"))]
    Memory(bytes::Bytes),
}

/// An input with the name under which it is shown.
#[derive(Clone, Debug)]
pub struct NamedInput {
    pub name: String,
    pub input: Input,
    /// It only lies in a directory, so it may well be something else than a capture.
    pub found: bool,
}

/// The inputs that the command line names, with directories searched.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub(super) list: Vec<NamedInput>,
    pub(super) damage: Vec<Damage>,
    /// Device and inode of each file.
    pub(super) identities: Set<FileId>,
    /// The size of all regular files.
    pub size: u64,
    /// How much of it has been read.
    pub progress: Arc<AtomicU64>,
}

impl Inputs {
    /// Searches directories, in name order. A file that is named twice is read once.
    pub fn find(paths: &[impl AsRef<Path>]) -> Self {
        let mut inputs = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            if path.as_os_str() != "-" {
                inputs.walk(path);
            } else if !inputs.has_stdin() {
                inputs.list.push(NamedInput { name: "-".into(), input: Input::Stdin, found: false });
            }
        }
        inputs
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn in_memory(capture: bytes::Bytes) -> Self {
        Self {
            list: vec![NamedInput { name: "memory".into(), input: Input::Memory(capture), found: false }],
            ..Self::default()
        }
    }

    fn walk(&mut self, root: &Path) {
        let mut found = false;
        for entry in walkdir::WalkDir::new(root).follow_links(true).sort_by_file_name() {
            let (path, metadata) = match entry {
                Ok(entry) => (entry.path().to_owned(), entry.path().metadata()),
                Err(error) if error.loop_ancestor().is_some() => continue,
                Err(error) => {
                    let path = error.path().unwrap_or(root).to_owned();
                    (path, Err(error.into_io_error().unwrap_or_else(|| std::io::Error::other("cannot be read"))))
                }
            };
            let name = path.to_string_lossy().into_owned();
            match metadata {
                Err(error) => self.damage.push(Damage::unopened(&name, &error)),
                Ok(metadata) if metadata.is_file() => {
                    if self.identities.insert(file_id(&metadata)) {
                        self.size += metadata.len();
                        let input = Input::File { path: path.as_path().into(), size: metadata.len() };
                        self.list.push(NamedInput { name, input, found: path != root });
                    }
                }
                // A pipe that only happens to lie in a directory would block for ever.
                Ok(metadata) if metadata.is_dir() || path != root => continue,
                Ok(_) => self.list.push(NamedInput { name, input: Input::Pipe(path), found: false }),
            }
            found = true;
        }
        if !found {
            let error = std::io::Error::other("the directory holds no files");
            self.damage.push(Damage::unopened(&root.to_string_lossy(), &error));
        }
    }

    /// What was found, and what could not be looked at.
    pub fn into_paths(self) -> (Vec<PathBuf>, Vec<Damage>) {
        let path = |named: NamedInput| match named.input {
            Input::File { path, .. } => path.to_path_buf(),
            Input::Pipe(path) => path,
            Input::Stdin => named.name.into(),
            #[cfg(any(test, feature = "internals"))]
            Input::Memory(_) => named.name.into(),
        };
        (self.list.into_iter().map(path).collect(), self.damage)
    }

    fn has_stdin(&self) -> bool {
        self.list.iter().any(|named| matches!(named.input, Input::Stdin))
    }

    /// Whether they can be read a second time.
    pub fn are_files(&self) -> bool {
        self.list.iter().all(|named| matches!(named.input, Input::File { .. }))
    }

    /// Whether `path` is one of them, under any name.
    pub fn include(&self, path: &Path) -> bool {
        let identity = |path: &Path| path.metadata().ok().filter(Metadata::is_file).as_ref().map(file_id);
        let stdin = self.has_stdin();
        identity(path)
            .is_some_and(|id| self.identities.contains(&id) || stdin && identity("/dev/stdin".as_ref()) == Some(id))
    }
}
