//! One chain's rates, and their scaling into the range of a number type.

use crate::control::Control;
use crate::error::{Result, ensure};
use crate::factor::{Elimination, Rates, Team, Workspace, eliminate_in_parallel};
use crate::graph::Graph;
use crate::number::{Lanes, Real, Scalar, Wide, prefetch, zeros};
use crate::symbolic::Plan;

/// A graph with a positive rate `mantissas[e] × 2^exponents[e]` on each edge.
#[derive(Clone, Copy)]
pub struct Network<'a> {
    pub graph: Graph<'a>,
    pub(crate) mantissas: &'a [f64],
    pub(crate) exponents: Option<&'a [f64]>,
}

impl<'a> Network<'a> {
    /// Without exponents, rates must lie between 1e-300 and 1e300.
    pub fn new(
        graph: Graph<'a>,
        mantissas: &'a [f64],
        exponents: Option<&'a [f64]>,
    ) -> Result<Self> {
        let matches = |values: &[f64]| values.len() == graph.edge_count();
        ensure(matches(mantissas) && exponents.is_none_or(matches), "each edge needs one rate")?;
        Ok(Self { graph, mantissas, exponents })
    }

    #[inline(always)]
    pub(crate) fn rate(&self, edge: usize) -> Wide {
        Wide::new(self.mantissas[edge], self.exponents.map_or(0.0, |exponents| exponents[edge]))
    }

    pub(crate) fn of_parts(
        graph: Graph<'a>,
        mantissas: &'a [f64],
        exponents: Option<&'a [f64]>,
    ) -> Self {
        Self { graph, mantissas, exponents }
    }

    /// A rate as a double: zero or infinite where it is out of range.
    #[inline(always)]
    pub(crate) fn double(&self, edge: usize) -> f64 {
        if self.exponents.is_some() { self.rate(edge).narrow() } else { self.mantissas[edge] }
    }

    /// `Wout(state)`.
    #[inline(always)]
    pub fn total(&self, state: usize) -> Wide {
        let edges = self.graph.edges(state);
        match self.exponents {
            None => Wide::new(self.mantissas[edges].iter().sum(), 0.0),
            Some(_) => edges.fold(Wide::zero(), |sum, edge| sum + self.rate(edge)),
        }
    }

    /// `start + Σj W(state,j) x(j)`.
    #[inline(always)]
    pub fn row_sum(&self, state: usize, x: &[Wide], start: Wide) -> Wide {
        let terms = self.graph.edges(state).map(|edge| (edge, x[self.graph.dest(edge)]));
        let terms = terms.filter(|(_, value)| !value.is_zero());
        terms.fold(start, |sum, (edge, value)| self.rate(edge).mul_add(value, sum))
    }

    /// Adds `value × W(state,j)` to each `into(j)`.
    #[inline(always)]
    pub fn spread_row(&self, state: usize, value: Wide, into: &mut [Wide]) {
        for edge in self.graph.edges(state).filter(|_| !value.is_zero()) {
            let sum = &mut into[self.graph.dest(edge)];
            *sum = self.rate(edge).mul_add(value, *sum);
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_row(&self, state: usize) {
        let first = self.graph.edges(state).start;
        prefetch(self.graph.neighbours(state).as_ptr(), 16);
        prefetch(self.mantissas.as_ptr().wrapping_add(first), 16);
    }

    /// The power of two that brings the largest rate out of `states` into `[1, 2)`.
    pub(crate) fn shift(&self, states: &[u32]) -> f64 {
        let rows = states.iter().map(|&state| self.graph.edges(state as usize));
        match self.exponents {
            Some(_) => unit_shift(rows.flatten().map(|edge| self.rate(edge))),
            None => unit_shift(rows.map(|edges| {
                // Positive doubles are in the order of their bits, whose maximum is found in lanes.
                let high = self.mantissas[edges].iter().map(|rate| (rate.to_bits() >> 32) as i32);
                Wide::new(f64::from_bits((high.max().unwrap_or(0) as u64) << 32), 0.0)
            })),
        }
    }

    /// Whether no rate out of `states` is below `2^power`.
    pub(crate) fn is_above(&self, states: &[u32], power: f64) -> bool {
        let mut edges = states.iter().flat_map(|&state| self.graph.edges(state as usize));
        edges.all(|edge| self.rate(edge).exponent() >= power)
    }

    pub(crate) fn expect_states(&self, length: usize) -> Result<()> {
        ensure(length == self.graph.states(), "a vector needs one entry for each state")
    }
}

/// The power of two that brings the largest of `values` into `[1, 2)`.
pub(crate) fn unit_shift(values: impl IntoIterator<Item = Wide>) -> f64 {
    let exponents = values.into_iter().filter(|value| !value.is_zero()).map(Wide::exponent);
    -exponents.reduce(f64::max).unwrap_or(0.0)
}

/// `value × 2^shift`, in every lane of `S`.
#[inline(always)]
pub(crate) fn scaled<S: Real>(value: Wide, shift: f64) -> S {
    S::from_wide(Wide::spread(value.shifted(shift)))
}

/// A network's rates times `2^shift`, with clocks.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<'a, S> {
    pub network: Network<'a>,
    pub shift: f64,
    pub factor: f64,
    /// By state; all ones if empty.
    pub clocks: &'a [S],
    /// A state with an extra exit of rate 1.
    pub ground: Option<usize>,
}

impl<'a, S: Real> Scaled<'a, S> {
    pub(crate) fn new(network: Network<'a>, shift: f64, clocks: &'a [S]) -> Self {
        Self { network, shift, factor: Wide::new(1.0, shift).narrow(), clocks, ground: None }
    }

    /// The factor of these rates, and the workspace with what the kept states gained.
    pub(crate) fn factorize(
        &self,
        plan: &Plan,
        control: &Control,
    ) -> Result<(Vec<S>, Workspace<S>)> {
        let team = Team { control, parallel: control.threads() > 1 };
        let mut factor = zeros(plan.factor_len);
        let job = Elimination { plan, graph: self.network.graph, rates: self, team };
        let workspace = eliminate_in_parallel(&job, &mut factor)?;
        Ok((factor, workspace))
    }
}

impl<S: Real> Rates<S> for Scaled<'_, S> {
    #[inline(always)]
    fn rate(&self, _source: usize, edge: usize, _dest: usize) -> S {
        if S::BOUNDED && self.network.exponents.is_none() {
            S::from_lanes(Lanes::splat(self.network.mantissas[edge] * self.factor))
        } else {
            scaled(self.network.rate(edge), self.shift)
        }
    }

    #[inline(always)]
    fn rates_from(&self, source: usize) -> impl Fn(usize, usize) -> S {
        let copy = *self;
        #[inline(always)]
        move |edge, dest| copy.rate(source, edge, dest)
    }

    #[inline(always)]
    fn clock(&self, state: usize) -> S {
        if self.clocks.is_empty() { S::one() } else { self.clocks[state] }
    }

    #[inline(always)]
    fn leak(&self, state: usize) -> S {
        if self.ground == Some(state) { S::one() } else { S::zero() }
    }
}

/// Spreads values, each times `2^shift`, from `order` over all states.
pub(crate) fn by_state<S: Real<Lanes = f64>>(
    order: &[u32],
    values: &[S],
    states: usize,
    shift: f64,
) -> Vec<Wide> {
    let mut spread = vec![Wide::zero(); states];
    for (&state, value) in order.iter().zip(values) {
        spread[state as usize] = value.to_wide().shifted(shift);
    }
    spread
}
