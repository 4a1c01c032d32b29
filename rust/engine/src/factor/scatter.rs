//! Adds a child's update to its parent's front a set of lanes at a time, for one sample.
//!
//! A child's columns keep their order in the parent. So the next few values of a row can be
//! expanded into whichever of the next few columns they belong to, however those are scattered.

use crate::number::{Lanes, Level, Real, Scalar, Wide, WithLanes, is};
use crate::symbolic::{EXTRA_COLUMNS, Symmetry};

/// Neighbouring columns of the parent, as many as there are lanes.
#[derive(Clone, Copy)]
pub struct Window {
    /// The first of the child's columns that lies here, and its place in the parent.
    index: u32,
    column: u32,
    mask: u8,
}

#[inline(always)]
pub fn applies<S: Scalar>() -> bool {
    is::<S, f64>() || is::<S, Wide>()
}

/// Appends the windows that cover a child's `places` and the extra columns, in a front of `states`.
pub fn add_windows(places: &[u32], states: usize, windows: &mut Vec<Window>) {
    let (extras, width) = (states as u32..(states + EXTRA_COLUMNS) as u32, Level::spread(Width));
    let mut open = Window { index: 0, column: *places.first().unwrap_or(&extras.start), mask: 0 };
    for (index, column) in places.iter().copied().chain(extras).enumerate() {
        if column - open.column >= width {
            windows.push(open);
            open = Window { index: index as u32, column, mask: 0 };
        }
        open.mask |= 1 << (column - open.column);
    }
    windows.push(open);
}

struct Width;

impl WithLanes for Width {
    type Output = u32;

    fn run<V: Lanes>(self) -> u32 {
        V::WIDTH as u32
    }
}

/// The windows of each child in turn.
pub fn by_child(windows: &[Window]) -> impl Iterator<Item = &[Window]> {
    windows.chunk_by(|_, next| next.index > 0)
}

/// Some consecutive rows of a child's update, and the part of a front that receives them.
pub struct Rows<'a, S> {
    /// The parent's rows from `top` on, which are `stride` apart.
    pub front: &'a mut [S],
    pub top: usize,
    pub stride: usize,
    /// The child's number for the first of these rows, and where each lies in the parent.
    pub first: usize,
    pub places: &'a [u32],
    /// The update from that row on, whose whole rows have `width` entries.
    pub values: &'a [S],
    pub width: usize,
    pub symmetry: Symmetry,
    pub windows: &'a [Window],
}

impl<'a, S: Scalar> Rows<'a, S> {
    #[inline(always)]
    pub fn add(self) {
        assert!(applies::<S>());
        // SAFETY: each branch gives `S` its own name.
        unsafe {
            if is::<S, f64>() {
                Level::spread(std::mem::transmute::<Self, Rows<'a, f64>>(self));
            } else {
                Level::spread(std::mem::transmute::<Self, Rows<'a, Wide>>(self));
            }
        }
    }

    #[inline(always)]
    fn add_in<R: Real<Single = S>>(self) {
        let Self { front, top, stride, first, places, mut values, width, symmetry, .. } = self;
        let mut windows = self.windows;
        for (i, &place) in (first..).zip(places) {
            let row = &mut front[(place as usize - top) * stride..][..stride];
            let skipped = if symmetry == Symmetry::Symmetric { i + 1 } else { 0 };
            while windows.get(1).is_some_and(|next| next.index as usize <= skipped) {
                windows = &windows[1..];
            }
            let Window { index, column, mut mask } = windows[0];
            for _ in index as usize..skipped {
                mask &= mask - 1;
            }
            let mut add = {
                #[inline(always)]
                |column: u32, mask: u8, index: usize| {
                    let entries = &mut row[column as usize..];
                    (R::gather(entries) + R::gather(&values[index..]).expanded(mask))
                        .scatter(entries);
                }
            };
            add(column, mask, 0);
            for window in &windows[1..] {
                add(window.column, window.mask, window.index as usize - skipped);
            }
            values = &values[width - skipped..];
        }
    }
}

impl WithLanes for Rows<'_, f64> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::accelerate(
            #[inline(always)]
            || self.add_in::<V>(),
        );
    }
}

impl WithLanes for Rows<'_, Wide> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::accelerate(
            #[inline(always)]
            || self.add_in::<Wide<V>>(),
        );
    }
}
