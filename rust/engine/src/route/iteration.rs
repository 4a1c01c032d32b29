//! One class by iteration: Krylov steps where they suffice, and aggregation where they do not.
//!
//! A forward problem `ν A = s` is a stationary one. The state outside the class becomes a hub that
//! sends every path back in at the rates `s`, and the law over the hub's own weight is `ν`.
//!
//! A backward problem `A x = b` is the forward problem of the chain run backwards in time, whose
//! rates are the flows `ν(i) W(i,j)` of any forward solution, turned round. So it too has a
//! certificate that ignores stiffness, at the price of two solutions.

use super::aggregation::{COARSEST, aggregate};
use super::balance::{Circuit, Weight};
use super::block::Block;
use super::parts::Effort;
use super::rows::Rows;
use super::{Route, seidel};
use crate::costs;
use crate::number::{Real, Scalar, Wide};

/// Solutions, one for each right-hand side, with their proved relative error.
pub(crate) struct Found {
    pub columns: Vec<Vec<Wide>>,
    pub route: Route,
    pub bound: f64,
}

/// Which routes an iteration may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ladder {
    pub krylov: bool,
    /// The states of aggregation's coarsest level, or `None` for no aggregation.
    pub coarsest: Option<usize>,
}

impl Ladder {
    pub const WHOLE: Self = Self { krylov: true, coarsest: Some(COARSEST) };
    pub const AGGREGATION: Self = Self { krylov: false, ..Self::WHOLE };
}

pub(crate) struct Iteration<'a, 'b> {
    pub block: &'a mut Block,
    pub ladder: Ladder,
    pub effort: &'a mut Effort<'b>,
}

/// A law over the weight of its last state.
fn over_hub(law: &[Weight]) -> impl Iterator<Item = Wide> {
    let (hub, states) = law.split_last().expect("a circuit has a hub");
    let scale = hub.to_wide().recip();
    states.iter().map(move |weight| weight.to_wide() * scale)
}

fn positive(values: &[Wide]) -> impl Iterator<Item = (u32, Wide)> {
    (0..).zip(values.iter().copied()).filter(|(_, value)| !value.is_zero())
}

impl Iteration<'_, '_> {
    /// `None` if no route proves `tolerance`. No right-hand side is zero.
    pub fn solve(
        &mut self,
        columns: &[Vec<Wide>],
        transposed: bool,
        tolerance: f64,
    ) -> Option<Found> {
        if !transposed {
            let rows = self.block.rows.view();
            let (depth, seconds) = (self.block.depth, self.krylov_seconds() * columns.len() as f64);
            let attempt =
                |effort: &mut Effort| seidel::backward(rows, columns, depth, tolerance, effort);
            if let Some((columns, bound)) = self.effort.within(seconds, Route::Krylov, attempt) {
                return Some(Found { columns, route: Route::Krylov, bound });
            }
            return self.reversed(columns, tolerance);
        }
        let mut found = Found { columns: Vec::new(), route: Route::Krylov, bound: 0.0 };
        for source in columns {
            let (law, route, bound) = self.forward(positive(source), tolerance)?;
            found.columns.push(over_hub(&law).collect());
            (found.route, found.bound) = (found.route.max(route), found.bound.max(bound));
        }
        Some(found)
    }

    fn krylov_seconds(&self) -> f64 {
        let predicted = costs::iteration(self.block.edges(), self.block.depth);
        if self.ladder.krylov { costs::KRYLOV_PATIENCE * predicted } else { 0.0 }
    }

    fn forward(
        &mut self,
        source: impl Iterator<Item = (u32, Wide)>,
        tolerance: f64,
    ) -> Option<(Vec<Weight>, Route, f64)> {
        let (depth, seconds) = (self.block.depth, self.krylov_seconds());
        self.block.rows.replace_last_row(source);
        let into = Rows::transposed(self.block.rows.view(), self.effort.team);
        let circuit = Circuit::new(self.block.rows.view(), into.view(), None)?;
        let attempt = |effort: &mut Effort| seidel::forward(&circuit, depth, tolerance, effort);
        if let Some((law, bound)) = self.effort.within(seconds, Route::Krylov, attempt) {
            return Some((law, Route::Krylov, bound));
        }
        let (law, bound) = aggregate(&circuit, self.ladder.coarsest?, tolerance, self.effort)?;
        Some((law, Route::Aggregation, bound))
    }

    /// The forward solution's error enters twice: it changes the chain, and then the reversed one.
    fn reversed(&mut self, columns: &[Vec<Wide>], tolerance: f64) -> Option<Found> {
        let coarsest = self.ladder.coarsest?;
        let (law, _, first) = self.forward([(0, Wide::one())].into_iter(), tolerance / 4.0)?;
        let (network, hub) = (self.block.rows.view(), self.block.states());
        let mut found = Found { columns: Vec::new(), route: Route::Aggregation, bound: 0.0 };
        for b in columns {
            let mut into = Rows::with_capacity(hub + 1, network.graph.edge_count() + hub);
            for state in 0..=hub {
                let edges =
                    network.graph.edges(state).filter(|&edge| network.graph.dest(edge) != hub);
                edges.for_each(|edge| {
                    into.push(network.graph.dest(edge) as u32, network.rate(edge))
                });
                b.get(state).filter(|b| !b.is_zero()).inspect(|&&b| into.push(hub as u32, b));
                into.close_row();
            }
            let out = Rows::transposed(into.view(), self.effort.team);
            let circuit = Circuit::new(out.view(), into.view(), Some(&law))?;
            let (solution, second) = aggregate(&circuit, coarsest, tolerance / 2.1, self.effort)?;
            found.columns.push(over_hub(&solution).collect());
            found.bound = found.bound.max((2.0 * first + second) * (1.0 + tolerance));
        }
        Some(found)
    }
}
