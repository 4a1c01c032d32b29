//! The mean time from code 0, under the bounds of [`certificate`](super::super::certificate).
//!
//! The guess is a sum of corrections that is never formed. Each correction is taken out of the
//! residual exactly, and only its entry at the start is kept.

use super::super::certificate::slack;
use super::super::{MOST_ROUNDS, TOLERANCE, round_goal};
use super::gradients::Goal;
use super::{Flips, most, over, total};
use crate::error::Result;
use crate::number::Lanes;
use crate::range::EXPOSURE_LIMIT;

/// Up to this time, a residual in plain doubles is usually close enough to certify it.
const MODERATE_TIME: f64 = 2e4;

impl<V: Lanes, const GLAUBER: bool> Flips<'_, V, GLAUBER> {
    /// The certified mean time of the loaded sample, if there is one.
    pub fn time(&mut self) -> Result<Option<f64>> {
        self.source.iter_mut().zip(&self.nodes).for_each(|(source, node)| *source = node.clock);
        let start_weight = self.nodes[0].clock.store()[0];
        let spins = self.cube.spins as usize;
        let (mut time, mut sizes, mut worst) = (0.0, 0.0, 1.0);
        // What the residuals have lost to rounding: in any state over its weight, and in all.
        let (mut lost_each, mut lost_summed) = (0.0, 0.0);
        for round in 0..MOST_ROUNDS {
            let each = round_goal(worst);
            self.solve(Goal { each, summed: each * start_weight, energy: 0.0 })?;
            let correction = self.nodes[0].value.store()[0];
            (time, sizes) = (time + correction, sizes + correction.abs());
            if round == 0 && time > 0.0 && time < MODERATE_TIME {
                let (each, summed) = self.loose_residuals();
                if summed.is_finite() && each.min(summed / start_weight) < TOLERANCE {
                    return Ok(Some(time));
                }
            }
            self.subtract_exactly();

            let (largest, summed, earlier);
            (earlier, (largest, worst, summed)) = (worst, self.sizes());
            // A state's conductances total at most its weight times the number of spins.
            let flows = 2.0 * spins as f64 * largest;
            let lost = slack(spins + 1, earlier + flows, (1.0 + flows) * EXPOSURE_LIMIT);
            lost_each += lost + f64::EPSILON * worst;
            lost_summed += lost * self.total_weight + f64::EPSILON * summed;
            let bound = (worst + lost_each).min((summed + lost_summed) / start_weight);
            let adding = MOST_ROUNDS as f64 * f64::EPSILON * sizes;
            if summed.is_finite() && bound * time + adding < TOLERANCE * time && time > 0.0 {
                return Ok(Some(time));
            }
            if !(summed.is_finite() && bound < 1e12) || self.steps_left == 0 {
                break;
            }
        }
        Ok(None)
    }

    /// The largest value of a node, the largest residual over its weight, and `Σ |residual|`.
    fn sizes(&self) -> (f64, f64, f64) {
        V::accelerate(
            #[inline(always)]
            || {
                let (mut largest, mut worst, mut summed) = (V::zero(), V::zero(), V::zero());
                for (node, residual) in self.nodes.iter().zip(&self.source) {
                    largest = largest.max(node.value.abs());
                    worst = worst.max(over(residual.abs(), node.clock));
                    summed = summed + residual.abs();
                }
                (most(largest), most(worst), total(summed))
            },
        )
    }
}
