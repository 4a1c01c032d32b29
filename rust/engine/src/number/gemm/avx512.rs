//! The product of doubles with AVX-512, whose masks make the ragged edge of a block as cheap as
//! its middle. Most fronts are nearly all edge.

use std::arch::x86_64::*;
use std::cell::RefCell;

use super::wide_lanes::first as mask;
use super::{BLOCK_DEPTH, BLOCK_ROW_BYTES};
use crate::number::prefetch;
use crate::number::product::{Corner, Product};

const WIDTH: usize = 8;
/// The rows and the columns of a full tile, which takes 24 of the 32 registers.
const ROWS: usize = 6;
const STRIP: usize = 4 * WIDTH;
/// `right` is read where it lies if it has no more entries than this, or serves few rows.
const MOST_UNPACKED: usize = 2048;
/// The steps of a tile between its requests for memory.
const ROUND: usize = 16;

thread_local! {
    static PACKED: RefCell<Vec<__m512d>> = const { RefCell::new(Vec::new()) };
}

/// The operands of a tile. `left(r,k)` lies at `left + r × row_step + k × depth_step`.
struct Operands {
    out: Corner<f64>,
    right: Corner<f64>,
    left: *const f64,
    row_step: usize,
    depth_step: usize,
    depth: usize,
    /// Memory that a later tile will want, as long as this one is deep.
    later: *const f64,
}

/// With `scales`, the product is that of [`Product::add_mirrored`].
///
/// # Safety
///
/// The processor has AVX-512, and `scales` meets the conditions of that method.
#[target_feature(enable = "avx512f")]
pub unsafe fn multiply(blocks: Product<'_, f64>, scales: Option<Corner<f64>>) {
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
                in_bands(&block, shares, None);
            } else {
                PACKED.with_borrow_mut(|packed| {
                    pack(&block, scales.map(|scales| scales.at(k, k)), packed);
                    in_bands(&block, shares, Some(packed));
                });
            }
        }
        k = depth.end;
    }
}

/// Copies `right`, times any `scales`, so that the rows of each strip follow one another.
#[target_feature(enable = "avx512f")]
fn pack(block: &Product<'_, f64>, scales: Option<Corner<f64>>, packed: &mut Vec<__m512d>) {
    let ([_, _, right], sets) = (block.corners(), STRIP / WIDTH);
    let length = block.columns.div_ceil(STRIP) * block.depth * sets;
    packed.resize(length.max(packed.len()), _mm512_setzero_pd());
    for k in 0..block.depth {
        // SAFETY: the caller of `multiply` vouches for the diagonal.
        let scale = _mm512_set1_pd(scales.map_or(1.0, |scales| unsafe { *scales.at(k, k).start }));
        for set in 0..block.columns.div_ceil(WIDTH) {
            let (start, count) = (right.at(k, set * WIDTH).start, block.columns - set * WIDTH);
            _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(2 * right.stride).cast());
            // SAFETY: the mask keeps the load within row `k` of `right`.
            let values = unsafe { _mm512_maskz_loadu_pd(mask(count), start) };
            packed[(set / sets * block.depth + k) * sets + set % sets] =
                _mm512_mul_pd(values, scale);
        }
    }
}

/// A few rows at a time cross all the strips, so that their part of `left` stays near.
#[target_feature(enable = "avx512f")]
fn in_bands(
    block: &Product<'_, f64>,
    (left, row_step, depth_step): (*mut f64, usize, usize),
    packed: Option<&[__m512d]>,
) {
    let ([out, _, right], depth) = (block.corners(), block.depth);
    let rows = block.rows.min((block.columns as isize - block.diagonal).max(0) as usize);
    let mut row = 0;
    while row < rows {
        let height = [ROWS, 4, 2, 1].into_iter().find(|&h| h <= rows - row).unwrap_or(1);
        let needed = (block.diagonal + row as isize).max(0) as usize;
        let mut column = if packed.is_some() { needed / WIDTH * WIDTH } else { needed };
        while column < block.columns {
            let (mut right, mut end, strip) = (right.at(0, column), column + STRIP, column / STRIP);
            if let Some(packed) = packed {
                let start = packed[strip * depth * STRIP / WIDTH..].as_ptr().cast_mut().cast();
                right = Corner { start, stride: STRIP }.at(0, column % STRIP);
                end = (strip + 1) * STRIP;
            }
            let columns = end.min(block.columns) - column;
            let tile = match height {
                ROWS => tile_for::<ROWS>(columns),
                4 => tile_for::<4>(columns),
                2 => tile_for::<2>(columns),
                _ => tile_for::<1>(columns),
            };
            // There are as many strips as rows, so together they fetch the next band of `left`.
            let later = left.wrapping_add((row + ROWS + strip) * row_step);
            let (out, left) = (out.at(row, column), left.wrapping_add(row * row_step));
            let operands = Operands { out, right, left, row_step, depth_step, depth, later };
            // SAFETY: the rows and columns lie within the block, which `Product::new` vouches for,
            // and a packed strip has the same columns for each `k`.
            unsafe { tile(&operands, mask((columns - 1) % WIDTH + 1)) };
            column = end;
        }
        row += height;
    }
}

type Tile = unsafe fn(&Operands, __mmask8);

fn tile_for<const R: usize>(columns: usize) -> Tile {
    [tile::<R, 1> as Tile, tile::<R, 2>, tile::<R, 3>, tile::<R, 4>][(columns - 1) / WIDTH]
}

/// `R` rows of `C` sets of lanes, of which the last has only the lanes of `last`.
///
/// # Safety
///
/// As for [`Product::new`] with those rows and columns, and the processor has AVX-512.
#[target_feature(enable = "avx512f")]
#[allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]
unsafe fn tile<const R: usize, const C: usize>(operands: &Operands, last: __mmask8) {
    let Operands { out, right, left, row_step, depth_step, depth, later } = *operands;
    let lanes = |c: usize| if c + 1 == C { last } else { u8::MAX };
    let mut sums = [[_mm512_setzero_pd(); C]; R];
    let (mut shares, mut strip) = ([left, left.wrapping_add(3 * row_step)], right.start);
    // SAFETY: every lane that is read or written is within the sizes that the caller vouches for.
    unsafe {
        for (round, k) in (0..depth).step_by(ROUND).enumerate() {
            // Requests are spread over the rounds, because a burst of them would stall.
            if depth >= ROUND {
                out.at(round.min(R), 0).prefetch(usize::from(round < R), (C + 1) * WIDTH);
                prefetch(later.wrapping_add(k), ROUND);
            }
            for _ in k..depth.min(k + ROUND) {
                let mut rates = [_mm512_setzero_pd(); C];
                for c in 0..C {
                    rates[c] = _mm512_maskz_loadu_pd(lanes(c), strip.add(c * WIDTH));
                    _mm_prefetch::<_MM_HINT_T0>(strip.wrapping_add(8 * STRIP + c * WIDTH).cast());
                }
                for r in 0..R {
                    let share = _mm512_set1_pd(*shares[r / 3].add(r % 3 * row_step));
                    for c in 0..C {
                        sums[r][c] = _mm512_fmadd_pd(share, rates[c], sums[r][c]);
                    }
                }
                shares = [shares[0].wrapping_add(depth_step), shares[1].wrapping_add(depth_step)];
                strip = strip.wrapping_add(right.stride);
            }
        }
        // A store that overlaps a later load, if only in lanes that are masked, delays it.
        for r in 0..R {
            for c in 0..C {
                let old = _mm512_maskz_loadu_pd(lanes(c), out.at(r, c * WIDTH).start);
                sums[r][c] = _mm512_add_pd(old, sums[r][c]);
            }
        }
        for r in 0..R {
            for c in 0..C {
                _mm512_mask_storeu_pd(out.at(r, c * WIDTH).start, lanes(c), sums[r][c]);
            }
        }
    }
}
