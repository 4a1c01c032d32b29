//! From weighted samples at every tilt to the probability between neighbouring levels.
//!
//! Each sweep gives an unbiased estimate for each bin. They are averaged with weights
//! `tilt(bin) / norm`, which is how often that sweep expects to see the bin. The norms are the
//! scouts', so the weights owe nothing to the samples that they weigh.

use super::island::Island;
use super::log_sum;
use super::tilt::Tilt;

/// There are at least the first number of levels, and no more than about twice the second.
const LEVEL_COUNTS: (f64, f64) = (200.0, 2000.0);

/// Consecutive multiples of a round step.
pub(super) struct Levels {
    /// The step is `digit / per_unit`. Dividing last gives the double nearest to each level.
    digit: f64,
    per_unit: f64,
    first: f64,
    count: usize,
}

impl Levels {
    /// Levels from `lowest` to `highest`, which resolve a bulk of the given `width` if they can.
    pub fn new(lowest: f64, highest: f64, width: f64) -> Self {
        let range = (highest - lowest).max(width);
        let wanted = (width / 4.0).clamp(range / LEVEL_COUNTS.1, range / LEVEL_COUNTS.0);
        let power = wanted.log10().floor() as i32;
        let (unit, per_unit) = (10f64.powi(power.max(0)), 10f64.powi((-power).max(0)));
        let fits = |digit: &f64| digit / per_unit <= wanted;
        let digit = [5.0 * unit, 2.0 * unit].into_iter().find(fits).unwrap_or(unit);
        let (first, count) = ((lowest * per_unit / digit).floor(), range * per_unit / digit);
        Self { digit, per_unit, first, count: count as usize + 2 }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.count).map(|bin| self.value(bin))
    }

    fn value(&self, bin: usize) -> f64 {
        (self.first + bin as f64) * self.digit / self.per_unit
    }

    /// The bin above each level ends at the next. The outermost two have no outer end.
    fn bin(&self, barrier: f64) -> usize {
        let above = (barrier * self.per_unit / self.digit).ceil() - self.first - 1.0;
        (above as usize).min(self.count - 1)
    }

    /// Adds one sweep of `island`, for which the scouts found `log_norm`, to its `sums` by bin.
    pub fn tally(&self, island: &Island, tilt: Tilt, log_norm: f64, sums: &mut [f64]) {
        for member in &island.members {
            let bin = self.bin(member.barrier);
            let within = tilt.log_weight(self.value(bin)) - tilt.log_weight(member.barrier);
            sums[bin] += member.weight * (island.log_norm - log_norm + within).exp();
        }
    }

    /// The log of what each bin's sum is to be divided by, given every sweep's tilt and log norm.
    pub fn log_exposures(&self, sweeps: impl Iterator<Item = (Tilt, f64)> + Clone) -> Vec<f64> {
        let at = |level| log_sum(sweeps.clone().map(|(tilt, norm)| tilt.log_weight(level) - norm));
        self.values().map(at).collect()
    }
}
