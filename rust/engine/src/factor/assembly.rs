//! Moves rates into a front, and the results out of it.

use super::rules::{Survivors, renormalize};
use super::scatter::{self, Rows, Window};
use super::{Elimination, Rates};
use crate::number::{Scalar, clear, copy};
use crate::symbolic::{EXTRA_COLUMNS, Shape, Symmetry};
use crate::tasks::both;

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
    let (rate, edges) = (rates.rates_from(state), graph.edges(state).zip(graph.neighbours(state)));
    let mut add = {
        #[inline(always)]
        |column: u32, edge: usize, dest: u32| {
            if column as usize <= links.len() {
                let rate = rate(edge, dest as usize);
                match links.get_mut(column as usize) {
                    Some(link) => *link = *link + rate,
                    None => exit = exit + rate,
                }
            }
        }
    };
    if let Some(columns) = &plan.column_of_state {
        for (edge, &dest) in edges {
            add(columns[dest as usize], edge, dest);
        }
    } else {
        for ((edge, &dest), &column) in edges.zip(plan.columns(graph.edges(state))) {
            add(column, edge, dest);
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

/// The updates that a front receives: each child's step, and where its rows begin in `stack`.
#[derive(Clone, Copy)]
pub struct Updates<'a, S> {
    pub children: &'a [(usize, usize)],
    pub stack: &'a [S],
}

/// Fills a front from the chain's own rates and from its children's updates.
#[inline(always)]
pub fn assemble<S: Scalar, R: Rates<S>>(
    front: &mut [S],
    job: &Elimination<'_, R>,
    step: usize,
    updates: Updates<'_, S>,
) {
    let shape = job.plan.steps[step].front.shape;
    let mut windows = Vec::new();
    if scatter::applies::<S>() && !updates.children.is_empty() {
        windows.reserve(shape.states());
        for &(child, _) in updates.children {
            let places = job.plan.rows_in_parent(&job.plan.steps[child]);
            scatter::add_windows(places, shape.states(), &mut windows);
        }
    }
    in_blocks(front, 0, shape.stride(), job.team.parallel, &|entries, top| {
        assemble_rows(entries, top, job, step, updates, &windows)
    });
    gather_columns(front, shape.stride(), job, step);
}

/// Calls `fill` on blocks of rows, each with its first row's number, small enough to stay in cache.
fn in_blocks<S: Scalar>(
    rows: &mut [S],
    top: usize,
    stride: usize,
    parallel: bool,
    fill: &(dyn Fn(&mut [S], usize) + Sync),
) {
    const BLOCK_BYTES: usize = 1 << 17;
    if size_of_val(rows) <= BLOCK_BYTES || rows.len() == stride {
        return fill(rows, top);
    }
    let (parallel, half) =
        (parallel && size_of_val(rows) > 4 * BLOCK_BYTES, rows.len() / stride / 2);
    let (early, late) = rows.split_at_mut(half * stride);
    both(
        parallel,
        || in_blocks(early, top, stride, parallel, fill),
        || in_blocks(late, top + half, stride, parallel, fill),
    );
}

/// Fills `entries`, which are the rows of a front from row `top` on.
fn assemble_rows<S: Scalar, R: Rates<S>>(
    entries: &mut [S],
    top: usize,
    job: &Elimination<'_, R>,
    step: usize,
    updates: Updates<'_, S>,
    windows: &[Window],
) {
    S::accelerate(
        #[inline(always)]
        || {
            let (plan, symmetry) = (job.plan, job.plan.symmetry);
            let (shape, first_pivot) = (plan.steps[step].front.shape, plan.steps[step].first);
            let mut end = top;
            // Doubles are cleared by a call, which is too dear for each short row.
            let at_once = size_of::<S>() == 8 && symmetry == Symmetry::General;
            if at_once {
                clear(entries);
            }
            for row in entries.chunks_mut(shape.stride()) {
                let row = &mut row[..shape.states() + EXTRA_COLUMNS];
                if !at_once {
                    clear(&mut row[row_start(symmetry, 0, end)..]);
                }
                if end < shape.pivots {
                    gather_row(row, job, first_pivot + end);
                }
                end += 1;
            }
            let mut windows = scatter::by_child(windows);
            for &(child, start) in updates.children {
                let places = plan.rows_in_parent(&plan.steps[child]);
                let from = |row: usize| places.partition_point(|&place| (place as usize) < row);
                let whole = top == 0 && end == shape.states();
                let rows = if whole { 0..places.len() } else { from(top)..from(end) };
                let skipped = plan.steps[child].front.shape.update_start(symmetry, rows.start);
                let (mut values, width) =
                    (&updates.stack[start + skipped..], places.len() + EXTRA_COLUMNS);
                if scatter::applies::<S>() {
                    let (stride, windows) = (shape.stride(), windows.next().unwrap_or_default());
                    let (front, first, places) = (&mut *entries, rows.start, &places[rows]);
                    Rows { front, top, stride, first, places, values, width, symmetry, windows }
                        .add();
                    continue;
                }
                let mut places = Places { front: entries, top, shape, places };
                for i in rows {
                    let first = row_start(symmetry, 0, i);
                    places.update(
                        i,
                        first,
                        values,
                        #[inline(always)]
                        |value, entry| value + entry,
                    );
                    values = &values[width - first..];
                }
            }
        },
    );
}

/// Scattered rows and columns of a front: where a child's border lies in it.
struct Places<'a, S> {
    /// The rows from `top` on.
    front: &'a mut [S],
    top: usize,
    shape: Shape,
    places: &'a [u32],
}

impl<S: Scalar> Places<'_, S> {
    #[inline(always)]
    fn row(&mut self, i: usize) -> &mut [S] {
        let start = (self.places[i] as usize - self.top) * self.shape.stride();
        &mut self.front[start..][..self.shape.states() + EXTRA_COLUMNS]
    }

    /// `entry = combine(value, entry)` along row `i`, from column `first` to the clock.
    #[inline(always)]
    fn update(&mut self, i: usize, first: usize, values: &[S], combine: impl Fn(S, S) -> S) {
        let (places, states) = (&self.places[first..], self.shape.states());
        let (links, extras) = self.row(i).split_at_mut(states);
        let (rates, gains) = values.split_at(places.len());
        for (&column, &rate) in places.iter().zip(rates) {
            links[column as usize] = combine(rate, links[column as usize]);
        }
        (extras[0], extras[1]) = (combine(gains[0], extras[0]), combine(gains[1], extras[1]));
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

/// Eliminates a leaf into its parent's front. Returns its `K / Wout`, and fills its `factor`.
#[inline(always)]
pub fn eliminate_leaf<S: Scalar, R: Rates<S>>(
    front: &mut [S],
    shape: Shape,
    job: &Elimination<'_, R>,
    leaf: usize,
    scratch: &mut [S],
    factor: Option<&mut [S]>,
) -> S {
    let (plan, step) = (job.plan, &job.plan.steps[leaf]);
    let places = Places { front, top: 0, shape, places: plan.rows_in_parent(step) };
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
    if let Some(factor) = factor {
        let (rates, shares) = factor.split_at_mut(states);
        copy(rates, row);
        copy(shares, &column[1..]);
    }
    row[states + 1] * row[0]
}

/// Copies a finished front's border onto `stack`, and its pivots into `factor` if that has room.
#[inline(always)]
pub fn keep<S: Scalar>(
    front: &[S],
    shape: Shape,
    symmetry: Symmetry,
    stack: &mut [S],
    factor: &mut [S],
    parallel: bool,
) {
    if const { size_of::<S>() <= 16 } && parallel && front.len() > 1 << 16 {
        both(
            true,
            || keep_update(front, shape, symmetry, stack),
            || keep_pivots(front, shape, factor),
        );
    } else {
        keep_update(front, shape, symmetry, stack);
        keep_pivots(front, shape, factor);
    }
}

/// Packs the border's rows.
#[inline(always)]
fn keep_update<S: Scalar>(front: &[S], shape: Shape, symmetry: Symmetry, stack: &mut [S]) {
    let mut length = 0;
    for i in shape.pivots..shape.states() {
        let row = &front[i * shape.stride()..][..shape.states() + EXTRA_COLUMNS];
        let used = &row[row_start(symmetry, shape.pivots, i)..];
        copy(&mut stack[length..][..used.len()], used);
        length += used.len();
    }
}

/// Copies the pivots' rows and then, where `factor` has room for them, the border's shares.
#[inline(always)]
fn keep_pivots<S: Scalar>(front: &[S], shape: Shape, mut factor: &mut [S]) {
    for i in 0..shape.states() {
        let length = if i < shape.pivots { shape.states() } else { shape.pivots };
        let Some(kept) = factor.split_off_mut(..length) else { return };
        copy(kept, &front[i * shape.stride()..]);
    }
}
