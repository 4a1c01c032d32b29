//! The cycle with its groups fixed, as a linear map on relative changes of the law.
//!
//! Every number here is a flow divided by a larger one, so plain doubles serve at any range. A
//! group's imbalance is summed over the edges that leave and enter it, never over its states,
//! whose own flows may be larger by any factor and would cancel.

use super::level::{Level, Survey};
use super::rough::Rough;
use super::visits;
use crate::costs;
use crate::number::sum;
use crate::route::balance::{Corrector, Excess, Weight};
use crate::route::bicgstab::{Bicgstab, Goal, Operator};
use crate::route::parts::{Effort, Shared};
use crate::route::terms::Terms;
use crate::tasks::each;

/// Smaller shares are left out, so one round gains at most about [`DEEPEST`].
const NEGLIGIBLE: f64 = 1e-11;
const DEEPEST: f64 = 1e-9;

/// One level. Its `values` are, in turn: the change `u` of each state, a lagging copy of it, the
/// source of each state's equation, and the relative change that finer levels make on each edge.
struct Stage {
    states: usize,
    values: Vec<[f64; 1]>,
    /// For each thread, `u(j) = source(j) + Σ share × u(i)` for its states in order.
    sweeps: Vec<Terms>,
    /// From the changes of its edges to its sources. Empty on the finest level.
    sources: Terms,
    /// From its values to the changes of the next level's edges.
    restrictions: Vec<Terms>,
    group_of: Vec<u32>,
    /// The flow out of each state, and the state's imbalance over that.
    throughputs: Vec<Rough>,
    imbalances: Vec<f64>,
    /// The cycles of the next level within one of this.
    visits: usize,
}

impl Stage {
    /// Threads take whole groups, so that no strong loop waits on a lagging value.
    fn new(level: Level<'_>, law: &[Rough], survey: &Survey, is_finest: bool) -> Self {
        let (states, into) = (level.states(), level.into);
        let throughputs: Vec<Rough> =
            law.iter().zip(level.totals).map(|(&x, &out)| x * out).collect();
        let flow = |edge: usize| level.rates[edge] * law[into.dest(edge)];
        let shares = level.shares(&survey.groups);
        let is_alone = shares.len() == 1;
        let parts = each(shares, |groups| {
            let is_own = |state: usize| {
                is_alone || groups.contains(&(survey.groups.of_state[state] as usize))
            };
            let (mut terms, mut imbalances) =
                (Terms::with_capacity(states, into.edge_count()), Vec::new());
            for j in survey.order.iter().map(|&j| j as usize).filter(|&j| is_own(j)) {
                level.team.control.leave_if_cancelled();
                terms.restart(j);
                let mut inflow = 0.0;
                for edge in into.edges(j) {
                    let (i, share) = (into.dest(edge), flow(edge).over(throughputs[j]));
                    inflow += share;
                    if share > NEGLIGIBLE {
                        terms.push(j, if is_own(i) { i } else { states + i }, share);
                    }
                }
                imbalances.push((j, inflow - 1.0));
            }
            (terms, imbalances)
        });
        let (sweeps, found): (_, Vec<_>) = parts.into_iter().unzip();
        let mut imbalances = vec![0.0; states];
        found.into_iter().flatten().for_each(|(state, imbalance)| imbalances[state] = imbalance);

        let (mut sources, edges) =
            (Terms::default(), if is_finest { 0 } else { into.edge_count() });
        if !is_finest {
            let entering = (0..states).flat_map(|j| into.edges(j).map(move |edge| (j, edge, 1.0)));
            for (state, edge, sign) in
                entering.chain((0..edges).map(|edge| (into.dest(edge), edge, -1.0)))
            {
                let share = flow(edge).over(throughputs[state]);
                if share > NEGLIGIBLE {
                    sources.push(2 * states + state, 3 * states + edge, sign * share);
                }
            }
        }
        let values = vec![[0.0]; 3 * states + edges];
        let (restrictions, group_of) = Default::default();
        Self {
            states,
            values,
            sweeps,
            sources,
            restrictions,
            group_of,
            throughputs,
            imbalances,
            visits: 0,
        }
    }

    fn sweep(&mut self) {
        if self.sweeps.len() > 1 {
            self.values.copy_within(..self.states, self.states);
        }
        let values = Shared::new(&mut self.values);
        // SAFETY: a thread touches the changes of its own states, and only reads the lagging copy
        // and the sources. All lie within `values`.
        each(&self.sweeps, |terms| unsafe { terms.replace(values, 2 * self.states) });
    }

    /// Sets the sources from the changes of the edges, and from the imbalances if `driven`.
    fn load(&mut self, driven: bool) {
        let sources = self.values[2 * self.states..3 * self.states].as_flattened_mut();
        if driven {
            sources.copy_from_slice(&self.imbalances)
        } else {
            sources.fill(0.0)
        }
        let values = Shared::new(&mut self.values);
        // SAFETY: its rows and columns lie within `values`, which no other thread has.
        unsafe { self.sources.add(values, values) };
    }

    fn terms(&self) -> usize {
        let lists = self.sweeps.iter();
        lists
            .clone()
            .chain(lists)
            .chain(&self.restrictions)
            .chain([&self.sources])
            .map(Terms::len)
            .sum()
    }
}

/// Sweeps, corrects each group by the next level's result, and sweeps again. On the finest level
/// the last sweep of one cycle serves as the first of the next.
fn cycle(stages: &mut [Stage], driven: bool, is_finest: bool) {
    let [stage, coarser @ ..] = stages else { return };
    if !is_finest {
        stage.sweep();
    }
    if let Some(next) = coarser.first_mut() {
        next.values.fill([0.0]);
        let (from, into) = (Shared::new(&mut stage.values), Shared::new(&mut next.values));
        // SAFETY: each list was made for these two levels, and has coarse edges of its own.
        each(&stage.restrictions, |terms| unsafe { terms.add(from, into) });
        next.load(driven);
        (0..stage.visits).for_each(|_| cycle(coarser, driven, false));
        for ([change], &group) in stage.values.iter_mut().zip(&stage.group_of) {
            *change += coarser[0].values[group as usize][0];
        }
    }
    stage.sweep();
}

struct Stages {
    stages: Vec<Stage>,
    seconds: f64,
}

impl Stages {
    /// One cycle from the changes `start`, or from none with the imbalances as its source.
    fn run(&mut self, start: Option<&[f64]>) -> &[f64] {
        let finest = &mut self.stages[0];
        let changes = finest.values[..finest.states].as_flattened_mut();
        match start {
            Some(start) => changes.copy_from_slice(&start[..changes.len()]),
            None => changes.fill(0.0),
        }
        finest.load(start.is_none());
        cycle(&mut self.stages, start.is_none(), true);
        self.stages[0].values[..self.stages[0].states].as_flattened()
    }
}

impl Operator for Stages {
    /// One minus the cycle is singular, since a law has no scale. Adding the mean change fixes one.
    fn apply(&mut self, vector: &[f64], image: &mut [f64]) {
        let mean = sum(vector) / self.stages[0].states as f64;
        for ((image, before), after) in image.iter_mut().zip(vector).zip(self.run(Some(vector))) {
            *image = before - after + mean;
        }
    }

    fn seconds(&self) -> f64 {
        self.seconds
    }
}

pub(super) struct Frozen {
    stages: Stages,
    /// The law that changes are relative to.
    base: Vec<Rough>,
    krylov: Bicgstab,
}

/// The stages from `level` down to one that a single group would hold.
fn build(level: Level<'_>, law: &[Rough], survey: Option<Survey>, stages: &mut Vec<Stage>) {
    let is_finest = stages.is_empty();
    let survey = survey.unwrap_or_else(|| {
        let leaders = level.leaders(law);
        Survey { order: level.order(law, &leaders), groups: level.groups(law, &leaders) }
    });
    let (mut stage, groups) = (Stage::new(level, law, &survey, is_finest), survey.groups);
    if groups.count() == 1 {
        return stages.push(stage);
    }
    let (coarse, slots) = level.coarsen(law, &groups, true);
    let next = coarse.level(level.team);
    stage.restrictions = each(slots.into_iter().zip(&coarse.pieces), |(slots, piece)| {
        let mut terms = Terms::default();
        let share_of = |(edge, slot): (u32, u32)| {
            let (edge, slot) = (edge as usize, piece.start + slot as usize);
            let share = (level.rates[edge] * law[level.into.dest(edge)]).over(next.rates[slot]);
            (share > NEGLIGIBLE).then_some((slot, edge, share))
        };
        let mut shares: Vec<_> = slots.into_iter().filter_map(share_of).collect();
        shares.sort_by_key(|&(slot, ..)| slot);
        for (slot, edge, share) in shares {
            terms.push(3 * next.states() + slot, level.into.dest(edge), share);
            if !is_finest {
                terms.push(3 * next.states() + slot, 3 * level.states() + edge, share);
            }
        }
        terms
    });
    stage.visits = visits(level, next);
    stage.group_of = groups.of_state;
    stages.push(stage);
    build(next, &vec![Rough::ONE; next.states()], None, stages);
}

impl Frozen {
    pub fn new(level: Level<'_>, base: &[Rough], survey: Option<Survey>) -> Self {
        let mut stages = Vec::new();
        build(level, base, survey, &mut stages);
        let seconds = stages.iter().rev().fold(0.0, |coarser, stage| {
            costs::sweep(stage.states, stage.terms()) + stage.visits as f64 * coarser
        });
        let mut krylov = Bicgstab::new(base.len(), 1);
        krylov.weights[..base.len()].fill(1.0);
        Self { stages: Stages { stages, seconds }, base: base.to_vec(), krylov }
    }

    /// The relative changes that remove the stages' imbalances, and the share of them that is left.
    pub fn changes(&mut self, reduction: f64, effort: &mut Effort) -> (&[f64], f64) {
        let count = self.base.len();
        self.krylov.residual[..count].copy_from_slice(self.stages.run(None));
        let goal = Goal { reduction: reduction.max(DEEPEST), patience: 40 };
        let reached = self.krylov.solve(&mut self.stages, goal, effort);
        (&self.krylov.solution[..count], reached)
    }
}

impl Corrector for Frozen {
    fn correct(
        &mut self,
        law: &mut [Weight],
        excess: &[Excess],
        reduction: f64,
        effort: &mut Effort,
    ) -> bool {
        self.stages.stages.iter_mut().for_each(|stage| stage.imbalances.fill(0.0));
        for &Excess { mut source, mut dest, amount, exponent } in excess {
            for stage in self.stages.stages.iter_mut() {
                for (state, sign) in [(source as usize, -amount), (dest as usize, amount)] {
                    stage.imbalances[state] +=
                        sign * Rough::power_of_two(exponent).over(stage.throughputs[state]);
                }
                let group = |state: u32| stage.group_of.get(state as usize).copied().unwrap_or(0);
                (source, dest) = (group(source), group(dest));
                if source == dest {
                    break;
                }
            }
        }
        let reached = self.changes(reduction, effort).1;
        for ((weight, change), base) in law.iter_mut().zip(&self.krylov.solution).zip(&self.base) {
            *weight = weight.changed(change * base.over(Rough::of_weight(*weight)));
        }
        reached < 0.1
    }
}
