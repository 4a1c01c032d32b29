//! Random deviates as a pure function of (seed, stream, sample, block).
//!
//! Philox4x32-10 (Salmon, Moraes, Dror and Shaw) gives 128 bits for each counter, and the
//! Box–Muller transform turns them into two deviates. Any counters can share a set of lanes.
//! Changing anything here changes the meaning of every seed.

use std::f64::consts::PI;

use crate::number::elementary::{ln, sin_cos};
use crate::number::{Lanes, Real};

/// Which disorder is meant, apart from the sample's index.
#[derive(Debug, Clone, Copy)]
pub struct Key {
    pub seed: u64,
    pub stream: u32,
}

const LOW_HALF: u64 = 0xffff_ffff;

/// The four words of a counter are in the low halves of the lanes; the high halves are ignored.
#[inline(always)]
fn philox<V: Lanes>(mut words: [V; 4], seed: u64) -> [V; 4] {
    let mut key = [seed as u32, (seed >> 32) as u32];
    for _ in 0..10 {
        let first = words[0].mul_low_halves(V::word(0xd251_1f53));
        let second = words[2].mul_low_halves(V::word(0xcd9e_8d57));
        words = [
            second.shift_right(32).xor(words[1]).xor(V::word(key[0].into())),
            second,
            first.shift_right(32).xor(words[3]).xor(V::word(key[1].into())),
            first,
        ];
        key = [key[0].wrapping_add(0x9e37_79b9), key[1].wrapping_add(0xbb67_ae85)];
    }
    words
}

impl Key {
    /// Two random 64-bit words in each lane. `samples` and `blocks` are words, not doubles.
    #[inline(always)]
    pub(super) fn bits<V: Lanes>(self, samples: V, blocks: V) -> [V; 2] {
        let counter = [blocks, V::word(self.stream.into()), samples, samples.shift_right(32)];
        let [a, b, c, d] = philox(counter, self.seed);
        let low = V::word(LOW_HALF);
        [a.shift_left(32).or(b.and(low)), c.shift_left(32).or(d.and(low))]
    }
}

/// The top 52 bits of a word as the mantissa of a double in `[1, 2)`.
#[inline(always)]
fn mantissa<V: Lanes>(word: V) -> V {
    word.shift_right(12).or(V::splat(1.0))
}

/// Uniform on `[0, 1)`.
#[inline(always)]
pub(super) fn uniform<V: Lanes>(word: V) -> V {
    mantissa(word) - V::splat(1.0)
}

/// Exponential with a mean of 1.
#[inline(always)]
pub(super) fn exponential<V: Lanes>(word: V) -> V {
    V::zero() - ln((V::splat(2.0) - mantissa(word)).to_wide())
}

/// Two independent standard normals from two random words.
#[inline(always)]
pub(super) fn normals<V: Lanes>([radial, angular]: [V; 2]) -> [V; 2] {
    let radius = (V::splat(2.0) * exponential(radial)).sqrt();
    let (sine, cosine) = sin_cos((mantissa(angular) - V::splat(1.5)) * V::splat(PI));
    // The angle covers half the circle, and a spare bit chooses the half.
    [(radius * cosine).xor(angular.shift_left(63)), radius * sine]
}

/// The signs, as ±1, of the normals that the same words give.
#[inline(always)]
pub(super) fn signs<V: Lanes>([_, angular]: [V; 2]) -> [V; 2] {
    let top_bit = angular.shift_right(63).shift_left(63);
    [V::splat(1.0).xor(angular.shift_left(63)), V::splat(-1.0).xor(top_bit)]
}
