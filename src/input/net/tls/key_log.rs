//! Secrets in the SSLKEYLOGFILE format (RFC 9850). No message quotes a line, and no type here has `Debug`.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, ensure};
use smallvec::SmallVec;

use crate::base::expiring_map::ExpiringMap;
use crate::base::saved_text::SavedText;
use crate::base::sync::lock;
use crate::base::text::hex_bytes;
use crate::base::time::END_OF_TIME;

const MAX_SECRETS: usize = 1_800_000;
/// Longer than any line that holds a secret.
const MAX_LINE: u64 = 1024;
const MAX_WARNINGS: usize = 10;

/// What a client's hello is known by.
pub type Random = [u8; 32];
/// One secret from a TLS key log.
pub type Secret = SmallVec<[u8; 48]>;

/// The client or the server of a TLS connection.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Party {
    Client,
    Server,
}

/// What a secret in a key log is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// The one secret of TLS 1.2.
    Master,
    Handshake(Party),
    Traffic(Party),
}

/// The secrets of a key log, by client random.
pub struct Secrets(ExpiringMap<(Random, Purpose), Secret>);

impl Default for Secrets {
    fn default() -> Self {
        Self(ExpiringMap::new(END_OF_TIME / 4, MAX_SECRETS))
    }
}

/// What was wrong in a text of secrets.
#[derive(Default)]
pub struct Flaws {
    /// The first few, each with its line number.
    listed: Vec<(usize, &'static str)>,
    count: usize,
}

impl Secrets {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, random: &Random, purpose: Purpose) -> Option<Secret> {
        self.0.get(&(*random, purpose)).cloned()
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.0.take_evicted()
    }

    fn add_line(&mut self, line: &[u8]) -> Result<(), &'static str> {
        // Files that were joined have a byte order mark in the middle.
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let mut words = line.split(|byte| !byte.is_ascii_graphic() || *byte == b'"').filter(|word| !word.is_empty());
        let Some(label) = words.next().filter(|label| !label.starts_with(b"#")) else { return Ok(()) };
        let purpose = match &label.to_ascii_uppercase()[..] {
            b"CLIENT_RANDOM" => Purpose::Master,
            b"CLIENT_HANDSHAKE_TRAFFIC_SECRET" => Purpose::Handshake(Party::Client),
            b"SERVER_HANDSHAKE_TRAFFIC_SECRET" => Purpose::Handshake(Party::Server),
            b"CLIENT_TRAFFIC_SECRET_0" => Purpose::Traffic(Party::Client),
            b"SERVER_TRAFFIC_SECRET_0" => Purpose::Traffic(Party::Server),
            other if other.starts_with(b"ECH_") || memchr::memmem::find(other, b"_SECRET").is_some() => return Ok(()),
            // OpenSSL writes this line beside the CLIENT_RANDOM line of the same connection.
            b"RSA" => return Ok(()),
            b"PMS_CLIENT_RANDOM" => return Err("this form is not read; log CLIENT_RANDOM lines"),
            _ => return Err("the line does not start with a label such as CLIENT_RANDOM"),
        };
        let mut numbers = words.map(hex_bytes);
        let random = numbers.next().flatten().and_then(|bytes| bytes.try_into().ok());
        let random = random.ok_or("the client's random is not 64 hex digits")?;
        let secret = numbers.next().flatten().filter(|bytes| matches!(bytes.len(), 32 | 48));
        self.0.insert((random, purpose), secret.ok_or("the secret is not 64 or 96 hex digits")?[..].into());
        Ok(())
    }

    /// Takes every line that can be used.
    ///
    /// # Errors
    /// If the text cannot be read.
    pub fn read(&mut self, mut text: impl BufRead) -> std::io::Result<Flaws> {
        let mut flaws = Flaws::default();
        let mut line = Vec::new();
        for number in 1.. {
            line.clear();
            match text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? {
                0 => break,
                _ if !line.ends_with(b"\n") => _ = text.skip_until(b'\n')?,
                _ => {}
            }
            if let Err(cause) = self.add_line(&line) {
                flaws.count += 1;
                flaws.listed.extend((flaws.count <= MAX_WARNINGS).then_some((number, cause)));
            }
        }
        Ok(flaws)
    }
}

struct Followed {
    secrets: Secrets,
    /// Stays open, since the right to open it may have been given up.
    file: File,
    /// The file's size when it was last read.
    size: u64,
}

/// A key log that another program may still be writing.
pub struct KeyLog {
    path: PathBuf,
    state: Mutex<Followed>,
}

impl KeyLog {
    /// An unusable line is a warning. A file that has only such lines is an error.
    pub fn load(path: &Path, warnings: &mut Vec<String>) -> anyhow::Result<Self> {
        let name = || path.display().to_string();
        let file = File::open(path).with_context(name)?;
        let size = file.metadata().with_context(name)?.len();
        let mut secrets = Secrets::default();
        let flaws = SavedText::new(&file).and_then(|text| secrets.read(text)).with_context(name)?;
        let listed = flaws.listed.iter().map(|(line, cause)| format!("{}:{line}: {cause}", name()));
        let mut listed: Vec<_> = listed.collect();
        ensure!(!secrets.is_empty() || listed.is_empty(), "{}; this is no SSLKEYLOGFILE", listed[0]);
        listed
            .extend((flaws.count > MAX_WARNINGS).then(|| format!("{}: {} unusable lines in all", name(), flaws.count)));
        warnings.extend(listed);
        Ok(Self { path: path.into(), state: Mutex::new(Followed { secrets, file, size }) })
    }

    pub fn get(&self, random: &Random, purpose: Purpose) -> Option<Secret> {
        lock(&self.state).secrets.get(random, purpose)
    }

    pub fn take_evicted(&self) -> u64 {
        lock(&self.state).secrets.take_evicted()
    }

    /// Reads what has been appended, and a file that has taken this one's name. True if there was anything.
    pub fn follow(&self) -> bool {
        let mut state = lock(&self.state);
        let mut grown = state.read_tail().unwrap_or(false);
        let inode = |metadata: std::fs::Metadata| metadata.is_file().then(|| metadata.ino());
        let named = self.path.metadata().ok().and_then(inode);
        if named.is_some()
            && named != state.file.metadata().ok().and_then(inode)
            && let Ok(file) = File::open(&self.path)
        {
            state.file = file;
            state.size = 0;
            grown |= state.read_tail().unwrap_or(false);
        }
        grown
    }
}

impl Followed {
    fn read_tail(&mut self) -> std::io::Result<bool> {
        let size = self.file.metadata()?.len();
        if size == self.size {
            return Ok(false);
        }
        // The last line may have been half written, and a file that has shrunk was started afresh.
        let from = if size < self.size { 0 } else { self.size.saturating_sub(MAX_LINE) };
        self.size = size;
        self.file.seek(SeekFrom::Start(from))?;
        self.secrets.read(BufReader::new(&self.file)).map(|_| true)
    }
}
