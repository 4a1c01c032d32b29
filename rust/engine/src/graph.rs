//! Directed graphs in compressed rows, and what their connectivity alone decides.

use std::ops::Range;

use crate::error::{Result, ensure};

/// Stands for "no state" in arrays of indices.
pub(crate) const NONE: u32 = u32::MAX;

/// The edges out of state `i` are `offsets[i]..offsets[i + 1]`, and edge `e` leads to `dest[e]`.
#[derive(Clone, Copy)]
pub struct Graph<'a> {
    offsets: &'a [u32],
    dest: &'a [u32],
}

/// Some path from the state ends in the target.
pub const ARRIVES: u8 = 1;
/// Some path from the state can never end in the target.
pub const FAILS: u8 = 2;

impl<'a> Graph<'a> {
    pub fn new(offsets: &'a [u32], dest: &'a [u32]) -> Result<Self> {
        ensure(
            offsets.first() == Some(&0)
                && offsets.is_sorted()
                && offsets.last().is_some_and(|&end| end as usize == dest.len()),
            "row offsets must rise from 0 to the number of edges",
        )?;
        ensure(offsets.len() <= 1 << 31, "a graph has fewer than 2^31 states")?;
        let furthest = dest.iter().copied().max().map_or(0, |state| state as usize + 1);
        ensure(furthest < offsets.len(), "an edge leads outside the graph")?;
        Ok(Self { offsets, dest })
    }

    #[inline(always)]
    pub fn states(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn edge_count(&self) -> usize {
        self.dest.len()
    }

    #[inline(always)]
    pub(crate) fn edges(&self, state: usize) -> Range<usize> {
        self.offsets[state] as usize..self.offsets[state + 1] as usize
    }

    #[inline(always)]
    pub(crate) fn dest(&self, edge: usize) -> usize {
        self.dest[edge] as usize
    }

    #[inline(always)]
    pub(crate) fn neighbours(&self, state: usize) -> &'a [u32] {
        &self.dest[self.edges(state)]
    }

    /// The states that paths from `starts` visit, when they stop on leaving `inner`.
    pub fn reached(&self, starts: &[bool], inner: &[bool]) -> Vec<bool> {
        let mut seen = starts.to_vec();
        let mut pending: Vec<usize> = (0..self.states()).filter(|&i| starts[i]).collect();
        while let Some(state) = pending.pop() {
            if inner[state] {
                for &next in self.neighbours(state) {
                    if !std::mem::replace(&mut seen[next as usize], true) {
                        pending.push(next as usize);
                    }
                }
            }
        }
        seen
    }

    /// [`ARRIVES`] and [`FAILS`] for each state, when `target` and `avoid` absorb.
    ///
    /// One pass of Tarjan's algorithm: a class is finished after every class that it leads to.
    pub fn fates(&self, target: &[bool], avoid: &[bool]) -> Vec<u8> {
        let absorbed = |i: usize| if target[i] { ARRIVES } else { FAILS * u8::from(avoid[i]) };
        let mut fate: Vec<u8> = (0..self.states()).map(absorbed).collect();
        // The order of first visit: 0 before it, NONE once the state's class is finished.
        let mut visit: Vec<u32> = fate.iter().map(|&f| if f == 0 { 0 } else { NONE }).collect();
        let mut open: Vec<usize> = Vec::new();
        let mut path: Vec<(usize, usize, u32)> = Vec::new();
        let mut visits = 0;
        for root in 0..self.states() {
            let mut entering = (visit[root] == 0).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    visits += 1;
                    visit[state] = visits;
                    open.push(state);
                    path.push((state, self.edges(state).start, visits));
                }
                let Some((state, mut edge, mut earliest)) = path.pop() else { break };
                let (end, mut found) = (self.edges(state).end, fate[state]);
                for &next in &self.dest[edge..end] {
                    let seen = visit[next as usize];
                    if seen == 0 {
                        break;
                    }
                    found |= fate[next as usize];
                    earliest = earliest.min(seen);
                    edge += 1;
                }
                fate[state] = found;
                if edge < end {
                    path.push((state, edge, earliest));
                    entering = Some(self.dest(edge));
                } else if earliest == visit[state] {
                    let shared = if found == 0 { FAILS } else { found };
                    while let Some(member) = open.pop() {
                        (fate[member], visit[member]) = (shared, NONE);
                        if member == state {
                            break;
                        }
                    }
                } else if let Some(parent) = path.last_mut() {
                    parent.2 = parent.2.min(earliest);
                }
            }
        }
        fate
    }
}

/// A graph that owns its arrays, built a row at a time.
#[derive(Clone)]
pub(crate) struct OwnedGraph {
    pub offsets: Vec<u32>,
    pub dest: Vec<u32>,
}

impl OwnedGraph {
    pub fn with_capacity(states: usize, edges: usize) -> Self {
        let mut offsets = Vec::with_capacity(states + 1);
        offsets.push(0);
        Self { offsets, dest: Vec::with_capacity(edges) }
    }

    #[inline]
    pub fn push_row(&mut self, neighbours: impl IntoIterator<Item = u32>) {
        self.dest.extend(neighbours);
        self.offsets.push(self.dest.len() as u32);
    }

    #[inline(always)]
    pub fn view(&self) -> Graph<'_> {
        Graph { offsets: &self.offsets, dest: &self.dest }
    }
}

/// For each state, its place in `listed`, or [`NONE`].
pub(crate) fn places(listed: &[u32], states: usize) -> Vec<u32> {
    let mut place = vec![NONE; states];
    for (index, &state) in listed.iter().enumerate() {
        place[state as usize] = index as u32;
    }
    place
}

/// The states that a mask selects.
pub(crate) fn selected(mask: &[bool]) -> Vec<u32> {
    (0..mask.len() as u32).filter(|&i| mask[i as usize]).collect()
}
