//! The states that a cold sample's mean time depends on, with a proof that the others do not matter.
//!
//! Solve the chain on a set `S` alone, with the edges to other inner states removed, and take zero
//! for the time outside it. If no conductance exceeds the weight of either end, the residuals of
//! that guess total at most `π(outside) (1 + 2 D X)`, where `D` is the most edges of a state and `X`
//! the longest time within `S`. Over the start's weight, that bounds the relative error, as in the
//! [certificate](crate::route::krylov) of Krylov steps. And `X ≤ Σj π(j) R(j)`, where `R(j)` is the
//! resistance of any path from `j` to the target within `S`.
//!
//! So the landscape is flooded from the target, until what stays dry is light enough.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::problem::{Observable, Problem, Rule};
use crate::control::Control;
use crate::error::Result;
use crate::number::{Real, Scalar, Wide};

/// The relative error that leaving states out may add.
const TOLERANCE: f64 = 1e-11;

/// A path to the target, on which no weight is below `2^-height`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Path {
    height: i64,
    edges: u32,
}

impl Path {
    /// A conductance is at least half of the lighter weight.
    fn resistance(self) -> Wide {
        Wide::new(2.0 * f64::from(self.edges), self.height as f64)
    }
}

struct Flood<'a> {
    problem: &'a Problem,
    weights: &'a [Wide],
    /// Whether the water is as high as each inner state, and the paths of those that it has reached.
    is_low: Vec<bool>,
    paths: Vec<Option<Path>>,
    offers: BinaryHeap<Reverse<(Path, u32)>>,
    /// The bound on `X`.
    longest_time: Wide,
}

impl Flood<'_> {
    fn height(&self, state: usize) -> i64 {
        -self.weights[state].exponent() as i64
    }

    /// The path from `state` by way of `next`, if the water has reached that.
    fn through(&self, state: usize, next: usize) -> Option<Path> {
        let target = || Some(Path { height: self.height(next), edges: 0 });
        let Path { height, edges } = self.paths.get(next).map_or_else(target, |&path| path)?;
        Some(Path { height: height.max(self.height(state)), edges: edges + 1 })
    }

    /// Raises the water to a state's height.
    fn rise_to(&mut self, state: usize) {
        let graph = self.problem.graph.view();
        self.is_low[state] = true;
        let paths = graph.neighbours(state).iter().filter_map(|&j| self.through(state, j as usize));
        self.offers.extend(paths.min().map(|path| Reverse((path, state as u32))));
        while let Some(&Reverse((path, reached))) = self.offers.peek()
            && path.height <= self.height(state)
        {
            self.offers.pop();
            let reached = reached as usize;
            if self.paths[reached].is_some() {
                continue;
            }
            self.paths[reached] = Some(path);
            self.longest_time = self.weights[reached].mul_add(path.resistance(), self.longest_time);
            for j in graph.neighbours(reached).iter().map(|&j| j as usize) {
                if self.is_low.get(j) == Some(&true) && self.paths[j].is_none() {
                    let offer = self.through(j, reached).map(|path| Reverse((path, j as u32)));
                    self.offers.extend(offer);
                }
            }
        }
    }
}

/// Which inner states to keep, or `None` if most of them may matter.
pub(super) fn lowland(
    problem: &Problem,
    weights: &[Wide],
    control: &Control,
) -> Result<Option<Vec<bool>>> {
    if problem.observable != Observable::Time
        || !matches!(problem.rule, Rule::Metropolis | Rule::Glauber)
    {
        return Ok(None);
    }
    let (count, graph) = (problem.inner.len(), problem.graph.view());
    let degree = (0..count).map(|state| graph.edges(state).len()).max().unwrap_or(0);
    let mut flood = Flood {
        problem,
        weights,
        is_low: vec![false; count],
        paths: vec![None; count],
        offers: BinaryHeap::new(),
        longest_time: Wide::zero(),
    };
    let mut order: Vec<(i64, u32)> = (0..count).map(|i| (flood.height(i), i as u32)).collect();
    // The states before `sorted` are in order, and those after it weigh `beyond` together.
    let (mut risen, mut sorted, mut beyond) = (0, 0, Wide::zero());
    let weight = |states: &[(i64, u32)], flood: &Flood<'_>| {
        let dry = states.iter().filter(|&&(_, i)| flood.paths[i as usize].is_none());
        dry.fold(Wide::zero(), |sum, &(_, i)| sum + weights[i as usize])
    };
    while risen < count / 2 {
        control.check()?;
        let level = (risen + risen / 8 + 1).min(count / 2);
        if level > sorted {
            sorted = (count / 16).max(4 * sorted).clamp(level, count / 2);
            order[risen..].select_nth_unstable(sorted - risen).0.sort_unstable();
            beyond = weight(&order[sorted..], &flood);
        }
        order[risen..level].iter().for_each(|&(_, state)| flood.rise_to(state as usize));
        risen = level;

        let spill = Wide::new(2.0 * degree as f64, 0.0).mul_add(flood.longest_time, Wide::one());
        let is_light =
            |dry: Wide| (dry * spill * weights[problem.start].recip()).narrow() < TOLERANCE;
        if is_light(weights[order[risen].1 as usize])
            && is_light(beyond + weight(&order[..sorted], &flood))
        {
            return Ok(Some(flood.paths.iter().map(Option::is_some).collect()));
        }
    }
    Ok(None)
}
