//! Complex numbers over any real scalar.

use std::ops::{Add, Mul};

use super::{Real, Scalar};

#[derive(Debug, Clone, Copy)]
pub struct Complex<R> {
    pub re: R,
    pub im: R,
}

impl<R: Real> Complex<R> {
    #[inline(always)]
    pub(crate) fn real(re: R) -> Self {
        Self { re, im: R::zero() }
    }
}

impl<R: Real> Add for Complex<R> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<R: Real> Mul for Complex<R> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: self.re * other.re - self.im * other.im,
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }
}

impl<R: Real> Scalar for Complex<R> {
    const COST: usize = 4 * R::COST;
    const TILE: (usize, usize) = if R::BOUNDED { (R::TILE.1 / 2, 2) } else { (1, 1) };

    #[inline(always)]
    fn zero() -> Self {
        Self::real(R::zero())
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        let minus_im = R::zero() - self.im;
        Self {
            re: minus_im.mul_add(factor.im, self.re.mul_add(factor.re, addend.re)),
            im: self.im.mul_add(factor.re, self.re.mul_add(factor.im, addend.im)),
        }
    }
    #[inline(always)]
    fn recip(self) -> Self {
        let scale = self.re.mul_add(self.re, self.im * self.im).recip();
        Self { re: self.re * scale, im: R::zero() - self.im * scale }
    }
    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        super::accelerate_lanes::<R::Lanes, T>(work)
    }
}
