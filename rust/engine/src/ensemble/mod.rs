//! One observable of many disordered samples.
//!
//! A sample goes to Krylov steps and then to aggregation, if those are much cheaper, and then to
//! elimination in doubles and in extended range, until one of them vouches for it. The route depends
//! on the model alone, never on the count of samples or threads, so that a sample's bits do not either.

mod batch;
mod couplings;
mod disorder;
mod field;
mod flipping;
mod independent;
mod iterated;
mod lowland;
mod pass;
mod percolation;
mod problem;
mod random;
mod solvers;
mod spins;
pub mod tail;
mod weights;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

pub use couplings::{CouplingLaw, Couplings, Term};
pub use disorder::{Disorder, Samples};
pub use field::{Field, FieldShape};
pub use independent::{Independent, Variate};
pub use problem::{Model, Observable, Rule};
pub use random::Key;
pub use spins::SpinModel;

pub use crate::number::elementary::{exp, ln};

use crate::control::Control;
use crate::costs::{self, ITERATION_GAIN};
use crate::error::{Error, Result, ensure};
use crate::number::Level;
use crate::ordering::{level_profile, pattern};
use crate::route::Ladder;
use crate::route::krylov::{Split, predicted_steps};
use crate::symbolic::{Outline, Plan, Request};
use pass::{Pass, Route, Share};
use problem::{Problem, Reduced};
use solvers::Iterating;

/// The samples that the ordering's own time is weighed against, whatever their real count.
const NOMINAL_SAMPLES: f64 = 200.0;
/// The lanes that predictions assume, so that they are the same on every machine.
const NOMINAL_WIDTH: usize = 8;
/// Beyond these edges the ordering itself takes longer than many samples by aggregation.
const MOST_ORDERED_EDGES: usize = 150_000;
/// The multiple of its predicted Krylov steps after which a sample is taken to be too stiff.
const KRYLOV_PATIENCE: usize = 4;
/// Beyond these bytes a thread, samples go one at a time.
const ELIMINATION_LANE_BYTES: f64 = 6e8;
const ITERATION_LANE_BYTES: f64 = 2.5e9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Auto,
    Eliminate,
    Iterate,
}

/// Everything that the samples of one model and observable share.
pub struct Ensemble {
    reduced: Reduced,
    disorder: Arc<Disorder>,
    method: Method,
    iteration: Option<IterationPlan>,
    elimination: OnceLock<(Outline, Plan)>,
    level: Option<Level>,
}

struct IterationPlan {
    /// For Krylov steps in lanes, which give the mean time alone.
    split: Option<Split>,
    steps: usize,
    /// The graph's breadth-first levels.
    depth: usize,
    seconds: f64,
}

impl Ensemble {
    pub fn new(
        model: &Model<'_>,
        observable: Observable,
        method: Method,
        control: &Control,
    ) -> Result<Self> {
        let iterable = observable != Observable::Relaxation && method != Method::Eliminate;
        ensure(iterable || method != Method::Iterate, "iteration gives no relaxation time")?;
        let reduced = model.reduce(observable)?;
        Self::planned(reduced, &model.disorder, method, iterable, control)
    }

    fn unplanned(reduced: Reduced, disorder: &Arc<Disorder>, method: Method) -> Self {
        let (disorder, elimination) = (Arc::clone(disorder), OnceLock::new());
        Self { reduced, disorder, method, iteration: None, elimination, level: None }
    }

    fn planned(
        reduced: Reduced,
        disorder: &Arc<Disorder>,
        method: Method,
        iterable: bool,
        control: &Control,
    ) -> Result<Self> {
        let mut ensemble = Self::unplanned(reduced, disorder, method);
        if let Reduced::Problem(problem) = &ensemble.reduced {
            if iterable {
                ensemble.iteration = ensemble.plan_iteration(problem, control)?;
            }
            if ensemble.iteration.is_none() {
                ensemble.elimination(problem, control)?;
            }
        }
        Ok(ensemble)
    }

    /// Uses one instruction set, whatever the predicted cost.
    pub fn with_level(self, level: Level) -> Self {
        Self { level: Some(level), ..self }
    }

    /// As [`Disorder::deviates`].
    pub fn deviates(&self) -> Option<usize> {
        self.disorder.deviates()
    }

    /// `None` where elimination is the better start.
    fn plan_iteration(
        &self,
        problem: &Problem,
        control: &Control,
    ) -> Result<Option<IterationPlan>> {
        let graph = problem.graph.view();
        let pattern = pattern(graph, &problem.inner);
        control.check()?;
        let (depth, width) = level_profile(pattern.view());
        let step_seconds = costs::step_in_lanes(problem.inner.len(), pattern.dest.len());
        let in_lanes = problem.observable == Observable::Time;
        let seconds = if in_lanes {
            step_seconds * (predicted_steps(depth) + 10) as f64
        } else {
            costs::iteration(graph.edge_count(), depth)
        };

        // Ordering a large expander takes longer than many samples, so its widest level, which
        // would become a dense front, speaks for it. A sparse graph may be a tree, and is ordered.
        let dense_seconds = costs::least_dense_front(width);
        let expands = pattern.dest.len() > 5 * problem.inner.len()
            && dense_seconds > ITERATION_GAIN * seconds;
        let mut steps = KRYLOV_PATIENCE * predicted_steps(depth);
        if self.method == Method::Auto && !expands {
            match self.elimination(problem, control) {
                Ok((outline, _)) => {
                    let direct = elimination_seconds(problem, outline);
                    if direct < ITERATION_GAIN * seconds {
                        return Ok(None);
                    }
                    steps = steps.min((direct / step_seconds) as usize);
                }
                Err(Error::Memory { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Some(IterationPlan {
            split: in_lanes.then(|| Split::new(graph, &problem.inner, pattern.view())),
            depth,
            steps,
            seconds,
        }))
    }

    /// How long a sample may be iterated alone, or `None` where elimination is faster.
    fn patience_alone(
        &self,
        problem: &Problem,
        depth: usize,
        control: &Control,
    ) -> Result<Option<f64>> {
        let edges = problem.graph.dest.len();
        let (predicted, mut direct) = (costs::iteration(edges, depth), f64::INFINITY);
        if self.method == Method::Auto && edges <= MOST_ORDERED_EDGES {
            match self.elimination(problem, control) {
                Ok((outline, _)) => direct = elimination_seconds(problem, outline),
                Err(Error::Memory { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok((direct > predicted).then_some(costs::LAST_PATIENCE * predicted))
    }

    fn elimination(&self, problem: &Problem, control: &Control) -> Result<&(Outline, Plan)> {
        if let Some(planned) = self.elimination.get() {
            return Ok(planned);
        }
        let request = Request {
            last: (problem.observable != Observable::Relaxation).then_some(problem.start),
            uses: NOMINAL_SAMPLES,
            keep: problem.keeps_factor(),
            ..Request::whole(problem.graph.view(), &problem.inner, problem.symmetry())
        };
        let planned = request.plan(control)?;
        Ok(self.elimination.get_or_init(|| planned))
    }

    /// The predicted seconds for one sample on one thread. It depends on the model alone.
    pub fn seconds_per_sample(&self) -> f64 {
        let problem = match &self.reduced {
            Reduced::Constant(_) => return costs::CONSTANT_SAMPLE,
            Reduced::Unlisted(spins) => return spins.seconds_per_sample(),
            Reduced::Problem(problem) => problem,
        };
        let solving = match (&self.iteration, self.elimination.get()) {
            (Some(iteration), _) => iteration.seconds,
            (None, planned) => {
                planned.map_or(0.0, |(outline, _)| elimination_seconds(problem, outline))
            }
        };
        solving + problem.disorder.seconds() + costs::WEIGHT * problem.sites.len() as f64
    }

    /// The multiply-adds of one elimination, if one has been planned.
    pub fn multiply_adds(&self) -> Option<f64> {
        self.elimination.get().map(|(outline, _)| outline.multiply_adds())
    }

    /// Writes the observable's logarithm for as many samples as `logs` holds.
    pub fn sample(&self, samples: Samples<'_>, logs: &mut [f64], control: &Control) -> Result<()> {
        let row = self.disorder.checked_row_len(samples, logs.len())?;
        ensure(
            samples.first.checked_add(logs.len() as u64).is_some(),
            "a sample's index is too large",
        )?;

        // Blocks keep the bookkeeping small, and let a sample that cannot be solved be known soon.
        let batches = (2.0 / self.batch_seconds()).clamp(16.0, 32_768.0) as usize;
        let length = batches * NOMINAL_WIDTH * control.threads();
        for (block, logs) in logs.chunks_mut(length).enumerate() {
            let first = samples.first + (block * length) as u64;
            let given = &samples.given[block * length * row..][..logs.len() * row];
            let results: Vec<AtomicU64> = logs.iter().map(|_| AtomicU64::new(0)).collect();
            let pending: Vec<usize> = (0..logs.len()).collect();
            let samples = Samples { first, given, ..samples };
            let claim = (2e-4 / self.batch_seconds()).max(1.0) as usize;
            self.solve(Share { samples, pending: &pending, results: &results, claim, control })?;
            for (log, result) in logs.iter_mut().zip(results) {
                *log = f64::from_bits(result.into_inner());
            }
        }
        Ok(())
    }

    fn batch_seconds(&self) -> f64 {
        self.seconds_per_sample() * NOMINAL_WIDTH as f64
    }

    fn solve(&self, share: Share<'_>) -> Result<()> {
        match &self.reduced {
            Reduced::Constant(log) => {
                share.results.iter().for_each(|result| result.store(log.to_bits(), Relaxed));
                Ok(())
            }
            Reduced::Unlisted(spins) => self.solve_unlisted(spins, share),
            Reduced::Problem(problem) => self.solve_listed(problem, share),
        }
    }

    fn solve_listed(&self, problem: &Problem, share: Share<'_>) -> Result<()> {
        let Share { samples, control, .. } = share;
        let attempt = |route: Route<'_>, in_lanes: bool, pending: &mut Vec<usize>| {
            if !pending.is_empty() {
                let level =
                    self.level.unwrap_or(if in_lanes { Level::widest() } else { Level::SCALAR });
                let share = Share { pending, ..share };
                level.dispatch(Pass { problem, route, share })?;
                *pending = share.declined();
            }
            Ok(())
        };

        let mut pending = share.pending.to_vec();
        if let Some(IterationPlan { split: Some(split), steps, .. }) = &self.iteration {
            let in_lanes =
                NOMINAL_WIDTH as f64 * Iterating::<f64>::bytes(problem) < ITERATION_LANE_BYTES;
            attempt(Route::Iterate { split, steps: *steps }, in_lanes, &mut pending)?;
        }
        if let Some(iteration) = self.iteration.as_ref().filter(|_| !pending.is_empty()) {
            let ladder = if problem.observable == Observable::Time {
                Ladder::AGGREGATION
            } else {
                Ladder::WHOLE
            };
            if let Some(seconds) = self.patience_alone(problem, iteration.depth, control)? {
                attempt(Route::Alone(ladder, seconds), false, &mut pending)?;
            }
        }
        if let Some(&offset) = pending.first() {
            let index = samples.first + offset as u64;
            if self.method == Method::Iterate {
                return Err(Error::Sample { index, cause: Box::new(Error::Uncertified) });
            }
            let eliminated = self.elimination(problem, control).and_then(|(outline, plan)| {
                attempt(Route::Doubles(outline, plan), lanes_pay(problem, outline), &mut pending)?;
                attempt(Route::Wide(outline, plan), lanes_fit(problem, outline, 2), &mut pending)
            });
            match eliminated {
                Err(cause @ Error::Memory { .. }) if self.iteration.is_some() => {
                    let index = samples.first + pending[0] as u64;
                    return Err(Error::Intractable { index, cause: Box::new(cause) });
                }
                other => other?,
            }
        }
        assert!(pending.is_empty(), "wide exponents decline nothing");
        Ok(())
    }
}

/// Whether a thread may hold a full set of lanes, with scalars of `doubles` doubles each.
fn lanes_fit(problem: &Problem, outline: &Outline, doubles: usize) -> bool {
    let scalar_size = doubles * NOMINAL_WIDTH * size_of::<f64>();
    let sites = (3 * scalar_size * problem.sites.len()) as f64;
    sites + outline.numeric_bytes(scalar_size, problem.keeps_factor()) < ELIMINATION_LANE_BYTES
}

/// Lanes remove the overhead of small fronts, but a GEMM is faster on large ones.
fn lanes_pay(problem: &Problem, outline: &Outline) -> bool {
    lanes_fit(problem, outline, 1)
        && outline.lane_seconds() / (NOMINAL_WIDTH as f64) < outline.seconds()
}

/// Predicted seconds for one sample's elimination and solves.
fn elimination_seconds(problem: &Problem, outline: &Outline) -> f64 {
    let solves = match problem.observable {
        Observable::Time => 0.0,
        Observable::Escape => 2.0,
        Observable::SecondMoment => 3.0,
        Observable::Relaxation => 15.0,
    };
    let solving = solves * costs::solve_in_lanes(problem.inner.len(), outline.factor_len());
    if lanes_pay(problem, outline) {
        outline.lane_seconds() / NOMINAL_WIDTH as f64 + solving
    } else {
        outline.seconds() + 3.0 * solving
    }
}
