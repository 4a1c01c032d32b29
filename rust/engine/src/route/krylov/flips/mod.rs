//! Iteration on the graph of single spin flips, one sample at a time and with no lists of edges.
//!
//! A flip changes the parity of a state's code, so the states fall into two *colours* with no edge
//! inside either. A colour is an array indexed by the code without its lowest bit, and cut into
//! *blocks* of one register each. A flip of a high bit leads to another block, lane for lane, and a
//! flip of a low bit swaps lanes. Conductances are computed from the two Boltzmann weights each
//! time. A state that absorbs has a weight of zero, and the flips into it are summed as an exit.

mod gap;
mod gradients;
mod ritz;
mod sweeps;
mod time;

pub use gap::SlowMode;

use super::Node;
use crate::control::Control;
use crate::error::Result;
use crate::number::{Lanes, zeros};
use sweeps::conductance;

/// Doubles cannot follow a chain whose times pass this, in units of the fastest rate.
const LONGEST_TIME: f64 = 1e15;

/// The states of some spins. Paths start from code 0.
#[derive(Debug, Clone, Copy)]
pub struct Cube {
    pub spins: u32,
    /// A state absorbs once this many of its bits are set.
    pub distance: Option<u32>,
}

impl Cube {
    /// When half of the spins absorb, at most one of a code and its complement is inner, and
    /// absorbing states lie between the two kinds. So the pair shares the place of whichever has
    /// the top bit clear, and a flip of the top spin flips all the other bits of that place.
    fn is_folded(self) -> bool {
        self.distance.is_some_and(|distance| 2 * distance == self.spins)
    }

    /// The places of one colour.
    pub fn places(self) -> usize {
        1 << (self.spins - 1 - u32::from(self.is_folded()))
    }

    /// Whether each colour fills a block of the widest lanes.
    pub fn fills_lanes(self) -> bool {
        self.places() >= LANE_BITS.len()
    }

    pub fn states(self) -> usize {
        1 << self.spins
    }
}

/// One thread's memory. Vectors hold the blocks of the even colour and then those of the odd.
pub struct Flips<'a, V, const GLAUBER: bool> {
    cube: Cube,
    control: &'a Control,
    /// Each weight, beside the entry of the vector that is being multiplied or was solved for.
    nodes: Vec<Node<V>>,
    /// By place, not by block.
    exits: Vec<f64>,
    /// `1 / Wout` of the even colour, then `Wout` of the odd.
    diagonal: Vec<V>,
    /// The right-hand side.
    source: Vec<V>,
    // Conjugate gradients work on the odd colour alone.
    preconditioner: Vec<V>,
    x: Vec<V>,
    residual: Vec<V>,
    image: Vec<V>,
    total_weight: f64,
    steps_left: usize,
}

impl<'a, V: Lanes, const GLAUBER: bool> Flips<'a, V, GLAUBER> {
    pub fn bytes(cube: Cube) -> f64 {
        (14 * size_of::<f64>() * cube.places()) as f64
    }

    /// Each colour must fill at least one block.
    pub fn new(cube: Cube, control: &'a Control) -> Self {
        assert!(cube.places() >= V::WIDTH && V::WIDTH <= LANE_BITS.len());
        let blocks = cube.places() / V::WIDTH;
        let vector = |colours: usize| zeros(colours * blocks);
        Self {
            cube,
            control,
            nodes: vec![Node { clock: V::zero(), value: V::zero() }; 2 * blocks],
            exits: vec![0.0; 2 * cube.places()],
            diagonal: vector(2),
            source: vector(2),
            preconditioner: vector(1),
            x: vector(1),
            residual: vector(1),
            image: vector(1),
            total_weight: 0.0,
            steps_left: 0,
        }
    }

    /// Takes a sample's Boltzmann weights by code, which lie between 2^-850 and 1, and allows it
    /// `steps` steps. Returns false if it is plainly too stiff.
    pub fn load(&mut self, weights: &[f64], steps: usize) -> Result<bool> {
        self.steps_left = steps;
        self.total_weight = self.place_weights(weights);
        self.control.check()?;
        // Some state's time is at least its own stay, and at least the weight over the exits.
        let leaving = match self.cube.distance {
            Some(distance) => self.total_weight / self.sum_exits(weights, distance),
            None => 0.0,
        };
        self.control.check()?;
        Ok(leaving < LONGEST_TIME && self.prepare() < LONGEST_TIME)
    }

    /// Returns their total.
    fn place_weights(&mut self, weights: &[f64]) -> f64 {
        let (cube, blocks, nodes) = (self.cube, self.x.len(), &mut self.nodes);
        let (every_spin, distance) = (cube.states() - 1, cube.distance.unwrap_or(cube.spins + 1));
        let beyond = V::splat(distance.into());
        V::accelerate(
            #[inline(always)]
            move || {
                // A block of each colour holds a run of codes, whose parity deals them out.
                let deal = |run: &[f64], parity: u32, reversed: usize| {
                    V::from_fn(|lane| {
                        run[(2 * lane + usize::from(LANE_BITS[lane] % 2 != parity)) ^ reversed]
                    })
                };
                let low_bits = [0, 1].map(|parity| {
                    V::from_fn(|lane| (LANE_BITS[lane] + (LANE_BITS[lane] + parity) % 2).into())
                });
                let (length, mut sum) = (2 * V::WIDTH, V::zero());
                for block in 0..blocks {
                    let run = &weights[block * length..][..length];
                    let complements = &weights[every_spin + 1 - (block + 1) * length..][..length];
                    let high_bits = block.count_ones();
                    for parity in 0..2 {
                        let bits = low_bits[parity as usize] + V::splat(high_bits.into());
                        let mut weight = V::zero();
                        if cube.is_folded() {
                            let complements = deal(complements, parity, length - 1);
                            weight = beyond.if_below(bits, complements, weight);
                        }
                        weight = bits.if_below(beyond, deal(run, parity, 0), weight);
                        nodes[((high_bits + parity) % 2) as usize * blocks + block].clock = weight;
                        sum = sum + weight;
                    }
                }
                total(sum)
            },
        )
    }

    /// Finds the exits of the codes that are one flip short of `distance`, and returns their total.
    fn sum_exits(&mut self, weights: &[f64], distance: u32) -> f64 {
        let (cube, every_spin) = (self.cube, self.cube.states() - 1);
        let exits = &mut self.exits[(distance as usize - 1) % 2 * cube.places()..];
        let (mut code, mut sum) = ((1usize << (distance - 1)) - 1, 0.0);
        while code <= every_spin {
            let (mut unset, mut exit) = (code ^ every_spin, 0.0);
            for _ in distance - 1..cube.spins {
                let beyond = weights[code | (unset & unset.wrapping_neg())];
                exit += conductance::<f64, GLAUBER>(weights[code], beyond);
                unset &= unset - 1;
            }
            let place = if cube.is_folded() { code.min(code ^ every_spin) } else { code };
            exits[place >> 1] = exit;
            sum += exit;
            if code == 0 {
                break;
            }
            // The next code with as many bits set (Gosper).
            let carried = code + (code & code.wrapping_neg());
            code = carried | (code ^ carried) >> (2 + code.trailing_zeros());
        }
        sum
    }
}

/// The bits that are set in each lane's number.
const LANE_BITS: [u32; 8] = [0, 1, 1, 2, 1, 2, 2, 3];

#[inline(always)]
fn total<V: Lanes>(lanes: V) -> f64 {
    lanes.store()[..V::WIDTH].iter().sum()
}

#[inline(always)]
fn most<V: Lanes>(lanes: V) -> f64 {
    lanes.store()[..V::WIDTH].iter().fold(0.0, |most, &value| value.max(most))
}

/// `value / divisor`, or zero where the divisor is, as it is in a state that absorbs.
#[inline(always)]
fn over<V: Lanes>(value: V, divisor: V) -> V {
    V::zero().if_below(divisor, value / divisor, V::zero())
}
