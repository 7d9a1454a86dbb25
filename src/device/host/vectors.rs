//! A model's vectors on the host, and the running of a pass over them.

use std::borrow::Cow;
use std::sync::Arc;

use super::sweep::{AxisVectors, Sweep};
use super::{errors, screening, steps};
use crate::Result;
use crate::method::{
    Data, Ghosts, Operand, Operator, Pass, PerAxis, ReducedProblem, Selection, Terms, items_at,
};
use crate::model::{Axis, Point};
use crate::scaling::HostEquilibration;
use crate::support::pool::WorkerPool;

/// A reduced problem, with its matrix and its link to any peers.
pub(in crate::device) struct Reduced {
    pub problem: ReducedProblem,
    pub operator: Operator,
    pub ghosts: Ghosts,
}

/// [`LoadedModel`](crate::method::LoadedModel) describes the vectors.
pub(in crate::device) struct HostVectors {
    pub operator: Operator,
    pub pool: WorkerPool,
    pub equilibration: HostEquilibration,
    pub data: Arc<Data>,
    pub snapshot: Arc<Point>,
    pub best: Arc<Point>,
    axes: [AxisVectors; 2],
    ghosts: Ghosts,
}

impl HostVectors {
    pub fn new(operator: &Operator, pool: &WorkerPool, ghosts: Ghosts) -> Self {
        let equilibration = HostEquilibration::new(operator, pool).with_ghosts(ghosts.clone());
        let (operator, pool) = (operator.clone(), pool.clone());
        let (data, snapshot, best, axes) = Default::default();
        Self { operator, pool, equilibration, data, snapshot, best, axes, ghosts }
    }

    pub fn start(&mut self, data: &Arc<Data>, point: &Arc<Point>) {
        (self.data, self.snapshot) = (Arc::clone(data), Arc::clone(point));
        (self.best, self.axes) = Default::default();
        self.set_move(Point { x: vec![0.0; point.x.len()], y: vec![0.0; point.y.len()] });
    }

    pub fn set_move(&mut self, Point { x, y }: Point) {
        [self.axes[0].moved, self.axes[1].moved] = [x, y];
    }

    pub fn moved(&self) -> Point {
        Point { x: self.axes[0].moved.clone(), y: self.axes[1].moved.clone() }
    }

    pub fn set_scratch(&mut self, point: Arc<Point>) {
        Point { x: self.axes[0].scratch, y: self.axes[1].scratch } = Arc::unwrap_or_clone(point);
    }

    pub fn selection(&self) -> Selection {
        Selection { columns: self.axes[0].screened.clone(), rows: self.axes[1].screened.clone() }
    }

    /// The proposed steps: the columns' times `balance`, and the rows' over it.
    pub fn take_steps(&mut self, balance: f64) -> PerAxis<Vec<f64>> {
        let [columns, rows] = [(0, balance), (1, 1.0 / balance)].map(|(axis, factor)| {
            let mut steps = std::mem::take(&mut self.axes[axis].steps);
            self.pool.map_pieces(&mut steps, |_, some| some.iter_mut().for_each(|s| *s *= factor));
            steps
        });
        PerAxis { columns, rows }
    }

    pub fn run(
        &mut self,
        passes: &[Pass],
        reduced: Option<&Reduced>,
    ) -> Result<Vec<PerAxis<Terms>>> {
        let totals = passes.iter().map(|&pass| self.run_pass(pass, reduced)).collect();
        self.axes.iter_mut().for_each(|own| own.scratch = Vec::new());
        totals
    }

    fn run_pass(&mut self, pass: Pass, reduced: Option<&Reduced>) -> Result<PerAxis<Terms>> {
        let formula: &dyn Fn(Sweep) -> Terms = match pass {
            Pass::Scale(pass) => {
                return Ok(self.equilibration.run(pass)?.map(|change| Terms::of(change, 0.0)));
            }
            Pass::WorstError { floors } => &move |on| errors::worst_error(on, floors),
            Pass::ImprovingRay => &errors::improving_ray,
            Pass::FarkasRay => &errors::farkas_ray,
            Pass::RayCurvature => &errors::ray_curvature,
            Pass::MoveSize => &steps::move_size,
            Pass::UpdateWeights(rules) => &move |on| steps::update_weights(on, rules),
            Pass::Screen { sigma, margin } => &move |on| screening::screen(on, sigma, margin),
            Pass::CountActive => &screening::count_active,
            Pass::AssumeActiveMove { resting } => &move |on| steps::assume_move(on, resting),
            Pass::ProposeSteps { margin, largest_gain } => {
                &move |on| steps::propose(on, margin, largest_gain)
            }
        };
        if !pass.is_test() {
            self.make_weights();
        }
        let Self { operator, pool, data, snapshot, axes: [columns, rows], ghosts, .. } = self;
        let (operator, data, ghosts) = match reduced.filter(|_| pass.is_on_iterated()) {
            Some(Reduced { problem, operator, ghosts }) => (operator, &problem.data, ghosts),
            None => (&*operator, &*data, &*ghosts),
        };
        let reduced = reduced.map(|reduced| &reduced.problem);
        let snapshot = PerAxis { columns: &snapshot.x[..], rows: &snapshot.y[..] };
        let mut sweep = |axis: Axis| -> Result<Terms> {
            let (own, other) = match axis {
                Axis::Column => (&mut *columns, &*rows),
                Axis::Row => (&mut *rows, &*columns),
            };
            let vector = |operand: &Operand| -> Cow<[f64]> {
                match (operand, reduced) {
                    (Operand::Snapshot, _) => snapshot[axis.other()].into(),
                    (Operand::Move, _) => (&other.moved).into(),
                    (Operand::Weights, None) => (&other.weights).into(),
                    (Operand::Weights, Some(problem)) => {
                        items_at(&other.weights, &problem.active[axis.other()], pool).into()
                    }
                    (Operand::Scratch, _) => (&other.scratch).into(),
                    (Operand::Factors, _) => unreachable!("the scaling passes have returned"),
                }
            };
            let vectors: Vec<_> = pass.operands(axis).iter().map(vector).collect();
            let with_ghosts = vectors.iter().map(|vector| ghosts.appended(axis.other(), vector));
            let with_ghosts = with_ghosts.collect::<Result<Vec<_>>>()?;
            let operands = &Vec::from_iter(with_ghosts.iter().map(|vector| &vector[..]));
            let (matrix, snapshot) = (operator.stored_by(axis), snapshot[axis]);
            Ok(formula(Sweep { axis, matrix, data, reduced, snapshot, own, operands, pool }))
        };
        let rows = sweep(Axis::Row)?;
        Ok(PerAxis { columns: sweep(Axis::Column)?, rows })
    }

    /// They are made late, so that a solve that never adapts its steps needs no memory for them.
    fn make_weights(&mut self) {
        for (axis, own) in Axis::BOTH.into_iter().zip(&mut self.axes) {
            if own.weights.is_empty() {
                let steps = self.data.steps(axis);
                own.weights = self.pool.filled(steps.len(), |index| steps[index].sqrt());
            }
        }
    }
}
