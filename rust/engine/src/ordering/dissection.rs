//! Nested dissection by breadth-first levels (George and Liu).
//!
//! On a lattice the levels are diagonals, which are the shortest separators there are, and they
//! cost a small fraction of a multilevel partition. Other graphs are left to the other orderings.

use std::ops::Range;

use super::{coordinates, induced};
use crate::control::Control;
use crate::graph::{Graph, NONE, places};
use crate::number::prefetch;
use crate::tasks::{both, each};

/// Parts this small end up in one front, and are not cut.
pub(super) const SMALLEST_CUT: usize = 14;
/// A pattern this large is first cut by coordinates, which is much quicker than by searches.
const LEAST_FOR_COORDINATES: usize = 2000;

/// How many vertices ahead a search asks for memory.
const AHEAD: usize = 8;

/// A breadth-first search of one component.
struct Levels {
    /// The vertices found, followed by spare room.
    vertices: Vec<u32>,
    /// Level `l` is `vertices[starts[l]..starts[l + 1]]`.
    starts: Vec<usize>,
}

impl Levels {
    /// Searches from `root` through the vertices whose `level` is `NONE`, and sets it.
    /// `vertices` has room for one more than the pattern holds.
    fn from(pattern: Graph<'_>, root: u32, level: &mut [u32], mut vertices: Vec<u32>) -> Self {
        vertices[0] = root;
        level[root as usize] = 0;
        let mut starts = Vec::with_capacity(16);
        starts.push(0);
        let (mut next, mut found) = (0, 1);
        while next < found {
            let (end, depth) = (found, starts.len() as u32);
            starts.push(end);
            while next < end {
                // A long level crosses the numbering, so each of its vertices would miss the cache.
                if next + 2 * AHEAD < found {
                    prefetch(&level[vertices[next + 2 * AHEAD] as usize], 1);
                    let soon = pattern.neighbours(vertices[next + AHEAD] as usize);
                    prefetch(soon.as_ptr(), 1);
                }
                for &j in pattern.neighbours(vertices[next] as usize) {
                    // Written whether or not it is new, since the branch would be a guess.
                    let known = level[j as usize];
                    vertices[found] = j;
                    found += usize::from(known == NONE);
                    level[j as usize] = known.min(depth);
                }
                next += 1;
            }
        }

        Self { vertices, starts }
    }

    fn depth(&self) -> usize {
        self.starts.len() - 1
    }

    fn found(&self) -> &[u32] {
        &self.vertices[..self.starts[self.depth()]]
    }

    fn level(&self, l: usize) -> &[u32] {
        &self.vertices[self.starts[l]..self.starts[l + 1]]
    }

    /// The same component, searched again from a corner of this search's last level.
    fn reversed(self, pattern: Graph<'_>, level: &mut [u32]) -> Self {
        let far = self.level(self.depth() - 1).iter().copied();
        let corner = corner(pattern, far);
        for &i in self.found() {
            level[i as usize] = NONE;
        }
        Self::from(pattern, corner, level, self.vertices)
    }

    /// The level that is smallest for the balance that it gives.
    fn separator(&self) -> Option<usize> {
        let score = |l: usize| {
            let (before, after) = (self.starts[l], self.found().len() - self.starts[l + 1]);
            self.level(l).len() as f64 / (before as f64 * after as f64)
        };
        (1..self.depth() - 1).min_by(|&a, &b| score(a).total_cmp(&score(b)))
    }

    fn is_poor(&self, cut: usize) -> bool {
        let size = self.found().len();
        size > 2000 && self.level(cut).len() > self.starts[cut].min(size - self.starts[cut + 1]) / 3
    }

    /// Appends the two sides of a level and then the level, and returns where the sides lie.
    fn cut(
        &self,
        cut: usize,
        pattern: Graph<'_>,
        level: &[u32],
        order: &mut Vec<u32>,
    ) -> [Side; 2] {
        // A vertex of the level that leads no further separates nothing.
        let leads_on = |&&i: &&u32| {
            pattern.neighbours(i as usize).iter().any(|&j| level[j as usize] as usize > cut)
        };
        let start = order.len();
        order.extend(&self.found()[..self.starts[cut]]);
        order.extend(self.level(cut).iter().filter(|i| !leads_on(i)));
        let middle = order.len();
        order.extend(self.found()[self.starts[cut + 1]..].iter().rev());
        let end = order.len();
        order.extend(self.level(cut).iter().filter(leads_on));
        [
            Side { range: start..middle, facing: self.level(cut - 1).len() },
            Side { range: middle..end, facing: self.level(cut + 1).len() },
        ]
    }

    /// Appends every other level, from the larger half, and then the rest.
    fn alternate(&self, order: &mut Vec<u32>) {
        let half = |parity: usize| (parity..self.depth()).step_by(2).flat_map(|l| self.level(l));
        let larger = usize::from(2 * half(1).count() > self.found().len());
        order.extend(half(larger).chain(half(1 - larger)));
    }
}

/// The vertex with the fewest neighbours.
fn corner(pattern: Graph<'_>, vertices: impl Iterator<Item = u32>) -> u32 {
    vertices.min_by_key(|&i| pattern.edges(i as usize).len()).unwrap_or(0)
}

/// One side of a separator: where it lies in the order, and how many of its last vertices face it.
struct Side {
    range: Range<usize>,
    facing: usize,
}

/// The number of levels in the component of vertex 0, and the size of the widest.
pub fn level_profile(pattern: Graph<'_>) -> (usize, usize) {
    let mut level = vec![NONE; pattern.states()];
    let levels = Levels::from(pattern, 0, &mut level, vec![0; pattern.states() + 1])
        .reversed(pattern, &mut level);
    (levels.depth(), (0..levels.depth()).map(|l| levels.level(l).len()).max().unwrap_or(0))
}

/// `None` where levels make poor separators, or on cancellation.
pub fn dissect(pattern: Graph<'_>, parallel: bool, control: &Control) -> Option<Vec<u32>> {
    let (count, dissection) = (pattern.states(), Dissection { parallel, control });
    if count < LEAST_FOR_COORDINATES {
        let mut order: Vec<u32> = (0..count as u32).collect();
        return dissection.arrange(pattern, &mut order, 0, 0).then_some(order);
    }
    let (mut order, left) = coordinates::dissect(pattern, parallel);
    let place = if left.is_empty() { Vec::new() } else { places(&order, count) };
    let (mut rest, mut done, mut parts) = (order.as_mut_slice(), 0, Vec::new());
    for part in left {
        let names;
        (names, rest) = rest[part.start - done..].split_at_mut(part.len());
        parts.push((part.start as u32, names));
        done = part.end;
    }
    let arranged = each(parts, |(start, names)| {
        let part = induced(pattern, names, |j| place[j as usize].wrapping_sub(start));
        dissection.arrange(part.view(), names, 0, 0)
    });
    (!arranged.contains(&false)).then_some(order)
}

/// Each vertex's distance from `root`, or `NONE` if there is no path.
pub(super) fn distances(pattern: Graph<'_>, root: u32) -> Vec<u32> {
    let mut level = vec![NONE; pattern.states()];
    Levels::from(pattern, root, &mut level, vec![0; pattern.states() + 1]);
    level
}

struct Dissection<'a> {
    parallel: bool,
    control: &'a Control,
}

impl Dissection<'_> {
    /// Sorts `names`, which name the vertices of `pattern`, into their order of elimination.
    /// The last `facing` vertices border an earlier separator, whose end is a corner to start from.
    fn arrange(&self, pattern: Graph<'_>, names: &mut [u32], facing: usize, depth: usize) -> bool {
        let count = names.len();
        if depth > 64 || self.control.is_cancelled() {
            return false;
        }
        let mut level = vec![NONE; count];
        let mut arranged = Vec::with_capacity(count);
        let mut parts = Vec::new();
        let mut queue = vec![0; count + 1];
        let known = (facing > 0).then(|| corner(pattern, (count - facing) as u32..count as u32));
        for root in known.into_iter().chain(0..count as u32) {
            if level[root as usize] != NONE {
                continue;
            }
            let levels = Levels::from(pattern, root, &mut level, queue);
            let small = levels.found().len() <= SMALLEST_CUT;
            let levels = if small || known == Some(root) {
                levels
            } else {
                levels.reversed(pattern, &mut level)
            };
            match levels.separator().filter(|_| !small) {
                Some(cut) if levels.is_poor(cut) => return false,
                Some(cut) => parts.push(levels.cut(cut, pattern, &level, &mut arranged)),
                None => levels.alternate(&mut arranged),
            }
            queue = levels.vertices;
        }
        drop(queue);
        for (slot, &vertex) in level.iter_mut().zip(&arranged) {
            *slot = names[vertex as usize];
        }
        names.copy_from_slice(&level);
        drop(level);

        let place = places(&arranged, count);
        let arrange = |side: &Side, names: &mut [u32]| {
            names.len() < 3 || {
                let renumber = |j: u32| place[j as usize].wrapping_sub(side.range.start as u32);
                let part = induced(pattern, &arranged[side.range.clone()], renumber);
                self.arrange(part.view(), names, side.facing, depth + 1)
            }
        };
        parts.iter().all(|[low, high]| {
            let (first, second) =
                names[low.range.start..high.range.end].split_at_mut(low.range.len());
            if self.parallel && first.len() + second.len() > 4096 {
                both(true, || arrange(low, first), || arrange(high, second)) == (true, true)
            } else {
                arrange(low, first) && arrange(high, second)
            }
        })
    }
}
