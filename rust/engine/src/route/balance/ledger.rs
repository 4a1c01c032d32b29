//! The net flow out of every subtree, summed without rounding.
//!
//! The states are visited depth first. Each adds its outflows to a ledger and takes away its
//! inflows, so a subtree's net flow is the change in the ledger between entering and leaving it.
//! The ledger is a row of 128-bit limbs, one for every 32 powers of two, and never carries. A flow
//! within the subtree is therefore added to and taken from the same limb, and cancels exactly
//! however large it is. A flow across the cut is at most a few times the tree edge's own, so only
//! a window of limbs around that edge need be compared.

use std::array::from_fn;
use std::ops::Range;

use super::tree::{Branch, DRIFT, Tree};
use super::{Circuit, Weight};
use crate::control::Control;
use crate::number::prefetch;
use crate::route::parts::{Team, runs};
use crate::tasks::each;

const LIMB_BITS: i64 = 32;
/// The window holds a tree edge's limb, this many below it, and one above.
const BELOW: usize = 3;
const _: () = assert!(DRIFT <= LIMB_BITS);
type Window = [i128; BELOW + 2];

/// A flow along one edge of the tree. Without all such flows, every state would be in balance.
#[derive(Clone, Copy)]
pub(crate) struct Excess {
    pub source: u32,
    pub dest: u32,
    /// The flow is `amount × 2^exponent`, of either sign.
    pub amount: f64,
    pub exponent: i64,
}

pub(super) struct Audit {
    pub excess: Vec<Excess>,
    /// `Σ |δ|`, where `δ` is the excess over the edge's own flow.
    pub total: f64,
    pub bound: f64,
}

/// `digits × 2^(position − 62)` in the ledger's unit, with `2^62 ≤ digits < 2^64`.
#[derive(Clone, Copy)]
struct Flow {
    digits: u64,
    position: usize,
}

impl Flow {
    #[inline(always)]
    fn limb(self) -> usize {
        self.position / LIMB_BITS as usize
    }

    #[inline(always)]
    fn in_limb(self) -> i128 {
        i128::from(self.digits) << (self.position % LIMB_BITS as usize)
    }

    #[inline(always)]
    fn window(self, limbs: &[i128]) -> Window {
        *limbs[self.limb() - BELOW..].first_chunk().expect("the ledger has margins")
    }
}

/// A subtree whose net flow is still being summed, with its window as it stood at one end.
struct Open {
    branch: Branch,
    flow: Flow,
    window: Window,
}

/// What one thread finds over a run of the tree.
struct Page {
    limbs: Vec<i128>,
    excess: Vec<Excess>,
    total: f64,
    /// The subtrees that it enters and does not leave.
    open: Vec<Open>,
    /// For each subtree from an earlier run that ends here, the window at its end, innermost first.
    closed: Vec<Window>,
}

struct Ledger<'a> {
    circuit: &'a Circuit<'a>,
    law: &'a [Weight],
    branches: &'a [Branch],
    /// The exponent of position zero.
    origin: i64,
    limbs: usize,
}

impl Ledger<'_> {
    /// Too small by less than a relative 2^-62, and the same from either end of the edge.
    #[inline(always)]
    fn flow(&self, weight: Weight, rate: Weight) -> Flow {
        let digits = ((u128::from(weight.digits) * u128::from(rate.digits)) >> 64) as u64;
        Flow { digits, position: (weight.exponent + rate.exponent - self.origin) as usize }
    }

    #[inline(always)]
    fn tree_flow(&self, branch: Branch) -> Flow {
        let (source, dest) = ends(branch);
        let list = if branch.down { self.circuit.out } else { self.circuit.into };
        self.flow(
            self.law[source as usize],
            self.circuit.rate(list, branch.edge as usize, dest as usize),
        )
    }

    #[inline(always)]
    fn enter(&self, state: usize, limbs: &mut [i128]) {
        let (law, own) = (self.law, self.law[state]);
        self.circuit.for_each_edge(
            state,
            true,
            #[inline(always)]
            |_, _, rate| {
                let flow = self.flow(own, rate);
                limbs[flow.limb()] = limbs[flow.limb()].wrapping_add(flow.in_limb());
            },
        );
        self.circuit.for_each_edge(
            state,
            false,
            #[inline(always)]
            |_, source, rate| {
                let flow = self.flow(law[source], rate);
                limbs[flow.limb()] = limbs[flow.limb()].wrapping_sub(flow.in_limb());
            },
        );
    }

    /// Asks for the rows of states that come soon, since the tree's order is not memory's.
    #[inline(always)]
    fn look_ahead(&self, place: usize) {
        if let (Some(near), Some(far)) =
            (self.branches.get(place + 4), self.branches.get(place + 8))
        {
            for list in [self.circuit.out, self.circuit.into] {
                list.graph.prefetch_offset(far.state as usize);
                list.prefetch_row(near.state as usize);
            }
            prefetch(&raw const self.law[near.state as usize], 1);
            let sources =
                self.circuit.into.graph.neighbours(self.branches[place + 1].state as usize);
            sources
                .iter()
                .for_each(|&source| prefetch(self.law.as_ptr().wrapping_add(source as usize), 1));
        }
    }

    fn page(&self, run: Range<usize>, control: &Control) -> Page {
        let (limbs, excess) = (vec![0; self.limbs], Vec::with_capacity(run.len()));
        let mut page = Page { limbs, excess, total: 0.0, open: Vec::new(), closed: Vec::new() };
        let spans_start = |branch: &&Branch| branch.end as usize > run.start;
        let mut earlier: Vec<&Branch> =
            self.branches[..run.start].iter().skip(1).filter(spans_start).collect();
        for place in run {
            control.leave_if_cancelled();
            self.look_ahead(place);
            let branch = self.branches[place];
            if place > 0 {
                let flow = self.tree_flow(branch);
                page.open.push(Open { branch, flow, window: flow.window(&page.limbs) });
            }
            self.enter(branch.state as usize, &mut page.limbs);
            while let Some(open) = page.open.pop_if(|open| open.branch.end as usize == place + 1) {
                let now = open.flow.window(&page.limbs);
                self.settle(&open, now, &mut page);
            }
            while let Some(&branch) = earlier.pop_if(|branch| branch.end as usize == place + 1) {
                page.closed.push(self.tree_flow(branch).window(&page.limbs));
            }
        }
        page
    }

    /// Records the excess on a subtree's edge, given its window on leaving.
    #[inline(always)]
    fn settle(&self, open: &Open, now: Window, page: &mut Page) {
        let Open { branch, flow, window } = *open;
        let net = net_flow(from_fn(|k| now[k].wrapping_sub(window[k])));
        let shift = flow.position % LIMB_BITS as usize;
        let amount = net / (1i64 << shift) as f64 / (1i64 << 62) as f64;
        page.total += amount.abs() / ((flow.digits >> 1) as i64 as f64 / (1i64 << 61) as f64);
        let ((source, dest), exponent) = (ends(branch), flow.position as i64 + self.origin);
        let amount = if branch.down { -amount } else { amount };
        page.excess.push(Excess { source, dest, amount, exponent });
    }

    /// Appends the next run's page.
    fn append(&self, page: &mut Page, next: Page) {
        let carried = |flow: Flow, window: Window, limbs: &[i128]| {
            let before = flow.window(limbs);
            from_fn(|k| window[k].wrapping_add(before[k]))
        };
        for window in next.closed {
            let open = page.open.pop().expect("a subtree that ends has begun");
            self.settle(&open, carried(open.flow, window, &page.limbs), page);
        }
        for open in next.open {
            page.open.push(Open { window: carried(open.flow, open.window, &page.limbs), ..open });
        }
        page.limbs.iter_mut().zip(next.limbs).for_each(|(own, more)| *own = own.wrapping_add(more));
        page.excess.extend(next.excess);
        page.total += next.total;
    }
}

#[inline(always)]
fn ends(branch: Branch) -> (u32, u32) {
    if branch.down { (branch.parent, branch.state) } else { (branch.state, branch.parent) }
}

/// The window's value in units of the tree edge's limb, short by less than 2^-31 of one.
#[inline(always)]
fn net_flow(window: Window) -> f64 {
    const LIMB: f64 = (1i64 << LIMB_BITS) as f64;
    let carry = |below: i128, limb: i128| (below >> LIMB_BITS) + limb;
    let low = carry(carry(window[0], window[1]), window[2]);
    let own = carry(low, window[3]);
    let high = carry(own, window[4]);
    if let Ok(small) = i32::try_from(high) {
        let whole = i64::from(small) << LIMB_BITS | i64::from(own as u32);
        whole as f64 + f64::from(low as u32) / LIMB
    } else {
        high as f64 * LIMB + f64::from(own as u32)
    }
}

/// `None` if the flows span too wide a range. The tree must suit the law.
pub(super) fn audit(
    circuit: &Circuit<'_>,
    tree: &Tree,
    law: &[Weight],
    team: Team<'_>,
) -> Option<Audit> {
    assert!(tree.suits(law));
    let (least, most) = circuit.flow_span(law)?;
    let origin = least - BELOW as i64 * LIMB_BITS;
    let limbs = ((most - origin) / LIMB_BITS) as usize + 2;
    let ledger = Ledger { circuit, law, branches: &tree.branches, origin, limbs };
    let parts = runs(circuit.out.graph, law.len(), team.threads);
    let mut pages = each(parts, |run| ledger.page(run, team.control)).into_iter();
    let mut page = pages.next()?;
    pages.for_each(|next| ledger.append(&mut page, next));

    // Each state's flows were cut short, and each window leaves out the flows below it.
    let (states, edges) = (law.len() as f64, circuit.out.graph.edge_count() as f64);
    let neglected = states * (0.5f64.powi(61) + (edges + 4.0) * 0.5f64.powi(94));
    let changes = page.total * (1.0 + 1e-6) + neglected;
    let bound = if changes < 0.5 {
        (changes / (1.0 - changes)).exp_m1() + 4.0 * f64::EPSILON
    } else {
        f64::INFINITY
    };
    Some(Audit { excess: page.excess, total: page.total, bound })
}
