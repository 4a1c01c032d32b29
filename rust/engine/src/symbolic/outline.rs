//! Groups the steps of an order into dense fronts, and predicts their time and memory.

use std::sync::Arc;

use super::Request;
use super::tree::{Tree, postorder};
use crate::graph::{NONE, OwnedGraph};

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
        self.border * EXTRA_COLUMNS
            + match symmetry {
                Symmetry::General => self.border * self.border,
                Symmetry::Symmetric => self.border * self.border.saturating_sub(1) / 2,
            }
    }

    /// The entries kept for solving: the pivots' rows and, if they differ, their columns.
    #[inline(always)]
    pub fn factor_len(self, symmetry: Symmetry) -> usize {
        self.pivots * (self.states() + self.border * usize::from(symmetry == Symmetry::General))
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
        100.0 + 5.0 * (self.update_len(symmetry) + panel) as f64 + self.multiply_adds(symmetry)
    }
}

/// An order of elimination, cut into fronts. Children come before their parent.
pub struct Outline {
    /// The inner states in their order of elimination, then the kept ones.
    pub(super) order: Vec<u32>,
    pub(super) shapes: Vec<Shape>,
    pub(super) children: Vec<u32>,
    /// The undirected pattern and its vertices in order; `None` for one dense front.
    pub(super) pattern: Option<(Arc<OwnedGraph>, Vec<u32>)>,
    pub(super) symmetry: Symmetry,
    pub(super) edges: usize,
}

impl Outline {
    pub(super) fn dense(request: &Request<'_>, order: Vec<u32>, states: &[u32]) -> Self {
        let shape = Shape { pivots: request.inner.len(), border: request.kept.len() };
        let shapes = if shape.pivots == 0 { vec![] } else { vec![shape] };
        Self {
            order: order.iter().map(|&i| states[i as usize]).collect(),
            children: vec![0; shapes.len()],
            shapes,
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
        let mut joined = vec![false; count];
        for k in 0..count {
            let parent = tree.parent[k] as usize;
            if parent < count {
                let shape = |i: usize, more: u32| Shape {
                    pivots: (pivots[i] + more) as usize,
                    border: tree.links[i] as usize,
                };
                let apart = shape(k, 0).cost(symmetry) + shape(parent, 0).cost(symmetry);
                joined[k] = shape(parent, pivots[k]).cost(symmetry) <= apart;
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
        let (number, _) = postorder(&parents);

        let mut shapes = vec![Shape { pivots: 0, border: 0 }; tops.len()];
        let mut children = vec![0; tops.len()];
        for (front, &top) in tops.iter().enumerate() {
            shapes[number[front] as usize] =
                Shape { pivots: pivots[top] as usize, border: tree.links[top] as usize };
            if parents[front] != NONE {
                children[number[parents[front] as usize] as usize] += 1;
            }
        }
        let mut next_step: Vec<usize> = shapes
            .iter()
            .scan(0, |end, shape| Some(std::mem::replace(end, *end + shape.pivots)))
            .collect();
        let mut vertices = order.clone();
        for k in 0..count {
            let step = &mut next_step[number[front_of[k] as usize] as usize];
            vertices[*step] = order[k];
            *step += 1;
        }
        Self {
            order: vertices.iter().map(|&i| states[i as usize]).collect(),
            shapes,
            children,
            pattern: Some((Arc::clone(pattern), vertices)),
            symmetry,
            edges: request.graph.edge_count(),
        }
    }

    fn total(&self, measure: impl Fn(Shape) -> f64) -> f64 {
        self.shapes.iter().map(|&shape| measure(shape)).sum()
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
        for (shape, &children) in self.shapes.iter().zip(&self.children) {
            waiting.truncate(waiting.len() - children as usize);
            waiting.push(shape.update_len(self.symmetry) as f64);
        }
        waiting.iter().sum()
    }

    /// Predicted seconds for the arithmetic alone, at the speed of a GEMM.
    pub(super) fn dense_seconds(&self) -> f64 {
        self.multiply_adds() * 6e-11
    }

    /// Predicted seconds for one elimination in doubles.
    pub fn seconds(&self) -> f64 {
        let moving = self.total(|s| s.cost(self.symmetry) - s.multiply_adds(self.symmetry));
        self.dense_seconds() + moving * 8e-10
    }

    /// Predicted seconds for one elimination of a full set of lanes.
    pub fn lane_seconds(&self) -> f64 {
        self.total(|shape| shape.cost(self.symmetry)) * 7e-10
    }

    /// The entries of the largest front, and the most that wait on the stack of updates.
    pub fn scratch_len(&self) -> (usize, usize) {
        let steps = self.shapes.iter().copied().zip(self.children.iter().copied());
        scratch_len(steps, self.symmetry)
    }

    /// Predicted bytes for one elimination with scalars of `scalar_size` bytes.
    pub fn numeric_bytes(&self, scalar_size: usize, keep: bool) -> f64 {
        let (front, stack) = self.scratch_len();
        let factor = if keep { self.factor_len() + 6.0 * self.order.len() as f64 } else { 0.0 };
        scalar_size as f64 * (front as f64 + stack as f64 + factor)
    }

    /// The same with the plan's own index maps.
    pub fn bytes(&self, scalar_size: usize, keep: bool) -> f64 {
        let indices = self.total(|shape| 8.0 * shape.border as f64 + 64.0);
        self.numeric_bytes(scalar_size, keep) + indices + 12.0 * self.edges as f64
    }
}

/// The largest front and the deepest stack of a run of fronts, each with its count of children.
pub(super) fn scratch_len(
    steps: impl Iterator<Item = (Shape, u32)>,
    symmetry: Symmetry,
) -> (usize, usize) {
    let (mut largest, mut deepest) = (0, 0);
    let mut ends = vec![0usize];
    for (shape, children) in steps {
        ends.truncate(ends.len() - children as usize);
        let end = ends[ends.len() - 1].saturating_add(shape.update_len(symmetry));
        ends.push(end);
        largest = largest.max(shape.front_len());
        deepest = deepest.max(end);
    }
    (largest, deepest)
}
