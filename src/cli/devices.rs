//! `peaceman devices`: what there is to solve on, and whether it works.

use crate::{DeviceCheck, DeviceChoice, DeviceInfo, DeviceKind, Inventory, Precision};
use serde::Serialize;

use super::outcome::{Exit, Failure, Outcome};
use super::text::{self, aligned, printable};

/// The version of the JSON object.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Check each device against a reference, and solve small models on it; a software
    /// adapter only if --device names it
    #[arg(long)]
    test: bool,
    /// Only this device: cpu, cuda[:N] or wgpu[:N]
    #[arg(long, value_name = "DEVICE")]
    device: Option<DeviceChoice>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    format: u32,
    version: &'static str,
    system: String,
    #[serde(flatten)]
    inventory: Inventory,
    #[serde(flatten)]
    tests: Option<Tests>,
}

#[derive(Serialize)]
struct Tests {
    passed: bool,
    checks: Vec<Check>,
    skipped: Vec<DeviceChoice>,
}

#[derive(Serialize)]
struct Check {
    device: DeviceChoice,
    precision: Precision,
    #[serde(flatten)]
    result: DeviceCheck,
}

/// Asks Mesa not to print complaints that look like failures but are none, unless the user has
/// said otherwise.
///
/// # Safety
/// No other thread may be using the environment.
pub(super) unsafe fn quieten_drivers() {
    let is_unset = |name| std::env::var_os(name).is_none();
    // Mesa's layer that orders GPUs tries Wayland, which needs this directory.
    let skip_layer = is_unset("XDG_RUNTIME_DIR").then_some(("NODEVICE_SELECT", "1"));
    // EGL warns of each driver that it tries before the one that works.
    for (name, value) in skip_layer.into_iter().chain([("EGL_LOG_LEVEL", "fatal")]) {
        if cfg!(target_os = "linux") && is_unset(name) {
            // SAFETY: the caller's promise.
            unsafe { std::env::set_var(name, value) };
        }
    }
}

pub(super) fn run(args: Args) -> Outcome {
    let mut report = Report {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION"),
        system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
        inventory: select(args.device)?,
        tests: None,
    };
    // Text appears as it is known, so that it shows how far a crashing driver got.
    let say = |line: &str| if args.json { Ok(()) } else { text::print(line) };
    if args.test {
        say(&format!("peaceman {} on {}\n", report.version, report.system))?;
    }
    say(&listing(&report.inventory))?;
    if args.test {
        report.tests = Some(test(&report.inventory.devices, args.device.is_some(), &say)?);
    }
    if args.json {
        text::print(&serde_json::to_string_pretty(&report).map_err(Failure::error)?)?;
    }
    Ok(if report.tests.is_none_or(|tests| tests.passed) { Exit::Success } else { Exit::Error })
}

/// Every device, or the one that was asked for.
fn select(wanted: Option<DeviceChoice>) -> Result<Inventory, Failure> {
    if wanted == Some(DeviceChoice::Auto) {
        return Err(Failure::usage("auto is no device: leave --device out to get them all"));
    }
    let mut inventory = crate::devices();
    let Some(wanted) = wanted else { return Ok(inventory) };
    if !inventory.devices.iter().any(|info| info.id == wanted) {
        return Err(Failure::error(format!("{wanted}: {}", why_absent(wanted, &inventory))));
    }
    inventory.devices.retain(|info| info.id == wanted);
    inventory.unavailable.clear();
    Ok(inventory)
}

fn why_absent(wanted: DeviceChoice, inventory: &Inventory) -> String {
    let name = wanted.to_string();
    match inventory.unavailable.iter().find(|missing| name.starts_with(&missing.backend)) {
        Some(missing) => missing.reason.clone(),
        None => {
            let ids: Vec<String> = inventory.devices.iter().map(|i| i.id.to_string()).collect();
            format!("there is no such device; choose from {}", ids.join(", "))
        }
    }
}

fn precisions(info: &DeviceInfo) -> &'static [Precision] {
    if info.supports_f64 { &[Precision::Mixed, Precision::F64] } else { &[Precision::Mixed] }
}

fn listing(inventory: &Inventory) -> String {
    let row = |info: &DeviceInfo| {
        let precisions: Vec<&str> = precisions(info).iter().map(|p| p.as_str()).collect();
        [
            info.id.to_string(),
            info.kind.to_string(),
            precisions.join(", "),
            info.memory.map_or("-".to_owned(), |bytes| indicatif::HumanBytes(bytes).to_string()),
            printable(&info.name),
            printable(&info.driver),
        ]
    };
    let header = ["device", "kind", "precisions", "memory", "name", "driver"].map(String::from);
    let rows: Vec<_> = std::iter::once(header).chain(inventory.devices.iter().map(row)).collect();
    let mut lines = aligned(&rows);
    for missing in &inventory.unavailable {
        lines.push(format!("{} is unavailable: {}", missing.backend, printable(&missing.reason)));
    }
    lines.join("\n")
}

fn test(
    devices: &[DeviceInfo],
    is_named: bool,
    say: &dyn Fn(&str) -> Result<(), Failure>,
) -> Result<Tests, Failure> {
    let (mut checks, mut skipped) = (Vec::new(), Vec::new());
    for info in devices {
        // A software adapter takes minutes, and no solve uses one unless it is named.
        if info.kind == DeviceKind::Software && !is_named {
            say(&format!("\n{0} (software) is skipped; --device {0} tests it", info.id))?;
            skipped.push(info.id);
            continue;
        }
        for &precision in precisions(info) {
            say(&format!("\n{} ({}), {precision} precision", info.id, info.kind))?;
            for result in crate::self_test(info.id, precision) {
                say(&verdict(&result))?;
                checks.push(Check { device: info.id, precision, result });
            }
        }
    }
    let failed = checks.iter().filter(|check| check.result.failure.is_some()).count();
    say(&match failed {
        0 => format!("\nall {} checks passed", checks.len()),
        _ => format!("\n{failed} of {} checks FAILED", checks.len()),
    })?;
    Ok(Tests { passed: failed == 0, checks, skipped })
}

fn verdict(check: &DeviceCheck) -> String {
    match &check.failure {
        None => format!("  ok      {} ({:.2} s)", check.name, check.seconds),
        Some(failure) => format!("  FAILED  {}: {}", check.name, printable(failure)),
    }
}
