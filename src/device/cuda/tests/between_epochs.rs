//! What the operations between epochs copy, and how they meet a lack of memory.

use super::costs::{TRAFFIC, covering};
use super::harness::{counted, counter, model_loader, request, simulated};
use crate::device::conformance::cases::{Case, random_rows};
use crate::method::{
    Activity, LoadedModel, PerAxis, ReducedProblem, ScalingPass, Selection, Stored,
};
use crate::support::stop::Stop;
use crate::{
    Control, DeviceChoice, DeviceFault, DeviceKind, Error, Event, Method, Settings, Solver,
};

fn case() -> Case {
    Case::new("counted", random_rows(&[7; 300], 500, None), false)
}

fn iterated(case: &Case) -> Box<dyn LoadedModel> {
    let mut model = model_loader(request(case, true)).unwrap();
    model.start(&case.data, &case.start, 1.0).unwrap();
    model.iterate(3).unwrap();
    model.set_snapshot().unwrap();
    model
}

fn reduced(case: &Case, selection: Selection) -> Option<ReducedProblem> {
    let (share, pool) = Default::default();
    Some(ReducedProblem::new(&case.operator, &case.data, selection, &share, &pool))
}

fn take_new_steps(model: &mut dyn LoadedModel) {
    model.observe_move(0.5, 0.1).unwrap();
    model.propose_steps(1.0001, 100.0).unwrap();
    model.restart_with_steps(1.0, 1.0).unwrap();
}

#[test]
fn operations_copy_only_their_totals() {
    simulated("", || {
        let case = case();
        let coordinates = (case.start.x.len() + case.start.y.len()) as u64;
        let mut model = model_loader(request(&case, true)).unwrap();
        for (pass, bytes) in [
            (ScalingPass::Logarithms, 0),
            (ScalingPass::CurtisReid { limit: 150.0 }, 16),
            (ScalingPass::Exponentials, 0),
            (ScalingPass::Ruiz, 16),
        ] {
            assert_eq!(counted(TRAFFIC, || _ = model.scaling_pass(pass).unwrap()), [0, bytes]);
        }
        let mut model = iterated(&case);
        for _whole_then_reduced in 0..2 {
            let floors = PerAxis { columns: 1.0, rows: 1.0 };
            let mut copied =
                |work: &dyn Fn(&mut dyn LoadedModel)| counted(TRAFFIC, || work(model.as_mut()));
            assert_eq!(copied(&|model| model.set_snapshot().unwrap()), [0, 0]);
            assert_eq!(copied(&|model| model.keep_best().unwrap()), [0, 0]);
            assert_eq!(copied(&|model| _ = model.worst_errors(floors).unwrap()), [0, 16]);
            assert_eq!(copied(&|model| _ = model.ray_sums(Stored::IterateMove).unwrap()), [0, 96]);
            assert_eq!(copied(&|model| _ = model.screen(1.0).unwrap()), [0, 32]);
            assert_eq!(copied(&|model| _ = model.selection().unwrap()), [0, coordinates]);
            let best = copied(&|model| _ = model.download(Stored::Best).unwrap());
            assert_eq!(best, [0, 8 * coordinates]);
            let selection = model.selection().unwrap();
            model.reduce(reduced(&case, selection), &Stop::default()).unwrap();
            let names = [TRAFFIC[0], TRAFFIC[1], "waits"];
            assert_eq!(counted(names, || take_new_steps(model.as_mut())), [0, 32, 1]);
        }
    });
}

/// What a solve did between one check and the next.
#[derive(Debug)]
struct Interval {
    bytes: u64,
    restarted: bool,
    took_steps: bool,
    screened: bool,
    sought_rays: bool,
}

/// The intervals of a solve in which the host fetched no selection. The bytes of one point are left out.
fn intervals_without_vectors(method: Method, iterations: u64) -> Vec<Interval> {
    let settings = Settings::builder().device(DeviceChoice::Cuda(0)).method(method).presolve(false);
    let settings = settings.finish(false).tolerance(1e-10).iteration_limit(iterations);
    let names = [
        "bytes to device",
        "bytes to host",
        "gather_f64",
        "export_activities_f64",
        "propose_steps_f64",
        "screen_f64",
        "farkas_ray_f64",
    ];
    let mut checks = Vec::new();
    let listener = |event: &Event| {
        if let Event::Progress(progress) = event {
            checks.push((progress.restart, names.map(counter)));
        }
        Control::Continue
    };
    let mut solver = Solver::new(covering(200, 260, 6), settings.build().unwrap());
    assert_eq!(solver.solve_with(listener).unwrap().device_kind, DeviceKind::Hardware);
    let pairs = checks.iter().zip(&checks[1..]);
    let intervals = pairs.filter_map(|(&(restarted, before), (_, after))| {
        let [up, down, points, selections, steps, screenings, rays] =
            std::array::from_fn(|name| after[name] - before[name]);
        let (took_steps, screened, sought_rays) = (steps > 0, screenings > 0, rays > 0);
        let bytes = up + down - if points > 0 { 8 * (200 + 260) } else { 0 };
        let interval = Interval { bytes, restarted, took_steps, screened, sought_rays };
        (selections == 0).then_some(interval)
    });
    intervals.collect()
}

#[test]
fn a_solve_on_an_a100_copies_little_but_for_points_and_reduced_problems() {
    simulated("a100=1", || {
        let mut intervals = intervals_without_vectors(Method::Repr, 2048);
        // Without restarts the error falls slowly, which sets off a fruitless search for rays.
        intervals.extend(intervals_without_vectors(Method::Edr, 512));
        let assert_below = |bytes: u64, kind: fn(&&Interval) -> bool| {
            let most = intervals.iter().filter(kind).map(|interval| interval.bytes).max();
            assert!(most.is_some_and(|most| most < bytes), "{most:?} among {intervals:?}");
        };
        assert_below(256, |interval| !interval.restarted && !interval.sought_rays);
        assert_below(1000, |interval| interval.restarted);
        assert_below(1000, |interval| interval.took_steps);
        assert_below(1000, |interval| interval.screened);
        assert_below(1000, |interval| interval.sought_rays);
    });
}

#[test]
fn a_reduced_problem_that_does_not_fit_leaves_the_whole_model_usable() {
    simulated("memory=280000", || {
        let case = case();
        let (mut model, stop) = (iterated(&case), Stop::default());
        let (snapshot, held) =
            (model.download(Stored::Snapshot).unwrap(), counter("bytes allocated"));
        let all = PerAxis { columns: &snapshot.x, rows: &snapshot.y };
        let all = all.map(|vector| vec![Activity::Active; vector.len()]);
        let error = model.reduce(reduced(&case, all), &stop).unwrap_err();
        assert!(matches!(error, Error::Device { fault: DeviceFault::OutOfMemory, .. }), "{error}");
        assert_eq!(counter("bytes allocated"), held);
        take_new_steps(model.as_mut());
        model.iterate(64).unwrap();
        assert!(model.measure().unwrap().x_move > 0.0);
        assert_eq!(model.download(Stored::Snapshot).unwrap(), snapshot);
    });
}

#[test]
fn a_reduced_problem_may_be_empty() {
    simulated("", || {
        let case = case();
        let mut model = iterated(&case);
        let columns = vec![Activity::AtLower; case.start.x.len()];
        let none = Selection { columns, rows: vec![Activity::Slack; case.start.y.len()] };
        model.reduce(reduced(&case, none), &Stop::default()).unwrap();
        take_new_steps(model.as_mut());
        model.iterate(64).unwrap();
        assert_eq!(model.measure().unwrap(), Default::default());
        model.set_snapshot().unwrap();
        let snapshot = model.download(Stored::Snapshot).unwrap();
        assert!(snapshot.x == case.data.columns.lower && snapshot.y.iter().all(|&y| y == 0.0));
    });
}
