//! Orderings from libraries: approximate minimum degree (SuiteSparse's, in Rust) and nested dissection (METIS).

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use crate::graph::OwnedGraph;

pub fn minimum_degree(pattern: &OwnedGraph) -> Vec<u32> {
    let count = pattern.view().states();
    // The library expects sorted columns, and at least as many entries as columns.
    let graph = pattern.view();
    let (mut offsets, mut rows) = (vec![0], Vec::with_capacity(pattern.dest.len() + count));
    for i in 0..count {
        rows.extend(graph.neighbours(i).iter().map(|&j| j as usize).chain([i]));
        rows[offsets[i]..].sort_unstable();
        offsets.push(rows.len());
    }

    let (order, ..) = amd::order(count, &offsets, &rows, &amd::Control::default())
        .expect("a pattern is a valid matrix");
    order.into_iter().map(|vertex| vertex as u32).collect()
}

/// `None` where METIS fails.
pub fn multilevel_dissection(pattern: &OwnedGraph) -> Option<Vec<u32>> {
    let count = pattern.view().states();
    let (mut order, mut inverse) = (vec![0; count], vec![0; count]);
    with_metis(pattern, |[count, offsets, rows, options]| {
        let (order, inverse) = (order.as_mut_ptr(), inverse.as_mut_ptr());
        // SAFETY: `with_metis` vouches for its arrays, both outputs hold `count` entries, and null
        // means unit weights.
        unsafe {
            metis_sys::METIS_NodeND(count, offsets, rows, null_mut(), options, order, inverse)
        }
    })?;
    Some(order.into_iter().map(|vertex| vertex as u32).collect())
}

/// The size of a small set that cuts the pattern in half. `None` where METIS fails.
pub fn separator_size(pattern: &OwnedGraph) -> Option<usize> {
    let (mut size, mut sides) = (0, vec![0; pattern.view().states()]);
    with_metis(pattern, |[count, offsets, rows, options]| {
        let sides = sides.as_mut_ptr();
        // SAFETY: as for `METIS_NodeND`.
        unsafe {
            metis_sys::METIS_ComputeVertexSeparator(
                count,
                offsets,
                rows,
                null_mut(),
                options,
                &mut size,
                sides,
            )
        }
    })?;
    Some(size as usize)
}

/// Calls METIS with the count, offsets and rows of a symmetric graph with no loops or repeats,
/// and its options.
fn with_metis(pattern: &OwnedGraph, call: impl FnOnce([*mut i32; 4]) -> i32) -> Option<()> {
    // METIS draws from C's global `rand`, which it seeds on entry.
    static RANDOM: Mutex<()> = Mutex::new(());

    i32::try_from(pattern.dest.len()).ok().filter(|&edges| edges > 0)?;
    let narrow = |values: &[u32]| values.iter().map(|&v| v as i32).collect::<Vec<_>>();
    let (mut offsets, mut rows) = (narrow(&pattern.offsets), narrow(&pattern.dest));
    let mut count = pattern.view().states() as i32;
    let mut options = [-1; metis_sys::METIS_NOPTIONS as usize];
    options[metis_sys::moptions_et_METIS_OPTION_SEED as usize] = 1;
    let _alone = RANDOM.lock().unwrap_or_else(PoisonError::into_inner);
    let status =
        call([&raw mut count, offsets.as_mut_ptr(), rows.as_mut_ptr(), options.as_mut_ptr()]);
    (status == metis_sys::rstatus_et_METIS_OK).then_some(())
}
