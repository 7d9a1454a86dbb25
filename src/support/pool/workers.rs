//! Threads that take up a job within a microsecond.
//!
//! A solve has thousands of parallel steps of under a millisecond each. Rayon's threads sleep between
//! such steps, and its scopes wait for every one of them to wake. That took a tenth of a solve's time
//! on the benchmark models. These threads linger after a job, and a job never waits for a late one.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

/// How long a thread looks for its next job before it sleeps. It spans the serial steps of a restart.
const LINGERING: Duration = Duration::from_millis(2);
/// About a microsecond. Then the core is offered to others, in case it is the one that they lack.
const SPINS_A_YIELD: u32 = 40;

/// It is given the thread's number, from 1.
type Job<'a> = dyn Fn(usize) + Sync + 'a;

pub(super) struct Workers {
    board: Arc<Board>,
    threads: Vec<JoinHandle<()>>,
}

/// Where a job is posted.
#[derive(Default)]
struct Board {
    posted: Mutex<Option<Posting>>,
    /// The count of jobs so far, which idle threads watch.
    postings: AtomicUsize,
    /// The threads that are in the job.
    running: AtomicUsize,
    /// Set from a job's posting until all threads have left it.
    is_taken: AtomicBool,
    is_closed: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

#[derive(Clone)]
struct Posting {
    job: &'static Job<'static>,
    helpers: usize,
    caller: Thread,
}

impl Workers {
    /// Starts `count` threads, or as many as the system grants.
    pub fn new(count: usize) -> Self {
        let board = Arc::new(Board::default());
        let start = |number: usize| {
            let (board, started) = (Arc::clone(&board), Arc::new(Barrier::new(2)));
            let signal = Arc::clone(&started);
            let thread =
                thread::Builder::new().name(format!("peaceman-{number}")).spawn(move || {
                    // Once it has allocated, what the thread takes is plain to later checks of memory.
                    drop(std::hint::black_box(Box::new(number)));
                    signal.wait();
                    board.serve(number);
                });
            thread.ok().inspect(|_| _ = started.wait())
        };
        Self { threads: (1..=count).map_while(start).collect(), board }
    }

    pub fn count(&self) -> usize {
        self.threads.len()
    }

    /// Offers `job` to the first `helpers` threads while `own` runs, and waits for those that took it.
    /// None does if they have another job.
    pub fn offer<R>(&self, helpers: usize, job: &Job, own: impl FnOnce() -> R) -> R {
        let board = &*self.board;
        if board.is_taken.swap(true, SeqCst) {
            return own();
        }
        // SAFETY: a thread copies the reference only while it is posted, and counts itself as running
        // under the same lock. It is withdrawn below, and this waits until none is running, also if
        // `own` panics.
        let job = unsafe { std::mem::transmute::<&Job, &'static Job<'static>>(job) };
        *locked(&board.posted) = Some(Posting { job, helpers, caller: thread::current() });
        board.postings.fetch_add(1, SeqCst);
        self.threads.iter().take(helpers).for_each(|helper| helper.thread().unpark());
        let result = catch_unwind(AssertUnwindSafe(own));
        *locked(&board.posted) = None;
        wait_until(|| board.running.load(SeqCst) == 0);
        let panic = locked(&board.panic).take();
        board.is_taken.store(false, SeqCst);
        panic.map_or(result, Err).unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.board.is_closed.store(true, SeqCst);
        self.threads.iter().for_each(|helper| helper.thread().unpark());
    }
}

impl Board {
    fn serve(&self, number: usize) {
        let mut seen = 0;
        loop {
            wait_until(|| self.postings.load(SeqCst) != seen || self.is_closed.load(SeqCst));
            if self.is_closed.load(SeqCst) {
                return;
            }
            seen = self.postings.load(SeqCst);
            if let Some(Posting { job, caller, .. }) = self.enter(number) {
                if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(number))) {
                    *locked(&self.panic) = Some(panic);
                }
                self.running.fetch_sub(1, SeqCst);
                caller.unpark();
            }
        }
    }

    fn enter(&self, number: usize) -> Option<Posting> {
        let posted = locked(&self.posted);
        let posting = posted.as_ref().filter(|posting| number <= posting.helpers)?;
        self.running.fetch_add(1, SeqCst);
        Some(posting.clone())
    }
}

/// Polls for a while and then sleeps, so whoever makes `is_done` true must unpark this thread.
fn wait_until(is_done: impl Fn() -> bool) {
    let mut began = None;
    loop {
        for _ in 0..SPINS_A_YIELD {
            if is_done() {
                return;
            }
            std::hint::spin_loop();
        }
        if began.get_or_insert_with(Instant::now).elapsed() < LINGERING {
            thread::yield_now();
        } else {
            thread::park();
        }
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Offers `job` to one thread, and stays until that has begun it.
    fn with_helper<R>(workers: &Workers, job: impl Fn() + Sync, own: impl FnOnce() -> R) -> R {
        let meeting = Barrier::new(2);
        let job = |_| {
            meeting.wait();
            job();
        };
        workers.offer(1, &job, || (meeting.wait(), own()).1)
    }

    #[test]
    fn a_thread_takes_jobs_awake_or_asleep_and_is_waited_for() {
        let (workers, done) = (Workers::new(3), AtomicUsize::new(0));
        for round in 1..=200 {
            let pause =
                || thread::sleep(if round % 50 == 0 { 5 * LINGERING } else { Duration::ZERO });
            pause();
            with_helper(&workers, || _ = (pause(), done.fetch_add(1, SeqCst)), || ());
            assert_eq!(done.load(SeqCst), round);
        }
    }

    #[test]
    fn a_panic_on_either_side_reaches_the_caller_once_the_job_is_over() {
        let (workers, has_ended) = (Workers::new(1), AtomicBool::new(false));
        let slow = || _ = (thread::sleep(LINGERING), has_ended.store(true, SeqCst));
        let message = |run: &dyn Fn()| {
            *catch_unwind(AssertUnwindSafe(run)).unwrap_err().downcast::<&str>().unwrap()
        };
        assert_eq!(message(&|| with_helper(&workers, slow, || panic!("own"))), "own");
        assert!(has_ended.load(SeqCst));
        assert_eq!(message(&|| with_helper(&workers, || panic!("helper's"), || ())), "helper's");
        assert_eq!(with_helper(&workers, || (), || 7), 7);
    }

    #[test]
    fn a_job_that_is_offered_during_another_is_left_to_its_caller() {
        let workers = Workers::new(2);
        let nested = || assert_eq!(workers.offer(2, &|_| panic!("taken"), || 7), 7);
        with_helper(&workers, nested, nested);
    }
}
