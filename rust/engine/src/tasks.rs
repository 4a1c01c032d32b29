//! Work shared among the threads of a call.
//!
//! Rayon's machinery is large, and would be compiled again for every closure. Here it meets only
//! trait objects, so it is compiled once.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// Outside a call's own pool rayon would start a global one, which a fork would leave dead.
fn is_in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

#[inline(never)]
fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

#[inline(never)]
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    if count > 1 && is_in_pool() {
        (0..count).into_par_iter().with_max_len(1).for_each(work);
    } else {
        (0..count).for_each(work);
    }
}

/// Lends `work` to `runner` as a trait object, which it must call, and returns its result.
#[inline]
pub fn erased<T: Send>(
    work: impl FnOnce() -> T + Send,
    runner: impl FnOnce(&mut (dyn FnMut() + Send)),
) -> Option<T> {
    let (mut work, mut result) = (Some(work), None);
    runner(&mut || result = work.take().map(|work| work()));
    result
}

/// The results of two tasks, which run at once if `in_parallel`.
#[inline]
pub fn both<A: Send, B: Send>(
    in_parallel: bool,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let mut other = None;
    let one = erased(first, |first| {
        other = erased(second, |second| {
            if in_parallel && is_in_pool() {
                join(first, second);
            } else {
                first();
                second();
            }
        });
    });
    one.zip(other).expect("both tasks have run")
}

/// The results of `work` on each item. A single item stays on the calling thread.
pub fn each<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    for_each_index(slots.len(), &|index| {
        let (item, result) = &mut *slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        *result = item.take().map(&work);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}
