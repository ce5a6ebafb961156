//! A command that a test talks to while it runs, in a pseudo-terminal.

use std::fs::File;
use std::io::Read;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpid};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Running {
    child: Child,
    output: Receiver<Vec<u8>>,
    text: String,
    /// How much of `text` has been expected.
    passed: usize,
}

impl Running {
    pub fn in_terminal(command: &mut Command) -> Self {
        let reader =
            openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&reader).and_then(|()| unlockpt(&reader)).unwrap();
        let (name, flags) = (ptsname(&reader, []).unwrap(), OFlags::NOCTTY | OFlags::CLOEXEC);
        let end = || rustix::fs::open(&name, flags | OFlags::RDWR, Mode::empty()).unwrap();
        let child = command.stdin(end()).stdout(end()).stderr(end()).process_group(0).spawn();
        // Our copies would keep the terminal open after the command has ended.
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let (mut reader, mut buffer) = (File::from(reader), [0; 4096]);
            while let Ok(length @ 1..) = reader.read(&mut buffer)
                && sender.send(buffer[..length].to_vec()).is_ok()
            {}
        });
        Self { child: child.unwrap(), output, text: String::new(), passed: 0 }
    }

    fn read_more(&mut self, deadline: Instant) -> bool {
        let bytes = self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        bytes.map(|bytes| self.text += &String::from_utf8_lossy(&bytes)).is_ok()
    }

    /// Waits for `wanted`, and gives what came between it and the last expected text.
    #[track_caller]
    pub fn expect(&mut self, wanted: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some((before, _)) = self.text[self.passed..].split_once(wanted) {
                self.passed += before.len() + wanted.len();
                return before.into();
            }
            assert!(self.read_more(deadline), "no {wanted:?} in {:?}", self.text);
        }
    }

    /// Does what Ctrl-Z does, and returns once the command has stopped.
    pub fn suspend(&self) {
        let process = Pid::from_child(&self.child);
        kill_process_group(process, Signal::TSTP).unwrap();
        let (_, status) = waitpid(Some(process), WaitOptions::UNTRACED).unwrap().unwrap();
        assert_eq!(status.stopping_signal(), Some(Signal::TSTP.as_raw()));
    }

    /// All that the command has written, once it has paused.
    pub fn text(&mut self) -> &str {
        while self.read_more(Instant::now() + Duration::from_millis(300)) {}
        &self.text
    }

    pub fn resume(&self) {
        kill_process_group(Pid::from_child(&self.child), Signal::CONT).unwrap();
    }

    /// Kills the command, and none of its children.
    pub fn kill_leader(&self) {
        rustix::process::kill_process(Pid::from_child(&self.child), Signal::KILL).unwrap();
    }

    /// Does what Ctrl-C does.
    pub fn interrupt(&self) {
        kill_process_group(Pid::from_child(&self.child), Signal::INT).unwrap();
    }

    /// Waits for the command to end with `status` as a shell gives it, and gives all that it wrote.
    #[track_caller]
    pub fn finish(mut self, status: i32) -> String {
        let deadline = Instant::now() + PATIENCE;
        while self.read_more(deadline) {}
        assert!(Instant::now() < deadline, "no end to {:?}", self.text);
        let ending = self.child.wait().unwrap();
        assert_eq!(
            ending.code().or(ending.signal().map(|signal| 128 + signal)),
            Some(status),
            "{:?}",
            self.text
        );
        std::mem::take(&mut self.text)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
            let _ = self.child.wait();
        }
    }
}
