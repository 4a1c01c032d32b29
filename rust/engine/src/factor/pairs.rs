//! The backward pass on one dense front: `E(k,i) = (seed(k,i) + Σj W(k,j) E(j,i)) / Wout(k)`.
//!
//! That rule gives the upper triangle. With one side, the lower triangle is its negative. With two,
//! each side's lower triangle is the other's upper one. Pivots go by halves, so that nearly all the
//! work is a matrix product, and one side costs as much as the elimination did.

use std::ops::Range;

use super::front::{LEAF, Team, middle};
use crate::number::product::rows::add_scaled;
use crate::number::product::{Product, WHOLE};
use crate::number::{Real, dot};
use crate::symbolic::Shape;

pub struct Side<'a, S> {
    /// The pivots' rows, with `1 / Wout` on the diagonal.
    pub rates: &'a [S],
    pub rate_stride: usize,
    /// Laid out as a front. On entry the border's block is known and the pivots' rows hold seeds.
    pub values: &'a mut [S],
}

/// Completes the values of a front. The result is meaningless after cancellation.
pub fn restore_pivots<S: Real>(sides: &mut [Side<'_, S>], shape: Shape, team: Team<'_>) {
    let mut front = Front { sides, stride: shape.stride(), team };
    if shape.pivots == 1 || shape.pivots * shape.states() <= 48 {
        front.one_by_one(0..shape.pivots, shape.states());
    } else {
        front.couple(0..shape.pivots, shape.pivots..shape.states());
        front.square(0..shape.pivots);
    }
}

struct Front<'a, 'b, S> {
    sides: &'a mut [Side<'b, S>],
    stride: usize,
    team: Team<'a>,
}

impl<S: Real> Front<'_, '_, S> {
    /// The rule itself, for pairs of a pivot and a later state before `end`.
    fn one_by_one(&mut self, pivots: Range<usize>, end: usize) {
        for k in pivots.rev() {
            self.substitute(k..k + 1, end, k + 1..end);
            self.mirror(k..k + 1, k + 1..end);
            let diagonal = k * self.stride + k;
            let value = match &*self.sides {
                [side, twin] => {
                    let rates = &side.rates[k * side.rate_stride..][k..end];
                    let column = &twin.values[k * self.stride..][k + 1..end];
                    (side.values[diagonal] + dot(&rates[1..], column)) * rates[0]
                }
                _ => S::zero(),
            };
            self.sides.iter_mut().for_each(|side| side.values[diagonal] = value);
        }
    }

    /// The pairs within `pivots`, whose seeds already hold the terms of all later states.
    fn square(&mut self, pivots: Range<usize>) {
        if pivots.len() <= LEAF {
            self.one_by_one(pivots.clone(), pivots.end);
        } else if !self.team.control.is_cancelled() {
            let (early, late) = halves(pivots);
            self.square(late.clone());
            self.couple(early.clone(), late);
            self.square(early);
        }
    }

    /// The pairs of an `early` and a `late` state, and their terms in the pairs within `early`.
    fn couple(&mut self, early: Range<usize>, late: Range<usize>) {
        if !late.is_empty() {
            self.gain(early.clone(), late.clone(), late.clone(), WHOLE);
            self.back_substitute(early.clone(), late.clone());
            self.mirror(early.clone(), late.clone());
            self.gain(early.clone(), late, early, 0);
        }
    }

    fn back_substitute(&mut self, pivots: Range<usize>, columns: Range<usize>) {
        if pivots.len() <= LEAF {
            self.substitute(pivots.clone(), pivots.end, columns);
        } else {
            let (early, late) = halves(pivots);
            self.back_substitute(late.clone(), columns.clone());
            self.gain(early.clone(), late, columns.clone(), WHOLE);
            self.back_substitute(early, columns);
        }
    }

    /// Finishes some `columns` of the pivots' rows, with the terms of the states before `end`.
    fn substitute(&mut self, pivots: Range<usize>, end: usize, columns: Range<usize>) {
        let stride = self.stride;
        S::accelerate(
            #[inline(always)]
            || {
                for side in self.sides.iter_mut() {
                    for k in pivots.clone().rev() {
                        let rates = &side.rates[k * side.rate_stride..][k..end];
                        let (row, later) = side.values[k * stride..].split_at_mut(stride);
                        let row = &mut row[columns.clone()];
                        for (j, &rate) in rates[1..].iter().enumerate() {
                            add_scaled(row, rate, &later[j * stride + columns.start..]);
                        }
                        row.iter_mut().for_each(|value| *value = *value * rates[0]);
                    }
                }
            },
        );
    }

    /// `E(rows, columns) += W(rows, via) E(via, columns)`, where `via` comes after `rows`.
    fn gain(&mut self, rows: Range<usize>, via: Range<usize>, columns: Range<usize>, from: isize) {
        for side in self.sides.iter_mut() {
            let (before, after) = side.values.split_at_mut(via.start * self.stride);
            let mut product = Product::of_slices(
                (&mut before[rows.start * self.stride + columns.start..], self.stride),
                (&side.rates[rows.start * side.rate_stride + via.start..], side.rate_stride),
                (&after[columns.start..], self.stride),
                (rows.len(), columns.len(), via.len()),
            );
            product.diagonal = from;
            self.team.accumulate(product);
        }
    }

    /// Fills the block below the diagonal from the one above, in strips that stay in cache.
    fn mirror(&mut self, early: Range<usize>, late: Range<usize>) {
        let stride = self.stride;
        for start in early.clone().step_by(16) {
            for i in late.clone() {
                let strip = start..early.end.min(start + 16);
                let places = strip.map(|k| (k * stride + i, i * stride + k));
                match &mut *self.sides {
                    [side, twin] => places.for_each(|(above, below)| {
                        side.values[below] = twin.values[above];
                        twin.values[below] = side.values[above];
                    }),
                    [side, ..] => places.for_each(|(above, below)| {
                        side.values[below] = S::zero() - side.values[above];
                    }),
                    [] => {}
                }
            }
        }
    }
}

fn halves(range: Range<usize>) -> (Range<usize>, Range<usize>) {
    let middle = middle(&range);
    (range.start..middle, middle..range.end)
}
