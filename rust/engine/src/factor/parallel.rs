//! One large elimination on many threads: light subtrees side by side, then the heavy fronts
//! above them, each shared out within.

use std::ops::Range;

use super::{Elimination, GivesUp, Rates, Team, Workspace};
use crate::error::Result;
use crate::number::Scalar;
use crate::symbolic::Plan;
use crate::tasks::each;

/// Subtrees cheaper than this, in the units of `Shape::cost`, are not worth a task.
const LEAST_TASK: f64 = 2e5;

/// Disjoint subtrees, each a small part of the work of one thread.
pub(super) fn light_subtrees(plan: &Plan, threads: usize) -> Vec<Range<usize>> {
    let mut before = vec![0.0];
    for step in &plan.steps {
        before.push(before[before.len() - 1] + step.front.cost(plan.symmetry));
    }
    let most = before[plan.steps.len()] / (4 * threads) as f64;
    let mut subtrees = Vec::new();
    let mut end = plan.steps.len();
    while end > 0 {
        let start = plan.steps[end - 1].subtree as usize;
        let cost = before[end] - before[start];
        if cost > most {
            end -= 1;
        } else {
            if cost >= LEAST_TASK && !plan.steps[end - 1].front.is_leaf {
                subtrees.push(start..end);
            }
            end = start;
        }
    }
    subtrees.reverse();
    subtrees
}

/// The part of a factor that belongs to `steps`, taken from the front of `rest`.
fn take_part<'a, S>(plan: &Plan, steps: Range<usize>, rest: &mut &'a mut [S]) -> &'a mut [S] {
    let offset = |step: usize| plan.steps.get(step).map_or(plan.factor_len, |step| step.factor);
    let part;
    (part, *rest) = std::mem::take(rest).split_at_mut(offset(steps.end) - offset(steps.start));
    part
}

/// Fills `factor`, and returns the workspace with whatever the kept states gained.
pub fn eliminate_in_parallel<S: Scalar, R: Rates<S>>(
    job: &Elimination<'_, R>,
    factor: &mut [S],
) -> Result<Workspace<S>> {
    eliminate_unless(job, factor, None)
}

/// The same, unless it gives up.
pub fn eliminate_unless<S: Scalar, R: Rates<S>>(
    job: &Elimination<'_, R>,
    factor: &mut [S],
    gives_up: Option<GivesUp<S>>,
) -> Result<Workspace<S>> {
    let new = |steps| Workspace { gives_up, ..Workspace::for_steps(job.plan, steps, true) };
    in_subtrees(job.plan, job.team, factor, &new, &|workspace, team, steps, part| {
        workspace.run(&Elimination { team, ..*job }, steps, part).map(drop)
    })
}

/// The memory in which a run of steps is eliminated.
pub(super) trait Room: Send {
    /// Frees all but the updates that wait.
    fn shrink(&mut self);
    /// Takes over the updates of the steps that come next.
    fn join(&mut self, later: Self);
}

impl<S: Scalar> Room for Workspace<S> {
    fn shrink(&mut self) {
        (self.front, self.stack) = (Vec::new(), self.stack[..self.top].to_vec());
    }

    fn join(&mut self, mut later: Self) {
        self.adopt(&mut later, <[S]>::copy_from_slice);
    }
}

/// Runs consecutive steps, and fills their part of the factor.
type Run<'a, W, S> = dyn Fn(&mut W, Team<'_>, Range<usize>, &mut [S]) -> Result<()> + Sync + 'a;

pub(super) fn in_subtrees<S: Send, W: Room>(
    plan: &Plan,
    team: Team<'_>,
    factor: &mut [S],
    new: &(dyn Fn(Range<usize>) -> W + Sync),
    run: &Run<'_, W, S>,
) -> Result<W> {
    let threads = team.control.threads();
    let subtrees = if team.parallel { light_subtrees(plan, threads) } else { Vec::new() };

    let (mut rest, mut done) = (factor, 0);
    let mut gaps = Vec::new();
    let mut tasks = Vec::new();
    for subtree in subtrees {
        gaps.push((done..subtree.start, take_part(plan, done..subtree.start, &mut rest)));
        tasks.push((subtree.clone(), take_part(plan, subtree.clone(), &mut rest)));
        done = subtree.end;
    }

    let finished = each(tasks, |(steps, part)| {
        let mut room = new(steps.clone());
        run(&mut room, Team { parallel: false, ..team }, steps, part)?;
        room.shrink();
        Ok(room)
    });
    let finished: Vec<W> = finished.into_iter().collect::<Result<_>>()?;

    let mut room = new(0..plan.steps.len());
    for ((steps, part), subtree) in gaps.into_iter().zip(finished) {
        run(&mut room, team, steps, part)?;
        room.join(subtree);
    }
    run(&mut room, team, done..plan.steps.len(), rest)?;
    Ok(room)
}
