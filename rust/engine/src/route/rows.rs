//! A network that owns its arrays, built a row at a time.

use crate::graph::OwnedGraph;
use crate::network::Network;
use crate::number::Wide;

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
    pub fn transposed(network: Network<'_>) -> Self {
        let graph = network.graph;
        let (states, edges) = (graph.states(), graph.edge_count());
        // Each row's cursor sits one place on, and ends as the offset of the next row.
        let mut offsets = vec![0u32; states + 2];
        (0..edges).for_each(|edge| offsets[graph.dest(edge) + 2] += 1);
        (2..states + 2).for_each(|j| offsets[j] += offsets[j - 1]);
        let (mut dest, mut mantissas) = (vec![0; edges], vec![0.0; edges]);
        let mut exponents = network.exponents.map(|_| vec![0.0; edges]);
        for source in 0..states {
            for edge in graph.edges(source) {
                let cursor = &mut offsets[graph.dest(edge) + 1];
                let slot = *cursor as usize;
                *cursor += 1;
                (dest[slot], mantissas[slot]) = (source as u32, network.mantissas[edge]);
                if let (Some(own), Some(given)) = (&mut exponents, network.exponents) {
                    own[slot] = given[edge];
                }
            }
        }
        offsets.pop();
        Self { graph: OwnedGraph { offsets, dest }, mantissas, exponents }
    }
}
