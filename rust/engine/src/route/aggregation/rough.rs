//! Positive numbers of any size in one word: a 28-bit exponent above 36 bits of mantissa.
//!
//! They compare as integers, and become doubles with a subtraction and a shift. Eleven digits are
//! enough to choose groups and to precondition; only the certificate needs more.

use std::ops::{Add, Div, Mul};

use crate::number::Wide;
use crate::route::balance::Weight;

const BITS: u32 = 36;
const FRACTION: i64 = (1 << BITS) - 1;
const BIAS: i64 = 1023 << BITS;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rough(i64);

impl Rough {
    pub const ONE: Self = Self(0);
    /// Below any flow, so that it leaves a sum as it is.
    pub const NOTHING: Self = Self(-1 << 62);

    /// A double that is positive and normal.
    #[inline(always)]
    pub fn new(value: f64) -> Self {
        Self(((value.to_bits() + (1 << (51 - BITS))) >> (52 - BITS)) as i64 - BIAS)
    }

    #[inline(always)]
    pub fn power_of_two(exponent: i64) -> Self {
        Self(exponent << BITS)
    }

    #[inline(always)]
    pub fn of_weight(weight: Weight) -> Self {
        Self(weight.exponent << BITS | (weight.digits >> (63 - BITS)) as i64 & FRACTION)
    }

    #[inline(always)]
    pub fn to_weight(self) -> Weight {
        Weight::new(self.mantissa(), self.0 >> BITS)
    }

    pub fn to_wide(self) -> Wide {
        Wide::new(self.mantissa(), (self.0 >> BITS) as f64)
    }

    #[inline(always)]
    fn mantissa(self) -> f64 {
        f64::from_bits(((self.0 & FRACTION | BIAS) as u64) << (52 - BITS))
    }

    /// The power of two at or below it.
    #[inline(always)]
    pub fn floor(self) -> Self {
        Self(self.0 & !FRACTION)
    }

    /// The product to within 12%, and exactly if either factor is a power of two.
    #[inline(always)]
    pub fn about_times(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    /// `self / unit` for a power of two: zero if tiny, and about 1e150 at the most.
    #[inline(always)]
    fn in_units(self, unit: Self) -> f64 {
        let biased = self.0.wrapping_sub(unit.0).clamp(-BIAS, BIAS / 2) + BIAS;
        f64::from_bits((biased as u64) << (52 - BITS))
    }

    /// `self × other / unit` for a power of two, as a double.
    #[inline(always)]
    pub fn times_in_units(self, other: Self, unit: Self) -> f64 {
        self.about_times(other.floor()).in_units(unit) * other.mantissa()
    }

    /// `self / other` as a double.
    #[inline(always)]
    pub fn over(self, other: Self) -> f64 {
        self.in_units(other.floor()) / other.mantissa()
    }

    /// `log2 (self / other)`, to within 0.1.
    #[inline(always)]
    pub fn doublings_from(self, other: Self) -> f64 {
        self.0.wrapping_sub(other.0) as f64 / (FRACTION + 1) as f64
    }
}

impl Add for Rough {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (high, low) = (self.max(other), self.min(other));
        Self::new(high.mantissa() + low.in_units(high.floor())).about_times(high.floor())
    }
}

impl Mul for Rough {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa() * other.mantissa())
            .about_times(self.floor())
            .about_times(other.floor())
    }
}

impl Div for Rough {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let power = Self(self.floor().0.wrapping_sub(other.floor().0));
        Self::new(self.mantissa() / other.mantissa()).about_times(power)
    }
}
