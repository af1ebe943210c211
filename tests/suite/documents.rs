//! The manual and the samples say what is so.

use std::path::PathBuf;

use crate::support::{Dir, repository};

pub fn files(directory: &str, extension: &str) -> Vec<PathBuf> {
    let all = walkdir::WalkDir::new(repository(directory)).sort_by_file_name().into_iter();
    all.map(|entry| entry.unwrap().into_path())
        .filter(|path| path.extension().is_some_and(|own| own == extension))
        .collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths = files("docs", "md").into_iter().chain([repository("README.md")]);
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// In a `console` block, each `$` line is run, and each line under it must be in its output. `…` stands for more.
#[test]
fn the_commands_on_each_page_give_the_output_shown() {
    let mut commands = 0;
    for (path, page) in pages() {
        let dir = Dir::new();
        std::os::unix::fs::symlink(repository("captures"), dir.path("captures")).unwrap();
        for step in blocks(&page, "console").flat_map(|block| block[2..].split("\n$ ")) {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            let ran = dir.sh(command);
            assert!(ran.code == 0 || shown.starts_with("paniscope: "), "{}: {command}: {}", path.display(), ran.err);
            let output = ran.out + &ran.err;
            for part in shown.split(['\n', '…']) {
                assert!(
                    output.contains(part.trim()),
                    "{}: `{command}` does not print `{part}`:\n{output}",
                    path.display()
                );
            }
            commands += 1;
        }
        for config in blocks(&page, "toml") {
            dir.write("shown.toml", config);
            dir.run("decode DOCSIS --config shown.toml").ok();
        }
    }
    assert!(commands > 15);
}

/// The commands in `sh` blocks name inputs that the reader has to supply. They are run on the samples instead.
#[test]
fn the_other_commands_run_on_the_samples() {
    let dir = Dir::new();
    std::os::unix::fs::symlink(repository("captures"), dir.path("captures")).unwrap();
    ["dir/a", "monday/a", "tuesday/a"].iter().for_each(|name| dir.write(name, dir.read("night.pcap")));
    dir.write("archive.zip", generator::archive::zip(&[("a", dir.read("night.pcap"))]));
    dir.write("paniscope.toml", dir.read("night.toml"));
    dir.write("hep.key", "a key");
    let stand_ins = [
        ("-i eth1 -i eth2", "night.pcap"),
        ("-i eth1", "night.pcap"),
        ("-i any", "night.pcap"),
        ("WHO", "+15555550100"),
        ("findings -  ", "findings - <night.pcap "),
        ("/var/captures", "dir --duration 0.3"),
        ("/var/lib/paniscope", "."),
        ("/etc/paniscope/", ""),
        ("udp:9060", "udp:0 --duration 0.3"),
        ("tcp:0.0.0.0:9060", "tcp:0 --duration 0.3"),
        ("9464", "0"),
    ];
    let mut commands = 0;
    for (path, page) in pages() {
        let lines = blocks(&page, "sh").flat_map(str::lines).map(|line| line.trim_start_matches("sudo "));
        for line in lines.filter(|line| {
            line.starts_with("paniscope ") && (cfg!(feature = "live") || *line != "paniscope interfaces")
        }) {
            let ran = dir.sh(&stand_ins.iter().fold(line.to_owned(), |line, (shown, own)| line.replace(shown, own)));
            assert_eq!(ran.code, 0, "{}: {line}: {}", path.display(), ran.err);
            commands += 1;
        }
    }
    assert!(commands > 10);
}

#[test]
fn links_lead_somewhere() {
    for (path, page) in pages() {
        for target in page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(path.with_file_name(target).exists() || target.is_empty(), "{}: {target}", path.display());
        }
    }
}

#[test]
fn generated_files_are_up_to_date() {
    let dir = Dir::new();
    for (command, page) in [("rules --format markdown", "docs/rules.md"), ("fields", "docs/fields.md")] {
        assert!(
            dir.run(command).out.as_bytes() == std::fs::read(repository(page)).unwrap(),
            "run `make docs` for {page}"
        );
    }
    for (name, bytes) in generator::samples::files() {
        assert!(dir.read(name) == bytes, "run `make docs` for {name}");
    }
}

#[test]
fn every_health_counter_and_limit_is_documented() {
    let dir = Dir::new();
    let manual = pages().map(|(_, page)| page).collect::<String>();
    let metrics = crate::monitor::metrics_at_start(&dir);
    let labelled = |label| metrics.split(label).skip(1).filter_map(|rest| rest.split('"').next());
    let health = dir.report("night.pcap")["health"].clone();
    let names: Vec<_> = labelled("limit=\"").chain(health.as_object().unwrap().keys().map(String::as_str)).collect();
    assert!(names.len() > 35);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}
