//! The entry point for writing a model.

use std::io::{self, Write};
use std::path::Path;

use super::compression::{CODEC_BYTES, Compression};
use super::fault::{Warnings, quoted};
use super::labels::{Labels, MAX_NAME, Spelling};
use super::text::{Output, is_look_alike};
use super::{check_writable, lp, mps, pmb, write_atomically};
use crate::model::Footprint;
use crate::{Error, Lp, Result};

/// Writes a model, and returns warnings such as names that had to change.
///
/// The path ends in `.mps`, `.qps` (the same format), `.lp` or `.pmb`, and then optionally in
/// `.gz`, `.bz2`, `.xz` or `.zst`.
pub fn write_model(lp: &Lp, path: impl AsRef<Path>) -> Result<Vec<String>> {
    let (format, compression) = kind_of(path.as_ref())?;
    let (codec, names) = (compression.map_or(0, |_| CODEC_BYTES), lp.name_bytes());
    lp.require(Footprint::COPYING.of(&lp.stated) + 2 * names + codec)?;
    let mut warnings = Warnings::default();
    let mut plain = |sink: &mut dyn Write| format.write(lp, sink, &mut warnings);
    write_atomically(path, |file| match compression {
        Some(compression) => compression.pack(file, plain),
        None => plain(file),
    })?;
    Ok(warnings.into_messages())
}

/// Checks that [`write_model`] knows the path's format and could write there.
pub fn check_model_path(path: impl AsRef<Path>) -> Result<()> {
    kind_of(path.as_ref())?;
    check_writable(path)
}

/// What a format's writer works from.
pub(super) struct Page<'a> {
    pub lp: &'a Lp,
    pub name: String,
    pub rows: Labels,
    pub columns: Labels,
    pub out: Output<'a>,
    pub warnings: &'a mut Warnings,
}

#[derive(Clone, Copy)]
enum Format {
    Mps,
    Lp,
    Pmb,
}

impl Format {
    fn write(self, lp: &Lp, sink: &mut dyn Write, warnings: &mut Warnings) -> io::Result<()> {
        type Writer = fn(&mut Page) -> io::Result<()>;
        let ([for_rows, for_columns], write): ([&Spelling; 2], Writer) = match self {
            Self::Mps => ([&mps::ROW_SPELLING, &mps::COLUMN_SPELLING], mps::write),
            Self::Lp => ([&lp::SPELLING; 2], lp::write),
            Self::Pmb => return pmb::write(lp, sink),
        };
        let mut page = Page {
            lp,
            name: one_line(lp.name(), warnings),
            rows: Labels::new(lp.row_count(), |row| lp.row_name(row), for_rows, warnings),
            columns: Labels::new(
                lp.column_count(),
                |column| lp.column_name(column),
                for_columns,
                warnings,
            ),
            out: Output::new(sink),
            warnings,
        };
        write(&mut page)?;
        page.out.flush()
    }
}

fn kind_of(path: &Path) -> Result<(Format, Option<Compression>)> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let mut extensions = name.rsplit('.').take(name.matches('.').count()).peekable();
    let compression = extensions.peek().and_then(|last| Compression::of_extension(last));
    match extensions.nth(usize::from(compression.is_some())) {
        Some("mps" | "qps") => Ok((Format::Mps, compression)),
        Some("lp") => Ok((Format::Lp, compression)),
        Some("pmb") => Ok((Format::Pmb, compression)),
        _ => Err(Error::input(format!(
            "cannot tell which format to write from {path:?}: end it in .mps or .lp (or .qps or \
             .pmb), and then optionally in .gz, .bz2, .xz or .zst"
        ))),
    }
}

/// The model's name, as far as the rest of a line can hold it.
fn one_line(name: &str, warnings: &mut Warnings) -> String {
    let plain =
        name.replace(|character: char| character.is_control() || is_look_alike(character), " ");
    let line = plain[..plain.floor_char_boundary(MAX_NAME)].trim_matches(' ');
    if line != name {
        warnings.add("the model's name is changed to fit on a line", || quoted(name.as_bytes()));
    }
    line.to_owned()
}
