//! Adds a child's update to its parent's front eight columns at a time, for one sample.
//!
//! A child's columns keep their order in the parent. So AVX-512 can expand the next few values of a
//! row into whichever of the next eight columns they belong to, however those are scattered.

use crate::number::Scalar;
use crate::number::product::has_masks;
use crate::number::product::rows::{add_spread, in_wide_lanes};
use crate::symbolic::EXTRA_COLUMNS;

/// Up to eight neighbouring columns of the parent.
#[derive(Clone, Copy)]
pub struct Window {
    /// The first of the child's columns that lies here, and its place in the parent.
    index: u32,
    column: u32,
    mask: u8,
}

#[inline(always)]
pub fn applies<S: Scalar>() -> bool {
    has_masks::<S>() || in_wide_lanes::<S>()
}

/// Appends the windows that cover a child's `places` and the extra columns, in a front of `states`.
pub fn add_windows(places: &[u32], states: usize, windows: &mut Vec<Window>) {
    let extras = (states..states + EXTRA_COLUMNS).map(|column| column as u32);
    let mut open =
        Window { index: 0, column: places.first().map_or(states as u32, |&c| c), mask: 0 };
    for (index, column) in places.iter().copied().chain(extras).enumerate() {
        if column - open.column >= 8 {
            windows.push(open);
            open = Window { index: index as u32, column, mask: 0 };
        }
        open.mask |= 1 << (column - open.column);
    }
    windows.push(open);
}

/// The windows of each child in turn.
pub fn by_child(windows: &[Window]) -> impl Iterator<Item = &[Window]> {
    windows.chunk_by(|_, next| next.index > 0)
}

/// Adds `values`, which are the child's columns from `first` on, to a `row` of the parent.
#[inline(always)]
pub fn add_row<S: Scalar>(row: &mut [S], values: &[S], first: usize, windows: &[Window]) {
    let Some(last) = windows.last() else { return };
    assert!(applies::<S>());
    assert!(last.column + (8 - last.mask.leading_zeros()) <= row.len() as u32);
    assert!((last.index + last.mask.count_ones()) as usize <= first + values.len());
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the processor has AVX-512, the windows ascend, and the last is in bounds.
    unsafe {
        expand(row.as_mut_ptr(), values.as_ptr(), first as u32, windows)
    }
}

/// # Safety
///
/// `S` is `f64` or `Wide`. The windows' lanes lie within `row`, and their indices from `first`
/// on within `values`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl,popcnt")]
unsafe fn expand<S>(row: *mut S, mut values: *const S, first: u32, windows: &[Window]) {
    use std::arch::x86_64::*;
    let skipped = if first == 0 { 0 } else { windows.partition_point(|w| w.index <= first) - 1 };
    let mut wanted = windows[skipped].mask;
    for _ in windows[skipped].index..first {
        wanted &= wanted.wrapping_sub(1);
    }
    for window in &windows[skipped..] {
        let mask = window.mask & std::mem::replace(&mut wanted, u8::MAX);
        // SAFETY: as the caller promises. Each lane of the mask takes one value.
        unsafe {
            let entries = row.add(window.column as usize);
            if const { size_of::<S>() == size_of::<f64>() } {
                let gains = _mm512_maskz_expandloadu_pd(mask, values.cast());
                let sums = _mm512_add_pd(_mm512_maskz_loadu_pd(mask, entries.cast()), gains);
                _mm512_mask_storeu_pd(entries.cast(), mask, sums);
            } else {
                add_spread(entries.cast(), mask, values.cast());
            }
            values = values.add(mask.count_ones() as usize);
        }
    }
}
