//! Directed graphs in compressed rows, and what their connectivity alone decides.

use std::ops::Range;

use crate::error::{Result, ensure};
use crate::number::Scalar;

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
        // Every call from Python checks its graph, so these two passes are made in lanes.
        let (rising, furthest) = f64::accelerate(
            #[inline(always)]
            || {
                let pairs = offsets.iter().zip(offsets.iter().skip(1));
                (
                    pairs.fold(true, |all, (a, b)| all & (a <= b)),
                    dest.iter().fold(0, |most, &j| j.max(most)),
                )
            },
        );
        ensure(
            offsets.first() == Some(&0)
                && rising
                && offsets.last().is_some_and(|&end| end as usize == dest.len()),
            "row offsets must rise from 0 to the number of edges",
        )?;
        ensure(offsets.len() <= 1 << 31, "a graph has fewer than 2^31 states")?;
        ensure(
            dest.is_empty() || (furthest as usize) < offsets.len() - 1,
            "an edge leads outside the graph",
        )?;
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
    pub fn edges(&self, state: usize) -> Range<usize> {
        self.offsets[state] as usize..self.offsets[state + 1] as usize
    }

    #[inline(always)]
    pub(crate) fn dest(&self, edge: usize) -> usize {
        self.dest[edge] as usize
    }

    #[inline(always)]
    pub fn neighbours(&self, state: usize) -> &'a [u32] {
        &self.dest[self.edges(state)]
    }

    /// The first row that begins at `edge` or later.
    pub(crate) fn first_row_from(&self, edge: usize) -> usize {
        self.offsets.partition_point(|&offset| (offset as usize) < edge)
    }

    #[inline(always)]
    pub(crate) fn prefetch_offset(&self, state: usize) {
        crate::number::prefetch(&raw const self.offsets[state], 1);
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
    pub fn fates(&self, target: &[bool], avoid: &[bool]) -> Vec<u8> {
        let mut fates = Fates::new(*self, target, avoid);
        self.for_each_class(|state| !(target[state] || avoid[state]), |class| fates.decide(class));
        fates.of_state
    }

    /// Calls `found` on the communicating classes among the states that are `inner`, each after
    /// every class that it leads to. This is Tarjan's algorithm.
    pub(crate) fn for_each_class(
        &self,
        inner: impl Fn(usize) -> bool,
        mut found: impl FnMut(&[u32]),
    ) {
        // One more than a state's place among the open ones: 0 before it is found, and NONE once its
        // class is finished.
        let mut visit: Vec<u32> =
            (0..self.states()).map(|i| if inner(i) { 0 } else { NONE }).collect();
        let (mut open, mut path) = (Vec::<u32>::new(), Vec::<[u32; 3]>::new());
        // Models are mostly listed from their start onwards, so their last states finish at once.
        for root in (0..self.states()).rev() {
            let mut entering = (visit[root] == 0).then_some(root as u32);
            let mut returned = NONE;
            loop {
                let [state, edge, mut earliest] = if let Some(state) = entering.take() {
                    open.push(state);
                    visit[state as usize] = open.len() as u32;
                    [state, self.offsets[state as usize], open.len() as u32]
                } else if let Some([state, edge, earliest]) = path.pop() {
                    [state, edge, earliest.min(returned)]
                } else {
                    break;
                };
                for edge in edge..self.offsets[state as usize + 1] {
                    let next = self.dest[edge as usize];
                    if visit[next as usize] == 0 {
                        path.push([state, edge + 1, earliest]);
                        entering = Some(next);
                        break;
                    }
                    earliest = earliest.min(visit[next as usize]);
                }
                returned = earliest;
                if entering.is_none() && earliest == visit[state as usize] {
                    let first = earliest as usize - 1;
                    found(&open[first..]);
                    open.drain(first..).for_each(|member| visit[member as usize] = NONE);
                }
            }
        }
    }
}

/// The fates of states, decided class by class.
pub(crate) struct Fates<'a> {
    graph: Graph<'a>,
    pub of_state: Vec<u8>,
    /// Every fate that some state has so far.
    seen: u8,
}

impl<'a> Fates<'a> {
    pub fn new(graph: Graph<'a>, target: &[bool], avoid: &[bool]) -> Self {
        let absorbed = |(&target, &avoid)| if target { ARRIVES } else { FAILS * u8::from(avoid) };
        let of_state: Vec<u8> = target.iter().zip(avoid).map(absorbed).collect();
        Self { graph, seen: of_state.iter().fold(0, |seen, fate| seen | fate), of_state }
    }

    /// Every class that this one leads to must have been decided.
    #[inline(always)]
    pub fn decide(&mut self, class: &[u32]) {
        let mut found = 0;
        for &state in class {
            for &next in self.graph.neighbours(state as usize) {
                found |= self.of_state[next as usize];
            }
            if found == self.seen {
                break;
            }
        }
        let fate = if found == 0 { FAILS } else { found };
        self.seen |= fate;
        class.iter().for_each(|&state| self.of_state[state as usize] = fate);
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
