//! Multifrontal elimination: each front gathers its rates and its children's updates, eliminates
//! its pivots, and hands the renormalized rates of its border to its parent.

mod assembly;
pub mod front;
pub mod gemm;
mod parallel;
pub mod product;
mod rules;
mod solve;

use std::ops::Range;

pub use front::Team;
pub use parallel::eliminate_in_parallel;
pub use solve::Factor;

use crate::error::Result;
use crate::graph::Graph;
use crate::number::{Scalar, copy, zeros};
use crate::symbolic::{Plan, Symmetry};
use assembly::{Updates, assemble, eliminate_leaf, keep};

/// The numbers on a graph. Implementations are `#[inline(always)]`.
pub trait Rates<S: Scalar>: Sync {
    fn rate(&self, source: usize, edge: usize, dest: usize) -> S;
    /// `K(state)`.
    fn clock(&self, state: usize) -> S;

    /// A rate of exit that no edge carries.
    #[inline(always)]
    fn leak(&self, _state: usize) -> S {
        S::zero()
    }
}

/// What an elimination tells without any solve.
#[derive(Clone, Copy)]
pub struct Times<S> {
    /// `K / Wout` of the state eliminated last, which is its mean time.
    pub last: S,
    /// `Σ K / Wout` over all pivots, which no state's mean time exceeds.
    pub bound: S,
}

/// One thread's memory, reused from sample to sample.
pub struct Workspace<S> {
    front: Vec<S>,
    stack: Vec<S>,
    leaf: Vec<S>,
    /// The steps whose updates are on the stack, with where each begins.
    waiting: Vec<(usize, usize)>,
    top: usize,
}

/// One elimination of `rates`.
pub struct Elimination<'a, R> {
    pub plan: &'a Plan,
    pub graph: Graph<'a>,
    pub rates: &'a R,
    pub team: Team<'a>,
}

impl<S: Scalar> Workspace<S> {
    /// `keep` says whether its eliminations will be given a factor to fill.
    pub fn new(plan: &Plan, keep: bool) -> Self {
        Self::for_steps(plan, 0..plan.steps.len(), keep)
    }

    fn for_steps(plan: &Plan, steps: Range<usize>, keep: bool) -> Self {
        let (front, stack) = plan.scratch_len(steps.clone(), keep);
        let widest = plan.steps[steps].iter().map(|step| step.front.shape.stride()).max();
        let leaf = zeros(2 * widest.unwrap_or(0));
        Self { front: zeros(front), stack: zeros(stack), leaf, waiting: Vec::new(), top: 0 }
    }

    /// Eliminates every pivot. `factor` has `plan.factor_len` entries, or none to keep nothing.
    pub fn eliminate<R: Rates<S>>(
        &mut self,
        job: &Elimination<'_, R>,
        factor: &mut [S],
    ) -> Result<Times<S>> {
        self.waiting.clear();
        self.top = 0;
        self.run(job, 0..job.plan.steps.len(), factor)
    }

    /// After an elimination, what the kept states gained: for each block of them, their positions
    /// and their rows, which end in the exit and the clock.
    pub fn remainders<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = (&'a [u32], &'a [S])> {
        self.waiting.iter().map(move |&(index, start)| {
            let step = &plan.steps[index];
            (plan.border(step), &self.stack[start..][..step.front.shape.update_len(plan.symmetry)])
        })
    }

    /// Runs consecutive steps, whose part of the factor is `factor`.
    fn run<R: Rates<S>>(
        &mut self,
        job: &Elimination<'_, R>,
        steps: Range<usize>,
        mut factor: &mut [S],
    ) -> Result<Times<S>> {
        S::accelerate(
            #[inline(always)]
            || {
                let symmetry = job.plan.symmetry;
                let mut times = Times { last: S::zero(), bound: S::zero() };
                for index in steps {
                    let place = job.plan.steps[index].front;
                    if place.is_leaf {
                        continue;
                    }
                    let shape = place.shape;
                    let leaves = index - place.leaves as usize..index;
                    let leaves_len =
                        job.plan.steps[index].factor - job.plan.steps[leaves.start].factor;
                    let kept = factor.split_off_mut(..leaves_len + shape.factor_len(symmetry));
                    let (mut kept_leaves, kept_own) =
                        kept.map(|kept| kept.split_at_mut(leaves_len)).unwrap_or_default();
                    let (front, kept_own) = if shape.is_kept_in_place() && !kept_own.is_empty() {
                        (kept_own, &mut [][..])
                    } else {
                        (&mut self.front[..shape.front_len()], kept_own)
                    };
                    let below = self.waiting.len() - place.children as usize;
                    assemble(
                        front,
                        job,
                        index,
                        Updates { children: &self.waiting[below..], stack: &self.stack },
                    );
                    self.top = self.waiting.get(below).map_or(self.top, |&(_, start)| start);
                    self.waiting.truncate(below);
                    for leaf in leaves {
                        let (time, entries) =
                            eliminate_leaf(front, shape, job, leaf, &mut self.leaf);
                        times.bound = times.bound + time;
                        if !kept_leaves.is_empty() {
                            for part in &entries[..1 + usize::from(symmetry == Symmetry::General)] {
                                copy(
                                    kept_leaves.split_off_mut(..part.len()).unwrap_or_default(),
                                    part,
                                );
                            }
                        }
                    }

                    front::eliminate(front, shape, symmetry, job.team);
                    job.team.control.check()?;

                    for k in 0..shape.pivots {
                        let row = &front[k * shape.stride()..];
                        times.last = row[shape.states() + 1] * row[k];
                        times.bound = times.bound + times.last;
                    }
                    keep(
                        front,
                        shape,
                        symmetry,
                        &mut self.stack[self.top..],
                        kept_own,
                        job.team.parallel,
                    );
                    self.waiting.push((index, self.top));
                    self.top += shape.update_len(symmetry);
                }
                Ok(times)
            },
        )
    }
}
