//! The laws of disorder, and drawing from them into lanes.

use super::batch::Batch;
use super::couplings::Couplings;
use super::field::{Field, FieldScratch, Source};
use super::independent::Independent;
use super::random::Key;
use crate::costs;
use crate::error::{Result, ensure};
use crate::number::{Lanes, Level, MAX_WIDTH, WithLanes};

/// A law for one number on each site: a state's energy, or an edge's log rate.
pub enum Disorder {
    Field(Field),
    Couplings(Couplings),
    Independent(Independent),
    /// The caller hands in this many values for each sample.
    Given(usize),
}

/// A run of consecutive samples.
#[derive(Clone, Copy)]
pub struct Samples<'a> {
    pub key: Key,
    pub first: u64,
    /// One row for each sample: the values of [`Disorder::Given`], or the deviates that a Gaussian
    /// law is to use in place of its own. Empty for a law that is to draw its own.
    pub given: &'a [f64],
}

/// One thread's memory.
pub(super) struct DisorderScratch<V> {
    table: Vec<V>,
    couplings: Vec<V>,
    rows: Vec<f64>,
    field: FieldScratch,
}

impl<V> DisorderScratch<V> {
    pub fn new() -> Self {
        let field = FieldScratch::default();
        Self { table: Vec::new(), couplings: Vec::new(), rows: Vec::new(), field }
    }
}

impl Disorder {
    pub fn sites(&self) -> usize {
        match self {
            Self::Field(field) => field.sites(),
            Self::Couplings(couplings) => couplings.sites(),
            Self::Independent(independent) => independent.sites(),
            Self::Given(sites) => *sites,
        }
    }

    /// The independent standard normal deviates of which a sample is a function, if it is one.
    pub fn deviates(&self) -> Option<usize> {
        match self {
            Self::Field(field) => Some(field.deviates()),
            Self::Couplings(couplings) => couplings.deviates(),
            Self::Independent(independent) => independent.deviates(),
            Self::Given(_) => None,
        }
    }

    /// Whether a value can be `−∞`, which as a log rate removes its edge.
    pub(super) fn may_cut(&self) -> bool {
        match self {
            Self::Independent(independent) => independent.is_diluted(),
            other => matches!(other, Self::Given(_)),
        }
    }

    /// The length of each row that `samples` is given.
    pub(super) fn row_len(&self, samples: Samples<'_>) -> usize {
        match self {
            Self::Given(sites) => *sites,
            _ if samples.given.is_empty() => 0,
            _ => self.deviates().unwrap_or(0),
        }
    }

    /// The length of each row, if `samples` is given what `count` samples need.
    pub(super) fn checked_row_len(&self, samples: Samples<'_>, count: usize) -> Result<usize> {
        let row = self.row_len(samples);
        ensure(samples.given.len() == row * count, "each sample needs one row of values")?;
        Ok(row)
    }

    /// Predicted bytes of scratch for `width` lanes.
    pub(super) fn bytes(&self, width: usize) -> f64 {
        let modes = if let Self::Field(field) = self { field.modes() } else { 0 };
        8.0 * (width * self.sites() + 2 * modes) as f64
    }

    /// Predicted seconds to draw one sample.
    pub(super) fn seconds(&self) -> f64 {
        match self {
            Self::Field(field) => costs::FIELD_MODE * field.modes() as f64,
            Self::Independent(_) => costs::DRAW + costs::INDEPENDENT_SITE * self.sites() as f64,
            _ => costs::DRAW + costs::TABLE_SITE * self.sites() as f64,
        }
    }

    /// The values on every site in one sample.
    pub fn values(&self, samples: Samples<'_>) -> Result<Vec<f64>> {
        self.checked_row_len(samples, 1)?;
        // Lanes round differently from plain doubles, so use them unless they are too large.
        let level = if self.sites() <= 1 << 16 { Level::widest() } else { Level::SCALAR };
        Ok(level.dispatch(OneSample { disorder: self, samples }))
    }

    /// Draws the samples at `offsets` from the first, and gathers `sites` into `out`. Spare lanes
    /// repeat the last sample. It is compiled once for each type of lanes, not into every solver.
    #[inline(never)]
    pub(super) fn draw<V: Lanes>(
        &self,
        samples: Samples<'_>,
        offsets: &[usize],
        sites: &[u32],
        scratch: &mut DisorderScratch<V>,
        out: &mut [V],
    ) {
        let (count, last) = (self.sites(), offsets.len() - 1);
        let DisorderScratch { table, couplings, rows, field: waves } = scratch;
        V::accelerate(
            #[inline(always)]
            || {
                let batch = Batch::<V>::new(samples, offsets, self.row_len(samples));
                match self {
                    Self::Couplings(law) => {
                        table.resize(count, V::zero());
                        law.draw(&batch, couplings, table);
                    }
                    Self::Independent(law) => {
                        table.resize(count, V::zero());
                        law.draw(&batch, table);
                    }
                    Self::Field(field) => {
                        rows.resize(V::WIDTH * count, 0.0);
                        for (lane, row) in rows.chunks_exact_mut(count).take(last + 1).enumerate() {
                            let (sample, given) = (batch.index(lane), batch.given(lane));
                            field.draw(Source { key: samples.key, sample, given }, waves, row);
                        }
                        let row = |lane: usize| &rows[lane.min(last) * count..][..count];
                        return gather_rows(std::array::from_fn(row), sites, out);
                    }
                    Self::Given(_) => {
                        let row = |lane: usize| batch.given(lane);
                        return gather_rows(std::array::from_fn(row), sites, out);
                    }
                }
                for (value, &site) in out.iter_mut().zip(sites) {
                    *value = table[site as usize];
                }
            },
        );
    }
}

#[inline(always)]
fn gather_rows<V: Lanes>(rows: [&[f64]; MAX_WIDTH], sites: &[u32], out: &mut [V]) {
    for (value, &site) in out.iter_mut().zip(sites) {
        *value = V::from_fn(|lane| rows[lane][site as usize]);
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
        self.disorder.draw(self.samples, &[0], &sites, &mut DisorderScratch::new(), &mut values);
        values.into_iter().map(|value| value.store()[0]).collect()
    }
}
