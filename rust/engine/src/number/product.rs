//! `out += left × right` on row-major blocks: where nearly all the arithmetic happens.

use std::marker::PhantomData;
use std::ops::Range;

use super::gemm::doubles::Doubles;
pub use super::gemm::rows;
use crate::number::{Level, Scalar, is, prefetch};

/// The top left corner of a row-major block.
#[derive(Clone, Copy)]
pub struct Corner<S> {
    pub start: *mut S,
    pub stride: usize,
}

impl<S> Corner<S> {
    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> Self {
        Self { start: self.start.wrapping_add(row * self.stride + column), stride: self.stride }
    }

    /// Asks for a block whose rows are too far apart for the processor to foresee.
    #[inline(always)]
    pub fn prefetch(self, rows: usize, columns: usize) {
        for row in 0..rows {
            prefetch(self.start.wrapping_add(row * self.stride), columns);
        }
    }
}

/// Three blocks, with the right to write to `out`.
pub struct Product<'a, S> {
    out: Corner<S>,
    left: Corner<S>,
    right: Corner<S>,
    pub rows: usize,
    pub columns: usize,
    pub depth: usize,
    /// Row `r` of `out` is needed only from column `r + diagonal` on; the rest may be written.
    pub diagonal: isize,
    borrow: PhantomData<&'a mut S>,
}

// SAFETY: a product is an exclusive borrow of `out` and a shared borrow of the other two blocks.
unsafe impl<S: Send + Sync> Send for Product<'_, S> {}

/// The `diagonal` of a product that is needed in full.
pub const WHOLE: isize = isize::MIN / 2;

impl<'a, S: Scalar> Product<'a, S> {
    /// # Safety
    ///
    /// The blocks are `rows × columns`, `rows × depth` and `depth × columns`. While the product
    /// lives, all are valid, nothing else touches `out`, and nothing writes to the other two.
    #[inline(always)]
    pub unsafe fn new(
        [out, left, right]: [Corner<S>; 3],
        (rows, columns, depth): (usize, usize, usize),
        diagonal: isize,
    ) -> Self {
        Self { out, left, right, rows, columns, depth, diagonal, borrow: PhantomData }
    }

    /// A whole product of blocks, each given by the slice that it begins and its stride.
    pub fn of_slices(
        out: (&'a mut [S], usize),
        left: (&'a [S], usize),
        right: (&'a [S], usize),
        sizes @ (rows, columns, depth): (usize, usize, usize),
    ) -> Self {
        let corner = |start: *mut S, length: usize, stride: usize, rows: usize, columns: usize| {
            assert!(rows > 0 && columns <= stride && (rows - 1) * stride + columns <= length);
            Corner { start, stride }
        };
        let corners = [
            corner(out.0.as_mut_ptr(), out.0.len(), out.1, rows, columns),
            corner(left.0.as_ptr().cast_mut(), left.0.len(), left.1, rows, depth),
            corner(right.0.as_ptr().cast_mut(), right.0.len(), right.1, depth, columns),
        ];
        // SAFETY: each block lies within its slice, and the product holds the slices' borrows.
        unsafe { Self::new(corners, sizes, WHOLE) }
    }

    /// Computes the product with `right(k,r) × scales(k,k)` in place of `left(r,k)`, which is
    /// never touched. Only for plain doubles.
    ///
    /// # Safety
    ///
    /// `rows ≤ columns`, and the first `depth` entries of the diagonal of `scales` are valid.
    #[inline(always)]
    pub unsafe fn add_mirrored(self, scales: Corner<S>) {
        assert!(is::<S, f64>());
        // SAFETY: `S` is `f64`.
        let blocks = unsafe { std::mem::transmute::<Product<'a, S>, Product<'a, f64>>(self) };
        let scales = Corner { start: scales.start.cast(), stride: scales.stride };
        Level::spread(Doubles { blocks, scales: Some(scales) });
    }

    /// `out`, `left` and `right`.
    #[inline(always)]
    pub(super) fn corners(&self) -> [Corner<S>; 3] {
        [self.out, self.left, self.right]
    }

    /// The terms of the product that pass through some of the columns of `left`.
    #[inline(always)]
    pub(super) fn through(self, depth: Range<usize>) -> Self {
        assert!(depth.end <= self.depth);
        Self {
            left: self.left.at(0, depth.start),
            right: self.right.at(depth.start, 0),
            depth: depth.len(),
            ..self
        }
    }

    /// The same product, with what lies below its diagonal computed too.
    #[inline(always)]
    pub(super) fn whole(self) -> Self {
        Self { diagonal: WHOLE, ..self }
    }

    /// A part of `out`. Callers hand out only disjoint parts.
    #[inline(always)]
    pub(super) fn part(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let needed = (self.diagonal + rows.start as isize).max(0) as usize;
        let first = columns.start.max(needed).min(columns.end);
        Self {
            out: self.out.at(rows.start, first),
            left: self.left.at(rows.start, 0),
            right: self.right.at(0, first),
            rows: rows.len(),
            columns: columns.end - first,
            depth: self.depth,
            diagonal: self.diagonal + rows.start as isize - first as isize,
            borrow: PhantomData,
        }
    }

    /// Two products that can run at the same time.
    pub fn halves(self) -> (Self, Self) {
        let (rows, columns) = (0..self.rows, 0..self.columns);
        if self.rows >= self.columns || self.overhang() > self.columns / 2 {
            let middle = (self.rows / 2).next_multiple_of(8).min(self.rows);
            (self.part(0..middle, columns.clone()), self.part(middle..self.rows, columns))
        } else {
            let middle = (self.columns / 2).next_multiple_of(8).min(self.columns);
            (self.part(rows.clone(), 0..middle), self.part(rows, middle..self.columns))
        }
    }

    /// How many columns the last row does not need.
    #[inline(always)]
    fn overhang(&self) -> usize {
        (self.diagonal + self.rows as isize - 1).max(0) as usize
    }
}

/// The product in register tiles, for any scalar.
pub fn in_tiles<S: Scalar>(blocks: Product<'_, S>) {
    // A strip of `right` stays in the first-level cache while a block of `left` streams past it
    // from the second.
    const BLOCK_ROWS: usize = 64;
    let block_depth = (4096 / size_of::<S>()).clamp(32, 128);
    S::accelerate(
        #[inline(always)]
        || {
            for k in (0..blocks.depth).step_by(block_depth) {
                let depth = k..blocks.depth.min(k + block_depth);
                for row in (0..blocks.rows).step_by(BLOCK_ROWS) {
                    let block =
                        blocks.part(row..blocks.rows.min(row + BLOCK_ROWS), 0..blocks.columns);
                    let mut column = 0;
                    while column < block.columns {
                        // Constant conditions keep the tiles that a type never uses from being compiled.
                        let (left, depth) = (block.columns - column, depth.clone());
                        column += if const { S::TILE.1 == 6 } && left >= 6 {
                            strip::<S, 6>(&block, column, depth)
                        } else if const { S::TILE.1 >= 4 } && left >= 4 {
                            strip::<S, 4>(&block, column, depth)
                        } else if const { S::TILE.1 == 3 } && left >= 3 {
                            strip::<S, 3>(&block, column, depth)
                        } else if const { S::TILE.1 >= 2 } && left >= 2 {
                            strip::<S, 2>(&block, column, depth)
                        } else {
                            strip::<S, 1>(&block, column, depth)
                        };
                    }
                }
            }
        },
    );
}

/// Computes `C` columns, which must exist, and returns `C`.
#[inline(always)]
fn strip<S: Scalar, const C: usize>(
    blocks: &Product<'_, S>,
    column: usize,
    depth: Range<usize>,
) -> usize {
    let rows = blocks.rows.min(((column + C) as isize - blocks.diagonal).max(0) as usize);
    let right = blocks.right.at(depth.start, column);
    if size_of::<S>() >= 32 && blocks.out.stride > 100 {
        right.at(0, C).prefetch(depth.len(), C);
    }
    let mut row = 0;
    while row < rows {
        let corners = [blocks.out.at(row, column), blocks.left.at(row, depth.start), right];
        if size_of::<S>() >= 32 && blocks.out.stride > 100 {
            blocks.out.at(row + S::TILE.0, column).prefetch(S::TILE.0, C);
        }
        // SAFETY: each tile is no taller than the rows that remain, and the caller keeps `C`
        // columns and `depth` within the blocks, which `Product::new` vouches for.
        row += unsafe {
            if const { S::TILE.0 >= 4 } && rows - row >= 4 {
                tile::<S, 4, C>(corners, depth.len())
            } else if const { S::TILE.0 >= 2 } && rows - row >= 2 {
                tile::<S, 2, C>(corners, depth.len())
            } else {
                tile::<S, 1, C>(corners, depth.len())
            }
        };
    }
    C
}

/// Computes `R × C` entries and returns `R`.
///
/// # Safety
///
/// As for [`Product::new`], with `R` rows and `C` columns.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]
unsafe fn tile<S: Scalar, const R: usize, const C: usize>(
    [out, left, right]: [Corner<S>; 3],
    depth: usize,
) -> usize {
    let mut sums = [[S::zero(); C]; R];
    // SAFETY: every index is within the sizes that the caller vouches for.
    unsafe {
        for r in 0..R {
            for c in 0..C {
                sums[r][c] = *out.at(r, c).start;
            }
        }
        for k in 0..depth {
            for r in 0..R {
                let share = *left.at(r, k).start;
                for c in 0..C {
                    sums[r][c] = share.loose_mul_add(*right.at(k, c).start, sums[r][c]);
                }
            }
        }
        for r in 0..R {
            for c in 0..C {
                (*out.at(r, c).start).assign(sums[r][c].settled());
            }
        }
    }
    R
}
