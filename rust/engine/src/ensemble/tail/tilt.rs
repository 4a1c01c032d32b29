//! The weight that pushes samples towards large barriers.

/// `g(Γ) = exp(−((edge − Γ) / softness)² / 2)` below `edge`, and 1 above it.
///
/// A sharp edge would be splitting, which needs a step for every halving of the probability, where
/// this needs one for every standard deviation. A plain exponential would need as few, but it jumps
/// over any stretch in which `ln P` is not concave.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tilt {
    pub edge: f64,
    pub softness: f64,
}

impl Tilt {
    pub const NONE: Self = Self { edge: f64::NEG_INFINITY, softness: 1.0 };

    pub fn log_weight(self, barrier: f64) -> f64 {
        -0.5 * ((self.edge - barrier).max(0.0) / self.softness).powi(2)
    }

    /// The tilt with a new `softness` whose logarithm is steeper at `barrier` by `gain`.
    pub fn steepened(self, barrier: f64, gain: f64, softness: f64) -> Self {
        let slope = (self.edge - barrier).max(0.0) / self.softness.powi(2);
        Self { edge: barrier + (slope + gain) * softness.powi(2), softness }
    }
}
