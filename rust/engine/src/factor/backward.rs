//! The elimination run backwards: a value for every pair of states that share a front.
//!
//! A front takes the values among its border from its parent, and finds those of its pivots, last
//! to first. This walks the tree; [`super::pairs`] does the arithmetic.

use super::Team;
use super::pairs::{Side, restore_pivots};
use super::parallel::light_subtrees;
use super::solve::Panel;
use crate::error::Result;
use crate::number::{Real, copy};
use crate::symbolic::{Outline, Plan, Symmetry};
use crate::tasks::each;

/// A matrix `E` with `Wout(k) E(k,i) = seed(k,i) + Σj W(k,j) E(j,i)`, for a pivot `k` with its
/// renormalized rates and any state `i` that outlives it.
pub trait Pairs<S>: Sync {
    /// Whether `E(i,k) = −E(k,i)`. If not, `E(i,k) = Σj E(i,j) W(j,k) / Wout(k)`, as in an inverse.
    const ANTISYMMETRIC: bool;

    /// Fills the seeds of the pivot at `position`: for itself, then for the `later` positions.
    fn seed(&self, position: usize, later: impl Iterator<Item = usize>, row: &mut [S]);

    /// Takes what it wants from the finished front of a step.
    fn read(&self, step: usize, front: &[S]);
}

/// One backward pass over the `factor` of a general plan that keeps no states.
pub struct Backward<'a, S, P> {
    pub plan: &'a Plan,
    pub factor: &'a [S],
    pub pairs: &'a P,
}

/// Predicted bytes for a factor and a backward pass with `sides` matrices in each front.
pub fn backward_bytes<S>(outline: &Outline, plan: &Plan, sides: usize) -> f64 {
    let (front, stack) = plan.scratch_len(0..plan.steps.len(), false);
    let scratch = (2 * sides - 1) as f64 * front as f64 + (2 * sides) as f64 * stack as f64;
    outline.numeric_bytes(size_of::<S>(), true) + size_of::<S>() as f64 * scratch
}

/// A step that waits, with the values among its border.
struct Waiting<S> {
    step: usize,
    border: Vec<S>,
}

impl<S: Real, P: Pairs<S>> Backward<'_, S, P> {
    /// A front holds `E` and, unless that is antisymmetric, its transpose.
    const SIDES: usize = if P::ANTISYMMETRIC { 1 } else { 2 };

    /// Heavy fronts are shared out within, and then the light subtrees run side by side.
    pub fn run(&self, team: Team<'_>) -> Result<()> {
        assert!(self.plan.symmetry == Symmetry::General);
        let threads = team.control.threads();
        let light = if team.parallel { light_subtrees(self.plan, threads) } else { Vec::new() };
        let roots = self.tops(0, self.plan.steps.len());
        let roots = roots.map(|step| Waiting { step, border: Vec::new() }).collect();
        let is_light = |step| light.binary_search_by_key(&(step + 1), |steps| steps.end).is_ok();
        let alone = Team { parallel: false, ..team };
        let tops = self.descend(roots, &is_light, team)?;
        each(tops, |top| self.descend(vec![top], &|_| false, alone).map(drop)).into_iter().collect()
    }

    /// The last steps of the subtrees that fill `start..end`, from the last to the first.
    fn tops(&self, start: usize, end: usize) -> impl Iterator<Item = usize> {
        let before = move |end: usize| (end > start).then(|| end - 1);
        std::iter::successors(before(end), move |&top| {
            before(self.plan.steps[top].subtree as usize)
        })
    }

    /// Finishes all that is `waiting` and below it, except for the subtrees that it returns.
    fn descend(
        &self,
        mut waiting: Vec<Waiting<S>>,
        put_off: &dyn Fn(usize) -> bool,
        team: Team<'_>,
    ) -> Result<Vec<Waiting<S>>> {
        let (mut front, mut leaf, mut shares) = (Vec::new(), Vec::new(), Vec::new());
        let mut later = Vec::new();
        while let Some(next) = waiting.pop() {
            if put_off(next.step) {
                later.push(next);
                continue;
            }
            self.finish(next, &mut front, &mut shares, team, |child, parent| {
                let child = Waiting { step: child, border: self.border_of(child, parent) };
                if self.plan.steps[child.step].front.is_leaf {
                    self.finish(child, &mut leaf, &mut Vec::new(), team, |_, _| {});
                } else {
                    waiting.push(child);
                }
            });
            team.control.check()?;
        }
        Ok(later)
    }

    /// Fills `front` for one step, and shows it, with its stride, to each `child`.
    fn finish(
        &self,
        Waiting { step: index, border }: Waiting<S>,
        front: &mut Vec<S>,
        shares: &mut Vec<S>,
        team: Team<'_>,
        mut child: impl FnMut(usize, (&[S], usize)),
    ) {
        self.restore(index, border, front, shares, team);
        let step = &self.plan.steps[index];
        let (stride, length) = (step.front.shape.stride(), step.front.shape.front_len());
        self.pairs.read(index, &front[..length]);
        for top in self.tops(step.subtree as usize, index) {
            child(top, (&front[..Self::SIDES * length], stride));
        }
    }

    fn restore(
        &self,
        index: usize,
        border: Vec<S>,
        front: &mut Vec<S>,
        shares: &mut Vec<S>,
        team: Team<'_>,
    ) {
        let step = &self.plan.steps[index];
        let shape = step.front.shape;
        let (stride, states, length) = (shape.stride(), shape.states(), shape.front_len());
        if front.len() < Self::SIDES * length {
            *front = vec![S::zero(); Self::SIDES * length];
        }
        let mut known = border.chunks_exact(shape.border.max(1));
        for side in front.chunks_exact_mut(length).take(Self::SIDES) {
            for (row, values) in side.chunks_exact_mut(stride).skip(shape.pivots).zip(&mut known) {
                copy(&mut row[shape.pivots..], values);
            }
        }
        drop(border);

        let (values, transposed) = front.split_at_mut(length);
        let end = step.first + shape.pivots;
        for (k, row) in values.chunks_exact_mut(stride).take(shape.pivots).enumerate() {
            let border = self.plan.border(step).iter().map(|&position| position as usize);
            let later = (step.first + k + 1..end).chain(border);
            self.pairs.seed(step.first + k, later, &mut row[k..states]);
        }
        let entries = &self.factor[step.factor..];
        let side = Side { rates: entries, rate_stride: shape.factor_stride(), values };
        if P::ANTISYMMETRIC {
            restore_pivots(&mut [side], shape, team);
        } else {
            transpose_shares(Panel { entries, shape }, shares);
            transposed[..shape.pivots * stride].fill(S::zero());
            let twin = Side { rates: shares, rate_stride: states, values: transposed };
            restore_pivots(&mut [side, twin], shape, team);
        }
    }

    /// The values among a child's border, packed, from its parent's front and that front's stride.
    fn border_of(&self, child: usize, (parent, stride): (&[S], usize)) -> Vec<S> {
        let places = self.plan.rows_in_parent(&self.plan.steps[child]);
        let mut border = Vec::with_capacity(Self::SIDES * places.len() * places.len());
        for side in parent.chunks_exact(parent.len() / Self::SIDES) {
            for &i in places {
                let row = &side[i as usize * stride..];
                border.extend(places.iter().map(|&j| row[j as usize]));
            }
        }
        border
    }
}

/// Lays the shares out as the pivots' rows are, with ones in place of `1 / Wout`.
fn transpose_shares<S: Real>(panel: Panel<'_, S>, into: &mut Vec<S>) {
    let states = panel.shape.states();
    into.clear();
    into.resize(panel.shape.pivots * states, S::one());
    for i in 1..states {
        for (k, &share) in panel.shares(i).iter().enumerate() {
            into[k * states + i] = share;
        }
    }
}
