//! Everything about an elimination that depends on the graph alone.
//!
//! An [`Outline`] is an order with its fronts' sizes: enough to predict time and memory, and cheap
//! however large those are. A [`Plan`] adds the index maps, and is shared by every sample.

mod outline;
mod plan;
mod tree;

pub use outline::{EXTRA_COLUMNS, Outline, Shape, Symmetry};
pub use plan::Plan;

use std::sync::Arc;

use crate::control::Control;
use crate::costs;
use crate::error::Result;
use crate::graph::{Graph, OwnedGraph};
use crate::ordering;

/// A plan that will be reused may spend this long on an ordering, however little it gains.
const UNNOTICED_SECONDS: f64 = 0.02;

/// What is to be eliminated.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub graph: Graph<'a>,
    /// The states to eliminate. Edges to states in neither list are exits.
    pub inner: &'a [u32],
    /// States that survive, with renormalized rates.
    pub kept: &'a [u32],
    /// The place in `inner` of a state that must go last.
    pub last: Option<usize>,
    pub symmetry: Symmetry,
    /// How many eliminations the ordering's own time is weighed against.
    pub uses: f64,
    /// Whether the factor is kept, which decides how much memory an order needs.
    pub keep: bool,
}

/// The orderings, with the predicted seconds that each takes for one entry of the pattern.
#[derive(Clone, Copy)]
enum Ordering {
    Levels,
    MinimumDegree,
    Multilevel,
}

impl Ordering {
    fn seconds_per_entry(self) -> f64 {
        match self {
            Self::Levels => costs::LEVEL_DISSECTION,
            Self::MinimumDegree => costs::MINIMUM_DEGREE,
            Self::Multilevel => costs::MULTILEVEL_DISSECTION,
        }
    }

    fn apply(self, pattern: &Arc<OwnedGraph>, control: &Control) -> Result<Option<Vec<u32>>> {
        let shared = Arc::clone(pattern);
        let library = move || match self {
            Self::Multilevel => ordering::multilevel_dissection(&shared),
            _ => Some(ordering::minimum_degree(&shared)),
        };
        match self {
            Self::Levels => Ok(ordering::dissect(pattern.view(), control.threads() > 1, control)),
            _ if pattern.dest.len() < 20_000 => Ok(library()),
            _ => control.detached(library),
        }
    }
}

impl<'a> Request<'a> {
    /// One elimination of all of `inner`, whose factor is kept.
    pub fn whole(graph: Graph<'a>, inner: &'a [u32], symmetry: Symmetry) -> Self {
        Self { graph, inner, kept: &[], last: None, symmetry, uses: 1.0, keep: true }
    }

    /// Plans the elimination, unless even in doubles it would not fit.
    pub fn plan(&self, control: &Control) -> Result<(Outline, Plan)> {
        self.outline(control)?.into_plan(self.graph, self.keep, control)
    }

    /// Tries orderings for as long as the best so far leaves enough to gain.
    pub fn outline(&self, control: &Control) -> Result<Outline> {
        let states = [self.inner, self.kept].concat();
        let count = self.inner.len();
        let edges: usize = self.inner.iter().map(|&i| self.graph.edges(i as usize).len()).sum();
        // Many of a small graph's edges are exits, and a plan that is reused repays any ordering.
        let is_cheap = self.uses > 1.0 && count <= 100;
        if count == 0 || (edges >= states.len() * states.len() / 4 && !is_cheap) {
            return Ok(Outline::dense(self, self.complete((0..count as u32).collect()), &states));
        }

        control.begin("ordering", 0.0);
        let whole = Arc::new(ordering::pattern(self.graph, &states));
        let inner = if self.kept.is_empty() {
            Arc::clone(&whole)
        } else {
            let vertices: Vec<u32> = (0..count as u32).collect();
            Arc::new(ordering::induced(whole.view(), &vertices, |j| j))
        };
        let entries = inner.dest.len() + count;
        let tree_like = inner.dest.len() < 5 * count / 2;
        let mut best: Option<Outline> = None;
        let mut levels_won = false;
        for ordering in [Ordering::Levels, Ordering::MinimumDegree, Ordering::Multilevel] {
            control.check()?;
            let worth_trying = match (&best, ordering) {
                (None, Ordering::Levels) => !tree_like,
                (None, _) => {
                    if !tree_like {
                        refuse_expander(&inner, control)?;
                    }
                    true
                }
                // Levels that beat minimum degree mark a lattice, where they are as good as it gets.
                (Some(_), Ordering::Multilevel) if levels_won && entries > 5_000 => false,
                (Some(best), _) => {
                    // The share of the time, and the factor in memory, that could be saved.
                    let (gain, shrinking) = if levels_won { (0.1, 1.5) } else { (0.5, 5.0) };
                    let seconds = ordering.seconds_per_entry() * entries as f64;
                    let pays = gain * self.uses * best.dense_seconds() > seconds;
                    let unnoticed = self.uses > 1.0 && seconds < UNNOTICED_SECONDS;
                    let hopeless =
                        best.bytes(size_of::<f64>(), self.keep) > shrinking * control.memory();
                    unnoticed || (pays && !hopeless)
                }
            };
            if worth_trying && let Some(order) = ordering.apply(&inner, control)? {
                let outline = Outline::sparse(self, self.complete(order), &states, &whole);
                if best.as_ref().is_none_or(|best| outline.seconds() < best.seconds()) {
                    best = Some(outline);
                    levels_won = matches!(ordering, Ordering::Levels);
                }
            }
        }
        Ok(best.expect("minimum degree always gives an order"))
    }

    /// Moves the last state to the end of an order of `inner`, and appends the kept states.
    fn complete(&self, mut order: Vec<u32>) -> Vec<u32> {
        if let Some(last) = self.last {
            order.retain(|&i| i as usize != last);
            order.push(last as u32);
        }
        order.extend((self.inner.len()..self.inner.len() + self.kept.len()).map(|i| i as u32));
        order
    }
}

impl Outline {
    /// Adds the index maps, unless even in doubles the elimination would not fit.
    pub fn into_plan(
        mut self,
        graph: Graph<'_>,
        keep: bool,
        control: &Control,
    ) -> Result<(Self, Plan)> {
        control.require(self.bytes(size_of::<f64>(), keep))?;
        let plan = Plan::new(&self, graph, control)?;
        self.pattern = None;
        Ok((self, plan))
    }
}

/// Minimum degree takes minutes over a large expander, only to show that it cannot fit. One good
/// separator tells that in seconds: it becomes a dense front, with an update from each side.
fn refuse_expander(pattern: &Arc<OwnedGraph>, control: &Control) -> Result<()> {
    let bytes = |separator: usize| 3.0 * (size_of::<f64>() as f64) * (separator as f64).powi(2);
    if bytes(pattern.view().states() / 2) > control.memory() {
        let shared = Arc::clone(pattern);
        let separator = control.detached(move || ordering::separator_size(&shared))?;
        control.require(separator.map_or(0.0, bytes))?;
    }
    Ok(())
}
