//! The far tail of an observable over Gaussian disorder, by population annealing.
//!
//! A sample is its row of standard normal deviates, and "barrier" stands for the log of any
//! observable. Islands of samples follow a growing [`Tilt`] towards large barriers: each sweep
//! reweighs them, resamples them if need be, and offers each sample one Metropolis move. The product
//! of the mean weights undoes the tilt. Scouts settle an [`Itinerary`], and replicas then follow it
//! independently of each other.

mod challenge;
mod guide;
mod island;
mod levels;
mod moves;
mod noise;
mod scouts;
mod tilt;

use std::sync::Arc;

use rayon::prelude::*;

use super::{Ensemble, Key, Samples};
use crate::control::Control;
use crate::error::{Error, Result, ensure};
use guide::Guide;
use island::Group;
use levels::Levels;
use moves::{Kind, Mover, STYLES};
use noise::{MOST_ISLANDS, MOST_MEMBERS, MOST_SWEEPS};
use tilt::Tilt;

/// The islands of scouts. Each has half a replica's population.
const SCOUTS: usize = 8;
/// The replicas that run side by side, for each thread, if they fit in memory.
const REPLICAS_PER_THREAD: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub key: Key,
    /// The log of the probability to reach.
    pub log_down_to: f64,
    /// The samples of one replica.
    pub population: usize,
    /// Multiplies the number of sweeps.
    pub slowness: f64,
}

/// One sweep.
struct Step {
    tilt: Tilt,
    kind: Kind,
    sizes: [f64; STYLES],
    guides: Arc<[Guide; 2]>,
    /// The scouts' estimate of the log of the tilt's mean.
    log_norm: f64,
}

/// The way into one tail. Its methods take the ensemble that it was made for.
pub struct Itinerary {
    key: Key,
    population: usize,
    steps: Vec<Step>,
    levels: Levels,
}

impl Itinerary {
    /// Sends out the scouts.
    pub fn new(ensemble: &Ensemble, request: Request, control: &Control) -> Result<Self> {
        ensure((-1e4..0.0).contains(&request.log_down_to), "the probability is out of range")?;
        ensure((4..MOST_MEMBERS).contains(&request.population), "the population is out of range")?;
        ensure((0.1..=40.0).contains(&request.slowness), "the slowness is out of range")?;
        let search = Search::new(ensemble, request.key, control)?;
        control.require(search.island_bytes(request.population) * (SCOUTS / 2) as f64)?;
        let itinerary = scouts::explore(search, request)?;
        assert!(itinerary.steps.len() < MOST_SWEEPS, "the ranges above bound the sweeps");
        Ok(itinerary)
    }

    pub fn levels(&self) -> Vec<f64> {
        self.levels.values().collect()
    }

    /// The samples that the scouts and this many replicas solve.
    pub fn samples(&self, replicas: usize) -> usize {
        (SCOUTS * self.population.div_ceil(2) + replicas * self.population) * (1 + self.steps.len())
    }

    /// For each replica in turn, the log of its estimate of the probability between each level and
    /// the next. The first and last bins extend without end.
    pub fn follow(&self, ensemble: &Ensemble, count: usize, control: &Control) -> Result<Vec<f64>> {
        ensure(SCOUTS + count < MOST_ISLANDS, "there are too many replicas")?;
        let search = Search::new(ensemble, self.key, control)?;
        let tilts = self.steps.iter().map(|step| (step.tilt, step.log_norm));
        let exposures = self.levels.log_exposures(tilts.chain([(Tilt::NONE, 0.0)]));
        let together = control.workers(search.island_bytes(self.population) * 4.0)?;
        let together = together * REPLICAS_PER_THREAD;

        let mut sums = vec![0.0; count * exposures.len()];
        for (turn, sums) in sums.chunks_mut(together * exposures.len()).enumerate() {
            let first = SCOUTS + turn * together;
            let numbers = first..first + sums.len() / exposures.len();
            let mut group = Group::new(search, numbers, self.population)?;
            let mut tally = |group: &Group<'_>, tilt: Tilt, log_norm: f64| {
                let rows = sums.par_chunks_mut(exposures.len()).zip(&group.islands);
                rows.for_each(|(sums, island)| self.levels.tally(island, tilt, log_norm, sums));
            };
            tally(&group, Tilt::NONE, 0.0);
            for step in &self.steps {
                let mover = Mover::new(step.kind, &step.guides, step.sizes);
                group.sweep(step, |_| &mover)?;
                tally(&group, step.tilt, step.log_norm);
            }
        }
        Ok(sums.iter().zip(exposures.iter().cycle()).map(|(sum, log)| sum.ln() - log).collect())
    }

    /// The log of a rough but unbiased estimate of `P(Γ > level)`, from an independent search for
    /// regions that would make it larger than `exp(claimed)`.
    pub fn challenge(
        &self,
        ensemble: &Ensemble,
        level: f64,
        claimed: f64,
        control: &Control,
    ) -> Result<f64> {
        let search = Search::new(ensemble, self.key, control)?;
        challenge::estimate(search, level, claimed, self.samples(0) / 8)
    }
}

/// The barrier as a function of the deviates.
#[derive(Clone, Copy)]
struct Search<'a> {
    ensemble: &'a Ensemble,
    key: Key,
    deviates: usize,
    control: &'a Control,
}

impl<'a> Search<'a> {
    fn new(ensemble: &'a Ensemble, key: Key, control: &'a Control) -> Result<Self> {
        let deviates = ensemble.deviates().filter(|&count| count > 0);
        let refusal = || Error::Input("the value does not depend on Gaussian disorder".to_owned());
        Ok(Self { ensemble, key, deviates: deviates.ok_or_else(refusal)?, control })
    }

    fn island_bytes(self, population: usize) -> f64 {
        Group::BYTES * population as f64 * (self.deviates + 4) as f64
    }

    fn solve(self, rows: &[f64], barriers: &mut [f64]) -> Result<()> {
        let samples = Samples { key: self.key, first: 0, given: rows };
        self.ensemble.sample(samples, barriers, self.control)?;
        ensure(barriers.iter().all(|log| log.is_finite()), "arrival is not certain in a sample")
    }
}

/// `ln Σ exp(log)`, which is −∞ for no terms.
fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::MIN, f64::max);
    largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln()
}
