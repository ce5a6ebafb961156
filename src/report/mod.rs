//! Turning the executor's events into text.

mod explanation;
pub mod junit;
mod live;
mod output;
mod screen;
mod signatures;
mod status;
mod tests;
mod trace;
mod transcript;

pub use live::{Live, LiveStyle};
pub use output::{complain, write, write_failure};
pub use tests::{TestCounts, TestReport, is_test_goal};
pub use trace::Trace;
pub use transcript::{Style, Transcript};
