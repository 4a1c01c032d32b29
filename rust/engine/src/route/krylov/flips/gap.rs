//! The relaxation time `1 / gap`, by locally optimal preconditioned gradients (Knyazev).
//!
//! The gap is the least value of `θ = f·Af / f·πf` over `f` whose mean under `π` is zero. Each round
//! takes the exact residual `r = θ π f − A f`, solves `A w = r` roughly, and minimises `θ` over `f`,
//! `w` and the previous step.
//!
//! `A⁺π` is symmetric under the product `x·Ay`, so some relaxation time lies within a relative
//! `‖r‖(A⁺) / ‖f‖(A)` of `1 / θ`. With `r′ = r − A w`, and `θ` for the gap,
//!
//! ```text
//! ‖r‖(A⁺) ≤ √(w·Aw) + √(Σ r′²/π / θ).
//! ```
//!
//! The slowest time is never below `1 / θ`. That it is the one found rests on the start, which is
//! noise in every state and so overlaps every mode: a slower mode would have to stay below the
//! tolerance in `f`, although every round favours it.

use std::array::from_fn;

use super::super::TOLERANCE;
use super::gradients::Goal;
use super::ritz::lowest_vector;
use super::{Cube, Flips, LONGEST_TIME, over, total};
use crate::error::Result;
use crate::number::elementary::two_sum;
use crate::number::{Lanes, zeros};

const MOST_ROUNDS: usize = 1000;
/// The share of the bound that a rough solve may leave in its second term.
const ROUGHNESS: f64 = 0.3;

/// One thread's memory, beyond that of [`Flips`].
pub struct SlowMode<V> {
    mode: Vec<V>,
    step: Vec<V>,
    residual: Vec<V>,
}

/// Products among the mode `f`, the solution `w` and the previous step `p`.
struct Products {
    /// Under `π`.
    gram: [[f64; 3]; 3],
    /// `w·r` and `p·r`.
    slopes: [f64; 2],
    /// `w·Aw` and `p·Aw`.
    energies: [f64; 2],
    /// `Σ r′²/π`.
    unsolved: f64,
}

impl<V: Lanes> SlowMode<V> {
    pub fn bytes(cube: Cube) -> f64 {
        (6 * size_of::<f64>() * cube.places()) as f64
    }

    pub fn new(cube: Cube) -> Self {
        let vector = || zeros(2 * cube.places() / V::WIDTH);
        Self { mode: vector(), step: vector(), residual: vector() }
    }

    /// The relaxation time of the loaded sample, in which nothing absorbs, if it can be bounded.
    pub fn time<const G: bool>(&mut self, flips: &mut Flips<'_, V, G>) -> Result<Option<f64>> {
        V::accelerate(
            #[inline(always)]
            || {
                self.begin(flips);
                let mut step_energy = 0.0;
                for _ in 0..MOST_ROUNDS {
                    let gap = self.find_residual(flips);
                    if gap.is_nan() || gap * LONGEST_TIME < 1.0 || flips.steps_left == 0 {
                        break;
                    }
                    let energy = ROUGHNESS * ROUGHNESS * gap;
                    flips.solve(Goal { energy, ..Goal::default() })?;
                    let Products { gram, slopes, energies, unsolved } = self.products(flips);
                    let bound = (energies[0].abs().sqrt() + (unsolved / gap).sqrt()) / gap.sqrt();
                    if bound < TOLERANCE {
                        return Ok(Some(gap.recip()));
                    }

                    // `A − θπ` on the three vectors.
                    let cross = energies[1] - gap * gram[1][2];
                    let shifted = [
                        [0.0, -slopes[0], -slopes[1]],
                        [-slopes[0], energies[0] - gap * gram[1][1], cross],
                        [-slopes[1], cross, step_energy - gap * gram[2][2]],
                    ];
                    // Lengths are taken under `A`, since `π` would not see a change in light states.
                    let lengths = from_fn(|i| from_fn(|j| shifted[i][j] + gap * gram[i][j]));
                    // Far above the gap those lengths cancel, and plain inverse iteration serves.
                    let far = energies[0] > gap;
                    let [f, w, p] =
                        if far { [1.0, 1.0, 0.0] } else { lowest_vector(shifted, lengths) };
                    step_energy =
                        w * w * energies[0] + 2.0 * w * p * energies[1] + p * p * step_energy;
                    let [f, w, p] = [V::splat(f), V::splat(w), V::splat(p)];
                    let rows = flips.nodes.iter_mut().zip(&self.mode).zip(&mut self.step);
                    for ((node, &mode), step) in rows {
                        *step = w.mul_add(node.value, p * *step);
                        node.value = f.mul_add(mode, *step);
                    }
                }
                Ok(None)
            },
        )
    }

    /// Puts noise in the nodes, of the same size in every state once it is multiplied by `√π`.
    #[inline(always)]
    fn begin<const G: bool>(&mut self, flips: &mut Flips<'_, V, G>) {
        let mut noise = 0x2545_f491_4f6c_dd1du64;
        for (node, step) in flips.nodes.iter_mut().zip(&mut self.step) {
            let lanes = V::from_fn(|_| {
                noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                // Its size is kept from zero, so that no mode within one state is overlooked.
                let uniform = (noise as i64) as f64 / i64::MAX as f64;
                uniform + uniform.signum()
            });
            (node.value, *step) = (lanes / node.clock.sqrt(), V::zero());
        }
    }

    /// Takes the mode from the nodes, leaves its residual as the source, and returns `θ`.
    #[inline(always)]
    fn find_residual<const G: bool>(&mut self, flips: &mut Flips<'_, V, G>) -> f64 {
        let scale = V::splat(flips.centre().sqrt().recip());
        for (node, mode) in flips.nodes.iter_mut().zip(&mut self.mode) {
            *mode = node.value * scale;
            node.value = *mode;
        }
        flips.negated_image();
        let (mut energy, mut norm) = (Sum::new(), Sum::new());
        for (node, &image) in flips.nodes.iter().zip(&flips.source) {
            energy.add(node.value * image);
            norm.add(node.value * node.clock * node.value);
        }
        let gap = -energy.value() / norm.value();
        let mut stray = V::zero();
        let rows = flips.nodes.iter().zip(&flips.source).zip(&mut self.residual);
        for ((node, source), residual) in rows {
            *residual = (V::splat(gap) * node.clock).mul_add(node.value, *source);
            stray = stray + *residual;
        }
        // `A w = r` has a solution only if `r` totals zero, which rounding spoils.
        let excess = V::splat(-total(stray) / flips.total_weight);
        for ((node, source), &residual) in
            flips.nodes.iter().zip(&mut flips.source).zip(&self.residual)
        {
            *source = excess.mul_add(node.clock, residual);
        }
        gap
    }

    /// The products of the solution that is in the nodes.
    #[inline(always)]
    fn products<const G: bool>(&self, flips: &mut Flips<'_, V, G>) -> Products {
        let ww = flips.centre();
        flips.negated_image();
        let mut sums = [V::zero(); 9];
        for (block, (node, &image)) in flips.nodes.iter().zip(&flips.source).enumerate() {
            let (f, w, p, r) =
                (self.mode[block], node.value, self.step[block], self.residual[block]);
            let (weighted_w, weighted_p, unsolved) = (node.clock * w, node.clock * p, r + image);
            let terms = [
                f * weighted_w,
                f * weighted_p,
                w * weighted_p,
                p * weighted_p,
                w * r,
                p * r,
                w * image,
                p * image,
                unsolved * over(unsolved, node.clock),
            ];
            for k in 0..terms.len() {
                sums[k] = sums[k] + terms[k];
            }
        }
        let [fw, fp, wp, pp, wr, pr, wa, pa, unsolved] = sums.map(total);
        let gram = [[1.0, fw, fp], [fw, ww, wp], [fp, wp, pp]];
        Products { gram, slopes: [wr, pr], energies: [-wa, -pa], unsolved }
    }
}

impl<V: Lanes, const GLAUBER: bool> Flips<'_, V, GLAUBER> {
    /// Takes the mean under `π` out of the nodes' values, and returns their square under `π`.
    #[inline(always)]
    fn centre(&mut self) -> f64 {
        let (mut sum, mut square) = (Sum::new(), V::zero());
        for node in &self.nodes {
            sum.add(node.clock * node.value);
        }
        let mean = V::splat(sum.value() / self.total_weight);
        for node in &mut self.nodes {
            node.value = node.value - mean;
            square = node.value.mul_add(node.clock * node.value, square);
        }
        total(square)
    }

    /// `source = −A x` for the values `x` of the nodes.
    #[inline(always)]
    fn negated_image(&mut self) {
        self.source.fill(V::zero());
        self.subtract_exactly();
    }
}

/// A sum in two doubles, since a plain one over many millions of states could lose 1e-9.
struct Sum<V>(V, V);

impl<V: Lanes> Sum<V> {
    #[inline(always)]
    fn new() -> Self {
        Self(V::zero(), V::zero())
    }

    #[inline(always)]
    fn add(&mut self, term: V) {
        let (sum, error) = two_sum(self.0, term);
        *self = Self(sum, self.1 + error);
    }

    #[inline(always)]
    fn value(&self) -> f64 {
        total(self.0) + total(self.1)
    }
}
