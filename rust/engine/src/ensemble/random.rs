//! Random deviates as a pure function of (seed, stream, sample, block).
//!
//! Philox4x32-10 (Salmon, Moraes, Dror and Shaw) gives 128 bits for each counter, and the
//! Box–Muller transform turns them into two deviates. Any counters can share a set of lanes.
//! Changing anything here changes the meaning of every seed.

use std::f64::consts::PI;

use crate::number::elementary::{ln, sin_cos};
use crate::number::{Lanes, Level, Pair, Real, WithLanes};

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
    turned(radius(radial), angular)
}

/// Calls `put(pair, normals(words(pair)))` for each of `pairs`. One pair is a chain of steps too
/// long for the processor to overlap with the next, so a few pairs take each step together.
#[inline(always)]
pub(super) fn each_normals<V: Lanes>(
    pairs: usize,
    words: impl Fn(usize) -> [V; 2],
    mut put: impl FnMut(usize, [V; 2]),
) {
    const TOGETHER: usize = 4;
    let mut room = [[V::zero(); 2]; TOGETHER];
    for first in (0..pairs).step_by(TOGETHER) {
        let group = &mut room[..TOGETHER.min(pairs - first)];
        for (pair, drawn) in (first..).zip(&mut *group) {
            *drawn = words(pair);
        }
        for [radial, _] in &mut *group {
            *radial = radius(*radial);
        }
        for (pair, &[radius, angular]) in (first..).zip(&*group) {
            put(pair, turned(radius, angular));
        }
    }
}

/// The normals of one sample's consecutive blocks, in an order that does not depend on the lanes.
pub(super) struct Consecutive<'a> {
    pub key: Key,
    pub sample: u64,
    /// A multiple of every level's width.
    pub first_block: u64,
    /// A factor for each block.
    pub amplitudes: Option<&'a [f64]>,
    pub out: &'a mut [f64],
}

impl Consecutive<'_> {
    pub fn draw(self) {
        Level::spread(self);
    }
}

impl WithLanes for Consecutive<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::accelerate(
            #[inline(always)]
            || draw_consecutive::<V>(self),
        );
    }
}

#[inline(always)]
fn draw_consecutive<V: Lanes>(job: Consecutive<'_>) {
    let Consecutive { key, sample, first_block, amplitudes, out } = job;
    let lane_numbers = V::from_fn(|lane| f64::from_bits(lane as u64));
    each_normals::<Pair<V>>(
        out.len().div_ceil(4 * V::WIDTH),
        #[inline(always)]
        |pair| {
            let block = first_block + (2 * pair * V::WIDTH) as u64;
            let blocks = Pair(V::word(block), V::word(block + V::WIDTH as u64));
            key.bits(Pair::word(sample), blocks.or(Pair(lane_numbers, lane_numbers)))
        },
        #[inline(always)]
        |pair, [even, odd]| {
            for (set, even, odd) in [(2 * pair, even.0, odd.0), (2 * pair + 1, even.1, odd.1)] {
                let amplitude = match amplitudes {
                    Some(all) => V::read_some(all.get(set * V::WIDTH..).unwrap_or_default()),
                    None => V::splat(1.0),
                };
                let [early, late] = (even * amplitude).zip(odd * amplitude);
                early.write_some(out.get_mut(2 * set * V::WIDTH..).unwrap_or_default());
                late.write_some(out.get_mut((2 * set + 1) * V::WIDTH..).unwrap_or_default());
            }
        },
    );
}

#[inline(always)]
fn radius<V: Lanes>(word: V) -> V {
    (V::splat(2.0) * exponential(word)).sqrt()
}

#[inline(always)]
fn turned<V: Lanes>(radius: V, word: V) -> [V; 2] {
    let (sine, cosine) = sin_cos((mantissa(word) - V::splat(1.5)) * V::splat(PI));
    // The angle covers half the circle, and a spare bit chooses the half.
    [(radius * cosine).xor(word.shift_left(63)), radius * sine]
}

/// The signs, as ±1, of the normals that the same words give.
#[inline(always)]
pub(super) fn signs<V: Lanes>([_, angular]: [V; 2]) -> [V; 2] {
    let top_bit = angular.shift_right(63).shift_left(63);
    [V::splat(1.0).xor(angular.shift_left(63)), V::splat(-1.0).xor(top_bit)]
}
