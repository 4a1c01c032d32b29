//! One sample at a time through the routes of a single chain, at any stiffness and any range.
//!
//! Every observable follows from `v = e A⁻¹`, where `e` marks the start: the mean time is `v · K`,
//! and the probability of arrival is `v` times the rates into the target.

use super::disorder::Samples;
use super::lowland::lowland;
use super::problem::{Observable, Problem};
use super::solvers::Solver;
use super::weights::Weights;
use crate::control::Control;
use crate::costs;
use crate::error::Result;
use crate::factor::Rates;
use crate::number::{MAX_WIDTH, Scalar, Wide, sum};
use crate::route::block::Block;
use crate::route::iteration::{Iteration, Ladder};
use crate::route::parts::{Effort, Team};

/// For each solve. The second moment takes two.
const TOLERANCE: f64 = 4.5e-10;

pub(super) struct Iterated<'a> {
    problem: &'a Problem,
    ladder: Ladder,
    /// The predicted seconds after which a sample is declined.
    seconds: f64,
    control: &'a Control,
    weights: Weights<Wide>,
}

impl<'a> Iterated<'a> {
    pub fn bytes(problem: &Problem) -> f64 {
        let iteration = costs::iteration_bytes(problem.inner.len(), problem.graph.dest.len(), 1);
        Weights::<Wide>::bytes(problem) + iteration + 20.0 * problem.graph.dest.len() as f64
    }

    pub fn new(problem: &'a Problem, ladder: Ladder, seconds: f64, control: &'a Control) -> Self {
        Self { problem, ladder, seconds, control, weights: Weights::new(problem) }
    }

    /// On the inner states that are `kept`, or else on all.
    fn observe(&self, kept: Option<&[bool]>) -> Option<Wide> {
        let Self { problem, weights, .. } = self;
        let graph = problem.graph.view();
        let rate = |state: usize, edge: usize| match (kept, graph.dest(edge)) {
            (Some(kept), dest) if kept.get(dest) == Some(&false) => Wide::zero(),
            (_, dest) => weights.rate(state, edge, dest),
        };
        let (mut block, states) =
            Block::reached(graph, problem.inner.len(), problem.start, rate, self.control)?;
        let mut effort =
            Effort { team: Team { control: self.control, threads: 1 }, seconds: self.seconds };
        let mut iteration =
            Iteration { block: &mut block, ladder: self.ladder, effort: &mut effort };
        let mut solve =
            |source: Vec<Wide>| iteration.solve(&[source], true, TOLERANCE)?.columns.pop();
        let times = |v: Vec<Wide>, by: &dyn Fn(usize) -> Wide| -> Vec<Wide> {
            v.into_iter().zip(&states).map(|(v, &state)| v * by(state as usize)).collect()
        };

        // With the start's clock as the source, a guess of ones is the equilibrium.
        let mut source = vec![Wide::zero(); states.len()];
        source[0] = weights.clock(problem.start);
        let scale = source[0].recip();
        let (v, clock) = (solve(source)?, |state: usize| weights.clock(state));
        let arriving = |state: usize| {
            let edges = graph.edges(state).filter(|&edge| problem.arrived[graph.dest(edge)]);
            edges.fold(Wide::zero(), |total, edge| total + rate(state, edge))
        };
        let (terms, factor) = match problem.observable {
            Observable::Escape => (times(v, &arriving), scale),
            Observable::SecondMoment => (times(solve(times(v, &clock))?, &clock), scale + scale),
            _ => (times(v, &clock), scale),
        };
        Some(sum(&terms.chunks(4096).map(sum).collect::<Vec<_>>()) * factor)
    }
}

impl Solver for Iterated<'_> {
    fn solve(&mut self, samples: Samples<'_>, offsets: &[usize]) -> Result<[f64; MAX_WIDTH]> {
        self.weights.draw(self.problem, samples, offsets)?;
        let kept = lowland(self.problem, &self.weights.values, self.control)?;
        let found = kept.and_then(|kept| self.observe(Some(&kept))).or_else(|| self.observe(None));
        self.control.check()?;
        let one = Wide::new(1.0, 0.0);
        let (value, dimension) = match (self.problem.observable, found.unwrap_or(one)) {
            (Observable::Escape, chance) => (if chance.exponent() < 0.0 { chance } else { one }, 0),
            (Observable::SecondMoment, moment) => (moment, 2),
            (_, time) => (time, 1),
        };
        Ok(self.weights.logs(self.problem, value, dimension, f64::from(found.is_some())))
    }
}
