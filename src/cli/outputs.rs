//! Checks on the files that a command will write, made before it does any work.

use std::fs;
use std::path::{Path, PathBuf};

use super::outcome::Failure;
use crate::support::atomic_file::is_stream;

/// A path, and what the user called it, such as `--solution`. A flag that was not given has none.
pub(super) type Named<'a> = (&'a str, Option<&'a Path>);

/// The extensions that a flag's file may have, so that a slip cannot replace a file of another kind.
const EXTENSIONS: [(&str, &[&str]); 5] = [
    ("--basis-file", &["bas"]),
    ("--csv", &["csv"]),
    ("--ranging", &["csv"]),
    ("--report", &["html", "htm"]),
    ("--trace", &["csv"]),
];

/// Checks that each output can be written, is named for its kind, and is neither an input nor
/// another output.
pub(super) fn check(inputs: &[Named], outputs: &[Named]) -> Result<(), Failure> {
    for (index, &(name, path)) in outputs.iter().enumerate() {
        let Some(path) = path else { continue };
        let clashes = |(_, other): &&Named| other.is_some_and(|other| is_same_file(path, other));
        if let Some((other, _)) = inputs.iter().chain(&outputs[..index]).find(clashes) {
            return Err(Failure::usage(format!(
                "{name} and {other} are the same file, {}; choose another name for {name}",
                path.display()
            )));
        }
        crate::io::check_writable(path)?;
    }
    outputs.iter().try_for_each(check_extension)
}

fn check_extension(&(name, path): &Named) -> Result<(), Failure> {
    let known = EXTENSIONS.iter().find(|(flag, _)| *flag == name);
    let Some((path, (_, extensions))) = path.zip(known) else { return Ok(()) };
    let given = path.extension().unwrap_or_default();
    if extensions.iter().any(|extension| given.eq_ignore_ascii_case(extension)) || is_stream(path) {
        return Ok(());
    }
    Err(Failure::usage(format!(
        "{name} is {}, but must be a name that ends in .{}",
        path.display(),
        extensions[0]
    )))
}

/// Whether writing one would replace the other. A device such as `/dev/null` is never replaced.
fn is_same_file(one: &Path, other: &Path) -> bool {
    let is_device = fs::metadata(one).is_ok_and(|metadata| !metadata.is_file());
    !is_device && resolved(one).is_some_and(|one| Some(one) == resolved(other))
}

/// The path without links or dots. The file need not exist yet.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = if super::input::is_standard_input(path) { Path::new("/dev/stdin") } else { path };
    fs::canonicalize(path).ok().or_else(|| {
        let path = std::path::absolute(path).ok()?;
        Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?))
    })
}
