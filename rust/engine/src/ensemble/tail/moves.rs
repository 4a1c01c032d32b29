//! Proposals, each with the factor that makes the Metropolis rule keep the tilted Gaussian law.
//!
//! A move comes in three styles, for three pictures of a rare sample. It may resemble the scouts'
//! samples (the fitted guide), be large in a direction of its own (the round guide), or be ordinary
//! but for a few huge deviates, as with one deep trap. A sample mostly takes the style that
//! describes it best.

use super::guide::{Axis, Guide};
use super::noise::Noise;

pub(super) const STYLES: usize = 3;
/// The first two styles are those of the guides.
const SPIKY: usize = 2;
/// The chance of each style that does not describe the sample best.
const STRAY_CHANCE: f64 = 0.06;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Renews a part of every deviate, in a way that keeps the style's law (Crank–Nicolson).
    Shake,
    /// Moves outwards or inwards along the sample's own direction, which changes the barrier most.
    /// A sample keeps its heading until a slide is refused.
    Slide,
}

/// What is known of a proposal before it is solved.
#[derive(Clone, Copy)]
pub(super) struct Proposal {
    pub style: usize,
    /// It is accepted if the log of the tilt gains more than this.
    pub threshold: f64,
}

/// One kind of move, ready for one sweep.
pub(super) struct Mover<'a> {
    kind: Kind,
    guides: &'a [Guide; 2],
    maps: [Map; 2],
    spikes: Spikes,
}

impl<'a> Mover<'a> {
    /// `sizes` has a step size for each style. A shake's is at most 1.
    pub fn new(kind: Kind, guides: &'a [Guide; 2], sizes: [f64; STYLES]) -> Self {
        let map = if kind == Kind::Shake { Map::shake } else { Map::slide };
        let maps = [0, 1].map(|style| map(&guides[style], sizes[style]));
        let height = 0.5 + (2.0 * (guides[0].axes.len() as f64).ln()).sqrt();
        Self { kind, guides, maps, spikes: Spikes { height, size: sizes[SPIKY] } }
    }

    /// Writes into `to` a proposal for the sample whose deviates are `from`.
    pub fn propose(&self, from: &[f64], outwards: bool, noise: Noise, to: &mut [f64]) -> Proposal {
        let [choice, luck] = noise.uniforms();
        let before = self.fit(from);
        let style = (0..SPIKY)
            .find(|&last| choice < (0..=last).map(|style| before.chance(style)).sum())
            .unwrap_or(SPIKY);
        let heading = if outwards { 1.0 } else { -1.0 };
        if self.kind == Kind::Shake {
            noise.normals(to);
        }
        let log_jacobian = match (self.kind, style) {
            (Kind::Shake, SPIKY) => self.spikes.shake(from, to),
            (Kind::Slide, SPIKY) => self.spikes.slide(from, heading, to),
            (Kind::Shake, _) => self.maps[style].forwards(from, to),
            (Kind::Slide, _) if outwards => self.maps[style].forwards(from, to),
            (Kind::Slide, _) => self.maps[style].backwards(from, to),
        };
        let after = self.fit(to);
        let log_factor = match (self.kind, style) {
            (Kind::Shake, SPIKY) => 0.0,
            (Kind::Shake, _) => before.log_ratios[style] - after.log_ratios[style],
            (Kind::Slide, _) => 0.5 * (before.square - after.square),
        };
        let odds_of_return = after.chance(style) / before.chance(style);
        Proposal { style, threshold: (luck / odds_of_return).ln() - log_factor - log_jacobian }
    }

    fn fit(&self, row: &[f64]) -> Fit {
        let [fitted, round] = self.guides;
        let (mut distance, mut square, mut excess) = (0.0, 0.0, 0.0);
        for (axis, &x) in fitted.axes.iter().zip(row) {
            distance += axis.precision * (x - axis.mean).powi(2);
            square += x * x;
            excess += (x * x - self.spikes.height.powi(2)).max(0.0);
        }
        let log_ratios = [
            fitted.log_peak + 0.5 * (square - distance),
            round.log_peak + 0.5 * square * (1.0 - round.axes[0].precision),
            // The handicap leaves samples without a spike to the guides.
            0.5 * excess - 1.0,
        ];
        Fit { log_ratios, square }
    }
}

/// How well each style describes a row of deviates.
struct Fit {
    /// The log of its density under each style, over that under the standard normal law.
    log_ratios: [f64; STYLES],
    /// Its squared length.
    square: f64,
}

impl Fit {
    fn chance(&self, style: usize) -> f64 {
        let best = (0..STYLES).max_by(|&a, &b| self.log_ratios[a].total_cmp(&self.log_ratios[b]));
        if best == Some(style) { 1.0 - (STYLES - 1) as f64 * STRAY_CHANCE } else { STRAY_CHANCE }
    }
}

/// `x → scale x + shift + spread × noise` on each axis.
struct Map {
    axes: Vec<AxisMap>,
    log_jacobian: f64,
}

struct AxisMap {
    scale: f64,
    shift: f64,
    spread: f64,
}

impl Map {
    /// No step is longer than `size`: a wide guide means several regions, not one wide region.
    fn shake(guide: &Guide, size: f64) -> Self {
        let axes = guide.axes.iter().map(|&Axis { mean, precision }| {
            let renewed = size * size * precision.min(1.0);
            let scale = (1.0 - renewed).sqrt();
            AxisMap { scale, shift: (1.0 - scale) * mean, spread: (renewed / precision).sqrt() }
        });
        Self { axes: axes.collect(), log_jacobian: 0.0 }
    }

    /// A step of about the length `size` along `mean + growth (x − mean)`.
    fn slide(guide: &Guide, size: f64) -> Self {
        let square = |axis: &Axis| axis.mean.powi(2) + axis.growth().powi(2) / axis.precision;
        let time = size / guide.axes.iter().map(square).sum::<f64>().sqrt();
        let axes = guide.axes.iter().map(|axis| AxisMap {
            scale: 1.0 + time * axis.growth(),
            shift: time * (1.0 - axis.growth()) * axis.mean,
            spread: 0.0,
        });
        let axes: Vec<AxisMap> = axes.collect();
        Self { log_jacobian: axes.iter().map(|axis| axis.scale.ln()).sum(), axes }
    }

    /// `to` holds the noise. This and the other moves return the log of their Jacobian.
    fn forwards(&self, from: &[f64], to: &mut [f64]) -> f64 {
        for ((y, &x), axis) in to.iter_mut().zip(from).zip(&self.axes) {
            *y = axis.scale * x + axis.shift + axis.spread * *y;
        }
        self.log_jacobian
    }

    fn backwards(&self, from: &[f64], to: &mut [f64]) -> f64 {
        for ((y, &x), axis) in to.iter_mut().zip(from).zip(&self.axes) {
            *y = (x - axis.shift) / axis.scale;
        }
        -self.log_jacobian
    }
}

/// The moves that treat deviates beyond `height`, which chance alone seldom reaches, apart.
struct Spikes {
    height: f64,
    size: f64,
}

impl Spikes {
    /// Keeps the spikes and makes no new one. `to` holds the noise.
    fn shake(&self, from: &[f64], to: &mut [f64]) -> f64 {
        let scale = (1.0 - self.size * self.size).sqrt();
        for (y, &x) in to.iter_mut().zip(from) {
            let shaken = scale * x + self.size * *y;
            *y = if x.abs().max(shaken.abs()) < self.height { shaken } else { x };
        }
        0.0
    }

    /// Moves the spikes alone, or the largest deviate if there is none. A slide that changes which
    /// those are could not be undone, and is ruled out.
    fn slide(&self, from: &[f64], heading: f64, to: &mut [f64]) -> f64 {
        let least = |row: &[f64]| row.iter().fold(0.0, |m, x| x.abs().max(m)).min(self.height);
        let before = least(from);
        let count = from.iter().filter(|x| x.abs() >= before).count();
        let step = heading * self.size / (count as f64).sqrt();
        for (y, &x) in to.iter_mut().zip(from) {
            *y = if x.abs() >= before { x + step * x.signum() } else { x };
        }
        let after = least(to);
        let kept = |(x, y): (&f64, &f64)| (x.abs() >= before) == (y.abs() >= after) && x * y >= 0.0;
        if from.iter().zip(to.iter()).all(kept) { 0.0 } else { f64::NEG_INFINITY }
    }
}
