//! Catching and sending signals, which are known by their POSIX numbers.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use rustix::process::{Pid, Signal, kill_process};
pub use signal_hook::consts::{
    SIGHUP as HANG_UP, SIGINT as INTERRUPT, SIGKILL as KILL, SIGTERM as TERMINATE,
};
use signal_hook::iterator::Signals;

/// Holds the last signal that was caught.
#[derive(Default)]
pub struct Flag(Arc<AtomicUsize>);

impl Flag {
    pub fn catch(&self, signals: &[i32]) {
        for &signal in signals {
            // Without a handler, the signal ends us all the same.
            let _ = signal_hook::flag::register_usize(signal, self.0.clone(), signal as usize);
        }
    }

    pub fn received(&self) -> Option<i32> {
        Some(self.0.load(SeqCst) as i32).filter(|&signal| signal != 0)
    }
}

/// Catches `signals`, and gives a function that blocks until the first of them has come.
pub fn waiter(signals: &[i32]) -> io::Result<impl FnMut() -> Option<i32> + Send + use<>> {
    let mut signals = Signals::new(signals)?;
    Ok(move || signals.forever().next())
}

pub fn send(process: u32, signal: i32) -> io::Result<()> {
    let both = Pid::from_raw(process as i32).zip(Signal::from_named_raw(signal));
    let (process, signal) = both.ok_or(io::ErrorKind::InvalidInput)?;
    Ok(kill_process(process, signal)?)
}

/// Makes a write past the limit on file size fail, where it would end the process.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}
