//! The text of the status line: how much is done, what is running, and how long is left.

use std::time::{Duration, Instant};

use bstr::ByteSlice;
use unicode_width::UnicodeWidthChar;

use crate::exec::run::JobId;
use crate::exec::{Backlog, JobStart};

#[derive(Default)]
pub struct Status {
    pub slots: usize,
    pub backlog: Backlog,
    /// The running jobs, oldest first.
    running: Vec<JobStart>,
    done: usize,
    failed: usize,
    /// How long the finished jobs took, all together.
    spent: Duration,
}

impl Status {
    pub fn new(slots: usize) -> Self {
        Self { slots, ..Self::default() }
    }

    pub fn start(&mut self, start: &JobStart) {
        self.backlog = start.backlog;
        // A job that the remote executor handed back starts a second time.
        self.running.retain(|other| other.job != start.job);
        self.running.push(start.clone());
    }

    pub fn end(&mut self, job: JobId, at: Instant, has_failed: bool) {
        let Some(index) = self.running.iter().position(|start| start.job == job) else { return };
        let start = self.running.remove(index);
        self.done += start.commands;
        self.failed += usize::from(has_failed);
        self.spent += at - start.at;
    }

    pub fn has_console_job(&self) -> bool {
        self.running.iter().any(|start| start.is_console)
    }

    /// Estimates the time left. A command with no recorded duration counts as the mean of the
    /// others.
    fn time_left(&self, now: Instant) -> Option<Duration> {
        let Backlog { commands, untimed, milliseconds } = self.backlog;
        let remembered = Duration::from_millis(milliseconds);
        let mean = (self.spent + remembered).checked_div((self.done + commands - untimed) as u32);
        let mut work =
            remembered + if untimed > 0 { mean? * untimed as u32 } else { Duration::ZERO };
        let mut longest_chain = Duration::ZERO;
        for start in &self.running {
            let duration = |milliseconds: u32| Duration::from_millis(milliseconds.into());
            let own = start.milliseconds.map(duration).or(mean)?;
            let later = duration(start.critical_path).saturating_sub(own);
            let left = own.saturating_sub(now - start.at);
            work += left;
            longest_chain = longest_chain.max(left + later);
        }
        let lanes = self.slots.min(commands + self.running.len()).max(1);
        Some(longest_chain.max(work / lanes as u32)).filter(|left| !left.is_zero())
    }

    /// The line, which is narrower than `columns` and holds no control character.
    pub fn line(&self, now: Instant, columns: usize) -> String {
        let running: usize = self.running.iter().map(|start| start.commands).sum();
        let total = self.done + running + self.backlog.commands;
        let mut line = format!("[{}/{total}] {} running", self.done, self.running.len());
        if self.failed > 0 {
            line += &format!(", {} failed", self.failed);
        }
        if let Some(left) = self.time_left(now) {
            line += &format!(", {} left", clock(left.as_secs_f64().ceil() as u64));
        }
        for (index, start) in self.running.iter().take(columns).enumerate() {
            line += if index == 0 { ": " } else { ", " };
            line += &start.name.to_str_lossy();
            if let seconds @ 1.. = (now - start.at).as_secs() {
                line += &format!(" ({})", clock(seconds));
            }
        }
        let mut width = 0;
        let printable = line.chars().map(|letter| if letter.is_control() { '?' } else { letter });
        let fits = |letter: &char| {
            width += letter.width().unwrap_or(0);
            width < columns
        };
        printable.take_while(fits).collect()
    }
}

fn clock(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        _ => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
    }
}
