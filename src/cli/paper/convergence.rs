//! The first figure: the error of six methods against iterations, on one model.

use std::io::{self, Write};

use crate::{Control, Lp, Method, Progress, Settings, Status};
use indicatif::HumanCount;

use super::super::bench::measure::measure;
use super::super::bench::measured::Measured;
use super::super::bench::models::Model;
use super::super::history::History;
use super::super::outcome::{Exit, Failure, Outcome};
use super::super::report::{self, Axis, Figure, Panel, Series, Table, marked};
use super::super::text;
use super::experiment::{Args, CONVERGENCE_CSV, CONVERGENCE_SVG, title};

/// The order sets the colours, and starts as that of the profiles does.
const METHODS: [Method; 6] =
    [Method::Repr, Method::Redr, Method::Dr, Method::Epr, Method::Edr, Method::Pr];

const PANELS: [&[Method]; 3] = [
    &[Method::Pr, Method::Dr],
    &[Method::Epr, Method::Edr],
    &[Method::Repr, Method::Redr, Method::Dr, Method::Edr],
];

/// 10^-2.5, the error at which the paper compares EPR with EDR.
const COARSE: f64 = 0.003_162_277_660_168_379_4;

struct Curve {
    method: Method,
    history: History,
    /// The first check whose error is within [`COARSE`].
    coarse: Option<u64>,
    measured: Measured,
}

pub(super) fn run(model: &Model, settings: &Settings, args: &Args) -> Outcome {
    let Some(lp) = model.load()? else { return Ok(Exit::Stopped) };
    let mut curves = Vec::new();
    for method in METHODS {
        if !args.quiet {
            text::log(&format!("{} by {}", text::printable(&model.name), title(method)));
        }
        let settings = settings.to_builder().method(method);
        let curve = follow(&lp, settings.iteration_limit(args.convergence_iterations).build()?)?;
        if curve.measured.status == Status::Interrupted {
            text::warn("interrupted");
            return Ok(Exit::Stopped);
        }
        curves.push(curve);
    }
    let first = &curves[0].measured;
    let device = marked(&first.device.to_string(), first.device_kind);
    let relaxed = if first.relaxed == Some(true) { "The relaxation of " } else { "" };
    let caption = format!("{relaxed}{} at sigma = 1, on {device}.", model.name);
    text::print(&format!("{}\n\n{}\n", text::printable(&caption), describe(&curves)))?;
    let figure = draw(&curves, format!("{caption} The dashed line is 10^-2.5."));
    report::save(&args.out.join(CONVERGENCE_SVG), &figure.to_svg()?)?;
    crate::io::write_atomically(args.out.join(CONVERGENCE_CSV), |out| write_csv(&curves, out))?;
    Ok(Exit::Success)
}

fn follow(lp: &Lp, settings: Settings) -> Result<Curve, Failure> {
    let (method, mut history, mut coarse) = (settings.method(), History::default(), None);
    let on_check = |check: &Progress| {
        history.push(*check);
        coarse = coarse.or((check.error() <= COARSE).then_some(check.iterations));
        Control::Continue
    };
    let measured = measure(lp, settings, on_check).map_err(Failure::error)?;
    Ok(Curve { method, history, coarse, measured })
}

fn describe(curves: &[Curve]) -> String {
    let row = |Curve { method, history, coarse, measured }: &Curve| {
        let last = history.checks().last().map(|check| text::scientific(check.error(), 1));
        vec![
            title(*method),
            coarse.map_or("not reached".into(), |count| HumanCount(count).to_string()),
            measured.status.to_string(),
            HumanCount(measured.iterations).to_string(),
            last.unwrap_or("-".into()),
        ]
    };
    let headings = &["method", ">iterations to 10^-2.5", "status", ">iterations", ">last error"];
    let table = Table::new(headings, curves.iter().map(row)).to_text();
    let coarse = |method| curves.iter().find(|curve| curve.method == method)?.coarse;
    match coarse(Method::Epr).zip(coarse(Method::Edr)) {
        Some((epr, edr)) if edr > 0 => {
            let share = epr as f64 / edr as f64;
            format!("{table}\n\nTo reach 10^-2.5, EPR took {share:.2} of EDR's iterations.")
        }
        _ => table,
    }
}

fn draw(curves: &[Curve], caption: String) -> Figure {
    let series = |methods: &[Method]| -> Vec<Series> {
        let shown = curves.iter().enumerate().filter(|(_, curve)| methods.contains(&curve.method));
        shown.map(|(key, c)| Series::new(key, c.history.curve(Progress::error))).collect()
    };
    let x = Axis::linear("iterations", Series::xs(&series(&METHODS))).sparse();
    let panel = |methods| {
        let series = series(methods);
        let y = Axis::logarithmic("relative KKT error", Series::ys(&series).chain([COARSE]));
        Panel { level: Some(COARSE), ..Panel::new(x.clone(), y, series) }
    };
    let legend = METHODS.map(title).into();
    Figure { caption: Some(caption), ..Figure::new(PANELS.map(panel).into(), legend, 640) }
}

fn write_csv(curves: &[Curve], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "method,iterations,primal_residual,dual_residual,gap")?;
    for Curve { method, history, .. } in curves {
        for Progress { iterations, primal_residual, dual_residual, gap, .. } in history.checks() {
            writeln!(out, "{method},{iterations},{primal_residual:e},{dual_residual:e},{gap:e}")?;
        }
    }
    Ok(())
}
