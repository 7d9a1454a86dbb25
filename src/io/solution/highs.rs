//! Reading HiGHS's raw and sparse styles, and Peaceman's additions to the first.

use super::fields::{advance, after, cut_short, finite, required, split_last_word, whole};
use super::matching::{Listing, NamedValues};
use super::raw::{ADDITIONS, BASIS, DUAL, DUAL_RAY, PRIMAL, PRIMAL_RAY, status_text};
use super::stored::{Content, check_format};
use crate::Status;
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::text::{Lines, not_a_number, number, trim, words};

/// Reads from the line after the first.
pub(super) fn read(lines: &mut Lines) -> Reading<Content> {
    let is_named = |status: &Status, line: &[u8]| after(line, status_text(*status)) == Some(b"");
    let line = required(lines)?;
    // HiGHS has more statuses, and writes "Unknown" for a file that makes no claim.
    let known = Status::ALL.iter().filter(|&&status| status != Status::NumericalTrouble);
    let status = known.copied().find(|status| is_named(status, line));
    let (mut content, mut section) = (Content { status, ..Content::default() }, "");
    while advance(lines)? {
        let line = lines.current().text;
        let titles = [PRIMAL, DUAL, BASIS, DUAL_RAY, PRIMAL_RAY];
        if let Some(title) = titles.into_iter().find(|title| after(line, title) == Some(b"")) {
            section = title;
        } else if let Some(format) = after(line, ADDITIONS) {
            check_format(whole(format)?)?;
            section = ADDITIONS;
        } else if section != BASIS {
            read_item(lines, section, &mut content)?;
        } else if content.basis.is_none() {
            content.basis = super::basis::read(lines)?;
        }
    }
    if section.is_empty() { Err(cut_short()) } else { Ok(content) }
}

/// Takes the current line of a section, and the list that it may begin.
fn read_item(lines: &mut Lines, section: &str, content: &mut Content) -> Reading<()> {
    let line = trim(lines.current().text);
    let (columns, rows) = (after(line, "# Columns"), after(line, "# Rows"));
    let is_standing = |word: &&str| after(line, word) == Some(b"");
    if let Some(count) = columns.or(rows) {
        let slot = match (section, rows.is_some()) {
            (PRIMAL, false) => &mut content.x,
            (DUAL, true) => &mut content.y,
            (DUAL_RAY, true) => &mut content.dual_ray,
            (PRIMAL_RAY, false) => &mut content.primal_ray,
            // Activities and reduced costs follow from x and y.
            (PRIMAL | DUAL, _) => &mut None,
            _ => return Err(misplaced(line)),
        };
        let count = words(count).next().unwrap_or_default();
        let (count, is_sparse) = count.strip_prefix(b"-").map_or((count, false), |n| (n, true));
        let count = whole(count)?;
        if slot.replace(list(lines, count, is_sparse)?).is_some() {
            return Err(Fault::new("a second solution ends here: give a file with only one"));
        }
    } else if let (PRIMAL, Some(value)) = (section, after(line, "Objective")) {
        // A point that a limit cut short can overflow.
        content.objective = Some(number(value).ok_or_else(|| not_a_number(value))?);
    } else if let (ADDITIONS, Some(value)) = (section, after(line, "Sigma")) {
        content.sigma = Some(finite(value)?);
    } else if !(["None", "Feasible", "Infeasible"].iter().any(is_standing) || line[0] == b'#') {
        return Err(misplaced(line));
    }
    Ok(())
}

/// The next `count` lines. In the sparse style, each ends with an index that we have no use for.
fn list(lines: &mut Lines, count: u64, is_sparse: bool) -> Reading<Listing> {
    let mut list = NamedValues::default();
    for listed in 0..count {
        let line = required(lines)?;
        let titles = ["# Rows", "# Columns", DUAL, BASIS];
        if titles.iter().any(|title| line.starts_with(title.as_bytes())) {
            return Err(Fault::new(format!("the list ends after {listed} of its {count} lines")));
        }
        let pair = if is_sparse { split_last_word(line)?.0 } else { line };
        let (name, value) = split_last_word(pair)?;
        list.push(name, finite(value)?);
    }
    Ok(list.into_listing(is_sparse))
}

fn misplaced(line: &[u8]) -> Fault {
    Fault::new(format!(
        "{} does not belong here: is the title above it damaged, or a list longer than its count?",
        quoted(line)
    ))
}
