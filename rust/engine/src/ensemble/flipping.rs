//! The solver that iterates one sample of a model of spins at a time.

use super::batch::Batch;
use super::couplings::Couplings;
use super::disorder::Samples;
use super::pass::Share;
use super::problem::Rule;
use super::solvers::Solver;
use super::spins::Unlisted;
use crate::control::Control;
use crate::error::Result;
use crate::number::elementary::small_exp;
use crate::number::{Lanes, MAX_WIDTH, WithLanes};
use crate::range::EXPOSURE_LIMIT;
use crate::route::krylov::flips::{Flips, SlowMode};

/// One attempt at the pending samples, with at most `steps` steps for each.
pub(super) struct Attempt<'a> {
    pub spins: &'a Unlisted,
    pub steps: usize,
    pub share: Share<'a>,
}

impl WithLanes for Attempt<'_> {
    type Output = Result<()>;

    fn run<V: Lanes>(self) -> Result<()> {
        let Self { spins, steps, share } = self;
        let couplings = spins.model.couplings()?;
        share.out(1, spins.bytes(), &|| match spins.model.rule {
            Rule::Glauber => Flipping::<V, true>::boxed(spins, couplings, steps, share.control),
            _ => Flipping::<V, false>::boxed(spins, couplings, steps, share.control),
        })
    }
}

struct Flipping<'a, V, const GLAUBER: bool> {
    spins: &'a Unlisted,
    law: &'a Couplings,
    steps: usize,
    couplings: Vec<f64>,
    /// Energies, and then Boltzmann weights, by code.
    table: Vec<f64>,
    flips: Flips<'a, V, GLAUBER>,
    mode: Option<SlowMode<V>>,
}

impl<'a, V: Lanes, const GLAUBER: bool> Flipping<'a, V, GLAUBER> {
    fn boxed(
        spins: &'a Unlisted,
        law: &'a Couplings,
        steps: usize,
        control: &'a Control,
    ) -> Box<dyn Solver + 'a> {
        Box::new(Self {
            spins,
            law,
            steps,
            couplings: Vec::new(),
            table: vec![0.0; spins.cube.states()],
            flips: Flips::new(spins.cube, control),
            mode: spins.relaxes().then(|| SlowMode::new(spins.cube)),
        })
    }

    /// Fills the table with weights, and returns whether doubles can hold them.
    fn weigh(&mut self, samples: Samples<'_>, offsets: &[usize]) -> bool {
        let row_len = self.spins.model.disorder.row_len(samples);
        let slope = -self.spins.model.temperature.recip();
        V::accelerate(
            #[inline(always)]
            || {
                let batch = Batch::new(samples, offsets, row_len);
                self.law.draw(&batch, &mut self.couplings, &mut self.table);
                let first = V::read(&self.table);
                let (mut lowest, mut highest, mut poison) = (first, first, V::zero());
                for energies in self.table.chunks_exact(V::WIDTH) {
                    let energies = V::read(energies);
                    (lowest, highest) = (lowest.min(energies), highest.max(energies));
                    poison = poison.or(energies * V::zero());
                }
                let lowest = lowest.store()[..V::WIDTH].iter().copied().fold(f64::MAX, f64::min);
                let (origin, slope) = (V::splat(lowest), V::splat(slope));
                let least = (highest - origin) * slope + poison;
                let limit = V::splat(-EXPOSURE_LIMIT.ln());
                if limit.if_below(least, V::zero(), V::splat(1.0)).any() {
                    return false;
                }
                for values in self.table.chunks_exact_mut(V::WIDTH) {
                    small_exp::<V, V>((V::read(values) - origin) * slope).write(values);
                }
                true
            },
        )
    }
}

impl<V: Lanes, const GLAUBER: bool> Solver for Flipping<'_, V, GLAUBER> {
    fn solve(&mut self, samples: Samples<'_>, offsets: &[usize]) -> Result<[f64; MAX_WIDTH]> {
        let mut time = None;
        if self.weigh(samples, offsets) && self.flips.load(&self.table, self.steps)? {
            time = match &mut self.mode {
                Some(mode) => mode.time(&mut self.flips)?,
                None => self.flips.time()?,
            };
        }
        Ok([time.map_or(f64::NAN, f64::ln); MAX_WIDTH])
    }
}
