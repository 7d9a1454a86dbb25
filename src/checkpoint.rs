//! The checkpoint file. It holds a point of the user's own model, so it resumes on any device,
//! with any settings. `docs/files.md` gives the layout.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::model::{Axis, Fingerprint, Matrix, Point, Program, Share};
use crate::support::atomic_file::write_atomically;
use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"peaceman-resume\n";
/// Version 1 differs only in its fingerprint.
const VERSION: u64 = 2;
const DAMAGED: &str = "the checkpoint is damaged: it is cut short or fails its checksum";

#[derive(Debug, PartialEq)]
pub(crate) struct Checkpoint {
    pub iterations: u64,
    pub sigma: f64,
    pub point: Point,
}

impl Checkpoint {
    /// In a sharded solve, the point is this rank's `share`, and only rank 0 writes or fails.
    pub fn save(&self, path: &Path, fingerprint: u64, share: &Share) -> Result<()> {
        let Point { x, y } = &self.point;
        let [columns, rows] = [x, y].map(|own| share.ranks.sum(own.len() as u64));
        let header = [VERSION, fingerprint, self.iterations, self.sigma.to_bits(), columns, rows];
        let saved = share.collect(
            &[share.to_runs(Axis::Column, x), share.to_runs(Axis::Row, y)],
            |whole| {
                let values = whole.values(0).chain(whole.values(1)).map(f64::to_bits);
                let (mut words, mut hash) = (header.into_iter().chain(values), Xxh3::new());
                write_atomically(path, |out| {
                    let mut bytes = MAGIC.to_vec();
                    while !bytes.is_empty() {
                        hash.update(&bytes);
                        out.write_all(&bytes)?;
                        bytes.clear();
                        words.by_ref().take(4096).for_each(|word| bytes.extend(word.to_le_bytes()));
                    }
                    out.write_all(&hash.digest().to_le_bytes())
                })
            },
        );
        saved.unwrap_or(Ok(()))
    }

    /// The checkpoint of `program` at `path`, or `None` if there is no file. Only rank 0 reads it.
    /// In a sharded solve, `program` holds the runs that this rank has read.
    pub fn load(path: &Path, program: &Program, fingerprint: u64) -> Result<Option<Self>> {
        let (share, shape) = (&program.share, program.whole_shape());
        let is_first = share.ranks.follow(share.ranks.own() == 0 && is_of_first_version(path));
        let fingerprint = if is_first { first_fingerprint(program) } else { fingerprint };
        let opened = if share.ranks.own() == 0 { open(path, fingerprint, shape) } else { Ok(None) };
        let mut file = share.ranks.agree(opened)?;
        if !share.ranks.any(file.is_some()) {
            return Ok(None);
        }
        // A word that cannot be read after all becomes NaN, which is refused below.
        let mut next = || file.as_mut().and_then(|file| word(file).ok()).unwrap_or(u64::MAX);
        let [iterations, sigma, ..] = share.ranks.lead([(); 4].map(|()| next()));
        let [x, y] = [program.column_count(), program.row_count()]
            .map(|count| share.deal(count, || f64::from_bits(next())));
        let (point, sigma) = (Point { x, y }, f64::from_bits(sigma));
        let is_sound = share.ranks.all(point.is_finite()) && sigma > 0.0 && sigma.is_finite();
        is_sound.then_some(Some(Self { iterations, sigma, point })).ok_or(refusal(path, DAMAGED))
    }
}

fn is_of_first_version(path: &Path) -> bool {
    let version =
        |mut file: File| file.seek_relative(MAGIC.len() as i64).and_then(|()| word(&mut file));
    File::open(path).and_then(version).is_ok_and(|version| version == 1)
}

/// The file, from its count of iterations on, if it is whole and belongs to this model.
fn open(path: &Path, fingerprint: u64, shape: [usize; 2]) -> Result<Option<BufReader<File>>> {
    let unreadable = |source| Error::Io { action: "read", path: path.into(), source };
    let mut file = match File::open(path) {
        Err(source) if source.kind() == ErrorKind::NotFound => return Ok(None),
        other => BufReader::with_capacity(1 << 16, other.map_err(unreadable)?),
    };
    match fault(&mut file, fingerprint, shape.map(|count| count as u64)).map_err(unreadable)? {
        Some(cause) => Err(refusal(path, &cause)),
        None => Ok(Some(file)),
    }
}

fn fault(
    file: &mut BufReader<File>,
    fingerprint: u64,
    [columns, rows]: [u64; 2],
) -> io::Result<Option<String>> {
    /// The magic, six words and the checksum.
    const EMPTY_BYTES: u64 = 72;
    let length = file.get_ref().metadata()?.len();
    if !file.fill_buf()?.starts_with(MAGIC) {
        return Ok(Some("this is not a Peaceman checkpoint".into()));
    }
    let (mut hash, mut body) = (Xxh3::new(), file.take(length.saturating_sub(8)));
    while let bytes @ [_, ..] = body.fill_buf()? {
        let count = bytes.len();
        hash.update(bytes);
        body.consume(count);
    }
    if length < EMPTY_BYTES || word(file)? != hash.digest() {
        return Ok(Some(DAMAGED.into()));
    }
    file.seek(SeekFrom::Start(MAGIC.len() as u64))?;
    let mut header = [0; 6];
    header.iter_mut().try_for_each(|field| word(file).map(|word| *field = word))?;
    file.seek_relative(-4 * 8)?;
    let [version, model, _, _, shape @ ..] = header;
    Ok(if !(1..=VERSION).contains(&version) {
        Some(format!("the checkpoint has version {version}, which needs a newer Peaceman"))
    } else if (model, shape) != (fingerprint, [columns, rows]) {
        Some("the checkpoint belongs to another model".into())
    } else {
        (length != EMPTY_BYTES + 8 * (columns + rows)).then(|| DAMAGED.into())
    })
}

fn word(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes).map(|()| u64::from_le_bytes(bytes))
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error::Parse {
        file: path.display().to_string(),
        line: None,
        reason: format!("{cause}; to start afresh, remove it or name another checkpoint file"),
    }
}

/// A hash of every number in the model, the same on every platform.
pub(crate) fn fingerprint(program: &Program) -> u64 {
    Fingerprint::of(program).0
}

/// The fingerprint of version 1, which takes the whole matrix in the order of its columns.
fn first_fingerprint(program: &Program) -> u64 {
    let Program { by_column, hessian, cost, offset, columns, rows, share } = program;
    // Each run is of whole numbers or not. Only rank 0 has a matrix's first start, and the offset.
    let is_first = share.ranks.own() == 0;
    let stored = |matrix: &Matrix, axis: Axis, count: usize| {
        let before: usize =
            share.ranks.gather(&[matrix.nonzeros()])[..share.ranks.own()].iter().sum();
        let starts =
            matrix.starts[usize::from(!is_first)..].iter().map(|start| (before + start) as f64);
        let (origins, mut renamed) = (share.origins(axis, count), matrix.clone());
        renamed.indices.iter_mut().for_each(|index| *index = origins[*index as usize]);
        renamed.inner_dim = share.ranks.sum(count);
        let Matrix { indices, values, .. } = renamed.sorted();
        [
            (starts.collect(), true),
            (indices.into_iter().map(f64::from).collect(), true),
            (values.into(), false),
        ]
    };
    let mut runs: Vec<(Cow<[f64]>, bool)> = stored(by_column, Axis::Row, rows.len()).into();
    let offset = &[*offset][..usize::from(is_first)];
    let vectors = [cost, offset, &columns.lower, &columns.upper, &rows.lower, &rows.upper];
    runs.extend(vectors.map(|run: &[f64]| (run.into(), false)));
    runs.extend(hessian.iter().flat_map(|hessian| stored(hessian, Axis::Column, columns.len())));
    let (runs, are_whole): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
    let digest = share.collect(&runs, |all| {
        let mut hash = Xxh3::new();
        for (vector, is_whole) in are_whole.into_iter().enumerate() {
            // Adding zero turns -0 into 0.
            let word =
                |number: f64| if is_whole { number as u64 } else { (number + 0.0).to_bits() };
            all.values(vector).for_each(|number| hash.update(&word(number).to_le_bytes()));
        }
        hash.digest()
    });
    digest.unwrap_or_default()
}
