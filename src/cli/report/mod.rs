//! Tables, charts and self-contained HTML pages.

mod axis;
mod chart;
mod marker;
mod page;
mod table;

pub(super) use self::axis::Axis;
pub(super) use self::chart::{Figure, Panel, Series};
pub(super) use self::page::Page;
pub(super) use self::table::{Table, rounded};

use std::path::Path;

use crate::DeviceKind;

use super::outcome::Failure;

pub(super) fn save(path: &Path, content: &str) -> Result<(), Failure> {
    Ok(crate::io::write_atomically(path, |out| out.write_all(content.as_bytes()))?)
}

/// `name`, with a mark if the device's times say nothing of hardware.
pub(super) fn marked(name: &str, kind: DeviceKind) -> String {
    if kind == DeviceKind::Hardware { name.to_owned() } else { format!("{name} [{kind}]") }
}
