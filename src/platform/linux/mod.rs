//! What needs `/proc` or a call of Linux's own. On another Unix, each of these does nothing.

mod affinity;
mod observe;
pub mod orphans;
pub mod proc;
mod watch;

pub use affinity::spawn_on_spare_core;
pub use observe::{Observer, is_observed, report_to_observer};
pub use watch::DirectoryWatch;
