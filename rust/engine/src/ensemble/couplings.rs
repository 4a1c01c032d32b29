//! Energies `U(s) = −Σt J(t) Π(b in t) S(b)` with Gaussian couplings on sets of spins.
//!
//! Bit `b` of a state is set when spin `b` is down. The table of all energies is the
//! Walsh–Hadamard transform of the couplings; skipping its empty blocks leaves a few additions a
//! state for terms of low order.

use super::random::{Key, normals};
use crate::error::{Result, ensure};
use crate::number::Lanes;

/// The most spins whose states can be listed.
const MOST_SPINS: u32 = 26;

/// A set of spins, as a mask, and the law of its coupling.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub spins: u32,
    pub mean: f64,
    pub std: f64,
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
    butterflies: Vec<Butterfly>,
}

impl Couplings {
    pub fn new(spins: u32, terms: Vec<Term>) -> Result<Self> {
        ensure(spins <= MOST_SPINS, "there are at most 26 spins")?;
        ensure(!terms.is_empty(), "there is no term")?;
        ensure(terms.iter().all(|term| term.spins >> spins == 0), "a term names a missing spin")?;
        let mut masks: Vec<usize> = terms.iter().map(|term| term.spins as usize).collect();
        masks.sort_unstable();
        let mut butterflies = Vec::new();
        schedule(&masks, 0, 1 << spins, &mut butterflies);
        Ok(Self { spins, terms, butterflies })
    }

    pub(super) fn sites(&self) -> usize {
        1 << self.spins
    }

    /// Fills `table` with the energies of the samples whose indices are the words of `samples`.
    #[inline(always)]
    pub(super) fn draw<V: Lanes>(&self, key: Key, samples: V, table: &mut [V]) {
        for term in &self.terms {
            table[term.spins as usize] = V::zero();
        }
        for (block, pair) in self.terms.chunks(2).enumerate() {
            for (term, normal) in pair.iter().zip(normals(key.bits(samples, V::word(block as u64))))
            {
                let entry = &mut table[term.spins as usize];
                *entry = *entry - (normal * V::splat(term.std) + V::splat(term.mean));
            }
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
