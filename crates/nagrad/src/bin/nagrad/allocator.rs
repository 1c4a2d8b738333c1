//! The system's allocator, with huge pages for large blocks.
//!
//! The feature index and the optimiser's state are read at random, and with small pages most reads
//! miss the TLB. Huge pages save about a sixth of a pass over a million features, but most Linux
//! systems give them only to those who ask.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};

/// Two huge pages: a smaller block may not contain a whole one.
const LARGE: usize = 4 << 20;
const PAGE: usize = 4 << 10;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        exhausted(size);
    }
    if size >= LARGE {
        // From the start of its page: advice on a part of a mapping would split it, and the block
        // could then grow only by being copied.
        let before = block.addr() % PAGE;
        // SAFETY: this advice changes no contents. If it is refused, the pages stay as they are.
        unsafe {
            libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE)
        };
    }
    block
}

/// Ends the process with a reason, where an estimate fell short and Rust would abort. It allocates nothing.
#[cold]
fn exhausted(size: usize) -> ! {
    let mut line = Cursor::new([0; 256]);
    _ = writeln!(
        line,
        "error: out of memory, with {}M more needed at once; raise the limit, or see --max-memory, \
         --hash-bits and --threads",
        size.div_ceil(1 << 20)
    );
    // SAFETY: the bytes are those of `line`. Other threads are in mid-work, so no exit handler may run.
    unsafe {
        libc::write(2, line.get_ref().as_ptr().cast(), line.position() as usize);
        libc::_exit(2)
    }
}

// SAFETY: every call goes to `System` with its arguments unchanged, and returns its result.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
