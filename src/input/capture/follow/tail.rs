//! One followed file that is open.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::growing::{Growing, State};
use crate::base::hash::Digest;
use crate::base::time::Time;
use crate::base::zone::Zone;
use crate::input::capture::file::{AnyFormat, FileReader};
use crate::input::capture::inputs::{FileId, Input, NamedInput, file_id};
use crate::input::capture::opening::{Entry, Opened, ReadOptions, Reader};
use crate::input::capture::unpack::Unpacked;
use crate::input::capture::{Batch, Damage, Packet, Stop};

/// One followed file that is open.
pub struct Tail {
    pub path: PathBuf,
    pub id: FileId,
    /// The time of the first packet.
    pub start: Time,
    /// Stands for the first packet, and so for this capture under any name and in any compression.
    pub capture: Digest,
    reader: Box<Reader>,
    /// Set for a plain capture, which is read as it grows. Any other file is read anew when it changes.
    state: Option<Arc<State>>,
    pub batch: Batch,
    next: usize,
}

impl Tail {
    /// Opens a file and reads `block` bytes. None if it has no packet yet, or is no capture.
    pub fn open(path: &Path, block: usize, zone: &Zone, stop: &Stop) -> Result<Option<Self>, Damage> {
        let name = path.to_string_lossy().into_owned();
        let unopened = |error| Damage::unopened(&name, &error);
        let file = File::open(path).map_err(unopened)?;
        let metadata = file.metadata().map_err(unopened)?;
        let mut mark = vec![0; 16];
        let (reader, state) = if let Some(format) =
            file.read_exact_at(&mut mark, 0).ok().and_then(|()| AnyFormat::by_mark(&mark))
        {
            let state = Arc::<State>::default();
            let content = Unpacked { stream: Box::new(Growing::new(file, state.clone())), start: mark, packing: None };
            (Reader::File(FileReader::new(format, content, None, &name, false).into()).into(), Some(state))
        } else {
            let input = Input::File { path: path.into(), size: metadata.len() };
            let options = ReadOptions { keep_open: true, buffer: block, progress: Arc::default(), stop, ahead: None };
            match Entry::new(NamedInput { name: name.clone(), input, found: true }, zone).open(&options)? {
                Opened::Reader { reader, .. } => (reader, None),
                Opened::Harmless => return Ok(None),
                Opened::Archive(..) => {
                    return Err(Damage {
                        file: name,
                        offset: None,
                        cause: "--follow reads no archives; unpack it".into(),
                    });
                }
            }
        };
        let (start, capture, batch) = Default::default();
        let mut tail =
            Self { path: path.into(), id: file_id(&metadata), start, capture, reader, state, batch, next: 0 };
        tail.refill(block);
        let Some(first) = tail.upcoming().copied() else { return tail.batch.damage.pop().map_or(Ok(None), Err) };
        tail.start = first.time;
        tail.capture = Digest::of((first.time, &tail.batch.data[first.range()]));
        Ok(Some(tail))
    }

    pub fn upcoming(&self) -> Option<&Packet> {
        self.batch.packets.get(self.next)
    }

    pub fn step(&mut self) {
        self.next += 1;
    }

    /// Reads on if no packet is at hand, until there is one or the file has no more for now.
    pub fn refill(&mut self, block: usize) {
        while self.upcoming().is_none() && !self.has_ended() {
            self.next = 0;
            self.reader.fill(&mut self.batch, block);
            if matches!(&*self.reader, Reader::File(file) if file.is_waiting()) {
                break;
            }
        }
    }

    pub fn is_growing(&self) -> bool {
        self.state.is_some()
    }

    pub fn is_overwritten(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.is_overwritten.load(Relaxed))
    }

    /// Says that the file will not grow any more.
    pub fn complete(&self) {
        self.state.iter().for_each(|state| state.is_complete.store(true, Relaxed));
    }

    pub fn has_ended(&self) -> bool {
        self.reader.has_ended()
            || self.is_overwritten() && matches!(&*self.reader, Reader::File(file) if file.is_waiting())
    }
}
