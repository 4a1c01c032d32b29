//! Sums over the neighbours of every state.

use super::super::certificate::RowResidual;
use super::{Flips, Node, most, over};
use crate::number::Lanes;

/// The blocks that a sweep takes at once. They are each other's neighbours, and share addresses.
const TILE: usize = 4;

/// The same to the last bit in both directions, and zero if either weight is.
#[inline(always)]
pub(super) fn conductance<V: Lanes, const GLAUBER: bool>(own: V, other: V) -> V {
    let lighter = own.min(other);
    if GLAUBER {
        lighter * (own.max(other) / (own + other + V::splat(f64::MIN_POSITIVE)))
    } else {
        lighter
    }
}

/// The node whose lane `i` is lane `i ^ mask` of this one. It compiles to two shuffles.
#[inline(always)]
fn swapped<V: Lanes>(node: Node<V>, mask: usize) -> Node<V> {
    let (clocks, values) = (node.clock.store(), node.value.store());
    Node {
        clock: V::from_fn(|lane| clocks[lane ^ mask]),
        value: V::from_fn(|lane| values[lane ^ mask]),
    }
}

/// The inflows of one tile.
struct Sums<'a, V, const GLAUBER: bool> {
    own: &'a [Node<V>; TILE],
    totals: [V; TILE],
}

impl<V: Lanes, const GLAUBER: bool> Sums<'_, V, GLAUBER> {
    #[inline(always)]
    fn add(&mut self, k: usize, from: Node<V>) {
        let rate = conductance::<V, GLAUBER>(self.own[k].clock, from.clock);
        self.totals[k] = rate.mul_add(from.value, self.totals[k]);
    }
}

/// The nodes of one colour, as the other colour sees them.
#[derive(Clone, Copy)]
struct Neighbours<'a, V, const GLAUBER: bool> {
    nodes: &'a [Node<V>],
    folded: bool,
}

impl<V: Lanes, const GLAUBER: bool> Neighbours<'_, V, GLAUBER> {
    /// Calls `visit(conductance, value)` for each flip out of a block whose weights are `own`.
    #[inline(always)]
    fn each(self, block: usize, own: V, mut visit: impl FnMut(V, V)) {
        let (near, blocks) = (self.nodes[block], self.nodes.len());
        visit(conductance::<V, GLAUBER>(own, near.clock), near.value);
        for bit in 0..V::WIDTH.ilog2() {
            let node = swapped(near, 1 << bit);
            visit(conductance::<V, GLAUBER>(own, node.clock), node.value);
        }
        let mut bit = blocks >> 1;
        while bit > 0 {
            // SAFETY: a colour has a power of two of blocks, and both `block` and `bit` are fewer.
            let node = unsafe { self.nodes.get_unchecked(block ^ bit) };
            visit(conductance::<V, GLAUBER>(own, node.clock), node.value);
            bit >>= 1;
        }
        if self.folded {
            let node = swapped(self.nodes[blocks - 1 - block], V::WIDTH - 1);
            visit(conductance::<V, GLAUBER>(own, node.clock), node.value);
        }
    }

    /// Calls `finish(block, node, Σ conductance × value)` for each of the `own` colour's nodes.
    #[inline(always)]
    fn inflows(self, own: &mut [Node<V>], mut finish: impl FnMut(usize, &mut Node<V>, V)) {
        let (own_tiles, few) = own.as_chunks_mut::<TILE>();
        let tiles = self.nodes.as_chunks::<TILE>().0;
        for (tile, (own, near)) in own_tiles.iter_mut().zip(tiles).enumerate() {
            let mut sums = Sums::<V, GLAUBER> { own, totals: [V::zero(); TILE] };
            let mut bit = tiles.len() >> 1;
            while bit > 0 {
                // SAFETY: there is a power of two of tiles, and both `tile` and `bit` are fewer.
                let far = unsafe { tiles.get_unchecked(tile ^ bit) };
                for (k, &node) in far.iter().enumerate() {
                    sums.add(k, node);
                }
                bit >>= 1;
            }
            if self.folded {
                let far = &tiles[tiles.len() - 1 - tile];
                for k in 0..TILE {
                    sums.add(k, swapped(far[TILE - 1 - k], V::WIDTH - 1));
                }
            }
            for (k, &node) in near.iter().enumerate() {
                sums.add(k, node);
                sums.add(k ^ 1, node);
                sums.add(k ^ 2, node);
                for bit in 0..V::WIDTH.ilog2() {
                    sums.add(k, swapped(node, 1 << bit));
                }
            }
            let totals = sums.totals;
            for k in 0..TILE {
                finish(TILE * tile + k, &mut own[k], totals[k]);
            }
        }
        for (block, node) in few.iter_mut().enumerate() {
            let mut sum = V::zero();
            self.each(
                block,
                node.clock,
                #[inline(always)]
                |rate, value| sum = rate.mul_add(value, sum),
            );
            finish(block, node, sum);
        }
    }
}

/// The nodes of one colour, and their neighbours.
#[inline(always)]
fn split<V, const GLAUBER: bool>(
    nodes: &mut [Node<V>],
    colour: usize,
    folded: bool,
) -> (&mut [Node<V>], Neighbours<'_, V, GLAUBER>) {
    assert!(nodes.len() >= 2 && nodes.len().is_power_of_two());
    let (even, odd) = nodes.split_at_mut(nodes.len() / 2);
    let (own, nodes) = if colour == 0 { (even, odd) } else { (odd, even) };
    (own, Neighbours { nodes, folded })
}

impl<V: Lanes, const GLAUBER: bool> Flips<'_, V, GLAUBER> {
    /// Finds the diagonals, and returns the longest mean stay in a state.
    pub(super) fn prepare(&mut self) -> f64 {
        V::accelerate(
            #[inline(always)]
            || {
                let (one, mut longest) = (V::splat(1.0), V::zero());
                for colour in 0..2 {
                    let (own, others) =
                        split::<V, GLAUBER>(&mut self.nodes, colour, self.cube.is_folded());
                    let first = colour * own.len();
                    for (block, node) in own.iter_mut().enumerate() {
                        let (mut out, mut returning) =
                            (V::read(&self.exits[(first + block) * V::WIDTH..]), V::zero());
                        others.each(
                            block,
                            node.clock,
                            #[inline(always)]
                            |rate, inverse_out| {
                                out = out + rate;
                                returning = rate.mul_add(rate * inverse_out, returning);
                            },
                        );
                        if colour == 0 {
                            node.value = over(one, out);
                            self.diagonal[block] = node.value;
                            longest = longest.max(node.clock * node.value);
                        } else {
                            let renormalized = (out - returning).max(out * V::splat(1e-14));
                            self.diagonal[first + block] = out;
                            self.preconditioner[block] = over(one, renormalized);
                            longest = longest.max(over(node.clock, out));
                        }
                    }
                }
                most(longest)
            },
        )
    }

    /// Solves for the even colour, given the odd. Its right-hand side is the source, or else zero.
    pub(super) fn extend(&mut self, with_source: bool) {
        let (even, odd) = split::<V, GLAUBER>(&mut self.nodes, 0, self.cube.is_folded());
        let (inverse_out, source) = (&self.diagonal[..even.len()], &self.source[..even.len()]);
        V::accelerate(
            #[inline(always)]
            move || {
                odd.inflows(
                    even,
                    #[inline(always)]
                    |block, node, inflow| {
                        let gain = if with_source { inflow + source[block] } else { inflow };
                        node.value = inverse_out[block] * gain;
                    },
                );
            },
        );
    }

    /// `image = A x` on the odd colour, for the values `x` of the nodes. Returns `x · image`.
    pub(super) fn multiply(&mut self) -> f64 {
        let (odd, even) = split::<V, GLAUBER>(&mut self.nodes, 1, self.cube.is_folded());
        let (out, image) = (&self.diagonal[odd.len()..], &mut self.image[..]);
        V::accelerate(
            #[inline(always)]
            move || {
                let mut energy = V::zero();
                even.inflows(
                    odd,
                    #[inline(always)]
                    |block, node, inflow| {
                        image[block] = out[block] * node.value - inflow;
                        energy = node.value.mul_add(image[block], energy);
                    },
                );
                super::total(energy)
            },
        )
    }

    /// For the values `x` of the nodes as mean times, bounds on the largest residual over its weight
    /// and on `Σ |residual|`. Plain doubles make this quick, but loose where the times are long.
    pub(super) fn loose_residuals(&mut self) -> (f64, f64) {
        let operations = f64::from(self.cube.spins + 4);
        V::accelerate(
            #[inline(always)]
            || {
                let (rounding, mut worst, mut summed) =
                    (V::splat(operations * f64::EPSILON), V::zero(), V::zero());
                for colour in 0..2 {
                    let (own, others) =
                        split::<V, GLAUBER>(&mut self.nodes, colour, self.cube.is_folded());
                    let exits = self.exits[colour * own.len() * V::WIDTH..].chunks_exact(V::WIDTH);
                    for (block, (&Node { clock, value }, exit)) in own.iter().zip(exits).enumerate()
                    {
                        let leaving = V::read(exit) * value;
                        let (mut residual, mut size) = (clock - leaving, clock + leaving.abs());
                        others.each(
                            block,
                            clock,
                            #[inline(always)]
                            |rate, next| {
                                residual = rate.mul_add(next - value, residual);
                                size = rate.mul_add((next - value).abs(), size);
                            },
                        );
                        // No weight is below 2^-850, so this covers any underflow too.
                        let bound = size.mul_add(rounding, residual.abs());
                        (worst, summed) = (worst.max(over(bound, clock)), summed + bound);
                    }
                }
                (most(worst), super::total(summed))
            },
        )
    }

    /// `source −= A x` for the values `x` of the nodes, with each row summed in two doubles.
    pub(super) fn subtract_exactly(&mut self) {
        let (zero, blocks) = (V::zero(), self.x.len());
        for colour in 0..2 {
            let (own, others) = split::<V, GLAUBER>(&mut self.nodes, colour, self.cube.is_folded());
            let first = colour * blocks;
            let exits = self.exits[first * V::WIDTH..].chunks_exact(V::WIDTH);
            let rows = own.iter().zip(exits).zip(&mut self.source[first..]);
            V::accelerate(
                #[inline(always)]
                move || {
                    for (block, ((node, exit), source)) in rows.enumerate() {
                        let mut row = RowResidual::new(*source, node.value);
                        row.add(V::read(exit), zero, None);
                        others.each(
                            block,
                            node.clock,
                            #[inline(always)]
                            |rate, value| row.add(rate, value, None),
                        );
                        *source = row.value();
                    }
                },
            );
        }
    }
}
