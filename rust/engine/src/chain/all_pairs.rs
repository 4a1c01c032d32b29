//! Mean times between all pairs of states in O(n³), by halving.
//!
//! Eliminating one half leaves a chain on the other with the same mean times, which recursion
//! finds. Back-substitution then gives the times from the eliminated half, without subtraction.

use std::ops::Range;

use crate::control::Control;
use crate::error::Result;
use crate::factor::front::eliminate;
use crate::factor::{Rates, Team};
use crate::network::{Network, Scaled, scaled, unit_shift};
use crate::number::product::Product;
use crate::number::{Real, Wide, zeros};
use crate::range::{is_harmless, largest};
use crate::symbolic::{Shape, Symmetry};

/// The row-major matrix of mean times of an irreducible chain whose states have `clocks`.
pub fn all_pairs(network: Network<'_>, clocks: &[Wide], control: &Control) -> Result<Vec<Wide>> {
    network.expect_states(clocks.len())?;
    let count = clocks.len();
    let shift = network.shift(&(0..count as u32).collect::<Vec<_>>());
    let clock_shift = unit_shift(clocks.iter().copied());
    let unscaled = |time: Wide| time.shifted(shift - clock_shift);
    // The chain, the times, the fronts of one branch of the recursion, and the result's copies.
    let bytes = |scalar: usize| (count * count) as f64 * (4 * scalar + 32) as f64;

    control.require(bytes(size_of::<f64>()))?;
    let narrow: Vec<f64> = clocks.iter().map(|&clock| scaled(clock, clock_shift)).collect();
    let times = all_times(&Scaled::new(network, shift, &narrow), control)?;
    if is_harmless((1.0 + largest(&times)) / narrow.iter().copied().fold(1.0, f64::min)) {
        return Ok(times.into_iter().map(|time| unscaled(time.to_wide())).collect());
    }
    drop(times);
    control.require(bytes(size_of::<Wide>()))?;
    let wide: Vec<Wide> = clocks.iter().map(|&clock| scaled(clock, clock_shift)).collect();
    Ok(all_times(&Scaled::new(network, shift, &wide), control)?.into_iter().map(unscaled).collect())
}

fn all_times<S: Real>(rates: &Scaled<'_, S>, control: &Control) -> Result<Vec<S>> {
    let graph = rates.network.graph;
    let shape = Shape { pivots: 0, border: graph.states() };
    let mut front = zeros(shape.front_len());
    for (i, row) in front.chunks_exact_mut(shape.stride()).enumerate() {
        for edge in graph.edges(i) {
            row[graph.dest(edge)] = row[graph.dest(edge)] + rates.rate(i, edge, graph.dest(edge));
        }
        row[shape.states() + 1] = rates.clock(i);
    }
    let team = Team { control, parallel: control.threads() > 1 };
    let mut halving =
        Halving { times: zeros(shape.border * shape.border), count: shape.border, team };
    halving.fill(&front, shape, 0);
    control.check()?;
    Ok(halving.times)
}

struct Halving<'a, S> {
    times: Vec<S>,
    count: usize,
    team: Team<'a>,
}

impl<S: Real> Halving<'_, S> {
    /// Finds the times among the border of `chain`, which are the states from `first` on.
    fn fill(&mut self, chain: &[S], outer: Shape, first: usize) {
        if outer.border < 2 || self.team.control.is_cancelled() {
            return;
        }
        let (low, high) = (0..outer.border / 2, outer.border / 2..outer.border);
        for (gone, kept) in [(low.clone(), high.clone()), (high, low)] {
            let shape = Shape { pivots: gone.len(), border: kept.len() };
            let mut front = zeros(shape.front_len());
            for (row, i) in
                front.chunks_exact_mut(shape.stride()).zip(gone.clone().chain(kept.clone()))
            {
                let old = &chain[(outer.pivots + i) * outer.stride() + outer.pivots..];
                row[..gone.len()].copy_from_slice(&old[gone.clone()]);
                row[gone.len()..shape.states()].copy_from_slice(&old[kept.clone()]);
                row[shape.states() + 1] = old[outer.border + 1];
            }
            eliminate(&mut front, shape, Symmetry::General, self.team);
            self.fill(&front, shape, first + kept.start);

            let panel =
                Panel { front: &front, shape, gone: first + gone.start, kept: first + kept.start };
            for k in 0..shape.pivots {
                self.row(&panel, k).fill(front[k * shape.stride() + shape.states() + 1]);
            }
            self.add_times(&panel, 0..shape.pivots, shape.pivots..shape.states());
            self.back_substitute(&panel, 0..shape.pivots);
        }
    }

    /// The times from a pivot to the kept states.
    fn row(&mut self, panel: &Panel<'_, S>, k: usize) -> &mut [S] {
        &mut self.times[(panel.gone + k) * self.count + panel.kept..][..panel.shape.border]
    }

    fn back_substitute(&mut self, panel: &Panel<'_, S>, pivots: Range<usize>) {
        if pivots.len() == 1 {
            let inverse_out = panel.front[pivots.start * (panel.shape.stride() + 1)];
            for time in self.row(panel, pivots.start) {
                *time = *time * inverse_out;
            }
        } else {
            let middle = pivots.start + pivots.len() / 2;
            self.back_substitute(panel, middle..pivots.end);
            self.add_times(panel, pivots.start..middle, middle..pivots.end);
            self.back_substitute(panel, pivots.start..middle);
        }
    }

    /// `T(pivots, kept) += W(pivots, via) T(via, kept)`, where `via` is all pivots or all kept.
    fn add_times(&mut self, panel: &Panel<'_, S>, pivots: Range<usize>, via: Range<usize>) {
        let (count, shape) = (self.count, panel.shape);
        let out_row = panel.gone + pivots.start;
        let via_row = if via.start < shape.pivots { panel.gone + via.start } else { panel.kept };
        let (before, after) = self.times.split_at_mut(out_row.max(via_row) * count);
        let earlier = &mut before[out_row.min(via_row) * count..];
        let (out, right) = if out_row < via_row { (earlier, after) } else { (after, earlier) };
        self.team.accumulate(Product::of_slices(
            (&mut out[panel.kept..], count),
            (&panel.front[pivots.start * shape.stride() + via.start..], shape.stride()),
            (&right[panel.kept..], count),
            (pivots.len(), shape.border, via.len()),
        ));
    }
}

/// An eliminated front, with the states at which its two halves begin.
struct Panel<'a, S> {
    front: &'a [S],
    shape: Shape,
    gone: usize,
    kept: usize,
}
