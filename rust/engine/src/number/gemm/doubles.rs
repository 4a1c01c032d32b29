//! The product of doubles. Most fronts are nearly all edge, so a ragged tile is as cheap as a full one.

use std::cell::RefCell;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::{BLOCK_DEPTH, BLOCK_ROW_BYTES};
use crate::number::product::{Corner, Product};
use crate::number::{Lanes, WithLanes, prefetch, prefetch_near};

/// The rows of a full tile. With its [`sets`] of lanes it takes three quarters of the registers.
const ROWS: usize = 6;
/// `right` is read where it lies if it has no more entries than this, or serves few rows.
const MOST_UNPACKED: usize = 2048;
/// The steps of a tile between its requests for memory.
const ROUND: usize = 16;

const fn sets<V: Lanes>() -> usize {
    if V::WIDTH == 8 { 4 } else { 2 }
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([f64; 8]);

thread_local! {
    static PACKED: RefCell<Vec<CacheLine>> = const { RefCell::new(Vec::new()) };
}

/// With `scales`, the product is that of [`Product::add_mirrored`], whose conditions they meet.
pub struct Doubles<'a> {
    pub(in crate::number) blocks: Product<'a, f64>,
    pub(in crate::number) scales: Option<Corner<f64>>,
}

/// The operands of a tile. `left(r,k)` lies at `left + r × row_step + k × depth_step`.
struct Operands {
    out: Corner<f64>,
    right: Corner<f64>,
    left: *const f64,
    row_step: usize,
    depth_step: usize,
    depth: usize,
    /// The columns in the last set of lanes.
    last: usize,
    /// Memory that a later tile will want, as long as this one is deep.
    later: *const f64,
}

impl WithLanes for Doubles<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let Self { blocks, scales } = self;
        let block_columns = BLOCK_ROW_BYTES / size_of::<f64>();
        let mut depth_step = blocks.depth;
        if depth_step > BLOCK_DEPTH {
            depth_step = blocks.depth.div_ceil(blocks.depth.div_ceil(BLOCK_DEPTH));
        }
        let (mut k, [_, left, right]) = (0, blocks.corners());
        while k < blocks.depth {
            let depth = k..blocks.depth.min(k + depth_step);
            let shares = match scales {
                None => (left.at(0, k).start, left.stride, 1),
                Some(_) => (right.at(k, 0).start, 1, right.stride),
            };
            for column in (0..blocks.columns).step_by(block_columns) {
                let columns = column..blocks.columns.min(column + block_columns);
                let block = blocks.part(0..blocks.rows, columns).through(depth.clone());
                let small = block.rows <= 3 * ROWS || block.depth * block.columns <= MOST_UNPACKED;
                if small && scales.is_none() {
                    in_bands::<V>(&block, shares, None);
                } else {
                    PACKED.with_borrow_mut(|lines| {
                        let packed = pack::<V>(&block, scales.map(|s| s.at(k, k)), lines);
                        in_bands::<V>(&block, shares, Some(packed));
                    });
                }
            }
            k = depth.end;
        }
    }
}

/// Copies `right`, times any `scales`, so that the rows of each strip follow one another.
fn pack<'a, V: Lanes>(
    block: &Product<'_, f64>,
    scales: Option<Corner<f64>>,
    lines: &'a mut Vec<CacheLine>,
) -> &'a [f64] {
    let ([_, _, right], strip) = (block.corners(), sets::<V>() * V::WIDTH);
    let length = block.columns.next_multiple_of(strip) * block.depth;
    lines.resize(length.div_ceil(8).max(lines.len()), CacheLine([0.0; 8]));
    // SAFETY: the lines hold at least this many doubles, and nothing else.
    let packed = unsafe { from_raw_parts_mut(lines.as_mut_ptr().cast::<f64>(), length) };
    V::accelerate(
        #[inline(always)]
        || {
            for k in 0..block.depth {
                // SAFETY: row `k` lies within `right`, and `Doubles` vouches for the diagonal.
                let (row, scale) = unsafe {
                    let scale = scales.map_or(1.0, |scales| *scales.at(k, k).start);
                    (from_raw_parts(right.at(k, 0).start, block.columns), V::splat(scale))
                };
                for (index, values) in row.chunks(strip).enumerate() {
                    prefetch(values.as_ptr().wrapping_add(2 * right.stride), strip);
                    let into = &mut packed[(index * block.depth + k) * strip..][..strip];
                    for set in 0..sets::<V>() {
                        let values = values.get(set * V::WIDTH..).unwrap_or_default();
                        (V::read_some(values) * scale).write(&mut into[set * V::WIDTH..]);
                    }
                }
            }
        },
    );
    packed
}

/// A few rows at a time cross all the strips, so that their part of `left` stays near.
fn in_bands<V: Lanes>(
    block: &Product<'_, f64>,
    (left, row_step, depth_step): (*mut f64, usize, usize),
    packed: Option<&[f64]>,
) {
    let ([out, _, right], depth) = (block.corners(), block.depth);
    let full = sets::<V>() * V::WIDTH;
    let rows = block.rows.min((block.columns as isize - block.diagonal).max(0) as usize);
    let mut row = 0;
    while row < rows {
        let height = [ROWS, 4, 2, 1].into_iter().find(|&h| h <= rows - row).unwrap_or(1);
        let needed = (block.diagonal + row as isize).max(0) as usize;
        let mut column = if packed.is_some() { needed / V::WIDTH * V::WIDTH } else { needed };
        while column < block.columns {
            let (mut right, mut end, strip) = (right.at(0, column), column + full, column / full);
            if let Some(packed) = packed {
                let start = packed[strip * depth * full..].as_ptr().cast_mut();
                right = Corner { start, stride: full }.at(0, column % full);
                end = (strip + 1) * full;
            }
            let columns = end.min(block.columns) - column;
            let tile = match height {
                ROWS => tile_for::<V, ROWS>(columns),
                4 => tile_for::<V, 4>(columns),
                2 => tile_for::<V, 2>(columns),
                _ => tile_for::<V, 1>(columns),
            };
            // The first strips fetch a row each of the next band of `left`.
            let later = left.wrapping_add((row + ROWS + strip.min(ROWS - 1)) * row_step);
            let (out, left) = (out.at(row, column), left.wrapping_add(row * row_step));
            let last = (columns - 1) % V::WIDTH + 1;
            // SAFETY: the rows and columns lie within the block, which `Product::new` vouches for,
            // and a packed strip has the same columns for each `k`.
            unsafe {
                tile(&Operands { out, right, left, row_step, depth_step, depth, last, later })
            };
            column = end;
        }
        row += height;
    }
}

type Tile = unsafe fn(&Operands);

#[inline(always)]
fn tile_for<V: Lanes, const R: usize>(columns: usize) -> Tile {
    match (columns - 1) / V::WIDTH {
        0 => tile::<V, R, 1>,
        2 if const { sets::<V>() > 2 } => tile::<V, R, 3>,
        3 if const { sets::<V>() > 2 } => tile::<V, R, 4>,
        _ => tile::<V, R, 2>,
    }
}

/// `R` rows of `C` sets of lanes, of which the last may be partly used.
///
/// # Safety
///
/// As for [`Product::new`], with those rows and columns.
#[allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]
unsafe fn tile<V: Lanes, const R: usize, const C: usize>(operands: &Operands) {
    V::accelerate(
        #[inline(always)]
        || {
            let Operands { out, right, left, row_step, depth_step, depth, last, later } = *operands;
            let mut sums = [[V::zero(); C]; R];
            let (mut shares, mut strip) = ([left, left.wrapping_add(3 * row_step)], right.start);
            // SAFETY: every lane that is read or written is within the sizes that the caller
            // vouches for.
            unsafe {
                for (round, k) in (0..depth).step_by(ROUND).enumerate() {
                    // Requests are spread over the rounds, because a burst of them would stall.
                    if depth >= ROUND {
                        let next = out.at(round.min(R), 0);
                        next.prefetch(usize::from(round < R), C * V::WIDTH + 8);
                        prefetch(later.wrapping_add(k), ROUND);
                    }
                    for _ in k..depth.min(k + ROUND) {
                        let mut rates = [V::zero(); C];
                        for c in 0..C - 1 {
                            rates[c] = V::read(from_raw_parts(strip.add(c * V::WIDTH), V::WIDTH));
                        }
                        rates[C - 1] =
                            V::read_masked(from_raw_parts(strip.add((C - 1) * V::WIDTH), last));
                        if const { V::WIDTH == 8 } {
                            prefetch_near(strip.wrapping_add(256), C * V::WIDTH);
                        }
                        for r in 0..R {
                            let share = V::splat(*shares[r / 3].add(r % 3 * row_step));
                            for c in 0..C {
                                sums[r][c] = share.mul_add(rates[c], sums[r][c]);
                            }
                        }
                        shares = shares.map(|share| share.wrapping_add(depth_step));
                        strip = strip.wrapping_add(right.stride);
                    }
                }
                let entries = |r: usize, c: usize| {
                    let count = if c + 1 == C { last } else { V::WIDTH };
                    from_raw_parts_mut(out.at(r, c * V::WIDTH).start, count)
                };
                // A store that overlaps a later load, if only in lanes that are masked, delays it.
                for r in 0..R {
                    for c in 0..C {
                        sums[r][c] = V::read_masked(entries(r, c)) + sums[r][c];
                    }
                }
                for r in 0..R {
                    for c in 0..C {
                        sums[r][c].write_some(entries(r, c));
                    }
                }
            }
        },
    );
}
