//! Communicating classes. Nothing fills between two of them.

use std::ops::Range;

use crate::graph::{Fates, Graph, NONE, places};

/// Some of a graph's states, cut into classes. Each comes after every class that it leads to.
pub struct Classes {
    /// The states, class by class.
    pub(super) order: Vec<u32>,
    /// Each state's place in `order`, or `NONE`.
    pub(super) position: Vec<u32>,
    starts: Vec<u32>,
}

impl Classes {
    /// The classes of the graph among the states that are `inner`.
    pub fn new(graph: Graph<'_>, inner: impl Fn(usize) -> bool) -> Self {
        let (mut order, mut starts) = (Vec::with_capacity(graph.states()), vec![0]);
        graph.for_each_class(inner, |class| {
            class.iter().rev().for_each(|&state| order.push(state));
            starts.push(order.len() as u32);
        });
        Self { position: places(&order, graph.states()), order, starts }
    }

    /// The classes that `inner` holds, unless it holds anything else.
    pub(super) fn within(&self, inner: &[bool]) -> Option<Self> {
        (inner.len() == self.position.len()).then_some(())?;
        let (mut order, mut starts) = (Vec::with_capacity(self.order.len()), vec![0]);
        for class in (0..self.count()).map(|class| self.states(class)) {
            if class.iter().all(|&state| inner[state as usize]) {
                class.iter().for_each(|&state| order.push(state));
                starts.push(order.len() as u32);
            }
        }
        let is_whole = order.len() == inner.iter().filter(|&&is_inner| is_inner).count();
        is_whole.then(|| Self { position: places(&order, inner.len()), order, starts })
    }

    /// The classes among the states that do not absorb, and each state's [`Graph::fates`].
    pub fn with_fates(graph: Graph<'_>, target: &[bool], avoid: &[bool]) -> (Self, Vec<u8>) {
        let classes = Self::new(graph, |state| !(target[state] || avoid[state]));
        let mut fates = Fates::new(graph, target, avoid);
        (0..classes.count()).for_each(|class| fates.decide(classes.states(class)));
        (classes, fates.of_state)
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(super) fn range(&self, class: usize) -> Range<usize> {
        self.starts[class] as usize..self.starts[class + 1] as usize
    }

    #[inline(always)]
    pub(super) fn states(&self, class: usize) -> &[u32] {
        &self.order[self.range(class)]
    }

    /// Each state's class, or `u32::MAX` if it is in none.
    pub fn members(&self) -> Vec<u32> {
        let mut member = vec![NONE; self.position.len()];
        for class in 0..self.count() {
            self.states(class).iter().for_each(|&state| member[state as usize] = class as u32);
        }
        member
    }

    /// Whether no edge leaves a class.
    pub fn is_closed(&self, graph: Graph<'_>, class: usize) -> bool {
        let range = self.range(class);
        let inside = |&j: &u32| range.contains(&(self.position[j as usize] as usize));
        range.len() == graph.states()
            || self.states(class).iter().all(|&i| graph.neighbours(i as usize).iter().all(inside))
    }

    /// The closed classes, each without its first state, and those states.
    pub(super) fn anchored(&self, graph: Graph<'_>) -> (Self, Vec<u32>) {
        let (mut order, mut starts, mut anchors) = (Vec::new(), vec![0], Vec::new());
        for states in
            (0..self.count()).filter(|&c| self.is_closed(graph, c)).map(|c| self.states(c))
        {
            let anchor = *states.iter().min().expect("no class is empty");
            order.extend(states.iter().filter(|&&state| state != anchor));
            starts.push(order.len() as u32);
            anchors.push(anchor);
        }
        (Self { position: places(&order, graph.states()), order, starts }, anchors)
    }

    /// The most classes that are `counted` on any one path.
    pub(super) fn most_on_a_path(
        &self,
        graph: Graph<'_>,
        counted: impl Fn(usize) -> bool,
    ) -> usize {
        if (0..self.count()).filter(|&class| counted(class)).nth(1).is_none() {
            return 1;
        }
        let mut onward = vec![0u32; graph.states()];
        for class in 0..self.count() {
            let next = self.states(class).iter().flat_map(|&i| graph.neighbours(i as usize));
            let most =
                next.map(|&j| onward[j as usize]).max().unwrap_or(0) + u32::from(counted(class));
            self.states(class).iter().for_each(|&i| onward[i as usize] = most);
        }
        onward.into_iter().max().unwrap_or(1) as usize
    }
}
