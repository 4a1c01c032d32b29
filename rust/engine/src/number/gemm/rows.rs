//! The loops along a front's rows. One sample's wide numbers are put into lanes by hand, since the
//! compiler does not vectorise them. Other types take the plain loops.

use crate::number::product::Corner;
use crate::number::{self, Lanes, Level, MAX_WIDTH, Real, Scalar, Wide, WithLanes, is};

/// Shorter rows are not worth a call.
const SHORTEST: usize = 4;

/// `into += factor × from`.
#[inline(always)]
pub fn add_scaled<S: Scalar>(into: &mut [S], factor: S, from: &[S]) {
    let count = into.len().min(from.len());
    if is::<S, Wide>() && count >= SHORTEST {
        // SAFETY: `S` is `Wide`, and both slices hold `count` values.
        let job = unsafe {
            AddScaled {
                into: std::slice::from_raw_parts_mut(into.as_mut_ptr().cast(), count),
                factor: *(&raw const factor).cast(),
                from: std::slice::from_raw_parts(from.as_ptr().cast(), count),
            }
        };
        Level::spread(job)
    } else {
        number::add_scaled(into, factor, from)
    }
}

/// `Σ left(i) right(i)` over the length of `left`, or with no `right` just `Σ left(i)`.
#[inline(always)]
pub fn total<S: Scalar>(left: &[S], right: Option<&[S]>) -> S {
    if is::<S, Wide>() && left.len() >= 3 * SHORTEST {
        // SAFETY: `S` is `Wide`.
        unsafe {
            let wide = |values: &[S]| {
                std::slice::from_raw_parts(values[..left.len()].as_ptr().cast(), left.len())
            };
            std::mem::transmute_copy(&Level::spread(Total(wide(left), right.map(wide))))
        }
    } else if let Some(right) = right {
        number::dot(left, right)
    } else {
        number::sum(left)
    }
}

/// Turns rates into shares, for `count` rows and up to four finished `pivots`.
///
/// # Safety
///
/// `rows` is `count × width` and ours to write, and `pivots` is `width × width`.
pub unsafe fn substitute(rows: Corner<Wide>, count: usize, pivots: Corner<Wide>, width: usize) {
    Level::spread(Substitute { rows, count, pivots, width });
}

struct AddScaled<'a> {
    into: &'a mut [Wide],
    factor: Wide,
    from: &'a [Wide],
}

impl WithLanes for AddScaled<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::accelerate(
            #[inline(always)]
            || {
                let factor = Wide::<V>::spread(self.factor);
                for (into, from) in self.into.chunks_mut(V::WIDTH).zip(self.from.chunks(V::WIDTH)) {
                    factor.mul_add(Wide::gather(from), Wide::gather(into)).scatter(into);
                }
            },
        );
    }
}

struct Total<'a>(&'a [Wide], Option<&'a [Wide]>);

impl WithLanes for Total<'_> {
    type Output = Wide;

    fn run<V: Lanes>(self) -> Wide {
        V::accelerate(
            #[inline(always)]
            || {
                let (Self(left, right), mut sums) = (self, Wide::<V>::zero());
                for i in (0..left.len()).step_by(V::WIDTH) {
                    let factor = match right {
                        Some(right) => Wide::gather(&right[i..]),
                        None => Wide::one(),
                    };
                    sums = factor.loose_mul_add(Wide::gather(&left[i..]), sums);
                }
                let mut lanes = [Wide::zero(); MAX_WIDTH];
                sums.settled().scatter(&mut lanes);
                number::sum(&lanes[..V::WIDTH])
            },
        )
    }
}

struct Substitute {
    rows: Corner<Wide>,
    count: usize,
    pivots: Corner<Wide>,
    width: usize,
}

impl WithLanes for Substitute {
    type Output = ();

    fn run<V: Lanes>(self) {
        let Self { rows, count, pivots, width } = self;
        V::accelerate(
            #[inline(always)]
            || {
                for first in (0..count).step_by(V::WIDTH) {
                    let mut shares = [Wide::<V>::zero(); 4];
                    for j in 0..width {
                        // Spare lanes repeat the last row.
                        let entry = |lane: usize| rows.at((first + lane).min(count - 1), j).start;
                        // SAFETY: `substitute` vouches for the rows, and `k ≤ j < width`.
                        unsafe {
                            let mut rate = Wide::<V>::from_fn(|lane| *entry(lane));
                            for (k, share) in shares[..j].iter().enumerate() {
                                rate = share.mul_add(Wide::spread(*pivots.at(k, j).start), rate);
                            }
                            shares[j] = rate * Wide::spread(*pivots.at(j, j).start);
                            for lane in 0..V::WIDTH {
                                *entry(lane) = shares[j].lane(lane);
                            }
                        }
                    }
                }
            },
        );
    }
}
