//! The generator's command line.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use paniscope_generator::file::Pcap;
use paniscope_generator::flood::FLOODS;
use paniscope_generator::traffic::Traffic;
use paniscope_generator::{samples, seeds};

const USAGE: &str = "usage: generate samples DIR | seeds DIR | signalling CALLS [FIRST] | mirror CALLS | cells ROWS | floods | flood NAME [STEPS]";

fn write(traffic: Traffic, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&Pcap::default().header(1))?;
    traffic.packets().try_for_each(|packet| out.write_all(&Pcap::default().record(&packet)))
}

fn save(path: &Path, bytes: &[u8]) -> io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::write(path, bytes)
}

fn main() -> io::Result<()> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let word = |index: usize| args.get(index).map_or("", String::as_str);
    let (number, usage) = (|index| word(index).parse::<u64>().ok(), || io::Error::other(USAGE));
    let mut out = BufWriter::with_capacity(1 << 20, io::stdout().lock());
    match (word(0), number(1), number(2)) {
        ("samples", ..) => {
            samples::files().iter().try_for_each(|(name, bytes)| save(&Path::new(word(1)).join(name), bytes))
        }
        ("seeds", ..) => seeds::all().iter().enumerate().try_for_each(|(number, (target, bytes))| {
            save(&Path::new(word(1)).join(format!("{target}/{number}")), bytes)
        }),
        ("signalling", Some(calls), first) => {
            write(Traffic { calls: first.unwrap_or(0)..first.unwrap_or(0) + calls, ..Traffic::signalling(0) }, &mut out)
        }
        ("mirror", Some(calls), _) => write(Traffic::mirror(calls), &mut out),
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
