//! Eliminates some states and returns what the others gain.

use crate::control::Control;
use crate::error::Result;
use crate::factor::Rates;
use crate::graph::selected;
use crate::network::{Network, Scaled, scaled, unit_shift};
use crate::number::{Real, Scalar, Wide};
use crate::range::SAFE_OPERAND;
use crate::symbolic::{EXTRA_COLUMNS, Plan, Request, Symmetry};

/// New edges between survivors, which may repeat, and each state's gain in `K`.
pub struct Reduction {
    pub sources: Vec<u32>,
    pub dests: Vec<u32>,
    pub rates: Vec<Wide>,
    pub clocks: Vec<Wide>,
}

/// Bytes for each new edge, here and in the caller who merges them.
const BYTES_PER_EDGE: f64 = 100.0;

/// Eliminates `inner`. Its edges lead only to itself and `kept`, which each of its states reaches.
pub fn reduce(
    network: Network<'_>,
    clocks: &[Wide],
    inner: &[bool],
    kept: &[bool],
    control: &Control,
) -> Result<Reduction> {
    for length in [clocks.len(), inner.len(), kept.len()] {
        network.expect_states(length)?;
    }
    let (inner, kept) = (selected(inner), selected(kept));
    let request =
        Request { kept: &kept, ..Request::whole(network.graph, &inner, Symmetry::General) };
    let (outline, plan) = request.plan(control)?;
    let new_edges = BYTES_PER_EDGE * outline.remainder_len();
    control.require(outline.numeric_bytes(size_of::<f64>(), true) + new_edges)?;
    if let Some(reduction) = attempt::<f64>(network, clocks, &plan, control)? {
        return Ok(reduction);
    }
    control.require(outline.numeric_bytes(size_of::<Wide>(), true) + new_edges)?;
    Ok(attempt::<Wide>(network, clocks, &plan, control)?.expect("wide numbers have no limit"))
}

/// Every new rate is wanted to relative accuracy, so doubles count only if nothing underflowed.
fn attempt<S: Real<Lanes = f64>>(
    network: Network<'_>,
    clocks: &[Wide],
    plan: &Plan,
    control: &Control,
) -> Result<Option<Reduction>> {
    let safe = |value: S| !S::BOUNDED || (SAFE_OPERAND..f64::MAX).contains(&value.to_lanes());
    let clock_shift = unit_shift(clocks.iter().copied());
    let clocks: Vec<S> = clocks.iter().map(|&clock| scaled(clock, clock_shift)).collect();
    let rates = Scaled::new(network, network.shift(&plan.order), &clocks);
    let mut edges = plan.order.iter().flat_map(|&state| network.graph.edges(state as usize));
    if !clocks.iter().copied().all(safe) || !edges.all(|edge| safe(rates.rate(0, edge, 0))) {
        return Ok(None);
    }
    let (factor, workspace) = rates.factorize(plan, control)?;
    if !factor.into_iter().all(|entry| entry.to_lanes() == 0.0 || safe(entry)) {
        return Ok(None);
    }

    let mut gains = Reduction {
        sources: Vec::new(),
        dests: Vec::new(),
        rates: Vec::new(),
        clocks: vec![Wide::zero(); clocks.len()],
    };
    for (positions, rows) in workspace.remainders(plan) {
        if S::BOUNDED && !rows.iter().all(|entry| entry.to_lanes().is_finite()) {
            return Ok(None);
        }
        let states = positions.iter().map(|&position| plan.order[position as usize]);
        for (source, row) in states.clone().zip(rows.chunks_exact(positions.len() + EXTRA_COLUMNS))
        {
            let clock = &mut gains.clocks[source as usize];
            *clock = *clock + row[row.len() - 1].to_wide().shifted(-clock_shift);
            for (dest, rate) in states.clone().zip(row.iter().map(|rate| rate.to_wide())) {
                if dest != source && !rate.is_zero() {
                    gains.sources.push(source);
                    gains.dests.push(dest);
                    gains.rates.push(rate.shifted(-rates.shift));
                }
            }
        }
    }
    Ok(Some(gains))
}
