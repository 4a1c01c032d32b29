//! The laws of disorder, and drawing from them into lanes.

use super::couplings::Couplings;
use super::field::{Field, FieldScratch};
use super::random::Key;
use crate::number::{Lanes, Level, MAX_WIDTH, WithLanes};

/// A law for one number on each site: a state's energy, or an edge's log rate.
pub enum Disorder {
    Field(Field),
    Couplings(Couplings),
    /// The caller hands in this many values for each sample.
    Given(usize),
}

/// A run of consecutive samples.
#[derive(Clone, Copy)]
pub struct Samples<'a> {
    pub key: Key,
    pub first: u64,
    /// For [`Disorder::Given`], a row of finite values for each sample.
    pub given: &'a [f64],
}

/// One thread's memory.
pub(super) struct DisorderScratch<V> {
    table: Vec<V>,
    rows: Vec<f64>,
    field: FieldScratch,
}

impl<V> DisorderScratch<V> {
    pub fn new() -> Self {
        Self { table: Vec::new(), rows: Vec::new(), field: FieldScratch::default() }
    }
}

impl Disorder {
    pub fn sites(&self) -> usize {
        match self {
            Self::Field(field) => field.sites(),
            Self::Couplings(couplings) => couplings.sites(),
            Self::Given(sites) => *sites,
        }
    }

    /// Predicted bytes of scratch for `width` lanes.
    pub(super) fn bytes(&self, width: usize) -> f64 {
        let modes = if let Self::Field(field) = self { field.modes() } else { 0 };
        8.0 * (width * self.sites() + 2 * modes) as f64
    }

    /// Predicted seconds to draw one sample.
    pub(super) fn seconds(&self) -> f64 {
        match self {
            Self::Field(field) => 1.2e-8 * field.modes() as f64,
            _ => 2e-8 + 1e-9 * self.sites() as f64,
        }
    }

    /// The values on every site in the first of `samples`.
    pub fn values(&self, samples: Samples<'_>) -> Vec<f64> {
        // Lanes round differently from plain doubles, so use them unless they are too large.
        let level = if self.sites() <= 1 << 16 { Level::widest() } else { Level::SCALAR };
        level.dispatch(OneSample { disorder: self, samples })
    }

    /// Draws the samples at `offsets` from the first, and gathers `sites` into `out`. Spare lanes
    /// repeat the last sample.
    #[inline(always)]
    pub(super) fn draw<V: Lanes>(
        &self,
        samples: Samples<'_>,
        offsets: &[usize],
        sites: &[u32],
        scratch: &mut DisorderScratch<V>,
        out: &mut [V],
    ) {
        let (count, last) = (self.sites(), offsets.len() - 1);
        let index = |lane: usize| samples.first + offsets[lane.min(last)] as u64;
        let rows: [&[f64]; MAX_WIDTH] = match self {
            Self::Couplings(couplings) => {
                scratch.table.resize(count, V::zero());
                couplings.draw(
                    samples.key,
                    V::from_fn(|lane| f64::from_bits(index(lane))),
                    &mut scratch.table,
                );
                for (value, &site) in out.iter_mut().zip(sites) {
                    *value = scratch.table[site as usize];
                }
                return;
            }
            Self::Field(field) => {
                scratch.rows.resize(V::WIDTH * count, 0.0);
                for (lane, row) in scratch.rows.chunks_exact_mut(count).take(last + 1).enumerate() {
                    field.draw(samples.key, index(lane), &mut scratch.field, row);
                }
                std::array::from_fn(|lane| &scratch.rows[lane.min(last) * count..][..count])
            }
            Self::Given(_) => std::array::from_fn(|lane| {
                &samples.given[offsets[lane.min(last)] * count..][..count]
            }),
        };
        for (value, &site) in out.iter_mut().zip(sites) {
            *value = V::from_fn(|lane| rows[lane][site as usize]);
        }
    }
}

struct OneSample<'a> {
    disorder: &'a Disorder,
    samples: Samples<'a>,
}

impl WithLanes for OneSample<'_> {
    type Output = Vec<f64>;

    fn run<V: Lanes>(self) -> Vec<f64> {
        let sites: Vec<u32> = (0..self.disorder.sites() as u32).collect();
        let mut values = vec![V::zero(); sites.len()];
        V::accelerate(
            #[inline(always)]
            || {
                self.disorder.draw(
                    self.samples,
                    &[0],
                    &sites,
                    &mut DisorderScratch::new(),
                    &mut values,
                )
            },
        );
        values.into_iter().map(|value| value.store()[0]).collect()
    }
}
