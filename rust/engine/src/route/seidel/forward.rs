//! The stationary law of a circuit, under the flow-tree certificate.

use super::Steps;
use super::sweeps::Sweeps;
use crate::number::elementary::two_sum;
use crate::number::{Lanes, Scalar, Wide};
use crate::route::balance::{Circuit, Corrector, Excess, Tree, Weight, refine};
use crate::route::parts::{Effort, runs};
use crate::tasks::{both, each};

/// About how many tree edges each state's imbalance passes through, on its way to cancelling.
const SPREADING: f64 = 10.0;

struct Stepper {
    steps: Steps<1>,
    /// `1 / Wout`.
    scales: Vec<f64>,
}

impl Corrector for Stepper {
    fn correct(
        &mut self,
        law: &mut [Weight],
        excess: &[Excess],
        reduction: f64,
        effort: &mut Effort,
    ) -> bool {
        let residual = &mut self.steps.krylov.residual;
        residual.fill(0.0);
        for &Excess { source, dest, amount, exponent } in excess {
            let flow = Wide::new(amount, exponent as f64);
            for (state, sign) in [(source as usize, -1.0), (dest as usize, 1.0)] {
                residual[state] += (flow * Wide::new(sign * self.scales[state], 0.0)).narrow();
            }
        }
        self.apply(law, reduction, effort)
    }
}

impl Stepper {
    /// Corrects `law` for the residual that the steps hold.
    fn apply(&mut self, law: &mut [Weight], reduction: f64, effort: &mut Effort) -> bool {
        let Some(correction) = self.steps.correction(reduction, effort) else { return false };
        for (weight, change) in law.iter_mut().zip(correction) {
            *weight = weight.changed(change / weight.to_wide().narrow());
        }
        true
    }

    /// Makes each state's imbalance, summed in two doubles, the residual. Returns their total,
    /// each relative to the state's flow.
    fn load_imbalances(&mut self, circuit: &Circuit<'_>, x: &[f64], threads: usize) -> f64 {
        let Circuit { out, into, .. } = *circuit;
        let add = |(high, low): (f64, f64), rate: f64, weight: f64| {
            let flow = rate * weight;
            let (sum, lost) = two_sum(high, flow);
            (sum, low + (lost + rate.product_error(weight, flow)))
        };
        let (scales, mut rest) = (&self.scales, self.steps.krylov.residual.as_mut_slice());
        let runs = runs(into.graph, x.len(), threads).into_iter();
        let totals =
            each(runs.map(|run| (rest.split_off_mut(..run.len()), run)), |(residuals, run)| {
                f64::accelerate(
                    #[inline(always)]
                    || {
                        let mut total = 0.0;
                        for (j, residual) in run.zip(residuals.unwrap_or_default()) {
                            let (mut inflow, mut outflow) = ((0.0, 0.0), (0.0, 0.0));
                            for (edge, &i) in into.graph.edges(j).zip(into.graph.neighbours(j)) {
                                inflow = add(inflow, into.double(edge), x[i as usize]);
                            }
                            for edge in out.graph.edges(j) {
                                outflow = add(outflow, out.double(edge), x[j]);
                            }
                            *residual =
                                ((inflow.0 - outflow.0) + (inflow.1 - outflow.1)) * scales[j];
                            total += (*residual / x[j]).abs();
                        }
                        total
                    },
                )
            });
        totals.iter().sum()
    }
}

/// The law, up to scale, and its bound. The circuit has no factors, and is `depth` steps across.
pub(crate) fn forward(
    circuit: &Circuit<'_>,
    depth: usize,
    tolerance: f64,
    effort: &mut Effort,
) -> Option<(Vec<Weight>, f64)> {
    let (count, into) = (circuit.states(), circuit.into);
    let scales: Vec<f64> = (0..count).map(|i| circuit.out.total(i).recip().narrow()).collect();
    let mut steps = Steps::new(Sweeps::new(into, &scales, effort.team.threads), count, depth);
    let residual = |x: &[f64], out: &mut [f64]| {
        let totals = out.iter_mut().zip(x).zip(&scales).enumerate();
        for (j, ((out, own), scale)) in totals {
            let inflows = into.graph.edges(j).map(|e| into.double(e) * x[into.graph.dest(e)]);
            *out = inflows.sum::<f64>() * scale - own;
        }
    };
    let mut x = vec![0.0; count];
    // The last state is the hub, from which a passage's paths are sent out.
    x[count - 1] = 1.0;
    steps.approach(&mut x, &[], &residual, 1e-10, effort)?;
    let mut law: Vec<Weight> = x.iter().map(|&value| Weight::new(value, 0)).collect();
    let mut stepper = Stepper { steps, scales };
    // A certificate costs several sweeps, so the first is put off until it is likely to hold.
    let expected = SPREADING * stepper.load_imbalances(circuit, &x, effort.team.threads);
    let (control, first, is_shared) = (effort.team.control, law.clone(), effort.team.threads > 1);
    let plant = || Tree::new(circuit, &first, control);
    let correct = || expected <= tolerance || stepper.apply(&mut law, tolerance / expected, effort);
    let (tree, corrected) = both(is_shared, plant, correct);
    let tree = tree.filter(|_| corrected)?;
    let bound = refine(circuit, tree, &mut law, &mut stepper, tolerance, effort)?;
    Some((law, bound))
}
