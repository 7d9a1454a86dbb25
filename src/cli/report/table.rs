//! Tables for the terminal and for pages.

use indicatif::HumanCount;

use super::super::text::{escaped, printable};

pub struct Table {
    /// A heading that starts with `>` belongs to numbers, which are set to the right.
    headings: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(
        headings: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let header = headings.iter().map(|text| text.trim_start_matches('>').to_owned()).collect();
        let shown = |row: Vec<String>| row.iter().map(|cell| printable(cell)).collect();
        Self { headings, rows: [header].into_iter().chain(rows).map(shown).collect() }
    }

    /// The columns that hold anything, and whether each holds numbers.
    fn columns(&self) -> impl Iterator<Item = (usize, bool)> {
        let is_used = |&column: &usize| self.rows[1..].iter().any(|row| !row[column].is_empty());
        let used = (0..self.headings.len()).filter(is_used);
        used.map(|column| (column, self.headings[column].starts_with('>')))
    }

    pub fn to_text(&self) -> String {
        let mut lines = vec![String::new(); self.rows.len()];
        for (column, numeric) in self.columns() {
            let length = |row: &Vec<String>| row[column].chars().count();
            let width = self.rows.iter().map(length).max().unwrap_or(0);
            for (line, row) in lines.iter_mut().zip(&self.rows) {
                let (cell, gap) = (&row[column], " ".repeat(width - length(row)));
                *line += &if numeric { format!("{gap}{cell}  ") } else { format!("{cell}{gap}  ") };
            }
        }
        lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
    }

    pub(super) fn to_html(&self) -> String {
        let columns: Vec<_> = self.columns().collect();
        let line = |(index, row): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cell = |&(column, numeric): &(usize, bool)| {
                let class = if numeric { " class=\"number\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", escaped(&row[column]))
            };
            format!("<tr>{}</tr>\n", columns.iter().map(cell).collect::<String>())
        };
        format!("<table>\n{}</table>", self.rows.iter().enumerate().map(line).collect::<String>())
    }
}

/// A measurement to three digits or to a whole number, or a dash if there is none.
pub fn rounded(value: impl Into<Option<f64>>) -> String {
    match value.into() {
        None => "-".into(),
        Some(value) if value >= 100.0 => HumanCount(value.round() as u64).to_string(),
        Some(value) if value > 0.0 => {
            format!("{value:.*}", (2.0 - value.log10().floor()).min(6.0) as usize)
        }
        Some(value) => value.to_string(),
    }
}
