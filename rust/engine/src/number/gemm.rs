//! The product for one sample, with its columns spread over SIMD lanes.
//!
//! A block of `right` is packed into lanes once and stays in the second-level cache, while a few
//! rows of `left` at a time are broadcast against it. What symmetry does not need is skipped.

pub mod doubles;
mod floating;
pub mod rows;
mod wide;

use super::product::{Product, in_tiles};
use crate::number::{Lanes, Level, Wide, WithLanes};
use doubles::Doubles;

const BLOCK_DEPTH: usize = 256;
/// The bytes of one packed row of `right`.
const BLOCK_ROW_BYTES: usize = 1536;

pub fn of_doubles(blocks: Product<'_, f64>) {
    Level::spread(Doubles { blocks, scales: None });
}

/// Wide numbers that already hold lanes of samples are multiplied as they are.
pub fn of_wide<V: Lanes>(blocks: Product<'_, Wide<V>>) {
    if const { V::WIDTH == 1 } && blocks.columns >= 3 && blocks.rows * blocks.depth >= 8 {
        // SAFETY: the only `Lanes` of width one is `f64`, so the two types are the same.
        let single =
            unsafe { std::mem::transmute::<Product<'_, Wide<V>>, Product<'_, Wide>>(blocks) };
        Level::spread(single);
    } else {
        in_tiles(blocks);
    }
}

impl WithLanes for Product<'_, Wide> {
    type Output = ();

    fn run<V: Lanes>(self) {
        if const { V::WIDTH == 1 } {
            in_tiles(self)
        } else if floating::pays(&self) {
            floating::multiply::<V>(self)
        } else {
            wide::multiply::<V>(self)
        }
    }
}
