//! Lanes in AVX2 and AVX-512 registers.
//!
//! These types are named only by `Level::dispatch`, after their features have been detected.
//! That is what makes their safe methods sound.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use super::{Lanes, Scalar};

#[inline]
pub fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

#[inline]
pub fn has_avx512() -> bool {
    is_x86_feature_detected!("avx512f")
        && has_avx2()
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[inline]
#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[inline(always)]
pub fn with_avx2_if_present<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the features were detected on the line itself.
    if has_avx2() { unsafe { with_avx2(work) } } else { work() }
}

/// Defines methods whose bodies are intrinsics of the type's own instruction set.
macro_rules! intrinsics {
    ($(fn $name:ident($($arguments:tt)*) -> $output:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name($($arguments)*) -> $output {
            // SAFETY: the processor has this type's features (see the module's note), and the
            // only memory touched is behind a reference or a slice of checked length.
            unsafe { $body }
        }
    )*};
}

macro_rules! operators {
    ($lanes:ty: $($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl $operator for $lanes {
            type Output = Self;
            intrinsics! { fn $method(self, other: Self) -> Self = Self($intrinsic(self.0, other.0)); }
        }
    )*};
}

#[derive(Clone, Copy)]
pub struct Avx2(__m256d);

operators!(Avx2: Add add _mm256_add_pd, Sub sub _mm256_sub_pd);
operators!(Avx2: Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

impl Scalar for Avx2 {
    const COST: usize = 1;
    const TILE: (usize, usize) = (4, 3);

    intrinsics! {
        fn zero() -> Self = Self(_mm256_setzero_pd());
        fn mul_add(self, b: Self, c: Self) -> Self = Self(_mm256_fmadd_pd(self.0, b.0, c.0));
        fn recip(self) -> Self = Self(_mm256_div_pd(_mm256_set1_pd(1.0), self.0));
        fn assign(&mut self, value: Self) -> () = (&raw mut self.0).write_volatile(value.0);
    }

    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        // SAFETY: the processor has this type's features (see the module's note).
        unsafe { with_avx2(work) }
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;

    intrinsics! {
        fn splat(value: f64) -> Self = Self(_mm256_set1_pd(value));
        fn read(values: &[f64]) -> Self = Self(_mm256_loadu_pd(values[..4].as_ptr()));
        fn write(self, values: &mut [f64]) -> () = _mm256_storeu_pd(values[..4].as_mut_ptr(), self.0);
        fn min(self, other: Self) -> Self = Self(_mm256_min_pd(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm256_max_pd(self.0, other.0));
        fn sqrt(self) -> Self = Self(_mm256_sqrt_pd(self.0));
        fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self = Self(
            _mm256_blendv_pd(otherwise.0, below.0, _mm256_cmp_pd::<_CMP_LT_OQ>(self.0, limit.0))
        );
        fn product_error(self, other: Self, product: Self) -> Self =
            Self(_mm256_fmsub_pd(self.0, other.0, product.0));
        fn and(self, other: Self) -> Self = Self(_mm256_and_pd(self.0, other.0));
        fn or(self, other: Self) -> Self = Self(_mm256_or_pd(self.0, other.0));
        fn xor(self, other: Self) -> Self = Self(_mm256_xor_pd(self.0, other.0));
        fn shift_left(self, bits: u32) -> Self = Self(_mm256_castsi256_pd(
            _mm256_sllv_epi64(_mm256_castpd_si256(self.0), _mm256_set1_epi64x(bits.into()))
        ));
        fn shift_right(self, bits: u32) -> Self = Self(_mm256_castsi256_pd(
            _mm256_srlv_epi64(_mm256_castpd_si256(self.0), _mm256_set1_epi64x(bits.into()))
        ));
        fn mul_low_halves(self, other: Self) -> Self = Self(_mm256_castsi256_pd(
            _mm256_mul_epu32(_mm256_castpd_si256(self.0), _mm256_castpd_si256(other.0))
        ));
        fn read_masked(values: &[f64]) -> Self = {
            let count = _mm256_set1_epi64x(values.len() as i64);
            let mask = _mm256_cmpgt_epi64(count, _mm256_setr_epi64x(0, 1, 2, 3));
            Self(_mm256_maskload_pd(values.as_ptr(), mask))
        };
        // A masked store is slow on AMD's processors.
        fn write_some(self, values: &mut [f64]) -> () = match values {
            [] => {}
            [first] => _mm_store_sd(first, _mm256_castpd256_pd128(self.0)),
            [_, _] => _mm_storeu_pd(values.as_mut_ptr(), _mm256_castpd256_pd128(self.0)),
            [_, _, third] => {
                _mm_store_sd(third, _mm256_extractf128_pd::<1>(self.0));
                _mm_storeu_pd(values.as_mut_ptr(), _mm256_castpd256_pd128(self.0));
            }
            _ => _mm256_storeu_pd(values.as_mut_ptr(), self.0),
        };
        fn expand(self, mask: u8) -> Self = {
            let sources = _mm256_loadu_si256(EXPANSIONS[usize::from(mask % 16)].as_ptr().cast());
            let moved = _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(self.0), sources));
            Self(_mm256_blendv_pd(moved, _mm256_setzero_pd(), _mm256_castsi256_pd(sources)))
        };
        fn unzip(self, next: Self) -> [Self; 2] = {
            let low = _mm256_permute2f128_pd::<0x20>(self.0, next.0);
            let high = _mm256_permute2f128_pd::<0x31>(self.0, next.0);
            [Self(_mm256_unpacklo_pd(low, high)), Self(_mm256_unpackhi_pd(low, high))]
        };
        fn zip(self, odd: Self) -> [Self; 2] = {
            let (low, high) = (_mm256_unpacklo_pd(self.0, odd.0), _mm256_unpackhi_pd(self.0, odd.0));
            [
                Self(_mm256_permute2f128_pd::<0x20>(low, high)),
                Self(_mm256_permute2f128_pd::<0x31>(low, high)),
            ]
        };
    }
}

/// For each mask, the half of a double that each half of a lane takes, or −1.
static EXPANSIONS: [[i32; 8]; 16] = {
    let (mut table, mut index) = ([[-1; 8]; 16], 0usize);
    while index < 16 * 8 {
        let (mask, half) = (index / 8, index % 8);
        if mask >> (half / 2) & 1 == 1 {
            let before = (mask & ((1 << (half / 2)) - 1)).count_ones();
            table[mask][half] = (2 * before + half as u32 % 2) as i32;
        }
        index += 1;
    }
    table
};

#[derive(Clone, Copy)]
pub struct Avx512(__m512d);

operators!(Avx512: Add add _mm512_add_pd, Sub sub _mm512_sub_pd);
operators!(Avx512: Mul mul _mm512_mul_pd, Div div _mm512_div_pd);

impl Scalar for Avx512 {
    const COST: usize = 1;
    const TILE: (usize, usize) = (4, 6);

    intrinsics! {
        fn zero() -> Self = Self(_mm512_setzero_pd());
        fn mul_add(self, b: Self, c: Self) -> Self = Self(_mm512_fmadd_pd(self.0, b.0, c.0));
        fn recip(self) -> Self = Self(_mm512_div_pd(_mm512_set1_pd(1.0), self.0));
        fn assign(&mut self, value: Self) -> () = (&raw mut self.0).write_volatile(value.0);
    }

    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        // SAFETY: the processor has this type's features (see the module's note).
        unsafe { with_avx512(work) }
    }
}

impl Lanes for Avx512 {
    const WIDTH: usize = 8;

    intrinsics! {
        fn splat(value: f64) -> Self = Self(_mm512_set1_pd(value));
        fn read(values: &[f64]) -> Self = Self(_mm512_loadu_pd(values[..8].as_ptr()));
        fn write(self, values: &mut [f64]) -> () = _mm512_storeu_pd(values[..8].as_mut_ptr(), self.0);
        fn min(self, other: Self) -> Self = Self(_mm512_min_pd(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm512_max_pd(self.0, other.0));
        fn sqrt(self) -> Self = Self(_mm512_sqrt_pd(self.0));
        fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self = Self(
            _mm512_mask_blend_pd(
                _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, limit.0), otherwise.0, below.0
            )
        );
        fn product_error(self, other: Self, product: Self) -> Self =
            Self(_mm512_fmsub_pd(self.0, other.0, product.0));
        fn and(self, other: Self) -> Self = Self(_mm512_and_pd(self.0, other.0));
        fn or(self, other: Self) -> Self = Self(_mm512_or_pd(self.0, other.0));
        fn xor(self, other: Self) -> Self = Self(_mm512_xor_pd(self.0, other.0));
        fn shift_left(self, bits: u32) -> Self = Self(_mm512_castsi512_pd(
            _mm512_sllv_epi64(_mm512_castpd_si512(self.0), _mm512_set1_epi64(bits.into()))
        ));
        fn shift_right(self, bits: u32) -> Self = Self(_mm512_castsi512_pd(
            _mm512_srlv_epi64(_mm512_castpd_si512(self.0), _mm512_set1_epi64(bits.into()))
        ));
        fn mul_low_halves(self, other: Self) -> Self = Self(_mm512_castsi512_pd(
            _mm512_mul_epu32(_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0))
        ));
        fn read_masked(values: &[f64]) -> Self =
            Self(_mm512_maskz_loadu_pd(first_lanes(values.len()), values.as_ptr()));
        fn write_some(self, values: &mut [f64]) -> () =
            _mm512_mask_storeu_pd(values.as_mut_ptr(), first_lanes(values.len()), self.0);
        fn expand(self, mask: u8) -> Self = Self(_mm512_maskz_expand_pd(mask, self.0));
        fn unzip(self, next: Self) -> [Self; 2] = [
            Self(_mm512_permutex2var_pd(self.0, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), next.0)),
            Self(_mm512_permutex2var_pd(self.0, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), next.0)),
        ];
        fn zip(self, odd: Self) -> [Self; 2] = [
            Self(_mm512_permutex2var_pd(self.0, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), odd.0)),
            Self(_mm512_permutex2var_pd(self.0, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), odd.0)),
        ];
    }
}

#[inline(always)]
fn first_lanes(count: usize) -> u8 {
    ((1u32 << count.min(8)) - 1) as u8
}
