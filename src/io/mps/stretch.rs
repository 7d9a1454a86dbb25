//! Parsing a chunk of the COLUMNS section on its own, on any thread.
//!
//! Only plain, faultless lines are taken: whole columns, and the inner lines of the two that the chunk
//! cuts. The rest is left to the parser that goes line by line, so every warning comes from there.

use std::ops::Range;

use super::layout::fits_entry_fields;
use super::rows::RowFinder;
use super::words::{Words, next_ascii_line};
use crate::io::key_index::{Key, Keys};
use crate::io::name_table::Texts;
use crate::io::text::{Chunk, is_blank, is_same, number};
use crate::model::Matrix;

/// A row is looked up this many entries after its slot was asked for, so parsing hides the wait.
const DELAY: usize = 16;

/// Consecutive columns. The lines before and after them are plain, and name other columns.
pub(super) struct Stretch {
    /// Places in the stream.
    pub bytes: Range<u64>,
    /// Lines and columns, counted within the chunk.
    pub lines: Range<u32>,
    pub columns: Range<usize>,
    /// Whether its lines, and the one after them, read the same in fixed format.
    pub fits_fields: bool,
}

/// Lines of one column, which also has the line before them and the line after. A first-stage column
/// of a scenario tree fills many chunks.
pub(super) struct Fragment {
    pub bytes: Range<u64>,
    pub lines: usize,
    pub name: Vec<u8>,
    /// Its places in [`Findings::entries`]. Each line has equally many.
    pub entries: Range<usize>,
    pub fits_fields: bool,
}

/// What was found in one chunk. Its vectors are used again for a later chunk.
pub(super) struct Findings {
    pub stretches: Vec<Stretch>,
    /// Before the stretches, and after them.
    pub fragments: [Option<Fragment>; 2],
    /// The place in the stream at which the chunk ends.
    pub end: u64,
    pub names: Texts,
    /// Each column's key, and its first line.
    pub keys: Vec<(Key, u32)>,
    pub cost: Vec<f64>,
    pub matrix: Matrix,
    openings: Vec<Opening>,
    pub entries: Vec<(u32, f64)>,
    /// The keys of the last entries, whose rows are not yet filled in.
    waiting: [Key; DELAY],
}

/// A plain line that names another column than the line before does.
struct Opening {
    byte: usize,
    line: u32,
    entry: usize,
    name: Range<usize>,
    /// Whether the line before is plain. If not, a column may begin or end elsewhere.
    follows_plain: bool,
    /// The lines so far that stray from the fixed fields: without this one, and with it.
    strays: [u32; 2],
}

impl Default for Findings {
    fn default() -> Self {
        let (stretches, names, keys, cost, openings, entries, waiting) = Default::default();
        Self {
            stretches,
            fragments: [None, None],
            end: 0,
            names,
            keys,
            cost,
            matrix: Matrix::new(0),
            openings,
            entries,
            waiting,
        }
    }
}

impl Findings {
    pub fn find(&mut self, chunk: &Chunk, rows: &RowFinder, column_keys: Keys) {
        self.end = chunk.end();
        let end = self.split(&chunk.bytes, rows);
        let count = self.entries.len();
        (count.saturating_sub(DELAY)..count).for_each(|entry| self.look_up(entry, rows));
        let leading =
            self.openings.first_chunk().and_then(|[own, next]| self.fragment(chunk, own, next));
        self.fragments =
            [leading, self.openings.last().and_then(|own| self.fragment(chunk, own, &end))];
        self.assemble(chunk, rows, column_keys);
    }

    /// All but the first and the last of the lines between two openings.
    fn fragment(&self, chunk: &Chunk, own: &Opening, next: &Opening) -> Option<Fragment> {
        let (all, lines) = (&self.entries[own.entry..next.entry], (next.line - own.line) as usize);
        let pairs = [1, 2].into_iter().find(|pairs| lines > 2 && pairs * lines == all.len())?;
        let entries = own.entry + pairs..next.entry - pairs;
        let is_faultless = next.follows_plain
            && self.entries[entries.clone()].iter().all(|entry| entry.0 < RowFinder::FIRST_OTHER)
            && all.iter().zip(&all[pairs..]).all(|(above, entry)| above.0 != entry.0);
        let text = &chunk.bytes[own.byte..next.byte - 1];
        let place = |ending: usize| chunk.position + (own.byte + ending + 1) as u64;
        is_faultless.then_some(Fragment {
            bytes: place(memchr::memchr(b'\n', text)?)..place(memchr::memrchr(b'\n', text)?),
            lines: lines - 2,
            name: chunk.bytes[own.name.clone()].to_vec(),
            entries,
            fits_fields: own.strays[0] == next.strays[0],
        })
    }

    /// Lists the entries of the plain lines, and where the column changes. It returns where they end.
    fn split(&mut self, text: &[u8], rows: &RowFinder) -> Opening {
        self.openings.clear();
        self.entries.clear();
        let (mut at, mut line, mut strays) = (0, 0, 0);
        // The chunk may begin within a line, so its first line does not count as plain.
        let mut previous: Option<&[u8]> = None;
        loop {
            let mut words = Words::default();
            let (entry, follows_plain) = (self.entries.len(), previous.is_some());
            let opening =
                |name, strays| Opening { byte: at, line, entry, name, follows_plain, strays };
            let Some(length) = next_ascii_line(&text[at..], &mut words) else {
                return opening(at..at, [strays; 2]);
            };
            if at > 0 && is_blank(text[at]) && self.push_pairs(words.all(), rows) {
                let (name, before) = (words.all()[0], strays);
                strays += u32::from(!fits_entry_fields(&words));
                if !previous.is_some_and(|previous| is_same(previous, name)) {
                    let start = at + words.spans().next().map_or(0, |span| span.start);
                    self.openings.push(opening(start..start + name.len(), [before, strays]));
                }
                previous = Some(name);
            } else {
                previous = None;
            }
            (at, line) = (at + length, line + 1);
        }
    }

    /// Says whether the words are a column and its pairs, as `Entries::add_plain` takes them.
    #[inline]
    fn push_pairs(&mut self, words: &[&[u8]], rows: &RowFinder) -> bool {
        if !matches!(words, [_, _, _] | [_, _, _, _, _]) || matches!(words[0][0], b'*' | b'$') {
            return false;
        }
        for (place, &[row, value]) in words[1..].as_chunks().0.iter().enumerate() {
            let is_comment = place == 1 && row[0] == b'$';
            // A first pair that stays behind belongs to no column, as its line is not plain.
            let Some(value) = number(value).filter(|value| value.is_finite() && !is_comment) else {
                return false;
            };
            let (key, entry) = (rows.keys().of(row), self.entries.len());
            rows.prefetch(key);
            if entry >= DELAY {
                self.look_up(entry - DELAY, rows);
            }
            self.waiting[entry % DELAY] = key;
            self.entries.push((RowFinder::UNKNOWN, value));
        }
        true
    }

    #[inline(always)]
    fn look_up(&mut self, entry: usize, rows: &RowFinder) {
        self.entries[entry].0 = rows.find(self.waiting[entry % DELAY]);
    }

    fn assemble(&mut self, chunk: &Chunk, rows: &RowFinder, column_keys: Keys) {
        let Self { stretches, names, keys, cost, matrix, openings, entries, .. } = self;
        stretches.clear();
        names.clear();
        keys.clear();
        cost.clear();
        matrix.starts.truncate(1);
        matrix.indices.clear();
        matrix.values.clear();
        for [own, next] in openings.array_windows() {
            if !(own.follows_plain && next.follows_plain) {
                continue;
            }
            let column = &mut entries[own.entry..next.entry];
            let Some(own_cost) = push_column(matrix, column, rows) else { continue };
            let name = &chunk.bytes[own.name.clone()];
            names.push(name);
            keys.push((column_keys.of(name), own.line));
            cost.push(own_cost);
            let [start, end] = [own, next].map(|opening| chunk.position + opening.byte as u64);
            let fits_fields = own.strays[0] == next.strays[1];
            match stretches.last_mut().filter(|last| last.bytes.end == start) {
                Some(last) => {
                    (last.bytes.end, last.lines.end, last.columns.end) =
                        (end, next.line, cost.len());
                    last.fits_fields &= fits_fields;
                }
                None => stretches.push(Stretch {
                    bytes: start..end,
                    lines: own.line..next.line,
                    columns: cost.len() - 1..cost.len(),
                    fits_fields,
                }),
            }
        }
    }
}

/// Adds a column and returns its cost, unless one of its rows is unknown or repeated.
#[inline]
fn push_column(matrix: &mut Matrix, column: &mut [(u32, f64)], rows: &RowFinder) -> Option<f64> {
    // The objective usually comes first, and the rest in order.
    let rank = |entry: &(u32, f64)| entry.0.wrapping_sub(RowFinder::FIRST_OTHER);
    if !column.is_sorted_by(|a, b| rank(a) < rank(b)) {
        column.sort_unstable_by_key(rank);
        column.is_sorted_by(|a, b| rank(a) < rank(b)).then_some(())?;
    }
    if column.iter().any(|entry| entry.0 == RowFinder::UNKNOWN) {
        return None;
    }
    let mut cost = 0.0;
    for &mut (row, value) in column {
        if row < RowFinder::FIRST_OTHER && value != 0.0 {
            matrix.indices.push(row);
            matrix.values.push(value);
        } else if row == rows.objective {
            cost = value;
        }
    }
    matrix.starts.push(matrix.indices.len());
    Some(cost)
}
