//! A [`Solver`] on a thread of its own, for callers that move between threads.

use std::any::Any;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::{Control, Event, Live, Scenario, Solver};
use crate::model::Footprint;
use crate::support::memory;
use crate::{BarrierProgress, Edit, Error, Interrupt, Lp, Progress, Result, Settings, Solution};

/// That of a main thread on Linux. Drivers' shader compilers recurse deeply.
const STACK_BYTES: usize = 8 << 20;

type Task = Box<dyn FnOnce(&mut Solver) + Send>;

/// A [`Solver`] that can be sent between threads.
///
/// A `Solver` must stay on the thread that made it, as a GPU context must. A handle starts a
/// thread for it, and hands it work. Each request returns a [`Pending`] result to wait for.
/// Waking that thread takes longer than a small model takes to change and solve again by pivots, so
/// those are done on the calling thread, before the request returns.
///
/// ```
/// use peaceman::{Interrupt, Lp, Settings, SolverHandle};
///
/// let mut model = Lp::builder();
/// let x = model.add_column("x", 1.0, 0.0..);
/// model.add_row("demand", 2.0.., [(x, 1.0)]);
/// let mut handle = SolverHandle::new(model.build()?, Settings::default())?;
/// let elsewhere = std::thread::spawn(move || {
///     handle.call(|solver| solver.set_cost(&[3.0])).wait()?;
///     handle.solve(Interrupt::new(), None).wait()
/// });
/// let solution = elsewhere.join().unwrap()?;
/// assert!((solution.objective.unwrap() - 6.0).abs() < 1e-4);
/// # Ok::<(), peaceman::Error>(())
/// ```
///
/// A panic on the solver's thread becomes [`Error::Internal`], after the process's panic hook has
/// run. The handle stays usable: it keeps the model and the settings, and the next solve is cold.
///
/// Dropping the handle waits until the device is released, unless the thread is still at work that
/// nobody waits for. A forked child has no such thread, so there every request is an error.
pub struct SolverHandle {
    /// Taken on drop, which lets the thread end.
    thread: Option<(Sender<Task>, JoinHandle<()>)>,
    /// The process that has the thread.
    process: u32,
    /// Each unfinished task holds a clone.
    unfinished: Arc<()>,
    /// The solver borrows it for each task.
    live: Arc<Mutex<Live>>,
}

impl SolverHandle {
    /// Starts a thread with a solver for `lp`. It is an error if the system grants no thread.
    pub fn new(lp: Lp, settings: Settings) -> Result<Self> {
        let needed = Footprint::SOLVE.of(&lp.stated);
        memory::require(STACK_BYTES).map_err(|error| error.needing(Some(needed)))?;
        let (tasks, queue) = channel::<Task>();
        let builder = std::thread::Builder::new().name("peaceman".into()).stack_size(STACK_BYTES);
        let live = Arc::new(Mutex::new(Live::new(lp, settings)));
        let stand_in = Lp::builder().build()?;
        let serve = move || {
            let mut solver = Solver::new(stand_in, Settings::default());
            queue.into_iter().for_each(|task| task(&mut solver));
        };
        let thread = builder.spawn(serve).map_err(|source| Error::Thread { source })?;
        Ok(Self {
            thread: Some((tasks, thread)),
            process: std::process::id(),
            unfinished: Arc::default(),
            live,
        })
    }

    /// Runs `work` on the solver's thread, to read or change the model, settings or warm start.
    pub fn call<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Solver) -> Result<T> + Send + 'static,
    ) -> Pending<'_, T> {
        self.submit(|solver, _| work(solver))
    }

    /// As [`Solver::edit`]. The result is the model as it then stands.
    pub fn edit(&mut self, edit: Edit) -> Pending<'_, Lp> {
        self.change(move |live| live.edit(&edit))
    }

    /// The same for the costs and bounds that `scenario` gives.
    pub fn set_vectors(&mut self, scenario: Scenario) -> Pending<'_, Lp> {
        self.change(move |live| {
            scenario.of(&live.lp).map(|lp| (live.lp, live.changed) = (lp, true))
        })
    }

    fn change(
        &mut self,
        change: impl FnOnce(&mut Live) -> Result<()> + Send + 'static,
    ) -> Pending<'_, Lp> {
        let mut change = Some(move |live: &mut Live| change(live).map(|()| live.lp.clone()));
        let done = self.here(|live| change.take_if(|_| live.is_small()).map(|change| change(live)));
        match change {
            Some(change) => self.call(|solver| change(&mut solver.live)),
            None => Pending::of(done),
        }
    }

    /// Runs `work` on the calling thread, if the solver's is idle.
    fn here<T>(&self, work: impl FnOnce(&mut Live) -> Option<Result<T>>) -> Option<Result<T>> {
        let is_idle =
            self.process == std::process::id() && Arc::strong_count(&self.unfinished) == 1;
        let live = &mut *is_idle.then(|| locked(&self.live))?;
        catch_unwind(AssertUnwindSafe(|| work(live)))
            .unwrap_or_else(|panic| Some(Err(after_panic(live, &*panic))))
    }

    /// Starts a solve, which stops early if `interrupt` is raised from any thread.
    ///
    /// The solve pauses at each [`Event`] until the waiting thread has taken it. So that this costs
    /// little, [`Event::Progress`] or [`Event::Barrier`] comes at most once in `progress_interval`,
    /// and never if that is `None`.
    pub fn solve(
        &mut self,
        interrupt: Interrupt,
        progress_interval: Option<Duration>,
    ) -> Pending<'_, Solution> {
        let done = self.here(|live| {
            live.interrupt = interrupt.clone();
            live.may_resume_quickly()
                .then(|| live.solve(None, &mut |_| Control::Continue).transpose())?
        });
        if done.is_some() {
            return Pending::of(done);
        }
        self.submit(move |solver, caller| {
            let interval = progress_interval.map(|interval| interval.as_secs_f64());
            let mut next_report = 0.0;
            solver.set_interrupt(interrupt);
            solver.solve_with(|event| {
                if caller.gone.is_raised() {
                    return Control::Stop;
                }
                if let &(Event::Progress(Progress { seconds, .. })
                | Event::Barrier(BarrierProgress { seconds, .. })) = event
                {
                    let Some(interval) = interval.filter(|_| seconds >= next_report) else {
                        return Control::Continue;
                    };
                    next_report = seconds + interval;
                }
                caller.ask(event)
            })
        })
    }

    fn submit<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Solver, &Caller<T>) -> Result<T> + Send + 'static,
    ) -> Pending<'_, T> {
        let ((outbox, inbox), (answer, answers)) = (channel(), channel());
        let gone = Interrupt::new();
        let caller = Caller { outbox, answers, gone: gone.clone() };
        match &self.thread {
            Some((tasks, _)) if self.process == std::process::id() => {
                let (unfinished, live) = (Arc::clone(&self.unfinished), Arc::clone(&self.live));
                // If the thread has ended, the task is dropped, and waiting reports that.
                let _ = tasks.send(Box::new(move |solver| {
                    std::mem::swap(&mut solver.live, &mut locked(&live));
                    let result = without_panic(solver, |solver| work(solver, &caller));
                    std::mem::swap(&mut solver.live, &mut locked(&live));
                    drop(unfinished);
                    caller.finish(result);
                }));
            }
            _ => caller.finish(Err(Error::input(
                "a solver's thread does not survive a fork: make a new solver in this process",
            ))),
        }
        Pending { inbox, answer, gone, handle: PhantomData }
    }
}

impl std::fmt::Debug for SolverHandle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("SolverHandle").finish_non_exhaustive()
    }
}

impl Drop for SolverHandle {
    fn drop(&mut self) {
        let Some((tasks, thread)) = self.thread.take() else { return };
        if self.process != std::process::id() {
            // The parent's thread may have held the channel's lock at the fork.
            std::mem::forget((tasks, thread));
            return;
        }
        drop(tasks);
        // Work that its caller gave up on may be stuck, as in a driver.
        if Arc::strong_count(&self.unfinished) == 1 {
            let _ = thread.join();
        }
    }
}

/// The result of a request to a [`SolverHandle`], which may not be ready yet.
///
/// Dropping it gives up on the result without waiting. A solve then stops at its next check, and
/// later requests run after it.
#[derive(Debug)]
#[must_use = "dropping this hides any error, and stops a solve"]
pub struct Pending<'a, T> {
    inbox: Receiver<Message<T>>,
    answer: Sender<Control>,
    gone: Interrupt,
    /// A second request would wait for ever behind a solve that is paused at an event.
    handle: PhantomData<&'a mut SolverHandle>,
}

impl<T> Pending<'_, T> {
    fn of(result: Option<Result<T>>) -> Self {
        let (outbox, inbox) = channel();
        // The receiver is right here.
        result.into_iter().for_each(|result| _ = outbox.send(Message::Finished(result)));
        Self { inbox, answer: channel().0, gone: Interrupt::new(), handle: PhantomData }
    }

    /// Waits for the result.
    pub fn wait(self) -> Result<T> {
        self.wait_with(|_| Control::Continue)
    }

    /// Waits for the result, and calls `listener` on this thread with each [`Event`] of a solve.
    pub fn wait_with(mut self, mut listener: impl FnMut(&Event) -> Control) -> Result<T> {
        loop {
            if let Some(result) = self.wait_timeout(Duration::MAX, &mut listener) {
                return result;
            }
        }
    }

    /// As [`wait_with`](Self::wait_with), but returns `None` if there is no result after `timeout`,
    /// so that the caller can attend to signals. The result is returned only once.
    pub fn wait_timeout(
        &mut self,
        timeout: Duration,
        mut listener: impl FnMut(&Event) -> Control,
    ) -> Option<Result<T>> {
        let began = Instant::now();
        loop {
            match self.inbox.recv_timeout(timeout.saturating_sub(began.elapsed())) {
                Ok(Message::Finished(result)) => return Some(result),
                Ok(Message::Event(event)) => {
                    // A thread that has ended is reported by the next receive.
                    let _ = self.answer.send(listener(&event));
                    if began.elapsed() >= timeout {
                        return None;
                    }
                }
                Err(RecvTimeoutError::Timeout) => return None,
                Err(RecvTimeoutError::Disconnected) => {
                    let reason = "the result was taken already, or the solver's thread has ended";
                    return Some(Err(Error::Internal { reason: reason.into() }));
                }
            }
        }
    }
}

impl<T> Drop for Pending<'_, T> {
    fn drop(&mut self) {
        self.gone.raise();
    }
}

enum Message<T> {
    Event(Event),
    Finished(Result<T>),
}

/// A task's link to its [`Pending`] result.
struct Caller<T> {
    outbox: Sender<Message<T>>,
    answers: Receiver<Control>,
    /// Raised once nobody waits for the result.
    gone: Interrupt,
}

impl<T> Caller<T> {
    /// Passes an event to the caller's listener, and waits for its answer.
    fn ask(&self, event: &Event) -> Control {
        let sent = self.outbox.send(Message::Event(event.clone())).ok();
        sent.and_then(|()| self.answers.recv().ok()).unwrap_or(Control::Stop)
    }

    fn finish(self, result: Result<T>) {
        // The caller may have given up.
        let _ = self.outbox.send(Message::Finished(result));
    }
}

/// Runs `work`. A panic may leave the loaded matrix half changed, so the solver is then replaced.
fn without_panic<T>(solver: &mut Solver, work: impl FnOnce(&mut Solver) -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(|| work(solver))).unwrap_or_else(|panic| {
        let broken = std::mem::take(&mut solver.devices);
        // Releasing a broken device may panic too, and the first panic is the one to report.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(broken)));
        Err(after_panic(&mut solver.live, &*panic))
    })
}

/// Keeps the model and the settings alone.
fn after_panic(live: &mut Live, panic: &dyn Any) -> Error {
    *live = Live::new(live.lp.clone(), live.settings.clone());
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    Error::Internal {
        reason: formatted.or(panic.downcast_ref().copied()).unwrap_or("no cause was given").into(),
    }
}

/// Every panic is caught while the lock is held, so it is never poisoned.
fn locked(live: &Mutex<Live>) -> MutexGuard<'_, Live> {
    live.lock().unwrap_or_else(PoisonError::into_inner)
}
