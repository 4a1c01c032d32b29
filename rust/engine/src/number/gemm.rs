//! The product for one sample, with its columns spread over SIMD lanes.
//!
//! A block of `right` is packed into lanes once and stays in the second-level cache, while a few
//! rows of `left` at a time are broadcast against it. The same code serves doubles and wide
//! numbers, skips what symmetry does not need, and costs next to nothing on a small front.

#[cfg(target_arch = "x86_64")]
pub mod avx512;
mod floating;
pub mod rows;
#[cfg(target_arch = "x86_64")]
mod wide_lanes;

use super::product::{Corner, Product, in_tiles};
use crate::number::{Lanes, Level, MAX_WIDTH, Real, Scalar, Wide, WithLanes};

const BLOCK_DEPTH: usize = 256;
/// The bytes of one packed row of `right`.
const BLOCK_ROW_BYTES: usize = 1536;

pub fn of_doubles(blocks: Product<'_, f64>) {
    #[cfg(target_arch = "x86_64")]
    if super::x86::has_avx512() {
        // SAFETY: the feature was detected on the line above.
        return unsafe { avx512::multiply(blocks, None) };
    }
    if blocks.columns < 8 || blocks.rows * blocks.depth < 16 {
        in_tiles(blocks);
    } else {
        Level::widest().dispatch(Spread(blocks));
    }
}

/// Wide numbers that already hold lanes of samples are multiplied as they are.
pub fn of_wide<V: Lanes>(blocks: Product<'_, Wide<V>>) {
    if const { V::WIDTH == 1 } && blocks.columns >= 3 && blocks.rows * blocks.depth >= 8 {
        // SAFETY: the only `Lanes` of width one is `f64`, so the two types are the same.
        let single =
            unsafe { std::mem::transmute::<Product<'_, Wide<V>>, Product<'_, Wide>>(blocks) };
        Level::widest().dispatch(Spread(single));
    } else {
        in_tiles(blocks);
    }
}

struct Spread<'a, S>(Product<'a, S>);

impl WithLanes for Spread<'_, f64> {
    type Output = ();

    fn run<V: Lanes>(self) {
        // The widest lanes have a product of their own, and single doubles are never the widest.
        if const { V::WIDTH == 2 || V::WIDTH == 4 } {
            in_blocks::<V, 6, 2>(self.0)
        } else {
            in_tiles(self.0)
        }
    }
}

impl WithLanes for Spread<'_, Wide> {
    type Output = ();

    fn run<V: Lanes>(self) {
        if const { V::WIDTH == 1 } {
            in_tiles(self.0)
        } else if floating::pays(&self.0) {
            floating::multiply::<V>(self.0)
        } else {
            in_wide_blocks::<V>(self.0)
        }
    }
}

#[inline(never)]
fn in_wide_blocks<V: Lanes>(blocks: Product<'_, Wide>) {
    in_blocks::<Wide<V>, 3, 1>(blocks)
}

/// Tiles are `R` rows by `C` sets of lanes.
fn in_blocks<S: Real, const R: usize, const C: usize>(blocks: Product<'_, S::Single>) {
    let width = S::Lanes::WIDTH;
    let block_columns = BLOCK_ROW_BYTES / size_of::<S::Single>();
    let depth_step = blocks.depth.div_ceil(blocks.depth.div_ceil(BLOCK_DEPTH));
    let mut packed =
        Vec::with_capacity(depth_step * blocks.columns.min(block_columns).div_ceil(width));
    for k in (0..blocks.depth).step_by(depth_step) {
        for column in (0..blocks.columns).step_by(block_columns) {
            let columns = column..blocks.columns.min(column + block_columns);
            let block =
                blocks.part(0..blocks.rows, columns).through(k..blocks.depth.min(k + depth_step));
            S::accelerate(
                #[inline(always)]
                || {
                    pack::<S, C>(&block, &mut packed);
                    let rows =
                        block.rows.min((block.columns as isize - block.diagonal).max(0) as usize);
                    let mut row = 0;
                    while row < rows {
                        row += if rows - row >= R {
                            band::<S, R, C>(&block, row, &packed)
                        } else if const { R > 3 } && rows - row >= 2 {
                            band::<S, 2, C>(&block, row, &packed)
                        } else {
                            band::<S, 1, C>(&block, row, &packed)
                        };
                    }
                },
            );
        }
    }
}

/// The strips of a block, as (first column, sets of lanes): whole tiles, then single sets.
#[inline(always)]
fn strips<S: Real, const C: usize>(columns: usize) -> impl Iterator<Item = (usize, usize)> {
    let width = S::Lanes::WIDTH;
    let tiled = columns / (C * width) * (C * width);
    (0..tiled)
        .step_by(C * width)
        .map(|c| (c, C))
        .chain((tiled..columns).step_by(width).map(|c| (c, 1)))
}

/// Up to one set of lanes from a row of a block that has `columns` left from `corner` on.
///
/// # Safety
///
/// Those columns are valid, and nothing writes to them meanwhile.
#[inline(always)]
unsafe fn gather<S: Real>(corner: Corner<S::Single>, columns: usize) -> S {
    let count = columns.min(S::Lanes::WIDTH);
    #[cfg(target_arch = "x86_64")]
    if const { !S::BOUNDED && S::Lanes::WIDTH == 8 } {
        let (start, mask) = (corner.start.cast(), wide_lanes::first(count));
        // SAFETY: the only level of eight lanes is AVX-512, and the caller promises the rest.
        return S::from_wide(unsafe { wide_lanes::load(start, mask, false) });
    }
    // SAFETY: as the caller promises.
    let values = unsafe { std::slice::from_raw_parts(corner.start, count) };
    if count == S::Lanes::WIDTH {
        return S::gather(values);
    }
    let padded: [_; MAX_WIDTH] = std::array::from_fn(|lane| values[lane.min(count - 1)]);
    S::gather(&padded)
}

/// Adds up to one set of lanes to a row of a block that has `columns` left from `corner` on.
///
/// # Safety
///
/// Those columns are valid, and ours to write.
#[inline(always)]
unsafe fn add_lanes<S: Real>(corner: Corner<S::Single>, columns: usize, gains: S) {
    let count = columns.min(S::Lanes::WIDTH);
    // SAFETY: as the caller promises.
    let totals = unsafe { gather::<S>(corner, count) } + gains;
    #[cfg(target_arch = "x86_64")]
    if const { !S::BOUNDED && S::Lanes::WIDTH == 8 } {
        let (start, mask) = (corner.start.cast(), wide_lanes::first(count));
        // SAFETY: the only level of eight lanes is AVX-512, and the caller promises the rest.
        return unsafe { wide_lanes::store(start, mask, totals.to_wide()) };
    }
    // SAFETY: as the caller promises.
    let entries = unsafe { std::slice::from_raw_parts_mut(corner.start, count) };
    if count == S::Lanes::WIDTH {
        return totals.scatter(entries);
    }
    let mut padded = [S::Single::zero(); MAX_WIDTH];
    totals.scatter(&mut padded);
    entries.copy_from_slice(&padded[..count]);
}

/// Copies `right`, strip after strip, each in the order in which a tile reads it.
#[inline(always)]
fn pack<S: Real, const C: usize>(block: &Product<'_, S::Single>, packed: &mut Vec<S>) {
    let ([_, _, right], width) = (block.corners(), S::Lanes::WIDTH);
    packed.clear();
    for (first, sets) in strips::<S, C>(block.columns) {
        for k in 0..block.depth {
            for column in (0..sets).map(|set| first + set * width) {
                // SAFETY: `k` and the columns that remain are within `right`.
                packed.push(unsafe { gather(right.at(k, column), block.columns - column) });
            }
        }
    }
}

/// Computes `R` rows, which must exist, and returns `R`.
#[inline(always)]
fn band<S: Real, const R: usize, const C: usize>(
    block: &Product<'_, S::Single>,
    row: usize,
    packed: &[S],
) -> usize {
    let ([out, left, _], width) = (block.corners(), S::Lanes::WIDTH);
    for (column, sets) in strips::<S, C>(block.columns) {
        if ((column + sets * width) as isize) > block.diagonal + row as isize {
            let strip = &packed[column / width * block.depth..][..sets * block.depth];
            let (out, left, columns) =
                (out.at(row, column), left.at(row, 0), block.columns - column);
            // SAFETY: the rows exist, `left` is as deep as the strip, and `columns` remain in `out`.
            unsafe {
                if const { C > 1 } && sets == C {
                    tile::<S, R, C>(out, left, strip, C * width);
                } else {
                    tile::<S, R, 1>(out, left, strip, columns);
                }
            }
        }
    }
    R
}

/// # Safety
///
/// `out` has `R` rows of `columns` that are ours to write, and more than `C − 1` sets of lanes.
/// `left` has `R` rows, as long as `strip` is deep.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant index loops unroll into registers")]
unsafe fn tile<S: Real, const R: usize, const C: usize>(
    out: Corner<S::Single>,
    left: Corner<S::Single>,
    strip: &[S],
    columns: usize,
) {
    let width = S::Lanes::WIDTH;
    let mut sums = [[S::zero(); C]; R];
    if strip.len() > 16 * C {
        out.prefetch(R, C * width);
    }
    // SAFETY: every index is within the sizes that the caller vouches for.
    unsafe {
        for (k, rates) in strip.as_chunks::<C>().0.iter().enumerate() {
            for r in 0..R {
                let share = S::spread(*left.at(r, k).start);
                for c in 0..C {
                    sums[r][c] = share.loose_mul_add(rates[c], sums[r][c]);
                }
            }
        }
        for r in 0..R {
            for c in 0..C {
                add_lanes(out.at(r, c * width), columns - c * width, sums[r][c]);
            }
        }
    }
}
