//! Imports run one way, between modules and between files.

use std::collections::{BTreeMap, BTreeSet};

use crate::documents::files;
use crate::support::repository;

#[test]
fn imports_run_one_way() {
    let root = std::fs::read_to_string(repository("src/lib.rs")).unwrap();
    let order: Vec<_> = root
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'))
        .collect();
    for (rank, module) in order.iter().enumerate().filter(|(_, module)| repository("src").join(module).is_dir()) {
        for path in files(&format!("src/{module}"), "rs").iter().filter(|path| !path.ends_with("tests.rs")) {
            let source = std::fs::read_to_string(path).unwrap();
            for later in &order[rank + 1..] {
                assert!(!source.contains(&format!("crate::{later}::")), "{} imports from {later}", path.display());
            }
        }
    }
}

/// A module's or an item's path from the crate's root.
type Path = Vec<String>;

/// The paths that the text of one `use` names.
fn expand(tree: &str) -> Vec<String> {
    let Some((prefix, list)) = tree.split_once('{') else {
        return vec![tree.split(" as ").next().unwrap().trim().into()];
    };
    let mut depth = 0;
    let items = list.trim_end().strip_suffix('}').unwrap().split(|character| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        character == ',' && depth == 0
    });
    items
        .filter(|item| !item.trim().is_empty())
        .flat_map(expand)
        .map(|rest| format!("{}{rest}", prefix.trim()))
        .collect()
}

/// What a module's file imports, outside its tests.
fn imports(module: &Path, source: &str) -> Vec<Path> {
    let statements = source.split("#[cfg(test)]\nmod tests {").next().unwrap().split(";\n");
    let trees = statements
        .filter_map(|text| Some(format!("\n{}", text.replace("pub use", "use")).rsplit_once("\nuse ")?.1.to_owned()));
    let absolute = |text: String| {
        text.split("::").fold(module.clone(), |mut path, part| {
            match part {
                "crate" => path.clear(),
                "super" => _ = path.pop(),
                "self" => {}
                _ => path.push(part.into()),
            }
            path
        })
    };
    trees.flat_map(|tree| expand(&tree)).map(absolute).collect()
}

/// The module that defines an item, however many others pass it on.
fn home(item: &Path, modules: &BTreeMap<Path, Vec<Path>>) -> Path {
    let length = (0..=item.len()).rfind(|length| modules.contains_key(&item[..*length])).unwrap_or(0);
    let passed_on = modules
        .get(&item[..length])
        .into_iter()
        .flatten()
        .find(|other| other.last() == item.get(length) && *other != item);
    passed_on
        .filter(|other| modules.contains_key(&other[..(length + 1).min(other.len())]))
        .map_or_else(|| item[..length].into(), |other| home(other, modules))
}

/// The files that are in a circle of imports. A module and its own parts do not count as one.
fn circles(sources: &[(String, String)]) -> Vec<String> {
    let path = |name: &str| -> Path {
        name.trim_end_matches(".rs")
            .split('/')
            .filter(|part| !["mod", "lib"].contains(part))
            .map(String::from)
            .collect()
    };
    let modules: BTreeMap<_, _> =
        sources.iter().map(|(name, source)| (path(name), imports(&path(name), source))).collect();
    let needs = |module: &Path| -> Vec<Path> {
        modules[module].iter().map(|item| home(item, &modules)).filter(|other| !module.starts_with(other)).collect()
    };
    let edges: BTreeMap<_, _> = modules.keys().map(|module| (module, needs(module))).collect();
    let is_in_circle = |start: &&Path| {
        let (mut seen, mut open) = (BTreeSet::new(), edges[start].clone());
        while let Some(next) = open.pop() {
            if seen.insert(next.clone()) {
                open.extend(edges[&next].iter().cloned());
            }
        }
        seen.contains(*start)
    };
    modules.keys().filter(is_in_circle).map(|module| module.join("/")).collect()
}

#[test]
fn no_files_import_each_other() {
    let root = repository("src");
    let read = |path: &std::path::PathBuf| {
        (path.strip_prefix(&root).unwrap().display().to_string(), std::fs::read_to_string(path).unwrap())
    };
    assert_eq!(circles(&files("src", "rs").iter().map(read).collect::<Vec<_>>()), [""; 0]);
}

#[test]
fn a_circle_is_found_even_through_a_parent() {
    let sources = [
        ("net/mod.rs", "mod a;\npub use a::A;\n"),
        ("net/a.rs", "use super::b::{self, B};\n"),
        ("net/b.rs", "use crate::input::net::{A, c::C};\n"),
        ("net/c.rs", "use std::fmt;\n"),
    ];
    assert_eq!(circles(&sources.map(|(name, text)| (name.into(), text.into()))), ["net/a", "net/b"]);
}

#[test]
fn the_network_layer_knows_nothing_of_emergencies() {
    assert!(
        files("src/input/net", "rs")
            .iter()
            .all(|path| !std::fs::read_to_string(path).unwrap().contains("crate::protocols::emergency"))
    );
}
