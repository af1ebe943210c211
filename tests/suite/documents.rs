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

/// Commands that need an interface or a terminal stand in `sh` blocks.
#[test]
fn the_other_commands_have_options_that_exist() {
    let dir = Dir::new();
    for (path, page) in pages() {
        for line in blocks(&page, "sh")
            .flat_map(str::lines)
            .filter_map(|line| line.trim_start_matches("sudo ").strip_prefix("paniscope "))
        {
            let ran = dir.run(&format!("{} --help", line.split(" #").next().unwrap()));
            assert_eq!(ran.code, 0, "{}: {line}: {}", path.display(), ran.err);
        }
    }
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
    let (dir, manual) = (Dir::new(), pages().map(|(_, page)| page).collect::<String>());
    let metrics = crate::monitor::metrics_at_start(&dir);
    let labelled = |label| metrics.split(label).skip(1).filter_map(|rest| rest.split('"').next());
    let health = dir.report("night.pcap")["health"].clone();
    let names: Vec<_> = labelled("limit=\"").chain(health.as_object().unwrap().keys().map(String::as_str)).collect();
    assert!(names.len() > 35);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}
