//! The index maps that put every rate and every update in its place in a front.

use std::ops::Range;

use super::outline::{Front, Outline, Symmetry, scratch_len};
use crate::control::Control;
use crate::error::Result;
use crate::graph::{Graph, NONE, places};
use crate::tasks::both;

/// One front. Its states are numbered by position: the order of elimination.
#[derive(Clone, Copy)]
pub struct Step {
    pub front: Front,
    /// The first step of this one's subtree.
    pub subtree: u32,
    /// The position of its first pivot.
    pub first: usize,
    /// Where its part of the factor begins.
    pub factor: usize,
    borders: usize,
    inbound_end: usize,
}

/// An edge from a border state to a pivot.
#[derive(Clone, Copy)]
pub struct Inbound {
    pub source: u32,
    pub edge: u32,
    pub row: u32,
}

/// An immutable recipe for eliminating any rates on one graph.
pub struct Plan {
    pub symmetry: Symmetry,
    /// The state at each position: the eliminated ones, then the kept ones.
    pub order: Vec<u32>,
    /// How many states are eliminated.
    pub pivots: usize,
    pub steps: Vec<Step>,
    pub factor_len: usize,
    /// Each edge's column in the front of whichever end goes first. For a pivot's own edges,
    /// those that an earlier front has taken are told apart by `TAKEN`.
    column: Vec<u32>,
    /// Where one general front holds every state, each state's column stands for all its edges'.
    pub column_of_state: Option<Vec<u32>>,
    inbound: Vec<Inbound>,
    borders: Vec<u32>,
    /// For each entry of `borders`, its row in the parent's front.
    rows_in_parent: Vec<u32>,
}

const TAKEN: u32 = 1 << 31;

impl Plan {
    pub fn new(outline: &Outline, graph: Graph<'_>, control: &Control) -> Result<Self> {
        let border_len = outline.fronts.iter().map(|front| front.shape.border).sum();
        let mut plan = Self {
            symmetry: outline.symmetry,
            order: outline.order.clone(),
            pivots: 0,
            steps: Vec::with_capacity(outline.fronts.len()),
            factor_len: 0,
            column: Vec::new(),
            column_of_state: None,
            inbound: Vec::new(),
            borders: Vec::with_capacity(border_len),
            rows_in_parent: vec![0; border_len],
        };
        let position = places(&outline.order, graph.states());
        let find = || plan.find_borders(outline, control);
        let group = || group_inbound(outline, graph, &position);
        let (borders, (inbound, inbound_ends)) = both(control.threads() > 1, find, group);
        borders?;
        plan.inbound = inbound;
        for (step, end) in plan.steps.iter_mut().zip(inbound_ends) {
            step.inbound_end = end;
        }
        if plan.steps.len() == 1 && plan.borders.is_empty() && plan.symmetry == Symmetry::General {
            let exit = plan.pivots as u32;
            plan.column_of_state = Some(position.iter().map(|&column| column.min(exit)).collect());
        } else {
            plan.place_edges(graph, &position, control)?;
        }
        Ok(plan)
    }

    /// A front's border is what its pivots and its children's borders hold beyond its pivots.
    fn find_borders(&mut self, outline: &Outline, control: &Control) -> Result<()> {
        let count = self.order.len();
        let pattern = outline.pattern.as_ref();
        let pattern = pattern.map(|(graph, order)| (graph.view(), order, places(order, count)));
        let mut last_step = vec![NONE; count];
        let mut row = vec![0u32; count];
        let mut waiting: Vec<usize> = Vec::new();
        let mut border: Vec<u32> = Vec::new();
        for (index, &front) in outline.fronts.iter().enumerate() {
            let shape = front.shape;
            control.check()?;
            let (first, end) = (self.pivots, self.pivots + shape.pivots);
            let below = waiting.len() - (front.children + front.leaves) as usize;
            border.clear();
            let mut add = |position: u32| {
                let seen = &mut last_step[position as usize];
                if position as usize >= end && std::mem::replace(seen, index as u32) != index as u32
                {
                    border.push(position);
                }
            };
            match &pattern {
                None => (end as u32..count as u32).for_each(&mut add),
                Some((graph, order, position)) => order[first..end]
                    .iter()
                    .flat_map(|&vertex| graph.neighbours(vertex as usize))
                    .for_each(|&j| add(position[j as usize])),
            }
            for &child in &waiting[below..] {
                self.border(&self.steps[child]).iter().copied().for_each(&mut add);
            }
            border.sort_unstable();
            assert_eq!(border.len(), shape.border, "the outline predicts every border");

            number_rows(first..end, &border, &mut row);
            let subtree = waiting.get(below).map_or(index as u32, |&c| self.steps[c].subtree);
            for child in waiting.drain(below..) {
                let Step { borders, front, .. } = self.steps[child];
                for entry in borders..borders + front.shape.border {
                    self.rows_in_parent[entry] = row[self.borders[entry] as usize];
                }
            }
            waiting.push(index);
            let (factor, borders) = (self.factor_len, self.borders.len());
            self.steps.push(Step { front, subtree, first, factor, borders, inbound_end: 0 });
            self.borders.extend(&border);
            self.factor_len += shape.factor_len(self.symmetry);
            self.pivots = end;
        }
        Ok(())
    }

    fn place_edges(&mut self, graph: Graph<'_>, position: &[u32], control: &Control) -> Result<()> {
        self.column = vec![TAKEN; graph.edge_count()];
        let mut row = vec![0u32; self.order.len()];
        for index in 0..self.steps.len() {
            control.check()?;
            let step = self.steps[index];
            let pivots = step.first..step.first + step.front.shape.pivots;
            number_rows(pivots.clone(), self.border(&step), &mut row);
            for k in pivots {
                let state = self.order[k] as usize;
                let earliest = if self.symmetry == Symmetry::General { step.first } else { k };
                let columns = &mut self.column[graph.edges(state)];
                for (column, &j) in columns.iter_mut().zip(graph.neighbours(state)) {
                    match position[j as usize] {
                        NONE => *column = step.front.shape.states() as u32,
                        other if other as usize >= earliest => *column = row[other as usize],
                        _ => {}
                    }
                }
            }
            let range = self.inbound_range(index);
            for entry in &mut self.inbound[range] {
                entry.row = row[position[entry.source as usize] as usize];
                let pivot = position[graph.dest(entry.edge as usize)];
                self.column[entry.edge as usize] = TAKEN | row[pivot as usize];
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn inbound_range(&self, step: usize) -> Range<usize> {
        let start = if step == 0 { 0 } else { self.steps[step - 1].inbound_end };
        start..self.steps[step].inbound_end
    }

    /// The edges from a step's border to its pivots, each with its column.
    #[inline(always)]
    pub fn inbound(&self, step: usize) -> impl Iterator<Item = (Inbound, usize)> {
        let column = |entry: &Inbound| (self.column[entry.edge as usize] & !TAKEN) as usize;
        self.inbound[self.inbound_range(step)].iter().map(move |entry| (*entry, column(entry)))
    }

    /// The columns of a pivot's edges. One beyond the front's width is not part of this front.
    #[inline(always)]
    pub fn columns(&self, edges: Range<usize>) -> &[u32] {
        &self.column[edges]
    }

    /// The positions of a step's border states, ascending.
    #[inline(always)]
    pub fn border(&self, step: &Step) -> &[u32] {
        &self.borders[step.borders..][..step.front.shape.border]
    }

    #[inline(always)]
    pub fn rows_in_parent(&self, step: &Step) -> &[u32] {
        &self.rows_in_parent[step.borders..][..step.front.shape.border]
    }

    /// The largest front and the deepest stack of a run of whole subtrees.
    pub fn scratch_len(&self, steps: Range<usize>, keep: bool) -> (usize, usize) {
        scratch_len(self.steps[steps].iter().map(|step| step.front), self.symmetry, keep)
    }
}

/// Records the row of each position of a front.
fn number_rows(pivots: Range<usize>, border: &[u32], row: &mut [u32]) {
    for (index, position) in pivots.chain(border.iter().map(|&b| b as usize)).enumerate() {
        row[position] = index as u32;
    }
}

/// The edges that lead back to an earlier front, sorted by that front, and where each front's end.
fn group_inbound(
    outline: &Outline,
    graph: Graph<'_>,
    position: &[u32],
) -> (Vec<Inbound>, Vec<usize>) {
    if outline.symmetry == Symmetry::Symmetric {
        return Default::default();
    }
    let mut step_at = Vec::with_capacity(outline.order.len());
    for (index, front) in outline.fronts.iter().enumerate() {
        step_at.extend(std::iter::repeat_n(index as u32, front.shape.pivots));
    }
    // Kept states come after every front, and absorbing ones are never led back to.
    step_at.resize(outline.order.len(), NONE - 1);
    let step: Vec<u32> =
        position.iter().map(|&k| *step_at.get(k as usize).unwrap_or(&NONE)).collect();
    let leading_back = || {
        let sources = (0..graph.states()).filter(|&state| (1..NONE).contains(&step[state]));
        let edges = sources.flat_map(|source| graph.edges(source).map(move |edge| (source, edge)));
        edges.filter(|&(source, edge)| step[graph.dest(edge)] < step[source])
    };
    let mut cursor = vec![0; outline.fronts.len() + 1];
    leading_back().for_each(|(_, edge)| cursor[step[graph.dest(edge)] as usize + 1] += 1);
    for index in 0..outline.fronts.len() {
        cursor[index + 1] += cursor[index];
    }
    let mut inbound = vec![Inbound { source: 0, edge: 0, row: 0 }; cursor[outline.fronts.len()]];
    leading_back().for_each(|(source, edge)| {
        let next = &mut cursor[step[graph.dest(edge)] as usize];
        inbound[*next] = Inbound { source: source as u32, edge: edge as u32, row: 0 };
        *next += 1;
    });
    (inbound, cursor)
}
