//! Models of spins that flip one at a time, from code 0 until some number of them have flipped.
//!
//! Their graph is known without being listed. Iteration never lists it, and so the lists are made
//! only when another solver is needed.

use std::sync::{Arc, OnceLock};

use super::couplings::Couplings;
use super::disorder::Disorder;
use super::flipping::Attempt;
use super::pass::Share;
use super::problem::{Observable, Problem, Reduced, Rule};
use super::{Ensemble, IterationPlan, Method};
use crate::control::Control;
use crate::costs;
use crate::error::{Error, Result, ensure};
use crate::graph::{OwnedGraph, places};
use crate::number::Level;
use crate::route::krylov::flips::{Cube, Flips, SlowMode};
use crate::route::krylov::predicted_steps;

/// The multiple of its predicted steps after which a sample is taken to be too stiff. A step is so
/// cheap that this still costs less than the solvers that come next.
const PATIENCE: usize = 20;
/// A relaxation time takes about this many times the steps of a mean time.
const RELAXATION_SOLVES: usize = 8;

pub struct SpinModel {
    /// A [`Disorder::Couplings`].
    pub disorder: Arc<Disorder>,
    pub rule: Rule,
    pub temperature: f64,
    /// The number of spins that have flipped in the target.
    pub distance: u32,
}

impl SpinModel {
    pub(super) fn couplings(&self) -> Result<&Couplings> {
        match &*self.disorder {
            Disorder::Couplings(couplings) => Ok(couplings),
            _ => Err(Error::Input("a model of spins needs couplings".to_owned())),
        }
    }

    fn cube(&self, observable: Observable) -> Result<Cube> {
        let spins = self.couplings()?.sites().ilog2();
        ensure(spins >= 2 && (1..=spins).contains(&self.distance), "the target is out of reach")?;
        ensure(matches!(self.rule, Rule::Metropolis | Rule::Glauber), "spins have no such rule")?;
        ensure(self.temperature > 0.0, "the temperature is not positive")?;
        ensure(observable != Observable::Escape, "spins have nothing to avoid")?;
        let distance = (observable != Observable::Relaxation).then_some(self.distance);
        Ok(Cube { spins, distance })
    }

    /// The same problem as [`Model::reduce`](super::Model::reduce) would make of the whole graph.
    fn listed(&self, observable: Observable, control: &Control) -> Result<Problem> {
        let cube = self.cube(observable)?;
        let (spins, distance) = (cube.spins, cube.distance.unwrap_or(u32::MAX));
        let inner = inner_states(cube);
        let edges = inner * spins as usize;
        control.require((24 * cube.states() + 4 * edges) as f64)?;
        ensure(edges < 1 << 31, "so many spins can only be iterated, and this needs their graph")?;

        let codes = || 0..cube.states() as u32;
        let mut kept: Vec<u32> = codes().filter(|code| code.count_ones() < distance).collect();
        kept.extend(codes().filter(|code| code.count_ones() == distance));
        let place = places(&kept, cube.states());
        let mut graph = OwnedGraph::with_capacity(kept.len(), edges);
        for (row, &code) in kept.iter().enumerate() {
            control.check()?;
            let flips = 0..if row < inner { spins } else { 0 };
            graph.push_row(flips.map(|spin| place[(code ^ 1 << spin) as usize]));
        }
        Ok(Problem {
            observable,
            disorder: Arc::clone(&self.disorder),
            rule: self.rule,
            inverse_temperature: self.temperature.recip(),
            graph,
            inner: (0..inner as u32).collect(),
            start: 0,
            arrived: vec![true; kept.len()],
            sites: kept,
            incoming: None,
        })
    }
}

fn inner_states(cube: Cube) -> usize {
    let (mut layer, mut count) = (1, 0);
    for flipped in 0..cube.distance.unwrap_or(cube.spins + 1) as usize {
        count += layer;
        layer = layer * (cube.spins as usize - flipped) / (flipped + 1);
    }
    count
}

/// Whether a model's samples go first to iteration.
fn iterates(cube: Cube, observable: Observable, method: Method) -> bool {
    // From these many states on, it is several times cheaper than elimination.
    let fewest = match observable {
        Observable::Time if cube.distance == Some(cube.spins) => 500,
        Observable::Time | Observable::Relaxation => 1000,
        _ => return false,
    };
    method == Method::Iterate || method == Method::Auto && inner_states(cube) >= fewest
}

/// A model of spins whose samples are iterated.
pub(super) struct Unlisted {
    pub model: SpinModel,
    observable: Observable,
    pub cube: Cube,
    /// For the samples that iteration declines.
    listed: OnceLock<Ensemble>,
}

impl Unlisted {
    pub fn seconds_per_sample(&self) -> f64 {
        let links = 2 * self.cube.places() * (self.cube.spins as usize + 6);
        costs::SPIN_FLIP * (links * self.predicted_steps()) as f64
    }

    /// One thread's memory.
    pub fn bytes(&self) -> f64 {
        let mode = if self.relaxes() { SlowMode::<f64>::bytes(self.cube) } else { 0.0 };
        (8 * self.cube.states()) as f64 + Flips::<f64, false>::bytes(self.cube) + mode
    }

    pub fn relaxes(&self) -> bool {
        self.observable == Observable::Relaxation
    }

    fn predicted_steps(&self) -> usize {
        predicted_steps(self.cube.spins as usize)
            * if self.relaxes() { RELAXATION_SOLVES } else { 1 }
    }
}

impl Ensemble {
    pub fn of_spins(
        model: SpinModel,
        observable: Observable,
        method: Method,
        control: &Control,
    ) -> Result<Self> {
        let (cube, disorder) = (model.cube(observable)?, Arc::clone(&model.disorder));
        if iterates(cube, observable, method) {
            let spins = Unlisted { model, observable, cube, listed: OnceLock::new() };
            control.require(spins.bytes())?;
            return Ok(Self::unplanned(Reduced::Unlisted(Box::new(spins)), &disorder, method));
        }
        let reduced = Reduced::Problem(Box::new(model.listed(observable, control)?));
        let iterable = observable == Observable::SecondMoment && method != Method::Eliminate;
        Self::planned(reduced, &disorder, method, iterable, control)
    }

    pub(super) fn solve_unlisted(&self, spins: &Unlisted, share: Share<'_>) -> Result<()> {
        let level = self.level.unwrap_or(Level::widest());
        let level = if spins.cube.fills_lanes() { level } else { Level::SCALAR };
        level.dispatch(Attempt { spins, steps: PATIENCE * spins.predicted_steps(), share })?;
        let pending = share.declined();
        let Some(&offset) = pending.first() else { return Ok(()) };
        let index = share.samples.first + offset as u64;
        if self.method == Method::Iterate && spins.relaxes() {
            return Err(Error::Sample { index, cause: Box::new(Error::Uncertified) });
        }
        let listed = self.listed(spins, share.control);
        let solved = listed.and_then(|listed| listed.solve(Share { pending: &pending, ..share }));
        solved.map_err(|cause| match cause {
            Error::Memory { .. } | Error::Input(_) => {
                Error::Intractable { index, cause: Box::new(cause) }
            }
            other => other,
        })
    }

    /// The same samples on their listed graph, without the Krylov steps that they have had.
    fn listed<'a>(&self, spins: &'a Unlisted, control: &Control) -> Result<&'a Self> {
        if let Some(listed) = spins.listed.get() {
            return Ok(listed);
        }
        let problem = spins.model.listed(spins.observable, control)?;
        let depth = spins.cube.spins as usize;
        let seconds = costs::iteration(problem.graph.dest.len(), depth);
        let iteration = IterationPlan { split: None, steps: 0, depth, seconds };
        let listed = Self {
            iteration: (!spins.relaxes()).then_some(iteration),
            level: self.level,
            ..Self::unplanned(Reduced::Problem(Box::new(problem)), &self.disorder, self.method)
        };
        Ok(spins.listed.get_or_init(|| listed))
    }
}
