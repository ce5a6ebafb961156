//! Turning the executor's events into text.

mod explanation;
mod live;
mod screen;
mod signatures;
mod tally;
mod timeline;
mod transcript;

pub use live::{Live, LiveStyle};
pub use timeline::Timeline;
pub use transcript::{Style, Transcript, complain};
