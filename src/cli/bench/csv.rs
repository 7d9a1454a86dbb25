//! A benchmark's runs as CSV.

use std::io::{self, Write};

use serde_json::Value;

use super::super::text;
use super::results::{FORMAT, Results};

/// Each column of the CSV that is a field of a run's JSON, and the field's place there.
const CSV_FIELDS: [(&str, &str); 19] = [
    ("model", "/model"),
    ("machine", "/setup/machine"),
    ("device", "/setup/device"),
    ("precision", "/setup/precision"),
    ("method", "/setup/method"),
    ("threads", "/setup/threads"),
    ("device_used", "/measured/device"),
    ("device_name", "/measured/device_name"),
    ("device_kind", "/measured/device_kind"),
    ("precision_used", "/measured/precision"),
    ("rows", "/measured/rows"),
    ("columns", "/measured/columns"),
    ("entries", "/measured/entries"),
    ("objective", "/measured/objective"),
    ("iterations", "/measured/iterations"),
    ("seconds", "/measured/seconds"),
    ("seconds_per_iteration", "/measured/seconds_per_iteration"),
    ("gigabytes_per_second", "/measured/gigabytes_per_second"),
    ("fingerprint", "/fingerprint"),
];
/// The columns that formats 2 and 3 added. They follow all others, which thus keep their places.
const LATER_CSV_FIELDS: [(&str, &str); 9] = [
    ("version", "/setup/version"),
    ("active_set", "/setup/active_set"),
    ("finish", "/setup/finish"),
    ("model_entries", "/measured/model_entries"),
    ("repeats", "/measured/repeats"),
    ("load", "/measured/load"),
    ("bytes_per_iteration", "/measured/bytes_per_iteration"),
    ("moved_gigabytes_per_second", "/measured/moved_gigabytes_per_second"),
    ("copy_gigabytes_per_second", "/measured/copy_gigabytes_per_second"),
];

pub fn write(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let (names, later) = (CSV_FIELDS.map(|(name, _)| name), LATER_CSV_FIELDS.map(|(name, _)| name));
    writer.write_record([&["format", "status"][..], &names, &["note"], &later].concat())?;
    for run in &results.runs {
        let json = serde_json::to_value(run)?;
        let field = |(_, place)| match json.pointer(place) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text::inert(text),
            Some(Value::Array(numbers)) => {
                numbers.iter().map(Value::to_string).collect::<Vec<_>>().join(" ")
            }
            Some(number) => number.to_string(),
        };
        let first = [FORMAT.to_string(), run.status().to_owned()];
        let (fields, later) = (CSV_FIELDS.map(field), LATER_CSV_FIELDS.map(field));
        writer.write_record([&first[..], &fields, &[text::inert(run.note())], &later].concat())?;
    }
    writer.flush()
}
