//! One large elimination on many threads: light subtrees side by side, then the heavy fronts
//! above them, each shared out within.

use std::ops::Range;

use super::{Elimination, Rates, Team, Workspace};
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

/// The same, but ends with `Error::Range` once a part's `Σ K / Wout` is found futile.
pub fn eliminate_unless<S: Scalar, R: Rates<S>>(
    job: &Elimination<'_, R>,
    factor: &mut [S],
    is_futile: Option<fn(&S) -> bool>,
) -> Result<Workspace<S>> {
    let plan = job.plan;
    let threads = job.team.control.threads();
    let subtrees = if job.team.parallel { light_subtrees(plan, threads) } else { Vec::new() };

    let (mut rest, mut done) = (factor, 0);
    let mut gaps = Vec::new();
    let mut tasks = Vec::new();
    for subtree in &subtrees {
        gaps.push((done..subtree.start, take_part(plan, done..subtree.start, &mut rest)));
        tasks.push((subtree.clone(), take_part(plan, subtree.clone(), &mut rest)));
        done = subtree.end;
    }

    let alone = Elimination { team: Team { parallel: false, ..job.team }, ..*job };
    let updates = each(tasks, |(steps, part)| {
        let mut workspace =
            Workspace { is_futile, ..Workspace::for_steps(plan, steps.clone(), true) };
        workspace.run(&alone, steps, part)?;
        Ok(workspace.stack[..workspace.top].to_vec())
    });
    let updates: Vec<Vec<S>> = updates.into_iter().collect::<Result<_>>()?;

    let mut workspace = Workspace { is_futile, ..Workspace::new(plan, true) };
    for (((steps, part), subtree), update) in gaps.into_iter().zip(subtrees).zip(updates) {
        workspace.run(job, steps, part)?;
        workspace.waiting.push((subtree.end - 1, workspace.top));
        workspace.stack[workspace.top..][..update.len()].copy_from_slice(&update);
        workspace.top += update.len();
    }
    workspace.run(job, done..plan.steps.len(), rest)?;
    Ok(workspace)
}
