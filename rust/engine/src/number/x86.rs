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

pub fn has_avx512() -> bool {
    has_avx2()
        && is_x86_feature_detected!("avx512f")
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
    }
}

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
    }
}
