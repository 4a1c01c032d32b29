//! The product of one sample's wide numbers, in their own arithmetic.

use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::{BLOCK_DEPTH, BLOCK_ROW_BYTES};
use crate::number::product::{Corner, Product};
use crate::number::{Lanes, Real, Scalar, Wide};

#[inline(never)]
pub fn multiply<V: Lanes>(blocks: Product<'_, Wide>) {
    let block_columns = BLOCK_ROW_BYTES / size_of::<Wide>();
    let depth_step = blocks.depth.div_ceil(blocks.depth.div_ceil(BLOCK_DEPTH));
    let mut packed: Vec<Wide<V>> =
        Vec::with_capacity(depth_step * blocks.columns.min(block_columns).div_ceil(V::WIDTH));
    for k in (0..blocks.depth).step_by(depth_step) {
        for column in (0..blocks.columns).step_by(block_columns) {
            let columns = column..blocks.columns.min(column + block_columns);
            let block =
                blocks.part(0..blocks.rows, columns).through(k..blocks.depth.min(k + depth_step));
            V::accelerate(
                #[inline(always)]
                || {
                    pack(&block, &mut packed);
                    let rows =
                        block.rows.min((block.columns as isize - block.diagonal).max(0) as usize);
                    let mut row = 0;
                    while row < rows {
                        row += if rows - row >= 3 {
                            band::<V, 3>(&block, row, &packed)
                        } else {
                            band::<V, 1>(&block, row, &packed)
                        };
                    }
                },
            );
        }
    }
}

/// Up to one set of lanes from a row of a block that has `columns` left from `corner` on.
///
/// # Safety
///
/// Those columns are valid, and nothing writes to them meanwhile.
#[inline(always)]
pub unsafe fn gather<V: Lanes>(corner: Corner<Wide>, columns: usize) -> Wide<V> {
    // SAFETY: as the caller promises.
    Wide::gather(unsafe { from_raw_parts(corner.start, columns) })
}

/// Adds up to one set of lanes to a row of a block that has `columns` left from `corner` on.
///
/// # Safety
///
/// Those columns are valid, and ours to write.
#[inline(always)]
pub unsafe fn add_lanes<V: Lanes>(corner: Corner<Wide>, columns: usize, gains: Wide<V>) {
    // SAFETY: as the caller promises.
    let entries = unsafe { from_raw_parts_mut(corner.start, columns) };
    (Wide::gather(entries) + gains).scatter(entries);
}

/// Copies `right`, one set of lanes after another, each down its whole depth.
#[inline(always)]
fn pack<V: Lanes>(block: &Product<'_, Wide>, packed: &mut Vec<Wide<V>>) {
    let [_, _, right] = block.corners();
    packed.clear();
    for column in (0..block.columns).step_by(V::WIDTH) {
        for k in 0..block.depth {
            // SAFETY: `k` and the columns that remain are within `right`.
            packed.push(unsafe { gather(right.at(k, column), block.columns - column) });
        }
    }
}

/// Computes `R` rows, which must exist, and returns `R`.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]
fn band<V: Lanes, const R: usize>(
    block: &Product<'_, Wide>,
    row: usize,
    packed: &[Wide<V>],
) -> usize {
    let [out, left, _] = block.corners();
    let needed = (block.diagonal + row as isize).max(0) as usize / V::WIDTH;
    for (set, strip) in packed.chunks_exact(block.depth).enumerate().skip(needed) {
        let (column, mut sums) = (set * V::WIDTH, [Wide::<V>::zero(); R]);
        // SAFETY: the rows exist, `left` is as deep as the strip, and the set begins within `out`.
        unsafe {
            for (k, &rates) in strip.iter().enumerate() {
                for r in 0..R {
                    let share = Wide::spread(*left.at(row + r, k).start);
                    sums[r] = share.loose_mul_add(rates, sums[r]);
                }
            }
            for r in 0..R {
                add_lanes(out.at(row + r, column), block.columns - column, sums[r]);
            }
        }
    }
    R
}
