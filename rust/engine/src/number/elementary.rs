//! exp, ln, sine and cosine in lanes, each to within a few units in the last place.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use super::{Lanes, Real, Wide};

/// ln 2 in two parts. The first has 20 trailing zero bits, so whole multiples of it are exact.
const LN_2_HEAD: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_TAIL: f64 = 1.908_214_929_270_587_7e-10;

/// The tail in two parts likewise, for multiples so large that its own rounding would show.
const LN_2_MIDDLE: f64 = f64::from_bits(0x3dea_39ef_3560_0000);
const LN_2_REST: f64 = 4.275_175_589_747_649e-20;
/// Multiples of the head and the middle are exact up to this.
const EXACT_MULTIPLES: f64 = (1 << 21) as f64;

/// The largest size of a logarithm that `exp` accepts.
pub const LOG_LIMIT: f64 = 1e12;

/// `1 / (first + step k)!` for `k = 0, 1, ...`.
const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let (mut factorial, mut n, mut k) = (1.0, 0, 0);
    while k < N {
        while n < first + step * k {
            n += 1;
            factorial *= n as f64;
        }
        terms[k] = 1.0 / factorial;
        k += 1;
    }
    terms
}

#[inline(always)]
fn polynomial<V: Lanes, const N: usize>(x: V, coefficients: [f64; N]) -> V {
    // The even and the odd terms are two independent chains, each half as long as Horner's.
    let square = x * x;
    let mut chains = [V::splat(coefficients[N - 1]), V::splat(coefficients[N - 2])];
    for k in (0..N - 2).rev() {
        let chain = &mut chains[(N - 1 - k) % 2];
        *chain = chain.mul_add(square, V::splat(coefficients[k]));
    }
    chains[N % 2].mul_add(x, chains[(N - 1) % 2])
}

/// The nearest whole number to `|x| < 2^51`.
#[inline(always)]
pub fn round<V: Lanes>(x: V) -> V {
    let shift = V::splat((3u64 << 51) as f64);
    (x + shift) - shift
}

/// `a + b` and its rounding error, exactly (Knuth).
#[inline(always)]
pub fn two_sum<V: Lanes>(a: V, b: V) -> (V, V) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// `e^x` for `|x| ≤ 2 LOG_LIMIT`. Only a wide result may be above 1.
#[inline(always)]
pub fn exp<V: Lanes, S: Real<Lanes = V>>(x: V) -> S {
    exp_of_sum(x, V::zero())
}

/// `e^(x + error)`, where `error` is what the rounding of `x` lost.
#[inline(always)]
pub fn exp_of_sum<V: Lanes, S: Real<Lanes = V>>(x: V, error: V) -> S {
    let power = round(x * V::splat(LOG2_E));
    let high = round(power * V::splat(1.0 / EXACT_MULTIPLES)) * V::splat(EXACT_MULTIPLES);
    let low = power - high;
    let exact = low.mul_add(V::splat(-LN_2_HEAD), high.mul_add(V::splat(-LN_2_HEAD), x));
    let reduced = low.mul_add(V::splat(-LN_2_TAIL), high.mul_add(V::splat(-LN_2_MIDDLE), exact));
    reduced_exp(reduced + high.mul_add(V::splat(-LN_2_REST), error), power)
}

/// The same bits as [`exp`] for less work, if `|x| < 7e5`.
#[inline(always)]
pub fn small_exp<V: Lanes, S: Real<Lanes = V>>(x: V) -> S {
    let power = round(x * V::splat(LOG2_E));
    reduced_exp(power.mul_add(V::splat(-LN_2_TAIL), power.mul_add(V::splat(-LN_2_HEAD), x)), power)
}

/// `e^reduced 2^power` for `|reduced|` up to about `ln 2 / 2`.
#[inline(always)]
fn reduced_exp<V: Lanes, S: Real<Lanes = V>>(reduced: V, power: V) -> S {
    S::from_parts(polynomial(reduced, const { inverse_factorials::<14>(0, 1) }), power)
}

/// `ln x` for `x > 0`, by the series of `2 atanh((m − 1) / (m + 1))`.
#[inline(always)]
pub fn ln<V: Lanes>(x: Wide<V>) -> V {
    const SERIES: [f64; 11] = {
        let mut terms = [0.0; 11];
        let mut k = 0;
        while k < 11 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    let (one, root, mantissa) = (V::splat(1.0), V::splat(SQRT_2), x.mantissa());
    let centred = mantissa.if_below(root, mantissa, mantissa * V::splat(0.5));
    let power = mantissa.if_below(root, x.exponent(), x.exponent() + one);
    let ratio = (centred - one) / (centred + one);
    power.mul_add(V::splat(LN_2), ratio * polynomial(ratio * ratio, SERIES))
}

/// `(sin x, cos x)` for `|x| ≤ π/2`.
#[inline(always)]
pub fn sin_cos<V: Lanes>(x: V) -> (V, V) {
    let minus_square = V::zero() - x * x;
    let sine = x * polynomial(minus_square, const { inverse_factorials::<11>(1, 2) });
    (sine, polynomial(minus_square, const { inverse_factorials::<11>(0, 2) }))
}
