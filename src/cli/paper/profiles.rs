//! The second figure: performance profiles of three methods, on a set of models.

use crate::{Method, Settings};

use super::super::bench::comparison::{Comparison, Cost, geometric_mean};
use super::super::bench::models::{Model, this_machine};
use super::super::bench::results::{Run, Setup, Variant};
use super::super::bench::runner::BenchRunner;
use super::super::outcome::{Exit, Outcome};
use super::super::report::{self, Figure, Table, marked, rounded};
use super::super::text;
use super::experiment::{Args, PROFILES_JSON, PROFILES_SVG, title};

/// The others are measured against the first.
const METHODS: [Method; 3] = [Method::Repr, Method::Redr, Method::Dr];

pub(super) fn run(models: &[Model], settings: &Settings, args: &Args) -> Outcome {
    let (device, precision, threads) = (args.device, settings.precision(), args.threads);
    let setups = &METHODS.map(|method| Setup {
        machine: this_machine(),
        device,
        precision,
        method,
        threads,
        variant: Variant::new(settings),
    });
    let path = args.out.join(PROFILES_JSON);
    let work_limit = args.work_limit.map(|work| work as u64);
    let runner = BenchRunner {
        models,
        setups,
        settings,
        work_limit,
        repeats: 1,
        plain_runs: false,
        saved: Some(&path),
        quiet: args.quiet,
    };
    let (mut results, exit) = runner.run()?;
    if exit == Exit::Stopped {
        return Ok(exit);
    }
    // The file may also hold the runs of other models, devices or versions.
    results.runs.retain(|run| runner.includes(run));
    for run in results.runs.iter().filter(|run| run.error.is_some()) {
        text::warn(&format!("{} by {}: {}", run.model, title(run.setup.method), run.note()));
    }
    let comparison = Comparison::new(&results);
    let caption = format!(
        "{} at sigma = 1 and tolerance {:e}, on {}.",
        text::counted(comparison.models.len() as u64, "model", "models"),
        args.tol,
        marked(&device.to_string(), comparison.kind(&setups[0])),
    );
    let caption = results.relaxations().iter().fold(caption, |text, more| format!("{text} {more}"));
    text::print(&format!("{caption}\n\n{}", describe(&comparison)))?;
    let legend = comparison.setups.iter().map(|setup| title(setup.method)).collect();
    let figure =
        Figure { caption: Some(caption), ..Figure::new(comparison.profiles(), legend, 700) };
    report::save(&args.out.join(PROFILES_SVG), &figure.to_svg()?)?;
    Ok(exit)
}

fn describe(comparison: &Comparison) -> String {
    let row = |(index, setup): (usize, &&Setup)| {
        let over_first = |cost: Cost| {
            let ratio = move |runs: &Vec<&Run>| {
                Some(cost.positive(runs[index].solved()?) / cost.positive(runs[0].solved()?))
            };
            comparison.models.iter().filter_map(ratio)
        };
        let fastest = comparison.ratios(index, Cost::Seconds).partition_point(|&r| r <= 1.0);
        let mut row = vec![title(setup.method), comparison.solved(index).to_string()];
        row.push(fastest.to_string());
        if index > 0 {
            row.extend([
                over_first(Cost::Seconds).count().to_string(),
                rounded(geometric_mean(over_first(Cost::Iterations))),
                rounded(geometric_mean(over_first(Cost::Seconds))),
                over_first(Cost::Seconds).filter(|&ratio| ratio >= 2.0).count().to_string(),
            ]);
        }
        row.resize(HEADINGS.len(), String::new());
        row
    };
    let table = Table::new(HEADINGS, comparison.setups.iter().enumerate().map(row));
    format!("{}\n\n{KEY}", table.to_text())
}

const HEADINGS: &[&str] =
    &["method", ">solved", ">fastest", ">both", ">iterations", ">time", ">twice as slow"];

const KEY: &str = "The last four columns compare a method with rEPR on the models that both solved.\n\
    Iterations and time are geometric means of its cost over rEPR's.";
