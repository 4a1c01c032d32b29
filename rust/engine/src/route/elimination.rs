//! `Wout(i) x(i) − Σj W(i,j) x(j) = b(i)` on a set of states, with `x = 0` outside it.

use crate::control::Control;
use crate::error::{Error, Result, ensure};
use crate::factor::{Eliminated, Elimination, Factor, LEAST_POWER, Team};
use crate::factor::{eliminate_in_parallel, eliminate_unless, eliminate_widening};
use crate::graph::selected;
use crate::network::{Network, Scaled, by_state, scaled, unit_shift};
use crate::number::{Real, Scalar, Wide, zeros};
use crate::range::{is_harmless, largest};
use crate::symbolic::{Outline, Plan, Request, Symmetry};

/// A plan and its factors, each made when it is first needed. Every call takes the same network.
pub struct System {
    pub(crate) outline: Outline,
    pub(crate) plan: Plan,
    pub(crate) shift: f64,
    doubles: Option<Option<Doubles>>,
    wide: Option<Vec<Wide>>,
}

/// A factor in doubles whose mean times passed the range certificate.
struct Doubles {
    entries: Vec<f64>,
    /// `A⁻¹ 1` and, once needed, `A⁻ᵀ 1`.
    unit_solutions: [Vec<f64>; 2],
}

/// The size of an elimination.
#[derive(Debug, Clone, Copy)]
pub struct Cost {
    pub factor_entries: f64,
    pub multiply_adds: f64,
    pub bytes: f64,
    /// Whether any answer has needed wide exponents.
    pub wide: bool,
}

impl System {
    /// Plans the elimination of `inner`. From each of its states some path must leave it.
    pub fn new(network: Network<'_>, inner: &[bool], control: &Control) -> Result<Self> {
        network.expect_states(inner.len())?;
        let inner = selected(inner);
        Self::with_outline(network, &inner, Self::outline(network, &inner, control)?, control)
    }

    /// Orders `inner`, unless its factor would not fit.
    pub(crate) fn outline(
        network: Network<'_>,
        inner: &[u32],
        control: &Control,
    ) -> Result<Outline> {
        let outline = Request::whole(network.graph, inner, Symmetry::General).outline(control)?;
        control.require(outline.bytes(size_of::<f64>(), true))?;
        Ok(outline)
    }

    pub(crate) fn with_outline(
        network: Network<'_>,
        inner: &[u32],
        outline: Outline,
        control: &Control,
    ) -> Result<Self> {
        let (outline, plan) = outline.into_plan(network.graph, true, control)?;
        Ok(Self { outline, plan, shift: network.shift(inner), doubles: None, wide: None })
    }

    /// Goes straight to extended range.
    pub(crate) fn forgo_doubles(&mut self) {
        self.doubles = Some(None);
    }

    pub fn cost(&self) -> Cost {
        Cost {
            factor_entries: self.outline.factor_len(),
            multiply_adds: self.outline.multiply_adds(),
            bytes: self.outline.bytes(size_of::<f64>(), true),
            wide: self.wide.is_some(),
        }
    }

    /// The mean times to leave the set.
    pub fn times(&mut self, network: Network<'_>, control: &Control) -> Result<Vec<Wide>> {
        self.factorize_doubles(network, control)?;
        let states = network.graph.states();
        match &self.doubles {
            Some(Some(doubles)) => {
                Ok(by_state(&self.plan.order, &doubles.unit_solutions[0], states, self.shift))
            }
            _ => self.solve(network, &vec![Wide::one(); states], false, control),
        }
    }

    /// `A⁻¹ b` or `A⁻ᵀ b` for `b ≥ 0`, with every component relatively accurate.
    pub fn solve(
        &mut self,
        network: Network<'_>,
        b: &[Wide],
        transposed: bool,
        control: &Control,
    ) -> Result<Vec<Wide>> {
        network.expect_states(b.len())?;
        ensure(b.iter().all(|value| value.mantissa() >= 0.0), "a right-hand side is negative")?;
        self.factorize_doubles(network, control)?;
        let plan = &self.plan;
        let b_shift = unit_shift(plan.order.iter().map(|&state| b[state as usize]));
        let x_shift = self.shift - b_shift;

        if let Some(Some(Doubles { entries, unit_solutions })) = &mut self.doubles {
            let unit = &mut unit_solutions[usize::from(transposed)];
            if unit.is_empty() {
                *unit = solved(plan, entries, |_| 1.0, transposed);
            }
            let is_unit = |&state: &u32| scaled::<f64>(b[state as usize], b_shift) == 1.0;
            let x = if plan.order.iter().all(is_unit) {
                unit.clone()
            } else {
                solved(plan, entries, |state| scaled(b[state], b_shift), transposed)
            };
            let size = 1.0 + largest(&x);
            let harmless = |(&x, &unit): (&f64, &f64)| x == 0.0 || is_harmless(size * unit / x);
            if is_harmless(largest(unit)) && x.iter().zip(unit.iter()).all(harmless) {
                let x = by_state(&plan.order, &x, b.len(), x_shift);
                if zeros_are_exact(network, &plan.order, b, &x, transposed) {
                    return Ok(x);
                }
            }
        }

        let entries = match self.wide.take() {
            Some(entries) => entries,
            None => self.factorize_wide(network, control)?,
        };
        let entries = self.wide.insert(entries);
        let x = solved(plan, entries, |state| scaled(b[state], b_shift), transposed);
        Ok(by_state(&plan.order, &x, b.len(), x_shift))
    }

    fn factorize_wide(&self, network: Network<'_>, control: &Control) -> Result<Vec<Wide>> {
        let Self { outline, plan, shift, .. } = self;
        let bytes = outline.numeric_bytes(size_of::<Wide>(), true);
        control.require(bytes)?;
        // Doubles need a second workspace, and room for one front's part of the factor.
        let has_room =
            control.require(bytes + 2.0 * outline.numeric_bytes(size_of::<f64>(), false));
        control.reserve(size_of::<Wide>() as f64 * outline.factor_len())?;
        control.begin("elimination in extended range", outline.multiply_adds());
        let (rates, mut entries) =
            (Scaled::new(network, *shift, &[]), Wide::unwritten(plan.factor_len));
        let team = Team { control, parallel: control.threads() > 1 };
        let job = Elimination { plan, graph: network.graph, rates: &rates, team };
        if has_room.is_ok() && network.is_above(&plan.order, LEAST_POWER - shift) {
            eliminate_widening(&job, &Scaled::<f64>::new(network, *shift, &[]), &mut entries)?;
        } else {
            eliminate_in_parallel(&job, &mut entries)?;
        }
        Ok(entries)
    }

    fn factorize_doubles(&mut self, network: Network<'_>, control: &Control) -> Result<()> {
        if self.doubles.is_none() {
            control.begin("elimination", self.outline.multiply_adds());
            let (rates, plan) = (Scaled::new(network, self.shift, &[]), &self.plan);
            let team = Team { control, parallel: control.threads() > 1 };
            let job = Elimination { plan, graph: network.graph, rates: &rates, team };
            let mut entries = zeros(plan.factor_len);
            // The bound has fewer than 2^31 terms, and none exceeds its own state's time.
            let is_futile =
                |so_far: &Eliminated<'_, f64>| !is_harmless(so_far.bound / f64::from(u32::MAX));
            if let Err(error) = eliminate_unless(&job, &mut entries, Some(is_futile)) {
                self.doubles = (error == Error::Range).then_some(None);
                return if self.doubles.is_some() { Ok(()) } else { Err(error) };
            }
            let times = solved(&self.plan, &entries, |_| 1.0, false);
            let certified = is_harmless(largest(&times));
            if certified {
                control.reserve(size_of_val(entries.as_slice()) as f64)?;
            }
            self.doubles =
                Some(certified.then(|| Doubles { entries, unit_solutions: [times, Vec::new()] }));
        }
        Ok(())
    }
}

/// The solution, in the plan's order, for a right-hand side given by state.
pub(crate) fn solved<S: Scalar>(
    plan: &Plan,
    entries: &[S],
    b: impl Fn(usize) -> S,
    transposed: bool,
) -> Vec<S> {
    let mut x: Vec<S> = plan.order.iter().map(|&state| b(state as usize)).collect();
    let mut factor = Factor { plan, entries, local: &mut Vec::new() };
    if transposed {
        factor.solve_transposed(&mut x)
    } else {
        factor.solve(&mut x)
    }
    x
}

/// Whether the zeros of `x` are true zeros: `b` is zero there, and no edge feeds them.
fn zeros_are_exact(
    network: Network<'_>,
    inner: &[u32],
    b: &[Wide],
    x: &[Wide],
    transposed: bool,
) -> bool {
    let mut vanishes = vec![false; x.len()];
    for &state in inner {
        vanishes[state as usize] = x[state as usize].is_zero();
    }
    !vanishes.contains(&true)
        || inner.iter().all(|&state| {
            let i = state as usize;
            let feeds = |&j: &u32| {
                let (from, to) = if transposed { (i, j as usize) } else { (j as usize, i) };
                vanishes[to] && !x[from].is_zero()
            };
            (!vanishes[i] || b[i].is_zero()) && !network.graph.neighbours(i).iter().any(feeds)
        })
}
