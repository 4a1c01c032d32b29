//! Conjugate gradients and BiCGSTAB on the states that survive the split, in lanes.
//!
//! Nothing here needs to be right: the certificate judges the result.

use super::{Iteration, Node, RowSums, Split, round_goal};
use crate::error::Result;
use crate::number::{Lanes, dot, prefetch, zeros};
use crate::symbolic::Symmetry;

/// The Schur complement on the surviving states, applied without being formed.
struct Operator<V> {
    /// `1 / Wout` of the independent rows, then `Wout` of the surviving ones.
    diagonal: Vec<V>,
    /// The vector being multiplied, with the independent rows filled in.
    nodes: Vec<Node<V>>,
    independent: usize,
}

impl<V: Lanes> Operator<V> {
    #[inline(always)]
    fn surviving(&mut self) -> &mut [Node<V>] {
        &mut self.nodes[self.independent..]
    }

    #[inline(always)]
    fn set(&mut self, x: &[V]) {
        for (node, &value) in self.surviving().iter_mut().zip(x) {
            node.value = value;
        }
    }

    /// Asks for the neighbours of a later row, once the nodes outgrow the nearer caches.
    #[inline(always)]
    fn look_ahead(&self, split: &Split, row: usize) {
        if size_of_val(self.nodes.as_slice()) > 2 << 20 && row + 3 < split.rows() {
            for &link in split.links(row + 3).0 {
                prefetch(self.nodes.as_ptr().wrapping_add(link as usize), 1);
            }
        }
    }

    /// Solves for the independent rows, whose right-hand side is `source`, or zero if it is empty.
    fn extend<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>, source: &[V]) {
        V::accelerate(
            #[inline(always)]
            || {
                for row in 0..self.independent {
                    self.look_ahead(job.split, row);
                    let (links, edges) = job.split.links(row);
                    let inflow =
                        job.rates.row_sum(self.nodes[row].clock, links, edges, &self.nodes);
                    let total = if row < source.len() { inflow + source[row] } else { inflow };
                    self.nodes[row].value = total * self.diagonal[row];
                }
            },
        );
    }

    /// `out = A x` on the surviving rows, for the extension of their values `x`. Returns `x · out`.
    fn apply<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>, source: &[V], out: &mut [V]) -> V {
        self.extend(job, source);
        V::accelerate(
            #[inline(always)]
            || {
                let mut energy = V::zero();
                for (row, out) in (self.independent..).zip(out) {
                    self.look_ahead(job.split, row);
                    let ((links, edges), own) = (job.split.links(row), self.nodes[row]);
                    let inflow = job.rates.row_sum(own.clock, links, edges, &self.nodes);
                    *out = self.diagonal[row] * own.value - inflow;
                    energy = own.value.mul_add(*out, energy);
                }
                energy
            },
        )
    }
}

/// Vectors other than the operator's are over the surviving rows.
pub struct Krylov<V> {
    operator: Operator<V>,
    preconditioner: Vec<V>,
    x: Vec<V>,
    residual: Vec<V>,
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

    /// How far a residual is beyond the goal for its clock.
    #[inline(always)]
    fn excess(&self, residual: V, clock: V) -> V {
        residual.abs() - self.goal * clock
    }

    #[inline(always)]
    fn record(&mut self, excess: V) {
        *self.steps_left = *self.steps_left - self.active;
        let unfinished = V::zero().if_below(excess, self.active, V::zero());
        self.active = V::zero().if_below(*self.steps_left, unfinished, V::zero());
    }
}

impl<V: Lanes> Krylov<V> {
    pub fn new(split: &Split, symmetry: Symmetry) -> Self {
        let surviving = split.rows() - split.independent();
        let spare = if symmetry == Symmetry::General { surviving } else { 0 };
        Self {
            operator: Operator {
                diagonal: zeros(split.rows()),
                nodes: vec![Node { clock: V::zero(), value: V::zero() }; split.rows()],
                independent: split.independent(),
            },
            preconditioner: zeros(surviving),

            x: zeros(surviving),
            residual: zeros(surviving),

            image: zeros(surviving),
            spare: [zeros(spare), zeros(spare), zeros(spare)],
        }
    }

    /// The last solution.
    #[inline(always)]
    pub fn solution(&self, row: usize) -> V {
        self.operator.nodes[row].value
    }

    /// Finds the diagonals for a new set of rates.
    #[inline(always)]
    pub fn prepare<R: RowSums<V>>(&mut self, job: &Iteration<'_, R>) {
        let independent = job.split.independent();
        let diagonal = &mut self.operator.diagonal;
        for (row, &state) in job.split.states().iter().enumerate() {
            let state = state as usize;
            self.operator.nodes[row].clock = job.rates.clock(state);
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
                self.operator.set(&self.x);
                self.operator.apply(job, source, &mut self.image);
                let surviving = &source[job.split.independent()..];
                let mut error = V::zero();
                for (k, &own) in surviving.iter().enumerate() {
                    self.residual[k] = own - self.image[k];
                    error = error.max(self.residual[k].abs() / self.operator.surviving()[k].clock);
                }
                let goal = round_goal(error);
                let active = goal.if_below(error, open, V::zero());
                let progress = Progress { active, goal, steps_left };
                match job.symmetry {
                    Symmetry::Symmetric => self.conjugate_gradients(job, progress)?,
                    Symmetry::General => self.bicgstab(job, progress)?,
                }
                self.operator.set(&self.x);
                self.operator.extend(job, source);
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
        let Self { operator, preconditioner, x, residual, image, .. } = self;
        // The search direction lives in the operator, where it is multiplied.
        let mut norm = V::zero();
        for (k, direction) in operator.surviving().iter_mut().enumerate() {
            direction.value = preconditioner[k] * residual[k];
            norm = residual[k].mul_add(direction.value, norm);
        }
        while progress.active.any() {
            job.control.check()?;
            let length = progress.ratio(norm, operator.apply(job, &[], image));
            let (mut next_norm, mut summed) = (V::zero(), V::zero());
            for k in (0..x.len()).rev() {
                residual[k] = residual[k] - length * image[k];
                next_norm = residual[k].mul_add(preconditioner[k] * residual[k], next_norm);
                summed = summed + residual[k].abs();
            }
            let (turn, mut excess) = (progress.masked(next_norm / norm), V::zero());
            for (k, direction) in operator.surviving().iter_mut().enumerate() {
                x[k] = x[k] + progress.masked(length * direction.value);
                direction.value = turn.mul_add(direction.value, preconditioner[k] * residual[k]);
                excess = excess.max(progress.excess(residual[k], direction.clock));
            }
            progress.record(progress.excess(summed, job.start_clock()).min(excess));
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
        let Self { operator, preconditioner, x, residual, image, spare } = self;
        let [shadow, direction, half_image] = spare;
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
            operator.set(direction);
            operator.apply(job, &[], image);
            for k in 0..count {
                image[k] = preconditioner[k] * image[k];
            }
            let length = progress.ratio(overlap, dot(shadow, image));
            for k in 0..count {
                x[k] = x[k] + progress.masked(length * direction[k]);
                residual[k] = residual[k] - length * image[k];
            }
            operator.set(residual);
            operator.apply(job, &[], half_image);
            for k in 0..count {
                half_image[k] = preconditioner[k] * half_image[k];
            }
            let damping = progress.ratio(dot(half_image, residual), dot(half_image, half_image));
            let mut excess = V::zero();
            for (k, node) in operator.surviving().iter().enumerate() {
                x[k] = x[k] + progress.masked(damping * residual[k]);
                residual[k] = residual[k] - damping * half_image[k];
                excess = excess.max(progress.excess(residual[k], node.clock * preconditioner[k]));
            }
            progress.record(excess);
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
