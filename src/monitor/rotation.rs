//! The evidence directory: pcapng files that together stay under a size, the oldest giving way.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::PathBuf;
use std::sync::Arc;

use crate::base::zone::Zone;
use crate::input::capture::Frame;
use crate::output::pcapng::Encoder;

/// The cap is shared among about this many files.
const FILES: u64 = 10;

/// The evidence files, which together stay under a size.
pub struct Rotation {
    directory: PathBuf,
    cap: u64,
    /// Number, name and size, the oldest first. The last one is `current`, if that is open.
    files: VecDeque<(u64, String, u64)>,
    current: Option<(File, Encoder)>,
}

/// The number in a name such as `evidence-000007-20260131T120000.pcapng`. Other files are never touched.
fn number_of(name: &str) -> Option<u64> {
    name.strip_prefix("evidence-")?.strip_suffix(".pcapng")?.split_once('-')?.0.parse().ok()
}

impl Rotation {
    /// Takes over the files of earlier runs, and makes sure that the directory can be written.
    pub fn open(directory: PathBuf, cap: u64) -> io::Result<Self> {
        let mut files = Vec::new();
        for entry in fs::read_dir(&directory)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some(number) = number_of(&name) {
                files.push((number, name, entry.metadata()?.len()));
            }
        }
        files.sort();
        nix::unistd::access(&directory, nix::unistd::AccessFlags::W_OK)?;
        Ok(Self { directory, cap, files: files.into(), current: None })
    }

    pub fn write(&mut self, packets: &[(Arc<Frame>, Vec<String>)]) -> io::Result<()> {
        packets.iter().try_for_each(|(frame, comments)| self.append(frame, comments))
    }

    fn append(&mut self, frame: &Frame, comments: &[String]) -> io::Result<()> {
        let (file, known) = match self.current.take() {
            Some(current) if self.files.back().is_some_and(|(.., size)| *size < self.cap / FILES) => current,
            _ => (self.create(frame)?, Encoder::default()),
        };
        let mut encoder = known.clone();
        let mut bytes = Vec::new();
        encoder.packet(frame, comments, &mut bytes);
        let size = self.files.back().map_or(0, |(.., size)| *size);
        let result = self.make_room(bytes.len() as u64).and_then(|()| file.write_all_at(&bytes, size));
        if result.is_err() {
            // Leave no half packet behind.
            let _ = file.set_len(size);
        } else if let Some((.., size)) = self.files.back_mut() {
            *size += bytes.len() as u64;
        }
        self.current = Some((file, if result.is_ok() { encoder } else { known }));
        result
    }

    fn create(&mut self, frame: &Frame) -> io::Result<File> {
        let number = self.files.back().map_or(1, |(number, ..)| number + 1);
        let name = format!(
            "evidence-{number:06}-{}.pcapng",
            frame.time.to_second(&Zone::default()).replace(['-', ':'], "").replace(' ', "T")
        );
        let file = File::options().write(true).create_new(true).mode(0o640).open(self.directory.join(&name))?;
        self.files.push_back((number, name, 0));
        Ok(file)
    }

    fn make_room(&mut self, needed: u64) -> io::Result<()> {
        while self.files.iter().map(|(.., size)| size).sum::<u64>() + needed > self.cap {
            let [(_, oldest, _), _, ..] = self.files.make_contiguous() else {
                return Err(io::Error::other("a packet is larger than the size cap"));
            };
            match fs::remove_file(self.directory.join(oldest)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => self.files.pop_front(),
            };
        }
        Ok(())
    }
}
