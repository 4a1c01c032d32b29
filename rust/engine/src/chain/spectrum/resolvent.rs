//! `M = σ (A + σ)⁻¹`, which moves a law on by an exponential time of rate `σ`, however stiff `A` is.
//!
//! A law has an entry for each state of the system and then one for the sink, which keeps what it
//! gets. Entries may have either sign. Their error is then relative to what `M` makes of their sizes.

use crate::control::Control;
use crate::error::{Result, ensure};
use crate::factor::Factor;
use crate::network::{Network, Scaled, scaled, unit_shift};
use crate::number::{Real, Wide, add_scaled, dot, zeros};
use crate::route::System;
use crate::symbolic::Plan;

/// The factor for one `σ`.
pub struct Resolvent(Range);

enum Range {
    Doubles(Shifted<f64>),
    Wide(Shifted<Wide>),
}

struct Shifted<S> {
    entries: Vec<S>,
    /// In the plan's order.
    exits: Vec<S>,
    shift: S,
}

/// For each row `w` of `weights`, the operator `M^power Σk w(k) (1 − M)^k`.
#[derive(Clone, Copy)]
pub struct Polynomials<'a> {
    pub power: usize,
    pub weights: &'a [&'a [f64]],
}

impl Resolvent {
    /// `network` has the graph that `system` was planned for, and the rates of `A + σ`. Of each
    /// state's rate into the sink, `exits` is the part that is not `σ`. The caller judges the range.
    pub fn new(
        system: &System,
        network: Network<'_>,
        exits: &[Wide],
        shift: Wide,
        wide: bool,
        control: &Control,
    ) -> Result<Self> {
        network.expect_states(exits.len())?;
        network.expect_states(system.plan.order.len() + 1)?;
        Ok(Self(if wide {
            Range::Wide(Shifted::new(system, network, exits, shift, control)?)
        } else {
            Range::Doubles(Shifted::new(system, network, exits, shift, control)?)
        }))
    }

    /// `law` times each of the polynomials, one after another.
    pub fn polynomials(
        &self,
        system: &System,
        law: &[Wide],
        wanted: Polynomials<'_>,
        control: &Control,
    ) -> Result<Vec<Wide>> {
        ensure(law.len() == system.plan.order.len() + 1, "a law needs an entry for each state")?;
        match &self.0 {
            Range::Doubles(shifted) => shifted.polynomials(&system.plan, law, wanted, control),
            Range::Wide(shifted) => shifted.polynomials(&system.plan, law, wanted, control),
        }
    }
}

impl<S: Real<Lanes = f64>> Shifted<S> {
    fn new(
        system: &System,
        network: Network<'_>,
        exits: &[Wide],
        shift: Wide,
        control: &Control,
    ) -> Result<Self> {
        let (plan, unit) = (&system.plan, network.shift(&system.plan.order));
        control.require(system.outline.numeric_bytes(size_of::<S>(), true))?;
        Ok(Self {
            entries: Scaled::new(network, unit, &[]).factorize(plan, control)?.0,
            exits: plan.order.iter().map(|&state| scaled(exits[state as usize], unit)).collect(),
            shift: scaled(shift, unit),
        })
    }

    fn polynomials(
        &self,
        plan: &Plan,
        law: &[Wide],
        Polynomials { power, weights }: Polynomials<'_>,
        control: &Control,
    ) -> Result<Vec<Wide>> {
        let (unit, sink) = (unit_shift(law.iter().copied()), plan.order.len());
        let states = || plan.order.iter().map(|&state| state as usize).chain([sink]);
        let mut factor = Factor { plan, entries: &self.entries, local: &mut Vec::new() };
        let mut advance = |law: &mut [S]| {
            let (inner, arrived) = law.split_at_mut(sink);
            factor.solve_transposed(inner);
            arrived[0] = arrived[0] + dot(inner, &self.exits);
            inner.iter_mut().for_each(|value| *value = *value * self.shift);
            control.check()
        };

        let mut term: Vec<S> = states().map(|state| scaled(law[state], unit)).collect();
        (0..power).try_for_each(|_| advance(&mut term))?;
        let (mut sums, mut later) = (vec![zeros::<S>(law.len()); weights.len()], term.clone());
        for k in 0..weights.iter().map(|row| row.len()).max().unwrap_or(0) {
            if k > 0 {
                later.copy_from_slice(&term);
                advance(&mut later)?;
                term.iter_mut().zip(&later).for_each(|(value, &later)| *value = *value - later);
            }
            for (sum, row) in sums.iter_mut().zip(weights) {
                if let Some(&weight) = row.get(k).filter(|&&weight| weight != 0.0) {
                    add_scaled(sum, S::from_lanes(weight), &term);
                }
            }
        }

        let mut laws = zeros::<Wide>(weights.len() * law.len());
        for (by_state, sum) in laws.chunks_exact_mut(law.len()).zip(sums) {
            for (state, value) in states().zip(sum) {
                by_state[state] = value.to_wide().shifted(-unit);
            }
        }
        Ok(laws)
    }
}
