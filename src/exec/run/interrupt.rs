//! SIGINT, SIGTERM and SIGHUP: stop every process below this one, then let the build save.
//!
//! Commands stay in our process group, so that they keep the terminal and follow Ctrl-Z. They
//! are found through `/proc`, and orphans come back to us as their subreaper.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Once};
use std::thread::sleep;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::store::lock::parent_of;

/// How long a command has to clean up before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// How long the build has to save. It can be stuck only in a script's code, and the record's
/// log is whole without it.
const LAST_WAIT: Duration = Duration::from_secs(5);
/// How long such code has to end by itself.
const SCRIPT_WAIT: Duration = Duration::from_millis(300);
const PAUSE: Duration = Duration::from_millis(10);

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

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
    Some(RECEIVED.load(SeqCst) as i32).filter(|&signal| signal != 0)
}

/// Until the first command starts there is nothing to save, and a signal just ends the process.
pub fn install() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        #[cfg(target_os = "linux")]
        let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
        let caught: Vec<i32> = [SIGINT, SIGTERM, SIGHUP]
            .into_iter()
            .filter(|&signal| signal != SIGHUP || !is_ignored(signal))
            .collect();
        // Without handlers a signal ends us at once, which the record survives.
        let Ok(mut signals) = Signals::new(&caught) else { return };
        for signal in caught {
            let _ = signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize);
        }
        let _ = std::thread::Builder::new().spawn(move || {
            let Some(signal) = signals.forever().next() else { return };
            stop_descendants();
            std::process::exit(128 + signal);
        });
    });
}

/// Whether we were started with a signal ignored, as `nohup` does.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

/// Keeps at it, since a command may start another just as it is told to stop.
fn stop_descendants() {
    let started = Instant::now();
    let mut asked = HashSet::default();
    while started.elapsed() < GRACE + LAST_WAIT {
        let processes = descendants();
        if processes.is_empty() && IS_IN_SCRIPT.load(SeqCst) && started.elapsed() > SCRIPT_WAIT {
            return;
        }
        for process in processes {
            let signal = if started.elapsed() > GRACE { Signal::KILL } else { Signal::TERM };
            if (asked.insert(process) || signal == Signal::KILL)
                && let Some(process) = Pid::from_raw(process as i32)
            {
                // It may have ended by itself meanwhile.
                let _ = kill_process(process, signal);
            }
        }
        sleep(PAUSE);
    }
}

/// After a signal, returns once nothing below this process can write a file any more.
pub fn wait_for_descendants() {
    while received().is_some() && !descendants().is_empty() {
        sleep(PAUSE);
    }
}

fn descendants() -> Vec<u32> {
    let processes = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes = processes.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let parents: Vec<(u32, u32)> =
        processes.filter_map(|process| Some((process, parent_of(process)?))).collect();
    let mut found = vec![std::process::id()];
    let mut next = 0;
    while let Some(&ancestor) = found.get(next).filter(|_| next <= parents.len()) {
        found.extend(
            parents.iter().filter(|&&(_, parent)| parent == ancestor).map(|&(process, _)| process),
        );
        next += 1;
    }
    found.split_off(1)
}
