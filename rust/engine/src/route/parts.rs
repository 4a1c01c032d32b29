//! One vector shared out among threads, each of which owns a run of its rows.

use std::marker::PhantomData;
use std::ops::Range;

use super::Route;
use crate::control::Control;
use crate::graph::Graph;

/// Fewer edges than this are not worth a thread of their own.
const LEAST_PART: usize = 100_000;

/// Consecutive runs of the first `rows` rows, with about equally many edges: one for each thread.
pub(crate) fn runs(graph: Graph<'_>, rows: usize, threads: usize) -> Vec<Range<usize>> {
    let count = threads.min(graph.edge_count() / LEAST_PART).max(1);
    let cut = |part: usize| graph.first_row_from(graph.edge_count() * part / count).min(rows);
    let end = |part: usize| if part == count { rows } else { cut(part) };
    (0..count).map(|part| cut(part)..end(part + 1)).collect()
}

/// Who works on one iteration. An ensemble gives each sample a single thread.
#[derive(Clone, Copy)]
pub(crate) struct Team<'a> {
    pub control: &'a Control,
    pub threads: usize,
}

impl<'a> Team<'a> {
    pub fn whole(control: &'a Control) -> Self {
        Self { control, threads: control.threads() }
    }
}

/// What one iteration may use. Its time is counted from the work done, never from a clock, so
/// that the same question always takes the same route.
pub(crate) struct Effort<'a> {
    pub team: Team<'a>,
    /// Predicted seconds that remain, on one thread.
    pub seconds: f64,
}

impl<'a> Effort<'a> {
    pub fn new(control: &'a Control, seconds: f64) -> Self {
        Self { team: Team::whole(control), seconds }
    }

    /// Tries a route for at most `seconds`, and for at most half of what remains.
    pub fn within<T>(
        &mut self,
        seconds: f64,
        route: Route,
        attempt: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let granted = seconds.min(self.seconds / 2.0);
        (granted > 0.0).then_some(())?;
        self.team.control.begin(route.name(), 1.0);
        let mut part = Self { seconds: granted, ..*self };
        let result = attempt(&mut part);
        self.seconds -= granted - part.seconds;
        result
    }

    /// Whether to go on after work of this length.
    pub fn spend(&mut self, seconds: f64) -> bool {
        self.seconds -= seconds;
        self.seconds > 0.0 && !self.team.control.is_cancelled()
    }
}

/// A slice that several threads use at once, under the rules of its unsafe methods.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a, T> {
    start: *mut T,
    borrow: PhantomData<&'a mut T>,
}

// SAFETY: every access is through an unsafe method, whose caller rules out races.
unsafe impl<T: Send> Send for Shared<'_, T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        Self { start: values.as_mut_ptr(), borrow: PhantomData }
    }

    /// The same slice, with index 0 standing for what was index `offset`.
    #[inline(always)]
    pub fn moved(self, offset: isize) -> Self {
        Self { start: self.start.wrapping_offset(offset), ..self }
    }

    /// # Safety
    ///
    /// `index` is within the slice, and no other thread writes there meanwhile.
    #[inline(always)]
    pub unsafe fn get(self, index: usize) -> T {
        // SAFETY: the caller's promise.
        unsafe { *self.start.wrapping_add(index) }
    }

    /// # Safety
    ///
    /// `index` is within the slice, and no other thread reads or writes there meanwhile.
    #[inline(always)]
    pub unsafe fn set(self, index: usize, value: T) {
        // SAFETY: the caller's promise.
        unsafe { *self.start.wrapping_add(index) = value }
    }
}
