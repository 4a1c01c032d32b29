//! Splits the states in two: an independent set that is eliminated on the fly, and the rest.
//!
//! On a bipartite graph this halves both the steps of a Krylov method and its vectors.

use crate::graph::{Graph, NONE, OwnedGraph, places};

/// Rows are the independent states, then the others. Links are the edges among all of them.
pub struct Split {
    states: Vec<u32>,
    independent: usize,
    row: Vec<u32>,
    links: OwnedGraph,
    edges: Vec<u32>,
}

impl Split {
    /// `pattern` is the undirected pattern among `inner`.
    pub fn new(graph: Graph<'_>, inner: &[u32], pattern: Graph<'_>) -> Self {
        let chosen = independent_set(pattern);
        let side = |wanted: bool| inner.iter().zip(&chosen).filter(move |(_, c)| **c == wanted);
        let states: Vec<u32> = side(true).chain(side(false)).map(|(&state, _)| state).collect();
        let row = places(&states, graph.states());
        let mut links = OwnedGraph::with_capacity(states.len(), pattern.edge_count());
        let mut edges = Vec::with_capacity(pattern.edge_count());
        for &state in &states {
            let first = edges.len();
            let within = graph.edges(state as usize).filter(|&edge| row[graph.dest(edge)] != NONE);
            edges.extend(within.map(|edge| edge as u32));
            links.push_row(edges[first..].iter().map(|&edge| row[graph.dest(edge as usize)]));
        }
        Self { independent: side(true).count(), states, row, links, edges }
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.states.len()
    }

    #[inline(always)]
    pub fn states(&self) -> &[u32] {
        &self.states
    }

    #[inline(always)]
    pub fn independent(&self) -> usize {
        self.independent
    }

    /// A state's row, which is beyond `rows` for a state that absorbs.
    #[inline(always)]
    pub fn row_of(&self, state: usize) -> usize {
        self.row[state] as usize
    }

    /// The rows that a row leads to, and the edges that do.
    #[inline(always)]
    pub fn links(&self, row: usize) -> (&[u32], &[u32]) {
        let links = self.links.view();
        (links.neighbours(row), &self.edges[links.edges(row)])
    }
}

/// Chooses greedily in breadth-first order, which finds one colour of a bipartite graph.
fn independent_set(pattern: Graph<'_>) -> Vec<bool> {
    let count = pattern.states();
    let (mut chosen, mut seen) = (vec![false; count], vec![false; count]);
    let mut queue = Vec::with_capacity(count);
    let loosest = (0..count).min_by_key(|&i| pattern.edges(i).len());
    let mut next = 0;
    for root in loosest.into_iter().chain(0..count) {
        if !std::mem::replace(&mut seen[root], true) {
            queue.push(root);
        }
        while let Some(&i) = queue.get(next) {
            next += 1;
            chosen[i] = !pattern.neighbours(i).iter().any(|&j| chosen[j as usize]);
            for &j in pattern.neighbours(i) {
                if !std::mem::replace(&mut seen[j as usize], true) {
                    queue.push(j as usize);
                }
            }
        }
    }
    chosen
}
