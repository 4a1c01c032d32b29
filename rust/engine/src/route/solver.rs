//! `Wout(i) x(i) − Σj W(i,j) x(j) = b(i)` on a set of states, class by class in topological order.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::block::Block;
use super::classes::Classes;
use super::planner::Planner;
use super::small::{SMALL, Small};
use super::{Method, Route};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::network::Network;
use crate::number::{Real, Scalar, Wide};

/// What was done for one answer.
#[derive(Debug, Clone, Default)]
pub struct Report {
    /// The classes and the states that each route solved.
    pub routes: BTreeMap<Route, (usize, usize)>,
    /// The proved relative error that iteration left in any component, or zero.
    pub bound: f64,
}

/// From each of its states some path must leave the set. Every call takes the same network.
pub struct Solver {
    classes: Classes,
    /// For a stationary law, the state that each class lacks.
    anchors: Vec<u32>,
    method: Method,
    planners: BTreeMap<usize, Planner>,
    /// The edges in large classes.
    large_edges: usize,
    /// The most large classes on one path, whose errors add.
    layers: usize,
}

impl Solver {
    /// `known` classes save a search, if `inner` is made of some of them.
    pub fn new(
        network: Network<'_>,
        inner: &[bool],
        known: Option<&Classes>,
        method: Method,
    ) -> Result<Self> {
        network.expect_states(inner.len())?;
        let classes = known.and_then(|known| known.within(inner));
        let classes = classes.unwrap_or_else(|| Classes::new(network.graph, |i| inner[i]));
        Ok(Self::of_classes(network, classes, Vec::new(), method))
    }

    fn of_classes(
        network: Network<'_>,
        classes: Classes,
        anchors: Vec<u32>,
        method: Method,
    ) -> Self {
        let mut solver =
            Self { classes, anchors, method, planners: BTreeMap::new(), large_edges: 0, layers: 1 };
        let large = solver.large_classes().flat_map(|class| solver.classes.states(class));
        solver.large_edges = large.map(|&i| network.graph.edges(i as usize).len()).sum();
        if method != Method::Eliminate {
            solver.layers =
                solver.classes.most_on_a_path(network.graph, |class| solver.is_large(class));
        }
        solver
    }

    fn is_large(&self, class: usize) -> bool {
        self.classes.range(class).len()
            > if matches!(self.method, Method::Only(_)) { 1 } else { SMALL }
    }

    fn large_classes(&self) -> impl Iterator<Item = usize> {
        (0..self.classes.count()).filter(|&class| self.is_large(class))
    }

    fn planner(
        &mut self,
        network: Network<'_>,
        class: usize,
        control: &Control,
    ) -> Result<&mut Planner> {
        let planner = match self.planners.entry(class) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let edges = self
                    .classes
                    .states(class)
                    .iter()
                    .map(|&i| network.graph.edges(i as usize).len());
                let (edges, states) = (edges.sum::<usize>(), self.classes.states(class));
                if let Some(planner) = Planner::dense(network, states, edges, self.method, control)?
                {
                    return Ok(place.insert(planner));
                }
                let edges = edges as f64;
                control.reserve(if network.exponents.is_some() { 20.0 } else { 12.0 } * edges)?;
                let roots = self
                    .anchors
                    .get(class)
                    .map_or(&[][..], |&a| network.graph.neighbours(a as usize));
                let block = Block::new(network, &mut self.classes, class, roots);
                place.insert(Planner::sparse(
                    block,
                    self.method,
                    edges / self.large_edges as f64,
                    control,
                )?)
            }
        };
        Ok(planner)
    }

    /// Whether every class is eliminated, so that a further right-hand side costs little.
    pub fn is_direct(&mut self, network: Network<'_>, control: &Control) -> Result<bool> {
        for class in self.large_classes().collect::<Vec<_>>() {
            if self.method != Method::Eliminate
                && !self.planner(network, class, control)?.eliminates()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `A⁻¹ b` or `A⁻ᵀ b` for each `b ≥ 0`, and zero outside the set. What is iterated is proved
    /// to `tolerance`, relatively, in every component.
    pub fn solve(
        &mut self,
        network: Network<'_>,
        sources: Vec<Vec<Wide>>,
        transposed: bool,
        tolerance: f64,
        control: &Control,
    ) -> Result<(Vec<Vec<Wide>>, Report)> {
        for b in &sources {
            network.expect_states(b.len())?;
            ensure(b.iter().all(|value| value.mantissa() >= 0.0), "a right-hand side is negative")?;
        }
        let solutions = sources.iter().map(|b| vec![Wide::zero(); b.len()]).collect();
        self.substitute(network, [sources, solutions], transposed, tolerance, control)
    }

    /// The probability of leaving the set into each goal: 1 on the goal, which lies outside the set.
    pub fn arrivals(
        &mut self,
        network: Network<'_>,
        goals: &[&[bool]],
        tolerance: f64,
        control: &Control,
    ) -> Result<(Vec<Vec<Wide>>, Report)> {
        for goal in goals {
            network.expect_states(goal.len())?;
            ensure(
                self.classes.order.iter().all(|&i| !goal[i as usize]),
                "a goal is inside the set",
            )?;
        }
        let (zero, one) = (Wide::zero(), Wide::one());
        let fixed =
            |goal: &&[bool]| goal.iter().map(|&is_goal| if is_goal { one } else { zero }).collect();
        let vectors = [vec![Vec::new(); goals.len()], goals.iter().map(fixed).collect()];
        let (mut chances, report) = self.substitute(network, vectors, false, tolerance, control)?;
        chances
            .iter_mut()
            .flatten()
            .filter(|chance| chance.exponent() >= 0.0)
            .for_each(|chance| *chance = one);
        Ok((chances, report))
    }

    /// Fills in `solutions`, which start as zero on the set. An empty source is zero.
    fn substitute(
        &mut self,
        network: Network<'_>,
        [mut sources, mut solutions]: [Vec<Vec<Wide>>; 2],
        transposed: bool,
        tolerance: f64,
        control: &Control,
    ) -> Result<(Vec<Vec<Wide>>, Report)> {
        // What flows into a state from the classes before it, or from its own to those after it.
        let starts_empty = solutions.iter().flatten().all(|value| value.is_zero());
        let pull = |b: &[Wide], x: &[Wide], i: usize, step: usize| {
            let own = b.get(i).copied().unwrap_or(Wide::zero());
            if transposed || (step == 0 && starts_empty) { own } else { network.row_sum(i, x, own) }
        };
        let keep = |b: &mut [Wide], x: &mut [Wide], i: usize, value: Wide, has_later: bool| {
            x[i] = value;
            if transposed && has_later {
                network.spread_row(i, value, b);
            }
        };
        let (count, mut report, mut singles) = (self.classes.count(), Report::default(), 0);
        for step in 0..count {
            control.check()?;
            let (class, has_later) =
                (if transposed { count - 1 - step } else { step }, step + 1 < count);
            if let &[state] = self.classes.states(class) {
                let i = state as usize;
                for (b, x) in sources.iter_mut().zip(&mut solutions) {
                    let inflow = pull(b, x, i, step);
                    if !inflow.is_zero() {
                        keep(b, x, i, inflow * network.total(i).recip(), has_later);
                    }
                }
                singles += 1;
                continue;
            }

            // The right-hand side waits in the solution's place, since planning reorders the class.
            let mut fed = Vec::new();
            for (column, (b, x)) in sources.iter().zip(&mut solutions).enumerate() {
                let states = self.classes.states(class);
                let inflows: Vec<Wide> =
                    states.iter().map(|&i| pull(b, x, i as usize, step)).collect();
                if inflows.iter().any(|value| !value.is_zero()) {
                    states.iter().zip(inflows).for_each(|(&i, inflow)| x[i as usize] = inflow);
                    fed.push(column);
                }
            }
            if fed.is_empty() {
                continue;
            }
            if self.is_large(class) {
                self.planner(network, class, control)?;
            }
            let states = self.classes.states(class);
            let of_class =
                |&column: &usize| states.iter().map(|&i| solutions[column][i as usize]).collect();
            let mut columns: Vec<Vec<Wide>> = fed.iter().map(of_class).collect();

            let mut route = Route::Elimination;
            if let Some(planner) = self.planners.get_mut(&class) {
                let found = planner.solve(
                    (network, states),
                    &columns,
                    transposed,
                    tolerance / self.layers as f64,
                    control,
                )?;
                (columns, route) = (found.columns, found.route);
                report.bound = report.bound.max(found.bound * self.layers as f64);
            } else {
                let small = self.small(network, class);
                columns.iter_mut().for_each(|x| small.solve(x, transposed));
            }
            for (column, values) in fed.into_iter().zip(columns) {
                for (&i, value) in self.classes.states(class).iter().zip(values) {
                    keep(
                        &mut sources[column],
                        &mut solutions[column],
                        i as usize,
                        value,
                        has_later,
                    );
                }
            }
            report.add(route, 1, self.classes.range(class).len());
        }
        report.add(Route::Elimination, singles, singles);
        Ok((solutions, report))
    }

    fn small(&self, network: Network<'_>, class: usize) -> Small {
        let (start, states) = (self.classes.range(class).start, self.classes.states(class));
        let mut edges = Vec::with_capacity(4 * states.len());
        for (i, &state) in states.iter().enumerate() {
            let place = |j: usize| (self.classes.position[j] as usize).wrapping_sub(start);
            let row = network.graph.edges(state as usize);
            edges.extend(row.map(|edge| (i, place(network.graph.dest(edge)), network.rate(edge))));
        }
        Small::new(states.len(), &edges)
    }
}

impl Report {
    fn add(&mut self, route: Route, classes: usize, states: usize) {
        if classes > 0 {
            let done = self.routes.entry(route).or_default();
            *done = (done.0 + classes, done.1 + states);
        }
    }
}

/// The law that totals 1 on each closed class of `classes`, which are all of the network's: the
/// time in each state between two visits to the class's first.
pub fn stationary(
    network: Network<'_>,
    classes: &Classes,
    method: Method,
    tolerance: f64,
    control: &Control,
) -> Result<(Vec<Wide>, Report)> {
    network.expect_states(classes.position.len())?;
    let (closed, anchors) = classes.anchored(network.graph);
    let mut source = vec![Wide::zero(); network.graph.states()];
    anchors
        .iter()
        .for_each(|&anchor| network.spread_row(anchor as usize, Wide::one(), &mut source));
    let mut solver = Solver::of_classes(network, closed, anchors, method);
    let (mut laws, report) = solver.solve(network, vec![source], true, tolerance, control)?;
    let mut law = laws.swap_remove(0);
    for (class, anchor) in solver.anchors.iter().enumerate() {
        let states = solver.classes.states(class);
        law[*anchor as usize] = Wide::one();
        // Summing by blocks keeps the rounding of the total far below the tolerance at any size.
        let of_block =
            |block: &[u32]| block.iter().fold(Wide::zero(), |sum, &i| sum + law[i as usize]);
        let scale =
            states.chunks(4096).map(of_block).fold(Wide::one(), |sum, part| sum + part).recip();
        states.iter().chain([anchor]).for_each(|&i| law[i as usize] = law[i as usize] * scale);
    }
    Ok((law, report))
}
