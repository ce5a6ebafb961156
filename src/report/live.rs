//! The observer that adds a status line, a summary of failures and a trace to the transcript.

use super::screen::Screen;
use super::status::Status;
use super::{Trace, complain};
use crate::exec::{Event, Failure, Observer};

/// How many failures the summary names.
const SUMMARY_LIMIT: usize = 20;

#[derive(Clone, Copy)]
pub struct LiveStyle {
    pub shows_status: bool,
    pub sums_up: bool,
    pub colors: bool,
    pub slots: usize,
}

pub struct Live<'a> {
    transcript: &'a mut dyn Observer,
    style: LiveStyle,
    screen: Option<Screen>,
    trace: Option<Trace>,
    failures: Vec<String>,
}

impl<'a> Live<'a> {
    pub fn new(transcript: &'a mut dyn Observer, style: LiveStyle, trace: Option<Trace>) -> Self {
        Self { transcript, style, screen: None, trace, failures: Vec::new() }
    }

    /// Removes the status line and prints the summary of failures.
    pub fn finish(self) -> Option<Trace> {
        drop(self.screen);
        let count = self.failures.len();
        if count > 0 {
            let (red, plain) = if self.style.colors { ("\x1b[1;31m", "\x1b[0m") } else { ("", "") };
            let noun = if count == 1 { "target" } else { "targets" };
            let mut lines = self.failures;
            if count > SUMMARY_LIMIT {
                lines.truncate(SUMMARY_LIMIT);
                lines.push(format!("and {} more", count - SUMMARY_LIMIT));
            }
            complain(format_args!("{red}{count} {noun} failed:{plain}\n  {}", lines.join("\n  ")));
        }
        self.trace
    }

    /// The screen is opened at the first event about a command, so a no-op build never pays for it.
    fn update(&mut self, change: impl FnOnce(&mut Status)) {
        if std::mem::take(&mut self.style.shows_status) {
            self.screen = Screen::open(Status::new(self.style.slots), self.style.colors).ok();
        }
        if let Some(screen) = &self.screen {
            screen.update(change);
        }
    }
}

impl Observer for Live<'_> {
    fn notice(&mut self, event: Event<'_>) {
        match event {
            Event::Backlog(backlog) => self.update(|counts| counts.backlog = backlog),
            Event::JobStarted(start) => {
                self.update(|counts| counts.start(start));
                self.trace.iter_mut().for_each(|trace| trace.start(start));
            }
            Event::JobEnded { job, at, has_failed } => {
                self.update(|counts| counts.end(job, at, has_failed));
                self.trace.iter_mut().for_each(|trace| trace.end(job, at, has_failed));
            }
            Event::NotMade { path, failure } if self.style.sums_up => {
                self.failures.push(format!("{path}: {}", failure_summary(failure)))
            }
            Event::Unknown { path, .. } if self.style.sums_up => {
                self.failures.push(format!("{path}: no such file, and no rule for it"))
            }
            _ => {}
        }
        self.transcript.notice(event);
    }
}

fn failure_summary(failure: &Failure) -> String {
    match failure {
        Failure::Status { status, .. } => format!("exit status {status}"),
        Failure::Signal { signal, .. } => format!("signal {signal}"),
        _ => failure.to_string().lines().next().unwrap_or("").trim_start_matches("*** ").into(),
    }
}
