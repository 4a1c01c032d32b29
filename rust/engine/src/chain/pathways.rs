//! Splits a flow into paths, widest first (Metzner, Schütte and Vanden-Eijnden).
//!
//! A search that always takes the widest edge out of what it has visited finds the path with the
//! widest bottleneck. On each side of the bottleneck that path is again the widest, and so on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::control::Control;
use crate::error::{Result, ensure};
use crate::graph::{Graph, NONE, selected};

/// Less than this part of an edge's flow, or of the whole, is taken for rounding.
const ROUNDING: f64 = 1e-12;

/// Path `p` visits `states[ends[p - 1]..ends[p]]` and carries `flows[p]`.
#[derive(Default)]
pub struct Pathways {
    pub states: Vec<u32>,
    pub ends: Vec<u64>,
    pub flows: Vec<f64>,
}

/// Takes paths out of finite `flows` until they carry `wanted`, or number `most`.
pub fn pathways(
    graph: Graph<'_>,
    flows: &[f64],
    (source, target): (&[bool], &[bool]),
    (wanted, most): (f64, usize),
    control: &Control,
) -> Result<Pathways> {
    ensure(flows.len() == graph.edge_count(), "each edge needs one flow")?;
    ensure([source.len(), target.len()] == [graph.states(); 2], "each state needs one flag")?;
    let mut search = Search {
        graph,
        left: flows.to_vec(),
        width: vec![0.0; graph.states()],
        entry: vec![(NONE, 0); graph.states()],
        touched: Vec::new(),
        frontier: BinaryHeap::new(),
    };
    let (source, mut found, mut carried) = (selected(source), Pathways::default(), 0.0);
    while found.flows.len() < most && carried < wanted * (1.0 - ROUNDING) {
        control.check()?;
        let Some(end) = search.widest(&source, target) else { break };
        let before = |&state: &u32| Some(search.entry[state as usize].0).filter(|&i| i != NONE);
        let mut path: Vec<u32> = std::iter::successors(Some(end), before).collect();
        path.reverse();
        let edges = path[1..].iter().map(|&state| search.entry[state as usize].1 as usize);
        let flow = edges.clone().map(|edge| search.left[edge]).fold(f64::INFINITY, f64::min);
        for edge in edges {
            let left = search.left[edge] - flow;
            search.left[edge] = if left > ROUNDING * flows[edge] { left } else { 0.0 };
        }
        carried += flow;
        found.states.extend(path);
        found.ends.push(found.states.len() as u64);
        found.flows.push(flow);
        // Here, and again as the caller's labels.
        control.require(40.0 * found.states.len() as f64)?;
    }
    Ok(found)
}

struct Search<'a> {
    graph: Graph<'a>,
    /// The flow that no path has taken yet.
    left: Vec<f64>,
    /// The widest edge seen into each state, and infinity once the state is visited.
    width: Vec<f64>,
    /// That edge's source, and the edge.
    entry: Vec<(u32, u32)>,
    touched: Vec<u32>,
    /// Positive doubles sort as their bits do.
    frontier: BinaryHeap<(u64, Reverse<u32>)>,
}

impl Search<'_> {
    /// The state of `target` in which the widest path ends.
    fn widest(&mut self, source: &[u32], target: &[bool]) -> Option<u32> {
        self.touched.drain(..).for_each(|state| self.width[state as usize] = 0.0);
        self.frontier.clear();
        source.iter().for_each(|&state| self.width[state as usize] = f64::INFINITY);
        source.iter().for_each(|&state| self.visit(state));
        while let Some((_, Reverse(state))) = self.frontier.pop() {
            if target[state as usize] {
                return Some(state);
            }
            if self.width[state as usize].is_finite() {
                self.visit(state);
            }
        }
        None
    }

    fn visit(&mut self, state: u32) {
        self.width[state as usize] = f64::INFINITY;
        for edge in self.graph.edges(state as usize) {
            let (next, flow) = (self.graph.dest(edge), self.left[edge]);
            if flow > self.width[next] {
                self.width[next] = flow;
                self.entry[next] = (state, edge as u32);
                self.touched.push(next as u32);
                self.frontier.push((flow.to_bits(), Reverse(next as u32)));
            }
        }
    }
}
