//! The numbers that the elimination is generic over.
//!
//! | Type | Holds |
//! |---|---|
//! | `f64` | one sample; large products go to a GEMM |
//! | other [`Lanes`] | one sample in each lane of a SIMD register |
//! | [`Wide`] | lanes with an exponent of their own, which cannot overflow or underflow |
//! | [`Complex`] | a pair of any of these, for Laplace transforms |

mod complex;
pub mod elementary;
mod lanes;
mod wide;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Add, Mul, Sub};

pub use complex::Complex;
pub use lanes::{Lanes, Level, MAX_WIDTH, WithLanes};
pub use wide::Wide;

use crate::factor::product::{self, Product};

/// What the elimination needs of a number.
pub trait Scalar: Copy + Send + Sync + 'static + Add<Output = Self> + Mul<Output = Self> {
    /// The cost of a multiply-add, in vector instructions.
    const COST: usize;
    /// The rows and columns of a product that fit in registers.
    const TILE: (usize, usize);

    fn zero() -> Self;
    /// `self * factor + addend`.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn recip(self) -> Self;

    /// Runs `work`, which must be `#[inline(always)]`, with this type's instructions enabled.
    fn accelerate<T>(work: impl FnOnce() -> T) -> T;

    /// `mul_add` within a run of non-negative terms, which `settled` must end.
    #[inline(always)]
    fn loose_mul_add(self, factor: Self, addend: Self) -> Self {
        self.mul_add(factor, addend)
    }

    #[inline(always)]
    fn settled(self) -> Self {
        self
    }

    /// Adds a product of two blocks to a third.
    #[inline(always)]
    fn accumulate(blocks: Product<'_, Self>) {
        product::in_tiles(blocks);
    }
}

/// Real numbers in lanes, with either the range of a double or a wide one.
pub trait Real: Scalar + Sub<Output = Self> {
    type Lanes: Lanes;
    /// Whether results need the range certificate.
    const BOUNDED: bool;

    fn from_lanes(value: Self::Lanes) -> Self;
    fn from_wide(value: Wide<Self::Lanes>) -> Self;
    fn to_lanes(self) -> Self::Lanes;
    fn to_wide(self) -> Wide<Self::Lanes>;
    /// The smaller of two non-negative numbers.
    fn least(self, other: Self) -> Self;

    #[inline(always)]
    fn one() -> Self {
        Self::from_lanes(Self::Lanes::splat(1.0))
    }
}

impl<V: Lanes> Real for V {
    type Lanes = V;
    const BOUNDED: bool = true;

    #[inline(always)]
    fn from_lanes(value: V) -> V {
        value
    }
    #[inline(always)]
    fn from_wide(value: Wide<V>) -> V {
        value.narrow()
    }
    #[inline(always)]
    fn to_lanes(self) -> V {
        self
    }
    #[inline(always)]
    fn to_wide(self) -> Wide<V> {
        Wide::new(self, V::zero())
    }
    #[inline(always)]
    fn least(self, other: V) -> V {
        self.min(other)
    }
}

/// `Σ values`, in several partial sums, which is both faster and more accurate than one.
#[inline(always)]
pub fn sum<S: Scalar>(values: &[S]) -> S {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut total = S::zero();
    if let Some((first, others)) = chunks.split_first() {
        let mut partial = *first;
        for chunk in others {
            for i in 0..8 {
                partial[i] = partial[i] + chunk[i];
            }
        }
        total = add_up(partial);
    }
    for &value in rest {
        total = total + value;
    }
    total
}

/// `Σ left(i) right(i)`.
#[inline(always)]
pub fn dot<S: Scalar>(left: &[S], right: &[S]) -> S {
    let (left_chunks, left_rest) = left.as_chunks::<8>();
    let (right_chunks, right_rest) = right[..left.len()].as_chunks::<8>();
    let mut total = S::zero();
    if !left_chunks.is_empty() {
        let mut partial = [S::zero(); 8];
        for (a, b) in left_chunks.iter().zip(right_chunks) {
            for i in 0..8 {
                partial[i] = a[i].mul_add(b[i], partial[i]);
            }
        }
        total = add_up(partial);
    }
    for (&a, &b) in left_rest.iter().zip(right_rest) {
        total = a.mul_add(b, total);
    }
    total
}

#[inline(always)]
fn add_up<S: Scalar>(p: [S; 8]) -> S {
    ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]))
}

/// `into += factor * from`.
#[inline(always)]
pub fn add_scaled<S: Scalar>(into: &mut [S], factor: S, from: &[S]) {
    for (sum, &term) in into.iter_mut().zip(from) {
        *sum = factor.mul_add(term, *sum);
    }
}

pub fn zeros<S: Scalar>(count: usize) -> Vec<S> {
    vec![S::zero(); count]
}
