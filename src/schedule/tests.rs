use super::*;
use crate::generate::{Family, generate};

/// A schedule for an LP that is large enough to gain from a device of this `speed`.
fn schedule(speed: f64) -> Schedule {
    let lp = generate(Family::Flow, 2000, 1).unwrap();
    let mut schedule =
        Schedule::new(&lp.minimisation(), Allowed { polishing: true, barrier: true });
    schedule.costs.on_cpu = 1e7;
    schedule.note_device(Speeds { device: speed, ..Speeds::CPU });
    schedule
}

/// Makes a check's iterations, which leave this residual and this gap.
fn iterate(schedule: &mut Schedule, residual: f64, gap: f64) {
    schedule.note_iterations(CHECK_INTERVAL.into());
    schedule.note_estimates(Estimates { residuals: PerAxis { columns: 0.0, rows: residual }, gap });
}

/// Iterates with this error until it is another phase's turn, and returns that with its iteration.
fn next_turn(schedule: &mut Schedule, error: f64) -> (Turn, f64) {
    while schedule.turn() == Turn::FirstOrder {
        iterate(schedule, error, error);
    }
    (schedule.turn(), schedule.iterations())
}

#[test]
fn the_barrier_starts_at_the_same_iteration_on_every_device_and_sooner_far_from_the_optimum() {
    let attempt_at = |speed: f64, error: f64| {
        let mut schedule = schedule(speed);
        assert_eq!(next_turn(&mut schedule, error), (Turn::Barrier(BarrierStage::Estimate), 128.0));
        schedule.plan_ordering(2e9, None);
        assert_eq!(next_turn(&mut schedule, error), (Turn::Barrier(BarrierStage::Order), 1408.0));
        schedule.plan_attempt(1e11);
        let (turn, iterations) = next_turn(&mut schedule, error);
        assert_eq!(turn, Turn::Barrier(BarrierStage::Attempt));
        iterations
    };
    assert_eq!([attempt_at(1.0, 1e6), attempt_at(20.0, 1e6)], [5888.0; 2]);
    assert_eq!([attempt_at(1.0, 2.0), attempt_at(20.0, 2.0)], [50_048.0; 2]);
}

#[test]
fn a_working_set_comes_sooner_than_the_whole_program_which_follows_if_it_fails() {
    let mut schedule = schedule(1.0);
    next_turn(&mut schedule, 1e6);
    schedule.plan_ordering(1e6, None);
    assert_eq!(next_turn(&mut schedule, 1e6), (Turn::Barrier(BarrierStage::Order), 1024.0));

    let mut schedule = self::schedule(1.0);
    next_turn(&mut schedule, 1e6);
    schedule.plan_ordering(2e10, Some(0.01));
    assert_eq!(next_turn(&mut schedule, 1e6), (Turn::Barrier(BarrierStage::Order), 128.0));
    schedule.plan_attempt(1e9);
    assert_eq!(next_turn(&mut schedule, 1e6), (Turn::Barrier(BarrierStage::Attempt), 256.0));
    schedule.plan_retry();
    assert_eq!(next_turn(&mut schedule, 1e6), (Turn::Barrier(BarrierStage::Order), 14_016.0));
    assert!(!schedule.has_working_set());
}

#[test]
fn a_near_ray_is_followed_closely_and_only_a_lasting_one_calls_for_f64() {
    let persists_at = |is_near: fn(f64) -> bool| {
        let mut schedule = schedule(1.0);
        (0..200).find_map(|_| {
            iterate(&mut schedule, 1.0, 0.0);
            let at = schedule.iterations();
            (schedule.takes_ray_search() && schedule.after_ray_search(is_near(at))).then_some(at)
        })
    };
    assert_eq!(persists_at(|at| at < 3000.0), None);
    assert!(persists_at(|_| true).is_some_and(|at| (4096.0..=1.25 * 4096.0).contains(&at)));
}

#[test]
fn a_false_ray_is_tested_again_only_if_it_improves_or_after_three_searches() {
    let mut schedule = schedule(1.0);
    let tested = [1e-5, 1e-5, 1e-5, 1e-5, 4e-6, 3e-6, 0.0, 0.0].map(|error| {
        (schedule.takes_ray_test(Axis::Row, error), schedule.after_ray_search(false)).0
    });
    assert_eq!(tested, [true, false, false, true, true, false, true, true]);
    assert!(schedule.takes_ray_test(Axis::Column, 1e-4));
}

#[test]
fn only_a_device_other_than_the_host_iterates_beside_the_barrier() {
    let collected_at = |speed: f64| {
        let mut schedule = schedule(speed);
        schedule.note_barrier_work(1e8);
        next_turn(&mut schedule, 1e3).1
    };
    assert_eq!([0.5, 1.0, 20.0].map(collected_at), [0.0, 0.0, 192.0]);
}

#[test]
fn a_reduced_problem_must_halve_the_cost_and_have_been_paid_for_but_an_unsound_one_always_goes() {
    for (speed, first) in [(1.0, 256.0), (20.0, 1280.0)] {
        let mut schedule = schedule(speed);
        while !schedule.is_screening_due() {
            iterate(&mut schedule, 1e3, 1e3);
        }
        assert_eq!(schedule.iterations(), first);
        assert_eq!(schedule.after_screening(0.6, true), Reload::Nothing);
        assert_eq!(schedule.after_screening(0.4, true), Reload::Reduced);
        schedule.note_reload(0.4);
        iterate(&mut schedule, 1e3, 1e3);
        assert_eq!(schedule.after_screening(0.3, true), Reload::Nothing);
        let remedy = if speed == 1.0 { Reload::Reduced } else { Reload::Whole };
        assert_eq!(schedule.after_screening(0.41, false), remedy);
        iterate(&mut schedule, 0.5, 0.5);
        assert_eq!(schedule.after_screening(0.1, false), Reload::Whole);
        // That is not repeated until the iterations have doubled.
        assert_eq!(schedule.after_screening(0.1, false), remedy);
    }
}

#[test]
fn rays_are_sought_only_while_the_residual_stagnates() {
    let searches = |residual: fn(f64) -> f64| {
        let mut schedule = schedule(1.0);
        let is_due = |&k: &u32| {
            iterate(&mut schedule, residual(k.into()), 0.0);
            schedule.takes_ray_search()
        };
        (64..=2048).step_by(64).filter(is_due).collect::<Vec<u32>>()
    };
    assert_eq!(searches(|_| 1.0), [128, 256, 512, 1024, 2048]);
    assert_eq!(searches(|k| k.powi(-2)), [0; 0]);
}

#[test]
fn a_failing_pretest_delays_a_test_but_not_for_ever() {
    let tests = |pretest: f64| {
        let (mut schedule, mut tests) = (schedule(1.0), Vec::new());
        for _ in 0..64 {
            iterate(&mut schedule, 0.5, 0.5);
            if schedule.is_pretest_due() && schedule.after_pretest(pretest) {
                schedule.note_test(pretest, 50.0);
                tests.push(schedule.iterations());
            }
        }
        tests
    };
    assert_eq!(tests(50.0)[..2], [256.0, 1024.0]);
    assert!(tests(50.0).len() <= 3);
    assert_eq!(tests(0.5)[..3], [64.0, 128.0, 192.0]);
    assert!(tests(0.5).len() < 20);
}
