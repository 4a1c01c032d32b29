//! One chain of the hierarchy, and the chain of the flows between its groups.

use std::ops::Range;

use super::groups::Groups;
use super::rough::Rough;
use crate::graph::{Graph, NONE, OwnedGraph};
use crate::route::parts::{each, runs};

/// A state whose flow is this many doublings below its leader's merely follows it.
const STEEP: f64 = 3.0;

/// Rows list the edges that enter a state.
#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub into: Graph<'a>,
    pub rates: &'a [Rough],
    /// `Wout`.
    pub totals: &'a [Rough],
    pub threads: usize,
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
    pub fn level(&self, threads: usize) -> Level<'_> {
        Level { into: self.into.view(), rates: &self.rates, totals: &self.totals, threads }
    }
}

/// `Wout` of each state.
pub(super) fn totals(into: Graph<'_>, rates: &[Rough]) -> Vec<Rough> {
    let mut totals = vec![Rough::NOTHING; into.states()];
    for (edge, &rate) in rates.iter().enumerate() {
        let total = &mut totals[into.dest(edge)];
        *total = *total + rate;
    }
    totals
}

/// Whom each state follows, and an order of sweeping for each thread's run of states.
pub(super) struct Survey {
    pub leaders: Vec<u32>,
    pub orders: Vec<(Range<usize>, Vec<u32>)>,
}

impl Level<'_> {
    pub fn states(&self) -> usize {
        self.totals.len()
    }

    pub fn plain_orders(&self) -> Vec<(Range<usize>, Vec<u32>)> {
        let in_order =
            |run: Range<usize>| (run.clone(), (run.start as u32..run.end as u32).collect());
        runs(self.into, self.states(), self.threads).into_iter().map(in_order).collect()
    }

    /// The size of the largest inflow, roughly, and its source.
    #[inline(always)]
    fn largest_inflow(&self, state: usize, law: impl Fn(usize) -> Rough) -> (Rough, u32) {
        let mut largest = (Rough::NOTHING, self.into.neighbours(state)[0]);
        for (rate, &source) in
            self.rates[self.into.edges(state)].iter().zip(self.into.neighbours(state))
        {
            let flow = rate.about_times(law(source as usize));
            largest = std::hint::select_unpredictable(flow > largest.0, (flow, source), largest);
        }
        largest
    }

    /// `ν(j) = Σi ν(i) W(i,j) / Wout(j)`, state after state. Other threads' states lag.
    pub fn sweep(&self, law: &mut [Rough], orders: &[(Range<usize>, Vec<u32>)]) {
        let lagging = if orders.len() > 1 { law.to_vec() } else { Vec::new() };
        let mut rest = law;
        let tasks = orders.iter().map(|(run, order)| (run, order, rest.split_off_mut(..run.len())));
        each(tasks, |(run, order, own)| {
            let own = own.unwrap_or_default();
            for &state in order {
                let state = state as usize;
                let law =
                    |i: usize| *own.get(i.wrapping_sub(run.start)).unwrap_or_else(|| &lagging[i]);
                let edges =
                    self.rates[self.into.edges(state)].iter().zip(self.into.neighbours(state));
                let in_units = |unit: Rough| -> f64 {
                    edges.clone().map(|(rate, &i)| rate.times_in_units(law(i as usize), unit)).sum()
                };
                // The flow that the state had is mostly a good unit for the flow that it gets.
                let mut unit = law(state).about_times(self.totals[state]).floor();
                let mut inflow = in_units(unit);
                if !(1e-100..1e100).contains(&inflow) {
                    unit = self.largest_inflow(state, law).0.floor();
                    inflow = in_units(unit);
                }
                own[state - run.start] = Rough::new(inflow).about_times(unit) / self.totals[state];
            }
        });
    }

    /// Orders states after the sources of their strong inflows, as far as cycles allow. Where
    /// flows are lopsided, one sweep in that order is nearly exact.
    pub fn survey(&self, law: &[Rough]) -> Survey {
        let strong = Rough::power_of_two(-1);
        let parts = each(runs(self.into, self.states(), self.threads), |run| {
            let mut leaders = vec![NONE; run.len()];
            let mut order = Vec::with_capacity(run.len());
            // A state is pushed once to be opened, and again, complemented, to be placed.
            let mut pending: Vec<u32> = Vec::new();
            for root in run.clone() {
                pending.push(root as u32);
                while let Some(entry) = pending.pop() {
                    let state = entry as usize;
                    if entry >= 1 << 31 {
                        order.push(!entry);
                    } else if leaders[state - run.start] == NONE {
                        let (largest, leader) = self.largest_inflow(state, |i| law[i]);
                        leaders[state - run.start] = leader;
                        pending.push(!entry);
                        let is_new = |i: u32| {
                            leaders.get((i as usize).wrapping_sub(run.start)) == Some(&NONE)
                        };
                        let least = largest.about_times(strong);
                        for (rate, &i) in self.rates[self.into.edges(state)]
                            .iter()
                            .zip(self.into.neighbours(state))
                        {
                            if (rate.about_times(law[i as usize]) >= least) & is_new(i) {
                                pending.push(i);
                            }
                        }
                        pending.extend(is_new(leader).then_some(leader));
                    }
                }
            }
            (leaders, (run, order))
        });
        let (leaders, orders): (Vec<_>, _) = parts.into_iter().unzip();
        Survey { leaders: leaders.concat(), orders }
    }

    /// The groups that a survey leads to.
    pub fn groups(&self, law: &[Rough], survey: &Survey) -> Groups {
        let flow = |state: usize| law[state].about_times(self.totals[state]);
        Groups::new(&survey.leaders, |state, leader| {
            flow(leader).doublings_from(flow(state)) > STEEP
        })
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
        let parts = runs(self.into, self.states(), self.threads);
        let of_groups =
            |run: &Range<usize>| members.first_row_from(run.start)..members.first_row_from(run.end);
        let pieces = each(parts.iter().map(of_groups), |run| {
            let (mut into, mut rates) = (OwnedGraph::with_capacity(run.len(), 0), Vec::new());
            let (mut slot_of, mut slots) = (vec![NONE; count], Vec::new());
            for group in run {
                let first = rates.len() as u32;
                for edge in
                    members.neighbours(group).iter().flat_map(|&j| self.into.edges(j as usize))
                {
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
        let totals = totals(into.view(), &rates);
        (Coarse { into, rates, totals, pieces: ranges }, slots)
    }
}
