//! What `linux/` does, for a Unix without `/proc`. The tests run it on Linux too.

pub mod lock;
pub mod processes;
#[cfg(test)]
mod tests;
pub mod token_pool;
