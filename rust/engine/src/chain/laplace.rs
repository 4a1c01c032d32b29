//! Laplace transforms: the same elimination, with a complex rate of exit added to every state.

use crate::control::Control;
use crate::error::Result;
use crate::factor::{Elimination, Rates, Team, Workspace};
use crate::network::{Network, Scaled, scaled, unit_shift};
use crate::number::{Complex, Lanes, Level, Real, Scalar, Wide, WithLanes, zeros};
use crate::route::System;
use crate::route::elimination::solved;
use crate::tasks::each;

/// Within this power of two of the fastest rate, `s` keeps every pivot and its square in range,
/// and underflow is far below the rounding of a result of size `1 / |s|`.
const DOUBLES_SPAN: f64 = 400.0;
/// Beyond this many bytes a thread, points go one at a time.
const LANE_BYTES: f64 = 2e9;

impl System {
    /// `startᵀ (A + s)⁻¹ column` for each point `s` and, within it, each column.
    pub fn transforms(
        &self,
        network: Network<'_>,
        start: &[Wide],
        columns: &[Vec<Wide>],
        points: &[Complex<Wide>],
        control: &Control,
    ) -> Result<Vec<Complex<Wide>>> {
        network.expect_states(start.len())?;
        columns.iter().try_for_each(|column| network.expect_states(column.len()))?;
        let in_range =
            |s: &Complex<Wide>| (self.shift - unit_shift([s.re, s.im])).abs() < DOUBLES_SPAN;

        let job = Transforms { system: self, network, start, columns, points, control };
        if !points.iter().all(in_range) {
            return job.all_points::<Wide>();
        }
        let lane_bytes = self.outline.numeric_bytes(2 * 64, true);
        let fits = lane_bytes < LANE_BYTES.min(control.memory());
        let level = if fits { Level::widest() } else { Level::SCALAR };
        level.dispatch(job)
    }
}

struct Transforms<'a> {
    system: &'a System,
    network: Network<'a>,
    start: &'a [Wide],
    columns: &'a [Vec<Wide>],
    points: &'a [Complex<Wide>],

    control: &'a Control,
}

struct Killed<'a, R> {
    rates: Scaled<'a, R>,
    point: Complex<R>,
}

impl<R: Real> Rates<Complex<R>> for Killed<'_, R> {
    #[inline(always)]
    fn rate(&self, source: usize, edge: usize, dest: usize) -> Complex<R> {
        Complex::real(self.rates.rate(source, edge, dest))
    }

    #[inline(always)]
    fn clock(&self, _state: usize) -> Complex<R> {
        Complex::zero()
    }

    #[inline(always)]
    fn leak(&self, _state: usize) -> Complex<R> {
        self.point
    }
}

impl WithLanes for Transforms<'_> {
    type Output = Result<Vec<Complex<Wide>>>;

    fn run<V: Lanes>(self) -> Self::Output {
        self.all_points::<V>()
    }
}

impl Transforms<'_> {
    fn all_points<R: Real>(&self) -> Result<Vec<Complex<Wide>>> {
        let (plan, width) = (&self.system.plan, R::Lanes::WIDTH);
        let bytes = self.system.outline.numeric_bytes(size_of::<Complex<R>>(), true);
        let share = self.points.len().div_ceil(self.control.workers(bytes)?).max(1);
        let parts = each(self.points.chunks(share.next_multiple_of(width)), |points| {
            let (mut workspace, mut factor) = (Workspace::new(plan, true), zeros(plan.factor_len));
            let mut values = Vec::new();
            for batch in points.chunks(width) {
                self.batch::<R>(batch, &mut workspace, &mut factor, &mut values)?;
            }
            Ok(values)
        });
        Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Appends the values for one point in each lane.
    fn batch<R: Real>(
        &self,
        points: &[Complex<Wide>],
        workspace: &mut Workspace<Complex<R>>,
        factor: &mut [Complex<R>],
        values: &mut Vec<Complex<Wide>>,
    ) -> Result<()> {
        let (plan, shift) = (&self.system.plan, self.system.shift);
        let in_lanes = |part: fn(&Complex<Wide>) -> Wide| {
            let lane = |lane: usize| part(&points[lane.min(points.len() - 1)]).shifted(shift);
            R::from_wide(Wide::from_fn(lane))
        };
        let point = Complex { re: in_lanes(|s| s.re), im: in_lanes(|s| s.im) };
        let rates = &Killed { rates: Scaled::new(self.network, shift, &[]), point };
        let team = Team { control: self.control, parallel: false };
        workspace
            .eliminate(&Elimination { plan, graph: self.network.graph, rates, team }, factor)?;

        let inner_shift =
            |vector: &[Wide]| unit_shift(plan.order.iter().map(|&i| vector[i as usize]));
        let start_shift = inner_shift(self.start);
        let visits =
            solved(plan, factor, |i| Complex::real(scaled(self.start[i], start_shift)), true);
        let first = values.len();
        values.resize(first + points.len() * self.columns.len(), Complex::zero());
        for (index, column) in self.columns.iter().enumerate() {
            let column_shift = inner_shift(column);
            let total = R::accelerate(
                #[inline(always)]
                || {
                    let mut total = Complex::<R>::zero();
                    for (&state, &visit) in plan.order.iter().zip(&visits) {
                        let weight = Complex::real(scaled(column[state as usize], column_shift));
                        total = weight.mul_add(visit, total);
                    }
                    total
                },
            );
            for lane in 0..points.len() {
                let unscaled =
                    |part: R| part.to_wide().lane(lane).shifted(shift - start_shift - column_shift);
                values[first + lane * self.columns.len() + index] =
                    Complex { re: unscaled(total.re), im: unscaled(total.im) };
            }
        }
        Ok(())
    }
}
