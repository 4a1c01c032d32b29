//! Threads, memory and cancellation: what a computation may use, and how it is stopped.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::tasks::erased;

const POLL: Duration = Duration::from_millis(50);

/// The resources of one call into the engine.
pub struct Control {
    threads: usize,
    /// The bits of the bytes that are still free.
    memory: AtomicU64,
    cancelled: AtomicBool,
    finished: AtomicU64,
    stage: Mutex<Stage>,
}

/// What a long computation on one chain is doing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stage {
    pub name: &'static str,
    pub done: f64,
    /// Zero if its length is unknown.
    pub total: f64,
}

impl Control {
    /// `memory` is the number of bytes that the call may allocate.
    pub fn new(threads: usize, memory: f64) -> Self {
        Self {
            threads: threads.max(1),
            memory: AtomicU64::new(memory.to_bits()),
            cancelled: AtomicBool::new(false),
            finished: AtomicU64::new(0),
            stage: Mutex::default(),
        }
    }

    /// Runs `work` on threads of its own, while the caller's thread calls `keep_going` with the
    /// count of finished samples. The threads are new, so the caller's floating-point mode is
    /// never touched and a forked process inherits no dead pool.
    pub fn run<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T> + Send,
        mut keep_going: impl FnMut(u64) -> bool,
    ) -> Result<T> {
        let mut started = Ok(());
        let result = erased(work, |work| started = self.supervise(work, &mut keep_going));
        started?;
        result.unwrap_or(Err(Error::Interrupted))
    }

    fn supervise(
        &self,
        work: &mut (dyn FnMut() + Send),
        keep_going: &mut dyn FnMut(u64) -> bool,
    ) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(16 << 20)
            .start_handler(|_| _ = swap_mode(ENGINE_MODE))
            .build()
            .map_err(|error| Error::Threads(error.to_string()))?;
        // Nothing is sent: the channel closes when the work ends or panics.
        let (sender, receiver) = mpsc::channel::<()>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let _open = sender;
                if let Err(cause) = catch_unwind(AssertUnwindSafe(work))
                    && !cause.is::<Error>()
                {
                    resume_unwind(cause);
                }
            });
            while receiver.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if !self.is_cancelled() && !keep_going(self.finished.load(Relaxed)) {
                    self.cancelled.store(true, Relaxed);
                }
            }
        });
        Ok(())
    }

    /// Runs work that is over in a moment on the caller's thread, where nothing can stop it.
    /// The caller's floating-point mode is put back afterwards.
    pub fn run_briefly<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        struct Restore(u32);
        impl Drop for Restore {
            fn drop(&mut self) {
                swap_mode(self.0);
            }
        }
        let _restore = Restore(swap_mode(ENGINE_MODE));
        work()
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    pub(crate) fn memory(&self) -> f64 {
        f64::from_bits(self.memory.load(Relaxed))
    }

    fn locked_stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn stage(&self) -> Stage {
        *self.locked_stage()
    }

    pub(crate) fn begin(&self, name: &'static str, total: f64) {
        *self.locked_stage() = Stage { name, done: 0.0, total };
    }

    pub(crate) fn advance(&self, work: f64) {
        self.locked_stage().done += work;
    }

    /// Sets the progress of a stage whose total is 1.
    pub(crate) fn reach(&self, share: f64) {
        self.locked_stage().done = share;
    }

    /// Takes bytes that stay in use from what later work may have.
    pub(crate) fn reserve(&self, bytes: f64) -> Result<()> {
        self.require(bytes)?;
        self.memory.store((self.memory() - bytes).to_bits(), Relaxed);
        Ok(())
    }

    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// [`Self::check`] for the inner loops of work that holds nothing beyond the call. It unwinds,
    /// silently, to [`Self::run`], so that those loops need not return a `Result`.
    #[inline(always)]
    pub(crate) fn leave_if_cancelled(&self) {
        if self.is_cancelled() {
            resume_unwind(Box::new(Error::Interrupted));
        }
    }

    pub(crate) fn count_finished(&self, samples: usize) {
        self.finished.fetch_add(samples as u64, Relaxed);
    }

    /// Refuses work whose predicted bytes do not fit.
    pub(crate) fn require(&self, needed: f64) -> Result<()> {
        if needed <= self.memory() {
            Ok(())
        } else {
            Err(Error::Memory { needed, available: self.memory() })
        }
    }

    /// How many workers fit, when each needs `bytes`.
    pub(crate) fn workers(&self, bytes: f64) -> Result<usize> {
        self.require(bytes)?;
        Ok(((0.8 * self.memory() / bytes) as usize).clamp(1, self.threads))
    }

    /// Runs library code that cannot be interrupted. On cancellation it finishes unobserved.
    pub(crate) fn detached<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let result = self.detach(Box::new(|| Box::new(work())))?;
        Ok(*result.downcast().expect("the result is the work's own"))
    }

    fn detach(
        &self,
        work: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>,
    ) -> Result<Box<dyn Any + Send>> {
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(work())))
            .map_err(|error| Error::Threads(error.to_string()))?;
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => panic!("a detached worker panicked"),
            }
        }
    }
}

/// Rounding to nearest, with denormals treated as zero, because x86 takes a hundred times longer
/// over them. The range certificate holds with or without flushing.
const ENGINE_MODE: u32 = 0x1f80 | 0x8000 | 0x0040;

/// Sets this thread's floating-point mode on x86, and returns the one that it had.
#[inline(never)]
fn swap_mode(mode: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    {
        let mut old = 0u32;
        // SAFETY: the mode is either the thread's own earlier one or the default MXCSR with its
        // flush-to-zero and denormals-are-zero bits set. Only the engine runs under the latter, and
        // its control flow and indexing never depend on whether a denormal was flushed.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut old, in(reg) &mode, options(nostack));
        }
        old
    }
    #[cfg(not(target_arch = "x86_64"))]
    mode
}
