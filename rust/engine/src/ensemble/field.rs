//! A Gaussian field on a line or a square, from its spectrum on a larger periodic grid.

use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::random::{Key, normals};
use crate::error::{Result, ensure};
use crate::number::{Lanes, Level, Pair, WithLanes};

/// The block of random numbers that gives a square's tilt.
const TILT_BLOCK: u64 = 0xffff_fff8;

/// Each row of noise begins at a multiple of this many blocks, which every level's width divides.
const ROW_BLOCKS: usize = 8;

/// What is made of the stationary field.
#[derive(Debug, Clone, Copy)]
pub enum FieldShape {
    /// A line whose increments are the field.
    SummedLine,
    /// A square, plus a plane whose two slopes are normal with deviation `tilt`.
    TiltedSquare { tilt: f64 },
}

pub struct Field {
    size: usize,
    shape: FieldShape,
    /// Rows of one period. A real field needs only half of a square's rows.
    amplitudes: Vec<f64>,
    fft: Arc<dyn Fft<f64>>,
}

/// One thread's memory.
#[derive(Default)]
pub(super) struct FieldScratch {
    row: Vec<Complex64>,
    columns: Vec<Complex64>,
    fft: Vec<Complex64>,
}

impl Field {
    /// `variances` are those of the modes `0..=period/2` along each axis; the rest mirror them.
    pub fn new(size: usize, shape: FieldShape, period: usize, variances: &[f64]) -> Result<Self> {
        let modes = period / 2 + 1;
        let rows = if matches!(shape, FieldShape::SummedLine) { 1 } else { modes };
        ensure(
            size > 0 && period >= size && period.is_multiple_of(2),
            "the period is odd or too short",
        )?;
        ensure(variances.len() == rows * modes, "the spectrum does not match the period")?;
        ensure(variances.iter().all(|v| (0.0..f64::MAX).contains(v)), "a variance is negative")?;
        ensure(rows * (period + ROW_BLOCKS) < TILT_BLOCK as usize, "the field is too large")?;
        let mut amplitudes = Vec::with_capacity(rows * period);
        for (row, variances) in variances.chunks_exact(modes).enumerate() {
            let copies = if row == 0 || row == modes - 1 { 1.0 } else { 2.0 };
            amplitudes.extend((0..period).map(|k| (copies * variances[k.min(period - k)]).sqrt()));
        }
        Ok(Self { size, shape, amplitudes, fft: FftPlanner::new().plan_fft_forward(period) })
    }

    pub(super) fn sites(&self) -> usize {
        match self.shape {
            FieldShape::SummedLine => self.size,
            FieldShape::TiltedSquare { .. } => self.size * self.size,
        }
    }

    pub(super) fn modes(&self) -> usize {
        self.amplitudes.len()
    }

    pub(super) fn draw(&self, key: Key, sample: u64, scratch: &mut FieldScratch, out: &mut [f64]) {
        scratch.row.resize(self.fft.len(), Complex64::ZERO);
        scratch.fft.resize(self.fft.get_inplace_scratch_len(), Complex64::ZERO);
        match self.shape {
            FieldShape::SummedLine => {
                self.transform_noise(key, sample, 0, scratch);
                let mut height = 0.0;
                for (site, increment) in out.iter_mut().zip(&scratch.row) {
                    *site = height;
                    height += increment.re;
                }
            }
            FieldShape::TiltedSquare { tilt } => {
                let slopes = normals(key.bits(f64::from_bits(sample), f64::from_bits(TILT_BLOCK)));
                self.draw_square(key, sample, scratch, out);
                for (x, line) in out.chunks_exact_mut(self.size).enumerate() {
                    for (y, site) in (0u32..).zip(line) {
                        *site += tilt * (slopes[0] * x as f64 + slopes[1] * f64::from(y));
                    }
                }
            }
        }
    }

    /// Leaves in `scratch.row` the transform of one row of complex noise.
    fn transform_noise(&self, key: Key, sample: u64, row: usize, scratch: &mut FieldScratch) {
        let period = self.fft.len();
        let amplitudes = &self.amplitudes[row * period..][..period];
        let first_block = (row * period.next_multiple_of(ROW_BLOCKS)) as u64;
        Level::widest().dispatch(Noise {
            key,
            sample,
            first_block,
            amplitudes,
            out: &mut scratch.row,
        });
        self.fft.process_with_scratch(&mut scratch.row, &mut scratch.fft);
    }

    /// The real part of the transform, computed only where the square lies.
    fn draw_square(&self, key: Key, sample: u64, scratch: &mut FieldScratch, out: &mut [f64]) {
        let (size, period) = (self.size, self.fft.len());
        let (half, kept) = (period / 2, size.next_multiple_of(2));
        scratch.columns.resize((half + 1) * kept, Complex64::ZERO);
        for row in 0..=half {
            self.transform_noise(key, sample, row, scratch);
            scratch.columns[row * kept..][..kept].copy_from_slice(&scratch.row[..kept]);
        }
        // The Hermitian parts of two columns share one transform, as its two components.
        for (pair, lines) in out.chunks_mut(2 * size).enumerate() {
            for (k, modes) in scratch.columns.chunks_exact(kept).enumerate() {
                let (a, b) = (modes[2 * pair], modes[2 * pair + 1]);
                if k == 0 || k == half {
                    scratch.row[k] = Complex64::new(a.re, b.re);
                } else {
                    scratch.row[k] = Complex64::new(a.re - b.im, a.im + b.re) * 0.5;
                    scratch.row[period - k] = Complex64::new(a.re + b.im, b.re - a.im) * 0.5;
                }
            }
            self.fft.process_with_scratch(&mut scratch.row, &mut scratch.fft);
            let (first, second) = lines.split_at_mut(size);
            first.iter_mut().zip(&scratch.row).for_each(|(site, value)| *site = value.re);
            second.iter_mut().zip(&scratch.row).for_each(|(site, value)| *site = value.im);
        }
    }
}

/// Complex normals times amplitudes, with consecutive blocks in the lanes.
struct Noise<'a> {
    key: Key,
    sample: u64,
    /// A multiple of `ROW_BLOCKS`.
    first_block: u64,
    amplitudes: &'a [f64],
    out: &'a mut [Complex64],
}

impl WithLanes for Noise<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::accelerate(
            #[inline(always)]
            || {
                let lane_numbers = V::from_fn(|lane| f64::from_bits(lane as u64));
                let width = Pair::<V>::WIDTH;
                let parts = self.out.chunks_mut(width).zip(self.amplitudes.chunks(width));
                for (block, (out, amplitudes)) in (self.first_block..).step_by(width).zip(parts) {
                    let blocks = Pair(V::word(block), V::word(block + V::WIDTH as u64))
                        .or(Pair(lane_numbers, lane_numbers));
                    let [re, im] = normals(self.key.bits(Pair::word(self.sample), blocks));
                    let (re, im) = (re.store(), im.store());
                    for (((value, &amplitude), &re), &im) in
                        out.iter_mut().zip(amplitudes).zip(&re).zip(&im)
                    {
                        *value = Complex64::new(re * amplitude, im * amplitude);
                    }
                }
            },
        );
    }
}
