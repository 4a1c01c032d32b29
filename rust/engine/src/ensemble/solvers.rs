//! The ways to solve one batch of samples. Each declines a sample that it cannot vouch for.

use super::disorder::Samples;
use super::problem::{Observable, Problem};
use super::weights::Weights;
use crate::control::Control;
use crate::error::Result;
use crate::factor::{Elimination, Factor, Rates, Team, Times, Workspace};
use crate::number::{Lanes, MAX_WIDTH, Real, Scalar, zeros};
use crate::range::EXPOSURE_LIMIT;
use crate::relaxation::Lanczos;
use crate::route::krylov::{Iterate, Iteration, Split};
use crate::symbolic::{Outline, Plan};

/// One thread's means of solving batches.
pub(super) trait Solver {
    /// The observable's logarithm for the samples at `offsets`, or NaN for one that is declined.
    fn solve(&mut self, samples: Samples<'_>, offsets: &[usize]) -> Result<[f64; MAX_WIDTH]>;
}

pub(super) struct Eliminating<'a, S: Real> {
    problem: &'a Problem,
    plan: &'a Plan,
    control: &'a Control,
    weights: Weights<S>,
    workspace: Workspace<S>,
    factor: Vec<S>,
    x: Vec<S>,
    local: Vec<S>,
    lanczos: Lanczos<S>,
}

impl<'a, S: Real> Eliminating<'a, S> {
    pub fn bytes(problem: &Problem, outline: &Outline) -> f64 {
        Weights::<S>::bytes(problem) + outline.numeric_bytes(size_of::<S>(), problem.keeps_factor())
    }

    pub fn new(problem: &'a Problem, plan: &'a Plan, control: &'a Control) -> Self {
        let (keep, relaxes) =
            (problem.keeps_factor(), problem.observable == Observable::Relaxation);
        Self {
            problem,
            plan,
            control,
            weights: Weights::new(problem),
            workspace: Workspace::new(plan, keep),
            factor: zeros(if keep { plan.factor_len } else { 0 }),
            x: zeros(if keep && !relaxes { plan.pivots } else { 0 }),
            local: Vec::new(),
            lanczos: Lanczos::new(if relaxes { plan.pivots } else { 0 }),
        }
    }

    /// The observable's logarithm, given an elimination whose last state is the start.
    #[inline(always)]
    fn observe(&mut self, times: Times<S>) -> Result<[f64; MAX_WIDTH]> {
        let splat = S::Lanes::splat;
        let (problem, weights, last) = (self.problem, &self.weights, self.plan.pivots - 1);
        let mut factor = Factor { plan: self.plan, entries: &self.factor, local: &mut self.local };
        let states = self.plan.order.iter().map(|&state| state as usize);
        let size = splat(1.0) + times.bound.to_lanes();
        let exposure = size / weights.least_clock;

        // Each gives its value, its exposure to range, and its dimension in time.
        let (value, exposure, dimension) = match problem.observable {
            Observable::Time => (times.last, exposure, 1),
            Observable::SecondMoment => {
                self.x.fill(S::one());
                for _order in [1, 2] {
                    for (x, state) in self.x.iter_mut().zip(states.clone()) {
                        *x = *x * weights.clock(state);
                    }
                    factor.solve(&mut self.x);
                }
                (self.x[last] + self.x[last], exposure * size, 2)
            }
            Observable::Escape => {
                let graph = problem.graph.view();
                for (x, state) in self.x.iter_mut().zip(states) {
                    *x = S::zero();
                    for edge in graph.edges(state).filter(|&edge| problem.arrived[graph.dest(edge)])
                    {
                        *x = *x + weights.rate(state, edge, graph.dest(edge));
                    }
                }
                factor.solve(&mut self.x);
                (self.x[last].least(S::one()), exposure / self.x[last].to_lanes(), 0)
            }
            Observable::Relaxation => {
                let wanted = if_harmless::<S>(exposure, splat(1.0), splat(0.0));
                let (values, control) = (&weights.values, self.control);
                let time = self.lanczos.relaxation_time(
                    &mut factor,
                    values,
                    times.bound,
                    wanted,
                    control,
                )?;
                (time, exposure, 1)
            }
        };
        let vouched = if_harmless::<S>(exposure, splat(1.0), splat(0.0));
        Ok(weights.logs(problem, value.to_wide(), dimension, vouched))
    }
}

#[inline(always)]
fn if_harmless<S: Real>(exposure: S::Lanes, value: S::Lanes, otherwise: S::Lanes) -> S::Lanes {
    if S::BOUNDED {
        exposure.if_below(Lanes::splat(EXPOSURE_LIMIT), value, otherwise)
    } else {
        value
    }
}

impl<S: Real> Solver for Eliminating<'_, S> {
    fn solve(&mut self, samples: Samples<'_>, offsets: &[usize]) -> Result<[f64; MAX_WIDTH]> {
        self.weights.draw(self.problem, samples, offsets)?;
        S::accelerate(
            #[inline(always)]
            || {
                let least_exposure = self.weights.least_clock.recip();
                if !if_harmless::<S>(least_exposure, Lanes::splat(1.0), Scalar::zero()).any() {
                    return Ok([f64::NAN; MAX_WIDTH]);
                }
                let team = Team { control: self.control, parallel: false };
                let graph = self.problem.graph.view();
                let job = Elimination { plan: self.plan, graph, rates: &self.weights, team };
                let times = self.workspace.eliminate(&job, &mut self.factor)?;
                self.observe(times)
            },
        )
    }
}

pub(super) struct Iterating<'a, V: Lanes> {
    problem: &'a Problem,
    split: &'a Split,
    steps: usize,
    control: &'a Control,
    weights: Weights<V>,
    iterate: Iterate<V>,
}

impl<'a, V: Lanes> Iterating<'a, V> {
    pub fn bytes(problem: &Problem) -> f64 {
        Weights::<V>::bytes(problem) + Iterate::<V>::bytes(problem.inner.len())
    }

    pub fn new(problem: &'a Problem, split: &'a Split, steps: usize, control: &'a Control) -> Self {
        let iterate = Iterate::new(split, problem.symmetry());
        Self { problem, split, steps, control, weights: Weights::new(problem), iterate }
    }
}

impl<V: Lanes> Solver for Iterating<'_, V> {
    fn solve(&mut self, samples: Samples<'_>, offsets: &[usize]) -> Result<[f64; MAX_WIDTH]> {
        let Self { problem, split, steps, control, .. } = *self;
        self.weights.draw(problem, samples, offsets)?;
        let (graph, symmetry) = (problem.graph.view(), problem.symmetry());
        let job = Iteration {
            split,
            graph,
            rates: &self.weights,
            symmetry,
            start: Some(problem.start),
            steps,
            control,
        };
        let certified = self.iterate.solve(&job)?;
        V::accelerate(
            #[inline(always)]
            || {
                let time = self.iterate.time(split, problem.start).to_wide();
                Ok(self.weights.logs(problem, time, 1, certified))
            },
        )
    }
}
