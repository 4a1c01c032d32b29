//! Groups the steps of an order into dense fronts, and predicts their time and memory.

use std::sync::Arc;

use super::Request;
use super::tree::{Tree, postorder};
use crate::costs;
use crate::graph::{NONE, OwnedGraph, places};

/// Each row of a front ends with its rate of exit and its clock `K`.
pub const EXTRA_COLUMNS: usize = 2;

/// Whether `W(i,j) = W(j,i)`, as for conductances. Then only `j > i` is computed and stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Symmetry {
    General,
    Symmetric,
}

/// A dense front: `pivots` states to eliminate, then the `border` states that they are linked to.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub pivots: usize,
    pub border: usize,
}

impl Shape {
    #[inline(always)]
    pub fn states(self) -> usize {
        self.pivots + self.border
    }

    /// Odd, so that the entries of a column do not share a cache set.
    #[inline(always)]
    pub fn stride(self) -> usize {
        (self.states() + EXTRA_COLUMNS) | 1
    }

    #[inline(always)]
    pub fn front_len(self) -> usize {
        self.states() * self.stride()
    }

    /// The entries that the border hands to the next front.
    #[inline(always)]
    pub fn update_len(self, symmetry: Symmetry) -> usize {
        self.update_start(symmetry, self.border)
    }

    /// Where a border state's row begins among them.
    #[inline(always)]
    pub fn update_start(self, symmetry: Symmetry, row: usize) -> usize {
        let skipped = if symmetry == Symmetry::Symmetric { row * (row + 1) / 2 } else { 0 };
        row * (self.border + EXTRA_COLUMNS) - skipped
    }

    /// Whether a kept factor holds the front itself, which saves copying a root.
    #[inline(always)]
    pub fn is_kept_in_place(self) -> bool {
        self.border == 0
    }

    /// The distance between the pivots' rows in the factor.
    #[inline(always)]
    pub fn factor_stride(self) -> usize {
        if self.is_kept_in_place() { self.stride() } else { self.states() }
    }

    /// The entries kept for solving: the pivots' rows and, if they differ, their columns.
    #[inline(always)]
    pub fn factor_len(self, symmetry: Symmetry) -> usize {
        self.pivots
            * (self.factor_stride() + self.border * usize::from(symmetry == Symmetry::General))
    }

    fn multiply_adds(self, symmetry: Symmetry) -> f64 {
        let (p, b) = (self.pivots as f64, self.border as f64);
        let general = p * (b * b + b * p + p * p / 3.0);
        if symmetry == Symmetry::General { general } else { general / 2.0 }
    }

    /// Time in units of one multiply-add in lanes: a fixed part, moving entries, and arithmetic.
    #[inline]
    pub fn cost(self, symmetry: Symmetry) -> f64 {
        let panel = self.pivots * (self.states() + EXTRA_COLUMNS);
        // Large updates move through the slower caches.
        let moving = if self.border > 100 { 12.0 } else { 5.0 };
        300.0
            + moving * self.update_len(symmetry) as f64
            + 7.0 * panel as f64
            + self.multiply_adds(symmetry)
    }
}

/// A front and its place in the tree.
#[derive(Debug, Clone, Copy)]
pub struct Front {
    pub shape: Shape,
    /// The children whose updates wait on the stack.
    pub children: u32,
    /// The children that are leaves. They come just before this front.
    pub leaves: u32,
    /// A leaf is one state with no children, eliminated straight into its parent's front.
    pub is_leaf: bool,
}

impl Front {
    fn new(pivots: u32, border: u32) -> Self {
        let shape = Shape { pivots: pivots as usize, border: border as usize };
        Self { shape, children: 0, leaves: 0, is_leaf: false }
    }

    pub fn cost(&self, symmetry: Symmetry) -> f64 {
        if self.is_leaf {
            50.0 + 2.0 * self.shape.update_len(symmetry) as f64
        } else {
            self.shape.cost(symmetry)
        }
    }
}

/// An order of elimination, cut into fronts. Children come before their parent.
pub struct Outline {
    /// The inner states in their order of elimination, then the kept ones.
    pub(super) order: Vec<u32>,
    pub(super) fronts: Vec<Front>,
    /// The undirected pattern and its vertices in order; `None` for one dense front.
    pub(super) pattern: Option<(Arc<OwnedGraph>, Vec<u32>)>,
    pub(super) symmetry: Symmetry,
    pub(super) edges: usize,
}

impl Outline {
    pub(super) fn dense(request: &Request<'_>, order: Vec<u32>, states: &[u32]) -> Self {
        let front = Front::new(request.inner.len() as u32, request.kept.len() as u32);
        Self {
            order: order.iter().map(|&i| states[i as usize]).collect(),
            fronts: if request.inner.is_empty() { vec![] } else { vec![front] },
            pattern: None,
            symmetry: request.symmetry,
            edges: request.graph.edge_count(),
        }
    }

    pub(super) fn sparse(
        request: &Request<'_>,
        order: Vec<u32>,
        states: &[u32],
        pattern: &Arc<OwnedGraph>,
    ) -> Self {
        let (count, symmetry) = (request.inner.len(), request.symmetry);
        let tree = Tree::new(pattern.view(), &order);

        // Each step starts as a front of its own, and joins its parent's where that is cheaper.
        let mut pivots = vec![1u32; count];
        let mut childless = vec![true; count];
        let mut joined = vec![false; count];
        let front = |k: usize, pivots: u32, childless: bool| Front {
            is_leaf: childless && (tree.parent[k] as usize) < count,
            ..Front::new(pivots, tree.links[k])
        };
        for k in 0..count {
            let parent = tree.parent[k] as usize;
            if parent < count {
                let apart = front(k, pivots[k], childless[k]).cost(symmetry)
                    + front(parent, pivots[parent], false).cost(symmetry);
                joined[k] =
                    front(parent, pivots[parent] + pivots[k], false).cost(symmetry) <= apart;
                childless[parent] = false;
                if joined[k] {
                    pivots[parent] += pivots[k];
                }
            }
        }

        let tops: Vec<usize> = (0..count).filter(|&k| !joined[k]).collect();
        let mut front_of = vec![NONE; count];
        for (front, &top) in tops.iter().enumerate() {
            front_of[top] = front as u32;
        }
        for k in (0..count).rev().filter(|&k| joined[k]) {
            front_of[k] = front_of[tree.parent[k] as usize];
        }
        let parent_front = |&top: &usize| *front_of.get(tree.parent[top] as usize).unwrap_or(&NONE);
        let parents: Vec<u32> = tops.iter().map(parent_front).collect();
        let mut fronts: Vec<Front> =
            tops.iter().map(|&top| front(top, pivots[top], childless[top])).collect();
        for (index, &parent) in parents.iter().enumerate().filter(|(_, parent)| **parent != NONE) {
            let is_leaf = fronts[index].is_leaf;
            let parent = &mut fronts[parent as usize];
            *(if is_leaf { &mut parent.leaves } else { &mut parent.children }) += 1;
        }
        let (number, _) = postorder(&parents, |index| fronts[index].is_leaf);
        let fronts: Vec<Front> =
            places(&number, number.len()).into_iter().map(|index| fronts[index as usize]).collect();

        let mut next_step: Vec<usize> = fronts
            .iter()
            .scan(0, |end, front| Some(std::mem::replace(end, *end + front.shape.pivots)))
            .collect();
        let mut vertices = order.clone();
        for k in 0..count {
            let step = &mut next_step[number[front_of[k] as usize] as usize];
            vertices[*step] = order[k];
            *step += 1;
        }
        Self {
            order: vertices.iter().map(|&i| states[i as usize]).collect(),
            fronts,
            pattern: Some((Arc::clone(pattern), vertices)),
            symmetry,
            edges: request.graph.edge_count(),
        }
    }

    fn total(&self, measure: impl Fn(Shape) -> f64) -> f64 {
        self.fronts.iter().map(|front| measure(front.shape)).sum()
    }

    fn cost(&self) -> f64 {
        self.fronts.iter().map(|front| front.cost(self.symmetry)).sum()
    }

    pub fn multiply_adds(&self) -> f64 {
        self.total(|shape| shape.multiply_adds(self.symmetry))
    }

    pub fn factor_len(&self) -> f64 {
        self.total(|shape| shape.factor_len(self.symmetry) as f64)
    }

    /// The entries that are left over for the kept states.
    pub fn remainder_len(&self) -> f64 {
        let mut waiting = Vec::new();
        for front in self.fronts.iter().filter(|front| !front.is_leaf) {
            waiting.truncate(waiting.len() - front.children as usize);
            waiting.push(front.shape.update_len(self.symmetry) as f64);
        }
        waiting.iter().sum()
    }

    /// Predicted seconds for the arithmetic alone, at the speed of a GEMM.
    pub(super) fn dense_seconds(&self) -> f64 {
        self.multiply_adds() * costs::MULTIPLY_ADD
    }

    /// Predicted seconds for one elimination in doubles.
    pub fn seconds(&self) -> f64 {
        self.dense_seconds() + (self.cost() - self.multiply_adds()) * costs::FRONT_UNIT
    }

    /// Predicted seconds for one elimination of a full set of lanes.
    pub fn lane_seconds(&self) -> f64 {
        // A front whose lanes overflow the second-level cache waits on memory.
        let slowing = |front: &Front| if front.shape.states() > 180 { 1.5 } else { 1.0 };
        let costs = self.fronts.iter().map(|front| slowing(front) * front.cost(self.symmetry));
        costs.sum::<f64>() * costs::FRONT_UNIT_IN_LANES
    }

    /// The entries of the largest front, and the most that wait on the stack of updates.
    fn scratch_len(&self, keep: bool) -> (usize, usize) {
        scratch_len(self.fronts.iter().copied(), self.symmetry, keep)
    }

    /// Predicted bytes for one elimination with scalars of `scalar_size` bytes.
    pub fn numeric_bytes(&self, scalar_size: usize, keep: bool) -> f64 {
        let (front, stack) = self.scratch_len(keep);
        let factor = if keep { self.factor_len() + 6.0 * self.order.len() as f64 } else { 0.0 };
        scalar_size as f64 * (front as f64 + stack as f64 + factor)
    }

    /// The same with the plan's own index maps.
    pub fn bytes(&self, scalar_size: usize, keep: bool) -> f64 {
        let indices = self.total(|shape| 8.0 * shape.border as f64 + 64.0);
        self.numeric_bytes(scalar_size, keep) + indices + 12.0 * self.edges as f64
    }
}

/// The largest front and the deepest stack of a run of whole subtrees.
pub(super) fn scratch_len(
    fronts: impl Iterator<Item = Front>,
    symmetry: Symmetry,
    keep: bool,
) -> (usize, usize) {
    let (mut largest, mut deepest) = (0, 0);
    let mut ends = vec![0usize];
    for Front { shape, children, .. } in fronts.filter(|front| !front.is_leaf) {
        ends.truncate(ends.len() - children as usize);
        let end = ends[ends.len() - 1].saturating_add(shape.update_len(symmetry));
        ends.push(end);
        if !(keep && shape.is_kept_in_place()) {
            largest = largest.max(shape.front_len());
        }
        deepest = deepest.max(end);
    }
    (largest, deepest)
}
