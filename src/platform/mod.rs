//! All that is particular to an operating system. This folder imports nothing from the crate.
//!
//! The names below are the whole interface, and `cfg` chooses who supplies them: `windows/`, or
//! `unix/` with what POSIX offers. `linux/` has what needs `/proc` or a call of Linux's own, and
//! `unix/fallback/` does that work on the other Unix systems.

pub mod allocator;
mod arguments;
pub mod conventions;
pub mod disk;
#[cfg(test)]
pub mod fake_disk;
mod linux;
pub mod observe;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use linux::{is_observed, spawn_on_spare_core};
pub use native::{
    DirectoryLock, DirectoryWatch, Errno, FileTypeExt, MetadataExt, OpenOptionsExt, OsStrExt,
    OsStringExt, RealDisk, TokenPool, errno, file, file_clock, orphans, paths, proc, process,
    signal, stream, system, terminal,
};
#[cfg(unix)]
use unix as native;
#[cfg(windows)]
use windows as native;
