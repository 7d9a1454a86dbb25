//! Solving on the ranks of an MPI job. Each runs the pipeline, on its own share of the model.

use std::fmt;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::pipeline::Pipeline;
use crate::device::cluster::{Guard, Member};
use crate::method::RestartPolicy;
use crate::model::{Matrix, Point, Program};
use crate::phases::Context;
use crate::support::pool::WorkerPool;
use crate::{Control, Interrupt, Result, Settings};

/// The ranks of an MPI job, as rank 0 sees them. Dropping it lets the others go and ends MPI.
///
/// It needs the cargo feature `mpi`. If a panic unwinds through it, MPI aborts the job.
///
/// ```no_run
/// use peaceman::{Cluster, Interrupt, Settings, Solver};
///
/// let Some(cluster) = Cluster::join(Interrupt::new())? else { return Ok(()) };
/// let mut solver = Solver::new(peaceman::io::read_model("model.mps")?, Settings::default());
/// solver.set_cluster(&cluster);
/// println!("{}", solver.solve()?.status);
/// # Ok::<(), peaceman::Error>(())
/// ```
pub struct Cluster {
    pub(crate) member: Rc<Member>,
    /// Whether the other ranks wait to hear of each solve.
    leads: bool,
}

/// What the other ranks need to know of a solve whose model only rank 0 has.
#[derive(Serialize, Deserialize)]
struct Announcement {
    settings: Settings,
    is_cuda_aware: bool,
    is_warm: bool,
    sigma: f64,
    iterations: u64,
}

impl Cluster {
    /// Starts MPI. Every rank must call this, once. Rank 0 gets the cluster at once. The others
    /// work for it until it drops the cluster, and then get `None`.
    ///
    /// When `interrupt` is raised on another rank, the next check lowers it and raises rank 0's.
    /// Give rank 0's to [`Solver::set_interrupt`](crate::Solver::set_interrupt) too.
    pub fn join(interrupt: Interrupt) -> Result<Option<Self>> {
        Self::form(interrupt, false, |exchange| exchange())
    }

    /// The same, but if the model `is_sharded`, every rank gets the cluster at once.
    pub(crate) fn form(
        interrupt: Interrupt,
        is_sharded: bool,
        guard: Guard,
    ) -> Result<Option<Self>> {
        let member = Rc::new(Member::join(interrupt.clone(), guard)?);
        if is_sharded || member.ranks().own() == 0 {
            return Ok(Some(Self { member, leads: !is_sharded }));
        }
        while let Some(solve) = member.lead(&None)? {
            follow(&member, solve, interrupt.clone());
        }
        Ok(None)
    }

    /// The number of ranks, this one included.
    pub fn ranks(&self) -> usize {
        self.member.ranks().count()
    }

    /// Hands MPI the addresses of device memory, instead of copying exchanges through the host.
    /// Solves must then name a CUDA device, and the first tries an exchange before it relies on one.
    /// It fails if MPI reports that it is not CUDA-aware.
    pub fn use_cuda_aware_mpi(&mut self) -> Result<()> {
        self.member.use_cuda_aware_mpi()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.leads && !std::thread::panicking() {
            // Only a cluster that has left can fail to tell the others.
            let _ = self.member.lead(&None::<Announcement>);
        }
        self.member.leave();
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Cluster").field("ranks", &self.ranks()).finish_non_exhaustive()
    }
}

/// Has the other ranks begin the solve that rank 0 is about to.
pub(super) fn announce<'a>(
    member: &'a Member,
    is_warm: bool,
    policy: &RestartPolicy,
    context: &mut Context<'a>,
) -> Result<()> {
    // JSON has no infinity and not every path, and only rank 0 writes a checkpoint.
    let (given, left) =
        (context.settings, context.own_stop.remaining().map(|left| left.as_secs_f64()));
    let builder = given.to_builder().time_limit(left).checkpoint_interval(f64::MAX);
    let settings =
        given.checkpoint().iter().fold(builder, |builder, _| builder.checkpoint("")).build()?;
    let (is_cuda_aware, sigma, iterations) =
        (member.is_cuda_aware.get(), policy.sigma(), policy.iterations());
    member.lead(&Some(Announcement { settings, is_cuda_aware, is_warm, sigma, iterations }))?;
    context.join(member);
    Ok(())
}

/// Runs the pipeline on an empty model, and so on whatever rank 0 deals out. The result is rank 0's to report.
fn follow(
    member: &Member,
    Announcement { settings, is_cuda_aware, is_warm, sigma, iterations }: Announcement,
    interrupt: Interrupt,
) {
    member.is_cuda_aware.set(is_cuda_aware);
    let (pool, listener) =
        (WorkerPool::new(settings.threads().unwrap_or(member.cores())), &mut |_: &_| {
            Control::Continue
        });
    let mut context = Context::new(&settings, &pool, interrupt, listener);
    context.join(member);
    if settings.checkpoint().is_some() {
        context.keep_checkpoint(0, Default::default());
    }
    let mut policy = context.restart_policy(Some(sigma));
    policy.carry_over(iterations);
    let empty =
        Program::new(Matrix::new(0), Vec::new(), 0.0, Default::default(), Default::default());
    drop(
        Pipeline::new(
            &empty,
            is_warm.then(Point::default),
            false,
            &mut None,
            &mut policy,
            &mut context,
        )
        .run(),
    );
}
