//! Energies `U(s) = −Σt J(t) Π(b in t) S(b)` with random couplings on sets of spins.
//!
//! Bit `b` of a state is set when spin `b` is down. The table of all energies is the
//! Walsh–Hadamard transform of the couplings; skipping its empty blocks leaves a few additions a
//! state for terms of low order.

use super::batch::Batch;
use super::random::signs;
use crate::error::{Result, ensure};
use crate::number::Lanes;

/// The most spins whose states can be listed.
const MOST_SPINS: u32 = 28;

/// A set of spins, as a mask, and the law of its coupling.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub spins: u32,
    pub mean: f64,
    pub std: f64,
}

/// What holds for all terms. The default is normal couplings, none absent, in the spins as given.
#[derive(Debug, Clone, Copy, Default)]
pub struct CouplingLaw {
    /// Whether each coupling is `mean ± std` instead of normal.
    pub signs: bool,
    /// The chance that a term is absent.
    pub dilution: f64,
    /// Whether a state's bits mark the spins that differ from the sample's ground state, which is
    /// then state 0. This gauge transformation lets one graph serve every sample.
    pub from_ground: bool,
}

/// Combines the block of `half` entries at `start` with the next, either of which may be empty.
#[derive(Clone, Copy)]
struct Butterfly {
    start: usize,
    half: usize,
    has_lower: bool,
    has_upper: bool,
}

pub struct Couplings {
    spins: u32,
    terms: Vec<Term>,
    law: CouplingLaw,
    butterflies: Vec<Butterfly>,
}

impl Couplings {
    pub fn new(spins: u32, terms: Vec<Term>, law: CouplingLaw) -> Result<Self> {
        ensure((0.0..=1.0).contains(&law.dilution), "the dilution is not a probability")?;
        ensure(spins <= MOST_SPINS, "there are at most 28 spins")?;
        ensure(!terms.is_empty(), "there is no term")?;
        ensure(terms.iter().all(|term| term.spins >> spins == 0), "a term names a missing spin")?;
        let mut masks: Vec<usize> = terms.iter().map(|term| term.spins as usize).collect();
        masks.sort_unstable();
        let mut butterflies = Vec::new();
        schedule(&masks, 0, 1 << spins, &mut butterflies);
        Ok(Self { spins, terms, law, butterflies })
    }

    pub(super) fn sites(&self) -> usize {
        1 << self.spins
    }

    pub(super) fn deviates(&self) -> Option<usize> {
        (!self.law.signs && self.law.dilution == 0.0).then_some(self.terms.len())
    }

    /// Fills `couplings` with one value for each term, and `table` with every state's energy.
    #[inline(always)]
    pub(super) fn draw<V: Lanes>(
        &self,
        batch: &Batch<'_, V>,
        couplings: &mut Vec<V>,
        table: &mut [V],
    ) {
        couplings.resize(self.terms.len(), V::zero());
        if self.law.signs {
            batch.fill(couplings, signs);
        } else {
            batch.normals(couplings);
        }
        for (term, value) in self.terms.iter().zip(couplings.iter_mut()) {
            *value = *value * V::splat(term.std) + V::splat(term.mean);
        }
        batch.dilute(couplings, self.law.dilution, 0.0);
        self.transform(couplings, table);
        if self.law.from_ground {
            // Only signs change, so the new table is the old one permuted, to the last bit.
            let ground = first_lowest(table);
            for (term, coupling) in self.terms.iter().zip(couplings.iter_mut()) {
                let mut flipped = ground.and(V::word(term.spins.into()));
                for bits in [16, 8, 4, 2, 1] {
                    flipped = flipped.xor(flipped.shift_right(bits));
                }
                *coupling = coupling.xor(flipped.shift_left(63));
            }
            self.transform(couplings, table);
        }
    }

    #[inline(always)]
    fn transform<V: Lanes>(&self, couplings: &[V], table: &mut [V]) {
        for term in &self.terms {
            table[term.spins as usize] = V::zero();
        }
        for (term, &coupling) in self.terms.iter().zip(couplings) {
            table[term.spins as usize] = table[term.spins as usize] - coupling;
        }
        for &Butterfly { start, half, has_lower, has_upper } in &self.butterflies {
            let (lower, upper) = table[start..start + 2 * half].split_at_mut(half);
            let pairs = lower.iter_mut().zip(upper);
            match (has_lower, has_upper) {
                (true, true) => {
                    for (up, down) in pairs {
                        (*up, *down) = (*up + *down, *up - *down);
                    }
                }
                (true, false) => {
                    for (up, down) in pairs {
                        down.assign(*up);
                    }
                }
                (false, _) => {
                    for (up, down) in pairs {
                        (*up, *down) = (*down, V::zero() - *down);
                    }
                }
            }
        }
    }
}

/// The first state of the lowest energy, as a word.
#[inline(always)]
fn first_lowest<V: Lanes>(energies: &[V]) -> V {
    let (mut lowest, mut ground) = (energies[0], V::word(0));
    for (state, &energy) in (0..).zip(energies) {
        ground = energy.if_below(lowest, V::word(state), ground);
        lowest = lowest.min(energy);
    }
    ground
}

/// Lists, depth first, the butterflies of the block that holds the sorted `masks`.
fn schedule(masks: &[usize], start: usize, length: usize, butterflies: &mut Vec<Butterfly>) {
    if length > 1 && !masks.is_empty() {
        let half = length / 2;
        let (lower, upper) = masks.split_at(masks.partition_point(|&mask| mask < start + half));
        schedule(lower, start, half, butterflies);
        schedule(upper, start + half, half, butterflies);
        let (has_lower, has_upper) = (!lower.is_empty(), !upper.is_empty());
        butterflies.push(Butterfly { start, half, has_lower, has_upper });
    }
}
