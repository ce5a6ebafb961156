//! Catching and sending signals, which are known by their POSIX numbers.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGQUIT, SIGTSTP, SIGUSR1, SIGUSR2, SIGXFSZ};
pub use signal_hook::consts::{SIGINT as INTERRUPT, SIGKILL as KILL, SIGTERM as TERMINATE};
use signal_hook::iterator::Signals;
use signal_hook::low_level;

/// The signals by which people and programs end a process.
const ENDING: [i32; 7] = [INTERRUPT, TERMINATE, SIGHUP, SIGQUIT, SIGALRM, SIGUSR1, SIGUSR2];

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Gives a signal's present action, and then sets `new` if there is one.
#[expect(unsafe_code, reason = "no safe crate reads or restores a signal's action")]
fn action(signal: i32, new: Option<&libc::sigaction>) -> libc::sigaction {
    let mut old = default_action();
    // SAFETY: both pointers are valid or null. `new` is the default or one that this gave before.
    unsafe { libc::sigaction(signal, new.map_or(std::ptr::null(), std::ptr::from_ref), &mut old) };
    old
}

#[expect(unsafe_code, reason = "the type has no constructor")]
fn default_action() -> libc::sigaction {
    // SAFETY: it is plain data, and all zeros means `SIG_DFL` with no flags.
    unsafe { std::mem::zeroed() }
}

/// Whoever starts us with a signal ignored, as `nohup` does, means it to stay so.
fn is_ignored(signal: i32) -> bool {
    action(signal, None).sa_sigaction == libc::SIG_IGN
}

fn endings() -> impl Iterator<Item = i32> {
    ENDING.into_iter().filter(|&signal| !is_ignored(signal))
}

/// Has the signals that would end the process set [`received`] instead.
pub fn catch_endings() {
    for signal in endings() {
        // Without a handler, the signal ends us all the same.
        let _ = signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize);
    }
}

/// The last signal that [`catch_endings`] has caught.
pub fn received() -> Option<i32> {
    Some(RECEIVED.load(SeqCst) as i32).filter(|&signal| signal != 0)
}

/// Starts a thread that calls `react` at the first signal that would end the process.
pub fn on_ending(react: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new(endings())?;
    catch_endings();
    std::thread::Builder::new().spawn(move || signals.forever().next().map(|_| react())).map(drop)
}

/// Starts a thread that calls `react` at each Ctrl-Z, with a function that stops the process.
pub fn on_suspension(react: impl Fn(&dyn Fn()) + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new([SIGTSTP].into_iter().filter(|&it| !is_ignored(it)))?;
    let serve = move || signals.forever().for_each(|signal| react(&|| take_default_action(signal)));
    std::thread::Builder::new().spawn(serve).map(drop)
}

/// Ends or stops the process as if the signal had never been caught.
pub fn take_default_action(signal: i32) {
    let caught = action(signal, Some(&default_action()));
    let _ = low_level::raise(signal);
    action(signal, Some(&caught));
}

pub fn send(process: u32, signal: i32) -> io::Result<()> {
    let both = Pid::from_raw(process as i32).zip(Signal::from_named_raw(signal));
    let (process, signal) = both.ok_or(io::ErrorKind::InvalidInput)?;
    Ok(kill_process(process, signal)?)
}

pub fn name(signal: i32) -> Option<&'static str> {
    low_level::signal_name(signal)
}

/// Sets up what all of cons relies on. Call this while there is only one thread.
pub fn prepare() {
    super::file::umask();
    // Caught, a limit on file size is an error like a full disk, and not a sudden end.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    // While this one is ignored, the kernel discards the status of every child.
    action(SIGCHLD, Some(&default_action()));
}
