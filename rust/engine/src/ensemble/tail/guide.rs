//! Gaussian summaries of where the rare samples lie. They shape the proposals, and so decide how
//! fast the samples mix, but never what law they follow.

/// A difference of fewer standard errors than this is taken for noise.
const SIGNIFICANT: f64 = 2.5;
const LEAST_VARIANCE: f64 = 0.05;
/// Keeps a direction to slide in while nothing has been learnt.
const LEAST_GROWTH: f64 = 1e-3;

/// Sums over the samples that one island has held.
#[derive(Clone)]
pub(super) struct Moments {
    count: f64,
    sums: Vec<[f64; 2]>,
}

impl Moments {
    pub fn new(deviates: usize) -> Self {
        Self { count: 0.0, sums: vec![[0.0; 2]; deviates] }
    }

    pub fn add(&mut self, row: &[f64]) {
        self.count += 1.0;
        for ([sum, squares], &x) in self.sums.iter_mut().zip(row) {
            *sum += x;
            *squares += x * x;
        }
    }

    fn mean(&self, axis: usize) -> f64 {
        self.sums[axis][0] / self.count
    }

    fn square_about(&self, axis: usize, centre: f64) -> f64 {
        self.sums[axis][1] / self.count - centre * (2.0 * self.mean(axis) - centre)
    }
}

/// The normal law of one deviate.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub mean: f64,
    pub precision: f64,
}

impl Axis {
    /// The share of a deviate's distance from the mean that is owed to the tilt and not to chance.
    pub fn growth(self) -> f64 {
        (1.0 - self.precision).max(LEAST_GROWTH)
    }
}

/// A law of independent normal deviates.
pub(super) struct Guide {
    pub axes: Vec<Axis>,
    /// The log of its greatest density, over that of the standard normal law.
    pub log_peak: f64,
}

impl Guide {
    /// A fitted guide and a round one. The first is fast for samples like those of `islands`. The
    /// second prefers no direction, so it serves just as well in a region that they have missed.
    pub fn pair(islands: &[&Moments]) -> [Self; 2] {
        let deviates = islands[0].sums.len();
        let means = denoised(islands, |island, axis| island.mean(axis), |_| 0.0);
        let variances =
            denoised(islands, |island, axis| island.square_about(axis, means[axis]), median);
        let squares = islands.iter().map(|island| {
            island.sums.iter().map(|[_, squares]| squares).sum::<f64>() / island.count
        });
        let round = squares.sum::<f64>() / (islands.len() * deviates) as f64;
        [
            Self::new(means.into_iter().zip(variances)),
            Self::new(std::iter::repeat_n((0.0, round), deviates)),
        ]
    }

    fn new(laws: impl Iterator<Item = (f64, f64)>) -> Self {
        let axes: Vec<Axis> = laws
            .map(|(mean, variance)| Axis { mean, precision: variance.max(LEAST_VARIANCE).recip() })
            .collect();
        Self { log_peak: axes.iter().map(|axis| 0.5 * axis.precision.ln()).sum(), axes }
    }
}

/// The islands' average of a statistic on each axis, drawn towards a `usual` value unless they agree
/// that it differs. Among thousands of deviates, the noise would otherwise outweigh the signal.
fn denoised(
    islands: &[&Moments],
    statistic: impl Fn(&Moments, usize) -> f64,
    usual: fn(&[f64]) -> f64,
) -> Vec<f64> {
    let count = islands.len() as f64;
    let (averages, noises): (Vec<f64>, Vec<f64>) = (0..islands[0].sums.len())
        .map(|axis| {
            let values = islands.iter().map(|island| statistic(island, axis));
            let average = values.clone().sum::<f64>() / count;
            let scatter: f64 = values.map(|value| (value - average).powi(2)).sum();
            (average, scatter / (count * (count - 1.0)))
        })
        .unzip();
    let (usual, usual_noise) = (usual(&averages), median(&noises));
    let shrunk = averages.iter().zip(noises).map(|(average, noise)| {
        let (excess, noise) = (average - usual, noise.max(usual_noise));
        usual + excess * (1.0 - SIGNIFICANT.powi(2) * noise / (excess * excess)).max(0.0)
    });
    shrunk.collect()
}

fn median(values: &[f64]) -> f64 {
    *values.to_vec().select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}
