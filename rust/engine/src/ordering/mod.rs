//! Orders of elimination that keep fill low. Each takes an undirected pattern and returns its
//! vertices, first eliminated first.

mod coordinates;
mod dissection;
mod libraries;

pub use dissection::{dissect, level_profile};
pub use libraries::{minimum_degree, multilevel_dissection, separator_size};

use crate::graph::{Graph, NONE, OwnedGraph, places};

/// The undirected pattern among `states`, renumbered by their place in that list.
pub fn pattern(graph: Graph<'_>, states: &[u32]) -> OwnedGraph {
    let place = places(states, graph.states());
    let links = |i: usize| {
        let ends = graph.neighbours(states[i] as usize).iter().map(|&j| place[j as usize]);
        ends.filter(move |&j| j != NONE && j as usize != i)
    };
    let count = states.len();
    let mut cursor = vec![0u32; count + 1];
    for j in (0..count).flat_map(links) {
        cursor[j as usize + 1] += 1;
    }
    for i in 0..count {
        cursor[i + 1] += cursor[i];
    }
    let mut incoming = vec![0u32; cursor[count] as usize];
    for i in 0..count {
        for j in links(i) {
            incoming[cursor[j as usize] as usize] = i as u32;
            cursor[j as usize] += 1;
        }
    }

    let mut pattern = OwnedGraph::with_capacity(count, incoming.len());
    let mut last_row = vec![NONE; count];
    let mut start = 0;
    for (i, &end) in cursor[..count].iter().enumerate() {
        let both_ways = incoming[start..end as usize].iter().copied().chain(links(i));
        let row = i as u32;
        pattern.push_row(
            both_ways.filter(|&j| std::mem::replace(&mut last_row[j as usize], row) != row),
        );
        start = end as usize;
    }
    pattern
}

/// The part of an undirected pattern among `vertices`, where `place` renumbers them and gives
/// anything else a place beyond their count.
pub fn induced(pattern: Graph<'_>, vertices: &[u32], place: impl Fn(u32) -> u32) -> OwnedGraph {
    let count = vertices.len();
    let edges: usize = vertices.iter().map(|&i| pattern.edges(i as usize).len()).sum();
    let (mut offsets, mut dest) = (vec![0; count + 1], vec![0; edges + 1]);
    let mut length = 0;
    for (&i, end) in vertices.iter().zip(&mut offsets[1..]) {
        for &j in pattern.neighbours(i as usize) {
            // Written whether or not it is kept, since the branch would be a guess.
            dest[length] = place(j);
            length += usize::from((dest[length] as usize) < count);
        }
        *end = length as u32;
    }
    dest.truncate(length);
    OwnedGraph { offsets, dest }
}
