//! One chain of the hierarchy, and the chain of the flows between its groups.

use std::ops::Range;

use super::groups::Groups;
use super::rough::Rough;
use crate::graph::{Graph, NONE, OwnedGraph};
use crate::route::parts::{Team, runs};
use crate::tasks::each;

/// A state whose flow is this many doublings below its leader's merely follows it.
const STEEP: f64 = 3.0;

/// Rows list the edges that enter a state.
#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub into: Graph<'a>,
    pub rates: &'a [Rough],
    /// `Wout`.
    pub totals: &'a [Rough],
    pub team: Team<'a>,
}

/// A level that owns its arrays.
pub(super) struct Coarse {
    into: OwnedGraph,
    rates: Vec<Rough>,
    totals: Vec<Rough>,
    /// The edges that each thread made.
    pub pieces: Vec<Range<usize>>,
}

impl Coarse {
    pub fn level<'a>(&'a self, team: Team<'a>) -> Level<'a> {
        Level { into: self.into.view(), rates: &self.rates, totals: &self.totals, team }
    }
}

/// How a level was last swept and grouped.
pub(super) struct Survey {
    pub order: Vec<u32>,
    pub groups: Groups,
}

/// `Wout` of each state.
pub(super) fn totals(into: Graph<'_>, rates: &[Rough], team: Team<'_>) -> Vec<Rough> {
    let mut totals = vec![Rough::NOTHING; into.states()];
    for (edge, &rate) in rates.iter().enumerate() {
        team.control.leave_if_cancelled();
        let total = &mut totals[into.dest(edge)];
        *total = *total + rate;
    }
    totals
}

/// For each state, the size of its largest inflow, roughly, and that inflow's source.
pub(super) type Leaders = Vec<(Rough, u32)>;

impl Level<'_> {
    pub fn states(&self) -> usize {
        self.totals.len()
    }

    /// The size of the largest inflow, roughly, and its source.
    #[inline(always)]
    fn largest_inflow(&self, state: usize, law: &[Rough]) -> (Rough, u32) {
        let mut largest = (Rough::NOTHING, self.into.neighbours(state)[0]);
        for (rate, &source) in self.inflows(state) {
            let flow = rate.about_times(law[source as usize]);
            largest = std::hint::select_unpredictable(flow > largest.0, (flow, source), largest);
        }
        largest
    }

    /// The rates into a state, with their sources.
    #[inline(always)]
    fn inflows(&self, state: usize) -> impl Iterator<Item = (&Rough, &u32)> {
        self.team.control.leave_if_cancelled();
        self.rates[self.into.edges(state)].iter().zip(self.into.neighbours(state))
    }

    /// `ν(j) = Σi ν(i) W(i,j) / Wout(j)`, state after state. This stays on one thread: were any
    /// value to lag, a tight loop of states would swap its weights for ever.
    pub fn sweep(&self, law: &mut [Rough], order: &[u32]) {
        for state in order.iter().map(|&state| state as usize) {
            let in_units = |unit: Rough| -> f64 {
                self.inflows(state)
                    .map(|(rate, &i)| rate.times_in_units(law[i as usize], unit))
                    .sum()
            };
            // The flow that the state had is mostly a good unit for the flow that it gets.
            let mut unit = law[state].about_times(self.totals[state]).floor();
            let mut inflow = in_units(unit);
            if !(1e-100..1e100).contains(&inflow) {
                unit = self.largest_inflow(state, law).0.floor();
                inflow = in_units(unit);
            }
            law[state] = Rough::new(inflow).about_times(unit) / self.totals[state];
        }
    }

    pub fn leaders(&self, law: &[Rough]) -> Leaders {
        let of_run = |run: Range<usize>| run.map(|state| self.largest_inflow(state, law)).collect();
        each::<_, Leaders>(runs(self.into, self.states(), self.team.threads), of_run).concat()
    }

    /// Orders states after the sources of their strong inflows, as far as cycles allow. Where
    /// flows are lopsided, one sweep in that order is nearly exact.
    pub fn order(&self, law: &[Rough], leaders: &Leaders) -> Vec<u32> {
        let (mut seen, mut order) = (vec![false; self.states()], Vec::with_capacity(self.states()));
        // A state is pushed once to be opened, and again, complemented, to be placed.
        let mut pending: Vec<u32> = Vec::new();
        for root in 0..self.states() as u32 {
            pending.push(root);
            while let Some(entry) = pending.pop() {
                if entry >= 1 << 31 {
                    order.push(!entry);
                } else if !std::mem::replace(&mut seen[entry as usize], true) {
                    let (largest, leader) = leaders[entry as usize];
                    let strong = largest.about_times(Rough::power_of_two(-1));
                    pending.push(!entry);
                    for (rate, &i) in self.inflows(entry as usize) {
                        if !seen[i as usize] && rate.about_times(law[i as usize]) >= strong {
                            pending.push(i);
                        }
                    }
                    pending.extend((!seen[leader as usize]).then_some(leader));
                }
            }
        }
        order
    }

    pub fn groups(&self, law: &[Rough], leaders: &Leaders) -> Groups {
        let flow = |state: usize| law[state].about_times(self.totals[state]);
        let leaders: Vec<u32> = leaders.iter().map(|&(_, leader)| leader).collect();
        Groups::new(&leaders, |state, leader| flow(leader).doublings_from(flow(state)) > STEEP)
    }

    /// The groups that each thread works on.
    pub fn shares(&self, groups: &Groups) -> Vec<Range<usize>> {
        let first = |state: usize| groups.members.view().first_row_from(state);
        let parts = runs(self.into, self.states(), self.team.threads).into_iter();
        parts.map(|run| first(run.start)..first(run.end)).collect()
    }

    /// The chain whose rates are the flows between groups. If `slots` is given it gets, for each
    /// thread, the coarse edge of each edge between groups, counted from that thread's first.
    pub fn coarsen(
        &self,
        law: &[Rough],
        groups: &Groups,
        keep_slots: bool,
    ) -> (Coarse, Vec<Vec<(u32, u32)>>) {
        let (count, members) = (groups.count(), groups.members.view());
        let pieces = each(self.shares(groups), |run| {
            let (mut into, mut rates) = (OwnedGraph::with_capacity(run.len(), 0), Vec::new());
            let (mut slot_of, mut slots) = (vec![NONE; count], Vec::new());
            for group in run {
                let first = rates.len() as u32;
                for edge in
                    members.neighbours(group).iter().flat_map(|&j| self.into.edges(j as usize))
                {
                    self.team.control.leave_if_cancelled();
                    let source = self.into.dest(edge);
                    let from = groups.of_state[source];
                    if from as usize != group {
                        let (flow, slot) =
                            (self.rates[edge] * law[source], &mut slot_of[from as usize]);
                        if (first..rates.len() as u32).contains(slot) {
                            rates[*slot as usize] = rates[*slot as usize] + flow;
                        } else {
                            *slot = rates.len() as u32;
                            rates.push(flow);
                            into.dest.push(from);
                        }
                        if keep_slots {
                            slots.push((edge as u32, *slot));
                        }
                    }
                }
                into.push_row([]);
            }
            ((into, rates), slots)
        });
        let (pieces, slots): (Vec<_>, _) = pieces.into_iter().unzip();
        let mut pieces = pieces.into_iter();
        let (mut into, mut rates): (OwnedGraph, Vec<Rough>) =
            pieces.next().expect("there is a run");
        let mut ranges = Vec::from([0..rates.len(); 1]);
        for (more, flows) in pieces {
            let first = rates.len();
            into.offsets.extend(more.offsets[1..].iter().map(|end| end + first as u32));
            into.dest.extend(more.dest);
            rates.extend(flows);
            ranges.push(first..rates.len());
        }
        let totals = totals(into.view(), &rates, self.team);
        (Coarse { into, rates, totals, pieces: ranges }, slots)
    }
}
