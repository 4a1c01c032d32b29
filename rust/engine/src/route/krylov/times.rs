//! Certified mean times of a chain whose factor is not wanted.

use super::{
    Iterate, Iteration, Node, RowSums, Split, patient_steps, predicted_steps, weighted_sum,
};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::factor::Rates;
use crate::graph::selected;
use crate::network::{Network, Scaled, by_state};
use crate::number::Wide;
use crate::ordering::{level_profile, pattern};
use crate::symbolic::Symmetry;

impl RowSums<f64> for Scaled<'_, f64> {
    #[inline(always)]
    fn row_sum(&self, _own: f64, links: &[u32], edges: &[u32], nodes: &[Node<f64>]) -> f64 {
        weighted_sum(links, nodes, |k, _| self.rate(0, edges[k] as usize, 0))
    }
}

/// The mean times to leave `inner`, to 1e-9. Unless `patient`, a slow iteration is soon given up.
pub fn iterated_times(
    network: Network<'_>,
    inner: &[bool],
    patient: bool,
    control: &Control,
) -> Result<Vec<Wide>> {
    network.expect_states(inner.len())?;
    let (graph, inner) = (network.graph, selected(inner));
    if inner.is_empty() {
        return Ok(by_state::<f64>(&[], &[], graph.states(), 0.0));
    }
    control.require(Iterate::<f64>::bytes(inner.len()) + 24.0 * graph.edge_count() as f64)?;
    let pattern = pattern(graph, &inner);
    let (depth, _) = level_profile(pattern.view());
    let split = Split::new(graph, &inner, pattern.view());
    drop(pattern);

    let shift = network.shift(&inner);
    let steps = if patient { patient_steps(depth) } else { 4 * predicted_steps(depth) };
    let (rates, symmetry) = (&Scaled::new(network, shift, &[]), Symmetry::General);
    let mut iterate = Iterate::new(&split, symmetry);
    if iterate.solve(&Iteration {
        split: &split,
        graph,
        rates,
        symmetry,
        start: None,
        steps,
        control,
    })? == 0.0
    {
        return Err(Error::Uncertified);
    }
    let times: Vec<f64> = inner.iter().map(|&state| iterate.time(&split, state as usize)).collect();
    Ok(by_state(&inner, &times, graph.states(), shift))
}
