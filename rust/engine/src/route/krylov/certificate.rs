//! The proof that a guess is accurate.
//!
//! With `r(i) = K(i) + Σj W(i,j) (τ̃(j) − τ̃(i))` and `A⁻¹ ≥ 0`, every state has
//! `|τ̃ − τ| ≤ max |r / K| · τ`. The residual is summed in two doubles, and a bound on what that
//! still loses to rounding and to underflow is added to it.
//!
//! With symmetric conductances, one start `s` also has `|τ̃ − τ| ≤ Σ|r| / K(s) · τ`, because
//! `A⁻¹(s,i) ≤ A⁻¹(s,s) ≤ τ(s) / K(s)`. That forgives the states of tiny weight, which converge last.

use super::Iteration;
use crate::factor::Rates;
use crate::number::Lanes;
use crate::number::elementary::two_sum;

/// One row's `b(i) + Σj W(i,j) (x(j) − x(i))`, summed in two doubles.
pub struct RowResidual<V> {
    total: V,
    carry: V,
    minus_own: V,
}

impl<V: Lanes> RowResidual<V> {
    #[inline(always)]
    pub fn new(source: V, own: V) -> Self {
        Self { total: source, carry: V::zero(), minus_own: V::zero() - own }
    }

    /// Adds one edge. If `x` is held in two doubles, `low_step` is the difference of the low ones.
    #[inline(always)]
    pub fn add(&mut self, rate: V, next: V, low_step: Option<V>) {
        let (step, mut step_error) = two_sum(next, self.minus_own);
        if let Some(low_step) = low_step {
            step_error = step_error + low_step;
        }
        let term = rate * step;
        let small_terms = rate.mul_add(step_error, rate.product_error(step, term));
        let sum_error;
        (self.total, sum_error) = two_sum(self.total, term);
        self.carry = self.carry + (sum_error + small_terms);
    }

    #[inline(always)]
    pub fn value(&self) -> V {
        self.total + self.carry
    }
}

/// What a [`RowResidual`] can lose to rounding and underflow. `size` is 1 plus the sum over the
/// row's `edges` of `|x(i)| + |x(j)|`, and `weighted_size` is `|b(i)|` plus that sum with rates.
#[inline(always)]
pub fn slack<V: Lanes>(edges: usize, weighted_size: V, size: V) -> V {
    let operations = (edges + 4) as f64;
    weighted_size * V::splat((operations * f64::EPSILON).powi(2))
        + size * V::splat(16.0 * operations * f64::MIN_POSITIVE)
}

/// Fills `residual` for the guess `high + low`, and returns the bound on its relative error.
/// An empty `low` is zero. The bound is NaN if anything was not finite.
#[inline(always)]
pub fn bound<V: Lanes, R: Rates<V>>(
    job: &Iteration<'_, R>,
    high: &[V],
    low: &[V],
    residual: &mut [V],
) -> V {
    let (mut worst, mut summed) = (V::zero(), V::zero());
    for (row, &state) in job.split.states().iter().enumerate() {
        let state = state as usize;
        let clock = job.rates.clock(state);
        let own_size = high[row].abs();
        let own_low = if row < low.len() { low[row] } else { V::zero() };
        let mut sum = RowResidual::new(clock, high[row]);
        let (mut weighted_size, mut size) = (clock, V::splat(1.0));
        for edge in job.graph.edges(state) {
            let dest = job.graph.dest(edge);
            let rate = job.rates.rate(state, edge, dest);
            let other = job.split.row_of(dest);
            let next_high = if other < high.len() { high[other] } else { V::zero() };
            let next_low = if other < low.len() { low[other] } else { V::zero() };
            sum.add(rate, next_high, Some(next_low - own_low));
            let both = next_high.abs() + own_size;
            weighted_size = rate.mul_add(both, weighted_size);
            size = size + both;
        }
        residual[row] = sum.value();
        let error = residual[row].abs() + slack(job.graph.edges(state).len(), weighted_size, size);
        worst = worst.max(error / clock);
        summed = summed + error;
    }
    let poison = summed * V::zero();
    (summed / job.start_clock()).min(worst) + poison
}
