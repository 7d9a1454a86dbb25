//! `peaceman paper`: the paper's two experiments, on any models.

mod convergence;
mod experiment;
mod profiles;

pub(super) use self::experiment::Args;
use self::experiment::{CONVERGENCE_CSV, CONVERGENCE_SVG, PROFILES_JSON, PROFILES_SVG};
use super::bench::models::Model;
use super::outcome::{Exit, Failure, Outcome};
use super::outputs;

pub(super) fn run(args: Args) -> Outcome {
    let settings = args.settings()?;
    let (single, set) =
        (args.convergence.as_deref().map(Model::file), Model::listed(&args.models)?);
    std::fs::create_dir_all(&args.out).map_err(|error| {
        Failure::error(format!("cannot make the folder {}: {error}", args.out.display()))
    })?;
    let inputs: Vec<_> = single.iter().chain(&set).map(Model::input).collect();
    for name in [CONVERGENCE_SVG, CONVERGENCE_CSV, PROFILES_SVG, PROFILES_JSON] {
        outputs::check(&inputs, &[(name, Some(&args.out.join(name)))])?;
    }
    let mut exit = Exit::Success;
    if let Some(model) = &single {
        exit = convergence::run(model, &settings, &args)?;
    }
    if exit == Exit::Success && !set.is_empty() {
        exit = profiles::run(&set, &settings, &args)?;
    }
    Ok(exit)
}
