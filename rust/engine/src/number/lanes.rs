//! Doubles side by side, and the run-time choice of how many.

use std::ops::{Div, Sub};

#[cfg(target_arch = "x86_64")]
use super::x86;
use super::{Scalar, gemm, product::Product};

/// The most lanes of any type.
pub const MAX_WIDTH: usize = 16;

/// Independent doubles. No arithmetic mixes lanes, so no sample depends on its neighbours.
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

    // The remaining operations move values between lanes, for one sample that is spread over them.

    /// Takes all of `values`, which are at most `WIDTH`, and then zeros.
    #[inline(always)]
    fn read_masked(values: &[f64]) -> Self {
        Self::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))
    }

    /// Takes the first `WIDTH` values or as many as there are, and then zeros.
    #[inline(always)]
    fn read_some(values: &[f64]) -> Self {
        if values.len() >= Self::WIDTH { Self::read(values) } else { Self::read_masked(values) }
    }

    /// Fills the first `WIDTH` values or as many as there are.
    #[inline(always)]
    fn write_some(self, values: &mut [f64]) {
        values.iter_mut().zip(&self.store()[..Self::WIDTH]).for_each(|(to, from)| *to = *from);
    }

    /// The lanes of `mask` take the first values in turn, and the others are zero.
    #[inline(always)]
    fn expand(self, mask: u8) -> Self {
        let (values, mask) = (self.store(), u32::from(mask));
        let before = |lane: usize| (mask & ((1 << lane) - 1)).count_ones() as usize;
        Self::from_fn(|lane| if mask >> lane & 1 == 1 { values[before(lane)] } else { 0.0 })
    }

    /// The even and the odd entries of this followed by `next`.
    #[inline(always)]
    fn unzip(self, next: Self) -> [Self; 2] {
        let parts = [self.store(), next.store()];
        let entry = |index: usize| parts[index / Self::WIDTH][index % Self::WIDTH];
        [Self::from_fn(|lane| entry(2 * lane)), Self::from_fn(|lane| entry(2 * lane + 1))]
    }

    /// The inverse of `unzip`.
    #[inline(always)]
    fn zip(self, odd: Self) -> [Self; 2] {
        let parts = [self.store(), odd.store()];
        let entry = |index: usize| parts[index % 2][index / 2];
        [Self::from_fn(entry), Self::from_fn(|lane| entry(Self::WIDTH + lane))]
    }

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
    fn is_nothing(self) -> bool {
        self == 0.0
    }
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
    #[cfg(not(target_arch = "x86_64"))]
    Pair,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Level {
    /// One sample at a time.
    pub const SCALAR: Self = Self(Kind::Scalar);

    /// Every level of this processor, narrowest first.
    #[inline]
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = [(Kind::Avx2, x86::has_avx2()), (Kind::Avx512, x86::has_avx512())];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [(Kind::Pair, true)];
        let wider = wider.into_iter().filter_map(|(kind, present)| present.then_some(Self(kind)));
        [Self::SCALAR].into_iter().chain(wider)
    }

    #[inline]
    pub fn widest() -> Self {
        Self::available().next_back().unwrap_or(Self::SCALAR)
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Scalar => "scalar",
            #[cfg(not(target_arch = "x86_64"))]
            Kind::Pair => "pair",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
        }
    }

    /// The only way to an x86 lane type, and a `Level` exists only once its feature is detected.
    #[inline]
    pub(crate) fn dispatch<W: WithLanes>(self, work: W) -> W::Output {
        match self.0 {
            Kind::Scalar => work.run::<f64>(),
            #[cfg(not(target_arch = "x86_64"))]
            Kind::Pair => work.run::<super::Pair<f64>>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => work.run::<x86::Avx2>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => work.run::<x86::Avx512>(),
        }
    }

    /// Spreads the work of one sample over the widest lanes.
    #[inline]
    pub(crate) fn spread<W: WithLanes>(work: W) -> W::Output {
        Self::widest().dispatch(work)
    }
}
