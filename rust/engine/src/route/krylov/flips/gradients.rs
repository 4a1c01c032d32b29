//! Conjugate gradients on the odd colour, with the even colour eliminated on the fly.
//!
//! Nothing here needs to be right: the callers judge the result by an exact residual.

use super::{Flips, most, total};
use crate::error::Result;
use crate::number::Lanes;

/// The iteration stops when its residual meets any one of these. A goal of zero is not used.
#[derive(Clone, Copy, Default)]
pub(super) struct Goal {
    /// For every `|r| / π`.
    pub each: f64,
    /// For `Σ |r|`.
    pub summed: f64,
    /// For the preconditioned square of `r`, over `x · A x`.
    pub energy: f64,
}

impl<V: Lanes, const GLAUBER: bool> Flips<'_, V, GLAUBER> {
    /// Leaves a rough solution of `A x = source` in the values of the nodes.
    pub(super) fn solve(&mut self, goal: Goal) -> Result<()> {
        V::accelerate(
            #[inline(always)]
            || {
                let (mut norm, mut energy) = self.begin();
                while norm > goal.energy * energy && self.steps_left > 0 {
                    self.steps_left -= 1;
                    self.control.check()?;
                    self.extend(false);
                    self.control.check()?;
                    let length = norm / self.multiply();
                    if !(0.0..1e100).contains(&length) {
                        break;
                    }
                    energy += length * norm;
                    let (next_norm, summed) = self.descend(length);
                    let excess = self.turn(length, next_norm / norm, goal.each);
                    norm = next_norm;
                    if excess == 0.0 || summed < goal.summed {
                        break;
                    }
                }
                let odd = self.x.len();
                for (node, &x) in self.nodes[odd..].iter_mut().zip(&self.x) {
                    node.value = x;
                }
                self.extend(true);
                Ok(())
            },
        )
    }

    /// Starts from zero on the odd colour, whose nodes hold the direction of search. Returns the
    /// preconditioned square of the residual, and `x · A x`.
    #[inline(always)]
    fn begin(&mut self) -> (f64, f64) {
        let (odd, mut norm, mut energy) = (self.x.len(), V::zero(), V::zero());
        for block in 0..odd {
            self.nodes[block].value = self.source[block] * self.diagonal[block];
            energy = self.source[block].mul_add(self.nodes[block].value, energy);
            (self.nodes[odd + block].value, self.x[block]) = (V::zero(), V::zero());
        }
        self.multiply();
        for (block, node) in self.nodes[odd..].iter_mut().enumerate() {
            self.residual[block] = self.source[odd + block] - self.image[block];
            node.value = self.preconditioner[block] * self.residual[block];
            norm = self.residual[block].mul_add(node.value, norm);
        }
        (total(norm), total(energy))
    }

    /// Updates the residual, and returns its preconditioned square and the sum of its sizes.
    #[inline(always)]
    fn descend(&mut self, length: f64) -> (f64, f64) {
        let (back, mut norm, mut summed) = (V::splat(-length), V::zero(), V::zero());
        // Backwards, since the end of the image is what the cache still holds.
        let rows = self.residual.iter_mut().zip(&self.image).zip(&self.preconditioner).rev();
        for ((residual, &image), &preconditioner) in rows {
            *residual = back.mul_add(image, *residual);
            norm = residual.mul_add(preconditioner * *residual, norm);
            summed = summed + residual.abs();
        }
        (total(norm), total(summed))
    }

    /// Takes the step and finds the next direction. Returns how far any residual is beyond `each`.
    #[inline(always)]
    fn turn(&mut self, length: f64, share: f64, each: f64) -> f64 {
        let (length, share, each) = (V::splat(length), V::splat(share), V::splat(each));
        let (odd, mut excess) = (self.x.len(), V::zero());
        let rows = self.x.iter_mut().zip(&self.residual).zip(&self.preconditioner);
        for (node, ((x, &residual), &preconditioner)) in self.nodes[odd..].iter_mut().zip(rows) {
            *x = length.mul_add(node.value, *x);
            node.value = share.mul_add(node.value, preconditioner * residual);
            excess = excess.max(residual.abs() - each * node.clock);
        }
        most(excess)
    }
}
