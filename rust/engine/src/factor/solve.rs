//! Solves with a kept factor `A = (I − L)(D − U)`, where `L` holds the shares, `U` the rates of
//! each state when it was eliminated and `D` their totals. Non-negative input is never subtracted.

use crate::number::product::rows::{add_scaled, total};
use crate::number::{Scalar, copy};
use crate::symbolic::{Plan, Shape, Symmetry};

/// A factor, with room to solve. Vectors are in the plan's order.
pub struct Factor<'a, S> {
    pub plan: &'a Plan,
    pub entries: &'a [S],
    pub local: &'a mut Vec<S>,
}

/// One front's part of the factor.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a, S> {
    pub entries: &'a [S],
    pub shape: Shape,
}

impl<'a, S: Scalar> Panel<'a, S> {
    /// `1 / Wout(k)`, and the rates from `k` to the front's later states.
    #[inline(always)]
    fn pivot(self, k: usize) -> (S, &'a [S]) {
        let row = &self.entries[k * self.shape.factor_stride()..][..self.shape.states()];
        (row[k], &row[k + 1..])
    }

    /// The shares of state `i` in the pivots before it.
    #[inline(always)]
    pub fn shares(self, i: usize) -> &'a [S] {
        let (pivots, stride) = (self.shape.pivots, self.shape.factor_stride());
        if i < pivots {
            &self.entries[i * stride..][..i]
        } else {
            &self.entries[pivots * stride + (i - pivots) * pivots..][..pivots]
        }
    }
}

/// The triangular solves.
#[derive(Clone, Copy, PartialEq)]
enum Sweep {
    /// `(I − L)⁻¹`, first step to last.
    Shares,
    /// The same where `L = Uᵀ D⁻¹` is not stored.
    MirroredShares,
    /// `(D − U)⁻¹`, last step to first.
    Rates,
    /// `(D − U)⁻ᵀ`, first step to last.
    RatesTransposed,
    /// `(I − L)⁻ᵀ`, last step to first.
    SharesTransposed,
}

impl<S: Scalar> Factor<'_, S> {
    /// `x ← A⁻¹ x`.
    pub fn solve(&mut self, x: &mut [S]) {
        self.renormalize(x);
        self.back_substitute(x);
    }

    /// `x ← (I − L)⁻¹ x`: each state's right-hand side as it stands when the state is eliminated.
    pub fn renormalize(&mut self, x: &mut [S]) {
        let general = self.plan.symmetry == Symmetry::General;
        self.sweep(if general { Sweep::Shares } else { Sweep::MirroredShares }, x);
    }

    /// `x ← (D − U)⁻¹ x`.
    pub fn back_substitute(&mut self, x: &mut [S]) {
        self.sweep(Sweep::Rates, x);
    }

    /// `x ← A⁻ᵀ x`.
    pub fn solve_transposed(&mut self, x: &mut [S]) {
        if self.plan.symmetry == Symmetry::Symmetric {
            return self.solve(x);
        }
        self.sweep(Sweep::RatesTransposed, x);
        self.sweep(Sweep::SharesTransposed, x);
    }

    #[inline(never)]
    fn sweep(&mut self, sweep: Sweep, x: &mut [S]) {
        let backward = matches!(sweep, Sweep::Rates | Sweep::SharesTransposed);
        S::accelerate(
            #[inline(always)]
            || {
                let steps = &self.plan.steps;
                for count in 0..steps.len() {
                    let step = &steps[if backward { steps.len() - 1 - count } else { count }];
                    let (shape, border) = (step.front.shape, self.plan.border(step));
                    if self.local.len() < shape.states() {
                        self.local.resize(shape.states(), S::zero());
                    }
                    let local = &mut self.local[..shape.states()];
                    let pivots = step.first..step.first + shape.pivots;
                    copy(local, &x[pivots.clone()]);
                    for (value, &position) in local[shape.pivots..].iter_mut().zip(border) {
                        *value = x[position as usize];
                    }
                    sweep.apply(Panel { entries: &self.entries[step.factor..], shape }, local);
                    copy(&mut x[pivots], local);
                    if !backward {
                        for (&value, &position) in local[shape.pivots..].iter().zip(border) {
                            x[position as usize] = value;
                        }
                    }
                }
            },
        );
    }
}

impl Sweep {
    #[inline(always)]
    fn apply<S: Scalar>(self, panel: Panel<'_, S>, x: &mut [S]) {
        match self {
            Self::Shares => {
                for i in 1..x.len() {
                    x[i] = x[i] + total(panel.shares(i), Some(x));
                }
            }
            Self::MirroredShares | Self::RatesTransposed => {
                for k in 0..panel.shape.pivots {
                    // From one start, only the fronts above it have anything to pass on.
                    if x[k].is_nothing() {
                        continue;
                    }
                    let (inverse_out, rates) = panel.pivot(k);
                    let scaled = x[k] * inverse_out;
                    add_scaled(&mut x[k + 1..], scaled, rates);
                    if self == Self::RatesTransposed {
                        x[k] = scaled;
                    }
                }
            }
            Self::Rates => {
                for k in (0..panel.shape.pivots).rev() {
                    let (inverse_out, rates) = panel.pivot(k);
                    x[k] = (x[k] + total(rates, Some(&x[k + 1..]))) * inverse_out;
                }
            }
            Self::SharesTransposed => {
                for i in (1..x.len()).rev() {
                    let value = x[i];
                    add_scaled(x, value, panel.shares(i));
                }
            }
        }
    }
}
