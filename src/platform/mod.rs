//! All that is particular to an operating system. This folder imports nothing from the crate.
//!
//! The names below are the whole interface, and `cfg` chooses who supplies them: `unix/` has what
//! POSIX offers, and `linux/` what needs `/proc` or a call of Linux's own. A port adds a folder
//! that supplies the same names.

pub mod allocator;
pub mod conventions;
pub mod disk;
#[cfg(test)]
pub mod fake_disk;
#[cfg(unix)]
mod linux;
pub mod observe;
#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub use {
    linux::{DirectoryWatch, is_observed, orphans, proc, spawn_on_spare_core},
    unix::{
        Errno, FileTypeExt, MetadataExt, OpenOptionsExt, OsStrExt, OsStringExt, RealDisk, file,
        file_clock, process, signal, stream, system, terminal, token_pipe,
    },
};
