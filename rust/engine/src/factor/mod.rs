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
mod widening;

use std::ops::Range;

pub use backward::{Backward, Pairs, backward_bytes};
pub use front::Team;
pub use parallel::{eliminate_in_parallel, eliminate_unless};
pub use rules::{Survivors, renormalize};
pub use solve::Factor;
pub use widening::{LEAST_POWER, eliminate_widening};

use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::number::{Scalar, zeros};
use crate::symbolic::{Plan, Shape};
use assembly::{Updates, assemble, eliminate_leaf, keep};

/// The numbers on a graph. Implementations are `#[inline(always)]`.
pub trait Rates<S: Scalar>: Sync {
    fn rate(&self, source: usize, edge: usize, dest: usize) -> S;
    /// `K(state)`.
    fn clock(&self, state: usize) -> S;

    /// `rate(source, edge, dest)` as a function of the last two, which may hold what they share.
    #[inline(always)]
    fn rates_from(&self, source: usize) -> impl Fn(usize, usize) -> S {
        #[inline(always)]
        move |edge, dest| self.rate(source, edge, dest)
    }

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
    gives_up: Option<GivesUp<S>>,
}

/// A front whose pivots have just been eliminated.
pub struct Eliminated<'a, S> {
    front: &'a [S],
    shape: Shape,
    /// Its leaves' part of the factor.
    leaves: &'a [S],
    /// [`Times::bound`] so far.
    pub bound: S,
}

/// Whether to stop with `Error::Range`, which leaves the front's children waiting as they were.
pub type GivesUp<S> = fn(&Eliminated<'_, S>) -> bool;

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
        Self { front, stack, leaf, waiting: Vec::new(), top: 0, gives_up: None }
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
                    let goes_on = self.step(job, index, &mut factor, &mut times);
                    job.team.control.check()?;
                    if !goes_on {
                        return Err(Error::Range);
                    }
                }
                Ok(times)
            },
        )
    }

    /// Eliminates one front with its leaves, which take their part from the start of `factor`.
    /// Returns false if it gives up.
    #[inline(always)]
    fn step<R: Rates<S>>(
        &mut self,
        job: &Elimination<'_, R>,
        index: usize,
        factor: &mut &mut [S],
        times: &mut Times<S>,
    ) -> bool {
        let (steps, symmetry) = (&job.plan.steps, job.plan.symmetry);
        let (place, shape) = (steps[index].front, steps[index].front.shape);
        let leaves = index - place.leaves as usize..index;
        let mut take = |length: usize| factor.split_off_mut(..length).unwrap_or_default();
        let of_leaves = take(steps[index].factor - steps[leaves.start].factor);
        let (front, kept) = match take(shape.factor_len(symmetry)) {
            kept if shape.is_kept_in_place() && !kept.is_empty() => (kept, &mut [][..]),
            kept => (&mut self.front[..shape.front_len()], kept),
        };

        let below = self.waiting.len() - place.children as usize;
        let updates = Updates { children: &self.waiting[below..], stack: &self.stack };
        assemble(front, job, index, updates);

        let mut kept_leaves = &mut *of_leaves;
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

        if let Some(gives_up) = self.gives_up
            && gives_up(&Eliminated { front, shape, leaves: of_leaves, bound: times.bound })
        {
            return false;
        }

        self.top = self.waiting.get(below).map_or(self.top, |&(_, start)| start);
        self.waiting.truncate(below);
        keep(front, shape, symmetry, &mut self.stack[self.top..], kept, job.team.parallel);
        self.waiting.push((index, self.top));
        self.top += shape.update_len(symmetry);
        true
    }

    /// Takes over the updates that wait in `other`, each moved by `put(into, from)`.
    fn adopt<T>(&mut self, other: &mut Workspace<T>, put: impl Fn(&mut [S], &[T])) {
        let top = self.top;
        self.waiting.extend(other.waiting.drain(..).map(|(step, start)| (step, top + start)));
        put(&mut self.stack[top..][..other.top], &other.stack[..other.top]);
        self.top += std::mem::take(&mut other.top);
    }
}
