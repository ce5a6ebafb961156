//! Turning the executor's events into text.

mod signatures;
mod transcript;

pub use transcript::{Style, Transcript, complain};
