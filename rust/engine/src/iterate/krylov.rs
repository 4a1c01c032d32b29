//! Conjugate gradients and BiCGSTAB on the states that survive the split, in lanes.
//!
//! Nothing here needs to be right: the certificate judges the result.

use super::{Iteration, RowSums, Split, TOLERANCE};
use crate::error::Result;
use crate::number::{Lanes, dot, zeros};
use crate::symbolic::Symmetry;

/// The Schur complement on the surviving states, applied without being formed.
struct Operator<V> {
    /// `1 / Wout` of the independent rows, then `Wout` of the surviving ones.
    diagonal: Vec<V>,
    /// The vector being multiplied, by state, with the independent states filled in.
    spread: Vec<V>,
}

impl<V: Lanes> Operator<V> {
    /// Sets the surviving states to `x` and solves for the independent ones, whose right-hand
    /// side is `source`, or zero where that is empty.
    fn extend<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>, x: &[V], source: &[V]) {
        V::accelerate(
            #[inline(always)]
            || {
                let (independent, surviving) = job.split.states().split_at(job.split.independent());
                for (&state, &value) in surviving.iter().zip(x) {
                    self.spread[state as usize] = value;
                }
                for (row, &state) in independent.iter().enumerate() {
                    let (links, edges) = job.split.links(row);
                    let inflow = job.rates.row_sum(state as usize, links, edges, &self.spread);
                    let total = if row < source.len() { inflow + source[row] } else { inflow };
                    self.spread[state as usize] = total * self.diagonal[row];
                }
            },
        );
    }

    /// `out = A x` on the surviving rows, for the extension of `x`.
    fn apply<R: RowSums<V>>(
        &mut self,
        job: &Iteration<'_, R>,
        x: &[V],
        source: &[V],
        out: &mut [V],
    ) {
        self.extend(job, x, source);
        V::accelerate(
            #[inline(always)]
            || {
                for ((row, out), &own) in (job.split.independent()..).zip(out).zip(x) {
                    let (links, edges) = job.split.links(row);
                    let state = job.split.states()[row] as usize;
                    let inflow = job.rates.row_sum(state, links, edges, &self.spread);
                    *out = self.diagonal[row] * own - inflow;
                }
            },
        );
    }
}

/// Vectors other than the operator's are over the surviving rows.
pub struct Krylov<V> {
    operator: Operator<V>,
    preconditioner: Vec<V>,
    inverse_clock: Vec<V>,
    x: Vec<V>,
    residual: Vec<V>,
    direction: Vec<V>,
    image: Vec<V>,
    /// Three more for BiCGSTAB.
    spare: [Vec<V>; 3],
}

/// Which lanes still iterate. The others take steps of exactly zero.
struct Progress<'a, V> {
    active: V,
    goal: V,
    steps_left: &'a mut V,
}

impl<V: Lanes> Progress<'_, V> {
    #[inline(always)]
    fn masked(&self, value: V) -> V {
        V::zero().if_below(self.active, value, V::zero())
    }

    /// `numerator / denominator`, or zero where the lane has stopped or the method broke down.
    #[inline(always)]
    fn ratio(&mut self, numerator: V, denominator: V) -> V {
        let ratio = numerator / denominator;
        self.active = ratio.abs().if_below(V::splat(1e100), self.active, V::zero());
        self.masked(ratio)
    }

    #[inline(always)]
    fn record(&mut self, error: V) {
        *self.steps_left = *self.steps_left - self.active;
        let unfinished = self.goal.if_below(error, self.active, V::zero());
        self.active = V::zero().if_below(*self.steps_left, unfinished, V::zero());
    }
}

impl<V: Lanes> Krylov<V> {
    pub fn new(split: &Split, symmetry: Symmetry) -> Self {
        let surviving = split.rows() - split.independent();
        let spare = if symmetry == Symmetry::General { surviving } else { 0 };
        Self {
            operator: Operator { diagonal: zeros(split.rows()), spread: zeros(split.span()) },
            preconditioner: zeros(surviving),
            inverse_clock: zeros(surviving),
            x: zeros(surviving),
            residual: zeros(surviving),
            direction: zeros(surviving),
            image: zeros(surviving),
            spare: [zeros(spare), zeros(spare), zeros(spare)],
        }
    }

    /// The last solution.
    #[inline(always)]
    pub fn solution(&self, state: u32) -> V {
        self.operator.spread[state as usize]
    }

    /// Finds the diagonals for a new set of rates.
    #[inline(always)]
    pub fn prepare<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>) {
        let independent = job.split.independent();
        let diagonal = &mut self.operator.diagonal;
        for (row, &state) in job.split.states().iter().enumerate() {
            let state = state as usize;
            let (mut out, mut returning) = (V::zero(), V::zero());
            for edge in job.graph.edges(state) {
                let dest = job.graph.dest(edge);
                let rate = job.rates.rate(state, edge, dest);
                out = out + rate;
                let other = job.split.row_of(dest);
                if other < independent && job.symmetry == Symmetry::Symmetric {
                    returning = rate.mul_add(rate * diagonal[other], returning);
                }
            }
            if row < independent {
                diagonal[row] = out.recip();
            } else {
                diagonal[row] = out;
                let renormalized = (out - returning).max(out * V::splat(1e-14));
                self.preconditioner[row - independent] = renormalized.recip();
                self.inverse_clock[row - independent] = job.rates.clock(state).recip();
            }
        }
    }

    /// Solves `A x = source` roughly, in the `open` lanes.
    pub fn solve<R: RowSums<V>>(
        &mut self,
        job: &Iteration<'_, R>,
        source: &[V],
        open: V,
        steps_left: &mut V,
    ) -> Result<()> {
        V::accelerate(
            #[inline(always)]
            || {
                self.x.fill(V::zero());
                self.operator.apply(job, &self.x, source, &mut self.image);
                let surviving = &source[job.split.independent()..];
                let mut error = V::zero();
                for (k, &own) in surviving.iter().enumerate() {
                    self.residual[k] = own - self.image[k];
                    error = error.max(self.residual[k].abs() * self.inverse_clock[k]);
                }
                // Doubles cannot follow a residual much further than this; the next round can.
                let goal = V::splat(0.5 * TOLERANCE).max(error * V::splat(1e-13));
                let active = goal.if_below(error, open, V::zero());
                let progress = Progress { active, goal, steps_left };
                match job.symmetry {
                    Symmetry::Symmetric => self.conjugate_gradients(job, progress)?,
                    Symmetry::General => self.bicgstab(job, progress)?,
                }
                self.operator.extend(job, &self.x, source);
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn conjugate_gradients<R: RowSums<V>>(
        &mut self,
        job: &Iteration<'_, R>,
        mut progress: Progress<'_, V>,
    ) -> Result<()> {
        let Self { operator, preconditioner, inverse_clock, x, residual, direction, image, .. } =
            self;
        let count = x.len();
        for k in 0..count {
            direction[k] = preconditioner[k] * residual[k];
        }
        let mut norm = dot(residual, direction);
        while progress.active.any() {
            job.control.check()?;
            operator.apply(job, direction, &[], image);
            let length = progress.ratio(norm, dot(direction, image));
            let (mut next_norm, mut error) = (V::zero(), V::zero());
            for k in 0..count {
                x[k] = x[k] + progress.masked(length * direction[k]);
                residual[k] = residual[k] - length * image[k];
                next_norm = residual[k].mul_add(preconditioner[k] * residual[k], next_norm);
                error = error.max(residual[k].abs() * inverse_clock[k]);
            }
            progress.record(error);
            let turn = progress.ratio(next_norm, norm);
            for k in 0..count {
                direction[k] = turn.mul_add(direction[k], preconditioner[k] * residual[k]);
            }
            norm = next_norm;
        }
        Ok(())
    }

    /// Van der Vorst's method, on the rows divided by their totals.
    #[inline(always)]
    fn bicgstab<R: RowSums<V>>(
        &mut self,
        job: &Iteration<'_, R>,
        mut progress: Progress<'_, V>,
    ) -> Result<()> {
        let Self { operator, preconditioner, inverse_clock, x, residual, direction, image, spare } =
            self;
        let [shadow, half, half_image] = spare;
        let count = x.len();
        for k in 0..count {
            residual[k] = preconditioner[k] * residual[k];
            direction[k] = residual[k];
            // A shadow that is a fixed jumble of signs avoids the breakdowns of a smooth one.
            shadow[k] = V::splat((k as f64 * 0.618_033_988_749_895 + 0.3).powi(2).fract() - 0.5);
        }
        let mut overlap = dot(shadow, residual);
        while progress.active.any() {
            job.control.check()?;
            operator.apply(job, direction, &[], image);
            for k in 0..count {
                image[k] = preconditioner[k] * image[k];
            }
            let length = progress.ratio(overlap, dot(shadow, image));
            for k in 0..count {
                x[k] = x[k] + progress.masked(length * direction[k]);
                half[k] = residual[k] - length * image[k];
            }
            operator.apply(job, half, &[], half_image);
            for k in 0..count {
                half_image[k] = preconditioner[k] * half_image[k];
            }
            let damping = progress.ratio(dot(half_image, half), dot(half_image, half_image));
            let mut error = V::zero();
            for k in 0..count {
                x[k] = x[k] + progress.masked(damping * half[k]);
                residual[k] = half[k] - damping * half_image[k];
                error = error.max(residual[k].abs() * inverse_clock[k] / preconditioner[k]);
            }
            progress.record(error);
            let next_overlap = dot(shadow, residual);
            let turn = progress.ratio(next_overlap * length, overlap * damping);
            for k in 0..count {
                direction[k] = turn.mul_add(direction[k] - damping * image[k], residual[k]);
            }
            overlap = next_overlap;
        }
        Ok(())
    }
}
