//! A network that owns its arrays, built a row at a time.

use super::parts::{Team, runs};
use crate::graph::OwnedGraph;
use crate::network::Network;
use crate::number::Wide;
use crate::tasks::each;

/// Rates are plain doubles for as long as every one of them is.
pub(crate) struct Rows {
    graph: OwnedGraph,
    mantissas: Vec<f64>,
    exponents: Option<Vec<f64>>,
}

/// Rates within this power of two of 1 may be held without an exponent.
const PLAIN_EXPONENT: f64 = 960.0;

impl Rows {
    pub fn with_capacity(states: usize, edges: usize) -> Self {
        let graph = OwnedGraph::with_capacity(states, edges);
        Self { graph, mantissas: Vec::with_capacity(edges), exponents: None }
    }

    pub fn view(&self) -> Network<'_> {
        Network::of_parts(self.graph.view(), &self.mantissas, self.exponents.as_deref())
    }

    /// Adds an edge to the open row.
    #[inline]
    pub fn push(&mut self, dest: u32, rate: Wide) {
        if self.exponents.is_none() && rate.exponent().abs() <= PLAIN_EXPONENT {
            self.mantissas.push(rate.narrow());
        } else {
            self.exponents().push(rate.exponent());
            self.mantissas.push(rate.mantissa());
        }
        self.graph.dest.push(dest);
    }

    fn exponents(&mut self) -> &mut Vec<f64> {
        self.exponents.get_or_insert_with(|| {
            let mut zeros = Vec::with_capacity(self.mantissas.capacity());
            zeros.resize(self.mantissas.len(), 0.0);
            zeros
        })
    }

    /// Adds all edges of a state of `network` to the open row, with their ends renumbered.
    #[inline]
    pub fn copy(&mut self, network: Network<'_>, state: usize, place: impl FnMut(&u32) -> u32) {
        let edges = network.graph.edges(state);
        match network.exponents {
            Some(exponents) => self.exponents().extend(&exponents[edges.clone()]),
            None => {
                self.exponents.iter_mut().for_each(|own| own.extend(edges.clone().map(|_| 0.0)))
            }
        }
        self.mantissas.extend_from_slice(&network.mantissas[edges]);
        self.graph.dest.extend(network.graph.neighbours(state).iter().map(place));
    }

    #[inline]
    pub fn close_row(&mut self) {
        self.graph.push_row([]);
    }

    /// Adds a last state with no edges, and leads to it every edge that points beyond the others.
    pub fn close_with_sink(&mut self) {
        let sink = self.graph.view().states() as u32;
        self.graph.dest.iter_mut().for_each(|dest| *dest = sink.min(*dest));
        self.close_row();
    }

    /// Gives the last state these edges in place of its own.
    pub fn replace_last_row(&mut self, edges: impl IntoIterator<Item = (u32, Wide)>) {
        self.graph.offsets.pop();
        let kept = self.graph.offsets[self.graph.offsets.len() - 1] as usize;
        self.graph.dest.truncate(kept);
        self.mantissas.truncate(kept);
        if let Some(exponents) = &mut self.exponents {
            exponents.truncate(kept);
        }
        edges.into_iter().for_each(|(dest, rate)| self.push(dest, rate));
        self.close_row();
    }

    /// The same edges, listed by the state that they enter.
    pub fn transposed(network: Network<'_>, team: Team<'_>) -> Self {
        let graph = network.graph;
        let (states, edges) = (graph.states(), graph.edge_count());
        let mut offsets = vec![0u32; states + 1];
        (0..edges).for_each(|edge| offsets[graph.dest(edge) + 1] += 1);
        (0..states).for_each(|j| offsets[j + 1] += offsets[j]);
        let mut rows = Self {
            graph: OwnedGraph { offsets, dest: vec![0; edges] },
            mantissas: vec![0.0; edges],
            exponents: network.exponents.map(|_| vec![0.0; edges]),
        };
        // Each thread reads every edge, and writes those that enter its own states.
        let parts = runs(rows.graph.view(), states, team.threads);
        let (offsets, mut ends) = (&rows.graph.offsets, rows.graph.dest.as_mut_slice());
        let (mut mantissas, mut exponents) =
            (rows.mantissas.as_mut_slice(), rows.exponents.as_deref_mut().unwrap_or_default());
        let tasks = parts.into_iter().map(|run| {
            let own = ..(offsets[run.end] - offsets[run.start]) as usize;
            let values = [&mut mantissas, &mut exponents]
                .map(|rest| rest.split_off_mut(own).unwrap_or_default());
            (run, ends.split_off_mut(own).unwrap_or_default(), values)
        });
        each(tasks, |(run, ends, [mantissas, exponents])| {
            let mut cursors: Vec<u32> =
                offsets[run.clone()].iter().map(|o| o - offsets[run.start]).collect();
            for source in 0..states {
                team.control.leave_if_cancelled();
                for (edge, &dest) in graph.edges(source).zip(graph.neighbours(source)) {
                    if let Some(cursor) = cursors.get_mut((dest as usize).wrapping_sub(run.start)) {
                        let slot = std::mem::replace(cursor, *cursor + 1) as usize;
                        (ends[slot], mantissas[slot]) = (source as u32, network.mantissas[edge]);
                        network.exponents.inspect(|given| exponents[slot] = given[edge]);
                    }
                }
            }
        });
        rows
    }
}
