//! Positive numbers with 64 significant bits. The certificate adds up one rounding error for each
//! state, so a double's 53 bits would prove nothing beyond a million states.

use crate::network::Network;
use crate::number::Wide;

const TWO_TO_63: f64 = (1u64 << 63) as f64;

/// `digits × 2^(exponent − 63)`, where the top bit of `digits` is set.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weight {
    pub digits: u64,
    pub exponent: i64,
}

impl Weight {
    /// `value × 2^exponent`, exactly, for a positive normal double.
    #[inline(always)]
    pub fn new(value: f64, exponent: i64) -> Self {
        let bits = value.to_bits();
        Self { digits: bits << 11 | 1 << 63, exponent: exponent + (bits >> 52) as i64 - 1023 }
    }

    #[inline(always)]
    pub fn of_edge(network: Network<'_>, edge: usize) -> Self {
        Self::new(network.mantissas[edge], network.exponents.map_or(0, |all| all[edge] as i64))
    }

    pub fn of_wide(value: Wide) -> Self {
        Self::new(value.mantissa(), value.exponent() as i64)
    }

    /// In `[1, 2]`, to the precision of a double.
    #[inline(always)]
    pub fn mantissa(self) -> f64 {
        (self.digits >> 1) as i64 as f64 * (2.0 / TWO_TO_63)
    }

    #[inline(always)]
    pub fn to_wide(self) -> Wide {
        Wide::new(self.mantissa(), self.exponent as f64)
    }

    /// The product, which is too small by less than a relative 2^-63.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        let product = u128::from(self.digits) * u128::from(other.digits);
        let carry = (product >> 127) as u32;
        let digits = (product >> (63 + carry)) as u64;
        Self { digits, exponent: self.exponent + other.exponent + i64::from(carry) }
    }

    /// `self × (1 + change)`, with all the digits of a small change. A change that would leave next
    /// to nothing is one that rounding has spoiled, and takes a fixed step down instead.
    #[inline(always)]
    pub fn changed(self, change: f64) -> Self {
        if change.abs() < 0.25 {
            let step = (self.mantissa() * change * TWO_TO_63) as i64;
            let sum = (i128::from(self.digits) + i128::from(step)) as u128;
            let shift = sum.leading_zeros();
            let digits = (sum << shift >> 64) as u64;
            Self { digits, exponent: self.exponent + 64 - i64::from(shift) }
        } else {
            let factor = if change > 1e-6 - 1.0 { (1.0 + change).min(1e300) } else { 1e-6 };
            self.times(Self::new(factor, 0))
        }
    }
}
