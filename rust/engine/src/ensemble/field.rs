//! A Gaussian field on a line, a square or a cube, from its spectrum on a larger periodic grid.

use std::slice::from_raw_parts_mut;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::random::{Consecutive, Key, normals};
use crate::error::{Result, ensure};
use crate::number::Scalar;

/// The first block of the random numbers that give the tilt.
const TILT_BLOCK: u64 = 0xffff_fff8;

/// Each row of noise begins at a multiple of this many blocks, which every level's width divides.
const ROW_BLOCKS: usize = 8;

/// A box of `size` sites along each axis, and what is added to the stationary field on it.
///
/// On a line the field gives the increments. A square or a cube takes the field itself, plus a
/// linear function whose slopes are independent and normal.
#[derive(Debug, Clone, Copy)]
pub struct FieldShape {
    pub size: usize,
    pub dimension: u32,
    /// The standard deviation of each random slope.
    pub tilt: f64,
    /// The values fall by this much with each step along the first axis.
    pub force: f64,
}

pub struct Field {
    shape: FieldShape,
    /// Rows of one period, for the modes up to half the period along the other axes.
    amplitudes: Vec<f64>,
    fft: Arc<dyn Fft<f64>>,
}

/// One sample's deviates: those that are given or, if there are none, the generator's.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub key: Key,
    pub sample: u64,
    pub given: &'a [f64],
}

/// One thread's memory.
#[derive(Default)]
pub(super) struct FieldScratch {
    row: Vec<Complex64>,
    plane: Vec<Complex64>,
    columns: Vec<Complex64>,
    fft: Vec<Complex64>,
}

impl Field {
    /// `variances` are those of the modes `0..=period/2` along each axis; the rest mirror them.
    pub fn new(shape: FieldShape, period: usize, variances: &[f64]) -> Result<Self> {
        ensure((1..=3).contains(&shape.dimension), "a field has one, two or three dimensions")?;
        ensure(
            shape.size > 0 && period >= shape.size && period.is_multiple_of(2),
            "the period is odd or too short",
        )?;
        let modes = period / 2 + 1;
        ensure(
            modes.checked_pow(shape.dimension) == Some(variances.len()),
            "the spectrum does not match the period",
        )?;
        ensure(variances.iter().all(|v| (0.0..f64::MAX).contains(v)), "a variance is negative")?;
        let blocks = noise_rows(shape, period) * (period + ROW_BLOCKS);
        ensure(blocks < TILT_BLOCK as usize, "the field is too large")?;
        // A real field needs only half of the modes along one axis, at twice the variance.
        let rows_in_layer = if shape.dimension == 3 { modes } else { 1 };
        let mut amplitudes = Vec::with_capacity(variances.len() / modes * period);
        for (row, variances) in variances.chunks_exact(modes).enumerate() {
            let copies = if (row / rows_in_layer).is_multiple_of(modes - 1) { 1.0 } else { 2.0 };
            amplitudes.extend((0..period).map(|k| (copies * variances[k.min(period - k)]).sqrt()));
        }
        Ok(Self { shape, amplitudes, fft: FftPlanner::new().plan_fft_forward(period) })
    }

    pub(super) fn sites(&self) -> usize {
        self.shape.size.pow(self.shape.dimension)
    }

    pub(super) fn modes(&self) -> usize {
        noise_rows(self.shape, self.fft.len()) * self.fft.len()
    }

    /// Two for each mode, then one for each slope.
    pub(super) fn deviates(&self) -> usize {
        2 * self.modes() + if self.shape.dimension == 1 { 0 } else { self.shape.dimension as usize }
    }

    pub(super) fn draw(&self, source: Source<'_>, scratch: &mut FieldScratch, out: &mut [f64]) {
        scratch.row.resize(self.fft.len(), Complex64::ZERO);
        scratch.fft.resize(self.fft.get_inplace_scratch_len(), Complex64::ZERO);
        if self.shape.dimension == 1 {
            self.transform_noise(source, 0, 0, scratch);
            let mut height = 0.0;
            for (site, increment) in out.iter_mut().zip(&scratch.row) {
                *site = height;
                height += increment.re;
            }
        } else {
            f64::accelerate(
                #[inline(always)]
                || {
                    self.draw_box(source, scratch, out);
                    self.add_tilt(source, out);
                },
            );
        }
        if self.shape.force != 0.0 {
            for (x, layer) in out.chunks_exact_mut(self.sites() / self.shape.size).enumerate() {
                layer.iter_mut().for_each(|site| *site -= self.shape.force * x as f64);
            }
        }
    }

    #[inline(always)]
    fn add_tilt(&self, source: Source<'_>, out: &mut [f64]) {
        let FieldShape { size, dimension, tilt, .. } = self.shape;
        let slope = |axis: usize| {
            source.given.get(2 * self.modes() + axis).copied().unwrap_or_else(|| {
                let block = f64::from_bits(TILT_BLOCK + axis as u64 / 2);
                normals(source.key.bits(f64::from_bits(source.sample), block))[axis % 2]
            })
        };
        let (across, along) = (slope(0), slope(1));
        let between = if dimension == 3 { slope(2) } else { 0.0 };
        for (index, line) in out.chunks_exact_mut(size).enumerate() {
            let start = across * (index % size) as f64 + between * (index / size) as f64;
            for (step, site) in (0u32..).zip(line) {
                *site += tilt * (start + along * f64::from(step));
            }
        }
    }

    /// Leaves in `scratch.row` the transform of one row of noise times one row of amplitudes.
    fn transform_noise(
        &self,
        source: Source<'_>,
        noise_row: usize,
        amplitude_row: usize,
        scratch: &mut FieldScratch,
    ) {
        let period = self.fft.len();
        let amplitudes = &self.amplitudes[amplitude_row * period..][..period];
        let Source { key, sample, given } = source;
        if given.is_empty() {
            let first_block = (noise_row * period.next_multiple_of(ROW_BLOCKS)) as u64;
            let modes = &mut scratch.row[..period];
            // SAFETY: a complex number is its two doubles, as its `repr(C)` promises.
            let out = unsafe { from_raw_parts_mut(modes.as_mut_ptr().cast(), 2 * period) };
            Consecutive { key, sample, first_block, amplitudes: Some(amplitudes), out }.draw();
        } else {
            let pairs = given[2 * noise_row * period..].as_chunks::<2>().0;
            for ((mode, amplitude), &[re, im]) in scratch.row.iter_mut().zip(amplitudes).zip(pairs)
            {
                *mode = Complex64::new(re * amplitude, im * amplitude);
            }
        }
        self.fft.process_with_scratch(&mut scratch.row, &mut scratch.fft);
    }

    /// Transforms one plane of a cube's modes along both of its axes, into `scratch.columns`.
    fn transform_plane(
        &self,
        source: Source<'_>,
        layer: usize,
        first_column: usize,
        scratch: &mut FieldScratch,
    ) {
        let (size, period) = (self.shape.size, self.fft.len());
        scratch.plane.resize(size * period, Complex64::ZERO);
        for k in 0..period {
            let mirrored = layer * (period / 2 + 1) + k.min(period - k);
            self.transform_noise(source, layer * period + k, mirrored, scratch);
            for (line, &value) in scratch.plane.chunks_exact_mut(period).zip(&scratch.row) {
                line[k] = value;
            }
        }
        self.fft.process_with_scratch(&mut scratch.plane, &mut scratch.fft);
        let columns = scratch.columns[first_column..].chunks_exact_mut(size);
        for (line, columns) in scratch.plane.chunks_exact(period).zip(columns) {
            columns.copy_from_slice(&line[..size]);
        }
    }

    /// The real part of the transform, computed only where the box lies.
    #[inline(always)]
    fn draw_box(&self, source: Source<'_>, scratch: &mut FieldScratch, out: &mut [f64]) {
        let (size, period) = (self.shape.size, self.fft.len());
        let (half, kept) = (period / 2, (self.sites() / size).next_multiple_of(2));
        scratch.columns.resize((half + 1) * kept, Complex64::ZERO);
        for layer in 0..=half {
            if self.shape.dimension == 3 {
                self.transform_plane(source, layer, layer * kept, scratch);
            } else {
                self.transform_noise(source, layer, layer, scratch);
                scratch.columns[layer * kept..][..kept].copy_from_slice(&scratch.row[..kept]);
            }
        }
        // The Hermitian parts of two columns share one transform, as its two components.
        for (pair, lines) in out.chunks_mut(2 * size).enumerate() {
            let mut columns =
                scratch.columns.chunks_exact(kept).map(|modes| &modes[2 * pair..][..2]);
            let (rising, falling) = scratch.row.split_at_mut(half);
            for (end, modes) in
                [(&mut rising[0], columns.next()), (&mut falling[0], columns.next_back())]
            {
                *end =
                    modes.map_or(Complex64::ZERO, |modes| Complex64::new(modes[0].re, modes[1].re));
            }
            for ((mode, mirror), modes) in
                rising[1..].iter_mut().zip(falling[1..].iter_mut().rev()).zip(columns)
            {
                let (a, b) = (modes[0], modes[1]);
                *mode = Complex64::new(a.re - b.im, a.im + b.re) * 0.5;
                *mirror = Complex64::new(a.re + b.im, b.re - a.im) * 0.5;
            }
            self.fft.process_with_scratch(&mut scratch.row, &mut scratch.fft);
            let (first, second) = lines.split_at_mut(size);
            first.iter_mut().zip(&scratch.row).for_each(|(site, value)| *site = value.re);
            second.iter_mut().zip(&scratch.row).for_each(|(site, value)| *site = value.im);
        }
    }
}

/// The rows of noise, each of one period, in one sample.
fn noise_rows(shape: FieldShape, period: usize) -> usize {
    if shape.dimension == 1 { 1 } else { (period / 2 + 1) * period.pow(shape.dimension - 2) }
}
