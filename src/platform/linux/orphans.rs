//! Adopting the processes whose parents have ended, and reaping them when they end in turn.
//!
//! The kernel gives orphans to our first thread. That thread's only other children are a script's,
//! so reaping its children never takes a status from a worker.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::Mutex;

use rustix::io::Errno;
use rustix::process::WaitOptions;

/// `__WNOTHREAD`: only the children of the calling thread.
const OF_THIS_THREAD: WaitOptions =
    WaitOptions::from_bits_retain(if cfg!(target_os = "linux") { 0x2000_0000 } else { 0 });

/// The statuses that have been reaped. A script may yet ask for one, by closing a pipe.
static REAPED: Mutex<Vec<(u32, ExitStatus)>> = Mutex::new(Vec::new());

/// Makes this process the parent of any descendant whose own parent ends.
pub fn adopt() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// Call this before a build ends in order. Here its orphans outlive it in any case.
pub fn release() {}

/// Reaps the children of this thread that have ended.
pub fn reap() {
    while cfg!(target_os = "linux") && reap_one(WaitOptions::NOHANG) == Ok(true) {}
}

/// Waits for a child that this thread started, and reaps any orphan that ends meanwhile.
pub fn wait_for(child: &mut Child) -> io::Result<ExitStatus> {
    loop {
        if let Ok(reaped) = REAPED.lock()
            && let Some(&(_, status)) = reaped.iter().rfind(|&&(id, _)| id == child.id())
            // An orphan may once have had the same number.
            && child.try_wait().is_err()
        {
            return Ok(status);
        }
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        if !cfg!(target_os = "linux") || reap_one(WaitOptions::empty()) == Err(Errno::CHILD) {
            return child.wait();
        }
    }
}

fn reap_one(options: WaitOptions) -> Result<bool, Errno> {
    let Some((id, status)) = rustix::process::wait(options | OF_THIS_THREAD)? else {
        return Ok(false);
    };
    if let Ok(mut reaped) = REAPED.lock() {
        reaped.push((id.as_raw_pid() as u32, ExitStatus::from_raw(status.as_raw())));
    }
    Ok(true)
}
