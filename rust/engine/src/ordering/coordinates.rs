//! Nested dissection of flat lattices and meshes, with no search beyond the first few.
//!
//! The distance from a corner changes by at most 1 along an edge, so each of its levels separates
//! any part of the graph. With the distances from three corners as coordinates, a part is cut by
//! counting and sorting alone. A part that they cut poorly is left for a search of its own.

use std::ops::Range;

use super::dissection::{SMALLEST_CUT, distances};
use crate::graph::{Graph, NONE};
use crate::tasks::both;

const AXES: usize = 3;
/// A search would find no better cut of `n` vertices than an even one of this many times `√n`.
const GOOD_CUT: f64 = 1.1;

#[derive(Clone, Copy, Default)]
struct Point {
    vertex: u32,
    levels: [u32; AXES],
}

/// The least and the greatest level on each axis.
type Bounds = [(u32, u32); AXES];

/// An order of the vertices, and the parts of it that are still to be arranged.
pub fn dissect(pattern: Graph<'_>, parallel: bool) -> (Vec<u32>, Vec<Range<usize>>) {
    let count = pattern.states();
    let mut points: Vec<Point> =
        (0..count as u32).map(|vertex| Point { vertex, levels: [NONE; AXES] }).collect();
    let mut cutter = Cutter { parallel, counts: Default::default(), left: Vec::new() };
    match locate(pattern, &mut points) {
        Some(bounds) => cutter.arrange(&mut points, &mut Vec::new(), bounds, 0, 0),
        None => cutter.left.push(0..count),
    }
    cutter.left.sort_by_key(|part| part.start);
    (points.iter().map(|point| point.vertex).collect(), cutter.left)
}

/// Each corner has the fewest neighbours and, among such, is furthest from those before it.
/// `None` if the pattern is in pieces, or too thick to be flat.
fn locate(pattern: Graph<'_>, points: &mut [Point]) -> Option<Bounds> {
    let mut bounds = Bounds::default();
    for (axis, (_, deepest)) in bounds.iter_mut().enumerate() {
        let nearest = |point: &Point| point.levels.into_iter().fold(NONE, u32::min);
        let corner = points.iter().filter(|point| nearest(point) > 0).min_by_key(|point| {
            (pattern.edges(point.vertex as usize).len(), NONE - nearest(point))
        })?;
        let levels = distances(pattern, corner.vertex);
        *deepest = levels.iter().copied().max().filter(|&depth| depth != NONE)?;
        if f64::from(*deepest) * 4.0 < (points.len() as f64).sqrt() {
            return None;
        }
        points.iter_mut().zip(levels).for_each(|(point, level)| point.levels[axis] = level);
    }
    Some(bounds)
}

struct Cutter {
    parallel: bool,
    counts: [Vec<u32>; AXES],
    left: Vec<Range<usize>>,
}

impl Cutter {
    /// Sorts a part, which begins at `start` in the whole order: two sides, then their separator.
    fn arrange(
        &mut self,
        points: &mut [Point],
        spare: &mut Vec<Point>,
        mut bounds: Bounds,
        start: usize,
        depth: usize,
    ) {
        if points.len() <= SMALLEST_CUT {
            return alternate(points);
        }
        let Some((axis, cut)) = self.best_cut(points, &mut bounds).filter(|_| depth < 64) else {
            return self.left.push(start..start + points.len());
        };
        let (low, high) = split(points, spare, axis, cut);
        let (mut below, mut above, middle) = (bounds, bounds, start + low.len());
        (below[axis].1, above[axis].0) = (cut - 1, cut + 1);
        if self.parallel && depth < 4 {
            let mut other = Self { parallel: true, counts: Default::default(), left: Vec::new() };
            both(
                true,
                || self.arrange(low, spare, below, start, depth + 1),
                || other.arrange(high, &mut Vec::new(), above, middle, depth + 1),
            );
            self.left.append(&mut other.left);
        } else {
            self.arrange(low, spare, below, start, depth + 1);
            self.arrange(high, spare, above, middle, depth + 1);
        }
    }

    /// The axis and the level that is smallest for its balance, if that is good. Tightens `bounds`.
    fn best_cut(&mut self, points: &[Point], bounds: &mut Bounds) -> Option<(usize, u32)> {
        for (counts, (least, most)) in self.counts.iter_mut().zip(*bounds) {
            counts.clear();
            counts.resize((most - least) as usize + 1, 0);
        }
        let counts = self.counts.each_mut().map(Vec::as_mut_slice);
        for point in points {
            for axis in 0..AXES {
                counts[axis][(point.levels[axis] - bounds[axis].0) as usize] += 1;
            }
        }
        let size = points.len() as f64;
        let (mut best, mut least_score) = (None, 4.0 * GOOD_CUT / (size * size.sqrt()));
        for (axis, counts) in counts.into_iter().enumerate() {
            let mut before = 0.0;
            for (level, &count) in (bounds[axis].0..).zip(&*counts) {
                let count = f64::from(count);
                let balance = before * (size - before - count);
                if count < least_score * balance {
                    (best, least_score) = (Some((axis, level)), count / balance);
                }
                if count > 0.0 {
                    bounds[axis] = (if before == 0.0 { level } else { bounds[axis].0 }, level);
                }
                before += count;
            }
        }
        best
    }
}

/// Moves the points below a level to the front and those on it to the end. Returns the two sides.
fn split<'a>(
    points: &'a mut [Point],
    spare: &mut Vec<Point>,
    axis: usize,
    cut: u32,
) -> (&'a mut [Point], &'a mut [Point]) {
    if spare.len() <= points.len() {
        spare.resize(points.len() + 1, Point::default());
    }
    // Those above gather at the start of `spare`, and those on the level at its end. Each point is
    // written to all three places, since a branch would be a guess.
    let (count, mut low, mut high, mut on) = (points.len(), 0, 0, points.len());
    for index in 0..count {
        let point = points[index];
        (points[low], spare[high], spare[on]) = (point, point, point);
        low += usize::from(point.levels[axis] < cut);
        high += usize::from(point.levels[axis] > cut);
        on -= usize::from(point.levels[axis] == cut);
    }
    let (sides, separator) = points.split_at_mut(low + high);
    separator.copy_from_slice(&spare[on + 1..=count]);
    sides[low..].copy_from_slice(&spare[..high]);
    sides.split_at_mut(low)
}

/// Puts every other level first, from the larger half. On a lattice those have no common edge.
fn alternate(points: &mut [Point]) {
    let odd = points.iter().filter(|point| point.levels[0] % 2 == 1).count();
    let (first, mut placed) = (u32::from(2 * odd > points.len()), 0);
    for index in 0..points.len() {
        let is_first = points[index].levels[0] % 2 == first;
        points.swap(placed, index);
        placed += usize::from(is_first);
    }
}
