//! A population of samples that follows a growing tilt, and exchanges no sample with any other.

use rayon::prelude::*;

use super::moves::{Kind, Mover, Proposal, STYLES};
use super::noise::Noise;
use super::tilt::Tilt;
use super::{Search, Step};
use crate::error::Result;

/// Members are drawn anew by weight when their effective share falls below this.
const LEAST_EFFECTIVE_SHARE: f64 = 0.8;
/// The deviates that one thread proposes at a time.
const CHUNK_DEVIATES: usize = 2048;

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub barrier: f64,
    /// The weights of an island sum to 1.
    pub weight: f64,
    outwards: bool,
}

pub(super) struct Island {
    number: usize,
    pub members: Vec<Member>,
    /// A row of deviates for each member.
    pub rows: Vec<f64>,
    /// The log of an unbiased estimate of the tilt's mean over all disorder.
    pub log_norm: f64,
}

/// What became of one island's proposals in one sweep.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    /// By style.
    pub tried: [f64; STYLES],
    pub accepted: [f64; STYLES],
    /// The sums of the squared changes in the barriers, and in the deviates.
    pub barrier_travel: f64,
    pub deviate_travel: f64,
}

/// Islands that take their steps together, so that their samples fill the lanes and the threads.
pub(super) struct Group<'a> {
    search: Search<'a>,
    pub islands: Vec<Island>,
    population: usize,
    tilt: Tilt,
    sweeps: usize,
    proposed: Vec<f64>,
    barriers: Vec<f64>,
}

impl<'a> Group<'a> {
    /// Predicted bytes for each deviate of each member.
    pub const BYTES: f64 = 24.0;

    /// Islands of direct samples, with the given numbers.
    pub fn new(
        search: Search<'a>,
        numbers: std::ops::Range<usize>,
        population: usize,
    ) -> Result<Self> {
        let mut proposed = vec![0.0; numbers.len() * population * search.deviates];
        let mut barriers = vec![0.0; numbers.len() * population];
        proposed.par_chunks_mut(search.deviates).enumerate().for_each(|(place, row)| {
            let number = numbers.start + place / population;
            Noise::new(search.key, number, 0, place % population).normals(row);
        });
        search.solve(&proposed, &mut barriers)?;
        let parts = proposed.chunks(population * search.deviates).zip(barriers.chunks(population));
        let islands = numbers.zip(parts).map(|(number, (rows, barriers))| {
            let members = barriers.iter().enumerate().map(|(member, &barrier)| Member {
                barrier,
                weight: (population as f64).recip(),
                outwards: Noise::new(search.key, number, 0, member).uniforms()[0] < 0.5,
            });
            Island { number, members: members.collect(), rows: rows.to_vec(), log_norm: 0.0 }
        });
        let islands = islands.collect();
        Ok(Self { search, islands, population, tilt: Tilt::NONE, sweeps: 0, proposed, barriers })
    }

    /// Takes every island to the tilt of `step`, and offers each member one move. `movers` gives
    /// the move of the island at each place.
    pub fn sweep<'m>(
        &mut self,
        step: &Step,
        movers: impl Fn(usize) -> &'m Mover<'m> + Sync,
    ) -> Result<Vec<Outcome>> {
        self.sweeps += 1;
        let Self { search, population, sweeps, .. } = *self;
        let Search { key, deviates, .. } = search;
        let old = std::mem::replace(&mut self.tilt, step.tilt);
        self.islands.par_iter_mut().for_each(|island| {
            if island.reweigh(old, step.tilt) < LEAST_EFFECTIVE_SHARE {
                island.resample(Noise::new(key, island.number, sweeps, 0).spare_uniform());
            }
        });

        let rows = self.proposed.par_chunks_mut(deviates).with_min_len(CHUNK_DEVIATES / deviates);
        let proposals: Vec<Proposal> = (rows.enumerate())
            .map(|(place, to)| {
                let (island, member) = (&self.islands[place / population], place % population);
                let from = &island.rows[member * deviates..][..deviates];
                let noise = Noise::new(key, island.number, sweeps, member);
                movers(place / population).propose(from, island.members[member].outwards, noise, to)
            })
            .collect();
        search.solve(&self.proposed, &mut self.barriers)?;

        let outcomes = self.islands.par_iter_mut().enumerate().map(|(place, island)| {
            let first = place * population;
            let rows = self.proposed[first * deviates..].chunks(deviates);
            island.decide(step, rows.zip(&self.barriers[first..]).zip(&proposals[first..]))
        });
        Ok(outcomes.collect())
    }
}

impl Island {
    /// Returns the effective share of the members under their new weights.
    fn reweigh(&mut self, old: Tilt, new: Tilt) -> f64 {
        let log_weight =
            |m: &Member| m.weight.ln() + new.log_weight(m.barrier) - old.log_weight(m.barrier);
        let logs: Vec<f64> = self.members.iter().map(log_weight).collect();
        let gain = super::log_sum(logs.iter().copied());
        self.log_norm += gain;
        for (member, log) in self.members.iter_mut().zip(logs) {
            member.weight = (log - gain).exp();
        }
        let squares: f64 = self.members.iter().map(|member| member.weight.powi(2)).sum();
        (squares * self.members.len() as f64).recip()
    }

    /// Systematic resampling: equally spaced points, shifted by `offset`, pick the survivors.
    fn resample(&mut self, offset: f64) {
        let (count, deviates) = (self.members.len(), self.rows.len() / self.members.len());
        let (mut members, mut rows) = (Vec::new(), Vec::with_capacity(self.rows.len()));
        let (mut parent, mut reach) = (0, self.members[0].weight);
        for child in 0..count {
            while reach * (count as f64) < child as f64 + offset && parent + 1 < count {
                parent += 1;
                reach += self.members[parent].weight;
            }
            members.push(Member { weight: (count as f64).recip(), ..self.members[parent] });
            rows.extend_from_slice(&self.rows[parent * deviates..][..deviates]);
        }
        (self.members, self.rows) = (members, rows);
    }

    /// The Metropolis rule, given each member's proposed deviates and their barrier.
    fn decide<'p>(
        &mut self,
        step: &Step,
        offers: impl Iterator<Item = ((&'p [f64], &'p f64), &'p Proposal)>,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let deviates = self.rows.len() / self.members.len();
        let members = self.members.iter_mut().zip(self.rows.chunks_mut(deviates));
        for ((member, row), ((proposed, &barrier), proposal)) in members.zip(offers) {
            outcome.tried[proposal.style] += 1.0;
            let gain = step.tilt.log_weight(barrier) - step.tilt.log_weight(member.barrier);
            if gain > proposal.threshold {
                outcome.accepted[proposal.style] += 1.0;
                outcome.barrier_travel += (barrier - member.barrier).powi(2);
                outcome.deviate_travel +=
                    row.iter().zip(proposed).map(|(x, y)| (x - y).powi(2)).sum::<f64>();
                member.barrier = barrier;
                row.copy_from_slice(proposed);
            } else if step.kind == Kind::Slide {
                member.outwards = !member.outwards;
            }
        }
        outcome
    }
}
