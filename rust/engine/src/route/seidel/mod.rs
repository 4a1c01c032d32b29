//! Krylov steps on one chain in plain doubles, preconditioned by Gauss–Seidel sweeps.
//!
//! This is the fastest route where no set of states is nearly closed. Residuals are weighed against
//! the guess itself, so that tiny components converge as the large ones do.

mod backward;
mod forward;
mod sweeps;

pub(crate) use backward::backward;
pub(crate) use forward::forward;

use super::bicgstab::{Bicgstab, Goal, Operator};
use super::parts::Effort;
use sweeps::Sweeps;

/// Components are kept within this factor of 1, so that they and their inverses stay normal.
const RANGE: f64 = 1e290;
/// The most that one round of steps can gain in doubles.
const DEEPEST: f64 = 1e-12;

/// Sweeps give way to Krylov steps once none moves a component by the first of these factors. If
/// that takes more than a few, paths drift and sizes are still far off, so the second applies.
const SETTLED: [f64; 2] = [30.0, 2.0];
const FEW_SWEEPS: usize = 5;
const MOST_SWEEPS: usize = 100;

struct Steps<const W: usize> {
    sweeps: Sweeps<W>,
    krylov: Bicgstab,
    patience: usize,
}

impl<const W: usize> Steps<W> {
    fn new(sweeps: Sweeps<W>, rows: usize, depth: usize) -> Self {
        Self { sweeps, krylov: Bicgstab::new(rows, W), patience: 30 + depth / 4 }
    }

    /// Weighs residuals against `x`, unless it is out of range.
    fn weigh(&mut self, x: &[f64]) -> bool {
        self.krylov.weights.iter_mut().zip(x).for_each(|(weight, value)| *weight = value.recip());
        x.iter().all(|value| (RANGE.recip()..RANGE).contains(value))
    }

    /// The correction for the residual that `krylov` holds, unless the steps got nowhere.
    fn correction(&mut self, reduction: f64, effort: &mut Effort) -> Option<&[f64]> {
        let goal = Goal { reduction: reduction.max(DEEPEST), patience: self.patience };
        self.sweeps.precondition(&mut self.krylov.residual);
        let reached = self.krylov.solve(&mut self.sweeps, goal, effort);
        (reached <= goal.reduction.max(1e-5)).then(|| self.sweeps.correction(&self.krylov.solution))
    }

    /// Sweeps until the components have roughly their sizes.
    fn settle(&mut self, x: &mut [f64], b: &[f64], is_first: bool, effort: &mut Effort) {
        let (ahead, seconds) = (&mut self.krylov.solution[..x.len()], self.sweeps.seconds());
        self.sweeps.start(x, ahead);
        for sweep in 0..self.patience.min(MOST_SWEEPS) {
            let factor = SETTLED[usize::from(!is_first || sweep >= FEW_SWEEPS)];
            let mut is_settled = true;
            for (then, &now) in x.iter_mut().zip(self.sweeps.relax(ahead, b)) {
                is_settled &= (now < factor * *then) & (*then < factor * now);
                *then = now;
            }
            if is_settled || !effort.spend(seconds) {
                break;
            }
        }
    }

    /// Brings a guess close to the solution. `residual` fills its second argument for a guess.
    ///
    /// Sweeps from zero soon find the sizes where paths drift, over any range, but leave them far
    /// too small where paths diffuse. From a flat guess each round finds nine more decades.
    fn approach(
        &mut self,
        x: &mut [f64],
        b: &[f64],
        residual: &dyn Fn(&[f64], &mut [f64]),
        reduction: f64,
        effort: &mut Effort,
    ) -> Option<()> {
        for round in 0..8 {
            if round > 0 || x.contains(&0.0) {
                self.settle(x, b, round == 0, effort);
            }
            self.weigh(x).then_some(())?;
            residual(x, &mut self.krylov.residual);
            // A residual that is mostly its own rounding cannot be reduced.
            let relative =
                self.krylov.residual.iter().zip(&self.krylov.weights).map(|(r, w)| (r * w).powi(2));
            let floor = (DEEPEST.powi(2) * x.len() as f64 / relative.sum::<f64>()).sqrt();
            let correction = self.correction(reduction.max(floor.min(0.1)), effort)?;
            let mut close = true;
            for (value, change) in x.iter_mut().zip(correction) {
                let next = *value + change;
                close &= next > 1e-4 * *value;
                *value = next.max(1e-9 * *value);
            }
            if close {
                return self.weigh(x).then_some(());
            }
        }
        None
    }
}
