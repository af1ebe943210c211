//! The library's public face: plain owned data, so that the inner types stay free to change.

use std::borrow::Cow;
use std::fmt;
use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, SystemTime};

use crate::analysis::engine::Settings;
use crate::analysis::rules::Severity;
use crate::analysis::{engine, rules};
use crate::base::zone::Zone;
use crate::input::capture::{Damage, Feed, Inputs, Stop, Timeline};
use crate::pipeline::{self, Plan};
use crate::protocols::pani;
use crate::protocols::pani::Family;
use crate::protocols::sip::Header;
use crate::results::rows::{self, ValueRow};

/// One of the rules that `paniscope rules` lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rule(rules::Rule);

impl Rule {
    /// Its lasting name, such as `cell-id-length`.
    pub fn name(self) -> &'static str {
        self.0.name()
    }

    /// Where the standard says it.
    pub fn clause(self) -> &'static str {
        self.0.entry().clause
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A breach of a rule.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Which rule.
    pub rule: Rule,
    /// How much it matters.
    pub severity: Severity,
    /// What is wrong, for people. The wording may change.
    pub message: String,
    /// What to do about it.
    pub hint: Option<String>,
}

/// One value of the header. Identities are text, so leading zeros survive; hex is upper case.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// As sent, unfolded and trimmed.
    pub raw: String,
    /// The access type: in its canonical spelling if it is known, else as sent.
    pub access: Option<String>,
    /// The kind of access, if the type is known.
    pub family: Option<Family>,
    /// The network added it, not the UE.
    pub network_provided: bool,
    /// Mobile country code.
    pub mcc: Option<String>,
    /// Mobile network code.
    pub mnc: Option<String>,
    /// LAC or TAC.
    pub area: Option<String>,
    /// CI, SAC, ECI or NCI.
    pub cell: Option<String>,
    /// The access point's MAC, without delimiters.
    pub mac: Option<String>,
    /// The MCC's ISO 3166 code.
    pub country: Option<&'static str>,
}

/// What [`decode`] gives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The comma-separated values.
    pub values: Vec<Value>,
    /// What is wrong with them.
    pub findings: Vec<Finding>,
}

/// A SIP message with its findings, or findings that stand apart from the messages.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// False for an emergency identity outside SIP, and for an earlier message that comes again with a finding
    /// that only the end of its call's set-up could decide.
    pub is_message: bool,
    /// The capture that it is in.
    pub file: String,
    /// Wireshark's number of the packet that completed it.
    pub frame: u64,
    /// When that packet was captured. The start of 1970 where a text does not tell.
    pub time: SystemTime,
    /// The sender; behind a tunnel, the inner one.
    pub src: Option<SocketAddr>,
    /// The receiver.
    pub dst: Option<SocketAddr>,
    /// Of the request, or of `CSeq` in a response.
    pub method: Option<String>,
    /// Of a response.
    pub status: Option<u16>,
    /// The Call-ID header.
    pub call_id: Option<String>,
    /// The values of P-Access-Network-Info.
    pub pani: Vec<Value>,
    /// It has an emergency marker, or belongs to an emergency call.
    pub emergency: bool,
    /// What is wrong with it.
    pub findings: Vec<Finding>,
}

fn finding(finding: &rules::Finding) -> Finding {
    let words = finding.words();
    Finding { rule: Rule(finding.rule), severity: finding.severity, message: words.message, hint: words.hint }
}

fn value(value: &pani::Value) -> Value {
    let ValueRow { raw, access, family, network_provided, mcc, mnc, area, cell, mac, country, .. } =
        ValueRow::new(value);
    let [access, mcc, mnc, area, cell, mac] = [access, mcc, mnc, area, cell, mac].map(|text| text.map(Cow::into_owned));
    Value { raw: raw.into_owned(), access, family, network_provided, mcc, mnc, area, cell, mac, country }
}

fn record(record: &engine::Record) -> Record {
    let parsed = &record.parsed;
    let sip = &record.parsed.sip;
    Record {
        is_message: record.is_message(),
        file: parsed.file.to_string(),
        frame: parsed.stamp.frame,
        time: SystemTime::UNIX_EPOCH + Duration::from_nanos(parsed.stamp.time.nanos() as u64),
        src: parsed.envelope.src.socket(),
        dst: parsed.envelope.dst.socket(),
        method: sip.method_name().map(Cow::into_owned),
        status: sip.status,
        call_id: sip.text(Header::CallId).map(Cow::into_owned),
        pani: parsed.pani.iter().map(value).collect(),
        emergency: record.is_emergency(),
        findings: record.findings.iter().map(finding).collect(),
    }
}

/// Decodes and judges a header value, with or without the header's name.
///
/// ```
/// let decoded = paniscope::decode("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321");
/// assert_eq!(decoded.values[0].cell.as_deref(), Some("76B4321"));
/// assert_eq!(decoded.values[0].country, Some("DE"));
/// assert!(decoded.findings.is_empty());
///
/// let short = paniscope::decode("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620176B4321");
/// assert_eq!(short.findings[0].rule.name(), "cell-id-length");
/// ```
pub fn decode(text: &str) -> Decoded {
    let decoded = rows::Decoded::new(text, &Settings::default());
    Decoded {
        values: decoded.values.iter().map(value).collect(),
        findings: decoded.findings.iter().map(finding).collect(),
    }
}

/// Reads capture files and directories as one timeline, on background threads.
///
/// Damage is an item, not the end: the records after it follow.
///
/// ```
/// let mut errors = 0;
/// for record in paniscope::read(&["captures/night.pcap"]) {
///     errors += record?.findings.iter().filter(|finding| finding.severity == paniscope::Severity::Error).count();
/// }
/// assert!(errors > 0);
/// # Ok::<(), paniscope::Damage>(())
/// ```
pub fn read(paths: &[impl AsRef<Path>]) -> Records {
    let stop = Stop::default();
    let (sender, batches) = mpsc::sync_channel(2);
    let feed = Feed::new(Timeline::new(Inputs::find(paths), Zone::default(), stop.clone()));
    std::thread::spawn(move || {
        let ran = pipeline::run(feed, &Plan::default(), &mut |output| {
            let records = output.results.records.iter().map(record).map(Ok);
            let items = records.chain(output.coverage.damage.iter().cloned().map(Err)).collect();
            sender.send(items).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        ran.map_err(|error| sender.send(vec![Err(Damage::unopened("the analysis", &error))])).is_ok()
    });
    Records { batches, batch: Vec::new().into_iter(), stop }
}

/// The iterator that [`read`] gives. Dropping it ends the reading.
#[derive(Debug)]
pub struct Records {
    batches: Receiver<Vec<Result<Record, Damage>>>,
    batch: std::vec::IntoIter<Result<Record, Damage>>,
    stop: Stop,
}

impl Iterator for Records {
    type Item = Result<Record, Damage>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.batch.len() == 0 {
            self.batch = self.batches.recv().ok()?.into_iter();
        }
        self.batch.next()
    }
}

impl Drop for Records {
    fn drop(&mut self) {
        self.stop.request();
    }
}
