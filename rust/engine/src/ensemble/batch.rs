//! The random numbers of one batch of samples, one sample in each lane.

use super::disorder::Samples;
use super::random::{each_normals, uniform};
use crate::number::{Lanes, copy};

/// The blocks that decide what is absent lie above all that give values, so that dilution leaves
/// the remaining values as they were.
const DILUTION_BLOCKS: usize = 1 << 31;

/// The samples at `offsets` from the first. Spare lanes repeat the last of them.
pub(super) struct Batch<'a, V> {
    samples: Samples<'a>,
    offsets: &'a [usize],
    row_len: usize,
    indices: V,
}

impl<'a, V: Lanes> Batch<'a, V> {
    /// `row_len` is the length of each row that `samples` is given.
    #[inline(always)]
    pub fn new(samples: Samples<'a>, offsets: &'a [usize], row_len: usize) -> Self {
        let mut batch = Self { samples, offsets, row_len, indices: V::zero() };
        batch.indices = V::from_fn(|lane| f64::from_bits(batch.index(lane)));
        batch
    }

    #[inline(always)]
    fn offset(&self, lane: usize) -> usize {
        self.offsets[lane.min(self.offsets.len() - 1)]
    }

    #[inline(always)]
    pub fn index(&self, lane: usize) -> u64 {
        self.samples.first + self.offset(lane) as u64
    }

    /// What the caller handed in for a lane's sample, which may be nothing.
    #[inline(always)]
    pub fn given(&self, lane: usize) -> &'a [f64] {
        match self.samples.given {
            [] => &[],
            given => &given[self.offset(lane) * self.row_len..][..self.row_len],
        }
    }

    /// The random words of items `2 pair` and `2 pair + 1`.
    #[inline(always)]
    pub fn words(&self, pair: usize) -> [V; 2] {
        self.samples.key.bits(self.indices, V::word(pair as u64))
    }

    /// Gives each item its standard normal deviate.
    #[inline(always)]
    pub fn normals(&self, items: &mut [V]) {
        if self.samples.given.is_empty() {
            each_normals(
                items.len().div_ceil(2),
                #[inline(always)]
                |pair| self.words(pair),
                #[inline(always)]
                |pair, [first, second]| {
                    items[2 * pair] = first;
                    if let Some(item) = items.get_mut(2 * pair + 1) {
                        *item = second;
                    }
                },
            );
        } else {
            for (index, item) in items.iter_mut().enumerate() {
                *item = V::from_fn(|lane| self.given(lane)[index]);
            }
        }
    }

    /// Gives each pair of items the values that its words make.
    #[inline(always)]
    pub fn fill(&self, items: &mut [V], values: impl Fn([V; 2]) -> [V; 2]) {
        for (pair, items) in items.chunks_mut(2).enumerate() {
            copy(items, &values(self.words(pair)));
        }
    }

    /// Replaces each of `values` by `absent`, with a chance of `dilution`.
    #[inline(always)]
    pub fn dilute(&self, values: &mut [V], dilution: f64, absent: f64) {
        if dilution > 0.0 {
            for (pair, values) in values.chunks_mut(2).enumerate() {
                for (value, word) in values.iter_mut().zip(self.words(DILUTION_BLOCKS + pair)) {
                    *value = uniform(word).if_below(V::splat(dilution), V::splat(absent), *value);
                }
            }
        }
    }
}
