//! One class as a chain of its own, numbered breadth first.
//!
//! That order keeps neighbours near in memory and suits a sweep, and its levels are the planner's
//! first estimate of what elimination and iteration would cost.

use super::classes::Classes;
use super::rows::Rows;
use crate::control::Control;
use crate::graph::{Graph, NONE};
use crate::network::Network;
use crate::number::Wide;

/// Marks a position that already holds the state's new number.
const FOUND: u32 = 1 << 31;

pub(crate) struct Block {
    /// The class, and then one state for everything outside it.
    pub rows: Rows,
    /// The number of levels, and the size of the widest.
    pub depth: usize,
    pub width: usize,
}

impl Block {
    /// Searches from those of `roots` that are in the class, and reorders the class to match.
    pub(super) fn new(
        network: Network<'_>,
        classes: &mut Classes,
        class: usize,
        roots: &[u32],
    ) -> Self {
        let (graph, range) = (network.graph, classes.range(class));
        let (count, start) = (range.len(), range.start as u32);
        let Classes { order, position, .. } = classes;
        let states = &mut order[range];
        let edges: usize = states.iter().map(|&state| graph.edges(state as usize).len()).sum();
        let mut rows = Rows::with_capacity(count + 1, edges + edges / 64);
        let mut queue: Vec<u32> = Vec::with_capacity(count);
        let mut number = |state: u32, queue: &mut Vec<u32>| {
            let own = &mut position[state as usize];
            if (own.wrapping_sub(start) as usize) < count {
                *own = FOUND | queue.len() as u32;
                queue.push(state);
            }
            (*own ^ FOUND).min(count as u32)
        };
        roots.iter().for_each(|&root| _ = number(root, &mut queue));
        let mut others = states.iter().min().into_iter().chain(states.iter());
        let (mut depth, mut width, mut done) = (0, 0, 0);
        while done < count {
            while queue.len() == done {
                number(*others.next().expect("a state remains"), &mut queue);
            }
            let level = done..queue.len();
            (depth, width, done) = (depth + 1, width.max(level.len()), level.end);
            for place in level {
                if let Some(&later) = queue.get(place + 4) {
                    network.prefetch_row(later as usize);
                }
                rows.copy(network, queue[place] as usize, |&j| number(j, &mut queue));
                rows.close_row();
            }
        }
        rows.close_row();
        states.copy_from_slice(&queue);
        states.iter().zip(start..NONE).for_each(|(&state, place)| position[state as usize] = place);
        Self { rows, depth, width }
    }

    /// The states below `inner` that positive rates lead to from `start`, and their list. `None`
    /// on cancellation.
    pub fn reached(
        graph: Graph<'_>,
        inner: usize,
        start: usize,
        rate: impl Fn(usize, usize) -> Wide,
        control: &Control,
    ) -> Option<(Self, Vec<u32>)> {
        let (mut place, mut queue) = (vec![NONE; inner], vec![start as u32]);
        place[start] = 0;
        let mut rows = Rows::with_capacity(inner + 1, graph.edge_count() + 1);
        let (mut depth, mut width, mut done) = (0, 0, 0);
        while done < queue.len() {
            let level = done..queue.len();
            (depth, width, done) = (depth + 1, width.max(level.len()), level.end);
            for index in level {
                control.check().ok()?;
                let state = queue[index] as usize;
                for edge in graph.edges(state) {
                    let (dest, rate) = (graph.dest(edge), rate(state, edge));
                    if !rate.is_zero() {
                        if place.get(dest) == Some(&NONE) {
                            place[dest] = queue.len() as u32;
                            queue.push(dest as u32);
                        }
                        rows.push(place.get(dest).copied().unwrap_or(NONE), rate);
                    }
                }
                rows.close_row();
            }
        }
        rows.close_with_sink();
        Some((Self { rows, depth, width }, queue))
    }

    pub fn states(&self) -> usize {
        self.rows.view().graph.states() - 1
    }

    /// About how many powers of two the solution is sure to span, because every state of a level
    /// moves outwards faster than any later state moves back.
    pub(super) fn drift(&self) -> f64 {
        let (network, count) = (self.rows.view(), self.states());
        // The search numbered states as it found them, so a new highest number is a level further out.
        let mut level = vec![0u32; count + 1];
        let (mut slowest, mut fastest) = (vec![f64::INFINITY; self.depth], vec![0.0; self.depth]);
        let (mut found, mut longest_return) = (0, 1);
        for state in 0..count {
            let (own, mut onward, mut back) = (level[state], 0.0, 0.0);
            found = found.max(state);
            for (edge, &dest) in network.graph.edges(state).zip(network.graph.neighbours(state)) {
                if (found + 1..count).contains(&(dest as usize)) {
                    (found, level[dest as usize]) = (dest as usize, own + 1);
                }
                if level[dest as usize] > own {
                    onward += network.double(edge);
                } else if level[dest as usize] < own {
                    back += network.double(edge);
                    longest_return = longest_return.max(own - level[dest as usize]);
                }
            }
            let own = (own as usize).min(self.depth - 1);
            (slowest[own], fastest[own]) = (slowest[own].min(onward), f64::max(fastest[own], back));
        }
        let (mut powers, mut back) = (0.0, 0.0);
        for (onward, own_back) in slowest.into_iter().zip(fastest).rev() {
            if back > 0.0 && onward > back && onward.is_finite() {
                powers += (onward / back).log2();
            }
            back = f64::max(back, own_back);
        }
        powers / f64::from(longest_return)
    }

    pub fn edges(&self) -> usize {
        self.rows.view().graph.edges(self.states()).start
    }
}
