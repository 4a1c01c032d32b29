//! One chain in time: its relaxation time if it is reversible, and the steps that move a law on.

mod resolvent;
mod stepping;

pub use resolvent::{Polynomials, Resolvent};
pub use stepping::{Stepped, stepped};

use crate::control::Control;
use crate::error::{Result, ensure};
use crate::factor::Factor;
use crate::network::{Network, Scaled, scaled, unit_shift};
use crate::number::{Real, Scalar, Wide, sum};
use crate::range::is_harmless;
use crate::relaxation::Lanczos;
use crate::route::elimination::solved;
use crate::symbolic::{Plan, Request, Symmetry};

/// `1 / gap` for a connected network of symmetric conductances `π(i) W(i,j)`, with `π = weights`.
pub fn relaxation_time(network: Network<'_>, weights: &[Wide], control: &Control) -> Result<Wide> {
    network.expect_states(weights.len())?;
    ensure(weights.len() > 1, "a relaxation time needs two states")?;
    let states: Vec<u32> = (0..weights.len() as u32).collect();
    let (outline, plan) =
        Request::whole(network.graph, &states, Symmetry::Symmetric).plan(control)?;
    if let Some(time) = attempt::<f64>(network, weights, &plan, control)? {
        return Ok(time);
    }
    control.require(outline.numeric_bytes(size_of::<Wide>(), true))?;
    Ok(attempt::<Wide>(network, weights, &plan, control)?.expect("wide numbers have no limit"))
}

fn attempt<S: Real<Lanes = f64>>(
    network: Network<'_>,
    weights: &[Wide],
    plan: &Plan,
    control: &Control,
) -> Result<Option<Wide>> {
    // Time is scaled so that the fastest rate is about 1, which is also the ground's rate of exit.
    let rates_from =
        |i: usize| network.graph.edges(i).map(move |e| network.rate(e) * weights[i].recip());
    let time_shift = unit_shift((0..weights.len()).flat_map(rates_from));
    let weight_shift = unit_shift(weights.iter().copied());
    let ground = weights.iter().position(|weight| weight.exponent() == -weight_shift);
    let weights: Vec<S> = weights.iter().map(|&weight| scaled(weight, weight_shift)).collect();
    let rates = Scaled { ground, ..Scaled::new(network, weight_shift + time_shift, &weights) };

    let (entries, _) = rates.factorize(plan, control)?;
    let bound = sum(&solved(plan, &entries, |state| weights[state], false));
    let least = weights.iter().copied().fold(S::one(), S::least);
    if S::BOUNDED && !is_harmless((1.0 + bound.to_lanes()) / least.to_lanes()) {
        return Ok(None);
    }
    let mut factor = Factor { plan, entries: &entries, local: &mut Vec::new() };
    let time =
        Lanczos::new(weights.len()).relaxation_time(&mut factor, &weights, bound, 1.0, control)?;
    Ok(Some(time.to_wide().shifted(time_shift)))
}
