//! Running jobs on worker threads.
//!
//! A job is plain data. Workers print nothing and run no script code: they send both to the
//! executor's thread, which is also the interpreter's.

mod admission;
mod cache;
mod execute;
pub mod interrupt;
mod job;
mod jobserver;
mod process;
mod reported;
mod response_file;
mod runner;
mod supervise;
mod test;
mod workers;

#[cfg(feature = "remote")]
pub use cache::manifest_key;
pub use cache::{Cache, CacheEntry};
#[cfg_attr(not(feature = "remote"), allow(unused_imports))]
pub use execute::Execution;
pub use execute::read_depfile;
pub use job::{
    Activity, Answer, InputChange, InputSnapshot, Job, JobId, JobResult, JobStep, Outcome,
    OutputFile, Period, Request, TURNED_OFF, Work,
};
pub use jobserver::Jobserver;
pub use runner::{Local, Remote, RemoteRequest, Runner};
pub use test::{TestResult, TestVerdict};
pub use workers::{Message, Shared, Workers};
