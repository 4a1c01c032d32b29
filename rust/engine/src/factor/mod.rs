//! Multifrontal elimination: each front gathers its rates and its children's updates, eliminates
//! its pivots, and hands the renormalized rates of its border to its parent.

mod assembly;
mod backward;
pub mod front;
mod pairs;
mod parallel;
mod rules;
mod scatter;
mod solve;

use std::ops::Range;

pub use backward::{Backward, Pairs, backward_bytes};
pub use front::Team;
pub use parallel::{eliminate_in_parallel, eliminate_unless};
pub use rules::{Survivors, renormalize};
pub use solve::Factor;

use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::number::{Scalar, zeros};
use crate::symbolic::Plan;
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
    /// Whether a bound on the times shows that going on is futile.
    is_futile: Option<fn(&S) -> bool>,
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
        let (front, stack) = (zeros(front), zeros(stack));
        Self { front, stack, leaf, waiting: Vec::new(), top: 0, is_futile: None }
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
                let mut times = Times { last: S::zero(), bound: S::zero() };
                for index in steps.filter(|&index| !job.plan.steps[index].front.is_leaf) {
                    self.step(job, index, &mut factor, &mut times);
                    job.team.control.check()?;
                    if self.is_futile.is_some_and(|is_futile| is_futile(&times.bound)) {
                        return Err(Error::Range);
                    }
                }
                Ok(times)
            },
        )
    }

    /// Eliminates one front with its leaves, which take their part from the start of `factor`.
    #[inline(always)]
    fn step<R: Rates<S>>(
        &mut self,
        job: &Elimination<'_, R>,
        index: usize,
        factor: &mut &mut [S],
        times: &mut Times<S>,
    ) {
        let (steps, symmetry) = (&job.plan.steps, job.plan.symmetry);
        let (place, shape) = (steps[index].front, steps[index].front.shape);
        let leaves = index - place.leaves as usize..index;
        let mut take = |length: usize| factor.split_off_mut(..length).unwrap_or_default();
        let mut kept_leaves = take(steps[index].factor - steps[leaves.start].factor);
        let (front, kept) = match take(shape.factor_len(symmetry)) {
            kept if shape.is_kept_in_place() && !kept.is_empty() => (kept, &mut [][..]),
            kept => (&mut self.front[..shape.front_len()], kept),
        };

        let below = self.waiting.len() - place.children as usize;
        let updates = Updates { children: &self.waiting[below..], stack: &self.stack };
        assemble(front, job, index, updates);
        self.top = self.waiting.get(below).map_or(self.top, |&(_, start)| start);
        self.waiting.truncate(below);

        for leaf in leaves {
            let kept = kept_leaves.split_off_mut(..steps[leaf].front.shape.factor_len(symmetry));
            times.bound =
                times.bound + eliminate_leaf(front, shape, job, leaf, &mut self.leaf, kept);
        }
        front::eliminate(front, shape, symmetry, job.team);
        for k in 0..shape.pivots {
            let row = &front[k * shape.stride()..];
            times.last = row[shape.states() + 1] * row[k];
            times.bound = times.bound + times.last;
        }

        keep(front, shape, symmetry, &mut self.stack[self.top..], kept, job.team.parallel);
        self.waiting.push((index, self.top));
        self.top += shape.update_len(symmetry);
    }
}
