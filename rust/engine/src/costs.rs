//! The cost model: predicted seconds on one thread.
//!
//! Routes are chosen from these figures and never from a clock, so that a question takes the same
//! route on every machine. Each is a stage's time over its count of work, read from timings and
//! profiles of the rows of `make bench` on a 2.0 GHz Skylake core, and is right to a factor of two
//! or three. Changing one can change an ensemble's route, and so the last digits of its samples.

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
/// One unit of `Shape::cost` beside the products, for one sample and for a full set of lanes.
pub const FRONT_UNIT: f64 = 8e-10;
pub const FRONT_UNIT_IN_LANES: f64 = 1e-9;

/// The orderings, for each entry of the pattern.
pub const LEVEL_DISSECTION: f64 = 3e-7;
pub const MINIMUM_DEGREE: f64 = 6e-7;
pub const MULTILEVEL_DISSECTION: f64 = 3e-6;

/// A sample that connectivity alone decides.
pub const CONSTANT_SAMPLE: f64 = 1e-9;
/// Drawing a sample: a fixed part, and then each Fourier mode, independent value or table entry.
pub const DRAW: f64 = 2e-8;
pub const FIELD_MODE: f64 = 1.2e-8;
pub const INDEPENDENT_SITE: f64 = 3e-9;
pub const TABLE_SITE: f64 = 1e-9;
/// One Boltzmann weight.
pub const WEIGHT: f64 = 2e-9;
/// One link of the graph of spin flips, in one Krylov step.
pub const SPIN_FLIP: f64 = 1.2e-10;

/// One certificate, for each edge.
pub const AUDIT: f64 = 2e-8;
/// One level of a cycle that chooses new groups, for each edge.
pub const REGROUP: f64 = 4e-8;

/// One sample's share of a Krylov step in lanes.
pub fn step_in_lanes(states: usize, links: usize) -> f64 {
    3e-10 * (links + 8 * states) as f64
}

/// One sample's share of a solve with a kept factor.
pub fn solve_in_lanes(states: usize, factor_entries: f64) -> f64 {
    5e-10 * factor_entries + 1e-8 * states as f64
}

/// Less than any elimination whose graph has a breadth-first level of this width.
pub fn least_dense_front(width: usize) -> f64 {
    1e-11 * (width as f64).powi(3) / 6.0
}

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
