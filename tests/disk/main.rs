//! Tests through the disk interface: faults at each write, and the calls of an idle build.
//!
//! They need a `cons` with another disk under it, and this binary is that too: with
//! `CONS_TEST_LOG` set, it runs as the command.

#[path = "../support/mod.rs"]
mod support;

mod calls;
mod faults;
mod watched;

use libtest_mimic::{Arguments, Trial};

fn main() {
    if std::env::var_os(watched::LOG_VARIABLE).is_some() {
        cons_build::testing::main_with_disk(watched::WatchedDisk::around);
    }
    let trials: Vec<Trial> = calls::trials().chain(faults::trials()).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}
