//! A class so small that ordering it would take longer than eliminating it as it comes.

use crate::factor::{Survivors, renormalize};
use crate::network::{scaled, unit_shift};
use crate::number::{Real, Scalar, Wide, add_scaled, dot};
use crate::range::SAFE_OPERAND;
use crate::symbolic::{EXTRA_COLUMNS, Symmetry};

/// The most states of a small class.
pub(crate) const SMALL: usize = 64;

/// A dense factor, laid out as a front is, of rates times `2^shift`.
pub(crate) struct Small {
    states: usize,
    shift: f64,
    entries: Entries,
}

enum Entries {
    Doubles(Vec<f64>),
    Wide(Vec<Wide>),
}

/// The rows after a pivot's, from its column on.
struct LaterRows<'a, S> {
    entries: &'a mut [S],
    stride: usize,
}

impl<S: Real<Lanes = f64>> Survivors<S> for LaterRows<'_, S> {
    #[inline(always)]
    fn rate_to_pivot(&mut self, i: usize) -> &mut S {
        &mut self.entries[i * self.stride]
    }

    #[inline(always)]
    fn gain(&mut self, i: usize, _first: usize, share: S, pivot: &[S]) {
        if !is_zero(share) {
            add_scaled(&mut self.entries[i * self.stride + 1..], share, pivot);
        }
    }
}

/// Doubles count only if no product of them can have left the range.
#[inline(always)]
fn is_safe(value: f64) -> bool {
    (SAFE_OPERAND..f64::MAX).contains(&value)
}

#[inline(always)]
fn is_zero<S: Real<Lanes = f64>>(value: S) -> bool {
    if S::BOUNDED { value.to_lanes() == 0.0 } else { value.to_wide().is_zero() }
}

fn factorize<S: Real<Lanes = f64>>(
    states: usize,
    edges: &[(usize, usize, Wide)],
    shift: f64,
) -> Vec<S> {
    let stride = states + EXTRA_COLUMNS;
    let mut entries = vec![S::zero(); (states + 1) * stride];
    for &(i, j, rate) in edges {
        let entry = &mut entries[i * stride + j.min(states)];
        *entry = *entry + scaled(rate, shift);
    }
    S::accelerate(
        #[inline(always)]
        || {
            for k in 0..states {
                let (row, later) = entries[k * stride..].split_at_mut(stride);
                let mut later = LaterRows { entries: &mut later[k..], stride };
                row[k] = renormalize(&row[k + 1..], states - k - 1, Symmetry::General, &mut later);
            }
        },
    );
    entries
}

impl Small {
    /// Edges are sources, destinations and rates. A destination beyond `states` is an exit.
    pub fn new(states: usize, edges: &[(usize, usize, Wide)]) -> Self {
        let shift = unit_shift(edges.iter().map(|edge| edge.2));
        let doubles = edges
            .iter()
            .all(|edge| is_safe(scaled(edge.2, shift)))
            .then(|| factorize(states, edges, shift));
        let sound = |entries: &Vec<f64>| {
            entries.iter().fold(true, |all, &x| all & ((x == 0.0) | is_safe(x)))
        };
        let entries = match doubles.filter(sound) {
            Some(doubles) => Entries::Doubles(doubles),
            None => Entries::Wide(factorize(states, edges, shift)),
        };
        Self { states, shift, entries }
    }

    /// `x ← A⁻¹ x`, or `A⁻ᵀ x`.
    pub fn solve(&self, x: &mut [Wide], transposed: bool) {
        let shift = unit_shift(x.iter().copied());
        match &self.entries {
            Entries::Wide(entries) => _ = self.substitute(entries, x, transposed),
            Entries::Doubles(entries) => {
                let mut doubles: Vec<f64> = x.iter().map(|&value| scaled(value, shift)).collect();
                let kept = x
                    .iter()
                    .zip(&doubles)
                    .all(|(value, &double)| value.is_zero() || is_safe(double));
                if kept && self.substitute(entries, &mut doubles, transposed) {
                    x.iter_mut()
                        .zip(doubles)
                        .for_each(|(value, double)| *value = Wide::new(double, -shift));
                } else {
                    let entries: Vec<Wide> = entries.iter().map(|entry| entry.to_wide()).collect();
                    self.substitute(&entries, x, transposed);
                }
            }
        }
        x.iter_mut().for_each(|value| *value = value.shifted(self.shift));
    }

    /// With `A = (I − L)(D − U)`, as for a sparse factor. Says whether every operand was safe.
    fn substitute<S: Real<Lanes = f64>>(
        &self,
        entries: &[S],
        x: &mut [S],
        transposed: bool,
    ) -> bool {
        let row = |i: usize| &entries[i * (self.states + EXTRA_COLUMNS)..][..self.states];
        let mut is_sound = true;
        let mut checked = |value: S| {
            is_sound &= !S::BOUNDED || is_zero(value) || is_safe(value.to_lanes());
            value
        };
        for i in 0..self.states {
            if transposed {
                let value = checked(x[i] * row(i)[i]);
                x[i] = value;
                add_scaled(&mut x[i + 1..], value, &row(i)[i + 1..]);
            } else {
                x[i] = checked(x[i] + dot(&row(i)[..i], x));
            }
        }
        for i in (0..self.states).rev() {
            if transposed {
                let value = checked(x[i]);
                add_scaled(&mut x[..i], value, row(i));
            } else {
                x[i] = checked((x[i] + dot(&row(i)[i + 1..], &x[i + 1..])) * row(i)[i]);
            }
        }
        is_sound
    }

    /// The stationary law of an irreducible chain, relative to its last state.
    pub fn stationary(
        states: usize,
        edges: impl Iterator<Item = (usize, usize, Wide)>,
    ) -> Vec<Wide> {
        let (last, mut law) = (states - 1, vec![Wide::zero(); states]);
        let (inner, sources): (Vec<_>, Vec<_>) = edges.partition(|edge| edge.0 < last);
        sources.into_iter().for_each(|(_, j, rate)| law[j] = law[j] + rate);
        Self::new(last, &inner).solve(&mut law[..last], true);
        law[last] = Wide::one();
        law
    }
}
