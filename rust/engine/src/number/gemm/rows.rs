//! The loops along a front's rows. One sample's wide numbers go eight at a time where the processor
//! has AVX-512, since the compiler does not vectorise them. Other types take the plain loops.

use std::any::TypeId;

use crate::number::product::{Corner, has_masks};
use crate::number::{self, Scalar, Wide};

/// Shorter rows are not worth a call.
const SHORTEST: usize = 4;

/// Whether `S` is one sample's wide number, on a processor with AVX-512.
#[inline(always)]
pub fn in_wide_lanes<S: Scalar>() -> bool {
    (const { size_of::<S>() == size_of::<Wide>() && S::COST > 1 })
        && TypeId::of::<S>() == TypeId::of::<Wide>()
        && has_masks::<f64>()
}

/// `into += factor × from`.
#[inline(always)]
pub fn add_scaled<S: Scalar>(into: &mut [S], factor: S, from: &[S]) {
    let count = into.len().min(from.len());
    if in_wide_lanes::<S>() && count >= SHORTEST {
        let (into, from) = (into.as_mut_ptr().cast(), from.as_ptr().cast());
        // SAFETY: `S` is `Wide`, the processor has AVX-512, and both slices hold `count` values.
        unsafe { eights::add_scaled(into, *(&raw const factor).cast(), from, count) }
    } else {
        number::add_scaled(into, factor, from)
    }
}

/// `Σ left(i) right(i)` over the length of `left`, or with no `right` just `Σ left(i)`.
#[inline(always)]
pub fn total<S: Scalar>(left: &[S], right: Option<&[S]>) -> S {
    if in_wide_lanes::<S>() && left.len() >= 3 * SHORTEST {
        let right = right.map(|right| right[..left.len()].as_ptr().cast());
        // SAFETY: `S` is `Wide`, the processor has AVX-512, and both slices are as long as `left`.
        unsafe { std::mem::transmute_copy(&eights::total(left.as_ptr().cast(), right, left.len())) }
    } else if let Some(right) = right {
        number::dot(left, right)
    } else {
        number::sum(left)
    }
}

pub use eights::{add_spread, substitute};

#[cfg(target_arch = "x86_64")]
mod eights {
    use super::super::wide_lanes::{Column, first, load, store};
    use super::{Corner, Scalar, Wide};
    use crate::number::Real;
    use crate::number::x86::Avx512;

    type Eight = Wide<Avx512>;

    #[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
    pub unsafe fn add_scaled(into: *mut Wide, factor: Wide, from: *const Wide, count: usize) {
        let factor = Eight::spread(factor);
        for i in (0..count).step_by(8) {
            let mask = first(count - i);
            // SAFETY: the mask keeps within the `count` values that the caller vouches for.
            unsafe {
                let (term, old) = (load(from.add(i), mask, false), load(into.add(i), mask, false));
                store(into.add(i), mask, factor.mul_add(term, old));
            }
        }
    }

    #[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
    pub unsafe fn total(left: *const Wide, right: Option<*const Wide>, count: usize) -> Wide {
        let mut sums = Eight::zero();
        for i in (0..count).step_by(8) {
            let mask = first(count - i);
            // SAFETY: the mask keeps within the `count` values that the caller vouches for.
            sums = unsafe {
                let factor = match right {
                    Some(right) => load(right.add(i), mask, false),
                    None => Eight::one(),
                };
                factor.loose_mul_add(load(left.add(i), mask, false), sums)
            };
        }
        let mut lanes = [Wide::zero(); 8];
        sums.settled().scatter(&mut lanes);
        let [a, b, c, d, e, f, g, h] = lanes;
        ((a + b) + (c + d)) + ((e + f) + (g + h))
    }

    /// Adds consecutive `values` to those of eight `entries` that `mask` selects.
    ///
    /// # Safety
    ///
    /// The processor has AVX-512, and those values and entries are valid.
    #[inline(always)]
    pub unsafe fn add_spread(entries: *mut Wide, mask: u8, values: *const Wide) {
        // SAFETY: as the caller promises.
        unsafe {
            store::<Avx512>(entries, mask, load(entries, mask, false) + load(values, mask, true))
        }
    }

    /// Turns rates into shares, for `count` rows and up to four finished `pivots`.
    ///
    /// # Safety
    ///
    /// The processor has AVX-512. `rows` is `count × width` and ours; `pivots` is `width × width`.
    #[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
    pub unsafe fn substitute(rows: Corner<Wide>, count: usize, pivots: Corner<Wide>, width: usize) {
        for row in (0..count).step_by(8) {
            let (mut shares, mask) = ([Eight::zero(); 4], first(count - row));
            for j in 0..width {
                let column = Column { start: rows.at(row, j).start, stride: rows.stride, mask };
                // SAFETY: the mask keeps within the rows, and `k ≤ j < width`.
                unsafe {
                    let mut rate: Eight = column.load();
                    for (k, share) in shares[..j].iter().enumerate() {
                        rate = share.mul_add(Eight::spread(*pivots.at(k, j).start), rate);
                    }
                    shares[j] = rate * Eight::spread(*pivots.at(j, j).start);
                    column.store(shares[j]);
                }
            }
        }
    }
}

/// Never called, because `in_wide_lanes` is false.
#[cfg(not(target_arch = "x86_64"))]
mod eights {
    use super::{Corner, Wide};

    pub unsafe fn add_scaled(_: *mut Wide, _: Wide, _: *const Wide, _: usize) {
        unreachable!()
    }
    pub unsafe fn total(_: *const Wide, _: Option<*const Wide>, _: usize) -> Wide {
        unreachable!()
    }
    pub unsafe fn add_spread(_: *mut Wide, _: u8, _: *const Wide) {
        unreachable!()
    }
    pub unsafe fn substitute(_: Corner<Wide>, _: usize, _: Corner<Wide>, _: usize) {
        unreachable!()
    }
}
