//! What needs `/proc` or a call of Linux's own. A module that is compiled elsewhere does nothing there.

mod affinity;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod huge_pages;
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub mod huge_pages {
    pub fn expect_large_heap() {}
    pub fn advise_for_heap() {}
    pub fn advise_for_block(_address: usize, _size: usize) {}
}
#[cfg(target_os = "linux")]
pub mod lock;
mod observe;
#[cfg(unix)]
pub mod orphans;
#[cfg(target_os = "linux")]
pub mod processes;
#[cfg(target_os = "linux")]
pub mod token_pool;
#[cfg(unix)]
pub mod watch;

pub use affinity::spawn_on_spare_core;
#[cfg(unix)]
pub use observe::report_to_observer;
pub use observe::{Observer, is_observed};
