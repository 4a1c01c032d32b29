//! The stationary law of an irreducible chain, improved until a certificate proves it.
//!
//! The certificate finds the small changes of the rates of one spanning tree that would make a
//! guess exactly stationary. Their total bounds the error of every ratio of two components,
//! however stiff the chain (docs/accuracy.md has the proof). The same changes are the residual
//! from which a [`Corrector`] improves the guess, so nothing is lost to cancellation there either.

mod ledger;
mod tree;
mod weight;

pub(crate) use ledger::Excess;
pub(crate) use weight::Weight;

use super::parts::{Effort, Team};
use super::rows::Rows;
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::network::Network;
use crate::number::Wide;
pub(crate) use tree::Tree;

/// Flows may span this many powers of two.
pub(crate) const WIDEST_SPAN: i64 = 1 << 25;
const MOST_ROUNDS: usize = 12;

/// An irreducible chain, with its edges listed both by the state that they leave and by the state
/// that they enter. An edge may repeat.
#[derive(Clone, Copy)]
pub(crate) struct Circuit<'a> {
    pub out: Network<'a>,
    pub into: Network<'a>,
    /// If given, each rate is multiplied by the factor of the state that it enters.
    pub factors: Option<&'a [Weight]>,
    /// The least and the greatest exponent that a rate may have.
    exponents: (i64, i64),
}

impl<'a> Circuit<'a> {
    /// `None` if the rates are beyond the range of iteration.
    pub fn new(out: Network<'a>, into: Network<'a>, factors: Option<&'a [Weight]>) -> Option<Self> {
        let rates = span((0..out.graph.edge_count()).map(|edge| Weight::of_edge(out, edge)));
        let extra = factors.map_or((0, 0), |factors| span(factors.iter().copied()));
        let exponents = (rates.0 + extra.0, rates.1 + extra.1 + 1);
        let in_range = exponents.0 > -WIDEST_SPAN / 2 && exponents.1 < WIDEST_SPAN / 2;
        (in_range && out.graph.edge_count() < 1 << 31).then_some(Self {
            out,
            into,
            factors,
            exponents,
        })
    }

    #[inline(always)]
    pub fn states(&self) -> usize {
        self.out.graph.states()
    }

    /// The rate of an edge of `out` or of `into`, which enters `dest`.
    #[inline(always)]
    pub fn rate(&self, list: Network<'_>, edge: usize, dest: usize) -> Weight {
        let rate = Weight::of_edge(list, edge);
        self.factors.map_or(rate, |factors| rate.times(factors[dest]))
    }

    /// Calls `visit` with the number, the other end and the rate of each edge that leaves a state,
    /// or else of each that enters it.
    #[inline(always)]
    fn for_each_edge(
        &self,
        state: usize,
        leaving: bool,
        mut visit: impl FnMut(usize, usize, Weight),
    ) {
        let list = if leaving { self.out } else { self.into };
        let (edges, others) = (list.graph.edges(state), list.graph.neighbours(state));
        if list.exponents.is_none() && self.factors.is_none() {
            for ((edge, &other), &rate) in edges.clone().zip(others).zip(&list.mantissas[edges]) {
                visit(edge, other as usize, Weight::new(rate, 0));
            }
        } else {
            for (edge, other) in edges.zip(others.iter().map(|&other| other as usize)) {
                visit(edge, other, self.rate(list, edge, if leaving { other } else { state }));
            }
        }
    }

    /// Bounds on the exponents of the flows of a law, unless they are too far apart.
    fn flow_span(&self, law: &[Weight]) -> Option<(i64, i64)> {
        let (least, most) = span(law.iter().copied());
        let flows = (least + self.exponents.0, most + self.exponents.1);
        (flows.1 - flows.0 < WIDEST_SPAN).then_some(flows)
    }
}

fn span(weights: impl Iterator<Item = Weight>) -> (i64, i64) {
    weights.fold((i64::MAX, i64::MIN), |(least, most), w| {
        (least.min(w.exponent), most.max(w.exponent))
    })
}

/// A means of improving a guess that is already close.
pub(crate) trait Corrector {
    /// Removes all but `reduction` of the imbalance that these flows in excess make. Says whether
    /// it got anywhere.
    fn correct(
        &mut self,
        law: &mut [Weight],
        excess: &[Excess],
        reduction: f64,
        effort: &mut Effort,
    ) -> bool;
}

/// The proved relative error of every ratio of two components of a positive guess, as the
/// stationary law of an irreducible network. It is infinite where nothing can be proved.
pub fn flow_bound(network: Network<'_>, guess: &[Wide], control: &Control) -> Result<f64> {
    network.expect_states(guess.len())?;
    ensure(guess.iter().all(|value| value.mantissa() > 0.0), "a guess must be positive")?;
    let law: Vec<Weight> = guess.iter().copied().map(Weight::of_wide).collect();
    let into = Rows::transposed(network, Team::whole(control));
    let audit = Circuit::new(network, into.view(), None).and_then(|circuit| {
        ledger::audit(&circuit, &Tree::new(&circuit, &law, control)?, &law, Team::whole(control))
    });
    Ok(audit.map_or(f64::INFINITY, |audit| audit.bound))
}

/// Corrects `law` until its bound is within `tolerance`, and returns that bound.
pub(crate) fn refine(
    circuit: &Circuit<'_>,
    mut tree: Tree,
    law: &mut [Weight],
    corrector: &mut dyn Corrector,
    tolerance: f64,
    effort: &mut Effort,
) -> Option<f64> {
    let (mut least, mut setbacks) = (f64::INFINITY, 0);
    for _ in 0..MOST_ROUNDS {
        if !tree.suits(law) {
            tree = Tree::new(circuit, law, effort.team.control)?;
        }
        let audit = ledger::audit(circuit, &tree, law, effort.team)?;
        if audit.bound <= tolerance {
            return Some(audit.bound);
        }
        effort.team.control.reach(
            (audit.total / circuit.states() as f64).ln()
                / (tolerance / circuit.states() as f64).ln(),
        );
        setbacks += usize::from(audit.total > 0.1 * least);
        least = least.min(audit.total);
        let reduction = (0.1 * tolerance / audit.total).min(0.03);
        let seconds = crate::costs::AUDIT * circuit.out.graph.edge_count() as f64;
        if setbacks > 2
            || !effort.spend(seconds)
            || !corrector.correct(law, &audit.excess, reduction, effort)
        {
            break;
        }
    }
    None
}
