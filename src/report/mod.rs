//! Turning the executor's events into text.

mod explanation;
mod live;
mod screen;
mod signatures;
mod status;
mod trace;
mod transcript;

pub use live::{Live, LiveStyle};
pub use trace::Trace;
pub use transcript::{Style, Transcript, complain};
