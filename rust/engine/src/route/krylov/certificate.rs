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

/// `a + b` and its rounding error, exactly (Knuth).
#[inline(always)]
pub fn two_sum<V: Lanes>(a: V, b: V) -> (V, V) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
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
        let (minus_high, own_size) = (V::zero() - high[row], high[row].abs());
        let own_low = if row < low.len() { low[row] } else { V::zero() };
        let (mut total, mut carry) = (clock, V::zero());
        let (mut weighted_size, mut size) = (clock, V::splat(1.0));
        for edge in job.graph.edges(state) {
            let dest = job.graph.dest(edge);
            let rate = job.rates.rate(state, edge, dest);
            let other = job.split.row_of(dest);
            let next_high = if other < high.len() { high[other] } else { V::zero() };
            let next_low = if other < low.len() { low[other] } else { V::zero() };
            let (step, step_error) = two_sum(next_high, minus_high);
            let term = rate * step;
            let small_terms =
                rate.mul_add(step_error + (next_low - own_low), rate.product_error(step, term));
            let sum_error;
            (total, sum_error) = two_sum(total, term);
            carry = carry + (sum_error + small_terms);
            let both = next_high.abs() + own_size;
            weighted_size = rate.mul_add(both, weighted_size);
            size = size + both;
        }
        residual[row] = total + carry;
        let operations = (job.graph.edges(state).len() + 4) as f64;
        let rounding = weighted_size * V::splat((operations * f64::EPSILON).powi(2));
        let underflow = size * V::splat(16.0 * operations * f64::MIN_POSITIVE);
        let error = residual[row].abs() + rounding + underflow;
        worst = worst.max(error / clock);
        summed = summed + error;
    }
    let poison = summed * V::zero();
    (summed / job.start_clock()).min(worst) + poison
}
