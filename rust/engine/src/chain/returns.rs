//! The diagonal of `A⁻¹`: the mean time that a path from each state spends in that very state.
//!
//! Takahashi's recurrences find the entries of the inverse that lie within the factor. Here every
//! term of them is non-negative, so each entry is relatively accurate.

use std::sync::OnceLock;

use crate::control::Control;
use crate::error::Result;
use crate::factor::{Backward, Pairs, Team, backward_bytes};
use crate::graph::selected;
use crate::network::{Network, Scaled, by_state};
use crate::number::{Real, Wide, clear};
use crate::range::is_harmless;
use crate::route::elimination::solved;
use crate::symbolic::{Plan, Request, Symmetry};

/// Zero outside `inner`, from each of whose states some path must leave it.
pub fn own_occupations(
    network: Network<'_>,
    inner: &[bool],
    control: &Control,
) -> Result<Vec<Wide>> {
    network.expect_states(inner.len())?;
    let inner = selected(inner);
    let (outline, plan) = Request::whole(network.graph, &inner, Symmetry::General).plan(control)?;
    control.require(backward_bytes::<f64>(&outline, &plan, 2))?;
    if let Some(diagonal) = attempt::<f64>(network, &plan, control)? {
        return Ok(diagonal);
    }
    control.require(backward_bytes::<Wide>(&outline, &plan, 2))?;
    Ok(attempt::<Wide>(network, &plan, control)?.expect("wide numbers have no limit"))
}

fn attempt<S: Real<Lanes = f64>>(
    network: Network<'_>,
    plan: &Plan,
    control: &Control,
) -> Result<Option<Vec<Wide>>> {
    let rates = Scaled::<S>::new(network, network.shift(&plan.order), &[]);
    let factor = rates.factorize(plan, control)?.0;
    let harmless = |time: S| is_harmless(time.to_lanes());
    if S::BOUNDED && !solved(plan, &factor, |_| S::one(), false).into_iter().all(harmless) {
        return Ok(None);
    }
    let pairs = Inverse { plan, diagonal: vec![OnceLock::new(); plan.pivots] };
    let team = Team { control, parallel: control.threads() > 1 };
    Backward { plan, factor: &factor, pairs: &pairs }.run(team)?;
    let diagonal: Vec<S> = pairs.diagonal.into_iter().filter_map(OnceLock::into_inner).collect();
    Ok(Some(by_state(&plan.order, &diagonal, network.graph.states(), rates.shift)))
}

struct Inverse<'a, S> {
    plan: &'a Plan,
    diagonal: Vec<OnceLock<S>>,
}

impl<S: Real> Pairs<S> for Inverse<'_, S> {
    const ANTISYMMETRIC: bool = false;

    fn seed(&self, _position: usize, _later: impl Iterator<Item = usize>, row: &mut [S]) {
        clear(row);
        row[0] = S::one();
    }

    fn read(&self, step: usize, front: &[S]) {
        let (first, shape) = (self.plan.steps[step].first, self.plan.steps[step].front.shape);
        for k in 0..shape.pivots {
            self.diagonal[first + k].get_or_init(|| front[k * shape.stride() + k]);
        }
    }
}
