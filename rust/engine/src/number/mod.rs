//! The numbers that the elimination is generic over.
//!
//! | Type | Holds |
//! |---|---|
//! | `f64` | one sample; products spread their columns over lanes |
//! | other [`Lanes`] | one sample in each lane of a SIMD register |
//! | [`Wide`] | lanes with an exponent of their own, which cannot overflow or underflow |
//! | [`Complex`] | a pair of any of these, for Laplace transforms |

mod complex;
pub mod elementary;
mod gemm;
mod lanes;
mod pair;
pub mod product;
mod wide;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::any::TypeId;
use std::ops::{Add, Mul, Sub};

pub use complex::Complex;
pub use lanes::{Lanes, Level, MAX_WIDTH, WithLanes};
pub use pair::Pair;
pub use wide::Wide;

use product::Product;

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

    /// `*self = value`. Vector types keep the compiler from turning short loops of these into
    /// calls to `memset` and `memcpy`, which cost more than the loops.
    #[inline(always)]
    fn assign(&mut self, value: Self) {
        *self = value;
    }

    /// Whether work that it scales may be skipped. Lanes never say so.
    #[inline(always)]
    fn is_nothing(self) -> bool {
        false
    }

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
    /// One lane of it.
    type Single: Scalar;
    /// Whether results need the range certificate.
    const BOUNDED: bool;

    /// The same value in every lane.
    fn spread(value: Self::Single) -> Self;
    /// The first of `values`, one in each lane, and zeros if they are too few.
    fn gather(values: &[Self::Single]) -> Self;
    fn scatter(self, values: &mut [Self::Single]);
    /// As [`Lanes::expand`].
    fn expanded(self, mask: u8) -> Self;
    fn from_lanes(value: Self::Lanes) -> Self;
    fn from_wide(value: Wide<Self::Lanes>) -> Self;
    /// `value × 2^power`, for a value near 1 and a whole `power ≤ 0`.
    fn from_parts(value: Self::Lanes, power: Self::Lanes) -> Self;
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
    type Single = f64;
    const BOUNDED: bool = true;

    #[inline(always)]
    fn spread(value: f64) -> V {
        V::splat(value)
    }
    #[inline(always)]
    fn gather(values: &[f64]) -> V {
        V::read_some(values)
    }
    #[inline(always)]
    fn scatter(self, values: &mut [f64]) {
        self.write_some(values);
    }
    #[inline(always)]
    fn expanded(self, mask: u8) -> V {
        self.expand(mask)
    }

    #[inline(always)]
    fn from_lanes(value: V) -> V {
        value
    }
    #[inline(always)]
    fn from_wide(value: Wide<V>) -> V {
        value.narrow()
    }
    #[inline(always)]
    fn from_parts(value: V, power: V) -> V {
        value * wide::two_to(power)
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

/// Whether `S` is the type `T`, for which some work has kernels of its own.
#[inline(always)]
pub fn is<S: Scalar, T: Scalar>() -> bool {
    (const { size_of::<S>() == size_of::<T>() && S::COST == T::COST })
        && TypeId::of::<S>() == TypeId::of::<T>()
}

/// [`Scalar::accelerate`] for a type built from `V`. Plain doubles gain nothing there.
#[inline(always)]
fn accelerate_lanes<V: Lanes, T>(work: impl FnOnce() -> T) -> T {
    if const { V::WIDTH == 1 } { work() } else { V::accelerate(work) }
}

/// `Σ values`. Partial sums are both faster and more accurate than one, where an addition is cheap.
#[inline(always)]
pub fn sum<S: Scalar>(mut values: &[S]) -> S {
    let mut total = S::zero();
    if const { S::COST == 1 } && values.len() >= 8 {
        let mut partial = [S::zero(); 4];
        while let Some((chunk, rest)) = values.split_first_chunk::<4>() {
            for i in 0..4 {
                partial[i] = partial[i] + chunk[i];
            }
            values = rest;
        }
        total = (partial[0] + partial[2]) + (partial[1] + partial[3]);
    }
    for &value in values {
        total = total + value;
    }
    total
}

/// `Σ left(i) right(i)`, over the length of `left`.
#[inline(always)]
pub fn dot<S: Scalar>(left: &[S], right: &[S]) -> S {
    let (mut total, mut done) = (S::zero(), 0);
    if const { S::COST == 1 } && left.len() >= 8 {
        let mut partial = [S::zero(); 4];
        for (a, b) in left.as_chunks::<4>().0.iter().zip(right.as_chunks::<4>().0) {
            for i in 0..4 {
                partial[i] = a[i].mul_add(b[i], partial[i]);
            }
        }
        total = (partial[0] + partial[2]) + (partial[1] + partial[3]);
        done = left.len() / 4 * 4;
    }
    for (&a, &b) in left[done..].iter().zip(&right[done..left.len()]) {
        total = a.mul_add(b, total);
    }
    total
}

#[inline(always)]
pub fn clear<S: Scalar>(values: &mut [S]) {
    for value in values {
        value.assign(S::zero());
    }
}

/// Copies as many values as both slices hold.
#[inline(always)]
pub fn copy<S: Scalar>(into: &mut [S], from: &[S]) {
    for (value, &original) in into.iter_mut().zip(from) {
        value.assign(original);
    }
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

/// Asks for `count` values to be brought near, where the processor takes such hints.
#[inline(always)]
pub fn prefetch<T>(start: *const T, count: usize) {
    prefetch_lines::<T, false>(start, count);
}

/// The same, into the first-level cache.
#[inline(always)]
fn prefetch_near<T>(start: *const T, count: usize) {
    prefetch_lines::<T, true>(start, count);
}

#[inline(always)]
fn prefetch_lines<T, const NEAR: bool>(start: *const T, count: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..(count * size_of::<T>()).div_ceil(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        let line = start.cast::<i8>().wrapping_add(64 * line);
        // SAFETY: a prefetch is a hint, and is allowed at any address.
        unsafe {
            if NEAR { _mm_prefetch::<_MM_HINT_T0>(line) } else { _mm_prefetch::<_MM_HINT_T1>(line) }
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (start, count);
}
