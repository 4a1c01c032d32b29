//! Mean times by iteration, accepted only with a proof of their accuracy.
//!
//! A Krylov method improves a two-double guess `τ̃`, and [`certificate`] bounds its residual.
//! Every lane stops by its own test, so no result depends on the other lanes.

mod certificate;
pub mod flips;
mod split;
mod steps;

pub use split::Split;

use crate::control::Control;
use crate::error::Result;
use crate::factor::Rates;
use crate::graph::Graph;
use crate::number::elementary::two_sum;
use crate::number::{Lanes, zeros};
use crate::range::EXPOSURE_LIMIT;
use crate::symbolic::Symmetry;
use steps::Krylov;

/// The relative error that is certified: a little under 1e-9, to leave room for the last rounding.
const TOLERANCE: f64 = 9e-10;
const MOST_ROUNDS: usize = 8;

/// A state's clock beside its entry of a vector, since a sweep reads both. With energies the clock
/// is the Boltzmann weight, from which conductances are computed instead of being stored.
#[derive(Clone, Copy)]
pub struct Node<V> {
    clock: V,
    value: V,
}

/// Rates that a sweep can sum without deciding their rule for each edge.
pub trait RowSums<V: Lanes>: Rates<V> {
    /// `Σ rate × value` over the `links` and `edges` of a row whose clock is `own`.
    fn row_sum(&self, own: V, links: &[u32], edges: &[u32], nodes: &[Node<V>]) -> V;
}

/// `Σk rate(k, clock) × value` over linked nodes, in two partial sums to hide the adder's latency.
#[inline(always)]
pub fn weighted_sum<V: Lanes>(links: &[u32], nodes: &[Node<V>], rate: impl Fn(usize, V) -> V) -> V {
    let (pairs, rest) = links.as_chunks::<2>();
    let (mut even, mut odd) = (V::zero(), V::zero());
    for (pair, &[i, j]) in pairs.iter().enumerate() {
        let (first, second) = (&nodes[i as usize], &nodes[j as usize]);
        even = rate(2 * pair, first.clock).mul_add(first.value, even);
        odd = rate(2 * pair + 1, second.clock).mul_add(second.value, odd);
    }
    if let &[i] = rest {
        let last = &nodes[i as usize];
        even = rate(links.len() - 1, last.clock).mul_add(last.value, even);
    }
    even + odd
}

/// One iteration of `rates`, with at most `steps` Krylov steps.
pub struct Iteration<'a, R> {
    pub split: &'a Split,
    pub graph: Graph<'a>,
    pub rates: &'a R,
    pub symmetry: Symmetry,
    /// The only state whose time is wanted, if there is just one.
    pub start: Option<usize>,
    pub steps: usize,
    pub control: &'a Control,
}

impl<R> Iteration<'_, R> {
    /// The clock that a residual's total may be measured against, or zero if there is none.
    #[inline(always)]
    fn start_clock<V: Lanes>(&self) -> V
    where
        R: Rates<V>,
    {
        match (self.start, self.symmetry) {
            (Some(start), Symmetry::Symmetric) => self.rates.clock(start),
            _ => V::zero(),
        }
    }
}

/// One thread's memory. Vectors are by the split's rows.
pub struct Iterate<V> {
    krylov: Krylov<V>,
    high: Vec<V>,
    low: Vec<V>,
    residual: Vec<V>,
}

impl<V: Lanes> Iterate<V> {
    /// Predicted bytes for `rows` states, at the most.
    pub fn bytes(rows: usize) -> f64 {
        (size_of::<V>() * 13 * rows) as f64
    }

    pub fn new(split: &Split, symmetry: Symmetry) -> Self {
        let vector = || zeros(split.rows());
        Self {
            krylov: Krylov::new(split, symmetry),
            high: vector(),
            low: vector(),
            residual: vector(),
        }
    }

    /// The mean time from a state, in the lanes that `solve` certified.
    #[inline(always)]
    pub fn time(&self, split: &Split, state: usize) -> V {
        self.high[split.row_of(state)]
    }

    /// Returns 1 in the lanes where the wanted mean times are certified, and 0 in the others.
    pub fn solve<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>) -> Result<V> {
        V::accelerate(
            #[inline(always)]
            || {
                let (zero, one) = (V::zero(), V::splat(1.0));
                // Weights that span more than a power of e for each step allowed never converge.
                let least_allowed = (-0.6 * job.steps as f64).exp().max(1.0 / EXPOSURE_LIMIT);
                let mut least_clock = one;
                for (residual, &state) in self.residual.iter_mut().zip(job.split.states()) {
                    *residual = job.rates.clock(state as usize);
                    least_clock = least_clock.min(*residual);
                }
                self.high.fill(zero);
                self.low.fill(zero);

                let mut open = least_clock.if_below(V::splat(least_allowed), zero, one);
                let mut certified = zero;
                let mut steps_left = V::splat(job.steps as f64);
                if open.any() {
                    self.krylov.prepare(job);
                }
                for round in 0..MOST_ROUNDS {
                    if !open.any() {
                        break;
                    }
                    self.krylov.solve(job, &self.residual, open, &mut steps_left)?;
                    for row in 0..job.split.rows() {
                        let change = zero.if_below(open, self.krylov.solution(row), zero);
                        let (sum, error) = two_sum(self.high[row], change);
                        (self.high[row], self.low[row]) = two_sum(sum, self.low[row] + error);
                    }
                    let bound = certificate::bound(
                        job,
                        &self.high,
                        if round == 0 { &[] } else { &self.low },
                        &mut self.residual,
                    );
                    let passed = bound.if_below(V::splat(TOLERANCE), open, zero);
                    certified = certified + passed;
                    let hopeful = bound.if_below(V::splat(1e12), open - passed, zero);
                    open = zero.if_below(steps_left, hopeful, zero);
                }
                Ok(certified)
            },
        )
    }
}

/// The relative residual to aim at, from a present one. Doubles cannot follow it much further than
/// this; the next round can.
#[inline(always)]
fn round_goal<V: Lanes>(error: V) -> V {
    V::splat(0.8 * TOLERANCE).max(error * V::splat(1e-13))
}

/// The Krylov steps that a well-behaved graph of `depth` breadth-first levels is expected to need.
pub fn predicted_steps(depth: usize) -> usize {
    15 + 2 * depth
}
