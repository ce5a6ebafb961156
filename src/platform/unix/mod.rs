//! What every POSIX system offers.

mod command_line;
mod disk;
pub mod errno;
#[cfg(any(test, not(target_os = "linux")))]
mod fallback;
pub(super) mod fifo;
pub mod file;
pub mod paths;
pub mod proc;
pub mod process;
pub mod signal;
pub mod stream;
pub mod system;
pub mod terminal;

/// Conversions between the system's strings and bytes, which is how cons keeps paths.
pub use std::os::unix::ffi::{OsStrExt, OsStringExt};
/// The permissions of a new file.
pub use std::os::unix::fs::OpenOptionsExt;
/// The fields of `stat` and the kinds of special file, which scripts can ask for.
pub use std::os::unix::fs::{FileTypeExt, MetadataExt};

pub use disk::{RealDisk, file_clock};
pub use errno::Errno;
#[cfg(not(target_os = "linux"))]
use fallback as particular;
use particular::processes;
pub use particular::{lock::DirectoryLock, token_pool::TokenPool};

#[cfg(target_os = "linux")]
use super::linux as particular;
pub use super::linux::{orphans, watch::DirectoryWatch};
