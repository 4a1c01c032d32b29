//! The product of wide numbers at the speed of doubles, by giving blocks a common exponent.
//!
//! Each row of `left` and each column of `right` is scaled, exactly, so that its largest entry is
//! near 2^500. Nothing can then overflow. An entry of the product is kept if none of its terms can
//! have underflowed, or if all that they can have lost is far below its rounding. Otherwise its
//! block is tried in shallower parts, and failing that is done in wide numbers.

use super::of_doubles;
use super::wide::{self, add_lanes, gather};
use crate::number::product::{Corner, Product};
use crate::number::{Lanes, Scalar, Wide};

const TOP: f64 = 500.0;
/// A row or column that spans this many powers of two survives its scaling.
const SPAN: f64 = 1500.0;
/// So do the products of a row and a column that span this many together.
const JOINT_SPAN: f64 = 2000.0;
/// A term loses less than 2^-520, so a scaled sum above this power of two is unharmed.
const UNHARMED: f64 = -440.0;

/// A shallow block has a narrow span, and a deep one repays its conversions.
const DEPTH: usize = 160;
/// A block that fails is tried again in parts of this depth.
const SHALLOW: usize = 32;
const ROWS: usize = 96;
const COLUMNS: usize = 192;

/// The exponents of some rows or columns: the largest, and how far below it the least lies.
#[derive(Clone, Copy)]
struct Extent<V> {
    top: V,
    span: V,
}

impl<V: Lanes> Extent<V> {
    /// Zeros are left out. Their exponent is far below any other.
    #[inline(always)]
    fn of(count: usize, value: impl Fn(usize) -> Wide<V>) -> Self {
        let (mut top, mut least) = (Wide::<V>::zero().exponent(), V::splat(1e100));
        for index in 0..count {
            let exponent = value(index).exponent();
            top = top.max(exponent);
            least = least.min(exponent.if_below(V::splat(-1e100), least, exponent));
        }
        Self { top, span: top - least }
    }
}

/// Whether converting the blocks costs less than it saves.
pub fn pays(blocks: &Product<'_, Wide>) -> bool {
    blocks.rows >= 12 && blocks.columns >= 16 && blocks.depth >= 8
}

struct Scaled<V> {
    /// The rows of `left` that are converted so far, which serve every strip of `right`.
    left: Vec<f64>,
    right: Vec<f64>,
    sums: Vec<f64>,
    rows: Vec<Extent<f64>>,
    columns: Vec<Extent<V>>,
}

pub fn multiply<V: Lanes>(blocks: Product<'_, Wide>) {
    in_depths::<V>(blocks, DEPTH);
}

fn in_depths<V: Lanes>(blocks: Product<'_, Wide>, deepest: usize) {
    let depth_step = blocks.depth.div_ceil(blocks.depth.div_ceil(deepest));
    let (height, width) = (blocks.rows.min(ROWS), padded::<V>(blocks.columns.min(COLUMNS)));
    let mut scaled = Scaled::<V> {
        left: vec![0.0; blocks.rows * padded::<V>(depth_step)],
        right: vec![0.0; depth_step * width],
        sums: vec![0.0; height * width],
        rows: Vec::with_capacity(blocks.rows),
        columns: Vec::with_capacity(width / V::WIDTH),
    };
    for k in (0..blocks.depth).step_by(depth_step) {
        scaled.rows.clear();
        for column in (0..blocks.columns).step_by(COLUMNS) {
            let columns = column..blocks.columns.min(column + COLUMNS);
            let strip =
                blocks.part(0..blocks.rows, columns).through(k..blocks.depth.min(k + depth_step));
            let rows = strip.rows.min((strip.columns as isize - strip.diagonal).max(0) as usize);
            let strip = strip.whole();
            let mut row = 0;
            V::accelerate(
                #[inline(always)]
                || {
                    scaled.take_right(&strip);
                    while row < rows
                        && scaled.add(&strip.part(row..rows.min(row + ROWS), 0..strip.columns), row)
                    {
                        row += ROWS;
                    }
                },
            );
            // Where one block fails, its neighbours are likely to.
            if row < rows {
                let rest = strip.part(row..rows, 0..strip.columns);
                if rest.depth > SHALLOW {
                    in_depths::<V>(rest, SHALLOW);
                } else {
                    wide::multiply::<V>(rest);
                }
            }
        }
    }
}

fn padded<V: Lanes>(count: usize) -> usize {
    count.next_multiple_of(V::WIDTH)
}

/// One set of lanes from a row of a block that has `columns`. Spare lanes are zero.
///
/// # Safety
///
/// The row and the first column of the set lie within the block.
#[inline(always)]
unsafe fn lanes<V: Lanes>(block: Corner<Wide>, row: usize, set: usize, columns: usize) -> Wide<V> {
    // SAFETY: as the caller promises.
    unsafe { gather(block.at(row, set * V::WIDTH), columns - set * V::WIDTH) }
}

impl<V: Lanes> Scaled<V> {
    #[inline(always)]
    fn take_right(&mut self, block: &Product<'_, Wide>) {
        let ([_, _, right], stride) = (block.corners(), padded::<V>(block.columns));
        self.columns.clear();
        for set in 0..stride / V::WIDTH {
            let value = {
                #[inline(always)]
                // SAFETY: `k` is below the depth, and the set begins within `right`.
                |k| unsafe { lanes::<V>(right, k, set, block.columns) }
            };
            let extent = Extent::of(block.depth, value);
            for k in 0..block.depth {
                let narrow = value(k).shifted(V::splat(TOP) - extent.top).narrow();
                narrow.write(&mut self.right[k * stride + set * V::WIDTH..]);
            }
            self.columns.push(extent);
        }
    }

    /// Converts those rows of a block, which begins at row `first`, that are not converted yet.
    #[inline(always)]
    fn take_left(&mut self, block: &Product<'_, Wide>, first: usize) {
        let ([_, left, _], stride) = (block.corners(), padded::<V>(block.depth));
        for row in self.rows.len() - first..block.rows {
            left.at(row + 2, 0).prefetch(1, block.depth);
            let value = {
                #[inline(always)]
                // SAFETY: the row exists, and the set begins within the depth.
                |set| unsafe { lanes::<V>(left, row, set, block.depth) }
            };
            let Extent { top, span } = Extent::of(stride / V::WIDTH, value);
            // A lane of zeros has a span that is hugely negative, and so is never the least.
            let least = span.if_below(V::zero(), V::splat(1e100), top - span);
            let (top, least) = (across(top, Lanes::max), across(least, Lanes::min));
            for set in 0..stride / V::WIDTH {
                let narrow = value(set).shifted(V::splat(TOP - top)).narrow();
                narrow.write(&mut self.left[(first + row) * stride + set * V::WIDTH..]);
            }
            self.rows.push(Extent { top, span: top - least });
        }
    }

    /// Adds the product of some rows with the columns last taken, unless range may have harmed it.
    #[inline(always)]
    fn add(&mut self, block: &Product<'_, Wide>, first: usize) -> bool {
        self.take_left(block, first);
        let depth = padded::<V>(block.depth);
        let ([out, _, _], stride) = (block.corners(), padded::<V>(block.columns));
        self.sums[..block.rows * stride].fill(0.0);
        of_doubles(Product::of_slices(
            (&mut self.sums, stride),
            (&self.left[first * depth..], depth),
            (&self.right, stride),
            (block.rows, stride, block.depth),
        ));
        let rows = &self.rows[first..][..block.rows];
        if self.is_harmed(block, rows) {
            return false;
        }
        for (row, extent) in rows.iter().enumerate() {
            out.at(row + 2, 0).prefetch(1, block.columns);
            for (set, column) in self.columns.iter().enumerate() {
                let sums = V::read(&self.sums[row * stride + set * V::WIDTH..]);
                let gains = Wide::new(sums, column.top + V::splat(extent.top - 2.0 * TOP));
                let done = set * V::WIDTH;
                // SAFETY: the row and the remaining columns lie within `out`, which is ours to write.
                unsafe { add_lanes(out.at(row, done), block.columns - done, gains) };
            }
        }
        true
    }

    #[inline(always)]
    fn is_harmed(&self, block: &Product<'_, Wide>, rows: &[Extent<f64>]) -> bool {
        let ([out, _, _], stride) = (block.corners(), padded::<V>(block.columns));
        let (mut widest, mut harmed) = (V::zero(), V::zero());
        for column in &self.columns {
            widest = widest.max(column.span);
        }
        let widest = across(widest, Lanes::max);
        for (row, extent) in rows.iter().enumerate() {
            // The widest column that is safe with this row. A column of zeros always is.
            let room = if extent.span > SPAN { -1.0 } else { SPAN.min(JOINT_SPAN - extent.span) };
            if widest <= room || extent.span < 0.0 {
                continue;
            }
            for (set, column) in self.columns.iter().enumerate() {
                let unit = column.top + V::splat(extent.top - 2.0 * TOP);
                let sums = V::read(&self.sums[row * stride + set * V::WIDTH..]);
                // SAFETY: the row exists, and the set begins within `out`.
                let old = unsafe { lanes::<V>(out, row, set, block.columns) };
                let size = Wide::new(sums, unit).exponent().max(old.exponent()) - unit;
                let small = size.if_below(V::splat(UNHARMED), V::splat(1.0), V::zero());
                harmed = harmed + V::splat(room).if_below(column.span, small, V::zero());
            }
        }
        harmed.any()
    }
}

#[inline(always)]
fn across<V: Lanes>(lanes: V, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let values = lanes.store();
    values[1..V::WIDTH].iter().copied().fold(values[0], combine)
}
