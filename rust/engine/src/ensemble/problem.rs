//! A model, cut down to the states that one observable depends on.

use std::sync::Arc;

use super::disorder::Disorder;
use super::percolation::Incoming;
use super::spins::Unlisted;
use crate::error::{Result, ensure};
use crate::graph::{ARRIVES, FAILS, Graph, OwnedGraph, places, selected};
use crate::symbolic::Symmetry;

/// How disorder becomes rates. The rules with energies need every edge in both directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// `min(1, exp(−ΔU/T))`.
    Metropolis,
    /// `1 / (1 + exp(ΔU/T))`.
    Glauber,
    /// `exp(U/T)` of the state that is left, whatever the destination.
    Trap,
    /// The disorder is each edge's log rate.
    LogRates,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observable {
    /// The mean time from the start to the target.
    Time,
    SecondMoment,
    /// The probability of reaching the target before the avoided states.
    Escape,
    /// `1 / gap` of the whole graph, which must be connected, with nothing absorbing.
    Relaxation,
}

/// A family of chains on one graph.
pub struct Model<'a> {
    pub graph: Graph<'a>,
    pub disorder: Arc<Disorder>,
    pub rule: Rule,
    pub temperature: f64,
    pub start: usize,
    pub target: &'a [bool],
    pub avoid: &'a [bool],
}

/// States are renumbered: the inner ones, then those at which paths stop.
pub(super) struct Problem {
    pub observable: Observable,
    pub disorder: Arc<Disorder>,
    pub rule: Rule,
    pub inverse_temperature: f64,
    pub graph: OwnedGraph,
    /// `0..n`, the inner states.
    pub inner: Vec<u32>,
    pub start: usize,
    /// The site of the disorder for each state or, with log rates, for each edge.
    pub sites: Vec<u32>,
    /// Whether arrival is certain from each state.
    pub arrived: Vec<bool>,
    /// Held where a sample may lack edges. Each inner state's last edge is then its drain.
    pub incoming: Option<Incoming>,
}

/// What a model asks for.
pub(super) enum Reduced {
    /// Connectivity alone gives this logarithm.
    Constant(f64),
    Problem(Box<Problem>),
    Unlisted(Box<Unlisted>),
}

impl Model<'_> {
    pub(super) fn reduce(&self, observable: Observable) -> Result<Reduced> {
        let (graph, states) = (self.graph, self.graph.states());
        let on_edges = self.rule == Rule::LogRates;
        let sites = if on_edges { graph.edge_count() } else { states };
        ensure(self.disorder.sites() == sites, "the disorder does not match the graph")?;
        ensure(
            self.target.len() == states && self.avoid.len() == states,
            "a mask has the wrong length",
        )?;
        ensure(self.start < states, "the start is not a state")?;
        ensure(!self.target[self.start] && !self.avoid[self.start], "the start absorbs")?;
        ensure(self.temperature > 0.0, "the temperature is not positive")?;
        ensure(!on_edges || observable != Observable::Relaxation, "relaxation needs energies")?;

        let fates = graph.fates(self.target, self.avoid);
        // Where edges may be absent, the whole graph decides only what can never arrive.
        let percolates = on_edges && self.disorder.may_cut();
        let moving: Vec<bool> = match (observable, fates[self.start]) {
            (_, fate) if percolates && fate & ARRIVES != 0 => {
                (0..states).map(|i| !self.target[i] && fates[i] & ARRIVES != 0).collect()
            }
            (Observable::Relaxation, _) => vec![true; states],
            (Observable::Escape, ARRIVES) => return Ok(Reduced::Constant(0.0)),
            (Observable::Escape, FAILS) => return Ok(Reduced::Constant(f64::NEG_INFINITY)),
            (Observable::Escape, _) => fates.iter().map(|&fate| fate == ARRIVES | FAILS).collect(),
            (_, ARRIVES) => self.target.iter().map(|&absorbs| !absorbs).collect(),
            _ => return Ok(Reduced::Constant(f64::INFINITY)),
        };
        let starts: Vec<bool> = (0..states).map(|state| state == self.start).collect();
        let (inner, stops): (Vec<u32>, Vec<u32>) = selected(&graph.reached(&starts, &moving))
            .into_iter()
            .partition(|&i| moving[i as usize]);
        let kept = [inner.as_slice(), &stops].concat();
        let place = places(&kept, states);

        let sink = percolates.then_some(kept.len() as u32);
        let rows = || inner.iter().map(|&state| graph.edges(state as usize));
        let edge_count = rows().map(|row| row.len() + usize::from(percolates)).sum();
        let mut pruned = OwnedGraph::with_capacity(kept.len() + 1, edge_count);
        for &state in &inner {
            let neighbours = graph.neighbours(state as usize).iter();
            pruned.push_row(neighbours.map(|&j| place[j as usize]).chain(sink));
        }
        stops.iter().chain(&sink).for_each(|_| pruned.push_row([]));
        let arrives = |&state: &u32| {
            if percolates { self.target[state as usize] } else { fates[state as usize] == ARRIVES }
        };
        // A drain's rate is not drawn, so any site will do for it.
        let edge_sites = rows().flat_map(|row| row.clone().chain(percolates.then_some(row.start)));
        Ok(Reduced::Problem(Box::new(Problem {
            observable,
            disorder: Arc::clone(&self.disorder),
            rule: self.rule,
            inverse_temperature: self.temperature.recip(),
            incoming: percolates.then(|| Incoming::new(pruned.view())),
            graph: pruned,
            inner: (0..inner.len() as u32).collect(),
            start: place[self.start] as usize,
            arrived: kept.iter().map(arrives).chain(sink.map(|_| false)).collect(),
            sites: if on_edges { edge_sites.map(|edge| edge as u32).collect() } else { kept },
        })))
    }
}

impl Problem {
    pub fn symmetry(&self) -> Symmetry {
        if self.rule == Rule::LogRates { Symmetry::General } else { Symmetry::Symmetric }
    }

    /// Only the start's mean time comes out of the elimination itself.
    pub fn keeps_factor(&self) -> bool {
        self.observable != Observable::Time
    }
}
