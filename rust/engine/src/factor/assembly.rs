//! Moves rates into a front, and the results out of it.

use super::rules::{Survivors, renormalize};
use super::{Elimination, Rates};
use crate::number::{Scalar, clear, copy};
use crate::symbolic::{EXTRA_COLUMNS, Plan, Shape, Step, Symmetry};

/// The first column that row `i` uses, among the states from `first` on.
#[inline(always)]
fn row_start(symmetry: Symmetry, first: usize, i: usize) -> usize {
    if symmetry == Symmetry::Symmetric { i + 1 } else { first }
}

/// Adds to a cleared row the rates out of the pivot at `position`, and sets its clock.
#[inline(always)]
fn gather_row<S: Scalar, R: Rates<S>>(row: &mut [S], job: &Elimination<'_, R>, position: usize) {
    let Elimination { plan, graph, rates, .. } = *job;
    let state = plan.order[position] as usize;
    let (links, extras) = row.split_at_mut(row.len() - EXTRA_COLUMNS);
    let mut exit = rates.leak(state);
    let ends = graph.neighbours(state).iter().zip(plan.columns(graph.edges(state)));
    for (edge, (&dest, &column)) in graph.edges(state).zip(ends) {
        let column = column as usize;
        if column < links.len() {
            links[column] = links[column] + rates.rate(state, edge, dest as usize);
        } else if column == links.len() {
            exit = exit + rates.rate(state, edge, dest as usize);
        }
    }
    (extras[0], extras[1]) = (exit, rates.clock(state));
}

/// Adds the rates from a step's border to its pivots, in rows that are `stride` apart.
#[inline(always)]
fn gather_columns<S: Scalar, R: Rates<S>>(
    rows: &mut [S],
    stride: usize,
    job: &Elimination<'_, R>,
    step: usize,
) {
    for (inbound, column) in job.plan.inbound(step) {
        let (entry, edge) =
            (&mut rows[inbound.row as usize * stride + column], inbound.edge as usize);
        *entry = *entry + job.rates.rate(inbound.source as usize, edge, job.graph.dest(edge));
    }
}

/// Starts a front from the chain's own rates.
#[inline(always)]
pub fn assemble<S: Scalar, R: Rates<S>>(front: &mut [S], job: &Elimination<'_, R>, step: usize) {
    let Step { front: place, first, .. } = job.plan.steps[step];
    let shape = place.shape;
    for i in 0..shape.states() {
        let row = &mut front[i * shape.stride()..][..shape.states() + EXTRA_COLUMNS];
        clear(&mut row[row_start(job.plan.symmetry, 0, i)..]);
        if i < shape.pivots {
            gather_row(row, job, first + i);
        }
    }
    gather_columns(front, shape.stride(), job, step);
}

/// Scattered rows and columns of a front: where a child's border lies in it.
struct Places<'a, S> {
    front: &'a mut [S],
    shape: Shape,
    places: &'a [u32],
}

impl<S: Scalar> Places<'_, S> {
    /// `entry = combine(value, entry)` along row `i`, from column `first` to the clock.
    #[inline(always)]
    fn update(&mut self, i: usize, first: usize, values: &[S], combine: impl Fn(S, S) -> S) {
        let row = &mut self.front[self.places[i] as usize * self.shape.stride()..];
        let (links, extras) =
            row[..self.shape.states() + EXTRA_COLUMNS].split_at_mut(self.shape.states());
        let (rates, gains) = values.split_at(self.places.len() - first);
        for (&column, &rate) in self.places[first..].iter().zip(rates) {
            links[column as usize] = combine(rate, links[column as usize]);
        }
        (extras[0], extras[1]) = (combine(gains[0], extras[0]), combine(gains[1], extras[1]));
    }
}

#[inline(always)]
pub fn add_update<S: Scalar>(
    front: &mut [S],
    shape: Shape,
    plan: &Plan,
    child: &Step,
    update: &[S],
) {
    let mut places = Places { front, shape, places: plan.rows_in_parent(child) };
    let mut start = 0;
    for i in 0..child.front.shape.border {
        let first = row_start(plan.symmetry, 0, i);
        places.update(
            i,
            first,
            &update[start..],
            #[inline(always)]
            |value, entry| value + entry,
        );
        start += child.front.shape.border - first + EXTRA_COLUMNS;
    }
}

/// A leaf's survivors: their rates to it, and their rows in its parent's front.
struct LeafSurvivors<'a, S> {
    to_pivot: &'a mut [S],
    places: Places<'a, S>,
}

impl<S: Scalar> Survivors<S> for LeafSurvivors<'_, S> {
    #[inline(always)]
    fn rate_to_pivot(&mut self, i: usize) -> &mut S {
        &mut self.to_pivot[i]
    }

    #[inline(always)]
    fn gain(&mut self, i: usize, first: usize, share: S, pivot: &[S]) {
        self.places.update(
            i,
            first,
            &pivot[first..],
            #[inline(always)]
            |rate, entry| share.mul_add(rate, entry),
        );
    }
}

/// Eliminates a leaf into its parent's front. Returns its `K / Wout`, its row and its shares.
#[inline(always)]
pub fn eliminate_leaf<'a, S: Scalar, R: Rates<S>>(
    front: &mut [S],
    shape: Shape,
    job: &Elimination<'_, R>,
    leaf: usize,
    scratch: &'a mut [S],
) -> (S, [&'a [S]; 2]) {
    let (plan, step) = (job.plan, &job.plan.steps[leaf]);
    let places = Places { front, shape, places: plan.rows_in_parent(step) };
    let states = step.front.shape.states();
    let (row, column) = scratch[..2 * states + EXTRA_COLUMNS].split_at_mut(states + EXTRA_COLUMNS);
    clear(&mut row[1..states]);
    gather_row(row, job, step.first);
    if plan.symmetry == Symmetry::General {
        clear(column);
        gather_columns(column, 1, job, leaf);
    }
    let mut survivors = LeafSurvivors { to_pivot: &mut column[1..], places };
    row[0] = renormalize(&row[1..], states - 1, plan.symmetry, &mut survivors);
    (row[states + 1] * row[0], [&row[..states], &column[1..]])
}

/// Packs the border's rows, and returns their length.
#[inline(always)]
pub fn keep_update<S: Scalar>(
    front: &[S],
    shape: Shape,
    symmetry: Symmetry,
    stack: &mut [S],
) -> usize {
    let mut length = 0;
    for i in shape.pivots..shape.states() {
        let row = &front[i * shape.stride()..][..shape.states() + EXTRA_COLUMNS];
        let used = &row[row_start(symmetry, shape.pivots, i)..];
        copy(&mut stack[length..][..used.len()], used);
        length += used.len();
    }
    length
}

/// Copies the pivots' rows and then, where `factor` has room for them, the border's shares.
#[inline(always)]
pub fn keep_pivots<S: Scalar>(front: &[S], shape: Shape, mut factor: &mut [S]) {
    for i in 0..shape.states() {
        let length = if i < shape.pivots { shape.states() } else { shape.pivots };
        let Some(kept) = factor.split_off_mut(..length) else { return };
        copy(kept, &front[i * shape.stride()..]);
    }
}
