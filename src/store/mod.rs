//! What cons keeps between runs: `.consign` files, the record in `.cons/`, and the cache.
//!
//! consign(5) gives each format. Nothing here decides what to build.

pub mod cache;
pub mod check_cache;
pub mod consign;
mod digest;
pub mod disk;
pub mod lock;
pub mod manifest;
pub mod mode;
mod names;
pub mod observation;
pub mod prefetch;
pub mod record;

pub use digest::Digest;
pub use names::NameId;

/// A file of ours that could not be written.
#[derive(Debug, thiserror::Error)]
#[error("can't write \"{path}\" ({})", disk::reason(.cause))]
pub struct WriteError {
    pub path: bstr::BString,
    pub cause: std::io::Error,
}
