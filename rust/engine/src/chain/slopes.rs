//! `weight(i) W(i,j) (x(j) − x(i))` on every edge, where `x` is a mean time or a committor.
//!
//! On a stiff chain neighbours share hundreds of digits of `x`, so the difference is carried back
//! through the elimination instead. Let `y` be 1 for a mean time and `1 − x` for a committor, and
//! let `b` and `c` be the renormalized right-hand sides of `x` and `y`. Then
//! `E(k,i) = x(k) y(i) − y(k) x(i)` is the difference, and for a state `i` that outlives `k`,
//!
//! ```text
//! Wout(k) E(k,i) = b(k) y(i) − c(k) x(i) + Σj W(k,j) E(j,i).
//! ```
//!
//! This is the reverse derivative of the elimination, with the occupation of each row divided out.
//! Each term, times the flow that it stands for, is a logarithmic derivative of the answer and so
//! lies in [−1, 1]. Rounding therefore leaves an error that is small against the answer.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::control::Control;
use crate::error::Result;
use crate::factor::{Backward, Factor, Pairs, Rates, Team, backward_bytes};
use crate::graph::selected;
use crate::network::{Network, Scaled, by_state, scaled, unit_shift};
use crate::number::{Real, Scalar, Wide};
use crate::range::is_harmless;
use crate::route::elimination::solved;
use crate::symbolic::{Plan, Request, Symmetry};

/// What multiplies each state's edges.
#[derive(Clone, Copy)]
pub enum Weights<'a> {
    Given(&'a [Wide]),
    /// The occupation from this start, over the start's `x`. Slopes are then `∂ ln x / ∂ ln W`.
    Start(&'a [Wide]),
}

#[derive(Clone, Copy)]
pub struct Slopes<'a> {
    pub network: Network<'a>,
    /// From each of these states some path must leave them.
    pub inner: &'a [bool],
    /// `x` is the probability of leaving into these states, or without them the time to leave.
    pub goal: Option<&'a [bool]>,
    pub weights: Weights<'a>,
}

/// `x` or `y` in the plan's order, with its renormalized right-hand side.
struct Potential<S> {
    values: Vec<S>,
    sources: Vec<S>,
}

impl Slopes<'_> {
    /// One slope for each edge.
    pub fn compute(&self, control: &Control) -> Result<Vec<f64>> {
        let (Weights::Given(weights) | Weights::Start(weights)) = self.weights;
        for length in [self.inner.len(), self.goal.unwrap_or(self.inner).len(), weights.len()] {
            self.network.expect_states(length)?;
        }
        let (graph, inner) = (self.network.graph, selected(self.inner));
        let (outline, plan) = Request::whole(graph, &inner, Symmetry::General).plan(control)?;
        let results = 8.0 * graph.edge_count() as f64 + 100.0 * graph.states() as f64;
        control.require(backward_bytes::<f64>(&outline, &plan, 1) + results)?;
        if let Some(slopes) = self.attempt::<f64>(&plan, control)? {
            return Ok(slopes);
        }
        control.require(backward_bytes::<Wide>(&outline, &plan, 1) + results)?;
        Ok(self.attempt::<Wide>(&plan, control)?.expect("wide numbers have no limit"))
    }

    fn is_goal(&self, state: usize) -> bool {
        self.goal.is_some_and(|goal| goal[state])
    }

    fn attempt<S: Real<Lanes = f64>>(
        &self,
        plan: &Plan,
        control: &Control,
    ) -> Result<Option<Vec<f64>>> {
        let (network, states) = (self.network, self.inner.len());
        let rates = Scaled::<S>::new(network, network.shift(&plan.order), &[]);
        control.begin("sensitivities", 0.0);
        let factor = rates.factorize(plan, control)?.0;
        let (x, y) = self.potentials(&rates, plan, &factor);
        if S::BOUNDED && !self.is_in_range(&solved(plan, &factor, |_| S::one(), false), &x, &y) {
            return Ok(None);
        }

        let unit = if self.goal.is_none() { rates.shift } else { 0.0 };
        let mut all_x = by_state(&plan.order, &x.values, states, unit);
        let mut all_y = by_state(&plan.order, &y.values, states, 0.0);
        for state in (0..states).filter(|&state| !self.inner[state]) {
            *(if self.is_goal(state) { &mut all_x[state] } else { &mut all_y[state] }) =
                Wide::one();
        }
        let weights = match self.weights {
            Weights::Given(weights) => weights.to_vec(),
            Weights::Start(start) => {
                let shift = unit_shift(plan.order.iter().map(|&state| start[state as usize]));
                let visits = solved(plan, &factor, |state| scaled(start[state], shift), true);
                let terms = start.iter().zip(&all_x);
                let answer = terms.fold(Wide::zero(), |sum, (&p, &x)| p.mul_add(x, sum));
                let visits = by_state(&plan.order, &visits, states, rates.shift - shift);
                visits.into_iter().map(|time| time * answer.recip()).collect()
            }
        };

        // An edge that enters or leaves the inner states needs no subtraction but this one.
        let mut slopes = vec![0.0; network.graph.edge_count()];
        for i in (0..states).filter(|&i| !weights[i].is_zero()) {
            for (edge, &j) in network.graph.edges(i).zip(network.graph.neighbours(i)) {
                if !(self.inner[i] && self.inner[j as usize]) {
                    let rise = all_x[j as usize] * all_y[i] - all_y[j as usize] * all_x[i];
                    slopes[edge] = (weights[i] * network.rate(edge) * rise).narrow();
                }
            }
        }
        let weights = weights.into_iter().map(|weight| weight.shifted(unit)).collect();
        let slopes = slopes.into_iter().map(|slope: f64| AtomicU64::new(slope.to_bits())).collect();
        let pairs = Differences { network, plan, x, y, weights, slopes };
        let team = Team { control, parallel: control.threads() > 1 };
        Backward { plan, factor: &factor, pairs: &pairs }.run(team)?;
        Ok(Some(pairs.slopes.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()))
    }

    fn potentials<S: Real>(
        &self,
        rates: &Scaled<'_, S>,
        plan: &Plan,
        entries: &[S],
    ) -> (Potential<S>, Potential<S>) {
        let graph = self.network.graph;
        let exits = |&state: &u32| {
            let state = state as usize;
            let (mut to_x, mut to_y) = (S::zero(), S::zero());
            for (edge, &dest) in graph.edges(state).zip(graph.neighbours(state)) {
                if !self.inner[dest as usize] {
                    let total = if self.is_goal(dest as usize) { &mut to_x } else { &mut to_y };
                    *total = *total + rates.rate(state, edge, dest as usize);
                }
            }
            (if self.goal.is_none() { S::one() } else { to_x }, to_y)
        };
        let (b, c) = plan.order.iter().map(exits).unzip();
        let mut factor = Factor { plan, entries, local: &mut Vec::new() };
        let mut potential = |mut sources: Vec<S>| {
            factor.renormalize(&mut sources);
            let mut values = sources.clone();
            factor.back_substitute(&mut values);
            Potential { values, sources }
        };
        (potential(b), potential(c))
    }

    /// The test of [`crate::range`]. Occupations need none of their own: an underflow among them
    /// is a change of the start by as little, and the slopes are wanted only against the answer.
    fn is_in_range<S: Real<Lanes = f64>>(
        &self,
        times: &[S],
        x: &Potential<S>,
        y: &Potential<S>,
    ) -> bool {
        let least = |of: &Potential<S>| of.values.iter().fold(1.0, |a, b| b.to_lanes().min(a));
        let smallest = match (self.goal, self.weights) {
            (None, _) => 1.0,
            (Some(_), Weights::Start(_)) => least(x),
            (Some(_), Weights::Given(_)) => least(x).min(least(y)),
        };
        times.iter().all(|time| is_harmless(time.to_lanes() / smallest))
    }
}

struct Differences<'a, S> {
    network: Network<'a>,
    plan: &'a Plan,
    x: Potential<S>,
    y: Potential<S>,
    weights: Vec<Wide>,
    /// The bits of each edge's slope, which one front writes.
    slopes: Vec<AtomicU64>,
}

impl<S: Real<Lanes = f64>> Pairs<S> for Differences<'_, S> {
    const ANTISYMMETRIC: bool = true;

    fn seed(&self, position: usize, later: impl Iterator<Item = usize>, row: &mut [S]) {
        let (b, c) = (self.x.sources[position], self.y.sources[position]);
        later.enumerate().for_each(|(column, i)| {
            row[1 + column] = b * self.y.values[i] - c * self.x.values[i];
        });
    }

    fn read(&self, index: usize, front: &[S]) {
        let (plan, graph, step) = (self.plan, self.network.graph, &self.plan.steps[index]);
        let shape = step.front.shape;
        let put = |source: usize, edge: usize, fall: S| {
            let slope = self.weights[source] * self.network.rate(edge) * fall.to_wide();
            self.slopes[edge].store((0.0 - slope.narrow()).to_bits(), Relaxed);
        };
        for (k, row) in front.chunks_exact(shape.stride()).take(shape.pivots).enumerate() {
            let state = plan.order[step.first + k] as usize;
            for edge in graph.edges(state) {
                let column = match &plan.column_of_state {
                    Some(columns) => columns[graph.dest(edge)],
                    None => plan.columns(edge..edge + 1)[0],
                };
                if let Some(&fall) = row[..shape.states()].get(column as usize) {
                    put(state, edge, fall);
                }
            }
        }
        for (inbound, column) in plan.inbound(index) {
            let fall = front[inbound.row as usize * shape.stride() + column];
            put(inbound.source as usize, inbound.edge as usize, fall);
        }
    }
}
