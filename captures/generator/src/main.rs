//! The generator's command line.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use paniscope_generator::file::{Packet, Pcap};
use paniscope_generator::flood::FLOODS;
use paniscope_generator::traffic::{Carriage, Traffic};
use paniscope_generator::{Capture, samples, seeds, tour};

const USAGE: &str = "usage: generate samples DIR | seeds DIR | signalling CALLS [FIRST] | mirror CALLS \
    | subscribers CALLS | day CALLS | tcp CALLS | hep CALLS \
    | tls CALLS | tls-keys CALLS | mixed CALLS | mixed-keys CALLS | core UES | http2 UES | procedures | services \
                     | contradicted | files DIR CALLS | cells ROWS \
    | floods | flood NAME [STEPS]";

fn write(mut packets: impl Iterator<Item = Packet>, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&Pcap::default().header(1))?;
    packets.try_for_each(|packet| out.write_all(&Pcap::default().record(&packet)))
}

fn carried(carriage: Carriage, calls: u64) -> Traffic {
    Traffic { carriage, ..Traffic::signalling(calls) }
}

fn save(path: &Path, bytes: &[u8]) -> io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::write(path, bytes)
}

fn main() -> io::Result<()> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let word = |index: usize| args.get(index).map_or("", String::as_str);
    let number = |index| word(index).parse::<u64>().ok();
    let usage = || io::Error::other(USAGE);
    let mut out = BufWriter::with_capacity(1 << 20, io::stdout().lock());
    match (word(0), number(1), number(2)) {
        ("samples", ..) => {
            samples::files().iter().try_for_each(|(name, bytes)| save(&Path::new(word(1)).join(name), bytes))
        }
        ("seeds", ..) => seeds::all().iter().enumerate().try_for_each(|(number, (target, bytes))| {
            save(&Path::new(word(1)).join(format!("{target}/{number}")), bytes)
        }),
        ("signalling", Some(calls), first) => write(
            Traffic { calls: first.unwrap_or(0)..first.unwrap_or(0) + calls, ..Traffic::signalling(0) }.packets(),
            &mut out,
        ),
        ("mirror", Some(calls), _) => write(Traffic::mirror(calls).packets(), &mut out),
        ("subscribers", Some(calls), _) => write(Traffic::subscribers(calls).packets(), &mut out),
        ("day", Some(calls), _) => write(Traffic::day(calls).packets(), &mut out),
        ("tcp", Some(calls), _) => write(carried(Carriage::Tcp, calls).packets(), &mut out),
        ("hep", Some(calls), _) => write(carried(Carriage::Hep, calls).packets(), &mut out),
        ("tls", Some(calls), _) => write(carried(Carriage::Tls, calls).packets(), &mut out),
        ("tls-keys", Some(calls), _) => {
            carried(Carriage::Tls, calls).key_log().try_for_each(|lines| out.write_all(lines.as_bytes()))
        }
        ("mixed", Some(calls), _) => write(Traffic::mixed(calls).packets(), &mut out),
        ("mixed-keys", Some(calls), _) => {
            Traffic::mixed(calls).key_log().try_for_each(|lines| out.write_all(lines.as_bytes()))
        }
        ("core", Some(ues), _) => write(tour::crowd(ues as u32), &mut out),
        ("http2", Some(ues), _) => write(tour::crowd_on_http2(ues as u32), &mut out),
        ("services", ..) => out.write_all(&tour::every_service().pcap()),
        ("contradicted", ..) => out.write_all(&tour::contradicted_reports().pcap()),
        ("procedures", ..) => out.write_all(&tour::every_procedure().pcap()),
        ("files", _, Some(calls)) => (0..calls).try_for_each(|call| {
            let capture: Capture = Traffic::signalling(calls).one_call(call).into_iter().collect();
            save(&Path::new(word(1)).join(format!("{call:06}.pcap")), &capture.pcap())
        }),
        ("cells", Some(cells), _) => {
            Traffic { cells, ..Traffic::night() }.cell_table().try_for_each(|row| out.write_all(row.as_bytes()))
        }
        ("floods", ..) => {
            FLOODS.iter().try_for_each(|flood| writeln!(out, "{} {} {}", flood.name, flood.steps, flood.named_at))
        }
        ("flood", _, steps) => {
            let flood = FLOODS.iter().find(|flood| flood.name == word(1)).ok_or_else(usage)?;
            flood.write(steps.unwrap_or(flood.steps), &mut out)
        }
        _ => Err(usage()),
    }?;
    out.flush()
}
