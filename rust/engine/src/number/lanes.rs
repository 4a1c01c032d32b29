//! Doubles side by side, and the run-time choice of how many.

use std::ops::{Div, Sub};

use super::{Pair, Scalar};
use super::{gemm, product::Product};

/// The most lanes of any type.
pub const MAX_WIDTH: usize = 16;

/// Independent doubles. No operation mixes lanes, so no sample depends on its neighbours.
pub trait Lanes: Scalar + Sub<Output = Self> + Div<Output = Self> {
    const WIDTH: usize;

    fn splat(value: f64) -> Self;
    /// Takes the first `WIDTH` values.
    fn read(values: &[f64]) -> Self;
    /// Fills the first `WIDTH` values.
    fn write(self, values: &mut [f64]);
    /// `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `if self < limit { below } else { otherwise }`.
    fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self;
    /// The rounding error of `product = self * other`, exactly.
    fn product_error(self, other: Self, product: Self) -> Self;

    // The same lanes, read as 64-bit words.
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    /// The 64-bit product of the low halves.
    fn mul_low_halves(self, other: Self) -> Self;

    #[inline(always)]
    fn word(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut values = [0.0; MAX_WIDTH];
        for (index, value) in values[..Self::WIDTH].iter_mut().enumerate() {
            *value = lane(index);
        }
        Self::read(&values)
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    fn store(self) -> [f64; MAX_WIDTH] {
        let mut values = [0.0; MAX_WIDTH];
        self.write(&mut values);
        values
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::word(u64::MAX >> 1))
    }

    /// Whether any lane is other than zero.
    #[inline(always)]
    fn any(self) -> bool {
        self.store()[..Self::WIDTH].iter().any(|&value| value != 0.0)
    }
}

impl Scalar for f64 {
    const COST: usize = 1;
    const TILE: (usize, usize) = (4, 4);

    #[inline(always)]
    fn zero() -> f64 {
        0.0
    }
    #[inline(always)]
    fn mul_add(self, factor: f64, addend: f64) -> f64 {
        // Every 64-bit ARM fuses; elsewhere a fused call could fall to a slow library routine.
        if cfg!(target_arch = "aarch64") {
            f64::mul_add(self, factor, addend)
        } else {
            self * factor + addend
        }
    }
    #[inline(always)]
    fn recip(self) -> f64 {
        1.0 / self
    }
    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        return super::x86::with_avx2_if_present(work);
        #[cfg(not(target_arch = "x86_64"))]
        work()
    }
    #[inline(always)]
    fn accumulate(blocks: Product<'_, f64>) {
        gemm::of_doubles(blocks);
    }
}

impl Lanes for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn read(values: &[f64]) -> f64 {
        values[0]
    }
    #[inline(always)]
    fn write(self, values: &mut [f64]) {
        values[0] = self;
    }
    #[inline(always)]
    fn min(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn if_below(self, limit: f64, below: f64, otherwise: f64) -> f64 {
        if self < limit { below } else { otherwise }
    }
    #[inline(always)]
    fn product_error(self, other: f64, product: f64) -> f64 {
        f64::mul_add(self, other, -product)
    }
    #[inline(always)]
    fn and(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() & other.to_bits())
    }
    #[inline(always)]
    fn or(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() | other.to_bits())
    }
    #[inline(always)]
    fn xor(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() ^ other.to_bits())
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> f64 {
        f64::from_bits(self.to_bits() << bits)
    }
    #[inline(always)]
    fn shift_right(self, bits: u32) -> f64 {
        f64::from_bits(self.to_bits() >> bits)
    }
    #[inline(always)]
    fn mul_low_halves(self, other: f64) -> f64 {
        f64::from_bits((self.to_bits() & 0xffff_ffff) * (other.to_bits() & 0xffff_ffff))
    }
}

/// Work that is generic over its lanes.
pub trait WithLanes {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Level(Kind);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Scalar,
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Level {
    /// One sample at a time.
    pub const SCALAR: Self = Self(Kind::Scalar);

    /// Every level of this processor, narrowest first.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        [
            (Kind::Scalar, true),
            (Kind::Baseline, !cfg!(feature = "lean")),
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx2, !cfg!(feature = "lean") && super::x86::has_avx2()),
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx512, super::x86::has_avx512()),
        ]
        .into_iter()
        .filter_map(|(kind, present)| present.then_some(Self(kind)))
    }

    pub fn widest() -> Self {
        Self::available().next_back().unwrap_or(Self::SCALAR)
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Scalar => "scalar",
            Kind::Baseline if cfg!(target_arch = "aarch64") => "neon",
            Kind::Baseline => "portable",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
        }
    }

    /// The only way to an x86 lane type, and a `Level` exists only once its feature is detected.
    pub(crate) fn dispatch<W: WithLanes>(self, work: W) -> W::Output {
        match self.0 {
            Kind::Baseline if const { !cfg!(feature = "lean") } => work.run::<Pair<f64>>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 if const { !cfg!(feature = "lean") } => work.run::<super::x86::Avx2>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => work.run::<super::x86::Avx512>(),
            _ => work.run::<f64>(),
        }
    }
}
