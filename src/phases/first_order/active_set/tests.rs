use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::*;
use crate::Method;
use crate::device::conformance::cases;
use crate::device::host::HostModel;
use crate::device::{Load, cpu};
use crate::method::{Device, Reading};
use crate::model::{Bounds, Matrix, Point, Program};
use crate::scaling::squared_norm;
use crate::schedule::Allowed;

fn request(operator: &Operator) -> Load {
    let (operator, scheme) = (operator.clone(), Method::Repr.scheme(None));
    Load {
        operator,
        scheme,
        mixed: false,
        pool: WorkerPool::default(),
        stop: Stop::default(),
        halo: None,
    }
}

/// Reports the moves that a test gives it, and shows the steps that it is started with.
struct Scripted(Rc<RefCell<(Point, Arc<Data>)>>);

impl Device for Scripted {
    fn start(&mut self, data: &Arc<Data>, _: &Arc<Point>, _: f64) -> Result<()> {
        self.0.borrow_mut().1 = Arc::clone(data);
        Ok(())
    }

    fn iterate(&mut self, _: u32) -> Result<()> {
        Ok(())
    }

    fn measure(&mut self) -> Result<IterationStats> {
        Ok(IterationStats::default())
    }

    fn restart(&mut self, _: f64) -> Result<()> {
        Ok(())
    }

    fn read(&mut self, _: Reading) -> Result<Point> {
        Ok(self.0.borrow().0.clone())
    }
}

#[test]
fn any_moves_give_steps_that_keep_the_norm_within_one() {
    assert_steps_are_stable(&cases::small());
    assert_steps_are_stable(&cases::small().with_hessian(&[2, 3, 30, 9, 4]));
}

fn assert_steps_are_stable(case: &cases::Case) {
    let (operator, mut random) = (&case.operator, fastrand::Rng::with_seed(3));
    let script = Rc::new(RefCell::default());
    let shared = Rc::clone(&script);
    let mut model =
        HostModel::load(request(operator), move |_| Ok(Box::new(Scripted(Rc::clone(&shared)))))
            .unwrap();
    model.start(&case.data, &case.start, 1.0).unwrap();
    for _ in 0..20 {
        let mut moves = |count: usize| -> Vec<f64> {
            (0..count)
                .map(|_| f64::from(random.i8(-1..=1)) * 10_f64.powi(random.i32(-6..6)))
                .collect()
        };
        let moved = Point { x: moves(case.start.x.len()), y: moves(case.start.y.len()) };
        script.borrow_mut().0 = moved.clone();
        model.set_snapshot().unwrap();
        steps::observe_move(model.as_mut()).unwrap();
        steps::restart(model.as_mut(), 1.0, 0.0).unwrap();
        let data = Arc::clone(&script.borrow().1);
        assert_ne!(data.column_steps, case.data.column_steps);
        assert!(
            data.column_steps
                .iter()
                .chain(&data.row_steps)
                .all(|step| *step > 0.0 && step.is_finite())
        );
        let times = |values: &[f64], steps: &[f64], power: f64| -> Vec<f64> {
            values.iter().zip(steps).map(|(value, step)| value * step.powf(power)).collect()
        };
        let norm =
            squared_norm(moved.x.len(), &Default::default(), &Stop::default(), |vector, image| {
                let pushed = operator.by_row.times(&times(vector, &data.column_steps, 0.5));
                let pulled = operator.by_column.times(&times(&pushed, &data.row_steps, 1.0));
                image.copy_from_slice(&times(&pulled, &data.column_steps, 0.5));
            });
        assert!((0.3..=1.01).contains(&norm.unwrap()), "{norm:?}");
    }
}

/// Solves a model from a misleading start, and returns the iteration and the columns of each reduced
/// problem that was asked for. If it `is_hasty`, the first screening is at the start.
fn reductions_asked_for(columns: usize, is_hasty: bool, has_room: bool) -> Vec<(u64, usize)> {
    // Minimise x0 + 2 x1 + 9 (x2 + x3 + ...) with a sum of 10 and x0 <= 5.
    let mut by_row = Matrix::new(columns);
    by_row.push_outer((0..columns).map(|column| (column, 1.0)));
    let operator = Operator::new(Arc::new(by_row.transposed()));
    let data = Arc::new(Data {
        cost: Arc::new(
            (0..columns).map(|column| [1.0, 2.0].get(column).copied().unwrap_or(9.0)).collect(),
        ),
        columns: Arc::new(
            (0..columns)
                .map(|column| (0.0, if column == 0 { 5.0 } else { f64::INFINITY }))
                .collect(),
        ),
        rows: Arc::new(Bounds::from_iter([(10.0, 10.0)])),
        column_steps: vec![0.2; columns],
        row_steps: vec![0.2],
        ..Data::default()
    });
    let asked = Rc::new(RefCell::new(Vec::new()));
    let done = Rc::new(Cell::new(0));
    let now = Rc::clone(&done);
    let (log, is_loaded) = (Rc::clone(&asked), Cell::new(false));
    let model = HostModel::load(request(&operator), move |load| {
        if !is_loaded.replace(true) {
            return Ok(cpu::load(load)?.device);
        }
        log.borrow_mut().push((now.get(), load.operator.by_column.outer_dim()));
        let full = Error::device("cuda:0", DeviceFault::OutOfMemory, "full");
        if has_room { Ok(cpu::load(load)?.device) } else { Err(full) }
    });
    let mut engine = LpEngine::new(model.unwrap(), Method::Repr.scheme(None), 0);
    // From here, with nothing moving, every column but the first looks inactive.
    engine
        .transfer()
        .start(&data, &Point { x: vec![0.0; columns], y: vec![1.5] }.into(), 1.0)
        .unwrap();
    let (pool, stop) = Default::default();
    let mut set = ActiveSet::new(FullProblem {
        operator,
        data,
        pool,
        stop,
        reserved_bytes: 0,
        share: Default::default(),
    });
    let nothing =
        Program::new(Matrix::new(0), Vec::new(), 0.0, Bounds::default(), Bounds::default());
    let mut schedule = Schedule::new(&nothing, Allowed { polishing: false, barrier: false });
    let mut restart = |engine: &mut LpEngine, iterations: u64| {
        set.iterations += iterations;
        schedule.note_iterations(iterations);
        set.restart(engine, 1.0, &mut schedule).unwrap();
    };
    restart(&mut engine, if is_hasty { 256 } else { 0 });
    for _ in 0..30 {
        engine.iterate(64).unwrap();
        done.set(done.get() + 64);
        engine.measure(64).unwrap();
        engine.transfer().set_snapshot().unwrap();
        restart(&mut engine, 64);
    }
    let answer = engine.transfer().read(Reading::Candidate).unwrap();
    assert!((answer.x[1] - 5.0).abs() < 1e-6 && (answer.y[0] - 2.0).abs() < 1e-6, "{answer:?}");
    assert!((engine.measure(0).unwrap().1.objective + set.objective_left_out - 15.0).abs() < 1e-6);
    asked.take()
}

#[test]
fn a_column_that_was_wrongly_left_out_returns() {
    assert_eq!(reductions_asked_for(20, true, true)[0], (0, 1));
}

#[test]
fn a_model_is_reduced_once_it_has_settled() {
    // At the optimum only x1 is off its bounds.
    assert_eq!(reductions_asked_for(20, false, true), [(256, 1)]);
}

#[test]
fn a_device_with_no_room_for_a_reduced_problem_is_asked_once_and_solves_the_whole() {
    assert_eq!(reductions_asked_for(20, true, false), [(0, 1)]);
}
