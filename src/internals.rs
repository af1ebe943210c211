//! Entry points for this repository's benchmarks and fuzz targets. No part of the stable API.
//!
//! Each takes any bytes, runs a parser and whatever uses its result, and returns a count.

use std::ops::ControlFlow;

use bytes::Bytes;

use crate::analysis::calls::Transactions;
use crate::analysis::cells::CellTable;
use crate::analysis::engine::{Auditor, BatchEnd, PaniCache, Results, Settings, Tracking};
use crate::analysis::network::PcscfTracker;
use crate::base::locale::Locale;
use crate::base::saved_text::SavedText;
use crate::base::time::{MILLISECOND, SECOND, Time};
use crate::base::zone::Zone;
use crate::input::capture::{Batch, Feed, Inputs, LinkType, Stop, Timeline};
use crate::input::net::MediaPackets;
use crate::input::net::esp::KeyTable;
use crate::input::net::layers::{End, Item, Kind, Route, Segment};
use crate::input::net::{Address, Arrival, Endpoint, Keys, Network, Protocol, Stamp, Transport, Tunnel};
use crate::output::text::{self, Paint};
use crate::output::{csv, html, json};
use crate::pipeline::{self, Plan};
use crate::protocols::emergency::Point;
use crate::protocols::emergency::msd::Msd;
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::media::rtp::MediaPacket;
use crate::protocols::media::sdp::Sdp;
use crate::protocols::pani::{Options, Origin, Release, Side};
use crate::results::filter::{Filter, Subject};
use crate::results::redact::Redactor;
use crate::results::rows::{Decoded, EcallRow, FindingRow, MessageRow};
use crate::results::stats::Report;

/// Parts one input into several packets or messages.
const SEPARATOR: &[u8] = b"\xfe\xfe";

fn pieces(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let ends = memchr::memmem::find_iter(input, SEPARATOR).chain([input.len()]);
    ends.scan(0, |start, end| Some(&input[std::mem::replace(start, end + SEPARATOR.len())..end]))
}

fn feed(capture: Bytes) -> Feed {
    Feed::new(Timeline::new(Inputs::in_memory(capture), Zone::default(), Stop::default()))
}

fn arrival(item: Item, serial: u64, clock: i64) -> Arrival {
    let stamp = Stamp { serial, frame: serial + 1, time: Time::from_nanos(clock), clock, ..Stamp::default() };
    Arrival { item, stamp, frames: Vec::new() }
}

fn between(src: u8, dst: u8) -> Route {
    let mut route = Route::default();
    [route.src, route.dst] = [src, dst].map(|host| Endpoint { address: Address::v4([192, 0, 2, host]), port: 5060 });
    route
}

fn parsed(mut network: Network, settings: &Settings) -> Results {
    let mut results = Results::default();
    let mut pani_cache = PaniCache::default();
    for payload in &mut network.payloads {
        results.add(payload, "".into(), settings, &mut pani_cache);
    }
    results
}

/// Judges what the network has put together, and writes it in every format.
fn conclude(mut network: Network) -> usize {
    network.finish();
    let mut settings = Settings::default();
    let config = "[network]\npcscf = '192.0.2.1'\nue = '192.0.2.0'\nlrf = '192.0.2.3'\n[emergency]\nhome_mcc = 262";
    let _ = crate::config::file::apply(config, "".as_ref(), &mut settings);
    let mut results = parsed(network, &settings);
    results.match_transactions(&mut Transactions::default());
    results.track_pcscf(&mut PcscfTracker::default(), &settings.topology);
    let end = BatchEnd { is_last: true, ..BatchEnd::default() };
    Tracking::default().track(&mut results, MediaPackets::default(), &settings, &end);
    Auditor::default().audit(&mut results, &settings);
    let mut report = Report::new(Locale::default());
    let mut out = Vec::new();
    let Ok(redactor) = Redactor::new(&[0; 16], &settings) else { return 0 };
    for record in &results.records {
        report.add_record(record, Side::Network);
        let mut row = MessageRow::new(record, &settings);
        csv::Table::new::<MessageRow>(&settings.locale.zone).row(&row, &mut out);
        redactor.row(&mut row);
        json::line(&row, &mut out);
        for row in record.findings.iter().map(|finding| FindingRow::new(record, finding, &settings.locale.names)) {
            out.extend(text::finding::render(&row.diagnosis, None, Paint(false)).bytes());
        }
    }
    results
        .ended
        .into_iter()
        .for_each(|ended| report.add_summary(&crate::results::rows::Summary::of_call(ended, &settings), true));
    report.redact(&redactor);
    out.len() + html::render(&report).len()
}

/// The whole pipeline, to a report. Counts messages.
pub fn report(capture: Bytes, threads: usize) -> u64 {
    let mut report = Report::new(Locale::default());
    let ran = pipeline::run(feed(capture), &Plan { threads, ..Plan::default() }, &mut |output| {
        output.count_into(&mut report, false);
        ControlFlow::Continue(())
    });
    ran.map_or(0, |_| report.messages)
}

/// A capture file. Counts packets.
pub fn file(capture: &[u8]) -> usize {
    drain(feed(Bytes::copy_from_slice(capture)))
}

fn drain(mut feed: Feed) -> usize {
    let mut batch = Batch::default();
    let mut packets = 0;
    // A few bytes of an archive can hold gigabytes.
    for _ in 0..64 {
        let more = feed.fill(&mut batch);
        packets += batch.packets.iter().filter(|packet| !batch.data[packet.range()].is_empty()).count();
        if !more {
            break;
        }
    }
    packets
}

/// One Ethernet frame. True if it needs a further look.
pub fn strip(frame: &[u8]) -> bool {
    Route::default().link(LinkType(1), frame).is_ok()
}

/// Packets, each after two bytes of link type and one that says how many bytes the snap length took.
pub fn packets(input: &[u8]) -> usize {
    let mut network = Network::new(true);
    let block = Bytes::copy_from_slice(input);
    for (serial, piece) in (0..).zip(pieces(&block)) {
        let [high, low, missing, packet @ ..] = piece else { continue };
        let mut route = Route::missing((*missing).into());
        if let Ok((kind, data)) = route.link(LinkType(u16::from_be_bytes([*high, *low])), packet) {
            network.add(&mut arrival(route.item(kind, data, &block), serial, serial as i64 * MILLISECOND));
        }
    }
    conclude(network)
}

/// TCP segments, each after a byte of flags and two bytes of distance from the end of the one before.
pub fn stream(input: &[u8]) -> usize {
    segments(Network::default(), input)
}

fn segments(mut network: Network, input: &[u8]) -> usize {
    add_segments(&mut network, input);
    network.finish();
    network.payloads.len()
}

fn add_segments(network: &mut Network, input: &[u8]) {
    let block = Bytes::copy_from_slice(input);
    let mut next = [u32::MAX - 99; 2];
    let mut clock = 0;
    for (serial, piece) in (0..).zip(pieces(&block)) {
        let [flags, high, low, data @ ..] = piece else { continue };
        let flag = |bit: u8| flags >> bit & 1 == 1;
        let side = flags & 1;
        let seq = next[usize::from(side)].wrapping_add_signed(i16::from_be_bytes([*high, *low]).into());
        let segment = Segment {
            seq,
            ack: flag(1).then_some(next[usize::from(1 - side)]),
            syn: flag(2),
            end: [None, Some(End::Fin), Some(End::Reset), None][usize::from(flags >> 4 & 3)],
            is_one_message: crate::protocols::sip::framing::is_one_message(data),
        };
        let mut route = between(side, 1 - side);
        route.missing = if flag(3) { 40 } else { 0 };
        next[usize::from(side)] = seq.wrapping_add(data.len() as u32 + route.missing + u32::from(segment.syn));
        clock += [1, 600, 31_000, 400_000][usize::from(flags >> 6)] * MILLISECOND;
        network.add(&mut arrival(route.item(Kind::Tcp(segment), data, &block), serial, clock));
    }
}

/// SIP messages, each after a byte that says between whom, how much later, and whether it is cut.
pub fn messages(input: &[u8]) -> usize {
    let mut network = Network::new(true);
    let block = Bytes::copy_from_slice(input);
    let mut clock = 0;
    for (serial, piece) in (0..).zip(pieces(&block)) {
        let [flags, message @ ..] = piece else { continue };
        let mut route = between(flags & 3, flags >> 2 & 3);
        route.missing = (flags >> 4 & 1).into();
        clock += [0, 1, 40, 4000][usize::from(flags >> 6)] * SECOND;
        network.add(&mut arrival(route.item(Kind::Sip(Transport::Udp), message, &block), serial, clock));
    }
    conclude(network)
}

/// A Content-Type, a line feed and a body, in an emergency request and in its 380.
pub fn body(input: &[u8]) -> usize {
    let (kind, body) = input.split_at(memchr::memchr(b'\n', input).unwrap_or(0));
    let common: &[u8] = b"\nCall-ID: a\nCSeq: 1 INVITE\nTo: a\nGeolocation: <cid:a>\nContent-ID: <a>\nContent-Type: ";
    let message = |start: &[u8]| [start, common, kind, b"\n", body, SEPARATOR].concat();
    messages(&[message(b"\x04INVITE urn:service:sos SIP/2.0"), message(b"\x01SIP/2.0 380 No")].concat())
}

/// A presence document.
///
/// # Panics
/// If it gives a position that is not on the earth.
pub fn pidf(input: &[u8]) -> usize {
    let position = Pidf::parse(input).and_then(|pidf| pidf.position);
    assert!(position.is_none_or(|position| Point::new(position.point.lat, position.point.lon).is_some()));
    assert!(position.and_then(|position| position.uncertainty_m).is_none_or(|metres| metres >= 0.0));
    decode(input)
}

/// A session description. Counts its AMR formats.
pub fn sdp(input: &[u8]) -> usize {
    Sdp::parse(&String::from_utf8_lossy(input)).audio.first().map_or(0, |audio| audio.amr.len())
}

/// An RTP or RTCP packet.
pub fn rtp(input: &[u8]) -> usize {
    MediaPacket::parse(input).into_iter().count()
}

/// An eCall's minimum set of data.
pub fn msd(input: &[u8]) -> usize {
    Msd::decode(input).map_or(0, |msd| EcallRow::new(&msd, None).describe().len())
}

/// Parses a header value and nothing else. Counts values.
pub fn parse_pani(text: &str) -> usize {
    let mut values = crate::protocols::pani::ValueList::new();
    crate::protocols::pani::parse(text, Origin::Pani, Options::default(), false, &mut values);
    values.len()
}

/// What `decode` takes, by every release.
pub fn decode(input: &[u8]) -> usize {
    let by_release = |release: &Release| {
        let settings = Settings { pani: Options { release: *release, gnb_bits: Some(24) }, ..Settings::default() };
        let decoded = Decoded::of_any(&crate::base::text::decode(input), &settings);
        decoded.map_or(0, |decoded| text::decode::render(&decoded, &settings, Paint(false)).len())
    };
    Release::ALL.iter().map(by_release).sum()
}

pub fn filter(input: &[u8]) -> usize {
    let message =
        Bytes::from_static(b"BYE sip:a SIP/2.0\nP-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=2620133C41A2B;a\n\n");
    let mut network = Network::default();
    network.add(&mut arrival(between(0, 1).item(Kind::Sip(Transport::Udp), &message, &message), 0, 0));
    let settings = Settings::default();
    let records = parsed(network, &settings).records;
    match Filter::parse(&crate::base::text::decode(input), &settings.locale) {
        Ok(filter) => records.iter().filter(|record| filter.matches(&Subject::of(record, &settings))).count(),
        Err(mistake) => mistake.to_string().len(),
    }
}

/// A text, read to its end. Counts messages.
pub fn text(input: &[u8]) -> usize {
    file(&[b"log\n", input].concat())
}

/// A zip or tar archive, which has to be a file.
pub fn archive(input: &[u8]) -> usize {
    let Ok(path) = tempfile::NamedTempFile::new() else { return 0 };
    if std::fs::write(&path, input).is_err() {
        return 0;
    }
    drain(Feed::new(Timeline::new(Inputs::find(&[&path]), Zone::default(), Stop::default())))
}

/// HEP packets.
pub fn hep(input: &[u8]) -> usize {
    of_kind(input, Kind::Hep)
}

pub fn gtp(input: &[u8]) -> usize {
    of_kind(input, Kind::Other(Protocol::Gtp, Transport::Udp))
}

pub fn diameter(input: &[u8]) -> usize {
    of_kind(input, Kind::Other(Protocol::Diameter, Transport::Sctp))
}

/// JSON bodies of the 5G core, each after a byte that says between whom. Each is tried in every service.
pub fn sbi(input: &[u8]) -> usize {
    use crate::protocols::packet_core::sbi::Headers;
    let request = |path: &str| Headers { is_request: true, path: path.into(), ..Headers::default() };
    let headers = [
        request("/nsmf-pdusession/v1/sm-contexts"),
        request("/npcf-smpolicycontrol/v1/sm-policies"),
        request("/npcf-policyauthorization/v1/app-sessions"),
        request(""),
        Headers { location: "http://192.0.2.1:5060/a/1".into(), ..Headers::default() },
    ];
    let messages = pieces(input)
        .filter_map(<[u8]>::split_first)
        .flat_map(|(ends, body)| headers.iter().map(move |headers| [&[*ends][..], &headers.pack(1), body].concat()));
    of_kind(&messages.collect::<Vec<_>>().join(SEPARATOR), Kind::Other(Protocol::Sbi, Transport::Tcp))
}

/// The segments of an HTTP/2 connection after its preface, as `stream` takes them.
pub fn http2(input: &[u8]) -> usize {
    let mut network = Network::default();
    add_segments(&mut network, &[b"\x02\0\0PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", SEPARATOR, input].concat());
    conclude(network)
}

pub fn s1ap(input: &[u8]) -> usize {
    of_kind(input, Kind::Other(Protocol::S1ap, Transport::Sctp))
}

pub fn ngap(input: &[u8]) -> usize {
    of_kind(input, Kind::Other(Protocol::Ngap, Transport::Sctp))
}

/// Messages of one kind, each after a byte that says between whom. After each, a UE makes an emergency call.
fn of_kind(input: &[u8], kind: Kind) -> usize {
    let mut network = Network::default();
    let block = Bytes::copy_from_slice(input);
    let call = Bytes::from_static(
        b"INVITE urn:service:sos SIP/2.0\nCall-ID: a\nCSeq: 1 INVITE\nTo: a\n\
        P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321\n\n",
    );
    let mut uplink = between(0, 1);
    uplink.tunnel = Some(Tunnel::new(Address::v4([198, 51, 100, 2]), 9));
    for (serial, piece) in (0..32).zip(pieces(&block)) {
        let [ends, message @ ..] = piece else { continue };
        let at = |serial: u64, item| arrival(item, serial, serial as i64 * SECOND);
        network.add(&mut at(2 * serial, between(ends & 3, ends >> 2 & 3).item(kind, message, &block)));
        network.add(&mut at(2 * serial + 1, uplink.item(Kind::Sip(Transport::Udp), &call, &call)));
    }
    conclude(network)
}

/// A key log, and then the segments of a TLS connection as `stream` takes them.
pub fn tls(input: &[u8]) -> usize {
    let mut network = Network::default();
    let log = pieces(input).next().unwrap_or_default();
    network.prepare(&Keys::default(), log);
    segments(network, &input[log.len()..])
}

pub fn key_table(input: &[u8]) -> usize {
    let (table, _) = KeyTable::parse(&crate::base::text::decode(input));
    let addresses = [Address::v4([10, 0, 0, 7]), Address::from_slice(&[0x20; 16])];
    addresses
        .iter()
        .flat_map(|address| table.keys(*address, *address, 7))
        .filter_map(|key| key.decrypt(input, 0))
        .count()
}

/// The configuration, and the cell table.
pub fn settings(input: &[u8]) -> usize {
    let config = crate::config::file::apply(&crate::base::text::decode(input), "".as_ref(), &mut Settings::default());
    let cells = SavedText::new(input).ok().and_then(|text| CellTable::read(text, "").ok());
    usize::from(config.is_ok()) + usize::from(cells.is_some())
}
