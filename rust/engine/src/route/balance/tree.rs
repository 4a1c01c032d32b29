//! A spanning tree of the largest flows, directions ignored, by Prim's algorithm.
//!
//! Flows are ranked by the sum of the exponents of their two factors. No edge that crosses the cut
//! of a tree edge outranks it. Among equals the first found wins, which keeps the tree shallow.

use std::collections::BinaryHeap;

use super::{Circuit, Weight};
use crate::control::Control;

/// The powers of two by which two components may drift apart before the tree is made again.
pub(super) const DRIFT: i64 = 6;
const JOINED: u32 = u32::MAX;
/// Marks an edge that leads from the parent to the state.
const DOWN: u32 = 1 << 31;

/// A state, and the edge that joins it to its parent.
#[derive(Clone, Copy, Default)]
pub(super) struct Branch {
    pub state: u32,
    pub parent: u32,
    /// An edge of the parent: in `out` if it leads `down` to the state, and otherwise in `into`.
    pub edge: u32,
    pub down: bool,
    /// The place after the last of its descendants.
    pub end: u32,
}

pub(crate) struct Tree {
    /// Depth first, from the root.
    pub(super) branches: Vec<Branch>,
    /// The law's exponents when the flows were ranked.
    exponents: Vec<i32>,
}

/// What the search knows of a state, in one piece of memory: the best edge to it so far.
#[derive(Clone, Copy, Default)]
struct Link {
    exponent: i32,
    rank: u32,
    parent: u32,
    edge: u32,
}

/// States by rank, highest first, and otherwise in their order of arrival.
struct Queue {
    /// For each rank, one more than its place in `lines`.
    line_of: Vec<u32>,
    /// The states of a rank, and how many of them have left.
    lines: Vec<(Vec<u32>, usize)>,
    ranks: BinaryHeap<u32>,
}

impl Queue {
    #[inline(always)]
    fn push(&mut self, rank: u32, state: usize) {
        let line = &mut self.line_of[rank as usize];
        if *line == 0 {
            self.lines.push((Vec::new(), 0));
            *line = self.lines.len() as u32;
        }
        let (states, _) = &mut self.lines[*line as usize - 1];
        if states.is_empty() {
            self.ranks.push(rank);
        }
        states.push(state as u32);
    }

    /// The next state, and one that is likely to come soon.
    #[inline(always)]
    fn pop(&mut self) -> Option<(usize, usize)> {
        let rank = *self.ranks.peek()?;
        let (states, gone) = &mut self.lines[self.line_of[rank as usize] as usize - 1];
        let (state, soon) = (states[*gone], states[(*gone + 3).min(states.len() - 1)]);
        *gone += 1;
        if *gone == states.len() {
            states.clear();
            *gone = 0;
            self.ranks.pop();
        }
        Some((state as usize, soon as usize))
    }
}

impl Tree {
    /// `None` if the flows span too wide a range or do not connect the states, or on cancellation.
    pub fn new(circuit: &Circuit<'_>, law: &[Weight], control: &Control) -> Option<Self> {
        let (count, (least, most)) = (circuit.states(), circuit.flow_span(law)?);
        let line_of = vec![0; (most - least + 2) as usize];
        let mut queue = Queue { line_of, lines: Vec::new(), ranks: BinaryHeap::new() };
        let root = (0..count).max_by_key(|&state| law[state].exponent)?;
        let origin = law[root].exponent;
        let link = |weight: &Weight| Link {
            exponent: (weight.exponent - origin) as i32,
            ..Link::default()
        };
        let mut links: Vec<Link> = law.iter().map(link).collect();
        let mut joined: Vec<u32> = Vec::with_capacity(count);
        queue.push(0, root);
        while let Some((parent, soon)) = queue.pop() {
            if std::mem::replace(&mut links[parent].rank, JOINED) == JOINED {
                continue;
            }
            joined.push(parent as u32);
            control.check().ok()?;
            circuit.out.prefetch_row(soon);
            circuit.into.prefetch_row(soon);
            let own = links[parent].exponent;
            let mut offer = |link: &mut Link, state: usize, edge: u32, exponent: i64| {
                let rank = (exponent + origin - least + 1) as u32;
                if rank > link.rank {
                    (link.rank, link.parent, link.edge) = (rank, parent as u32, edge);
                    queue.push(rank, state);
                }
            };
            circuit.for_each_edge(
                parent,
                true,
                #[inline(always)]
                |edge, dest, rate| {
                    offer(
                        &mut links[dest],
                        dest,
                        edge as u32 | DOWN,
                        i64::from(own) + rate.exponent,
                    );
                },
            );
            circuit.for_each_edge(
                parent,
                false,
                #[inline(always)]
                |edge, source, rate| {
                    let exponent = i64::from(links[source].exponent) + rate.exponent;
                    offer(&mut links[source], source, edge as u32, exponent);
                },
            );
        }
        let exponents = links.iter().map(|link| link.exponent).collect();
        (joined.len() == count)
            .then(|| Self { branches: depth_first(&joined, &mut links), exponents })
    }

    /// Whether the ranks of the flows of `law` are still within [`DRIFT`] of their order.
    pub fn suits(&self, law: &[Weight]) -> bool {
        let drifts =
            law.iter().zip(&self.exponents).map(|(now, then)| now.exponent - i64::from(*then));
        let (least, most) = drifts.fold((i64::MAX, i64::MIN), |(a, b), d| (a.min(d), b.max(d)));
        most - least <= DRIFT
    }
}

/// Lays out the states of `joined`, in which parents come first, so that subtrees are runs.
fn depth_first(joined: &[u32], links: &mut [Link]) -> Vec<Branch> {
    // The ranks have served, and now hold each subtree's size, then the place of its next child.
    links.iter_mut().for_each(|link| link.rank = 1);
    for &state in joined[1..].iter().rev() {
        let Link { parent, rank: size, .. } = links[state as usize];
        links[parent as usize].rank += size;
    }
    let root = Branch { state: joined[0], end: joined.len() as u32, ..Branch::default() };
    let mut branches = vec![root; joined.len()];
    links[joined[0] as usize].rank = 1;
    for &state in &joined[1..] {
        let Link { parent, edge, rank: size, .. } = links[state as usize];
        let place = links[parent as usize].rank;
        links[parent as usize].rank += size;
        links[state as usize].rank = place + 1;
        branches[place as usize] =
            Branch { state, parent, edge: edge & !DOWN, down: edge >= DOWN, end: place + size };
    }
    branches
}
