//! Orderings from libraries: approximate minimum degree (SuiteSparse's, in Rust) and nested dissection (METIS).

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
    let order = call_metis(metis_sys::METIS_NodeND, pattern)?;
    Some(order.into_iter().map(|vertex| vertex as u32).collect())
}

/// The size of a small set that cuts the pattern in half. `None` where METIS fails.
pub fn separator_size(pattern: &OwnedGraph) -> Option<usize> {
    Some(call_metis(metis_sys::METIS_ComputeVertexSeparator, pattern)?[0] as usize)
}

type Array = *mut i32;
/// Takes a count, offsets, rows, weights and options, and fills two outputs of at most that count.
type Routine = unsafe extern "C" fn(Array, Array, Array, Array, Array, Array, Array) -> i32;

unsafe extern "C" {
    /// In `metis_guest.c`, which also keeps METIS from the process's signals and from C's `rand`.
    fn firstpassage_call_metis(
        routine: Routine,
        count: i32,
        offsets: Array,
        rows: Array,
        options: Array,
        first_output: Array,
        second_output: Array,
    ) -> i32;
}

/// The routine's first output, for a symmetric graph with no loops or repeats.
fn call_metis(routine: Routine, pattern: &OwnedGraph) -> Option<Vec<i32>> {
    i32::try_from(pattern.dest.len()).ok().filter(|&edges| edges > 0)?;
    let narrow = |values: &[u32]| values.iter().map(|&v| v as i32).collect::<Vec<_>>();
    let (mut offsets, mut rows) = (narrow(&pattern.offsets), narrow(&pattern.dest));
    let count = pattern.view().states();
    let mut options = [-1; metis_sys::METIS_NOPTIONS as usize];
    options[metis_sys::moptions_et_METIS_OPTION_SEED as usize] = 1;
    let (mut first, mut second) = (vec![0; count], vec![0; count]);
    // SAFETY: the arrays describe a valid graph of `count` vertices, and both outputs hold `count`
    // entries. METIS's state is the thread's own, and its jumps on error cross only C's frames.
    let status = unsafe {
        firstpassage_call_metis(
            routine,
            count as i32,
            offsets.as_mut_ptr(),
            rows.as_mut_ptr(),
            options.as_mut_ptr(),
            first.as_mut_ptr(),
            second.as_mut_ptr(),
        )
    };
    (status == metis_sys::rstatus_et_METIS_OK).then_some(first)
}
