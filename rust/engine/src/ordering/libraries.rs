//! Orderings from libraries: approximate minimum degree (faer) and nested dissection (METIS).

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::graph::OwnedGraph;

pub fn minimum_degree(pattern: &OwnedGraph) -> Vec<u32> {
    let count = pattern.view().states();
    let widen = |values: &[u32]| values.iter().map(|&v| v as usize).collect::<Vec<_>>();
    let (offsets, rows) = (widen(&pattern.offsets), widen(&pattern.dest));
    let matrix = SymbolicSparseColMatRef::new_unsorted_checked(count, count, &offsets, None, &rows);
    let (mut order, mut inverse) = (vec![0; count], vec![0; count]);
    let mut scratch = MemBuffer::new(amd::order_maybe_unsorted_scratch::<usize>(count, rows.len()));
    let stack = MemStack::new(&mut scratch);
    amd::order_maybe_unsorted(&mut order, &mut inverse, matrix, amd::Control::default(), stack)
        .expect("32-bit counts cannot overflow a 64-bit index");
    order.into_iter().map(|vertex| vertex as u32).collect()
}

/// `None` where METIS fails or the pattern is beyond its 32-bit indices.
pub fn multilevel_dissection(pattern: &OwnedGraph) -> Option<Vec<u32>> {
    // METIS draws from C's global `rand`, which it seeds on entry.
    static RANDOM: Mutex<()> = Mutex::new(());

    i32::try_from(pattern.dest.len()).ok().filter(|&edges| edges > 0)?;
    let narrow = |values: &[u32]| values.iter().map(|&v| v as i32).collect::<Vec<_>>();
    let (mut offsets, mut rows) = (narrow(&pattern.offsets), narrow(&pattern.dest));
    let mut count = pattern.view().states() as i32;
    let (mut order, mut inverse) = (vec![0; count as usize], vec![0; count as usize]);
    let mut options = [-1; metis_sys::METIS_NOPTIONS as usize];
    options[metis_sys::moptions_et_METIS_OPTION_SEED as usize] = 1;

    let _alone = RANDOM.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the arrays are a symmetric graph of `count` vertices with no loops or repeats, as
    // `pattern` builds it, both outputs hold `count` entries, and null means unit weights.
    let status = unsafe {
        metis_sys::METIS_NodeND(
            &mut count,
            offsets.as_mut_ptr(),
            rows.as_mut_ptr(),
            null_mut(),
            options.as_mut_ptr(),
            order.as_mut_ptr(),
            inverse.as_mut_ptr(),
        )
    };
    (status == metis_sys::rstatus_et_METIS_OK).then(|| order.iter().map(|&v| v as u32).collect())
}
