//! When a result computed in doubles is safe from overflow and underflow.
//!
//! Scale rates and right-hand side `b` to at most 2. Overflow leaves an infinity or a NaN, which
//! fails every test here. An underflow changes one rate or one clock by less than 2^-1022 times
//! the largest number in play, and a row suffers fewer than 2^100 such changes, weights counted.
//! So the computed `x` solves `A x = b + r` with `|r| ≤ 2^-922 (1 + max x)`, and as `A⁻¹ ≥ 0`,
//!
//! ```text
//! |error(i)| ≤ 2^-922 (1 + max x) τ(i),      τ = A⁻¹ 1.
//! ```
//!
//! The *exposure* `(1 + max x) τ(i) / x(i)` therefore bounds the relative error that range did.

/// Exposures below 2^850 leave a relative error below 2^-72.
pub const EXPOSURE_LIMIT: f64 = f64::from_bits((1023 + 850) << 52);

/// No product of two numbers of at least 2^-480 underflows, even after a division by `Wout`.
pub const SAFE_OPERAND: f64 = f64::from_bits((1023 - 480) << 52);

/// Whether an exposure is within the limit. NaN is not.
pub fn is_harmless(exposure: f64) -> bool {
    exposure < EXPOSURE_LIMIT
}

/// The largest of non-negative values, or infinity if any is NaN.
pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, &x| if x.is_nan() { f64::INFINITY } else { most.max(x) })
}
