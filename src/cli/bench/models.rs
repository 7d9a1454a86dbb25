//! The models of a benchmark, and the machine's name.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Lp;
use crate::generate::{Family, generate};
use xxhash_rust::xxh3::Xxh3;

use super::super::input::{self, Deadline};
use super::super::outcome::Failure;
use super::super::outputs::Named;
use super::super::signals;
use super::distinct::distinct;

const SEED: u64 = 1;

#[derive(Clone)]
pub struct Model {
    pub name: String,
    source: Source,
}

#[derive(Clone)]
enum Source {
    File(PathBuf),
    Generated(Family, usize),
}

impl Model {
    /// Each family at each size.
    pub fn generated(families: &[Family], sizes: &[usize]) -> Vec<Self> {
        let pairs = sizes.iter().flat_map(|&size| families.iter().map(move |&f| (f, size)));
        let model = |(family, size)| Self {
            name: format!("{family}-{size}"),
            source: Source::Generated(family, size),
        };
        pairs.map(model).collect()
    }

    pub fn file(path: &Path) -> Self {
        let name = stem(path).unwrap_or_else(|| path.to_string_lossy().into_owned());
        Self { name, source: Source::File(path.to_owned()) }
    }

    /// Each file, and the model files of each folder. Two of one name go by their paths.
    pub fn listed(paths: &[PathBuf]) -> Result<Vec<Self>, Failure> {
        let mut files = Vec::new();
        for path in paths {
            files.extend(if path.is_dir() { folder(path)? } else { vec![path.clone()] });
        }
        let files = distinct(files);
        let stems: Vec<_> = files.iter().map(|path| stem(path)).collect();
        let model = |(path, stem): (&PathBuf, &Option<String>)| {
            let mut model = Self::file(path);
            if stems.iter().filter(|other| *other == stem).count() > 1 {
                model.name = path.to_string_lossy().into_owned();
            }
            model
        };
        Ok(files.iter().zip(&stems).map(model).collect())
    }

    /// Its file, which no output may replace.
    pub fn input(&self) -> Named<'_> {
        ("a model", if let Source::File(path) = &self.source { Some(path) } else { None })
    }

    /// The model, unless a signal comes first.
    pub fn load(&self) -> Result<Option<Lp>, Failure> {
        let source = self.source.clone();
        let loaded = Deadline::new(None, signals::interrupt()).race(move || match source {
            Source::File(path) => input::read_model(&path).map(|parsed| parsed.lp),
            Source::Generated(family, size) => generate(family, size, SEED),
        });
        loaded.map(Result::ok)
    }
}

/// A model file's name without its format's ending, and without a compression's after that.
fn stem(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let lower = name.to_ascii_lowercase();
    let packed = [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|end| lower.strip_suffix(end));
    let plain = packed.unwrap_or(&lower);
    let stem = [".mps", ".qps", ".lp", ".pmb"]
        .iter()
        .find_map(|end| plain.strip_suffix(end))
        .or(packed)?;
    Some(name[..stem.len()].to_owned())
}

fn folder(path: &Path) -> Result<Vec<PathBuf>, Failure> {
    let listed = fs::read_dir(path).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = listed
        .map_err(|error| Failure::error(format!("cannot list {}: {error}", path.display())))?;
    files.retain(|file| !file.is_dir() && stem(file).is_some());
    files.sort();
    if files.is_empty() {
        return Err(Failure::error(format!(
            "{} holds no .mps or .lp file, and no .pmb file",
            path.display()
        )));
    }
    Ok(files)
}

/// A hash of all that affects a solve, the same on every platform.
pub fn fingerprint(lp: &Lp) -> String {
    let (matrix, columns, rows) = (lp.matrix(), lp.column_bounds(), lp.row_bounds());
    let mut hash = Xxh3::new();
    hash.update(lp.sense().to_string().as_bytes());
    let lists = [matrix.data(), lp.cost(), columns.0, columns.1, rows.0, rows.1, &[lp.offset()]];
    let numbers = lists.into_iter().flatten().map(|value| value.to_bits());
    let lengths = matrix.outer_iterator().map(|column| column.nnz() as u64);
    let indices = matrix.indices().iter().map(|&index| u64::from(index));
    numbers.chain(lengths).chain(indices).for_each(|word| hash.update(&word.to_le_bytes()));
    for (value, (row, column)) in lp.hessian().iter().flat_map(|hessian| hessian.iter()) {
        let words = [row.into(), column.into(), value.to_bits()];
        words.into_iter().for_each(|word: u64| hash.update(&word.to_le_bytes()));
    }
    format!("{:016x}", hash.digest())
}

/// The processor's name, where the system tells it. A host name would not be fit to publish.
pub fn this_machine() -> String {
    let name = processor_name().map(|name| name.trim().to_owned()).filter(|name| !name.is_empty());
    name.unwrap_or_else(|| format!("{} {}", std::env::consts::OS, std::env::consts::ARCH))
}

fn processor_name() -> Option<String> {
    if cfg!(windows) {
        return std::env::var("PROCESSOR_IDENTIFIER").ok();
    }
    if cfg!(target_os = "macos") {
        let mut sysctl = Command::new("/usr/sbin/sysctl");
        let answer = sysctl.args(["-n", "machdep.cpu.brand_string"]).output().ok()?;
        return String::from_utf8(answer.stdout).ok();
    }
    let described = fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = described.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.to_owned())
}
