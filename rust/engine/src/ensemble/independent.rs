//! An independent value `location + scale × variate` on each site.

use super::batch::Batch;
use super::random::{exponential, uniform};
use crate::error::{Result, ensure};
use crate::number::Lanes;

/// A standard law.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variate {
    Normal,
    /// With a mean of 1.
    Exponential,
    /// From 0 to 1.
    Uniform,
}

pub struct Independent {
    variate: Variate,
    locations: Vec<f64>,
    scales: Vec<f64>,
    /// The chance that a value is `−∞` instead, which as a log rate removes its edge.
    dilution: f64,
}

impl Independent {
    pub fn new(variate: Variate, locations: &[f64], scales: &[f64], dilution: f64) -> Result<Self> {
        ensure(locations.len() == scales.len(), "each site needs a location and a scale")?;
        ensure((0.0..=1.0).contains(&dilution), "the dilution is not a probability")?;
        Ok(Self { variate, locations: locations.to_vec(), scales: scales.to_vec(), dilution })
    }

    pub(super) fn sites(&self) -> usize {
        self.scales.len()
    }

    pub(super) fn is_diluted(&self) -> bool {
        self.dilution > 0.0
    }

    pub(super) fn deviates(&self) -> Option<usize> {
        (self.variate == Variate::Normal && !self.is_diluted()).then_some(self.sites())
    }

    #[inline(always)]
    pub(super) fn draw<V: Lanes>(&self, batch: &Batch<'_, V>, table: &mut [V]) {
        if self.variate == Variate::Normal {
            batch.normals(table);
        } else {
            batch.fill(
                table,
                #[inline(always)]
                |[first, second]| match self.variate {
                    Variate::Uniform => [uniform(first), uniform(second)],
                    _ => [exponential(first), exponential(second)],
                },
            );
        }
        for ((value, &scale), &location) in table.iter_mut().zip(&self.scales).zip(&self.locations)
        {
            *value = *value * V::splat(scale) + V::splat(location);
        }
        batch.dilute(table, self.dilution, f64::NEG_INFINITY);
    }
}
