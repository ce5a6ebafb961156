//! Keeping hold of the processes whose parents have ended, by joining a job that they inherit.
//!
//! If cons is killed, the system ends them all. So no command outlives a build to disturb the next.

use std::io;
use std::process::{Child, ExitStatus};
use std::sync::LazyLock;

use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::job::{Job, OnClose};

pub(super) static JOB: LazyLock<Option<Job>> = LazyLock::new(|| {
    let job = Job::new(OnClose::Kill).ok()?;
    // SAFETY: this call only returns a constant.
    job.add(unsafe { GetCurrentProcess() }).ok().map(|()| job)
});

pub fn adopt() {
    LazyLock::force(&JOB);
}

/// Lets a server that a command has started, such as `mspdbsrv`, outlive a build that ends in order.
pub fn release() {
    let _ = JOB.as_ref().map(|job| job.set(OnClose::Release));
}

/// A process that has ended leaves nothing to reap on Windows.
pub fn reap() {}

pub fn wait_for(child: &mut Child) -> io::Result<ExitStatus> {
    child.wait()
}
