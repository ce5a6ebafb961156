//! What the test binaries share: a temporary tree to run the real `cons` in, and transcripts.

// Each binary compiles its own copy of this module and uses only a part of it.
#![allow(dead_code)]

pub mod buildbox;
pub mod process;
pub mod proxy;
pub mod running;
pub mod transcript;
pub mod tree;

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

/// A path in this repository.
pub fn project_path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// Every file under `directory`, relative to it and sorted.
pub fn files_under(directory: &Path) -> Vec<String> {
    WalkDir::new(directory)
        .sort_by_file_name()
        .into_iter()
        .map(|entry| entry.expect("a readable directory"))
        .filter(|entry| entry.file_type().is_file())
        .map(|entry| entry.path().strip_prefix(directory).unwrap().to_string_lossy().into_owned())
        .collect()
}
