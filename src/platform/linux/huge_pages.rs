//! Asking for huge pages once the heap is large.
//!
//! A script that builds a list of millions spends half of its time on page faults, one for every
//! 4 KiB. A small run is left as it is, since a huge page is taken whole.

#![allow(unsafe_code)]

/// How large the heap or a block must be, and how far ahead the heap then grows.
const LARGE_BYTES: usize = 32 << 20;

/// Call this every few hundred kilobytes of small blocks.
pub fn advise_for_heap() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static FIRST_END: AtomicUsize = AtomicUsize::new(0);
    static LAST_END: AtomicUsize = AtomicUsize::new(0);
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
