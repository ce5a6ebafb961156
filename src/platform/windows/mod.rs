//! Windows 10 and later. Where it has no such thing as Unix has, each file says what stands in.

#![expect(unsafe_code, reason = "the standard library wraps few of these system calls")]

mod command_line;
mod disk;
pub mod errno;
pub mod file;
mod handle;
mod job;
mod lock;
pub mod orphans;
mod output;
pub mod paths;
pub mod proc;
pub mod process;
mod replace;
pub mod signal;
mod status;
pub mod stream;
pub mod system;
pub mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod token_pool;
mod watch;

pub use disk::{RealDisk, file_clock};
pub use errno::Errno;
pub use file::OpenOptionsExt;
pub use lock::DirectoryLock;
pub use status::{FileTypeExt, MetadataExt};
pub use text::{OsStrExt, OsStringExt};
pub use token_pool::TokenPool;
pub use watch::DirectoryWatch;
