//! Multifrontal elimination: each front gathers its rates and its children's updates, eliminates
//! its pivots, and hands the renormalized rates of its border to its parent.

pub mod front;
mod parallel;
pub mod product;
mod solve;

use std::ops::Range;

pub use front::Team;
pub use parallel::eliminate_in_parallel;
pub use solve::Factor;

use crate::error::Result;
use crate::graph::Graph;
use crate::number::{Scalar, zeros};
use crate::symbolic::{EXTRA_COLUMNS, Plan, Shape, Step, Symmetry};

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
    pub fn new(plan: &Plan) -> Self {
        Self::for_steps(plan, 0..plan.steps.len())
    }

    fn for_steps(plan: &Plan, steps: Range<usize>) -> Self {
        let (front, stack) = plan.scratch_len(steps);
        Self { front: zeros(front), stack: zeros(stack), waiting: Vec::new(), top: 0 }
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
            (plan.border(step), &self.stack[start..][..step.shape.update_len(plan.symmetry)])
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
                    let shape = job.plan.steps[index].shape;
                    let front = &mut self.front[..shape.front_len()];
                    assemble(front, job, index);
                    for _ in 0..job.plan.steps[index].children {
                        let (child, start) = self.waiting.pop().expect("children come first");
                        add_update(
                            front,
                            shape,
                            job.plan,
                            &job.plan.steps[child],
                            &self.stack[start..],
                        );
                        self.top = start;
                    }

                    front::eliminate(front, shape, symmetry, job.team);
                    job.team.control.check()?;

                    for k in 0..shape.pivots {
                        let row = &front[k * shape.stride()..];
                        times.last = row[shape.states() + 1] * row[k];
                        times.bound = times.bound + times.last;
                    }
                    if !factor.is_empty() {
                        let (own, rest) =
                            std::mem::take(&mut factor).split_at_mut(shape.factor_len(symmetry));
                        keep_pivots(front, shape, own);
                        factor = rest;
                    }
                    self.waiting.push((index, self.top));
                    self.top += keep_update(front, shape, symmetry, &mut self.stack[self.top..]);
                }
                Ok(times)
            },
        )
    }
}

/// The first column that row `i` uses, among the states from `first` on.
#[inline(always)]
fn row_start(symmetry: Symmetry, first: usize, i: usize) -> usize {
    if symmetry == Symmetry::Symmetric { i + 1 } else { first }
}

/// Starts a front from the chain's own rates.
#[inline(always)]
fn assemble<S: Scalar, R: Rates<S>>(front: &mut [S], job: &Elimination<'_, R>, index: usize) {
    let Elimination { plan, graph, rates, .. } = *job;
    let Step { shape, first, .. } = plan.steps[index];
    let (states, stride) = (shape.states(), shape.stride());
    for i in 0..states {
        let row = &mut front[i * stride..][..states + EXTRA_COLUMNS];
        row[row_start(plan.symmetry, 0, i)..].fill(S::zero());
        if i < shape.pivots {
            let state = plan.order[first + i] as usize;
            row[states] = rates.leak(state);
            row[states + 1] = rates.clock(state);
            let ends = graph.neighbours(state).iter().zip(plan.columns(graph.edges(state)));
            for (edge, (&dest, &column)) in graph.edges(state).zip(ends) {
                if let Some(entry) = row.get_mut(column as usize) {
                    *entry = *entry + rates.rate(state, edge, dest as usize);
                }
            }
        }
    }
    for (inbound, column) in plan.inbound(index) {
        let (entry, edge) =
            (&mut front[inbound.row as usize * stride + column], inbound.edge as usize);
        *entry = *entry + rates.rate(inbound.source as usize, edge, graph.dest(edge));
    }
}

#[inline(always)]
fn add_update<S: Scalar>(front: &mut [S], shape: Shape, plan: &Plan, child: &Step, update: &[S]) {
    let places = plan.rows_in_parent(child);
    let states = shape.states();
    let mut rest = update;
    for (i, &place) in places.iter().enumerate() {
        let row = &mut front[place as usize * shape.stride()..][..states + EXTRA_COLUMNS];
        let columns = &places[row_start(plan.symmetry, 0, i)..];
        let values;
        (values, rest) = rest.split_at(columns.len() + EXTRA_COLUMNS);
        for (&column, &value) in columns.iter().zip(values) {
            row[column as usize] = row[column as usize] + value;
        }
        for extra in 0..EXTRA_COLUMNS {
            row[states + extra] = row[states + extra] + values[columns.len() + extra];
        }
    }
}

/// Packs the border's rows, and returns their length.
#[inline(always)]
fn keep_update<S: Scalar>(front: &[S], shape: Shape, symmetry: Symmetry, stack: &mut [S]) -> usize {
    let mut length = 0;
    for i in shape.pivots..shape.states() {
        let row = &front[i * shape.stride()..][..shape.states() + EXTRA_COLUMNS];
        let used = &row[row_start(symmetry, shape.pivots, i)..];
        stack[length..][..used.len()].copy_from_slice(used);
        length += used.len();
    }
    length
}

/// Copies the pivots' rows and then, where `factor` has room for them, the border's shares.
#[inline(always)]
fn keep_pivots<S: Scalar>(front: &[S], shape: Shape, factor: &mut [S]) {
    let (pivot_rows, shares) = factor.split_at_mut(shape.pivots * shape.states());
    let kept =
        pivot_rows.chunks_exact_mut(shape.states()).chain(shares.chunks_exact_mut(shape.pivots));
    for (copy, row) in kept.zip(front.chunks_exact(shape.stride())) {
        copy.copy_from_slice(&row[..copy.len()]);
    }
}
