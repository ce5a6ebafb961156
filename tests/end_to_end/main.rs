//! Tests of the real binary that need more than a transcript. They are modules of one test
//! binary, because each further binary costs a link.

#[path = "../support/mod.rs"]
mod support;

mod asking;
mod crashes;
mod crossings;
mod default_flags;
mod guidance;
mod hand_over;
mod harness;
mod histories;
mod jobserver;
mod manual_coverage;
mod manual_examples;
mod manual_references;
mod observer;
mod permissions;
mod progress;
#[cfg(feature = "remote")]
mod remote;
mod samples;
mod stored;
mod trace;
mod watch;
