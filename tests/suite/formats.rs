//! Text, CSV, HTML and Parquet, and that captured text stays text in each.

use generator::sip;
use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::support::{Dir, datagrams};

fn hostile() -> Dir {
    let agent = "User-Agent: =cmd|<script>alert(1)</script>\x1b[2J\u{9b}";
    Dir::with(&datagrams([sip::invite("urn:service:sos.<script>", "@id\x07", "-<script>\x1b;+a", &[agent], "")]))
}

#[test]
fn no_control_character_is_printed() {
    let dir = hostile();
    for command in [
        "report",
        "messages",
        "messages -e sip",
        "findings",
        "calls",
        "calls --format jsonl",
        "findings --format csv",
        "report --format html",
    ] {
        let out = dir.run(&format!("{command} a.pcap")).ok().out;
        assert!(out.contains("script") && !out.chars().any(|c| c.is_control() && c != '\n'), "{command}: {out}");
    }
}

#[test]
fn no_csv_cell_is_a_formula() {
    let dir = hostile();
    for command in ["messages", "findings", "calls", "messages -e user_agent -e call_id"] {
        let out = dir.run(&format!("{command} --format csv a.pcap")).ok().out;
        let rows: Vec<_> = csv::Reader::from_reader(out.as_bytes()).into_records().map(Result::unwrap).collect();
        let cells = || rows.iter().flatten();
        assert!(
            cells().any(|cell| cell.starts_with("'=cmd"))
                && !cells().any(|cell| cell.starts_with(['=', '+', '-', '@'])),
            "{out}"
        );
    }
}

#[test]
fn html_has_no_script_and_loads_nothing() {
    let html = hostile().run("report --format html a.pcap").ok().out;
    assert!(["&lt;script&gt;", "<mark>", "<svg", "Emergency calls"].iter().all(|part| html.contains(part)));
    assert!(["<script", "src=", "href=", "url(", "@import"].iter().all(|part| !html.contains(part)));
}

#[test]
fn the_text_report_fits_one_screen() {
    let out = Dir::new().run("night.pcap --config night.toml").ok().out;
    assert!(out.lines().count() < 40 && out.lines().skip(1).all(|line| line.chars().count() <= 100));
    insta::assert_snapshot!("report", out);
}

#[test]
fn parquet_has_typed_columns_and_a_version() {
    let dir = Dir::new();
    dir.run("messages --format parquet -o m.parquet night.pcap").ok();
    let reader = SerializedFileReader::new(bytes::Bytes::from(dir.read("m.parquet"))).unwrap();
    let metadata = reader.metadata().file_metadata();
    assert_eq!((metadata.num_rows(), metadata.key_value_metadata().unwrap()[0].value.as_deref()), (636, Some("1")));
    let mut text = Vec::new();
    parquet::schema::printer::print_schema(&mut text, metadata.schema());
    let rows: Vec<_> = reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
    let flagged = rows.iter().filter(|row| !row.contains("findings: []")).count();
    assert_eq!(dir.report("night.pcap")["with_findings"], flagged);
    insta::assert_snapshot!("parquet", String::from_utf8(text).unwrap() + &rows[0]);
}
