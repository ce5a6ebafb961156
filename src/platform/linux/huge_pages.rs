//! Asking for huge pages once the heap is large.
//!
//! A script that builds a list of millions spends half of its time on page faults, one for every
//! 4 KiB. A small run is left as it is, since a huge page is taken whole.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How large the heap or a block must be, and how far ahead the heap then grows.
const LARGE_BYTES: usize = 32 << 20;

/// Where the heap ended when it was first looked at, and when it was last advised on.
static FIRST_END: AtomicUsize = AtomicUsize::new(0);
static LAST_END: AtomicUsize = AtomicUsize::new(0);

/// For a run that is about to fill tens of megabytes, and has little else to do.
pub fn expect_large_heap() {
    // SAFETY: these only set where `malloc` takes its blocks from: the one heap, for all threads.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE_BYTES as i32);
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_TOP_PAD, LARGE_BYTES as i32);
    }
    // The heap grows only for a block that it has no room for.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(LARGE_BYTES / 4)));
    advise_for_heap();
}

/// Call this every few hundred kilobytes of small blocks.
pub fn advise_for_heap() {
    // SAFETY: with an increment of 0, this only reads the end of the heap.
    let end = unsafe { libc::sbrk(0) }.addr();
    let first = FIRST_END.compare_exchange(0, end, Relaxed, Relaxed).err().unwrap_or(end);
    if end.saturating_sub(first) > LARGE_BYTES && LAST_END.swap(end, Relaxed) != end {
        // SAFETY: this only sets how much `malloc` asks of the kernel at a time.
        unsafe { libc::mallopt(libc::M_TOP_PAD, LARGE_BYTES as i32) };
        advise_for_block(first, end - first);
    }
}

#[inline]
pub fn advise_for_block(address: usize, size: usize) {
    if size > LARGE_BYTES {
        // Advice for part of a mapping would split it, and `realloc` could then only copy it.
        // SAFETY: the call has no preconditions.
        let within_page = address % unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let start = std::ptr::without_provenance_mut(address - within_page);
        // SAFETY: this advice changes no byte and no permission, whatever the range.
        unsafe { libc::madvise(start, size + within_page, libc::MADV_HUGEPAGE) };
    }
}
