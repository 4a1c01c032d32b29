//! `out += left × right` on row-major blocks: where nearly all the arithmetic happens.

use std::marker::PhantomData;
use std::ops::Range;

use faer::{Accum, MatMut, MatRef, Par};

use crate::number::{Lanes, Level, Scalar, Wide, WithLanes};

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

    /// A part of `out`. Callers hand out only disjoint parts.
    #[inline(always)]
    fn part(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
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
        prefetch(right.at(0, C), depth.len(), C);
    }
    let mut row = 0;
    while row < rows {
        let corners = [blocks.out.at(row, column), blocks.left.at(row, depth.start), right];
        if size_of::<S>() >= 32 && blocks.out.stride > 100 {
            prefetch(blocks.out.at(row + S::TILE.0, column), S::TILE.0, C);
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

/// Asks for the next block of a large front, whose rows are too far apart to be foreseen.
#[inline(always)]
fn prefetch<S: Scalar>(block: Corner<S>, rows: usize, columns: usize) {
    #[cfg(target_arch = "x86_64")]
    for row in 0..rows {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        for offset in (0..columns * size_of::<S>()).step_by(64) {
            let line = block.at(row, 0).start.cast::<i8>().wrapping_add(offset);
            // SAFETY: a prefetch is a hint, and is allowed at any address.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(line) };
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (block, rows, columns);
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

/// The product of plain doubles, by faer's GEMM unless it is small.
pub fn by_gemm(blocks: Product<'_, f64>) {
    let Product { out, left, right, rows, columns, depth, .. } = blocks;
    if rows * columns * depth < 1500 || columns < 8 || depth < 3 {
        return in_tiles(blocks);
    }
    if blocks.overhang() > 64.max(columns / 8) && rows > 16 {
        let (first, second) = blocks.halves();
        by_gemm(first);
        return by_gemm(second);
    }
    // SAFETY: these are the blocks that `Product::new` vouches for, read as their column-major
    // transposes.
    let (out, left, right) = unsafe {
        (
            MatMut::from_raw_parts_mut(out.start, columns, rows, 1, out.stride as isize),
            MatRef::from_raw_parts(left.start, depth, rows, 1, left.stride as isize),
            MatRef::from_raw_parts(right.start, columns, depth, 1, right.stride as isize),
        )
    };
    faer::linalg::matmul::matmul(out, Accum::Add, right, left, 1.0, Par::Seq);
}

/// The product of wide numbers. Where they hold one sample, its columns are spread over lanes.
pub fn with_wide_exponents<V: Lanes>(blocks: Product<'_, Wide<V>>) {
    if const { V::WIDTH == 1 } && blocks.columns >= 6 && blocks.rows * blocks.depth >= 16 {
        // SAFETY: the only `Lanes` of width one is `f64`, so the two types are the same.
        let single =
            unsafe { std::mem::transmute::<Product<'_, Wide<V>>, Product<'_, Wide<f64>>>(blocks) };
        Level::widest().dispatch(ColumnsInLanes(single));
    } else {
        in_tiles(blocks);
    }
}

struct ColumnsInLanes<'a>(Product<'a, Wide>);

impl WithLanes for ColumnsInLanes<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        const BLOCK_DEPTH: usize = 32;
        let Product { out, left, right, rows, columns, depth, diagonal, .. } = self.0;
        // SAFETY: every use below is within the sizes of its block.
        let read = |block: Corner<Wide>, r: usize, c: usize| unsafe { *block.at(r, c).start };
        V::accelerate(
            #[inline(always)]
            || {
                let mut packed = [Wide::<V>::zero(); BLOCK_DEPTH];
                for start in (0..depth).step_by(BLOCK_DEPTH) {
                    let packed = &mut packed[..BLOCK_DEPTH.min(depth - start)];
                    for column in (0..columns).step_by(V::WIDTH) {
                        let last = columns.min(column + V::WIDTH) - 1;
                        for (k, rates) in (start..).zip(packed.iter_mut()) {
                            *rates = Wide::from_lane_fn(|i| read(right, k, last.min(column + i)));
                        }
                        for r in 0..rows.min((last as isize + 1 - diagonal).max(0) as usize) {
                            let mut sums =
                                Wide::from_lane_fn(|i| read(out, r, last.min(column + i)));
                            for (k, &rates) in (start..).zip(packed.iter()) {
                                sums = Wide::broadcast(read(left, r, k)).loose_mul_add(rates, sums);
                            }
                            let sums = sums.settled();
                            for c in column..=last {
                                // SAFETY: `r` and `c` are within `out`, which is ours to write.
                                unsafe { *out.at(r, c).start = sums.lane(c - column) };
                            }
                        }
                    }
                }
            },
        );
    }
}
