//! The cluster device on real ranks. Each test runs itself again under mpirun.

mod as_whole;
mod sharded;

use std::cell::Cell;
use std::path::Path;
use std::process::{Command, Output};
use std::time::Duration;

use self::as_whole::AsWhole;
use crate::device::cluster::Member;
use crate::device::cluster::network::connect;
use crate::device::cluster::rank_part::Opener;
use crate::device::conformance::cases::{self, Case, random_rows};
use crate::device::conformance::suite::{assert_conforms, assert_conforms_between_epochs};
use crate::device::{Load, Opened, open};
use crate::method::{Device, Halo};
use crate::model::Axis;
use crate::support::stop::Stop;
use crate::{DeviceChoice, DeviceFault, Error, Interrupt, Method, Result, Status};

fn rank() -> Option<usize> {
    std::env::var("OMPI_COMM_WORLD_RANK").or(std::env::var("PMI_RANK")).ok()?.parse().ok()
}

/// Runs the calling test on this many ranks, under the CUDA stand-in if asked.
fn launch(ranks: usize, simulated: bool) -> Output {
    let scripts = Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts");
    let mut command =
        Command::new(if simulated { scripts.join("with-cuda-sim") } else { "env".into() });
    // The time limit only turns a hang into a failure.
    command.arg(scripts.join("mpirun-local")).args(["--timeout", "300", "-np", &ranks.to_string()]);
    command.arg(std::env::current_exe().unwrap()).args(["--nocapture", "--exact"]);
    command.arg(std::thread::current().name().unwrap()).output().unwrap()
}

/// Runs `test` on every rank of a job of each size.
fn on_ranks(sizes: &[usize], simulated: bool, test: impl FnOnce()) {
    if rank().is_some() {
        return test();
    }
    for &ranks in sizes {
        let Output { status, stdout, stderr } = launch(ranks, simulated);
        let [out, errors] = [&stdout, &stderr].map(|text| String::from_utf8_lossy(text));
        assert!(status.success() && out.matches(" 1 passed").count() == ranks, "{out}{errors}");
    }
}

fn join(open: Opener) -> Member {
    Member::on(connect().unwrap(), Interrupt::new(), open, |exchange| exchange())
}

fn load(cluster: &Member, choice: DeviceChoice, load: Load) -> Result<Box<dyn Device>> {
    Ok(AsWhole::load(cluster, choice, load)?)
}

fn started(cluster: &Member, case: &Case, mixed: bool) -> Result<Box<dyn Device>> {
    let request = Load::plain(&case.operator, Method::Repr, mixed);
    let mut device = load(cluster, DeviceChoice::Cpu, request)?;
    device.start(&case.data, &case.start, 0.7)?;
    Ok(device)
}

fn conform(cluster: &Member, choice: DeviceChoice, cases: &[Case]) {
    for mixed in [false, true] {
        assert_conforms(&|request| load(cluster, choice, request), cases, mixed);
    }
}

/// All ranks but one own no rows of it, although they own columns.
fn one_row() -> Case {
    Case::new("one row", random_rows(&[40], 40, None), false)
}

#[test]
fn the_suite_passes_on_one_to_four_ranks() {
    on_ranks(&[1, 2, 3, 4], false, || {
        let cluster = join(open);
        for cases in [cases::everyday(), cases::long_vectors(), cases::quadratic(), vec![one_row()]]
        {
            conform(&cluster, DeviceChoice::Cpu, &cases);
        }
        let loader = |load| AsWhole::load(&cluster, DeviceChoice::Cpu, load);
        assert_conforms_between_epochs(&loader, &cases::everyday(), true);
        assert_conforms_between_epochs(&loader, &cases::quadratic(), true);
    });
}

#[cfg(feature = "cuda")]
#[test]
fn cuda_aware_exchanges_conform() {
    use super::cuda_aware::Staging;

    on_ranks(&[3], true, || {
        let network = std::rc::Rc::new(Staging::new(connect().unwrap()));
        let cluster = Member::on(network.clone(), Interrupt::new(), open, |exchange| exchange());
        cluster.use_cuda_aware_mpi().unwrap();
        // An MPI that delivers the wrong bytes is found out before it is relied on.
        network.garbles.set(rank() == Some(1));
        let request = Load::plain(&one_row().operator, Method::Repr, true);
        let failure = load(&cluster, DeviceChoice::Cuda(0), request).err().unwrap();
        assert!(failure.to_string().contains("UCX_MEMTYPE_CACHE=n"), "{failure}");
        network.garbles.set(false);

        conform(&cluster, DeviceChoice::Cuda(0), &[cases::small(), one_row()]);
        let refusal = started(&cluster, &one_row(), true).err().unwrap();
        assert!(refusal.to_string().contains("device is cpu, but must be cuda"), "{refusal}");
        assert!(network.staged.get() > 1000, "exchanges went through the host");
    });
}

#[cfg(feature = "cuda")]
#[test]
fn cuda_ranks_conform_between_epochs() {
    on_ranks(&[3], true, || {
        let cluster = join(open);
        let loader = |load| AsWhole::load(&cluster, DeviceChoice::Cuda(0), load);
        let quadratic = cases::quadratic().into_iter().filter(|case| !case.heavy).take(3);
        let cases: Vec<Case> = [cases::small(), one_row()].into_iter().chain(quadratic).collect();
        assert!(cases.iter().any(|case| case.data.has_shadows()));
        assert_conforms_between_epochs(&loader, &cases, true);
    });
}

#[test]
fn a_stop_on_any_rank_ends_loading_and_leaves_the_cluster_usable() {
    thread_local! {
        static SIGNAL: Interrupt = Interrupt::new();
        static LOADS: Cell<usize> = const { Cell::new(0) };
    }
    // Rank 2 is signalled as it begins its first load, and rank 1's second lasts until its deadline.
    let slow: Opener = |choice, load| {
        match (rank(), LOADS.replace(LOADS.get() + 1)) {
            (Some(2), 0) => SIGNAL.with(Interrupt::raise),
            (Some(1), 1) => std::thread::sleep(load.stop.remaining().unwrap()),
            _ => {}
        }
        open(choice, load)
    };
    on_ranks(&[3], false, || {
        let signal = SIGNAL.with(Interrupt::clone);
        let cluster = Member::on(connect().unwrap(), signal.clone(), slow, |exchange| exchange());
        let ending = |stop| {
            let stop = cluster.common_stop(stop);
            let request =
                Load { stop, ..Load::plain(&cases::small().operator, Method::Repr, true) };
            match load(&cluster, DeviceChoice::Cpu, request).err() {
                Some(Error::Stopped { status }) => status,
                other => panic!("{other:?}"),
            }
        };
        assert_eq!(ending(Stop::new(None, signal.clone())), Status::Interrupted);
        assert_eq!(signal.is_raised(), rank() == Some(0));
        for seconds in [1, 0] {
            let stop = Stop::new(Some(Duration::from_secs(seconds)), Interrupt::new());
            assert_eq!(ending(stop), Status::TimeLimit);
        }
        cluster.common_stop(Stop::default());
        conform(&cluster, DeviceChoice::Cpu, &[one_row()]);
    });
}

#[test]
fn a_failure_or_a_panic_at_any_exchange_reaches_every_rank() {
    /// The start, two iterations, a check and a restart.
    const EXCHANGES: usize = 2 + 4 + 3 + 2;
    thread_local!(static LOADS: Cell<usize> = const { Cell::new(0) });
    // Each load fails one exchange later than the last, and then the next rank takes a turn.
    let failing: Opener = |choice, load| {
        let trial = LOADS.replace(LOADS.get() + 1);
        let is_victim = rank() == Some(trial / EXCHANGES);
        Fickle::open(choice, load, if is_victim { trial % EXCHANGES } else { usize::MAX })
    };
    on_ranks(&[3], false, || {
        let cluster = join(failing);
        for trial in 0..3 * EXCHANGES {
            let outcome =
                started(&cluster, &cases::small(), trial % 3 > 0).and_then(|mut device| {
                    device.iterate(2)?;
                    device.measure()?;
                    device.restart(1.0)
                });
            let message = outcome.unwrap_err().to_string();
            assert!(message.starts_with(&format!("rank {} on ", trial / EXCHANGES)), "{message}");
            assert!(message.ends_with(": planted"), "{message}");
        }
        // No message was left over.
        conform(&cluster, DeviceChoice::Cpu, &[one_row()]);
    });
}

#[test]
fn a_panic_in_the_solver_ends_the_job() {
    if rank().is_some() {
        let cluster = join(open);
        let mut device = started(&cluster, &one_row(), true).unwrap();
        assert!(rank() != Some(0), "planted");
        return device.iterate(1).unwrap();
    }
    let output = launch(2, false);
    assert_eq!(output.status.code(), Some(101), "{output:?}");
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("planted").count(), 1);
}

/// A halo that fails after some exchanges: with an error if they are even, and else with a panic.
struct Fickle {
    halo: Box<dyn Halo>,
    made: usize,
    allowed: usize,
}

impl Fickle {
    fn open(choice: DeviceChoice, load: Load, allowed: usize) -> Result<Opened> {
        let halo = Self { halo: load.halo.unwrap(), made: 0, allowed };
        open(choice, Load { halo: Some(Box::new(halo)), ..load })
    }
}

impl Halo for Fickle {
    fn sent(&self, axis: Axis) -> &[u32] {
        self.halo.sent(axis)
    }

    fn exchange(&mut self, axis: Axis, size: usize, out: &[u8], ghosts: &mut [u8]) -> Result<()> {
        if self.made == self.allowed {
            assert!(self.made.is_multiple_of(2), "planted");
            return Err(Error::device("cpu", DeviceFault::Failed, "planted"));
        }
        self.made += 1;
        self.halo.exchange(axis, size, out, ghosts)
    }
}
