//! A signal that ends the build: stop every process below this one, then let the build save.
//!
//! Commands stay in our process group, so that they keep the terminal and follow Ctrl-Z. So they
//! must be found one by one, and we adopt their orphans to keep those among our descendants.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::sleep;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::jobserver;
use crate::platform::{orphans, proc, signal};

/// How long a command has to clean up before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// How long the build has to save. It can be stuck only in a script's code, and the record's
/// log is whole without it.
const LAST_WAIT: Duration = Duration::from_secs(5);
/// How long a script's code has to end by itself.
const SCRIPT_WAIT: Duration = Duration::from_millis(300);
const PAUSE: Duration = Duration::from_millis(10);

static IS_IN_SCRIPT: AtomicBool = AtomicBool::new(false);

/// Runs a script's action, which can be stopped only by ending the process.
pub fn while_in_script<T>(action: impl FnOnce() -> T) -> T {
    IS_IN_SCRIPT.store(true, SeqCst);
    let result = action();
    IS_IN_SCRIPT.store(false, SeqCst);
    result
}

/// The signal that has told the build to stop.
pub fn received() -> Option<i32> {
    signal::received()
}

/// Until the first command starts there is nothing to save, and a signal just ends the process.
pub fn install() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        orphans::adopt();
        // Without handlers a signal ends us at once, which the record survives.
        let _ = signal::on_ending(|| {
            stop_descendants();
            exit(1)
        });
    });
}

/// Ends the process with `status`, or by the signal that was caught. A shell ends its script after
/// Ctrl-C only if the program has died of the signal.
pub fn exit(status: i32) -> ! {
    jobserver::leave();
    if received().is_none() {
        orphans::release();
    }
    let Some(signal) = received() else { std::process::exit(status) };
    signal::take_default_action(signal);
    // The first process of a container is immune to its own signals.
    std::process::exit(128 + signal)
}

/// Signals the descendants again and again, since a command may start another just as it is told to stop.
fn stop_descendants() {
    let started = Instant::now();
    let mut asked = HashSet::default();
    while started.elapsed() < GRACE + LAST_WAIT {
        let processes = proc::descendants();
        if processes.is_empty() && IS_IN_SCRIPT.load(SeqCst) && started.elapsed() > SCRIPT_WAIT {
            return;
        }
        for process in processes {
            // It may have ended by itself meanwhile.
            if started.elapsed() > GRACE {
                let _ = signal::send(process, signal::KILL);
            } else if asked.insert(process) {
                let _ = signal::send(process, signal::TERMINATE);
            }
        }
        sleep(PAUSE);
    }
}

/// After a signal, returns once nothing below this process can write a file any more.
pub fn wait_for_descendants() {
    while received().is_some() && !proc::descendants().is_empty() {
        sleep(PAUSE);
    }
}
