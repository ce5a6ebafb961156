//! Where a job's steps can run: on this machine, or on a remote server.

use super::cache::Cache;
use super::execute::Execution;
use crate::exec::Failure;
use crate::store::Digest;

/// Something that runs a job's steps, and leaves their products in the tree.
pub trait Runner: Send + Sync {
    /// Returns `None`, with no output added, if this runner can't run the job.
    fn run(&self, execution: &mut Execution) -> Option<Result<(), Failure>>;
}

/// Runs the steps as processes on this machine.
pub struct Local;

impl Runner for Local {
    fn run(&self, execution: &mut Execution) -> Option<Result<(), Failure>> {
        Some(match &execution.job.test {
            Some(test) => super::test::run(execution, test),
            None => execution.run_steps(),
        })
    }
}

/// A server that keeps products, and perhaps runs commands.
pub trait Remote: Cache + Runner {
    /// Whether the server runs commands, and has not been given up after errors.
    fn executes(&self) -> bool;
    /// Waits until all that was stored has been sent.
    fn finish(&self);
    /// What went wrong. There is at most one warning in a run.
    fn take_warning(&self) -> Option<String>;
}

/// What the remote server is asked to do for a job.
#[cfg_attr(not(feature = "remote"), expect(dead_code))]
pub struct RemoteRequest {
    /// All that is known beforehand to decide the products. It is the same in every checkout.
    pub key: Digest,
    pub is_cacheable: bool,
    pub may_run: bool,
    /// The directories of the tree that the job's flags lead through, which may hold no input.
    pub directories: Vec<Vec<u8>>,
    /// The properties that a remote worker must have, sorted by name.
    pub platform: Vec<(String, String)>,
}
