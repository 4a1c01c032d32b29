//! Asks Linux for huge pages under large allocations, as NumPy does. Fronts are written once and
//! walked with long strides, so page faults and TLB misses are otherwise much of their cost.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

struct Advised;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

/// Rounds a large allocation of lanes up to whole huge pages. Plain doubles stay with `calloc`,
/// whose untouched pages cost nothing.
fn rounded(layout: Layout) -> Layout {
    if layout.size() >= HUGE_PAGE / 4 && layout.align() > 16 {
        layout.align_to(HUGE_PAGE).map_or(layout, |aligned| aligned.pad_to_align())
    } else {
        layout
    }
}

fn advised(start: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_PAGE
        && (size >= 2 * HUGE_PAGE || start.addr().is_multiple_of(HUGE_PAGE))
        && !start.is_null()
    {
        let skipped = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
        let length = (size - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within the allocation, and the advice changes no contents.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
    start
}

// SAFETY: every call goes to the system allocator, with a layout that is at least as large and as
// aligned, and that is rounded in the same way when the memory is given back.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let layout = rounded(layout);
        // SAFETY: the caller's promises are those that `System` needs.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let layout = rounded(layout);
        // SAFETY: as for `alloc`.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` makes a valid layout with this alignment.
        let resized = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        if rounded(layout) == layout && rounded(resized) == resized {
            // SAFETY: as for `alloc`.
            return unsafe { System.realloc(start, layout, size) };
        }
        // SAFETY: the new block is distinct from the old, and both hold the bytes that are copied.
        unsafe {
            let moved = self.alloc(resized);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(start, size.min(layout.size()));
                self.dealloc(start, layout);
            }
            moved
        }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(start, rounded(layout)) }
    }
}
