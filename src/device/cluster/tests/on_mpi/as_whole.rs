//! The ranks' parts, posing on every rank as one device with the whole model, for the conformance suite.

use std::sync::Arc;

use crate::device::Load;
use crate::device::cluster::Member;
use crate::device::cluster::partition::Partitioner;
use crate::method::{
    Activity, Data, Device, IterationStats, LoadedModel, Operator, Pass, PerAxis, Reading,
    ReducedProblem, Selection, Stored, Terms,
};
use crate::model::{Axis, Bounds, Matrix, Point, Program, Share};
use crate::support::stop::Stop;
use crate::{DeviceChoice, Result};

pub(super) struct AsWhole {
    part: Box<dyn LoadedModel>,
    operator: Operator,
    share: Share,
    data: Arc<Data>,
}

impl AsWhole {
    pub fn load(member: &Member, choice: DeviceChoice, load: Load) -> Result<Box<dyn LoadedModel>> {
        let (ranks, pool, stop) = (member.ranks(), &Default::default(), &Stop::default());
        let whole = match ranks.own() {
            0 => load.operator.clone(),
            _ => Operator::new(Matrix::new(0).into()),
        };
        let [columns, rows] =
            Axis::BOTH.map(|axis| vec![(0.0, 0.0); whole.stored_by(axis).outer_dim()]);
        let (cost, [columns, rows]) =
            (vec![0.0; columns.len()], [columns, rows].map(Bounds::from_iter));
        let program = Program::new(Matrix::clone(&whole.by_column), cost, 0.0, columns, rows);
        let partitioner =
            Partitioner { operator: &whole, share: &program.share, parts: ranks.count(), stop };
        let Program { by_column, share, .. } =
            program.divided(&ranks, &whole.by_row, partitioner.best(pool)?.owners, pool, stop)?;
        let operator = Operator { by_column, by_row: share.by_row().unwrap().clone() };
        let load = Load { operator: operator.clone(), ..load };
        let part = member.open(choice, load, &share, &mut drop)?.device;
        Ok(Box::new(Self { part, operator, share, data: Arc::default() }))
    }

    fn own<T: Copy>(&self, axis: Axis, all: &[T]) -> Vec<T> {
        let owned = 0..self.operator.stored_by(axis).outer_dim();
        owned.map(|own| all[self.share.origin(axis, own)]).collect()
    }

    fn joined(&self, axis: Axis, own: &[f64]) -> Vec<f64> {
        self.share.ranks.joined(&self.share.to_runs(axis, own))
    }

    fn whole(&self, Point { x, y }: &Point) -> Point {
        Point { x: self.joined(Axis::Column, x), y: self.joined(Axis::Row, y) }
    }
}

impl Device for AsWhole {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        let [columns, rows] = Axis::BOTH.map(|axis| {
            let Bounds { lower, upper } = data.bounds(axis);
            Arc::new(Bounds { lower: self.own(axis, lower), upper: self.own(axis, upper) })
        });
        let [column_steps, row_steps] = Axis::BOTH.map(|axis| self.own(axis, data.steps(axis)));
        let curvature = |axis| data.curvature[axis].as_ref().map(|all| self.own(axis, all).into());
        let curvature = PerAxis { columns: curvature(Axis::Column), rows: curvature(Axis::Row) };
        let cost = self.own(Axis::Column, &data.cost).into();
        self.data =
            Arc::new(Data { cost, columns, rows, column_steps, row_steps, curvature, ..**data });
        let centre =
            Point { x: self.own(Axis::Column, &centre.x), y: self.own(Axis::Row, &centre.y) };
        self.part.start(&self.data, &centre.into(), sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.part.iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.part.measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.part.restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.part.read(what).map(|own| self.whole(&own))
    }
}

impl LoadedModel for AsWhole {
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        self.part.run(passes)
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.part.set_snapshot()
    }

    fn keep_best(&mut self) -> Result<()> {
        self.part.keep_best()
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        self.part.copy_to_scratch(what)
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.part.download(what).map(|own| self.whole(&own).into())
    }

    fn selection(&mut self) -> Result<Selection> {
        use Activity::{Active, AtLower, AtUpper, Slack};
        let own = self.part.selection()?;
        let [columns, rows] = Axis::BOTH.map(|axis| {
            let codes = Vec::from_iter(own[axis].iter().map(|&activity| f64::from(activity as u8)));
            let decoded = |code: f64| [Active, AtLower, AtUpper, Slack][code as usize];
            self.joined(axis, &codes).into_iter().map(decoded).collect()
        });
        Ok(Selection { columns, rows })
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        let own = reduced.map(|whole| {
            let [columns, rows] = Axis::BOTH.map(|axis| self.own(axis, &whole.selection[axis]));
            ReducedProblem::new(
                &self.operator,
                &self.data,
                Selection { columns, rows },
                &self.share,
                &Default::default(),
            )
        });
        self.part.reduce(own, stop)
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        self.part.restart_with_steps(sigma, balance)
    }

    fn is_quadratic(&self) -> bool {
        self.part.is_quadratic()
    }
}
