//! Threads, memory and cancellation: what a computation may use, and how it is stopped.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::error::{Error, Result};

const POLL: Duration = Duration::from_millis(50);

/// The resources of one call into the engine.
pub struct Control {
    threads: usize,
    memory: f64,
    cancelled: AtomicBool,
    finished: AtomicU64,
}

impl Control {
    /// `memory` is the number of bytes that the call may allocate.
    pub fn new(threads: usize, memory: f64) -> Self {
        Self {
            threads: threads.max(1),
            memory,
            cancelled: AtomicBool::new(false),
            finished: AtomicU64::new(0),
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
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(16 << 20)
            .start_handler(|_| flush_denormals())
            .build()
            .map_err(|error| Error::Threads(error.to_string()))?;
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(result) => return result,
                    // The worker panicked, and the scope is about to say so.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                    Err(RecvTimeoutError::Timeout) => {
                        if !self.is_cancelled() && !keep_going(self.finished.load(Relaxed)) {
                            self.cancelled.store(true, Relaxed);
                        }
                    }
                }
            }
        })
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    pub(crate) fn memory(&self) -> f64 {
        self.memory
    }

    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn count_finished(&self, samples: usize) {
        self.finished.fetch_add(samples as u64, Relaxed);
    }

    /// Refuses work whose predicted bytes do not fit.
    pub(crate) fn require(&self, needed: f64) -> Result<()> {
        if needed <= self.memory {
            Ok(())
        } else {
            Err(Error::Memory { needed, available: self.memory })
        }
    }

    /// How many workers fit, when each needs `bytes`.
    pub(crate) fn workers(&self, bytes: f64) -> Result<usize> {
        self.require(bytes)?;
        Ok(((0.8 * self.memory / bytes) as usize).clamp(1, self.threads))
    }

    /// Runs library code that cannot be interrupted. On cancellation it finishes unobserved.
    pub(crate) fn detached<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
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

/// Makes this thread round to nearest and treat denormals as zero, because x86 takes a hundred
/// times longer over them. The range certificate holds with or without flushing.
fn flush_denormals() {
    #[cfg(target_arch = "x86_64")]
    {
        let mode: u32 = 0x1f80 | 0x8000 | 0x0040;
        // SAFETY: this sets only the flush-to-zero and denormals-are-zero bits of the default
        // MXCSR, on a thread that runs nothing but the engine, whose control flow and indexing
        // never depend on whether a denormal was flushed.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &mode, options(nostack, readonly)) };
    }
}
