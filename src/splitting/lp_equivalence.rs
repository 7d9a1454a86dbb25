//! The LP solver is this module's algorithm applied to the dual LP.

use std::sync::Arc;

use super::{Block, Event, Function, Operator, Point, Problem, Proximal, difference, dot, length};
use crate::device::{self, Load};
use crate::method::Reading;
use crate::scaling::Scaling;
use crate::support::{pool::WorkerPool, stop::Stop};
use crate::{Control, DeviceChoice, Lp, Method, Precision, Settings, SettingsBuilder, Solver};

/// Minus the least value of `u'v` over a box of v. Both blocks of the dual LP have this form.
struct BoxDual(Vec<(f64, f64)>);

impl Proximal for BoxDual {
    fn prox(&self, step: f64, point: &mut [f64]) {
        for (u, (lower, upper)) in point.iter_mut().zip(&self.0) {
            *u = (*u + step * lower).max((*u + step * upper).min(0.0));
        }
    }

    fn value(&self, point: &[f64]) -> f64 {
        let terms = point.iter().zip(&self.0).filter(|(u, _)| **u != 0.0);
        terms.map(|(&u, (lower, upper))| -u * if u > 0.0 { lower } else { upper }).sum()
    }
}

/// Rows and columns with every kind of bound. Zero lies within the columns' bounds.
fn random_lp(seed: u64) -> Lp {
    let (mut random, mut model, far) = (fastrand::Rng::with_seed(seed), Lp::builder(), f64::MAX);
    let columns = [0.0..=2.0, -1.0..=far, -far..=0.5, -far..=far, -3.0..=3.0];
    let rows = [0.3..=0.3, 0.2..=far, -far..=-0.1, -0.5..=0.4];
    for column in 0..20 {
        model.add_column(&format!("x{column}"), random.f64() - 0.5, columns[column % 5].clone());
    }
    for row in 0..24 {
        let entries = (row % 2..20).step_by(2).map(|column| (column, random.f64() - 0.5));
        model.add_row(&format!("r{row}"), rows[row % 4].clone(), entries);
    }
    model.build().unwrap()
}

/// Calls `listener` with each event of the general module on the dual of `lp`.
fn run_dual(lp: &Lp, settings: &Settings, mut listener: impl FnMut(&Event)) {
    let function = |(lower, upper): (&[f64], &[f64])| {
        Function::new(BoxDual(lower.iter().copied().zip(upper.iter().copied()).collect()))
    };
    let y = Block::new(function(lp.row_bounds()), Operator::sparse(lp.matrix().transpose_view()));
    let z = Block::new(function(lp.column_bounds()), Operator::identity(lp.column_count()));
    let listener = |event: &Event| {
        listener(event);
        Control::Continue
    };
    Problem::new(y, z, lp.cost()).unwrap().solve_with(settings, listener).unwrap();
}

fn plain(method: Method, iterations: u64) -> SettingsBuilder {
    let settings = Settings::builder().method(method).iteration_limit(iterations).tolerance(1e-14);
    settings.device(DeviceChoice::Cpu).precision(Precision::F64).presolve(false).scaling(false)
}

fn assert_close(left: &[f64], right: &[f64], what: &str) {
    let error = length(&difference(left, right));
    assert!(left.len() == right.len() && error <= 1e-9 * (1.0 + length(left)), "{what}: {error}");
}

#[test]
fn the_cpu_device_makes_the_same_iterates_and_candidates_at_every_step() {
    for (seed, &method) in Method::ALL.iter().enumerate() {
        let (lp, pool, sigma) = (random_lp(seed as u64), WorkerPool::default(), 0.7);
        let (program, rho) = (lp.minimisation(), (method == Method::Redr).then_some(1.5));
        let operator = crate::method::Operator::new(Arc::clone(&program.by_column));
        let data = Scaling::identity(&operator, &Default::default(), &pool, &Stop::default())
            .data_and_unit(&program, &pool)
            .0;
        let load = Load {
            operator,
            scheme: method.scheme(rho),
            mixed: false,
            pool,
            stop: Default::default(),
            halo: None,
        };
        let mut device = device::open(DeviceChoice::Cpu, load).unwrap().device;
        device.start(&Arc::new(data), &program.origin().into(), sigma).unwrap();

        let iterations = if method.restarts() { 60 } else { 200 };
        let settings = plain(method, iterations).sigma(sigma).rho(rho).build().unwrap();
        let mut compared = 0;
        run_dual(&lp, &settings, |event| {
            let &Event::Step { iterate, candidate, .. } = event else { return };
            device.iterate(1).unwrap();
            let pairs = [(Reading::IterateMove, iterate), (Reading::Candidate, candidate)];
            for (reading, Point { x, y, .. }) in pairs {
                let (theirs, what) =
                    (device.read(reading).unwrap(), format!("{method} {reading:?}"));
                assert_close(&theirs.x, x, &what);
                assert_close(&theirs.y, y, &what);
            }
            compared += 1;
        });
        assert_eq!(compared, iterations);
    }
}

/// Early restarts are forced by the epoch's length. Later ones follow the merit, which for a linear
/// program leaves out complementarity.
#[test]
fn whole_solves_agree_through_their_first_restarts_and_changes_of_sigma() {
    for &method in Method::ALL {
        let (lp, settings) = (random_lp(9), plain(method, 192).build().unwrap());
        let (mut ours, mut theirs, mut objective) = (Vec::new(), Vec::new(), 0.0);
        run_dual(&lp, &settings, |event| match *event {
            Event::Step { candidate, .. } => objective = dot(lp.cost(), &candidate.x),
            Event::Check { sigma, .. } => ours.extend([objective, sigma]),
        });
        let solved = Solver::new(lp, settings).solve_with(|event| {
            if let crate::Event::Progress(progress) = event {
                theirs.extend([progress.objective, progress.sigma]);
            }
            Control::Continue
        });
        assert_eq!(solved.unwrap().restarts > 0, method.restarts());
        assert_close(&theirs, &ours, method.as_str());
    }
}
