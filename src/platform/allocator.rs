//! The system's allocator, with lists of freed small blocks in front of it.
//!
//! A script makes and drops a few small blocks for each value and each call, and `malloc` and
//! `free` would take a third of its time. Every block still comes from the system's allocator, and
//! few are kept back, so the program's memory stays what it would be without the lists.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

use super::linux::huge_pages;
pub use huge_pages::expect_large_heap;

/// Blocks of class `n` have `16n + 8` bytes, which are the sizes that glibc rounds up to anyway.
const CLASSES: usize = 17;
const ALIGNMENT: usize = 8;
const BLOCKS_PER_LIST: usize = 64;
const BLOCKS_PER_ADVICE: usize = 4096;

#[global_allocator]
static ALLOCATOR: Recycling = Recycling;

struct Recycling;

/// Free blocks of one class. Each starts with the address of the next.
struct FreeList {
    first: Cell<*mut u8>,
    /// How many more blocks the list may take.
    room: Cell<usize>,
}

thread_local! {
    static LISTS: [FreeList; CLASSES] = const {
        [const { FreeList { first: Cell::new(ptr::null_mut()), room: Cell::new(0) } }; CLASSES]
    };
    /// How many blocks this thread has had from the system.
    static TAKEN: Cell<usize> = const { Cell::new(0) };
}

/// Makes this thread keep freed blocks. Others keep none, since a thread that ends loses its lists.
pub fn recycle_on_this_thread() {
    LISTS.with(|lists| {
        let empty = lists.iter().filter(|list| list.first.get().is_null());
        empty.for_each(|list| list.room.set(BLOCKS_PER_LIST));
    });
}

#[inline]
fn class_of(layout: Layout) -> Option<usize> {
    let class = (layout.size() + 7) / 16;
    (class < CLASSES && layout.align() <= ALIGNMENT).then_some(class)
}

/// What the system is asked for, so that any block of a class can stand in for any other.
#[inline]
fn rounded(layout: Layout) -> Layout {
    let whole = |class| Layout::from_size_align(16 * class + 8, ALIGNMENT).ok();
    class_of(layout).and_then(whole).unwrap_or(layout)
}

// These two stay out of line, so that the short paths through the lists save no registers.

/// # Safety
/// As for [`GlobalAlloc::alloc`].
#[inline(never)]
unsafe fn from_system(layout: Layout) -> *mut u8 {
    if TAKEN.replace(TAKEN.get().wrapping_add(1)).is_multiple_of(BLOCKS_PER_ADVICE) {
        huge_pages::advise_for_heap();
    }
    // SAFETY: rounding leaves the size above zero.
    let block = unsafe { System.alloc(rounded(layout)) };
    huge_pages::advise_for_block(block.addr(), layout.size());
    block
}

/// # Safety
/// As for [`GlobalAlloc::dealloc`].
#[inline(never)]
unsafe fn to_system(block: *mut u8, layout: Layout) {
    // SAFETY: the system gave this block for the rounded layout.
    unsafe { System.dealloc(block, rounded(layout)) }
}

impl FreeList {
    #[inline]
    fn pop(&self) -> Option<*mut u8> {
        let block = ptr::NonNull::new(self.first.get())?.as_ptr();
        // SAFETY: the list owns the block, and `push` wrote an address at its start.
        self.first.set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + 1);
        Some(block)
    }

    /// Takes `block`, unless the list is full.
    ///
    /// # Safety
    /// `block` must be of this list's class, and no longer in use.
    #[inline]
    unsafe fn push(&self, block: *mut u8) -> bool {
        let Some(room) = self.room.get().checked_sub(1) else { return false };
        // SAFETY: a block of any class has the size and the alignment to hold an address.
        unsafe { block.cast::<*mut u8>().write(self.first.replace(block)) };
        self.room.set(room);
        true
    }
}

// SAFETY: each block is the system's, with the layout that `rounded` gives for its user's, and is
// in one list or with one user at a time. The lists neither allocate nor have a destructor.
unsafe impl GlobalAlloc for Recycling {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let recycled = class_of(layout).and_then(|class| LISTS.with(|lists| lists[class].pop()));
        // SAFETY: the caller promises a size above zero.
        recycled.unwrap_or_else(|| unsafe { from_system(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a block that was allocated for `layout`.
        unsafe {
            if !class_of(layout).is_some_and(|class| LISTS.with(|lists| lists[class].push(block))) {
                to_system(block, layout);
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: rounding leaves the size above zero.
        unsafe { System.alloc_zeroed(rounded(layout)) }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a live block of layout `old`, and a size that is valid with
        // its alignment. The copy stays within both blocks.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            if class_of(old).is_none() && class_of(new).is_none() {
                let moved = System.realloc(block, old, size);
                huge_pages::advise_for_block(moved.addr(), size);
                return moved;
            }
            let moved = self.alloc(new);
            if !moved.is_null() {
                ptr::copy_nonoverlapping(block, moved, old.size().min(size));
                self.dealloc(block, old);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contents_survive_growing_and_shrinking_through_every_class() {
        recycle_on_this_thread();
        let mut blocks: Vec<Vec<u8>> = vec![Vec::new(); 2 * BLOCKS_PER_LIST];
        for size in (1..400).chain((1..400).rev()) {
            for (mark, block) in blocks.iter_mut().enumerate() {
                block.resize(size, mark as u8);
                block.shrink_to_fit();
                assert_eq!(*block, vec![mark as u8; size]);
            }
        }
    }
}
