//! The scouts go first, and decide everything that adapts: the tilts, the guides and the step sizes.
//! None of their samples enters an estimate, so the replicas that follow are unbiased.

use std::sync::Arc;

use rayon::prelude::*;

use super::guide::{Guide, Moments};
use super::island::{Group, Island, Outcome};
use super::levels::Levels;
use super::moves::{Kind, Mover, STYLES};
use super::tilt::Tilt;
use super::{Itinerary, Request, SCOUTS, Search, Step, log_sum};
use crate::error::{Result, ensure};

/// The guides are fitted anew after this distance. Distances are in standard deviations of the
/// tilted barrier.
const STAGE_LENGTH: f64 = 0.4;
/// The least and the greatest distance of one sweep, at a slowness of 1.
const STRIDES: (f64, f64) = (0.002, 0.1);
/// The tilt's softness, in widths of the tail.
const SOFTNESS: f64 = 2.0;
/// The weight of the latest sweep in running averages.
const RECENCY: f64 = 0.15;
/// Barriers that differ by less than this, relatively, may differ by rounding alone.
const LEAST_SPREAD: f64 = 1e-8;
/// The scouts give up after this many times the distance that a Gaussian tail would need.
const PATIENCE: f64 = 10.0;

/// The scouts' barriers, with every island counting alike.
#[derive(Clone, Copy)]
struct Census {
    mean: f64,
    spread: f64,
    log_norm: f64,
    /// The estimate of `ln P(Γ ≥ mean)`.
    log_tail: f64,
}

impl Census {
    fn new(islands: &[Island], tilt: Tilt) -> Self {
        let count = islands.len() as f64;
        let members = || islands.iter().flat_map(|island| &island.members);
        let mean = members().map(|m| m.weight * m.barrier).sum::<f64>() / count;
        let variance = members().map(|m| m.weight * (m.barrier - mean).powi(2)).sum::<f64>();
        let log_norm = log_sum(islands.iter().map(|island| island.log_norm)) - count.ln();
        let above = members().filter(|m| m.barrier >= mean);
        let log_share =
            log_sum(above.map(|m| (m.weight / count).ln() - tilt.log_weight(m.barrier)));
        Self { mean, spread: (variance / count).sqrt(), log_norm, log_tail: log_norm + log_share }
    }

    fn varies(self) -> bool {
        self.spread > LEAST_SPREAD * self.mean.abs().max(1.0)
    }

    /// How many standard deviations of a normal law are about as rare, and at least 1.
    fn depth(self) -> f64 {
        (-2.0 * self.log_tail).max(1.0).sqrt()
    }
}

/// Step sizes, and how fast the samples forget their past with them.
struct Tuning {
    /// By kind of move, and then by style.
    sizes: [[f64; STYLES]; 2],
    /// The shares of the variance of the barrier, and of a deviate, that a sweep renews.
    barrier_mobility: f64,
    deviate_mobility: f64,
}

impl Tuning {
    fn learn(&mut self, kind: Kind, outcomes: &[Outcome], spread: f64, deviates: usize) {
        let total = |part: &dyn Fn(&Outcome) -> f64| outcomes.iter().map(part).sum::<f64>();
        // The share of moves to accept, and the largest step.
        let (wanted, largest) = if kind == Kind::Shake { (0.3, 1.0) } else { (0.65, 4.0) };
        for (style, size) in self.sizes[kind as usize].iter_mut().enumerate() {
            let tried = total(&|outcome| outcome.tried[style]);
            let excess = total(&|outcome| outcome.accepted[style]) - wanted * tried;
            *size = (*size * (excess / (tried + 30.0)).exp()).clamp(1e-4, largest);
        }
        let moves = 2.0 * total(&|outcome| outcome.tried.iter().sum());
        let barrier = total(&|outcome| outcome.barrier_travel) / (moves * spread * spread);
        self.barrier_mobility += RECENCY * (barrier - self.barrier_mobility);
        if kind == Kind::Shake {
            let deviate = total(&|outcome| outcome.deviate_travel) / (moves * deviates as f64);
            self.deviate_mobility += RECENCY * (deviate - self.deviate_mobility);
        }
    }

    /// The distance that the samples can follow in one sweep. The barrier must keep up with each
    /// standard deviation, but the shape of a sample changes only as the depth doubles.
    fn stride(&self, depth: f64) -> f64 {
        (0.5 * self.barrier_mobility)
            .min(0.15 * self.deviate_mobility * depth)
            .clamp(STRIDES.0, STRIDES.1)
    }
}

/// Guides for each scout, fitted to the other scouts alone, and last those for the replicas. A
/// scout that guided itself would mix better than a replica can, and set too fast a pace.
fn fit_guides(moments: &[Moments]) -> Vec<Arc<[Guide; 2]>> {
    let fit = |left_out: usize| {
        let others = moments.iter().enumerate().filter(|&(place, _)| place != left_out);
        Arc::new(Guide::pair(&others.map(|(_, moments)| moments).collect::<Vec<_>>()))
    };
    (0..=moments.len()).into_par_iter().map(fit).collect()
}

pub(super) fn explore(search: Search<'_>, request: Request) -> Result<Itinerary> {
    let Search { deviates, control, .. } = search;
    let mut group = Group::new(search, 0..SCOUTS, request.population.div_ceil(2))?;
    let bulk = Census::new(&group.islands, Tilt::NONE);
    ensure(bulk.varies(), "the samples' values do not vary, so they show no way into a tail")?;
    let barriers = group.islands.iter().flat_map(|island| &island.members).map(|m| m.barrier);
    let lowest = barriers.fold(f64::INFINITY, f64::min);

    let mut tuning =
        Tuning { sizes: [[1.0; STYLES]; 2], barrier_mobility: 0.3, deviate_mobility: 0.3 };
    let mut moments = vec![Moments::new(deviates); SCOUTS];
    let (mut guides, mut stages) = (Vec::new(), 0.0);
    let (mut census, mut steps, mut distance) = (bulk, Vec::<Step>::new(), 0.0);
    let mut tilt = Tilt { softness: SOFTNESS * bulk.spread, ..Tilt::NONE };
    let longest = PATIENCE * (2.0 + (-2.0 * request.log_down_to).sqrt());
    while census.log_tail > 1.01 * request.log_down_to && census.varies() && distance < longest {
        moments.par_iter_mut().zip(&group.islands).for_each(|(moments, island)| {
            island.rows.chunks(deviates).for_each(|row| moments.add(row));
        });
        if distance >= stages * STAGE_LENGTH {
            stages += 1.0;
            control.require(stages * (deviates * size_of::<[f64; 4]>()) as f64)?;
            guides = fit_guides(&moments);
            moments.fill(Moments::new(deviates));
        }

        let stride = tuning.stride(census.depth()) / request.slowness;
        distance += stride;
        // The softness follows the width of the Gaussian tail that would be as rare here.
        let width = bulk.spread.max((census.mean - bulk.mean) / census.depth());
        let softness =
            tilt.softness * (SOFTNESS * width / tilt.softness).powf(stride.min(1.0) / 2.0);
        tilt = tilt.steepened(census.mean, stride / census.spread, softness);

        let kind = [Kind::Shake, Kind::Slide][steps.len() % 2];
        let sizes = tuning.sizes[kind as usize];
        let step = Step { tilt, kind, sizes, guides: Arc::clone(&guides[SCOUTS]), log_norm: 0.0 };
        let movers: Vec<Mover<'_>> =
            guides[..SCOUTS].par_iter().map(|guides| Mover::new(kind, guides, sizes)).collect();
        let outcomes = group.sweep(&step, |place| &movers[place])?;
        tuning.learn(kind, &outcomes, census.spread, deviates);
        census = Census::new(&group.islands, tilt);
        steps.push(Step { log_norm: census.log_norm, ..step });
    }
    let levels = Levels::new(lowest, census.mean + 2.0 * census.spread, bulk.spread);
    Ok(Itinerary { key: search.key, population: request.population, steps, levels })
}
