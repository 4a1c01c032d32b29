//! Multilevel aggregation: the stationary law of a circuit at any stiffness and any range.
//!
//! A cycle sweeps the balance equations, joins states into groups, solves the smaller chain of the
//! flows between the groups likewise, multiplies each group by its result, and sweeps again. It
//! never subtracts. Groups are chosen afresh until the law has roughly settled. They are then
//! [frozen](frozen), and Krylov steps on that linear cycle find the remaining digits.

mod frozen;
mod groups;
mod level;
mod rough;

use super::Route;
use super::balance::{Circuit, Tree, Weight, refine};
use super::parts::Effort;
use super::small::Small;
use crate::costs;
use crate::tasks::both;
use frozen::Frozen;
use level::{Level, Survey};
use rough::Rough;

/// The states of a level that is eliminated, unless a test asks for fewer.
pub(crate) const COARSEST: usize = 40;
/// Groups are frozen once a cycle moves components apart by fewer doublings than this.
const SETTLED: f64 = 4.0;
/// They are frozen anyway after this many cycles that do no better than an earlier one.
const PATIENCE: usize = 20;
const MOST_FREEZES: usize = 6;

/// How often a cycle visits the next level: more often the cheaper that is.
fn visits(fine: Level<'_>, coarse: Level<'_>) -> usize {
    (fine.rates.len() / (2 * coarse.rates.len())).clamp(1, 3)
}

/// The law of a small level, by elimination.
fn eliminate(level: Level<'_>, law: &mut [Rough]) {
    let edges = (0..level.states()).flat_map(|j| level.into.edges(j).map(move |edge| (j, edge)));
    let edges = edges.map(|(j, edge)| (level.into.dest(edge), j, level.rates[edge].to_wide()));
    for (own, weight) in law.iter_mut().zip(Small::stationary(level.states(), edges)) {
        *own = Rough::of_weight(Weight::of_wide(weight));
    }
}

/// One cycle with new groups, which leaves its survey for the next. Returns the doublings by which
/// it moved two components apart.
fn regroup(
    level: Level<'_>,
    law: &mut [Rough],
    last: &mut Option<Survey>,
    coarsest: usize,
    effort: &mut Effort,
) -> Option<f64> {
    if level.states() <= coarsest {
        eliminate(level, law);
        return Some(0.0);
    }
    effort.spend(costs::REGROUP * (level.rates.len() + level.states()) as f64).then_some(())?;
    let before = law.to_vec();
    let in_turn = || (0..level.states() as u32).collect();
    level.sweep(law, &last.take().map_or_else(in_turn, |survey| survey.order));
    let leaders = level.leaders(law);
    let correct = || {
        let groups = level.groups(law, &leaders);
        let mut factors = vec![Rough::ONE; groups.count()];
        if groups.count() > 1 {
            let (coarse, _) = level.coarsen(law, &groups, false);
            let (next, mut survey) = (coarse.level(level.team), None);
            for _ in 0..visits(level, next) {
                if regroup(next, &mut factors, &mut survey, coarsest, effort)? < 0.5 {
                    break;
                }
            }
        }
        Some((groups, factors))
    };
    let (order, corrected) = both(level.team.threads > 1, || level.order(law, &leaders), correct);
    let (groups, factors) = corrected?;
    for (own, &group) in law.iter_mut().zip(&groups.of_state) {
        *own = *own * factors[group as usize];
    }
    level.sweep(law, &order);
    *last = Some(Survey { order, groups });
    let moves = law.iter().zip(before).map(|(now, then)| now.doublings_from(then));
    let (least, most) = moves.fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
    Some(most - least)
}

/// The law, up to scale, and its bound.
pub(crate) fn aggregate(
    circuit: &Circuit<'_>,
    coarsest: usize,
    tolerance: f64,
    effort: &mut Effort,
) -> Option<(Vec<Weight>, f64)> {
    effort.team.control.begin(Route::Aggregation.name(), 1.0);
    let into = circuit.into.graph;
    let mut rates = Vec::with_capacity(into.edge_count());
    for j in 0..into.states() {
        effort.team.control.leave_if_cancelled();
        rates.extend(
            into.edges(j).map(|edge| Rough::of_weight(circuit.rate(circuit.into, edge, j))),
        );
    }
    let totals = level::totals(into, &rates, effort.team);
    let level = Level { into, rates: &rates, totals: &totals, team: effort.team };
    let (mut guess, mut survey) = (vec![Rough::ONE; into.states()], None);
    let mut settled = SETTLED;
    for _ in 0..MOST_FREEZES {
        let (mut least, mut waited) = (f64::INFINITY, 0);
        while least > settled && waited < PATIENCE {
            let moved = regroup(level, &mut guess, &mut survey, coarsest.max(2), effort)?;
            let likeliest = guess.iter().max()?.floor();
            guess.iter_mut().for_each(|own| *own = *own / likeliest);
            (least, waited) = if moved < least { (moved, 0) } else { (least, waited + 1) };
        }
        settled /= 3.0;
        let mut frozen = Frozen::new(level, &guess, survey.take());
        let (changes, left) = frozen.changes(1e-8, effort);
        if left < 1.0 {
            let mut law: Vec<Weight> =
                guess.iter().zip(changes).map(|(x, &u)| x.to_weight().changed(u)).collect();
            if left < 1e-4
                && changes.iter().all(|change| (-0.999..1e3).contains(change))
                && let Some(tree) = Tree::new(circuit, &law, effort.team.control)
                && let Some(bound) = refine(circuit, tree, &mut law, &mut frozen, tolerance, effort)
            {
                return Some((law, bound));
            }
            guess = law.into_iter().map(Rough::of_weight).collect();
        }
    }
    None
}
