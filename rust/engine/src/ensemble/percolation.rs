//! Samples in which some edges are absent, solved on the graph that all samples share.
//!
//! An absent edge has a rate of zero, which can leave states with no way out. So every inner state
//! has one more edge, its *drain*, to a state that absorbs and never arrives. A state is *idle* in a
//! sample if the start does not reach it, or if it cannot reach the target. An idle state keeps only
//! its drain, and every other state loses it. The answer is unchanged, and no pivot is zero.

use std::collections::VecDeque;

use super::problem::{Observable, Problem};
use crate::graph::Graph;
use crate::number::MAX_WIDTH;

/// One bit for each lane.
pub(super) type LaneSet = u16;
const EVERY_LANE: LaneSet = LaneSet::MAX;
const _: () = assert!(LaneSet::BITS as usize >= MAX_WIDTH);

/// The edges into each state, as `(edge, source)`.
pub(super) struct Incoming {
    offsets: Vec<u32>,
    edges: Vec<(u32, u32)>,
}

impl Incoming {
    pub fn new(graph: Graph<'_>) -> Self {
        let mut edges = Vec::with_capacity(graph.edge_count());
        for source in 0..graph.states() {
            edges.extend(graph.edges(source).map(|edge| (edge as u32, source as u32)));
        }
        let dest = |&(edge, _): &(u32, u32)| graph.dest(edge as usize);
        edges.sort_by_key(dest);
        let first = |state: usize| edges.partition_point(|edge| dest(edge) < state) as u32;
        Self { offsets: (0..=graph.states()).map(first).collect(), edges }
    }

    fn of(&self, state: usize) -> impl Iterator<Item = (usize, usize)> {
        let edges = &self.edges[self.offsets[state] as usize..self.offsets[state + 1] as usize];
        edges.iter().map(|&(edge, source)| (edge as usize, source as usize))
    }
}

/// The connectivity of one batch of samples.
#[derive(Default)]
pub(super) struct Percolation {
    /// The lanes in which each edge is present.
    pub present: Vec<LaneSet>,
    /// The lanes in which each state is idle.
    pub idle: Vec<LaneSet>,
    /// The lanes in which no path from the start arrives, and those in which every path does.
    never: LaneSet,
    surely: LaneSet,
    reached: Vec<LaneSet>,
    arrives: Vec<LaneSet>,
}

impl Percolation {
    /// Finds the idle states from the present edges, and removes the edges out of them.
    pub fn analyse(&mut self, problem: &Problem, incoming: &Incoming) {
        let graph = problem.graph.view();
        let drain = |state: usize| graph.edges(state).end - 1;
        (0..problem.inner.len()).for_each(|state| self.present[drain(state)] = 0);

        let everywhere_if = |holds: bool| if holds { EVERY_LANE } else { 0 };
        self.reached.clear();
        self.reached.extend((0..graph.states()).map(|state| everywhere_if(state == problem.start)));
        let outgoing = |state: usize| graph.edges(state).map(|edge| (edge, graph.dest(edge)));
        spread(&mut self.reached, &self.present, outgoing);
        self.arrives.clear();
        self.arrives.extend(problem.arrived.iter().copied().map(everywhere_if));
        spread(&mut self.arrives, &self.present, |state| incoming.of(state));

        let states = || self.reached.iter().zip(&self.arrives);
        self.never = !self.arrives[problem.start];
        self.surely = !states().fold(0, |lost, (reached, arrives)| lost | (reached & !arrives));
        let open = self.open(problem.observable);
        self.idle.clear();
        self.idle.extend(states().map(|(reached, arrives)| !(reached & arrives & open)));
        for state in 0..problem.inner.len() {
            self.present[graph.edges(state)].iter_mut().for_each(|set| *set &= !self.idle[state]);
        }
    }

    /// The lanes whose answer depends on the rates.
    fn open(&self, observable: Observable) -> LaneSet {
        if observable == Observable::Escape { !(self.never | self.surely) } else { self.surely }
    }

    /// Writes the logarithms that connectivity alone decides.
    pub fn decide(&self, observable: Observable, logs: &mut [f64; MAX_WIDTH]) {
        let open = self.open(observable);
        for (lane, log) in logs.iter_mut().enumerate().filter(|(lane, _)| open >> lane & 1 == 0) {
            *log = match observable {
                Observable::Escape if self.surely >> lane & 1 == 1 => 0.0,
                Observable::Escape => f64::NEG_INFINITY,
                _ => f64::INFINITY,
            };
        }
    }
}

/// Passes each state's lanes along its present `links`, given as `(edge, state)`, until none grows.
fn spread<L: Iterator<Item = (usize, usize)>>(
    sets: &mut [LaneSet],
    present: &[LaneSet],
    links: impl Fn(usize) -> L,
) {
    let mut queued: Vec<bool> = sets.iter().map(|&set| set != 0).collect();
    let mut queue: VecDeque<usize> = (0..sets.len()).filter(|&state| queued[state]).collect();
    while let Some(state) = queue.pop_front() {
        queued[state] = false;
        for (edge, next) in links(state) {
            let gained = sets[state] & present[edge] & !sets[next];
            sets[next] |= gained;
            if gained != 0 && !std::mem::replace(&mut queued[next], true) {
                queue.push_back(next);
            }
        }
    }
}
