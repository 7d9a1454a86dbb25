//! What a phase does at its last check.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use super::first_order::{FirstOrderPhase, Target};
use super::{Context, Control, Event};
use crate::generate::{Family, generate};
use crate::support::pool::WorkerPool;
use crate::termination::TerminationCheck;
use crate::{DeviceChoice, Interrupt, Settings};

/// Iterates until a limit or a signal, and says whether a point was tested on the user's model.
/// If it `is_killed`, the run ends as soon as it has tried to save the checkpoint.
fn tests_a_point(is_signalled: bool, is_killed: bool) -> bool {
    let (lp, folder) = (generate(Family::Flow, 500, 1).unwrap(), tempfile::tempdir().unwrap());
    // The folder is missing, so that the listener hears of the save.
    let builder = Settings::builder().checkpoint(folder.path().join("missing/state"));
    let builder = builder.device(DeviceChoice::Cpu).tolerance(1e-300).active_set(false);
    let settings = builder.iteration_limit(if is_signalled { 6400 } else { 1024 }).build().unwrap();
    let (pool, interrupt) = (WorkerPool::default(), Interrupt::new());
    let mut listener = |event: &Event| {
        match event {
            Event::Progress(at) if is_signalled && at.iterations >= 960 => interrupt.raise(),
            Event::Warning(text) if is_killed && text.contains("checkpoint") => {
                resume_unwind(Box::new(()))
            }
            _ => {}
        }
        Control::Continue
    };
    let mut context = Context::new(&settings, &pool, interrupt.clone(), &mut listener);
    context.keep_checkpoint(0, Default::default());
    let (program, criterion) = (&*lp.minimisation(), settings.criterion());
    let (matrix, origin) = (&program.by_column, program.origin());
    let mut check = TerminationCheck::new(program, matrix, criterion, 1e-300, origin, &pool);
    let (start, mut policy) = (Arc::clone(&check.best), context.restart_policy(None));
    let mut phase = FirstOrderPhase::new(program.clone(), None, None, &check);
    let target = Target::requested(&settings);
    let run = || phase.run(target, f64::INFINITY, &mut policy, &mut check, &mut context);
    assert_eq!(catch_unwind(AssertUnwindSafe(run)).is_err(), is_killed);
    assert!(policy.iterations() <= 1024);
    !Arc::ptr_eq(&start, &check.best)
}

#[test]
fn at_a_limit_or_a_signal_the_checkpoint_is_saved_before_the_point_is_tested() {
    for is_signalled in [false, true] {
        assert!(tests_a_point(is_signalled, false));
        assert!(!tests_a_point(is_signalled, true));
    }
}
