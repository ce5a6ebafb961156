//! What every POSIX system offers.

mod disk;
pub mod file;
pub mod process;
pub mod signal;
pub mod stream;
pub mod system;
pub mod terminal;
pub mod token_pipe;

/// Conversions between the system's strings and bytes, which is how cons keeps paths.
pub use std::os::unix::ffi::{OsStrExt, OsStringExt};
/// The permissions of a new file.
pub use std::os::unix::fs::OpenOptionsExt;
/// The fields of `stat` and the kinds of special file, which scripts can ask for.
pub use std::os::unix::fs::{FileTypeExt, MetadataExt};

pub use disk::{RealDisk, file_clock};
/// The error numbers that scripts see in `$!`.
pub use rustix::io::Errno;
