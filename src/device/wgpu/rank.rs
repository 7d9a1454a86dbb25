//! One rank's part of a model. Its centre stays on the host, where the ranks exchange it in f64.

use std::rc::Rc;
use std::sync::Arc;

use super::axis::{Extras, Vector};
use super::centre::{Centre, displaced};
use super::context::Context;
use super::iteration::Iteration;
use super::peers::Peers;
use super::source::huge;
use super::stream::Stream;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{Data, Device, IterationStats, Operator, Reading};
use crate::model::{Axis, Point};
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, Result};

pub(super) struct RankDevice<T> {
    iteration: Iteration<T>,
    peers: Option<Peers>,
    operator: Operator,
    pool: WorkerPool,
    /// Set by `start`.
    centre: Option<Centre>,
}

impl<T: Real> RankDevice<T> {
    pub fn new(context: &Arc<Context>, load: Load) -> Result<Self> {
        let Load { operator, scheme, pool, stop, halo, .. } = load;
        let stream = Rc::new(Stream::new(context)?);
        let iteration =
            Iteration::new(&stream, &operator, scheme, Extras::default(), &pool, &stop)?;
        let Iteration { parameters, axes, .. } = &iteration;
        let peers =
            halo.map(|halo| Peers::new::<T>(&stream, parameters, axes, halo)).transpose()?;
        Ok(Self { iteration, peers, operator, pool, centre: None })
    }

    fn guarded<R>(&mut self, work: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        Arc::clone(&self.iteration.stream.context).faults.guard(|| work(self))
    }

    fn centre(&self) -> Result<&Centre> {
        let faults = &self.iteration.stream.context.faults;
        self.centre
            .as_ref()
            .ok_or_else(|| faults.error(DeviceFault::Failed, "no epoch was started"))
    }

    fn begin_epoch(&mut self, data: &Arc<Data>, point: Point, sigma: f64) -> Result<()> {
        self.centre = None;
        let halo = self.peers.as_mut().map(|peers| peers.halo.as_mut());
        let centre = Centre::new(&self.operator, data, point, &self.pool, halo)?;
        self.write_fixed(&centre)?;
        let objective = centre.objective();
        self.centre = Some(centre);
        self.iteration.begin_epoch(sigma, objective, data.curved_axes())
    }

    /// Uploads `fixed` of `shaders/iteration.wgsl`.
    fn write_fixed(&self, centre: &Centre) -> Result<()> {
        let Centre { data, point, gradient, .. } = centre;
        let missing = 2.0 * huge(self.iteration.stream.context.mixed);
        let finite = |bound: f64| bound.clamp(-missing, missing);
        let seen = |(lower, upper), shift, step| [finite(lower), finite(upper), shift, step];
        let column = |j| seen(centre.column_room(j), gradient[j], data.column_steps[j]);
        let sign = |i| if data.is_shadow(i) { -1.0 } else { 1.0 };
        let row = |i| seen(centre.row_room(i), -point.y[i], sign(i) * data.row_steps[i]);
        self.write_section(Axis::Column, 0, column)?;
        self.write_section(Axis::Column, 1, |j| {
            [data.cost[j], point.x[j], data.column_curvature(j), 0.0]
        })?;
        self.write_section(Axis::Row, 0, row)
    }

    fn write_section(
        &self,
        axis: Axis,
        section: usize,
        values: impl Fn(usize) -> [f64; 4],
    ) -> Result<()> {
        let buffers = &self.iteration.axes[axis as usize];
        for chunk in &buffers.chunks {
            let outers = &buffers.order.outers[chunk.positions.clone()];
            let values: Vec<T> =
                outers.iter().flat_map(|&outer| values(outer as usize).map(T::narrow)).collect();
            self.iteration.stream.write(&chunk.fixed, section * values.len(), &values)?;
        }
        Ok(())
    }

    fn point(&self, what: Reading) -> Result<Point> {
        let Iteration { axes, stream, .. } = &self.iteration;
        let vector = if what == Reading::IterateMove { Vector::Iterate } else { Vector::Candidate };
        let parts = axes.each_ref().map(|buffers| (buffers.vector(vector), buffers.len()));
        let values = stream.read::<T>(&parts)?;
        let [x, y] = [0, 1].map(|axis| axes[axis].order.restore(&values[axis], &self.pool));
        let moved = Point { x, y };
        let Centre { point, data, .. } = self.centre()?;
        Ok(if what == Reading::Candidate { displaced(point, moved, data) } else { moved })
    }
}

impl<T: Real> Device for RankDevice<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.guarded(|rank| rank.begin_epoch(data, Point::clone(centre), sigma))
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.guarded(|rank| rank.iteration.iterate(count, rank.peers.as_mut()))
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.guarded(|rank| rank.iteration.measure(rank.peers.as_mut()))
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        let (point, data) = (self.read(Reading::Candidate)?, Arc::clone(&self.centre()?.data));
        self.guarded(|rank| rank.begin_epoch(&data, point, sigma))
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        self.guarded(|rank| rank.point(what))
    }
}
