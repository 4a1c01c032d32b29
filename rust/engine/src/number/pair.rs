//! Two sets of lanes as one. The halves hide each other's latency and share the bookkeeping.
//!
//! A pair of doubles is also the portable level: it compiles to NEON on ARM and SSE2 on x86.

use std::ops::{Add, Div, Mul, Sub};

use super::{Lanes, Scalar, accelerate_lanes};

#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Pair<V>(pub V, pub V);

/// Defines methods that apply the method of the same name to each half.
macro_rules! each_half {
    ($($name:ident($($other:ident),*)),*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: Self)*) -> Self {
            Self(self.0.$name($($other.0),*), self.1.$name($($other.1),*))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<V: Lanes> $operator for Pair<V> {
            type Output = Self;
            each_half!($method(other));
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<V: Lanes> Scalar for Pair<V> {
    const COST: usize = 1;
    const TILE: (usize, usize) = match V::WIDTH {
        1 => (4, 2),
        4 => (2, 2),
        _ => (2, 4),
    };

    each_half!(mul_add(factor, addend), recip());

    #[inline(always)]
    fn zero() -> Self {
        Self(V::zero(), V::zero())
    }
    #[inline(always)]
    fn accelerate<T>(work: impl FnOnce() -> T) -> T {
        accelerate_lanes::<V, T>(work)
    }
    #[inline(always)]
    fn assign(&mut self, value: Self) {
        self.0.assign(value.0);
        self.1.assign(value.1);
    }
}

impl<V: Lanes> Lanes for Pair<V> {
    const WIDTH: usize = 2 * V::WIDTH;

    each_half!(min(other), max(other), sqrt(), if_below(limit, below, otherwise));
    each_half!(product_error(other, product), mul_low_halves(other));
    each_half!(and(other), or(other), xor(other));

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(V::splat(value), V::splat(value))
    }
    #[inline(always)]
    fn read(values: &[f64]) -> Self {
        Self(V::read(values), V::read(&values[V::WIDTH..]))
    }
    #[inline(always)]
    fn write(self, values: &mut [f64]) {
        self.0.write(values);
        self.1.write(&mut values[V::WIDTH..]);
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(self.0.shift_left(bits), self.1.shift_left(bits))
    }
    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(self.0.shift_right(bits), self.1.shift_right(bits))
    }
}
