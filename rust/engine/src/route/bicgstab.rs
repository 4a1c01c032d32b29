//! Van der Vorst's BiCGSTAB, on one vector or on eight side by side.
//!
//! Nothing here needs to be right: a certificate judges the result.

use std::array::from_fn;

use super::parts::{Effort, Shared};
use crate::number::Scalar;
use crate::tasks::each;

/// Eight entries of one vector, or one entry of each of eight.
pub(crate) const SLOTS: usize = 8;
type Slots = [f64; SLOTS];

/// Fewer sets of slots than this are not worth a thread of their own.
const LEAST_PART: usize = 4096;

/// A residual that has grown by this factor has cost too many digits to be worth following.
const DIVERGED: f64 = 1e7;

pub(crate) trait Operator {
    /// `image = A vector`. Both are padded with zeros to whole sets of slots.
    fn apply(&mut self, vector: &[f64], image: &mut [f64]);
    /// The predicted seconds of one application.
    fn seconds(&self) -> f64;
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The factor by which the weighted residual is to fall.
    pub reduction: f64,
    /// The steps within which it must fall tenfold.
    pub patience: usize,
}

/// The vectors of an iteration, reused from round to round.
pub(crate) struct Bicgstab {
    /// The right-hand side on entry.
    pub residual: Vec<f64>,
    /// What each entry of the residual is multiplied by, before its size is taken.
    pub weights: Vec<f64>,
    pub solution: Vec<f64>,
    shadow: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
    half_image: Vec<f64>,
    columns: usize,
}

/// Loops over all slots of some vectors.
#[derive(Clone, Copy)]
struct Passes {
    sets: usize,
    parts: usize,
    columns: usize,
}

impl Passes {
    /// Calls `step` on each slot's index and its entries of the vectors, keeps the entries that it
    /// changes in the first `WRITTEN`, and totals what it returns by column.
    #[inline(always)]
    fn over<const N: usize, const WRITTEN: usize, const SUMS: usize>(
        self,
        vectors: [&mut Vec<f64>; N],
        step: impl Fn(usize, &mut [f64; N]) -> [f64; SUMS] + Sync,
    ) -> [Slots; SUMS] {
        let vectors = vectors.map(|vector| Shared::new(&mut vector.as_chunks_mut().0[..self.sets]));
        let by_part = each(0..self.parts, |part| {
            f64::accelerate(
                #[inline(always)]
                || {
                    let mut sums = [[0.0; SLOTS]; SUMS];
                    for set in self.sets * part / self.parts..self.sets * (part + 1) / self.parts {
                        // SAFETY: every vector has `sets` sets, and parts do not overlap.
                        let mut slots: [Slots; N] = from_fn(|v| unsafe { vectors[v].get(set) });
                        for k in 0..SLOTS {
                            let mut entries = from_fn(|v| slots[v][k]);
                            let terms = step(k, &mut entries);
                            (0..WRITTEN).for_each(|v| slots[v][k] = entries[v]);
                            (0..SUMS).for_each(|s| sums[s][k] += terms[s]);
                        }
                        // SAFETY: as above.
                        (0..WRITTEN).for_each(|v| unsafe { vectors[v].set(set, slots[v]) });
                    }
                    sums
                },
            )
        });
        let total = |s: usize, k: usize| -> f64 {
            let of_column =
                |sums: &Slots| if self.columns == 1 { sums.iter().sum() } else { sums[k] };
            by_part.iter().map(|sums| of_column(&sums[s])).sum()
        };
        from_fn(|s| from_fn(|k| total(s, k)))
    }
}

impl Bicgstab {
    /// `columns` is 1 or [`SLOTS`]. Entry `i` of column `c` is at `i × columns + c`.
    pub fn new(rows: usize, columns: usize) -> Self {
        let vector = || vec![0.0; (rows * columns).next_multiple_of(SLOTS)];
        Self {
            residual: vector(),
            weights: vector(),
            solution: vector(),
            shadow: vector(),
            direction: vector(),
            image: vector(),
            half_image: vector(),
            columns,
        }
    }

    /// Solves roughly, and returns the factor by which the slowest column's residual fell.
    pub fn solve(&mut self, operator: &mut dyn Operator, goal: Goal, effort: &mut Effort) -> f64 {
        let Self { residual, weights, solution, shadow, direction, image, half_image, .. } = self;
        let sets = residual.len() / SLOTS;
        let parts = effort.team.threads.min(sets / LEAST_PART).max(1);
        let passes = Passes { sets, parts, columns: self.columns };
        // A shadow that is a fixed jumble of signs avoids the breakdowns of a smooth one.
        for (i, (entry, weight)) in shadow.iter_mut().zip(weights.iter()).enumerate() {
            let hash = ((i / self.columns) as u32).wrapping_mul(0x9e37_79b9);
            *entry = weight * f64::from((hash ^ (hash >> 15)).wrapping_mul(0x85eb_ca6b) as i32);
        }
        let [mut overlap, first] =
            passes.over::<5, 2, 2>([solution, direction, residual, shadow, weights], |_, v| {
                (v[0], v[1]) = (0.0, v[2]);
                [v[2] * v[3], (v[2] * v[4]).powi(2)]
            });
        let mut left: Slots = from_fn(|k| if first[k] == 0.0 { 0.0 } else { 1.0 });
        let worst = |left: &Slots| crate::range::largest(left);
        let (mut milestone, mut waited) = (1.0, 0);
        while worst(&left) > goal.reduction && waited < goal.patience {
            // A column that has finished, or broken down, takes steps of zero.
            let guarded = |k: usize, value: f64| {
                if left[k] > goal.reduction && value.is_finite() { value } else { 0.0 }
            };
            operator.apply(direction, image);
            let [slope] = passes.over::<2, 0, 1>([image, shadow], |_, v| [v[0] * v[1]]);
            let length: Slots = from_fn(|k| guarded(k, overlap[k] / slope[k]));
            passes.over::<2, 1, 0>([residual, image], |k, v| {
                v[0] -= length[k] * v[1];
                []
            });
            operator.apply(residual, half_image);
            let [mixed, image_size, size] =
                passes.over::<3, 0, 3>([residual, half_image, weights], |_, v| {
                    let (own, image) = (v[0] * v[2], v[1] * v[2]);
                    [own * image, image * image, own * own]
                });
            // Sleijpen and van der Vorst's floor on the angle keeps the next overlap accurate.
            let damping: Slots = from_fn(|k| {
                let cosine = mixed[k] / (image_size[k].sqrt() * size[k].sqrt());
                let scale = (size[k] / image_size[k]).sqrt();
                guarded(k, cosine.abs().max(0.7).copysign(cosine) * scale)
            });
            let vectors = [&mut *solution, residual, direction, half_image, shadow, weights];
            let [next_overlap, size] = passes.over::<6, 2, 2>(vectors, |k, v| {
                v[0] += length[k] * v[2] + damping[k] * v[1];
                v[1] -= damping[k] * v[3];
                [v[1] * v[4], (v[1] * v[5]).powi(2)]
            });
            let turn: Slots =
                from_fn(|k| guarded(k, next_overlap[k] / overlap[k] * length[k] / damping[k]));
            passes.over::<3, 1, 0>([direction, image, residual], |k, v| {
                v[0] = v[2] + turn[k] * (v[0] - damping[k] * v[1]);
                []
            });
            overlap = next_overlap;
            left = from_fn(|k| if first[k] == 0.0 { 0.0 } else { (size[k] / first[k]).sqrt() });

            waited += 1;
            if worst(&left) < 0.1 * milestone {
                (milestone, waited) = (worst(&left), 0);
            }
            if !effort.spend(2.0 * operator.seconds()) || worst(&left) > DIVERGED {
                break;
            }
        }
        worst(&left)
    }
}
