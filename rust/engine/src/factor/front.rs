//! The elimination itself, on one dense front.
//!
//! Row `i` holds `W(i,0) … W(i,m−1)`, the rate of exit, and `K(i)`. Once state `k` is eliminated,
//! its row keeps its renormalized rates, its diagonal holds `1 / Wout(k)`, and its column holds
//! the shares `W(i,k) / Wout(k)`.

use std::marker::PhantomData;
use std::ops::Range;

use super::rules::{Survivors, renormalize};
use crate::control::Control;
use crate::number::product::rows::{add_scaled, substitute};
use crate::number::product::{Corner, Product, WHOLE};
use crate::number::{Scalar, Wide, is};
use crate::symbolic::{EXTRA_COLUMNS, Shape, Symmetry};
use crate::tasks::both;

/// Blocks of this many pivots or fewer are not divided.
pub(super) const LEAF: usize = 4;

/// Who works on a front.
#[derive(Clone, Copy)]
pub struct Team<'a> {
    pub control: &'a Control,
    pub parallel: bool,
}

impl Team<'_> {
    /// Computes a product in pieces: small enough to notice cancellation, and to share out.
    #[inline]
    pub fn accumulate<S: Scalar>(self, blocks: Product<'_, S>) {
        let work = blocks.rows * blocks.columns * blocks.depth * S::COST * size_of::<S>().min(64);
        let piece = if self.parallel { 1 << 24 } else { 1 << 35 };
        if work < piece || blocks.rows.max(blocks.columns) < 32 {
            if work >= 1 << 20 {
                self.control.advance((blocks.rows * blocks.columns * blocks.depth) as f64);
            }
            S::accumulate(blocks);
        } else {
            self.share_out(blocks, if self.parallel { 2 * self.control.threads() } else { 1 });
        }
    }

    fn share_out<S: Scalar>(self, blocks: Product<'_, S>, pieces: usize) {
        if self.control.is_cancelled() {
            return;
        }
        let (first, second) = blocks.halves();
        let (mut first, mut second) = (Some(first), Some(second));
        let half = |blocks: Option<Product<'_, S>>| {
            let Some(blocks) = blocks else { return };
            let large = blocks.rows * blocks.columns * blocks.depth * S::COST >= 1 << 21;
            if pieces > 2 && large && blocks.rows.max(blocks.columns) >= 32 {
                self.share_out(blocks, pieces / 2);
            } else {
                Self { parallel: false, ..self }.accumulate(blocks);
            }
        };
        both(self.parallel, || half(first.take()), || half(second.take()));
    }
}

/// An exclusive view of a front. Its copies work on disjoint rows.
#[derive(Clone, Copy)]
struct Front<'a, S> {
    corner: Corner<S>,
    states: usize,
    symmetry: Symmetry,
    borrow: PhantomData<&'a mut S>,
}

// SAFETY: the only copies that run at once are those of `shares`, which write to disjoint rows
// and read only finished pivot rows.
unsafe impl<S: Send + Sync> Sync for Front<'_, S> {}

/// Eliminates the pivots of a front. The result is meaningless after cancellation.
#[inline(always)]
pub fn eliminate<S: Scalar>(entries: &mut [S], shape: Shape, symmetry: Symmetry, team: Team<'_>) {
    assert!(entries.len() >= shape.front_len());
    let front = Front {
        corner: Corner { start: entries.as_mut_ptr(), stride: shape.stride() },
        states: shape.states(),
        symmetry,
        borrow: PhantomData,
    };
    if shape.pivots == 1 || shape.pivots * shape.states() <= 48 {
        for k in 0..shape.pivots {
            front.eliminate_state(k, shape.states());
        }
    } else {
        front.eliminate_block(0..shape.pivots, team);
        front.apply(0..shape.pivots, shape.states(), team);
    }
}

impl<'a, S: Scalar> Front<'a, S> {
    /// # Safety
    ///
    /// `i < states`, and no other reference to that row is in use.
    #[inline(always)]
    unsafe fn row(self, i: usize) -> &'a mut [S] {
        // SAFETY: `eliminate` checked that all rows fit, and the caller promises the rest.
        unsafe { std::slice::from_raw_parts_mut(self.corner.at(i, 0).start, self.width()) }
    }

    /// # Safety
    ///
    /// `k < states`, and nothing writes to that row while the reference is in use.
    #[inline(always)]
    unsafe fn pivot_row(self, k: usize) -> &'a [S] {
        // SAFETY: `eliminate` checked that all rows fit, and the caller promises the rest.
        unsafe { std::slice::from_raw_parts(self.corner.at(k, 0).start, self.width()) }
    }

    #[inline(always)]
    fn width(self) -> usize {
        self.states + EXTRA_COLUMNS
    }

    /// Eliminates state `k` from the rows after it, up to `end`.
    #[inline(always)]
    fn eliminate_state(self, k: usize, end: usize) {
        // SAFETY: `k < end ≤ states`.
        let (before, after) = unsafe { self.row(k) }.split_at_mut(k + 1);
        let mut rows = LaterRows { front: self, k };
        before[k] = renormalize(after, end - k - 1, self.symmetry, &mut rows);
    }

    /// Eliminates a block of states from one another's rows, by halves.
    fn eliminate_block(self, pivots: Range<usize>, team: Team<'_>) {
        if pivots.len() <= LEAF {
            S::accelerate(
                #[inline(always)]
                || {
                    for k in pivots.clone() {
                        self.eliminate_state(k, pivots.end);
                    }
                },
            );
        } else if !team.control.is_cancelled() {
            let middle = middle(&pivots);
            self.eliminate_block(pivots.start..middle, team);
            self.apply(pivots.start..middle, pivots.end, team);
            self.eliminate_block(middle..pivots.end, team);
        }
    }

    /// The same rules for a finished block of pivots, on the rows after it, up to `end`.
    fn apply(self, pivots: Range<usize>, end: usize, team: Team<'_>) {
        let rows = pivots.end..end;
        if rows.is_empty() {
            return;
        }
        let symmetric = self.symmetry == Symmetry::Symmetric;
        let diagonal = if symmetric { 1 } else { WHOLE };
        let blocks =
            || self.product(rows.clone(), pivots.end..self.width(), pivots.clone(), diagonal);
        // Few rows do not repay the packing, and so large a product must notice cancellation.
        let pays = rows.len() > 32 && rows.len() * pivots.len() < 1 << 18;
        if symmetric && pays && is::<S, f64>() {
            // SAFETY: the pivots' diagonal lies in their finished rows, and `rows` are the first
            // of the product's columns.
            unsafe { blocks().add_mirrored(self.corner.at(pivots.start, pivots.start)) };
        } else {
            self.shares(pivots.clone(), rows.clone(), team);
            team.accumulate(blocks());
        }
    }

    /// `W(rows, columns) += shares(rows, pivots) W(pivots, columns)`.
    #[inline(always)]
    fn product(
        self,
        rows: Range<usize>,
        columns: Range<usize>,
        pivots: Range<usize>,
        diagonal: isize,
    ) -> Product<'a, S> {
        assert!(pivots.end <= rows.start.min(columns.start));
        assert!(rows.end <= self.states && columns.end <= self.width());
        let corners = [
            self.corner.at(rows.start, columns.start),
            self.corner.at(rows.start, pivots.start),
            self.corner.at(pivots.start, columns.start),
        ];
        // SAFETY: by the assertions the blocks lie in the front, and `out` is to the right of
        // `left` and below `right`. Callers use the product at once.
        unsafe { Product::new(corners, (rows.len(), columns.len(), pivots.len()), diagonal) }
    }

    /// Turns `W(i,k)` into the share `W(i,k) / Wout(k)` as it stands when `k` is eliminated.
    fn shares(self, pivots: Range<usize>, rows: Range<usize>, team: Team<'_>) {
        let alone = Team { parallel: false, ..team };
        if team.parallel && rows.len() >= 64 && rows.len() * pivots.len() >= 1 << 13 {
            let half = middle(&rows);
            let team = if rows.len() * pivots.len() >= 1 << 18 { team } else { alone };
            both(
                true,
                || self.shares(pivots.clone(), rows.start..half, team),
                || self.shares(pivots.clone(), half..rows.end, team),
            );
        } else if self.symmetry == Symmetry::Symmetric {
            self.mirrored_shares(pivots, rows);
        } else if pivots.len() > LEAF {
            let middle = middle(&pivots);
            let (early, late) = (pivots.start..middle, middle..pivots.end);
            self.shares(early.clone(), rows.clone(), alone);
            alone.accumulate(self.product(rows.clone(), late.clone(), early, WHOLE));
            self.shares(late, rows, alone);
        } else if is::<S, Wide>() {
            let corner = Corner { start: self.corner.start.cast(), stride: self.corner.stride };
            let (shares, block) =
                (corner.at(rows.start, pivots.start), corner.at(pivots.start, pivots.start));
            // SAFETY: `S` is `Wide`, the pivots are finished, and `rows` belong to this call alone.
            unsafe { substitute(shares, rows.len(), block, pivots.len()) };
        } else {
            S::accelerate(
                #[inline(always)]
                || match pivots.len() {
                    1 => self.leaf_shares::<1>(pivots.start, rows),
                    2 => self.leaf_shares::<2>(pivots.start, rows),
                    3 => self.leaf_shares::<3>(pivots.start, rows),
                    _ => self.leaf_shares::<LEAF>(pivots.start, rows),
                },
            );
        }
    }

    #[inline(always)]
    fn leaf_shares<const N: usize>(self, first: usize, rows: Range<usize>) {
        let mut block = [[S::zero(); N]; N];
        for (k, copy) in (first..).zip(&mut block) {
            // SAFETY: pivot rows are finished, and lie before `rows`.
            copy.copy_from_slice(&unsafe { self.pivot_row(k) }[first..first + N]);
        }
        for i in rows {
            // SAFETY: `rows` lie in the front, and belong to this call alone.
            let row = &mut unsafe { self.row(i) }[first..first + N];
            for k in 0..N {
                row[k] = row[k] * block[k][k];
                for j in k + 1..N {
                    row[j] = row[k].mul_add(block[k][j], row[j]);
                }
            }
        }
    }

    /// With symmetry `W(i,k)` is `W(k,i)`, which the pivot's own row already holds.
    fn mirrored_shares(self, pivots: Range<usize>, rows: Range<usize>) {
        S::accelerate(
            #[inline(always)]
            || {
                // Sixteen rows at a time stay in cache while they are written down their columns.
                for start in rows.clone().step_by(16) {
                    let strip = start..rows.end.min(start + 16);
                    for k in pivots.clone() {
                        // SAFETY: pivot rows are finished, and lie before `rows`.
                        let pivot = unsafe { self.pivot_row(k) };
                        for (i, &rate) in strip.clone().zip(&pivot[strip.clone()]) {
                            // SAFETY: `k < i < states`, and `rows` belong to this call alone.
                            unsafe { *self.corner.at(i, k).start = rate * pivot[k] };
                        }
                    }
                }
            },
        );
    }
}

/// The rows of a front after pivot `k`, of which only `eliminate_state` asks for any.
struct LaterRows<'a, S> {
    front: Front<'a, S>,
    k: usize,
}

impl<S: Scalar> LaterRows<'_, S> {
    /// A row from the pivot's column on.
    #[inline(always)]
    fn row(&mut self, i: usize) -> &mut [S] {
        // SAFETY: `eliminate_state` asks only for rows after the pivot's and within the front, and
        // the borrow of `self` keeps them to one at a time.
        let row = unsafe { self.front.row(self.k + 1 + i) };
        &mut row[self.k..]
    }
}

impl<S: Scalar> Survivors<S> for LaterRows<'_, S> {
    #[inline(always)]
    fn rate_to_pivot(&mut self, i: usize) -> &mut S {
        &mut self.row(i)[0]
    }

    #[inline(always)]
    fn gain(&mut self, i: usize, first: usize, share: S, pivot: &[S]) {
        add_scaled(&mut self.row(i)[1 + first..], share, &pivot[first..]);
    }
}

/// The middle of a range longer than `LEAF`, rounded to whole leaves.
pub(super) fn middle(range: &Range<usize>) -> usize {
    range.start + (range.len() / 2).next_multiple_of(if range.len() > 64 { 16 } else { LEAF })
}
