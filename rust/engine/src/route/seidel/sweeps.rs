//! `x = b + P x` with `P ≥ 0`, split for symmetric Gauss–Seidel sweeps as `P = L + U + N`.
//!
//! Each thread sweeps a run of rows. `L` and `U` hold the terms before and after a row within its
//! run, and `N` those of other runs, which lag by a sweep.

use std::array::from_fn;
use std::ops::Range;

use crate::costs;
use crate::network::Network;
use crate::number::Scalar;
use crate::route::bicgstab::Operator;
use crate::route::parts::{Shared, runs};
use crate::route::terms::{TERMS, Terms};
use crate::tasks::each;

struct Part {
    rows: Range<usize>,
    /// `L`, which reads the first half of the buffer, and `N`, which reads the second.
    lower: Terms,
    /// `U`, last row first, within the second half.
    upper: Terms,
}

/// `W` systems with one matrix.
pub(super) struct Sweeps<const W: usize> {
    parts: Vec<Part>,
    /// The results of the forward sweep, and then those of the backward sweep.
    buffer: Vec<[f64; W]>,
    count: usize,
}

impl<const W: usize> Sweeps<W> {
    /// `P(i,j)` is `scales[i]` times the rate in row `i`. States beyond `scales` are left out.
    pub fn new(rows: Network<'_>, scales: &[f64], threads: usize) -> Self {
        let (count, graph) = (scales.len(), rows.graph);
        let parts = each(runs(graph, count, threads), |run| {
            let terms = run.clone().map(|i| graph.edges(i).len()).sum();
            let room = || Terms::with_capacity(run.len(), terms);
            let (mut lower, mut upper) = (room(), room());
            let mut sides: [Vec<(u32, f64)>; 3] = Default::default();
            for i in run.clone() {
                let edges = graph.edges(i);
                sides
                    .iter_mut()
                    .for_each(|side| side.resize(side.len().max(edges.len() + TERMS), (0, 0.0)));
                // Which side a term is on is a guess, so it is computed and not branched on.
                let mut lengths = [0; 3];
                for (edge, &j) in edges.zip(graph.neighbours(i)) {
                    let j = j as usize;
                    let side = usize::from((i..run.end).contains(&j)) + 2 * usize::from(j >= count);
                    let column = j + count * usize::from(!(run.start..i).contains(&j));
                    sides[side][lengths[side]] = (column as u32, rows.double(edge) * scales[i]);
                    lengths[side] += 1;
                }
                lower.push_row(i, &mut sides[0], lengths[0]);
                upper.push_row(count + i, &mut sides[1], lengths[1]);
            }
            upper.reverse();
            Part { rows: run, lower, upper }
        });
        Self { parts, buffer: vec![[0.0; W]; 2 * count], count }
    }

    /// Calls `work` on each part, with its rows of `out`.
    #[inline(always)]
    fn on_parts(
        &mut self,
        out: &mut [[f64; W]],
        work: impl Fn(&Part, Shared<[f64; W]>, &mut [[f64; W]]) + Sync,
    ) {
        let (buffer, mut rest) = (Shared::new(&mut self.buffer), out);
        let tasks = self
            .parts
            .iter()
            .map(|part| (part, rest.split_off_mut(..part.rows.len()).unwrap_or_default()));
        each(tasks, |(part, out)| {
            f64::accelerate(
                #[inline(always)]
                || work(part, buffer, out),
            )
        });
    }

    /// The second half of the buffer becomes `(I − U)⁻¹ vector`.
    fn backward(&mut self, vector: &[[f64; W]]) {
        let count = self.count;
        self.on_parts(
            &mut [],
            #[inline(always)]
            // SAFETY: a part touches its own rows of the second half alone.
            |part, buffer, _| unsafe {
                for (i, &value) in part.rows.clone().zip(&vector[part.rows.clone()]) {
                    buffer.set(count + i, value);
                }
                part.upper.add(buffer, buffer);
            },
        );
    }

    /// With `t` in the second half, finds `w = (I − L)⁻¹ (source(t, vector) + N t)`, and replaces
    /// `vector`, or fills `out` if that is given, with `result(t, w)`.
    #[inline(always)]
    fn forward(
        &mut self,
        vector: Option<&[[f64; W]]>,
        out: &mut [[f64; W]],
        source: impl Fn(f64, f64) -> f64 + Sync,
        result: impl Fn(f64, f64) -> f64 + Sync,
    ) {
        let count = self.count;
        self.on_parts(
            out,
            #[inline(always)]
            // SAFETY: a part touches its own rows of the first half, and only reads the second.
            |part, buffer, out| unsafe {
                let given = vector.map_or(&*out, |vector| &vector[part.rows.clone()]);
                for (i, value) in part.rows.clone().zip(given) {
                    let lagging = buffer.get(count + i);
                    buffer.set(i, from_fn(|k| source(lagging[k], value[k])));
                }
                part.lower.add(buffer, buffer);
                for (i, out) in part.rows.clone().zip(out) {
                    let (lagging, swept) = (buffer.get(count + i), buffer.get(i));
                    *out = from_fn(|k| result(lagging[k], swept[k]));
                }
            },
        );
    }

    /// Turns a residual into the right-hand side of [`Operator::apply`]'s system.
    pub fn precondition(&mut self, residual: &mut [f64]) {
        self.buffer[self.count..].fill([0.0; W]);
        self.forward(None, residual.as_chunks_mut().0, |_, given| given, |_, swept| swept);
    }

    /// The correction that a solution of that system stands for.
    pub fn correction(&mut self, solution: &[f64]) -> &[f64] {
        self.backward(solution.as_chunks().0);
        self.buffer[self.count..].as_flattened()
    }

    /// Starts sweeping from `x`, and fills `ahead` with `U x`.
    pub fn start(&mut self, x: &[f64], ahead: &mut [f64]) {
        let count = self.count;
        self.buffer[count..].copy_from_slice(x.as_chunks().0);
        ahead.fill(0.0);
        self.on_parts(
            ahead.as_chunks_mut().0,
            #[inline(always)]
            // SAFETY: a part only reads the buffer, and its rows of `U` fall within its own `ahead`.
            |part, buffer, ahead| unsafe {
                part.upper
                    .add(buffer, Shared::new(ahead).moved(-((count + part.rows.start) as isize)));
            },
        );
    }

    /// One sweep forwards and one backwards, whose result it returns. Each half of a row's sum is
    /// what remains of the last result without the other half, so each term is read once and
    /// nothing becomes negative. An empty `b` is zero.
    pub fn relax(&mut self, ahead: &mut [f64], b: &[f64]) -> &[f64] {
        let (count, b) = (self.count, b.as_chunks::<W>().0);
        let source = |i: usize| b.get(i).copied().unwrap_or([0.0; W]);
        let rest = |all: [f64; W], half: [f64; W]| from_fn(|k| (all[k] - half[k]).max(0.0));
        let ahead = ahead.as_chunks_mut::<W>().0;
        self.on_parts(
            ahead,
            #[inline(always)]
            // SAFETY: a part touches its own rows of the first half, and only reads the second.
            |part, buffer, half| unsafe {
                for (i, ahead) in part.rows.clone().zip(&*half) {
                    buffer.set(i, from_fn(|k| source(i)[k] + ahead[k]));
                }
                part.lower.add(buffer, buffer);
                part.rows
                    .clone()
                    .zip(half)
                    .for_each(|(i, half)| *half = rest(buffer.get(i), *half));
            },
        );
        self.backward(ahead);
        ahead
            .iter_mut()
            .zip(&self.buffer[count..])
            .for_each(|(half, &all)| *half = rest(all, *half));
        self.buffer[count..].as_flattened()
    }
}

impl<const W: usize> Operator for Sweeps<W> {
    /// `(I − L)⁻¹ (I − P) (I − U)⁻¹ vector`, which by Eisenstat's trick reads each term once.
    fn apply(&mut self, vector: &[f64], image: &mut [f64]) {
        let (vector, image) = (vector.as_chunks().0, image.as_chunks_mut().0);
        self.backward(vector);
        self.forward(Some(vector), image, |t, given| t - given, |t, swept| t - swept);
    }

    fn seconds(&self) -> f64 {
        let terms: usize = self.parts.iter().map(|part| part.lower.len() + part.upper.len()).sum();
        costs::sweep(self.count, terms) * (W as f64).sqrt()
    }
}
