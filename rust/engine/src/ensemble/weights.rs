//! From drawn disorder to rates.
//!
//! With energies, each row of the equations is multiplied by its Boltzmann weight `π(i)`. The
//! rates become symmetric conductances, the clock becomes `π(i)`, and one exponential a state is
//! all that is stored.

use super::disorder::{DisorderScratch, Samples};
use super::percolation::{LaneSet, Percolation};
use super::problem::{Observable, Problem, Rule};
use crate::error::{Error, Result};
use crate::factor::Rates;
use crate::number::elementary::{LOG_LIMIT, exp_of_sum, ln, small_exp, two_sum};
use crate::number::{Lanes, MAX_WIDTH, Real, Scalar, Wide, zeros};
use crate::route::krylov::{Node, RowSums, weighted_sum};

/// Logarithms that span less than this round by under 1e-13, and are not worth a correction.
const PLAIN_SPREAD: f64 = 256.0;

/// One batch of samples, one in each lane.
pub(super) struct Weights<S: Real> {
    rule: Rule,
    /// Boltzmann weights by state, or rates by edge, with a largest of 1.
    pub values: Vec<S>,
    /// The unit in which these rates measure time, unless it is 1.
    time_unit: Option<Wide<S::Lanes>>,
    /// The smallest clock.
    pub least_clock: S::Lanes,
    /// For relaxation, the likeliest state, which is given an exit.
    ground: Option<S::Lanes>,
    drawn: Vec<S::Lanes>,
    scratch: DisorderScratch<S::Lanes>,
    percolation: Percolation,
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
            time_unit: None,
            least_clock: Lanes::splat(1.0),
            ground: None,
            drawn: zeros(problem.sites.len()),
            scratch: DisorderScratch::new(),
            percolation: Percolation::default(),
        }
    }

    #[inline(never)]
    pub fn draw(
        &mut self,
        problem: &Problem,
        samples: Samples<'_>,
        offsets: &[usize],
    ) -> Result<()> {
        problem.disorder.draw(samples, offsets, &problem.sites, &mut self.scratch, &mut self.drawn);
        if let Some(incoming) = &problem.incoming {
            note_present(&mut self.drawn, &mut self.percolation.present);
            self.percolation.analyse(problem, incoming);
        }
        S::accelerate(
            #[inline(always)]
            || {
                let splat = S::Lanes::splat;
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
                // The logarithm of the factor that was taken out of every rate.
                let scale = match self.rule {
                    Rule::LogRates | Rule::Trap => Some(origin * slope.abs()),
                    Rule::Metropolis | Rule::Glauber => None,
                };
                let range = scale.unwrap_or(spread).abs().max(spread).store();
                let in_range = |range: &f64| *range <= 2.0 * LOG_LIMIT;
                if let Some(lane) = range[..offsets.len()].iter().position(|r| !in_range(r)) {
                    let index = samples.first + offsets[lane] as u64;
                    return Err(Error::Sample { index, cause: Box::new(Error::Range) });
                }

                self.exponentiate(origin, slope, spread);
                if let Some(scale) = scale {
                    let error = origin.product_error(slope.abs(), scale);
                    self.time_unit = Some(exp_of_sum(splat(0.0) - scale, splat(0.0) - error));
                }
                if !on_edges {
                    self.least_clock = small_exp(splat(-1e3).max(splat(0.0) - spread));
                }
                if problem.incoming.is_some() {
                    self.cut(problem);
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

    /// `values = exp((drawn − origin) slope)`. Both ways give a lane of small spread the same bits.
    #[inline(always)]
    fn exponentiate(&mut self, origin: S::Lanes, slope: S::Lanes, spread: S::Lanes) {
        let (zero, pairs) = (S::Lanes::zero(), self.values.iter_mut().zip(&self.drawn));
        let corrected = spread.if_below(Lanes::splat(PLAIN_SPREAD), zero, Lanes::splat(1.0));
        if corrected.any() {
            for (value, &drawn) in pairs {
                let (difference, lost) = two_sum(drawn, zero - origin);
                let log = difference * slope;
                let error = lost.mul_add(slope, difference.product_error(slope, log));
                *value = exp_of_sum(log, error * corrected);
            }
        } else {
            for (value, &drawn) in pairs {
                *value = small_exp((drawn - origin) * slope);
            }
        }
    }

    /// Gives absent edges a rate of 0, and the drains of idle states a rate of 1.
    #[inline(always)]
    fn cut(&mut self, problem: &Problem) {
        let Percolation { present, idle, .. } = &self.percolation;
        for (value, &present) in self.values.iter_mut().zip(present) {
            if present != LaneSet::MAX {
                *value = *value * S::from_lanes(indicator(present));
            }
        }
        for (&end, &idle) in problem.graph.offsets[1..=problem.inner.len()].iter().zip(idle) {
            self.values[end as usize - 1] = S::from_lanes(indicator(idle));
        }
    }

    /// What a solver returns for a `value` that it found with these rates, whose unit is time to
    /// the power `dimension`: its logarithm in the lanes where `vouched` is 1, and else NaN.
    #[inline(always)]
    pub fn logs(
        &self,
        problem: &Problem,
        mut value: Wide<S::Lanes>,
        dimension: usize,
        vouched: S::Lanes,
    ) -> [f64; MAX_WIDTH] {
        if let Some(unit) = self.time_unit {
            for _ in 0..dimension {
                value = value * unit;
            }
        }
        let declined = S::Lanes::splat(f64::NAN);
        let mut logs = S::Lanes::zero().if_below(vouched, ln(value), declined).store();
        if problem.incoming.is_some() {
            self.percolation.decide(problem.observable, &mut logs);
        }
        logs
    }
}

/// 1 in the lanes of a set, and 0 in the others.
#[inline(always)]
fn indicator<V: Lanes>(set: LaneSet) -> V {
    let bit = V::word(set.into()).and(lane_bits());
    V::splat(1.0).if_below(bit.shift_left(36).or(V::splat(1.0)), V::splat(1.0), V::zero())
}

/// Words in which each lane has the bit of its own number.
#[inline(always)]
fn lane_bits<V: Lanes>() -> V {
    V::from_fn(|lane| f64::from_bits(1 << lane))
}

/// Notes the lanes in which each log rate is not `−∞`, and puts the largest in place of that.
#[inline(never)]
fn note_present<V: Lanes>(log_rates: &mut [V], present: &mut Vec<LaneSet>) {
    present.resize(log_rates.len(), 0);
    V::accelerate(
        #[inline(always)]
        || {
            let finite = V::splat(f64::MIN);
            let mut highest = V::splat(f64::NEG_INFINITY);
            for &log_rate in log_rates.iter() {
                highest = highest.max(log_rate);
            }
            highest = highest.if_below(finite, V::zero(), highest);
            for (log_rate, present) in log_rates.iter_mut().zip(present) {
                let absent = log_rate.if_below(finite, lane_bits(), V::zero()).store();
                *present = !absent[..V::WIDTH].iter().fold(0, |set, bit| set | bit.to_bits()) as _;
                *log_rate = log_rate.if_below(finite, highest, *log_rate);
            }
        },
    );
}

/// `π(i) π(j) / (π(i) + π(j))`, without forming the product, which could underflow.
#[inline(always)]
fn glauber<S: Real>(own: S, other: S) -> S {
    own * (other * (own + other).recip())
}

impl<S: Real> Rates<S> for Weights<S> {
    #[inline(always)]
    fn rate(&self, source: usize, edge: usize, dest: usize) -> S {
        self.rates_from(source)(edge, dest)
    }

    #[inline(always)]
    fn rates_from(&self, source: usize) -> impl Fn(usize, usize) -> S {
        let (rule, values, own) = (self.rule, self.values.as_slice(), self.clock(source));
        let is_metropolis = rule == Rule::Metropolis;
        #[inline(always)]
        move |edge, dest| {
            // A chain of tests is much cheaper than the jump that a match would make.
            if is_metropolis {
                return own.least(values[dest]);
            }
            match rule {
                Rule::LogRates => values[edge],
                Rule::Trap => S::one(),
                _ => glauber(own, values[dest]),
            }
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
            Rule::Trap => weighted_sum(
                links,
                nodes,
                #[inline(always)]
                |_, _| V::splat(1.0),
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
