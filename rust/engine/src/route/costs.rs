//! The cost model: predicted seconds on one thread.
//!
//! Routes are chosen from these figures and never from a clock, so that a question takes the same
//! route on every machine. They were fitted to the rows of `make bench` on a 2.0 GHz Skylake core,
//! and need only be right to a factor of two.

/// An elimination this short is taken whatever iteration would cost, since it is more accurate.
pub const CHEAP: f64 = 0.1;
/// Otherwise iteration must be predicted to gain this factor.
pub const ITERATION_GAIN: f64 = 3.0;
/// Krylov steps give way to aggregation after this multiple of [`iteration`].
pub const KRYLOV_PATIENCE: f64 = 2.0;
/// An iteration with nothing to fall back on is given up after this multiple of it.
pub const LAST_PATIENCE: f64 = 40.0;

/// Ordering, planning and assembling, for each edge of a sparse graph.
pub const SPARSE_OVERHEAD: f64 = 1.2e-6;
/// One multiply-add within a large matrix product.
pub const MULTIPLY_ADD: f64 = 6e-11;
/// One certificate, for each edge.
pub const AUDIT: f64 = 2e-8;
/// One level of a cycle that chooses new groups, for each edge.
pub const REGROUP: f64 = 4e-8;

/// One sweep and its share of the work on vectors.
pub fn sweep(states: usize, terms: usize) -> f64 {
    1e-7 + 6e-9 * states as f64 + 1.2e-9 * terms as f64
}

/// A whole iteration on a graph of `depth` breadth-first levels.
pub fn iteration(edges: usize, depth: usize) -> f64 {
    1e-3 + edges as f64 * (2.5e-7 + 3e-9 * depth as f64)
}

/// An elimination, before any ordering, from the widest breadth-first level. That level is a
/// separator, and on a lattice the whole factor costs about eight times its cube.
pub fn unordered_elimination(states: usize, edges: usize, width: usize) -> f64 {
    let dense = MULTIPLY_ADD * (states as f64).powi(3) / 3.0;
    let overhead = if edges >= states * states / 4 { 0.0 } else { SPARSE_OVERHEAD * edges as f64 };
    overhead + dense.min(MULTIPLY_ADD * 8.0 * (width as f64).powi(3))
}

/// The bytes of an iteration, at the most. Several columns go eight at a time.
pub fn iteration_bytes(states: usize, edges: usize, columns: usize) -> f64 {
    70.0 * edges as f64 + (if columns > 2 { 1000.0 } else { 300.0 }) * states as f64
}
