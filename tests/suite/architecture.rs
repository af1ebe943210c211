//! Imports run one way, between modules and between files.

use std::collections::{BTreeMap, BTreeSet};

use crate::documents::files;
use crate::support::repository;

/// The files that declare their modules from the lowest to the highest.
const ORDERED: [&str; 5] = ["lib.rs", "protocols/mod.rs", "input/mod.rs", "analysis/mod.rs", "results/mod.rs"];

/// The imports that name a module which is declared later than the importing file's own.
fn upward_imports(sources: &[(String, String)]) -> Vec<String> {
    let declared = |source: &str| -> Vec<String> {
        let names =
            source.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'));
        names.map(String::from).collect()
    };
    let ordered = sources.iter().filter(|(name, _)| ORDERED.contains(&name.as_str()));
    let orders: BTreeMap<_, _> = ordered.map(|(name, source)| (module_path(name), declared(source))).collect();
    let mut found = Vec::new();
    for (name, source) in sources.iter().filter(|(name, _)| !name.ends_with("tests.rs")) {
        let own = module_path(name);
        for import in imports(&own, source).into_iter().chain(inline_paths(source)) {
            let Some(depth) = own.iter().zip(&import).position(|(one, other)| one != other) else { continue };
            let rank = |path: &Path| orders.get(&own[..depth])?.iter().position(|module| *module == path[depth]);
            if rank(&own).zip(rank(&import)).is_some_and(|(own, other)| own < other) {
                found.push(format!("{name}: {}", import.join("::")));
            }
        }
    }
    found.dedup();
    found
}

/// The paths that start with `crate::` anywhere in a file, outside its tests.
fn inline_paths(source: &str) -> Vec<Path> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let paths = code
        .split("crate::")
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).next());
    paths.map(|path| path.split("::").map(String::from).collect()).collect()
}

fn module_path(file: &str) -> Path {
    file.trim_end_matches(".rs").split('/').filter(|part| !["mod", "lib"].contains(part)).map(String::from).collect()
}

/// Each source file's name and text.
fn sources() -> Vec<(String, String)> {
    let read = |path: &std::path::PathBuf| {
        (path.strip_prefix(repository("src")).unwrap().display().to_string(), std::fs::read_to_string(path).unwrap())
    };
    files("src", "rs").iter().map(read).collect()
}

#[test]
fn imports_run_one_way() {
    assert_eq!(upward_imports(&sources()), [""; 0]);
}

#[test]
fn an_upward_import_is_found_in_each_ordered_folder() {
    for (file, import) in [
        ("base/time.rs", "cli::run"),
        ("protocols/pani/mod.rs", "protocols::packet_core::event"),
        ("input/capture/mod.rs", "input::net::Network"),
        ("analysis/cells.rs", "analysis::engine::Record"),
        ("results/rows/mod.rs", "results::filter::Filter"),
    ] {
        let mut sources = sources();
        sources.push((file.into(), format!("use crate::{import};\n")));
        assert!(upward_imports(&sources).contains(&format!("{file}: {import}")), "{file}");
    }
}

#[test]
fn an_upward_import_is_found_in_every_spelling() {
    let root = ("lib.rs".to_owned(), "mod low;\nmod high;\n".to_owned());
    for text in
        ["use crate::high;\n", "use crate::{high, low};\n", "use super::high::A;\n", "fn f() { crate::high::g() }"]
    {
        assert_eq!(upward_imports(&[root.clone(), ("low.rs".into(), text.into())]).len(), 1, "{text}");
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
    let modules: BTreeMap<_, _> =
        sources.iter().map(|(name, source)| (module_path(name), imports(&module_path(name), source))).collect();
    let needs = |module: &Path| -> Vec<Path> {
        modules[module].iter().map(|item| home(item, &modules)).filter(|other| !module.starts_with(other)).collect()
    };
    let edges: BTreeMap<_, _> = modules.keys().map(|module| (module, needs(module))).collect();
    let is_in_circle = |start: &&Path| {
        let mut seen = BTreeSet::new();
        let mut open = edges[start].clone();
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
    assert_eq!(circles(&sources()), [""; 0]);
}

#[test]
fn a_circle_is_found_even_through_a_parent() {
    let sources = [
        ("net/mod.rs", "mod a;\npub use a::A;\n"),
        ("net/a.rs", "use super::b::{self, B};\n"),
        ("net/b.rs", "use crate::net::{A, c::C};\n"),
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
