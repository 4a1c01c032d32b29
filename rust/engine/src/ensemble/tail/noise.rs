//! Random numbers as a pure function of who uses them, so that threads cannot change them.

use crate::ensemble::random::{Consecutive, Key};

/// The limits of the three fields of a counter.
pub(super) const MOST_ISLANDS: usize = 1 << 15;
pub(super) const MOST_SWEEPS: usize = 1 << 24;
pub(super) const MOST_MEMBERS: usize = 1 << 24;

/// Direct samples have indices below this, so the two never share a number.
const APART: u64 = 1 << 63;
/// The uniform numbers count down from this block, and the normal ones up from 0.
const LAST_BLOCK: u64 = 0xffff_ffff;

/// The numbers of one member of one island in one sweep.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    key: Key,
    counter: u64,
}

impl Noise {
    pub fn new(key: Key, island: usize, sweep: usize, member: usize) -> Self {
        let counter = (island * MOST_SWEEPS + sweep) * MOST_MEMBERS + member;
        Self { key, counter: APART | counter as u64 }
    }

    /// Two numbers in (0, 1) for the member's move.
    pub fn uniforms(self) -> [f64; 2] {
        self.uniforms_of(LAST_BLOCK)
    }

    /// A number in (0, 1) that is independent of the move.
    pub fn spare_uniform(self) -> f64 {
        self.uniforms_of(LAST_BLOCK - 1)[0]
    }

    pub fn normals(self, out: &mut [f64]) {
        Consecutive { key: self.key, sample: self.counter, first_block: 0, amplitudes: None, out }
            .draw();
    }

    fn uniforms_of(self, block: u64) -> [f64; 2] {
        let words = self.key.bits(f64::from_bits(self.counter), f64::from_bits(block));
        words.map(|word| ((word.to_bits() >> 12) as f64 + 0.5) * f64::EPSILON)
    }
}
