//! One sample's wide numbers, moved into and out of the lanes of AVX-512.
//!
//! In memory each mantissa lies beside its exponent. The arithmetic is that of [`Wide`] itself.
//! Every function needs AVX-512, a `V` of eight lanes, and valid memory under the lanes of its mask.

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::number::{Lanes, Wide};

/// The first `count` lanes.
#[inline(always)]
pub fn first(count: usize) -> u8 {
    ((1u32 << count.min(8)) - 1) as u8
}

/// Which of a wide number's two doubles is its mantissa. The compiler reduces this to a constant.
#[inline(always)]
fn mantissa_place() -> usize {
    // SAFETY: a wide number is two doubles.
    usize::from(unsafe { transmute::<Wide, [f64; 2]>(Wide::new(1.0, 0.0)) }[0] == 0.0)
}

/// The doubles that the lanes of a mask take in memory: among the first eight, and the second.
#[inline(always)]
fn doubled(mask: u8) -> (u8, u8) {
    let bits = u32::from(mask);
    let bits = (bits | bits << 4) & 0x0f0f;
    let bits = (bits | bits << 2) & 0x3333;
    let bits = ((bits | bits << 1) & 0x5555) * 3;
    (bits as u8, (bits >> 8) as u8)
}

#[inline(always)]
fn join<V: Lanes>(parts: [__m512d; 2]) -> Wide<V> {
    // SAFETY: a register is eight doubles.
    let parts = unsafe { transmute::<[__m512d; 2], [[f64; 8]; 2]>(parts) };
    Wide::new(V::read(&parts[mantissa_place()]), V::read(&parts[1 - mantissa_place()]))
}

#[inline(always)]
fn split<V: Lanes>(value: Wide<V>) -> [__m512d; 2] {
    let mut parts = [[0.0; 8]; 2];
    value.mantissa().write(&mut parts[mantissa_place()]);
    value.exponent().write(&mut parts[1 - mantissa_place()]);
    // SAFETY: a register is eight doubles.
    unsafe { transmute::<[[f64; 8]; 2], [__m512d; 2]>(parts) }
}

/// Lane `l` takes `start[l]`, or if `packed` the lanes of the mask take consecutive values. The
/// other lanes are zero.
///
/// # Safety
///
/// See the module's note.
#[inline(always)]
pub unsafe fn load<V: Lanes>(start: *const Wide, mask: u8, packed: bool) -> Wide<V> {
    let (start, (low, high)) = (start.cast::<f64>(), doubled(mask));
    // SAFETY: as the caller promises.
    unsafe {
        let (low, high) = if packed {
            let rest = start.wrapping_add(low.count_ones() as usize);
            (_mm512_maskz_expandloadu_pd(low, start), _mm512_maskz_expandloadu_pd(high, rest))
        } else {
            (_mm512_maskz_loadu_pd(low, start), _mm512_maskz_loadu_pd(high, start.wrapping_add(8)))
        };
        join([
            _mm512_permutex2var_pd(low, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), high),
            _mm512_permutex2var_pd(low, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), high),
        ])
    }
}

/// # Safety
///
/// See the module's note.
#[inline(always)]
pub unsafe fn store<V: Lanes>(start: *mut Wide, mask: u8, value: Wide<V>) {
    let (start, (low, high), [even, odd]) = (start.cast::<f64>(), doubled(mask), split(value));
    // SAFETY: as the caller promises.
    unsafe {
        let early = _mm512_permutex2var_pd(even, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), odd);
        let late = _mm512_permutex2var_pd(even, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), odd);
        _mm512_mask_storeu_pd(start, low, early);
        _mm512_mask_storeu_pd(start.wrapping_add(8), high, late);
    }
}

/// Eight entries of a column, whose rows are `stride` apart.
#[derive(Clone, Copy)]
pub struct Column {
    pub start: *mut Wide,
    pub stride: usize,
    pub mask: u8,
}

impl Column {
    #[inline(always)]
    fn offsets(self) -> __m512i {
        let step = 2 * self.stride as i64;
        // SAFETY: a register is eight integers.
        unsafe { transmute([0, step, 2 * step, 3 * step, 4 * step, 5 * step, 6 * step, 7 * step]) }
    }

    /// # Safety
    ///
    /// See the module's note.
    #[inline(always)]
    pub unsafe fn load<V: Lanes>(self) -> Wide<V> {
        let (start, mask, offsets) = (self.start.cast::<f64>(), self.mask, self.offsets());
        // SAFETY: as the caller promises.
        unsafe {
            join([
                _mm512_mask_i64gather_pd::<8>(_mm512_setzero_pd(), mask, offsets, start),
                _mm512_mask_i64gather_pd::<8>(_mm512_setzero_pd(), mask, offsets, start.add(1)),
            ])
        }
    }

    /// # Safety
    ///
    /// See the module's note.
    #[inline(always)]
    pub unsafe fn store<V: Lanes>(self, value: Wide<V>) {
        let (start, [even, odd]) = (self.start.cast::<f64>(), split(value));
        // SAFETY: as the caller promises.
        unsafe {
            _mm512_mask_i64scatter_pd::<8>(start, self.mask, self.offsets(), even);
            _mm512_mask_i64scatter_pd::<8>(start.add(1), self.mask, self.offsets(), odd);
        }
    }
}
