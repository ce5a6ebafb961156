//! Running a command under a time limit, so that a hang fails one test and not the whole run.

use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

/// What a command did.
#[derive(Debug)]
pub struct Outcome {
    pub stdout: String,
    pub stderr: String,
    /// `None` where a signal ended it.
    pub code: Option<i32>,
    pub timed_out: bool,
}

impl Outcome {
    pub fn succeeded(&self) -> bool {
        self.code == Some(0)
    }

    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(self.succeeded(), "the command failed: {self}");
        self.stdout
    }

    /// The standard error of a command that must have ended by itself with an error.
    #[track_caller]
    pub fn failure(self) -> String {
        assert!(self.code.is_some_and(|code| code != 0), "expected an error: {self}");
        self.stderr
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.code {
            _ if self.timed_out => write!(formatter, "out of time")?,
            Some(code) => write!(formatter, "status {code}")?,
            None => write!(formatter, "ended by a signal")?,
        }
        write!(formatter, "\n-- stdout --\n{}-- stderr --\n{}", self.stdout, self.stderr)
    }
}

/// Runs `command` with no input. Past `limit`, kills it along with its children.
pub fn run(command: &mut Command, limit: Duration) -> Outcome {
    // Files, since a pipe would keep us waiting for whatever is left in the background.
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
    let mut child = command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone().unwrap())
        .stderr(stderr.try_clone().unwrap())
        .process_group(0)
        .spawn()
        .unwrap_or_else(|error| panic!("can't start {command:?}: {error}"));
    let group = Pid::from_child(&child);
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(child.wait().unwrap()));
    let status = receiver.recv_timeout(limit).ok();
    if status.is_none() {
        // The group may have ended by itself just now.
        let _ = kill_process_group(group, Signal::KILL);
        receiver.recv().unwrap();
    }
    Outcome {
        stdout: read_text(stdout),
        stderr: read_text(stderr),
        code: status.and_then(|status| status.code()),
        timed_out: status.is_none(),
    }
}

/// Bytes that aren't UTF-8 read as `\xNN`, so that a test can spell them.
fn read_text(mut file: File) -> String {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        chunk.invalid().iter().for_each(|byte| write!(text, "\\x{byte:02x}").unwrap());
    }
    text
}
