//! The configuration, the cell table, and the exit codes that they lead to.

use crate::files::gzip;
use crate::support::Dir;

#[test]
fn a_mistake_names_file_line_and_the_nearest_name() {
    let dir = Dir::new();
    for (text, words) in [
        ("\nrelaese = 18", ["bad.toml:2", "`release`"]),
        ("[network]\npcscf = [\n\"192.0.2\"]", ["bad.toml:3", "no address"]),
        ("[rules]\ncell-id-lenght = \"allow\"", ["bad.toml:2", "`cell-id-length`"]),
        ("release =\u{a0}18", ["bad.toml:1", "no-break space"]),
        ("pcscf = []", ["bad.toml:1", "under [network]"]),
    ] {
        dir.write("bad.toml", text);
        dir.run("night.pcap --config bad.toml").fails(2, &words);
    }
    dir.run("night.pcap --allow cell-id-lenght").fails(2, &["`cell-id-length`"]);
}

#[test]
fn severities_decide_the_exit_code() {
    let dir = Dir::new();
    dir.write("soft.toml", "[rules]\ncell-id-length = \"note\"");
    let code = |args: &str| dir.run(&format!("night.pcap -Y 'rule == cell-id-length' {args}")).code;
    let runs = [
        "",
        "--fail-on error",
        "--fail-on warning --config soft.toml",
        "--fail-on note --config soft.toml",
        "--fail-on note --allow cell-id-length",
    ];
    assert_eq!(runs.map(code), [0, 1, 0, 1, 0]);
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let dir = Dir::new();
    let clean = dir.list("calls night.pcap --config night.toml").out;
    let table = dir.text("cells.csv");
    assert!(clean.contains("sector"));
    let (head, rows) = table.split_once('\n').unwrap();
    dir.write("night.toml", utf16(&dir.text("night.toml")));
    for saved in [
        utf16(&table.replace(',', "\t")),
        format!("\u{feff}{}", table.replace(',', ";").replace('.', ",").replace('\n', "\r\n;;;\r\n")).into(),
        format!("Cells, exported\n\n{}\n{}", head.to_uppercase(), rows.replace("LTE,1,1,", "lte,001,01,")).into(),
        gzip(table.as_bytes()),
    ] {
        dir.write("cells.csv", saved);
        let ran = dir.list("calls night.pcap --config night.toml");
        assert_eq!((ran.out, ran.err), (clean.clone(), String::new()));
    }
}

#[test]
fn no_row_of_the_cell_table_is_skipped_in_silence() {
    let dir = Dir::new();
    for (rows, code, words) in [
        ("CDMA,310,1,2,3", 0, ["t.csv:3", "skipped"]),
        ("LTE,1,1,2,1.24E+08", 2, ["t.csv:3", "spreadsheet"]),
        ("LTE,1,1,33C4,5", 2, ["t.csv:3", "hex"]),
    ] {
        dir.write("t.csv", format!("radio,mcc,net,area,cell\nLTE,1,1,2,3\n{rows}\n"));
        dir.run("decode DOCSIS --cells t.csv").fails(code, &words);
    }
}

#[test]
fn every_part_of_a_large_table_is_found() {
    let dir = Dir::new();
    let traffic = generator::traffic::Traffic { cells: 90_000, ..generator::traffic::Traffic::night() };
    dir.write("large.csv", traffic.cell_table().collect::<String>());
    let mut values = String::new();
    let mut names = Vec::new();
    for row in traffic.cell_table().skip(1).step_by(997) {
        let cells: Vec<_> = row.trim_end().split(',').collect();
        let [area, cell] = [3, 4].map(|at| cells[at].parse::<u64>().unwrap());
        values.extend([format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101{area:04X}{cell:07X}\n")]);
        names.push(format!("{};", cells[7]));
    }
    dir.write("values", values);
    let out = dir.run("decode - --cells large.csv --fail-on note <values").ok().out;
    assert!(names.len() > 90 && names.iter().all(|name| out.contains(name)));
}

#[test]
fn the_export_of_opencellid_s_api_is_read_by_its_whole_cell_number() {
    let dir = Dir::new();
    dir.write(
        "api.csv",
        "lat,lon,mcc,mnc,lac,cellid,averageSignalStrength,range,samples,changeable,radio,rnc,cid,tac,sid,nid,bid\n\
        50.1,8.6,262,1,13252,124470049,0,1000,9,1,LTE,1899,17185,0,0,0,0\n",
    );
    let code = |identity| {
        dir.run(&format!("decode --cells api.csv --fail-on note '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={identity}'")).code
    };
    assert_eq!(["2620133C476B4321", "2620133C40004321", "2620233C476B4321"].map(code), [0, 1, 1]);
}
