//! The renormalization rules of Monthus and Garel. Everything else only decides where and when
//! they are applied, or applies many of them at once as a matrix product.

use crate::number::Scalar;
use crate::number::product::rows::total;
use crate::symbolic::Symmetry;

/// The rows of the states that outlive a pivot `k`, numbered as in the pivot's row.
pub trait Survivors<S> {
    /// `W(i,k)`.
    fn rate_to_pivot(&mut self, i: usize) -> &mut S;
    /// Adds `share × pivot[first..]` to row `i`, from column `first` on.
    fn gain(&mut self, i: usize, first: usize, share: S, pivot: &[S]);
}

/// Eliminates a state `k` from the first `count` survivors, and returns `1 / Wout(k)`.
///
/// `pivot` holds `W(k,j)` for each survivor `j`, then the rate of exit, then `K(k)`.
///
/// ```text
/// Wout(k)  = Σj W(k,j)                    the exit included
/// W(i,j)  += W(i,k) W(k,j) / Wout(k)
/// K(i)    += W(i,k) K(k)   / Wout(k)
/// ```
///
/// The sum stands for `Wout(i) −= W(i,k) W(k,i) / Wout(k)`, which would cancel (Grassmann, Taksar
/// and Heyman). Each `W(i,k)` is replaced by its share `W(i,k) / Wout(k)`.
#[inline(always)]
pub fn renormalize<S: Scalar>(
    pivot: &[S],
    count: usize,
    symmetry: Symmetry,
    survivors: &mut impl Survivors<S>,
) -> S {
    let inverse_out = total(&pivot[..pivot.len() - 1], None).recip();
    for i in 0..count {
        let (to_pivot, first) = match symmetry {
            Symmetry::General => (*survivors.rate_to_pivot(i), 0),
            Symmetry::Symmetric => (pivot[i], i + 1),
        };
        let share = to_pivot * inverse_out;
        *survivors.rate_to_pivot(i) = share;
        survivors.gain(i, first, share, pivot);
    }
    inverse_out
}
