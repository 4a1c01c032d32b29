//! The relaxation time `1 / gap` of a reversible chain, by Lanczos steps with its factor.
//!
//! The factor is that of the conductances, with the likeliest state grounded. Between vectors
//! orthogonal to `√π`, `√π A⁻¹ √π` is then the inverse of the generator. The time sought is its
//! *largest* eigenvalue, and grounding at the likeliest state keeps the operator's norm within a
//! factor `n` of it. So ordinary normwise rounding is enough, however small the gap.

use crate::control::Control;
use crate::error::{Error, Result};
use crate::factor::Factor;
use crate::number::{Lanes, Real, Scalar, add_scaled, dot, zeros};

/// The relative error that an accepted eigenvalue may have.
const TOLERANCE: f64 = 1e-9;
/// A slower mode can hide only if the start overlaps it by less than this share of what is usual.
const UNSEEN: f64 = 1e-5;
const MOST_STEPS: usize = 100_000;

/// One thread's memory. Vectors are in the plan's order.
pub struct Lanczos<S: Real> {
    roots: Vec<S>,
    work: Vec<S>,
    equilibrium: Vec<S::Lanes>,
    vectors: [Vec<S::Lanes>; 3],
    diagonal: Vec<S::Lanes>,
    beside: Vec<S::Lanes>,
}

impl<S: Real> Lanczos<S> {
    pub fn new(states: usize) -> Self {
        Self {
            roots: zeros(states),
            work: zeros(states),
            equilibrium: zeros(states),
            vectors: [zeros(states), zeros(states), zeros(states)],
            diagonal: Vec::new(),
            beside: Vec::new(),
        }
    }

    /// The relaxation time in the lanes where `wanted` is not zero. `weights` are by state, with
    /// a largest near 1, and `scale` is the elimination's bound on the mean times.
    pub fn relaxation_time(
        &mut self,
        factor: &mut Factor<'_, S>,
        weights: &[S],
        scale: S,
        mut wanted: S::Lanes,
        control: &Control,
    ) -> Result<S> {
        S::accelerate(
            #[inline(always)]
            || {
                let zero = S::Lanes::zero();
                self.begin(&factor.plan.order, weights);
                let unseen = S::Lanes::splat(UNSEEN * UNSEEN / self.roots.len() as f64);
                let (mut largest, mut next_test) = (zero, 4);
                while wanted.any() {
                    control.check()?;
                    if self.diagonal.len() == MOST_STEPS {
                        let lane = wanted.store().iter().position(|&w| w != 0.0).unwrap_or(0);
                        return Err(Error::Unconverged { steps: MOST_STEPS, lane });
                    }
                    self.step(factor, scale.recip());
                    if self.diagonal.len() == next_test {
                        next_test += 3.max(next_test / 16);
                        let value = largest_eigenvalue(&self.diagonal, &self.beside);
                        let limit = value * S::Lanes::splat(1.0 + TOLERANCE);
                        let found = weight_beyond(&self.diagonal, &self.beside, limit)
                            .if_below(unseen, wanted, zero);
                        largest = zero.if_below(found, value, largest);
                        wanted = wanted - found;
                    }
                }
                Ok(S::from_lanes(largest) * scale)
            },
        )
    }

    #[inline(always)]
    fn begin(&mut self, order: &[u32], weights: &[S]) {
        let [previous, current, _] = &mut self.vectors;
        // A fixed start with no pattern and no small entry, so that it overlaps every mode.
        let mut noise = 0x2545_f491_4f6c_dd1du64;
        for (k, &state) in order.iter().enumerate() {
            self.roots[k] = S::from_wide(weights[state as usize].to_wide().sqrt());
            self.equilibrium[k] = self.roots[k].to_lanes();
            noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let uniform = (noise >> 11) as f64 / (1u64 << 53) as f64 - 0.5;
            current[k] = Lanes::splat(uniform + 0.25f64.copysign(uniform));
            previous[k] = Scalar::zero();
        }
        normalize(&mut self.equilibrium, Scalar::zero());
        remove(current, &self.equilibrium);
        normalize(current, Scalar::zero());
        self.diagonal.clear();
        self.beside.clear();
    }

    #[inline(always)]
    fn step(&mut self, factor: &mut Factor<'_, S>, inverse_scale: S) {
        let [previous, current, next] = &mut self.vectors;
        for (k, work) in self.work.iter_mut().enumerate() {
            *work = S::from_lanes(current[k]) * self.roots[k];
        }
        factor.solve(&mut self.work);
        for (k, &work) in self.work.iter().enumerate() {
            next[k] = (work * inverse_scale * self.roots[k]).to_lanes();
        }
        if let Some(&beside) = self.beside.last() {
            add_scaled(next, S::Lanes::zero() - beside, previous);
        }
        self.diagonal.push(remove(next, current));
        // Twice, because once the modes run out `next` is rounding noise along any direction.
        remove(next, &self.equilibrium);
        remove(next, &self.equilibrium);
        self.beside.push(normalize(next, self.diagonal[0] * Lanes::splat(1e-14)));
        self.vectors.rotate_left(1);
    }
}

/// Removes from `vector` its part along the unit vector `along`, and returns that part.
#[inline(always)]
fn remove<V: Lanes>(vector: &mut [V], along: &[V]) -> V {
    let part = dot(vector, along);
    add_scaled(vector, V::zero() - part, along);
    part
}

/// Divides a vector by its length and returns that. One no longer than `least` becomes zero.
#[inline(always)]
fn normalize<V: Lanes>(vector: &mut [V], least: V) -> V {
    let length = dot(vector, vector).sqrt().max(least);
    let inverse = least.if_below(length, length.recip(), V::zero());
    for value in vector {
        *value = *value * inverse;
    }
    length
}

/// The largest eigenvalue of the Lanczos matrix, from above, by bisection.
#[inline(always)]
fn largest_eigenvalue<V: Lanes>(diagonal: &[V], beside: &[V]) -> V {
    let (zero, last) = (V::zero(), diagonal.len() - 1);
    let mut low = zero;
    for &value in diagonal {
        low = low.max(value);
    }
    // The matrix is positive and tridiagonal, so twice its diagonal bounds it.
    let mut high = low * V::splat(2.1);
    for _ in 0..54 {
        let middle = (low + high) * V::splat(0.5);
        let mut pivot = middle - diagonal[0];
        let mut least = pivot;
        for k in 0..last {
            pivot = (middle - diagonal[k + 1]) - beside[k] * beside[k] / pivot;
            least = pivot.min(least);
        }
        (low, high) = (zero.if_below(least, low, middle), zero.if_below(least, middle, high));
    }

    high
}

/// A bound on the start's squared overlap with all modes at or above `limit`, which exceeds every
/// eigenvalue of the Lanczos matrix. A small residual would show only that *some* mode is near.
///
/// The Lanczos polynomials `p(k)` are orthonormal under those overlaps, and grow beyond `limit`.
/// So the bound is `1 / Σ p(k)²` there (the inequality of Chebyshev, Markov and Stieltjes).
#[inline(always)]
fn weight_beyond<V: Lanes>(diagonal: &[V], beside: &[V], limit: V) -> V {
    let (mut returning, mut polynomial, mut total) = (V::zero(), V::splat(1.0), V::splat(1.0));
    for (&own, &next) in diagonal.iter().zip(beside) {
        let growth = ((limit - own) - returning) / next;
        returning = next / growth;
        polynomial = polynomial * growth;
        total = polynomial.mul_add(polynomial, total);
    }
    total.recip()
}
