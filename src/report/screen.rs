//! Keeping a status line under all that is written to the terminal.
//!
//! Our own standard streams are pointed at a pseudo-terminal, and a thread copies from it to the
//! real one. So whoever writes, be it cons, a script or a command, the line is first taken away.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::status::Status;
use crate::platform::{signal, stream, terminal};

const TICK: Duration = Duration::from_millis(50);
/// How long the line's text stays the same at least, however fast jobs end.
const STEADINESS: Duration = Duration::from_millis(40);
const ERASE: &str = "\r\x1b[K";
/// For a terminal that doesn't know its size.
const USUAL_COLUMNS: usize = 80;

/// The status line, which is on the screen until this is dropped.
pub struct Screen(Arc<Mutex<Relay>>);

struct Relay {
    counts: Status,
    colors: bool,
    terminal: File,
    /// Our real standard error, if that is a terminal too.
    errors: Option<File>,
    modes: terminal::Modes,
    reader: File,
    writer: File,
    is_diverted: bool,
    was_lent: bool,
    is_closed: bool,
    /// Whether the cursor follows text, such as a prompt, that the line must not cover.
    is_within_line: bool,
    /// What is on the screen, and since when.
    shown: Option<(String, Instant)>,
}

impl Screen {
    pub fn open(counts: Status, colors: bool) -> io::Result<Self> {
        let (stdout, stderr) = (io::stdout(), io::stderr());
        let (reader, writer) = terminal::open_like(&stdout)?;
        stream::set_nonblocking(&reader)?;
        let terminal = stream::duplicate(&stdout)?;
        let polled = reader.try_clone()?;
        let relay = Arc::new(Mutex::new(Relay {
            counts,
            colors,
            modes: terminal::modes(&terminal)?,
            terminal,
            errors: stderr.is_terminal().then(|| stream::duplicate(&stderr)).transpose()?,
            reader,
            writer,
            is_diverted: false,
            was_lent: false,
            is_closed: false,
            is_within_line: false,
            shown: None,
        }));
        let screen = Self(relay.clone());
        std::thread::Builder::new().spawn(move || {
            loop {
                // A signal only brings the next tick forward.
                stream::wait_until_readable(&polled, TICK);
                match relay.lock() {
                    Ok(mut relay) if !relay.is_closed => relay.refresh(),
                    _ => return,
                }
            }
        })?;
        if latest().replace(Arc::downgrade(&screen.0)).is_none() {
            signal::on_suspension(erase_and)?;
        }
        screen.update(|_| {});
        Ok(screen)
    }

    /// Changes what the line says. While a console job runs, the real terminal is all its own.
    pub fn update(&self, change: impl FnOnce(&mut Status)) {
        if let Ok(mut relay) = self.0.lock() {
            change(&mut relay.counts);
            let is_ours = !relay.counts.has_console_job();
            relay.divert(is_ours);
        }
    }
}

/// `--watch` opens a screen for each build, and one thread serves Ctrl-Z for them all.
fn latest() -> MutexGuard<'static, Option<Weak<Mutex<Relay>>>> {
    static LATEST: Mutex<Option<Weak<Mutex<Relay>>>> = Mutex::new(None);
    LATEST.lock().unwrap_or_else(PoisonError::into_inner)
}

fn erase_and(suspend: &dyn Fn()) {
    let relay = latest().as_ref().and_then(Weak::upgrade);
    // The lock keeps the line from being drawn again before we have stopped.
    let mut relay = relay.as_ref().and_then(|relay| relay.lock().ok());
    if let Some(relay) = &mut relay
        && relay.shown.take().is_some()
    {
        let _ = relay.terminal.write_all(ERASE.as_bytes());
    }
    suspend();
}

impl Drop for Screen {
    fn drop(&mut self) {
        if let Ok(mut relay) = self.0.lock() {
            relay.divert(false);
            relay.is_closed = true;
        }
    }
}

impl Relay {
    fn divert(&mut self, is_diverted: bool) {
        if std::mem::replace(&mut self.is_diverted, is_diverted) == is_diverted {
            return;
        }
        // These can fail only for a descriptor that isn't open.
        let _ = stream::redirect_stdout(if is_diverted { &self.writer } else { &self.terminal });
        if let Some(errors) = &self.errors {
            let _ = stream::redirect_stderr(if is_diverted { &self.writer } else { errors });
        }
        if !is_diverted {
            self.refresh();
            self.was_lent = true;
        } else if std::mem::take(&mut self.was_lent) && self.has_terminal() {
            // We didn't see where the job left the cursor. A line's worth of spaces wraps to a
            // new line unless it was at the margin.
            let spaces = " ".repeat(self.columns());
            let _ = self.terminal.write_all([&spaces, ERASE].concat().as_bytes());
            self.is_within_line = false;
        }
    }

    /// Passes on what has been written, and puts the line under it.
    fn refresh(&mut self) {
        /// More than a pseudo-terminal holds, and still an end to a command that never pauses.
        const MOST_AT_ONCE: u64 = 256 << 10;
        let mut text = Vec::new();
        // This ends with an error that says that there is no more for now.
        let _ = (&self.reader).take(MOST_AT_ONCE).read_to_end(&mut text);
        if let Some(&last) = text.last() {
            self.is_within_line = last != b'\n';
        }
        let is_wanted = self.is_diverted && !self.is_within_line;
        let is_steady = self.shown.as_ref().is_some_and(|(_, since)| since.elapsed() < STEADINESS);
        if text.is_empty() && is_wanted && (is_steady || !self.has_terminal()) {
            return;
        }
        let line = (is_wanted && self.has_terminal())
            .then(|| self.counts.line(Instant::now(), self.columns()));
        if text.is_empty() && line.as_ref() == self.shown.as_ref().map(|(shown, _)| shown) {
            return;
        }
        let erasure = if self.shown.is_some() { ERASE } else { "" };
        let drawn = line.as_ref().map_or(String::new(), |line| self.dress(line));
        let whole = [erasure.as_bytes(), &text, drawn.as_bytes()].concat();
        // A terminal that is gone is no reason to leave a build half done.
        let _ = terminal::write_all(&mut self.terminal, &whole);
        self.shown = line.map(|line| (line, Instant::now()));
    }

    /// Not in the background, nor while a command has changed the modes to ask for a password.
    fn has_terminal(&self) -> bool {
        terminal::is_in_foreground(&self.terminal)
            && terminal::modes(&self.terminal).is_ok_and(|now| now == self.modes)
    }

    fn columns(&self) -> usize {
        // Commands follow a window that is resized.
        terminal::copy_size(&self.terminal, &self.writer).unwrap_or(USUAL_COLUMNS)
    }

    /// The cursor goes back to the margin, so that the echo of a key can't wrap the line.
    fn dress(&self, line: &str) -> String {
        if self.colors { format!("\x1b[36m{line}\x1b[0m\r") } else { format!("{line}\r") }
    }
}
