//! An elimination in extended range that works in doubles for as long as they lose nothing.
//!
//! Range runs out gradually, as fronts stand for ever larger parts of the chain. So each front is
//! tried in doubles, unless a child of it was not. Every product there is of two entries that end
//! up in the pivots' rows or columns. If all of those are moderate, nothing has left the range.

use std::ops::Range;

use super::parallel::{Room, in_subtrees};
use super::{Eliminated, Elimination, Rates, Team, Workspace};
use crate::error::{Error, Result};
use crate::number::{Scalar, Wide};
use crate::symbolic::{EXTRA_COLUMNS, Symmetry};

/// A moderate number is zero, or lies between this power of two and its inverse.
pub const LEAST_POWER: f64 = -450.0;

struct Widening {
    /// Its updates come after all those of `wide`.
    narrow: Workspace<f64>,
    wide: Workspace<Wide>,
    /// One front's part of the factor, in doubles.
    part: Vec<f64>,
}

/// Fills `factor` for `job`. The same rates and clocks are `moderate` doubles.
pub fn eliminate_widening<R: Rates<Wide>, D: Rates<f64>>(
    job: &Elimination<'_, R>,
    moderate: &D,
    factor: &mut [Wide],
) -> Result<()> {
    let Elimination { plan, graph, .. } = *job;
    assert_eq!(plan.symmetry, Symmetry::General);
    let new = |steps: Range<usize>| Widening {
        narrow: Workspace {
            gives_up: Some(is_extreme),
            ..Workspace::for_steps(plan, steps.clone(), true)
        },
        wide: Workspace::for_steps(plan, steps, true),
        part: Vec::new(),
    };
    let run =
        |room: &mut Widening, team: Team<'_>, steps: Range<usize>, mut factor: &mut [Wide]| {
            for (index, step) in steps.clone().zip(&plan.steps[steps]) {
                if step.front.is_leaf {
                    continue;
                }
                let first_leaf = &plan.steps[index - step.front.leaves as usize];
                let length =
                    step.factor - first_leaf.factor + step.front.shape.factor_len(plan.symmetry);
                let part = factor.split_off_mut(..length).expect("each step has its part");
                if step.front.children as usize <= room.narrow.waiting.len() {
                    room.part.resize(length.max(room.part.len()), 0.0);
                    let job = Elimination { plan, graph, rates: moderate, team };
                    match room.narrow.run(&job, index..index + 1, &mut room.part[..length]) {
                        Ok(_) => {
                            widen(part, &room.part);
                            continue;
                        }
                        Err(Error::Range) => {}
                        Err(error) => return Err(error),
                    }
                }
                // What else waits belongs to fronts above this one, which will be wide too.
                room.wide.adopt(&mut room.narrow, widen);
                room.wide.run(&Elimination { team, ..*job }, index..index + 1, part)?;
            }
            Ok(())
        };
    in_subtrees(plan, job.team, factor, &new, &run).map(drop)
}

impl Room for Widening {
    fn shrink(&mut self) {
        self.narrow.shrink();
        self.wide.shrink();
        self.part = Vec::new();
    }

    fn join(&mut self, later: Self) {
        if !later.wide.waiting.is_empty() {
            self.wide.adopt(&mut self.narrow, widen);
        }
        self.wide.join(later.wide);
        self.narrow.join(later.narrow);
    }
}

fn widen(into: &mut [Wide], from: &[f64]) {
    f64::accelerate(
        #[inline(always)]
        || into.iter_mut().zip(from).for_each(|(wide, &value)| *wide = Wide::new(value, 0.0)),
    );
}

fn is_extreme(&Eliminated { front, shape, leaves, .. }: &Eliminated<'_, f64>) -> bool {
    let (least, most) =
        (Wide::new(1.0, LEAST_POWER).narrow(), Wide::new(1.0, -LEAST_POWER).narrow());
    f64::accelerate(
        #[inline(always)]
        || {
            let are_moderate = |values: &[f64]| {
                values.iter().fold(true, |all, &x| all & ((x == 0.0) | (x >= least) & (x <= most)))
            };
            let mut moderate = are_moderate(leaves);
            for (i, row) in front.chunks(shape.stride()).enumerate() {
                let used =
                    if i < shape.pivots { shape.states() + EXTRA_COLUMNS } else { shape.pivots };
                moderate &= are_moderate(&row[..used]);
            }
            !moderate
        },
    )
}
