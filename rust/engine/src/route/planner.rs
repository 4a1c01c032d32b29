//! Chooses the route for one large class by predicted cost, and falls back when it declines.
//!
//! The choice rests on the class alone, and never on which factors earlier questions have left.

use super::block::Block;
use super::elimination::System;
use super::iteration::{Found, Iteration, Ladder};
use super::parts::Effort;
use super::{Method, Route};
use crate::control::Control;
use crate::costs;
use crate::error::{Error, Result};
use crate::network::{Network, by_state};
use crate::number::{Scalar, Wide};
use crate::symbolic::Outline;

/// With fewer levels than this, an elimination that leaves the range of doubles does so early.
const DEEP: usize = 100;

enum Elimination {
    Unordered,
    Ordered(Outline),
    Planned(Box<System>),
}

pub(super) enum Planner {
    /// A nearly complete graph is eliminated where it lies, since no order or copy would help it.
    Dense(Box<System>),
    Sparse(Box<Candidates>),
}

/// The routes that are open to a class, which is copied into a chain of its own.
pub(super) struct Candidates {
    block: Block,
    method: Method,
    elimination: Elimination,
    /// The seconds for which iteration is tried first, or zero if elimination is the better start.
    iteration_seconds: f64,
}

impl Planner {
    /// `None` unless the class is dense, and its elimination is wanted and fits.
    pub fn dense(
        network: Network<'_>,
        states: &[u32],
        edges: usize,
        method: Method,
        control: &Control,
    ) -> Result<Option<Self>> {
        let count = states.len();
        let is_best = match method {
            Method::Eliminate => true,
            Method::Auto => {
                costs::unordered_elimination(count, edges, count)
                    <= costs::ITERATION_GAIN * costs::iteration(edges, 2)
            }
            Method::Iterate | Method::Only(_) => false,
        };
        // Its vectors span the whole chain, which must not cost more than its edges do.
        if !is_best || edges < (count * count / 4).max(network.graph.states()) {
            return Ok(None);
        }
        match System::outline(network, states, control) {
            Err(Error::Memory { .. }) if method == Method::Auto => Ok(None),
            outline => {
                let system = System::with_outline(network, states, outline?, control)?;
                Ok(Some(Self::Dense(Box::new(system))))
            }
        }
    }

    /// `share` is the class's part of all the edges in large classes.
    pub fn sparse(block: Block, method: Method, share: f64, control: &Control) -> Result<Self> {
        Ok(Self::Sparse(Box::new(Candidates::new(block, method, share, control)?)))
    }

    pub fn eliminates(&self) -> bool {
        match self {
            Self::Dense(_) => true,
            Self::Sparse(candidates) => candidates.eliminates(),
        }
    }

    /// `A⁻¹ b`, or `A⁻ᵀ b`, on the class's `states`, for right-hand sides that are not zero.
    pub fn solve(
        &mut self,
        (network, states): (Network<'_>, &[u32]),
        columns: &[Vec<Wide>],
        transposed: bool,
        tolerance: f64,
        control: &Control,
    ) -> Result<Found> {
        let system = match self {
            Self::Dense(system) => system,
            Self::Sparse(candidates) => {
                return candidates.solve(columns, transposed, tolerance, control);
            }
        };
        let solve = |b: &Vec<Wide>| {
            let b = by_state(states, b, network.graph.states(), 0.0);
            let x = system.solve(network, &b, transposed, control)?;
            Ok(states.iter().map(|&state| x[state as usize]).collect())
        };
        let columns = columns.iter().map(solve).collect::<Result<_>>()?;
        Ok(Found { columns, route: Route::Elimination, bound: 0.0 })
    }
}

impl Candidates {
    fn new(block: Block, method: Method, share: f64, control: &Control) -> Result<Self> {
        let mut planner =
            Self { block, method, elimination: Elimination::Unordered, iteration_seconds: 0.0 };
        planner.iteration_seconds = match method {
            Method::Eliminate => 0.0,
            Method::Auto => planner.first_attempt(share, control)?,
            Method::Iterate | Method::Only(_) => {
                costs::LAST_PATIENCE * planner.predicted_iteration()
            }
        };
        Ok(planner)
    }

    fn eliminates(&self) -> bool {
        self.iteration_seconds == 0.0
    }

    fn predicted_iteration(&self) -> f64 {
        costs::iteration(self.block.edges(), self.block.depth)
    }

    fn first_attempt(&mut self, share: f64, control: &Control) -> Result<f64> {
        let (edges, iteration) = (self.block.edges(), self.predicted_iteration());
        let (cheap, gain) = (costs::CHEAP * share, costs::ITERATION_GAIN * iteration);
        let mut direct = costs::unordered_elimination(self.block.states(), edges, self.block.width);
        // Levels overrate trees and hubs, so the graph is ordered wherever that alone is cheap.
        if direct <= cheap.max(gain) || costs::SPARSE_OVERHEAD * edges as f64 <= cheap {
            direct = match self.order(control) {
                Ok(seconds) => seconds,
                Err(Error::Memory { .. }) => f64::INFINITY,
                Err(error) => return Err(error),
            };
            if direct <= cheap.max(gain) {
                return Ok(0.0);
            }
        }
        Ok(direct.min(costs::LAST_PATIENCE * iteration))
    }

    /// The predicted seconds of the elimination, unless it would not fit.
    fn order(&mut self, control: &Control) -> Result<f64> {
        let outline = System::outline(self.block.rows.view(), &self.inner(), control)?;
        let seconds = outline.seconds();
        self.elimination = Elimination::Ordered(outline);
        Ok(seconds)
    }

    fn inner(&self) -> Vec<u32> {
        (0..self.block.states() as u32).collect()
    }

    fn solve(
        &mut self,
        columns: &[Vec<Wide>],
        transposed: bool,
        tolerance: f64,
        control: &Control,
    ) -> Result<Found> {
        let longest = costs::LAST_PATIENCE * self.predicted_iteration();
        let mut untried = true;
        if !self.eliminates() {
            let mut effort = Effort::new(control, self.iteration_seconds * columns.len() as f64);
            if let Some(found) = self.iterate(columns, transposed, tolerance, &mut effort)? {
                return Ok(found);
            }
            untried = effort.seconds <= 0.0 && self.iteration_seconds < longest;
        }
        if !matches!(self.method, Method::Auto | Method::Eliminate) {
            return Err(Error::Uncertified);
        }
        match self.eliminate(columns, transposed, control) {
            Err(cause @ Error::Memory { .. }) if self.method == Method::Auto => {
                let mut effort = Effort::new(control, longest * columns.len() as f64);
                let found = if untried {
                    self.iterate(columns, transposed, tolerance, &mut effort)?
                } else {
                    None
                };
                found.ok_or(Error::NoRoute(Box::new(cause)))
            }
            result => result,
        }
    }

    fn iterate(
        &mut self,
        columns: &[Vec<Wide>],
        transposed: bool,
        tolerance: f64,
        effort: &mut Effort,
    ) -> Result<Option<Found>> {
        let (states, edges) = (self.block.states(), self.block.edges());
        effort.team.control.require(costs::iteration_bytes(states, edges, columns.len()))?;
        let ladder = if let Method::Only(ladder) = self.method { ladder } else { Ladder::WHOLE };
        let found = Iteration { block: &mut self.block, ladder, effort }
            .solve(columns, transposed, tolerance);
        self.block.rows.replace_last_row([]);
        effort.team.control.check()?;
        Ok(found)
    }

    fn eliminate(
        &mut self,
        columns: &[Vec<Wide>],
        transposed: bool,
        control: &Control,
    ) -> Result<Found> {
        let (network, inner) = (self.block.rows.view(), self.inner());
        let mut system = match std::mem::replace(&mut self.elimination, Elimination::Unordered) {
            Elimination::Planned(system) => system,
            unplanned => {
                let outline = match unplanned {
                    Elimination::Ordered(outline) => outline,
                    _ => System::outline(network, &inner, control)?,
                };
                let mut system = System::with_outline(network, &inner, outline, control)?;
                if self.block.depth > DEEP && self.block.drift() > f64::from(f64::MAX_EXP) {
                    system.forgo_doubles();
                }
                Box::new(system)
            }
        };
        let solve = |b: &Vec<Wide>| {
            let mut x =
                system.solve(network, &[b, &[Wide::zero()][..]].concat(), transposed, control)?;
            x.pop();
            Ok(x)
        };
        let columns: Result<_> = columns.iter().map(solve).collect();
        self.elimination = Elimination::Planned(system);
        Ok(Found { columns: columns?, route: Route::Elimination, bound: 0.0 })
    }
}
