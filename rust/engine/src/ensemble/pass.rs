//! The sample loop: threads claim batches from a counter, and write results without a lock.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::disorder::Samples;
use super::iterated::Iterated;
use super::problem::Problem;
use super::solvers::{Eliminating, Iterating, Solver};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::number::{Lanes, Pair, Real, Wide, WithLanes};
use crate::route::Ladder;
use crate::route::krylov::Split;
use crate::symbolic::{Outline, Plan};
use crate::tasks::each;

/// A problem this small is limited by latency, not cache, and takes twice the lanes. A sample's
/// bits are the same either way.
const PAIRED_BYTES: f64 = 4e5;

/// How one pass solves its samples.
#[derive(Clone, Copy)]
pub(super) enum Route<'a> {
    Iterate {
        split: &'a Split,
        steps: usize,
    },
    /// The routes of one chain, for at most these predicted seconds a sample.
    Alone(Ladder, f64),
    Doubles(&'a Outline, &'a Plan),
    Wide(&'a Outline, &'a Plan),
}

/// One attempt at the `pending` samples.
pub(super) struct Pass<'a> {
    pub problem: &'a Problem,
    pub route: Route<'a>,
    pub share: Share<'a>,
}

/// The samples that threads share out.
#[derive(Clone, Copy)]
pub(super) struct Share<'a> {
    pub samples: Samples<'a>,
    /// Offsets from the first sample.
    pub pending: &'a [usize],
    /// The bits of each sample's result, by offset.
    pub results: &'a [AtomicU64],
    /// The batches that a thread claims at once.
    pub claim: usize,
    pub control: &'a Control,
}

impl WithLanes for Pass<'_> {
    type Output = Result<()>;

    fn run<V: Lanes>(self) -> Result<()> {
        let (problem, control) = (self.problem, self.share.control);
        match self.route {
            Route::Iterate { split, steps } => {
                let solver = || Box::new(Iterating::<V>::new(problem, split, steps, control)) as _;
                self.share.out(V::WIDTH, Iterating::<V>::bytes(problem), &solver)
            }
            Route::Alone(ladder, seconds) => {
                let solver = || Box::new(Iterated::new(problem, ladder, seconds, control)) as _;
                self.share.out(1, Iterated::bytes(problem), &solver)
            }
            Route::Doubles(outline, plan) => {
                if const { V::WIDTH >= 4 }
                    && Eliminating::<Pair<V>>::bytes(problem, outline) < PAIRED_BYTES
                {
                    self.eliminate::<Pair<V>>(outline, plan)
                } else {
                    self.eliminate::<V>(outline, plan)
                }
            }
            Route::Wide(outline, plan) => self.eliminate::<Wide<V>>(outline, plan),
        }
    }
}

impl<'a> Pass<'a> {
    fn eliminate<S: Real>(&self, outline: &Outline, plan: &'a Plan) -> Result<()> {
        let solver =
            || Box::new(Eliminating::<S>::new(self.problem, plan, self.share.control)) as _;
        self.share.out(S::Lanes::WIDTH, Eliminating::<S>::bytes(self.problem, outline), &solver)
    }
}

impl<'a> Share<'a> {
    /// Solves batches of `width` samples, on as many threads as have room for `bytes` each.
    pub fn out(
        &self,
        width: usize,
        bytes: f64,
        new_solver: &(dyn Fn() -> Box<dyn Solver + 'a> + Sync),
    ) -> Result<()> {
        let (total, claim) = (self.pending.len(), self.claim * width);
        let workers = self.control.workers(bytes)?.min(total.div_ceil(claim));
        let next = AtomicUsize::new(0);
        let work = || {
            let mut solver = new_solver();
            loop {
                let start = next.fetch_add(claim, Relaxed);
                if start >= total {
                    return Ok(());
                }
                let mut finished = 0;
                for offsets in self.pending[start..total.min(start + claim)].chunks(width) {
                    self.control.check()?;
                    let logs =
                        solver.solve(self.samples, offsets).map_err(|e| self.named(e, offsets))?;
                    for (&offset, log) in offsets.iter().zip(logs) {
                        self.results[offset].store(log.to_bits(), Relaxed);
                        finished += usize::from(!log.is_nan());
                    }
                }
                self.control.count_finished(finished);
            }
        };
        let stop_the_others = |_: &Error| next.store(total, Relaxed);
        each(0..workers, |_| work().inspect_err(stop_the_others)).into_iter().collect()
    }

    /// The pending samples that have no result after an attempt.
    pub fn declined(&self) -> Vec<usize> {
        let is_nan = |&offset: &usize| f64::from_bits(self.results[offset].load(Relaxed)).is_nan();
        self.pending.iter().copied().filter(is_nan).collect()
    }

    /// Says which sample a solver's failure belongs to.
    fn named(&self, error: Error, offsets: &[usize]) -> Error {
        match error {
            Error::Unconverged { lane, .. } => {
                let index = self.samples.first + offsets[lane.min(offsets.len() - 1)] as u64;
                Error::Sample { index, cause: Box::new(error) }
            }
            other => other,
        }
    }
}
