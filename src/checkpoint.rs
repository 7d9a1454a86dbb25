//! The checkpoint file. It holds a point of the user's own model, so it resumes on any device,
//! with any settings. `docs/files.md` gives the layout.

use std::io::ErrorKind;
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::model::{Fingerprint, Point, Program};
use crate::support::atomic_file::write_atomically;
use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"peaceman-resume\n";
/// Version 1 differs only in its fingerprint.
const VERSION: u64 = 2;

#[derive(Debug, PartialEq)]
pub(crate) struct Checkpoint {
    pub iterations: u64,
    pub sigma: f64,
    pub point: Point,
}

impl Checkpoint {
    pub fn save(&self, path: &Path, fingerprint: u64) -> Result<()> {
        let Point { x, y } = &self.point;
        let sizes = [x.len() as u64, y.len() as u64];
        let header =
            [VERSION, fingerprint, self.iterations, self.sigma.to_bits(), sizes[0], sizes[1]];
        let words = header.into_iter().chain(x.iter().chain(y).map(|value| value.to_bits()));
        let mut bytes = MAGIC.to_vec();
        bytes.extend(words.flat_map(u64::to_le_bytes));
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        write_atomically(path, |out| out.write_all(&bytes))
    }

    /// The checkpoint of `program` at `path`, or `None` if there is no file.
    pub fn load(path: &Path, program: &Program, fingerprint: u64) -> Result<Option<Self>> {
        let bytes = match std::fs::read(path) {
            Err(source) if source.kind() == ErrorKind::NotFound => return Ok(None),
            other => {
                other.map_err(|source| Error::Io { action: "read", path: path.into(), source })?
            }
        };
        Self::decode(&bytes, program, fingerprint).map(Some).map_err(|cause| Error::Parse {
            file: path.display().to_string(),
            line: None,
            reason: format!("{cause}; to start afresh, remove it or name another checkpoint file"),
        })
    }

    fn decode(bytes: &[u8], program: &Program, fingerprint: u64) -> Result<Self, String> {
        let body = bytes.strip_prefix(MAGIC).ok_or("this is not a Peaceman checkpoint")?;
        let words: Vec<u64> = body.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
        let damaged = "the checkpoint is damaged: it is cut short or fails its checksum";
        let [version, model, iterations, sigma, columns, rows, values @ .., checksum] = &words[..]
        else {
            return Err(damaged.into());
        };
        if *checksum != xxh3_64(&bytes[..bytes.len() - size_of::<u64>()]) {
            return Err(damaged.into());
        }
        if !(1..=VERSION).contains(version) {
            return Err(format!(
                "the checkpoint has version {version}, which needs a newer Peaceman"
            ));
        }
        let fingerprint = if *version == 1 { first_fingerprint(program) } else { fingerprint };
        let shape = (program.column_count(), program.row_count());
        if (*model, *columns, *rows) != (fingerprint, shape.0 as u64, shape.1 as u64) {
            return Err("the checkpoint belongs to another model".into());
        }
        let floats = |words: &[u64]| words.iter().copied().map(f64::from_bits).collect();
        let (x, y) = values.split_at_checked(shape.0).ok_or(damaged)?;
        let (point, sigma) = (Point { x: floats(x), y: floats(y) }, f64::from_bits(*sigma));
        let sound = y.len() == shape.1 && point.is_finite() && sigma > 0.0 && sigma.is_finite();
        if sound { Ok(Self { iterations: *iterations, sigma, point }) } else { Err(damaged.into()) }
    }
}

/// A hash of every number in the model, the same on every platform.
pub(crate) fn fingerprint(program: &Program) -> u64 {
    Fingerprint::of(program).0
}

/// The fingerprint of version 1, which takes the whole matrix in the order of its columns.
fn first_fingerprint(program: &Program) -> u64 {
    let Program { by_column, hessian, cost, offset, columns, rows } = program;
    let mut hash = Xxh3::new();
    let mut buffer = Vec::new();
    let mut feed = |words: &mut dyn Iterator<Item = u64>| loop {
        buffer.clear();
        words.take(4096).for_each(|word| buffer.extend(word.to_le_bytes()));
        if buffer.is_empty() {
            break;
        }
        hash.update(&buffer);
    };
    feed(&mut by_column.starts.iter().map(|&start| start as u64));
    feed(&mut by_column.indices.iter().map(|&index| u64::from(index)));
    let (values, offset) = (&by_column.values, &vec![*offset]);
    for numbers in [values, cost, offset, &columns.lower, &columns.upper, &rows.lower, &rows.upper]
    {
        // Adding zero turns -0 into 0.
        feed(&mut numbers.iter().map(|number| (number + 0.0).to_bits()));
    }
    if let Some(hessian) = hessian {
        feed(&mut hessian.starts.iter().map(|&start| start as u64));
        feed(&mut hessian.indices.iter().map(|&index| u64::from(index)));
        feed(&mut hessian.values.iter().map(|value| value.to_bits()));
    }
    hash.digest()
}
