//! Each folder of `src/` imports only from those above it in `docs/architecture.md`, and the files
//! of some folders do not import each other in a circle.

use std::collections::{BTreeMap, HashMap};
use std::fs::{read_dir, read_to_string};
use std::path::{Path, PathBuf};

/// Every layer may name these.
const SHARED: [&str; 4] = ["Error", "Result", "DeviceFault", "Status"];
/// The folders of `src/` whose files, at any depth, must have no circle of imports.
const WITHOUT_CIRCLES: [&str; 3] = ["cli", "device/cpu", "device/host"];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The modules in the order of the manual's table.
fn layers() -> Vec<String> {
    let page = read_to_string(root().join("docs/architecture.md")).unwrap();
    let section = page.split("\n## ").find(|section| section.starts_with("The source")).unwrap();
    let cells = section.lines().filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    cells.flat_map(|cell| words(cell).filter(|&word| word != "rs")).map(str::to_owned).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !(c.is_alphanumeric() || c == '_')).filter(|word| !word.is_empty())
}

/// The module of each name that the crate's root exports.
fn exports() -> HashMap<String, String> {
    let source = read_to_string(root().join("src/lib.rs")).unwrap();
    let statements = source
        .split("pub use ")
        .skip(1)
        .filter_map(|rest| rest.split(';').next()?.split_once("::"));
    let names = statements.flat_map(|(module, path)| {
        let is_exported = move |word: &&str| !path.contains(&format!("{word}::"));
        words(path).filter(is_exported).map(move |name| (name.to_owned(), module.to_owned()))
    });
    names.collect()
}

/// Each path of two or more names, outside comments and tests. `a::{b, c}` is `a::b` and `a::c`.
fn paths(source: &str) -> Vec<Vec<String>> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let code = Vec::from_iter(code).join("\n").replace("pub(in ", "pub(in_").replace("::*", "::_");
    let (mut found, mut groups, mut path) = (Vec::new(), Vec::new(), Vec::new());
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut rest = &code[..];
    while let Some(start) = rest.find(is_in_name) {
        let (between, from_name) = rest.split_at(start);
        let name = from_name.split(|c| !is_in_name(c)).next().unwrap();
        rest = &from_name[name.len()..];
        if between.starts_with("::{") {
            groups.push(path.clone());
        }
        groups.truncate(groups.len().saturating_sub(between.matches('}').count()));
        if between != "::" {
            path = groups.last().cloned().unwrap_or_default();
        }
        path.push(name.to_owned());
        if path.len() > 1 && !rest.starts_with("::") {
            found.push(path.clone());
        }
    }
    found
}

/// The first name of each path from the crate's root.
fn imports(source: &str) -> Vec<String> {
    paths(source)
        .into_iter()
        .filter(|path| path[0] == "crate")
        .map(|path| path[1].clone())
        .collect()
}

/// The source of each module, by its path from the crate's root.
type Modules = BTreeMap<Vec<String>, String>;

fn modules(folder: &str) -> Modules {
    let module = |file: PathBuf| {
        let path = file.strip_prefix(root().join("src")).unwrap().with_extension("");
        let names = path.iter().map(|name| name.to_str().unwrap().to_owned());
        (names.filter(|name| name != "mod").collect(), read_to_string(file).unwrap())
    };
    sources(root().join("src").join(folder)).into_iter().map(module).collect()
}

/// The others among `modules` that `own` names.
fn used_by<'a>(own: &[String], modules: &'a Modules) -> Vec<&'a [String]> {
    let module_of = |path: Vec<String>| {
        let mut whole = own.to_vec();
        for name in path {
            match name.as_str() {
                "crate" => whole.clear(),
                "super" => _ = whole.pop(),
                "self" => {}
                _ => whole.push(name),
            }
        }
        modules.keys().filter(|module| whole.starts_with(module)).max_by_key(|module| module.len())
    };
    let used = paths(&modules[own]).into_iter().filter_map(module_of);
    used.map(Vec::as_slice).filter(|&module| module != own).collect()
}

/// The modules of one circle of imports, or none.
fn circle(modules: &Modules) -> Vec<String> {
    let mut uses: BTreeMap<_, _> =
        modules.keys().map(|own| (&own[..], used_by(own, modules))).collect();
    // A module that uses none of those that are left is in no circle.
    let is_left = |uses: &BTreeMap<&[String], _>, module: &[String]| uses.contains_key(module);
    while let Some((&leaf, _)) = uses.iter().find(|(_, all)| !all.iter().any(|m| is_left(&uses, m)))
    {
        uses.remove(leaf);
    }
    let mut walk = Vec::from_iter(uses.keys().next().copied());
    while let Some(last) = walk.last() {
        let next = *uses[last].iter().find(|module| is_left(&uses, module)).unwrap();
        if let Some(first) = walk.iter().position(|&module| module == next) {
            return walk[first..].iter().map(|module| module.join("::")).collect();
        }
        walk.push(next);
    }
    Vec::new()
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match read_dir(&path) {
        _ if path.file_stem().is_some_and(|stem| stem == "tests") => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => path
            .extension()
            .is_some_and(|ending| ending == "rs")
            .then_some(path)
            .into_iter()
            .collect(),
    }
}

#[test]
fn each_folder_imports_only_from_those_above_it() {
    let (layers, exports) = (layers(), exports());
    let rank = |module: &str| layers.iter().position(|layer| layer == module);
    let mut faults = Vec::new();
    for entry in read_dir(root().join("src")).unwrap().map(|entry| entry.unwrap().path()) {
        let module = entry.file_stem().unwrap().to_str().unwrap().to_owned();
        if ["lib", "main"].contains(&module.as_str()) {
            continue;
        }
        let own =
            rank(&module).unwrap_or_else(|| panic!("docs/architecture.md does not list {module}"));
        for file in sources(entry) {
            for name in imports(&read_to_string(&file).unwrap()) {
                let from = exports.get(&name).unwrap_or(&name);
                if !SHARED.contains(&name.as_str()) && rank(from).is_some_and(|other| other > own) {
                    faults.push(format!("{} uses {name} from {from}", file.display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_form_of_import_is_seen() {
    let source = "use crate::io::Parsed;\n// crate::cli\nuse crate::{\n    Settings,\n    solver::Solver};\nfn f() { crate::solve() }";
    assert_eq!(imports(source), ["io", "Settings", "solver", "solve"]);
    assert_eq!(exports()["Settings"], "settings");
}

#[test]
fn the_files_of_a_folder_do_not_import_each_other_in_a_circle() {
    for folder in WITHOUT_CIRCLES {
        let modules = modules(folder);
        assert!(modules.len() > 1, "src/{folder} is no folder of modules");
        assert_eq!(circle(&modules), [""; 0], "each of these imports the next");
    }
}

#[test]
fn a_circle_is_found_through_every_form_of_import() {
    let circle_if = |last: &str| {
        let files = [
            ("top", "mod a; fn f() { a::run() }"),
            ("top::a", "use super::{b::{self, B}, leaf::Leaf};"),
            ("top::b", "use crate::top::b::inner::*;"),
            ("top::b::inner", last),
            ("top::leaf", "pub(super) struct Leaf; pub(in crate::top) fn f() {}"),
        ];
        let module =
            |(path, source): (&str, &str)| (words(path).map(Into::into).collect(), source.into());
        circle(&files.map(module).into())
    };
    assert_eq!(circle_if("use super::super::leaf::Leaf;"), [""; 0]);
    assert_eq!(circle_if("use super::super::Item;"), ["top", "top::a", "top::b", "top::b::inner"]);
    assert_eq!(circle_if("fn f() { super::g() }"), ["top::b", "top::b::inner"]);
}
