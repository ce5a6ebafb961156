//! GNU make's jobserver: a pipe that holds one byte for each free slot.

use std::fs::File;
use std::io::{Read, Write};

use bstr::ByteSlice;

use super::job::Work;
use crate::graph::{ProcessEnvironment, path, quote};
use crate::platform::{OsStrExt, stream, token_pipe};
use crate::scan::tools::JOBSERVER_CLIENTS;
use crate::scan::{ShellLine, SimpleCommand};

/// Any pipe holds this many bytes.
const MOST_SLOTS: usize = 4096;
/// How many slots to hope for from a make that doesn't say how many it has.
const UNSTATED_SLOTS: usize = 64;

#[derive(Debug)]
pub struct Jobserver {
    shared: File,
    /// Holds the one slot that every process has without asking.
    own: File,
    pub slots: usize,
}

/// The right to run one job, which goes back when it is dropped.
pub struct Slot<'a> {
    pipe: &'a File,
    token: [u8; 1],
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        // We read from this pipe ourselves, and it has just held the byte.
        let _ = self.pipe.write_all(&self.token);
    }
}

impl Jobserver {
    pub fn new(slots: usize) -> Option<Self> {
        let slots = slots.min(MOST_SLOTS);
        Some(Self {
            shared: token_pipe::filled(slots.checked_sub(1)?)?,
            own: token_pipe::filled(1)?,
            slots,
        })
    }

    /// The jobserver of the make that started us, if that has left it open for us.
    pub fn inherited() -> Option<Self> {
        let flags = std::env::var_os("MAKEFLAGS")?;
        let (flags, _) = split_make_flags(flags.as_bytes());
        let last = |prefix: &str| {
            flags.fields().filter_map(|word| word.strip_prefix(prefix.as_bytes())).last()
        };
        let Some(address) = last("--jobserver-auth=").or(last("--jobserver-fds=")) else {
            // A make with no limit has no jobserver.
            let is_unlimited = last("-j")?.is_empty() && std::env::var_os("MAKELEVEL").is_some();
            return Self::new(crate::graph::parse_jobs("auto").filter(|_| is_unlimited)?);
        };
        let shared = match address.strip_prefix(b"fifo:") {
            Some(name) => token_pipe::open(path::as_path(name))?,
            None => token_pipe::open_descriptors(address.to_str().ok()?)?,
        };
        let slots = last("-j").and_then(|count| count.to_str().ok()?.parse().ok());
        Some(Self { shared, own: token_pipe::filled(1)?, slots: slots.unwrap_or(UNSTATED_SLOTS) })
    }

    /// Waits for a slot. Our own always comes back, so a client that loses some can't stall us.
    pub fn acquire(&self) -> Slot<'_> {
        let pipes = [&self.own, &self.shared];
        loop {
            for mut pipe in pipes {
                let mut token = [0];
                if pipe.read(&mut token).is_ok_and(|length| length == 1) {
                    return Slot { pipe, token };
                }
            }
            // After a signal, as after a byte, the thing to do is to look again.
            stream::wait_until_readable(pipes, None);
        }
    }

    /// If `work` runs a client, a shell line that does the same with the jobserver at hand.
    pub fn serve(&self, work: &Work, environment: &ProcessEnvironment) -> Option<Vec<u8>> {
        let mentions_client =
            |text: &[u8]| JOBSERVER_CLIENTS.iter().any(|name| text.contains_str(name));
        let line = match work {
            Work::Line(line) if mentions_client(line) => line.clone(),
            Work::Arguments(words) if words.iter().any(|word| mentions_client(word)) => {
                bstr::join(" ", words.iter().map(|word| quote::shell_word(word)))
            }
            _ => return None,
        };
        if !wants_slots(&ShellLine::parse(&line), environment) {
            return None;
        }
        // Descriptors, since make before 4.4 knows no other style.
        let (flags, variables) = split_make_flags(environment.get(b"MAKEFLAGS").unwrap_or(b""));
        let ours = format!("-j{} --jobserver-auth={}", self.slots, token_pipe::CLIENT_ADDRESS);
        let kept = flags.fields().filter(|word| !sets_jobs(word));
        let flags = bstr::join(" ", kept.chain([ours.as_bytes()]));
        let flags = [&flags, variables].concat();
        let opening = token_pipe::shell_opening(&self.shared) + "; export MAKEFLAGS=";
        Some([opening.as_bytes(), &quote::shell_word(&flags), b"; ", &line].concat())
    }
}

/// A make with a `-j` of its own would only warn of our offer.
fn wants_slots(line: &ShellLine, environment: &ProcessEnvironment) -> bool {
    let name = |word: &[u8]| path::split(word).1.to_vec();
    let is_client =
        |word: &[u8]| JOBSERVER_CLIENTS.iter().any(|client| name(word) == client.as_bytes());
    let has_own_jobs = |command: &SimpleCommand| {
        command.words.iter().skip_while(|word| !is_client(word)).any(|word| sets_jobs(word))
    };
    line.programs(environment).iter().any(|(program, _)| is_client(program))
        && !line.commands.iter().any(has_own_jobs)
}

fn sets_jobs(word: &[u8]) -> bool {
    word.starts_with(b"-j") || word.starts_with(b"--jobs")
}

/// The flags, and the variables that follow them.
fn split_make_flags(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.find(" -- ").unwrap_or(text.len()))
}
