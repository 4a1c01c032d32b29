//! A second opinion, by a method that shares nothing with the annealing.
//!
//! Annealing follows the regions that matter at each depth. It misses one that is negligible at
//! first, dominates further out, and is not joined to the others, and then all replicas agree on a
//! wrong answer. So climbers look for the largest barrier on a distant sphere, blurring the view at
//! first so that only the behaviour far out counts. Gaussians shifted towards their finds give an
//! estimate that is noisy but unbiased, so it can hardly be far above the truth.

use rayon::prelude::*;

use super::noise::{MOST_ISLANDS, Noise};
use super::{Search, log_sum};
use crate::error::Result;

const CLIMBERS: usize = 4;
/// The samples of one climber in one round, and the best of them, towards which it moves.
const DRAWS: usize = 32;
const BEST: usize = 8;
/// The rounds of the final estimate, each at its own distance along the climbers' directions.
const DISTANCES: usize = 16;

struct Climbers<'a> {
    search: Search<'a>,
    centres: Vec<f64>,
    rows: Vec<f64>,
    barriers: Vec<f64>,
}

impl Climbers<'_> {
    /// Solves samples that are scattered by `blur` around `reach` times each centre.
    fn draw(&mut self, round: usize, reach: f64, blur: f64) -> Result<()> {
        let Search { key, deviates, .. } = self.search;
        self.rows.par_chunks_mut(deviates).enumerate().for_each(|(place, row)| {
            Noise::new(key, MOST_ISLANDS - 1, round, place).normals(row);
            for (x, centre) in row.iter_mut().zip(&self.centres[place / DRAWS * deviates..]) {
                *x = reach * centre + blur * *x;
            }
        });
        self.search.solve(&self.rows, &mut self.barriers)
    }

    /// Moves each centre by `share` of the way to its best samples, and back within `radius`.
    fn climb(&mut self, share: f64, radius: f64) {
        let deviates = self.search.deviates;
        for (climber, centre) in self.centres.chunks_mut(deviates).enumerate() {
            let mut places: Vec<usize> = (climber * DRAWS..(climber + 1) * DRAWS).collect();
            places.sort_by(|&a, &b| self.barriers[b].total_cmp(&self.barriers[a]));
            for (axis, x) in centre.iter_mut().enumerate() {
                let best = places[..BEST].iter().map(|place| self.rows[place * deviates + axis]);
                *x += share * (best.sum::<f64>() / BEST as f64 - *x);
            }
            let excess = (centre.iter().map(|x| x * x).sum::<f64>().sqrt() / radius).max(1.0);
            centre.iter_mut().for_each(|x| *x /= excess);
        }
    }

    /// The log importance weight of each sample whose barrier is above `level`.
    fn log_weights(&self, reach: f64, level: f64) -> impl Iterator<Item = f64> {
        let deviates = self.search.deviates;
        let above = (0..self.barriers.len()).filter(move |&place| self.barriers[place] > level);
        above.map(move |place| {
            let row = &self.rows[place * deviates..][..deviates];
            let shifts = self.centres[place / DRAWS * deviates..].iter().map(|c| reach * c);
            row.iter().zip(shifts).map(|(x, shift)| shift * (0.5 * shift - x)).sum()
        })
    }
}

/// The log of an unbiased estimate of `P(Γ > level)`, from a search of about `samples` samples
/// within the distance at which a normal tail has the `claimed` log probability.
pub(super) fn estimate(
    search: Search<'_>,
    level: f64,
    claimed: f64,
    samples: usize,
) -> Result<f64> {
    let (batch, radius) = (CLIMBERS * DRAWS, (-2.0 * claimed).max(4.0).sqrt());
    let mut climbers = Climbers {
        search,
        centres: vec![0.0; CLIMBERS * search.deviates],
        rows: vec![0.0; batch * search.deviates],
        barriers: vec![0.0; batch],
    };
    let rounds = (samples / batch).clamp(24, 2000);
    for round in 0..rounds {
        let left = 1.0 - round as f64 / rounds as f64;
        climbers.draw(round, 1.0, (radius / 2.0).powf(left))?;
        climbers.climb((24.0 / rounds as f64).sqrt() * left, radius);
    }
    let mut log_weights = Vec::new();
    for distance in 1..=DISTANCES {
        let reach = (distance as f64 / DISTANCES as f64).sqrt();
        climbers.draw(rounds + distance, reach, 1.0)?;
        log_weights.extend(climbers.log_weights(reach, level));
    }
    Ok(log_sum(log_weights.into_iter()) - ((batch * DISTANCES) as f64).ln())
}
