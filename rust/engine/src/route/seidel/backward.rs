//! `A x = b` for every start at once, under the residual certificate.
//!
//! The error is `A⁻¹ r`, and `A⁻¹ ≥ 0`. So any `z` with `A z ≥ |r|` bounds it in every component.
//! Where `b` is nowhere small, a multiple of `x` itself will do. Elsewhere `z` is a multiple of a
//! rough solution of `A z = Wout x`, and `z / x` is the number of jumps that a path takes.

use super::Steps;
use super::sweeps::Sweeps;
use crate::network::{Network, unit_shift};
use crate::number::{Scalar, Wide};
use crate::range::largest;
use crate::route::bicgstab::SLOTS;
use crate::route::parts::{Effort, runs};
use crate::tasks::each;

/// The rows of a class, whose last state stands for everything outside it.
struct Problem<'a, const W: usize> {
    out: Network<'a>,
    /// `1 / Wout`, roughly: any positive scaling of the rows leaves the proof as it is.
    scales: &'a [f64],
    threads: usize,
}

impl<const W: usize> Problem<'_, W> {
    /// Fills `residual` with `b − A x`, by scaled rows, and `slack` with a bound on its rounding.
    fn residual(&self, x: &[f64], b: &[f64], residual: &mut [f64], slack: &mut [f64]) {
        let (x, b, graph) = (x.as_chunks::<W>().0, b.as_chunks::<W>().0, self.out.graph);
        let mut rest = (residual.as_chunks_mut::<W>().0, slack.as_chunks_mut::<W>().0);
        let tasks = runs(graph, x.len(), self.threads).into_iter().map(|run| {
            let length = ..run.len();
            (run, rest.0.split_off_mut(length).unwrap_or_default(), rest.1.split_off_mut(length))
        });
        each(tasks, |(run, residual, mut slack)| {
            for (place, i) in run.enumerate() {
                let (mut sum, mut size, mut steps) = (b[i], b[i], [1.0; W]);
                for edge in graph.edges(i) {
                    let next = x.get(graph.dest(edge)).unwrap_or(&[0.0; W]);
                    let share = self.out.double(edge) * self.scales[i];
                    for k in 0..W {
                        let step = next[k] - x[i][k];
                        sum[k] += share * step;
                        size[k] += share * step.abs();
                        steps[k] += 1.0 + step.abs();
                    }
                }
                residual[place] = sum;
                if let Some(slack) = &mut slack {
                    let rounding = (graph.edges(i).len() + 4) as f64 * f64::EPSILON;
                    let underflow = 4.0 * f64::MIN_POSITIVE * (1.0 + self.scales[i]);
                    slack[place] =
                        std::array::from_fn(|k| rounding * size[k] + underflow * steps[k]);
                }
            }
        });
    }

    /// The greatest of `value` in each column.
    fn most(&self, value: impl Fn(usize) -> f64) -> [f64; W] {
        let mut most = [0.0; W];
        for i in 0..self.scales.len() {
            for (k, most) in most.iter_mut().enumerate() {
                *most = largest(&[*most, value(i * W + k)]);
            }
        }
        most
    }

    /// The greatest `z / x` for a `z` with `A z ≥ x`, by scaled rows.
    fn jumps(&self, x: &[f64], steps: &mut Steps<W>, effort: &mut Effort) -> Option<[f64; W]> {
        let (mut z, mut residual, mut slack) = (vec![0.0; x.len()], x.to_vec(), vec![0.0; x.len()]);
        for reduction in [1e-4, 1e-2, 1e-2] {
            steps.krylov.residual[..x.len()].copy_from_slice(&residual);
            z.iter_mut().zip(steps.correction(reduction, effort)?).for_each(|(z, more)| *z += more);
            self.residual(&z, x, &mut residual, &mut slack);
            let missing = self.most(|i| (residual[i] + slack[i]) / x[i]);
            if largest(&missing) < 0.5 {
                return Some(self.most(|i| 2.0 * z[i] / x[i]));
            }
        }
        None
    }

    /// `b` is divided by `Wout` already.
    fn solve(
        &self,
        b: &[f64],
        depth: usize,
        tolerance: f64,
        effort: &mut Effort,
    ) -> Option<(Vec<f64>, f64)> {
        let sweeps = Sweeps::new(self.out, self.scales, effort.team.threads);
        let mut steps = Steps::<W>::new(sweeps, self.scales.len(), depth);
        let (mut x, mut slack) = (vec![0.0; b.len()], vec![0.0; b.len()]);
        let first = |x: &[f64], out: &mut [f64]| self.residual(x, b, out, &mut []);
        [1.0, 0.0].into_iter().find_map(|flat| {
            x.fill(flat);
            steps.approach(&mut x, b, &first, 0.01 * tolerance, effort)
        })?;
        let (mut jumps, mut least) = (None, f64::INFINITY);
        loop {
            self.residual(&x, b, &mut steps.krylov.residual, &mut slack);
            let error = |i: usize| steps.krylov.residual[i].abs() + slack[i];
            let (over_b, over_x) = (self.most(|i| error(i) / b[i]), self.most(|i| error(i) / x[i]));
            let mut bound = largest(&over_b);
            if bound > 1e-4 || (jumps.is_some() && bound > tolerance) {
                if jumps.is_none() {
                    // The guess that `z` is measured against is kept, since `x` will move.
                    jumps = Some((self.jumps(&x, &mut steps, effort)?, x.clone()));
                    continue;
                }
                let (jumps, then) = jumps.as_ref()?;
                let (grown, shrunk) =
                    (self.most(|i| x[i] / then[i]), self.most(|i| then[i] / x[i]));
                let by_jumps: [f64; W] =
                    std::array::from_fn(|k| over_x[k] * jumps[k] * grown[k] * shrunk[k]);
                bound = bound.min(largest(&by_jumps));
            }
            let bound = 1.001 * bound + 4.0 * f64::EPSILON;
            if bound <= tolerance {
                return Some((x, bound));
            }
            (bound < 0.3 * least).then_some(())?;
            least = bound;
            let correction = steps.correction((0.05 * tolerance / bound).min(0.03), effort)?;
            x.iter_mut().zip(correction).for_each(|(value, change)| *value += change);
            steps.weigh(&x).then_some(())?;
        }
    }
}

/// The solutions for some right-hand sides, none of them zero, and their bound.
pub(crate) fn backward(
    out: Network<'_>,
    columns: &[Vec<Wide>],
    depth: usize,
    tolerance: f64,
    effort: &mut Effort,
) -> Option<(Vec<Vec<Wide>>, f64)> {
    let count = out.graph.states() - 1;
    let scales: Vec<f64> = (0..count).map(|i| out.total(i).recip().narrow()).collect();
    scales.iter().all(|scale| scale.is_normal()).then_some(())?;
    let (mut solutions, mut worst) = (Vec::new(), 0.0);
    for block in columns.chunks(if columns.len() > 2 { SLOTS } else { 1 }) {
        let width = if block.len() == 1 { 1 } else { SLOTS };
        let entry = |i: usize, k: usize| block[k % block.len()][i] * Wide::new(scales[i], 0.0);
        let shifts: Vec<f64> =
            (0..width).map(|k| unit_shift((0..count).map(|i| entry(i, k)))).collect();
        let scaled =
            |slot: usize| entry(slot / width, slot % width).shifted(shifts[slot % width]).narrow();
        let b: Vec<f64> = (0..count * width).map(scaled).collect();
        let (scales, threads) = (scales.as_slice(), effort.team.threads);
        let (x, bound) = if width == 1 {
            Problem::<1> { out, scales, threads }.solve(&b, depth, tolerance, effort)?
        } else {
            Problem::<SLOTS> { out, scales, threads }.solve(&b, depth, tolerance, effort)?
        };
        let column =
            |k: usize| (0..count).map(|i| Wide::new(x[i * width + k], -shifts[k])).collect();
        solutions.extend((0..block.len()).map(column));
        worst = bound.max(worst);
    }
    Some((solutions, worst))
}
