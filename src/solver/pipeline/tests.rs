//! What a solve does at its end.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::*;
use crate::generate::{Family, generate};
use crate::support::pool::WorkerPool;
use crate::{Control, Interrupt, Settings};

/// Iterates until a limit or a signal, and says whether a point was tested on the user's model.
/// If it `is_killed`, the run ends as soon as it has tried to save the checkpoint.
fn tests_a_point(signal_at: u64, is_killed: bool) -> bool {
    let (lp, folder) = (generate(Family::Flow, 500, 1).unwrap(), tempfile::tempdir().unwrap());
    // The folder is missing, so that the listener hears of the save.
    let builder = Settings::builder().checkpoint(folder.path().join("missing/state"));
    let builder = builder.device(DeviceChoice::Cpu).tolerance(1e-300);
    let settings = builder.iteration_limit(960).build().unwrap();
    let (pool, interrupt) = (WorkerPool::default(), Interrupt::new());
    let mut listener = |event: &Event| {
        match event {
            Event::Progress(at) if at.iterations >= signal_at => interrupt.raise(),
            Event::Warning(text) if is_killed && text.contains("checkpoint") => {
                resume_unwind(Box::new(()))
            }
            _ => {}
        }
        Control::Continue
    };
    let mut context = Context::new(&settings, &pool, interrupt.clone(), &mut listener);
    context.keep_checkpoint(0, Default::default());
    let (mut policy, mut kept) = (context.restart_policy(None), None);
    let mut pipeline =
        Pipeline::new(&lp.minimisation(), None, false, &mut kept, &mut policy, &mut context);
    let start = Arc::clone(&pipeline.state.test.best);
    let run = || {
        let outcome = pipeline.run_phases();
        pipeline.conclude(outcome)
    };
    assert_eq!(catch_unwind(AssertUnwindSafe(run)).is_err(), is_killed);
    assert_eq!(pipeline.policy.iterations(), signal_at.min(960));
    !Arc::ptr_eq(&start, &pipeline.state.test.best)
}

#[test]
fn at_a_limit_or_a_signal_the_checkpoint_is_saved_before_the_point_is_tested() {
    for signal_at in [128, 320, 448, u64::MAX] {
        assert!(tests_a_point(signal_at, false));
        assert!(!tests_a_point(signal_at, true));
    }
}

#[test]
fn a_fast_device_iterates_while_a_large_model_is_presolved() {
    let lp = generate(Family::Transport, 200_000, 1).unwrap();
    let fixed = (0..lp.column_count()).step_by(3).map(|column| (column, 0.0, 0.0)).collect();
    let lp = lp.edited(&crate::Edit::Bounds(crate::Axis::Column, fixed)).unwrap();
    let [(at_once, first), (later, second)] = [1.0, 1.2].map(|speed| {
        let settings = Settings::builder()
            .device(DeviceChoice::Cpu)
            .device_speed(speed)
            .iteration_limit(50_000);
        let (mut iterations, mut presolved_at) = (0, None);
        let solution =
            crate::Solver::new(lp.clone(), settings.build().unwrap()).solve_with(|event| {
                match event {
                    Event::Progress(at) => iterations = at.iterations,
                    Event::Presolved { .. } => presolved_at = Some(iterations),
                    _ => {}
                }
                Control::Continue
            });
        (presolved_at, solution.unwrap())
    });
    assert!(at_once == Some(0) && later >= Some(256), "{at_once:?} {later:?}");
    assert_eq!([first.status, second.status], [Status::Optimal; 2]);
    assert!((first.objective.unwrap() / second.objective.unwrap() - 1.0).abs() < 1e-5);
}
