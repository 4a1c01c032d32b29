//! From drawn disorder to rates.
//!
//! With energies, each row of the equations is multiplied by its Boltzmann weight `π(i)`. The
//! rates become symmetric conductances, the clock becomes `π(i)`, and one exponential a state is
//! all that is stored.

use super::disorder::{DisorderScratch, Samples};
use super::problem::{Observable, Problem, Rule};
use crate::error::{Error, Result};
use crate::factor::Rates;
use crate::number::elementary::{LOG_LIMIT, exp};
use crate::number::{Lanes, Real, Scalar, zeros};
use crate::route::krylov::{Node, RowSums, weighted_sum};

/// One batch of samples, one in each lane.
pub(super) struct Weights<S: Real> {
    rule: Rule,
    /// Boltzmann weights by state, or rates by edge, with a largest of 1.
    pub values: Vec<S>,
    /// The logarithm of the unit in which the rates are measured.
    pub log_unit: S::Lanes,
    /// The smallest clock.
    pub least_clock: S::Lanes,
    /// For relaxation, the likeliest state, which is given an exit.
    ground: Option<S::Lanes>,
    drawn: Vec<S::Lanes>,
    scratch: DisorderScratch<S::Lanes>,
}

impl<S: Real> Weights<S> {
    pub fn bytes(problem: &Problem) -> f64 {
        let per_site = size_of::<S>() + size_of::<S::Lanes>();
        (per_site * problem.sites.len()) as f64 + problem.disorder.bytes(S::Lanes::WIDTH)
    }

    pub fn new(problem: &Problem) -> Self {
        Self {
            rule: problem.rule,
            values: zeros(problem.sites.len()),
            log_unit: Scalar::zero(),
            least_clock: Lanes::splat(1.0),
            ground: None,
            drawn: zeros(problem.sites.len()),
            scratch: DisorderScratch::new(),
        }
    }

    pub fn draw(
        &mut self,
        problem: &Problem,
        samples: Samples<'_>,
        offsets: &[usize],
    ) -> Result<()> {
        S::accelerate(
            #[inline(always)]
            || {
                let splat = S::Lanes::splat;
                problem.disorder.draw(
                    samples,
                    offsets,
                    &problem.sites,
                    &mut self.scratch,
                    &mut self.drawn,
                );
                let (mut lowest, mut highest, mut poison) =
                    (self.drawn[0], self.drawn[0], splat(0.0));
                for &value in &self.drawn {
                    (lowest, highest) = (lowest.min(value), highest.max(value));
                    poison = poison.or(value * splat(0.0));
                }
                let on_edges = self.rule == Rule::LogRates;
                let origin = if on_edges { highest } else { lowest };
                let slope = splat(if on_edges { 1.0 } else { -problem.inverse_temperature });
                let spread = (highest - lowest) * slope.abs() + poison;
                let in_range = |spread: &f64| *spread <= 2.0 * LOG_LIMIT;
                if let Some(lane) =
                    spread.store()[..offsets.len()].iter().position(|s| !in_range(s))
                {
                    let index = samples.first + offsets[lane] as u64;
                    return Err(Error::Sample { index, cause: Box::new(Error::Range) });
                }

                for (value, &drawn) in self.values.iter_mut().zip(&self.drawn) {
                    *value = exp((drawn - origin) * slope);
                }
                if on_edges {
                    self.log_unit = highest;
                } else {
                    self.least_clock = exp(splat(0.0) - spread);
                }
                if problem.observable == Observable::Relaxation {
                    let mut ground = splat(0.0);
                    for (state, &energy) in self.drawn.iter().enumerate() {
                        ground = lowest.if_below(energy, ground, splat(state as f64));
                    }
                    self.ground = Some(ground);
                }
                Ok(())
            },
        )
    }
}

/// `π(i) π(j) / (π(i) + π(j))`, without forming the product, which could underflow.
#[inline(always)]
fn glauber<S: Real>(own: S, other: S) -> S {
    own * (other * (own + other).recip())
}

impl<S: Real> Rates<S> for Weights<S> {
    #[inline(always)]
    fn rate(&self, source: usize, edge: usize, dest: usize) -> S {
        match self.rule {
            Rule::Metropolis => self.values[source].least(self.values[dest]),
            Rule::Glauber => glauber(self.values[source], self.values[dest]),
            Rule::LogRates => self.values[edge],
        }
    }

    #[inline(always)]
    fn clock(&self, state: usize) -> S {
        if self.rule == Rule::LogRates { S::one() } else { self.values[state] }
    }

    #[inline(always)]
    fn leak(&self, state: usize) -> S {
        let splat = S::Lanes::splat;
        match self.ground {
            None => S::zero(),
            Some(ground) => {
                let distance = (ground - splat(state as f64)).abs();
                S::from_lanes(distance.if_below(splat(0.5), splat(1.0), splat(0.0)))
            }
        }
    }
}

impl<V: Lanes> RowSums<V> for Weights<V> {
    #[inline(always)]
    fn row_sum(&self, own: V, links: &[u32], edges: &[u32], nodes: &[Node<V>]) -> V {
        match self.rule {
            Rule::Metropolis => weighted_sum(
                links,
                nodes,
                #[inline(always)]
                |_, other| own.min(other),
            ),
            Rule::Glauber => weighted_sum(
                links,
                nodes,
                #[inline(always)]
                |_, other| glauber(own, other),
            ),
            Rule::LogRates => weighted_sum(
                links,
                nodes,
                #[inline(always)]
                |k, _| self.values[edges[k] as usize],
            ),
        }
    }
}
