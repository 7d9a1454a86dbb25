//! The entry points for reading a model.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use super::fault::{Fault, Reading, quoted};
use super::pmb::{self, PmbFile};
use super::text::{Lines, first_word};
use super::{compression, lp, mps, text};
use crate::model::solve_bytes_from_file;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Error, Interrupt, Lp, Result};

/// A smaller file is read before a thread would have started.
const SMALLEST_SHARED_FILE: u64 = 1 << 19;
/// Part of reading is serial, so more threads would only wait.
const MOST_THREADS: usize = 8;

/// Reads a model in MPS, LP or `.pmb` format. [`ModelReader`] also gives the warnings.
pub fn read_model(path: impl AsRef<Path>) -> Result<Lp> {
    Ok(ModelReader::new().read_path(path)?.lp)
}

/// A model, and what its user should be told about the file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed {
    /// The model.
    pub lp: Lp,
    /// Conventions that were applied, such as leaving out a free row.
    pub notices: Vec<String>,
    /// Points that the file's author may have meant otherwise, one for each kind.
    pub warnings: Vec<String>,
}

/// Reads models. The format and the compression are detected from the content. Text is UTF-8, or
/// UTF-16 with a byte-order mark.
///
/// ```
/// let text = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n a cost 2 need 1\nENDATA\n";
/// let parsed = peaceman::io::ModelReader::new().read_stream(text.as_bytes(), "example")?;
/// assert_eq!(parsed.lp.cost(), [2.0]);
/// # Ok::<(), peaceman::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ModelReader {
    interrupt: Interrupt,
    time_limit: Option<f64>,
    threads: Option<usize>,
}

impl ModelReader {
    /// A reader that never stops early.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends reading with [`Error::Stopped`] once this flag is raised.
    #[must_use]
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        Self { interrupt, ..self }
    }

    /// Ends each read with [`Error::Stopped`] once it has taken this long.
    #[must_use]
    pub fn time_limit(self, seconds: f64) -> Self {
        Self { time_limit: Some(seconds), ..self }
    }

    /// Uses at most this many threads, rather than one for each core. The result is the same.
    #[must_use]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// Reads a file.
    pub fn read_path(&self, path: impl AsRef<Path>) -> Result<Parsed> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|source| Fault::System(source).in_file(path))?;
        let size = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        self.read(file, path, size).map_err(|error| error.needing(solve_bytes_from_file(path)))
    }

    /// Reads a stream to its end, in one pass. Errors call it `name`.
    ///
    /// The limits are looked at between reads, so they cannot end a read that blocks.
    pub fn read_stream(&self, stream: impl Read, name: &str) -> Result<Parsed> {
        self.read(stream, Path::new(name), None)
    }

    /// There is a `size` only if `name` is a regular file.
    fn read(&self, mut stream: impl Read, name: &Path, size: Option<u64>) -> Result<Parsed> {
        if let Some(seconds) = self.time_limit.filter(|limit| limit.is_nan() || *limit < 0.0) {
            return Err(Error::setting("the time limit", seconds, "zero or more seconds"));
        }
        let limit = self.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let stop = Stop::new(limit, self.interrupt.clone());
        self.parse(&mut stream, name, size, stop)
    }

    fn parse(
        &self,
        stream: &mut dyn Read,
        name: &Path,
        size: Option<u64>,
        stop: Stop,
    ) -> Result<Parsed> {
        let blame = |fault: Fault| fault.in_file(name);
        let (bytes, is_compressed) = compression::unpack(stream).map_err(blame)?;
        let (start, bytes) =
            text::peek(bytes, pmb::MAGIC.len() as u64).map_err(|error| blame(error.into()))?;
        if start != pmb::MAGIC {
            return parse_text(Box::new(bytes), is_compressed, stop, &|| {
                self.pool(size.unwrap_or(0))
            })
            .map_err(blame);
        }
        let (file, size) = match size.filter(|_| !is_compressed) {
            Some(size) => (PmbFile::open(name)?, size),
            None => {
                let all = drained(bytes, &stop).map_err(blame)?;
                let size = all.len() as u64;
                (PmbFile::in_memory(all, name)?, size)
            }
        };
        let pool =
            if size < SMALLEST_SHARED_FILE { WorkerPool::default() } else { self.pool(size) };
        Ok(Parsed { lp: file.model(&pool, &stop)?, notices: Vec::new(), warnings: Vec::new() })
    }

    /// Threads that leave room to solve the model of a file of this size.
    fn pool(&self, size: u64) -> WorkerPool {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.unwrap_or(cores).clamp(1, MOST_THREADS);
        let reserved = usize::try_from(size).unwrap_or(usize::MAX).saturating_mul(5);
        WorkerPool::new(1 + memory::affordable_threads(threads - 1, reserved))
    }
}

/// All that is left of a stream.
fn drained(mut stream: impl Read, stop: &Stop) -> Reading<Vec<u8>> {
    let mut all = Vec::new();
    loop {
        stop.reason().map_or(Ok(()), |status| Err(Fault::Stopped(status)))?;
        memory::reserve(&mut all, text::STREAM_BUFFER, 1)?;
        if stream.by_ref().take(text::STREAM_BUFFER as u64).read_to_end(&mut all)? == 0 {
            return Ok(all);
        }
    }
}

fn parse_text(
    bytes: Box<dyn Read + '_>,
    is_compressed: bool,
    stop: Stop,
    pool: &dyn Fn() -> WorkerPool,
) -> Reading<Parsed> {
    let mut lines = Lines::new(text::transcoded(bytes), stop);
    match parse_lines(&mut lines, pool) {
        // Damaged compressed data comes out as nonsense before its checksum is reached.
        Err(fault @ Fault::Content { .. }) if is_compressed => Err(lines.damage().unwrap_or(fault)),
        outcome => outcome,
    }
}

fn parse_lines(lines: &mut Lines, pool: &dyn Fn() -> WorkerPool) -> Reading<Parsed> {
    while let Some(line) = lines.next()? {
        let word = first_word(line.text);
        if word.is_empty() {
            continue;
        }
        if mps::can_start_with(word) {
            return mps::read(lines, pool);
        }
        if lp::can_start_with(word) {
            return lp::read(lines, pool);
        }
        let reason = format!(
            "{} does not begin a model: an MPS file begins with NAME or ROWS, and an LP file \
             with Minimize or Maximize",
            quoted(line.text)
        );
        let fault = lp::lp_solve(line.text).unwrap_or_else(|| Fault::new(reason));
        return Err(fault.at(line.number));
    }
    Err(Fault::new("the file is empty, but should hold a model in MPS or LP format"))
}
