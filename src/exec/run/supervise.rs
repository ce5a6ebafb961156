//! Running a process that may hang or flood its output, as a test may.

use std::collections::VecDeque;
use std::io;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use crate::exec::Output;
use crate::platform::{proc, process, signal};

const MARK: &str = "CONS_TEST_ID";
/// How much is kept of the start of the output, and as much of its end.
const KEPT_BYTES: usize = 512 << 10;
/// How long the processes have to clean up before they are killed.
const GRACE: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(10);

pub struct Supervisor {
    time_limit: Option<Duration>,
    group: proc::Group,
}

impl Supervisor {
    pub fn new(time_limit: Option<Duration>) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let id = format!("{}.{}", std::process::id(), COUNT.fetch_add(1, Relaxed));
        Self { time_limit, group: proc::Group::new(MARK, id) }
    }

    pub fn mark(&self, command: &mut Command) {
        self.group.mark(command);
    }

    /// Waits for a child of [`process::spawn_joined`]. Past the time limit, the error is `TimedOut`.
    pub fn wait(&self, child: &mut Child, output: &mut Vec<Output>) -> io::Result<ExitStatus> {
        self.group.add(child)?;
        let (started, mut kept) = (Instant::now(), Excerpt::default());
        let (mut pipe, mut buffer) = (child.stdout.take(), [0; 16 << 10]);
        let (mut pause, mut ended) = (Duration::from_micros(100), None);
        let outcome = loop {
            let mut is_idle = true;
            if let Some(open) = &mut pipe {
                let patience = if ended.is_some() { Duration::ZERO } else { PAUSE };
                match process::read_within(open, &mut buffer, patience)? {
                    Some(0) => pipe = None,
                    Some(length) => {
                        kept.add(&buffer[..length]);
                        is_idle = false;
                    }
                    None => {}
                }
            } else {
                // The output closes just before the process ends, or long before.
                sleep(pause);
                pause = PAUSE.min(pause * 2);
            }
            match ended {
                // What is still in the pipe is read, but a daemon that holds it is not waited for.
                Some((status, at)) if is_idle || Instant::elapsed(&at) > GRACE => break Ok(status),
                Some(_) => continue,
                None => ended = child.try_wait()?.map(|status| (status, Instant::now())),
            }
            if let (Some((status, _)), None) = (ended, &pipe) {
                break Ok(status);
            }
            if ended.is_none() && self.time_limit.is_some_and(|limit| started.elapsed() > limit) {
                self.end_tree();
                child.kill().and_then(|()| child.wait())?;
                break Err(io::ErrorKind::TimedOut.into());
            }
        };
        output.push(Output::Stdout(kept.into_bytes()));
        outcome
    }

    /// Signals the processes again and again, since one may start another as it is told to stop.
    fn end_tree(&self) {
        let started = Instant::now();
        let mut known = HashSet::default();
        while started.elapsed() < 5 * GRACE {
            let tree = self.group.members(|process| known.contains(&process));
            if tree.is_empty() {
                return;
            }
            for process in tree {
                // It may have ended by itself meanwhile.
                if known.insert(process) {
                    let _ = signal::send(process, signal::TERMINATE);
                } else if started.elapsed() > GRACE {
                    let _ = signal::send(process, signal::KILL);
                }
            }
            sleep(PAUSE);
        }
    }
}

/// The start and the end of some output.
#[derive(Default)]
struct Excerpt {
    start: Vec<u8>,
    end: VecDeque<u8>,
    left_out: usize,
}

impl Excerpt {
    fn add(&mut self, bytes: &[u8]) {
        let (first, rest) = bytes.split_at(bytes.len().min(KEPT_BYTES - self.start.len()));
        self.start.extend(first);
        self.end.extend(rest);
        let excess = self.end.len().saturating_sub(KEPT_BYTES);
        self.end.drain(..excess);
        self.left_out += excess;
    }

    fn into_bytes(mut self) -> Vec<u8> {
        if self.left_out > 0 {
            self.start.extend(format!("\n[{} bytes left out]\n", self.left_out).bytes());
        }
        self.start.extend(self.end);
        self.start
    }
}
