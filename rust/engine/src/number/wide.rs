//! Numbers `mantissa × 2^exponent` with the precision of a double and no practical range limit.

use std::ops::{Add, Mul, Sub};
use std::slice::{from_raw_parts, from_raw_parts_mut};

use super::{Lanes, Real, Scalar};
use super::{gemm, product::Product};

/// The exponent of zero: below every other, so that sums need no special case.
const ZERO_EXPONENT: f64 = -1e200;
const TWO_TO_52: f64 = (1u64 << 52) as f64;
const EXPONENT_BITS: u64 = 0x7ff << 52;

/// `1 ≤ |mantissa| < 2` or zero. The exponent is a whole number held in a double, so that lanes
/// need no integer instructions. There is no infinity and no NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(C)]
pub struct Wide<V = f64> {
    mantissa: V,
    exponent: V,
}

/// `2^power` for a whole `power ≤ 1024`: zero below the normal range, infinite at 1024.
#[inline(always)]
pub(super) fn two_to<V: Lanes>(power: V) -> V {
    (power.max(V::splat(-1023.0)) + V::splat(TWO_TO_52 + 1023.0)).shift_left(52)
}

impl<V: Lanes> Wide<V> {
    /// `value × 2^exponent`. A denormal `value` counts as zero.
    #[inline(always)]
    pub fn new(value: V, exponent: V) -> Self {
        let magnitude = value.abs();
        let power =
            magnitude.shift_right(52).or(V::splat(TWO_TO_52)) - V::splat(TWO_TO_52 + 1023.0);
        let mantissa = value.and(V::word(!EXPONENT_BITS)).or(V::splat(1.0));
        let tiny = V::splat(f64::MIN_POSITIVE);
        Self {
            mantissa: magnitude.if_below(tiny, V::zero(), mantissa),
            exponent: magnitude.if_below(tiny, V::splat(ZERO_EXPONENT), exponent + power),
        }
    }

    #[inline(always)]
    pub fn mantissa(self) -> V {
        self.mantissa
    }

    #[inline(always)]
    pub fn exponent(self) -> V {
        self.exponent
    }

    /// The nearest double: zero or infinite when out of range.
    #[inline(always)]
    pub fn narrow(self) -> V {
        self.mantissa * two_to(self.exponent.min(V::splat(1024.0)))
    }

    /// `self × 2^power`.
    #[inline(always)]
    pub fn shifted(self, power: V) -> Self {
        Self { mantissa: self.mantissa, exponent: self.exponent + power }
    }

    /// The square root of a non-negative number.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let half = super::elementary::round(self.exponent * V::splat(0.5));
        let odd = self.exponent - half - half;
        Self::new((self.mantissa * two_to(odd)).sqrt(), half)
    }

    #[inline(always)]
    pub(crate) fn from_fn(lane: impl Fn(usize) -> Wide) -> Self {
        let mantissa = V::from_fn(|index| lane(index).mantissa);
        Self { mantissa, exponent: V::from_fn(|index| lane(index).exponent) }
    }

    /// Gives the exponent of zero to the lanes that were filled with plain zeros.
    #[inline(always)]
    fn padded(mantissa: V, exponent: V) -> Self {
        let exponent = mantissa.abs().if_below(V::splat(0.5), V::splat(ZERO_EXPONENT), exponent);
        Self { mantissa, exponent }
    }

    #[inline(always)]
    pub(crate) fn lane(self, index: usize) -> Wide {
        Wide { mantissa: self.mantissa.store()[index], exponent: self.exponent.store()[index] }
    }

    /// A sum whose mantissa has not been brought back to `[1, 2)`.
    #[inline(always)]
    fn loose_add(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        let aligned = other.mantissa * two_to(other.exponent - exponent);
        let mantissa = self.mantissa.mul_add(two_to(self.exponent - exponent), aligned);
        Self { mantissa, exponent }
    }
}

impl Wide {
    /// Room for numbers that are all written before they are read. Its pages are not touched.
    pub(crate) fn unwritten(count: usize) -> Vec<Self> {
        let pairs = Box::into_raw(vec![[0.0f64; 2]; count].into_boxed_slice());
        // SAFETY: a wide number has the layout of two doubles, and the box is owned only here.
        unsafe { Box::from_raw(pairs as *mut [Self]) }.into_vec()
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }
}

impl<V: Lanes> Add for Wide<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.loose_add(other).settled()
    }
}

impl<V: Lanes> Sub for Wide<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + Self { mantissa: V::zero() - other.mantissa, exponent: other.exponent }
    }
}

impl<V: Lanes> Mul for Wide<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl<V: Lanes> Scalar for Wide<V> {
    const COST: usize = 16;
    const TILE: (usize, usize) = (2, 2);

    #[inline(always)]
    fn zero() -> Self {
        Self { mantissa: V::zero(), exponent: V::splat(ZERO_EXPONENT) }
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.loose_mul_add(factor, addend).settled()
    }
    #[inline(always)]
    fn is_nothing(self) -> bool {
        self.mantissa.is_nothing()
    }
    #[inline(always)]
    fn loose_mul_add(self, factor: Self, addend: Self) -> Self {
        let exponent = self.exponent + factor.exponent;
        Self { mantissa: self.mantissa * factor.mantissa, exponent }.loose_add(addend)
    }
    #[inline(always)]
    fn settled(self) -> Self {
        Self::new(self.mantissa, self.exponent)
    }
    #[inline(always)]
    fn recip(self) -> Self {
        Self::new(self.mantissa.recip(), V::zero() - self.exponent)
    }
    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        super::accelerate_lanes::<V, T>(work)
    }
    #[inline(always)]
    fn accumulate(blocks: Product<'_, Self>) {
        gemm::of_wide(blocks);
    }
}

impl<V: Lanes> Real for Wide<V> {
    type Lanes = V;
    type Single = Wide;
    const BOUNDED: bool = false;

    #[inline(always)]
    fn spread(value: Wide) -> Self {
        Self { mantissa: V::splat(value.mantissa), exponent: V::splat(value.exponent) }
    }
    #[inline(always)]
    fn gather(values: &[Wide]) -> Self {
        // SAFETY: a wide number is two doubles.
        let doubles = unsafe { from_raw_parts(values.as_ptr().cast(), 2 * values.len()) };
        if values.len() >= V::WIDTH {
            let [mantissa, exponent] = V::read(doubles).unzip(V::read(&doubles[V::WIDTH..]));
            return Self { mantissa, exponent };
        }
        let (early, late) = doubles.split_at(V::WIDTH.min(doubles.len()));
        let [mantissa, exponent] = V::read_masked(early).unzip(V::read_masked(late));
        Self::padded(mantissa, exponent)
    }
    #[inline(always)]
    fn scatter(self, values: &mut [Wide]) {
        let is_full = values.len() >= V::WIDTH;
        // SAFETY: a wide number is two doubles, and is given both of them.
        let doubles = unsafe { from_raw_parts_mut(values.as_mut_ptr().cast(), 2 * values.len()) };
        let [early, late] = self.mantissa.zip(self.exponent);
        if is_full {
            early.write(doubles);
            late.write(&mut doubles[V::WIDTH..]);
        } else {
            early.write_some(doubles);
            late.write_some(doubles.get_mut(V::WIDTH..).unwrap_or_default());
        }
    }
    #[inline(always)]
    fn expanded(self, mask: u8) -> Self {
        Self::padded(self.mantissa.expand(mask), self.exponent.expand(mask))
    }

    #[inline(always)]
    fn from_lanes(value: V) -> Self {
        Self::new(value, V::zero())
    }
    #[inline(always)]
    fn from_wide(value: Self) -> Self {
        value
    }
    #[inline(always)]
    fn from_parts(value: V, power: V) -> Self {
        Self::new(value, power)
    }
    #[inline(always)]
    fn to_lanes(self) -> V {
        self.narrow()
    }
    #[inline(always)]
    fn to_wide(self) -> Self {
        self
    }
    #[inline(always)]
    fn least(self, other: Self) -> Self {
        let tied = self.mantissa.min(other.mantissa);
        let not_less = other.exponent.if_below(self.exponent, other.mantissa, tied);
        Self {
            mantissa: self.exponent.if_below(other.exponent, self.mantissa, not_less),
            exponent: self.exponent.min(other.exponent),
        }
    }
}
