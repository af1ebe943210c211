//! Files that hold personal data or keys, and so must not be readable by everyone.

use std::fs::{File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

/// The mode of a new file.
pub const OWNER_ONLY: u32 = 0o600;

/// Options that create a file for its owner alone.
pub fn options() -> OpenOptions {
    let mut options = File::options();
    options.create(true).mode(OWNER_ONLY);
    options
}

/// The permissions that an existing file should have.
///
/// A file that is closed to others was set up with care, so its group keeps its rights. One that is open to everyone
/// got its mode from the umask, so only its owner keeps any.
pub fn permissions_for(metadata: &Metadata) -> Permissions {
    let mode = metadata.permissions().mode() & 0o777;
    let is_open_to_others = mode & 0o007 != 0;
    Permissions::from_mode(if is_open_to_others { mode & 0o700 } else { mode })
}

/// Closes a file to everyone else. Devices and pipes stay as they are.
pub fn restrict(path: &Path) -> io::Result<()> {
    let metadata = path.metadata()?;
    let wanted = permissions_for(&metadata);
    if !metadata.is_file() || wanted.mode() == metadata.permissions().mode() & 0o777 {
        return Ok(());
    }
    std::fs::set_permissions(path, wanted).map_err(|error| {
        io::Error::new(error.kind(), "everyone may read it, and only its owner can change that; run `chmod o=` on it")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_keeps_its_rights_only_if_they_were_chosen() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (before, after) in [(0o644, 0o600), (0o666, 0o600), (0o640, 0o640), (0o660, 0o660)] {
            std::fs::set_permissions(&file, Permissions::from_mode(before)).unwrap();
            restrict(file.path()).unwrap();
            assert_eq!(file.path().metadata().unwrap().permissions().mode() & 0o777, after);
        }
    }
}
