//! The paths that the system gives, which are already spelled as cons keeps them.

pub use std::env::{current_dir as current_directory, temp_dir as temporary_directory};
pub use std::fs::{canonicalize as real_path, read_link};
pub use std::path::absolute;
