//! The pipe that holds a jobserver's tokens.
//!
//! A pipe is always opened afresh by name, through `/dev/fd` or `/proc`. That needs no `unsafe`,
//! gives us a non-blocking end of our own, and lets no descriptor reach an ordinary command.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;

use crate::platform::unix::fifo::{self, Address};

#[derive(Debug)]
pub struct TokenPool(File);

impl TokenPool {
    pub fn filled(tokens: usize) -> Option<Self> {
        let (reader, _writer) = io::pipe().ok()?;
        let mut pipe = fifo::open(format!("/proc/self/fd/{}", reader.as_raw_fd()).as_ref())?;
        pipe.write_all(&b"+".repeat(tokens)).ok()?;
        Some(Self(pipe))
    }

    /// Opens the pool that `--jobserver-auth` names.
    pub fn join(address: &[u8]) -> Option<Self> {
        let (Address::Named(name) | Address::Descriptors([name, _])) = Address::parse(address)?;
        fifo::open(&name).map(Self)
    }

    /// Where a client finds the pipe after [`Self::shell_opening`], as `--jobserver-auth` spells it.
    /// Descriptors, since make before 4.4 knows no other style.
    pub fn address(&self) -> String {
        "8,9".into()
    }

    /// A shell command that opens the pipe for the commands after it.
    pub fn shell_opening(&self) -> Option<String> {
        let name = format!("/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd());
        Some(format!("exec 8<>{name} 9<>{name}"))
    }

    pub fn try_take(&self) -> Option<u8> {
        let mut token = [0];
        (&self.0).read_exact(&mut token).ok().map(|()| token[0])
    }

    pub fn give_back(&self, token: u8) {
        // We read from this pipe ourselves, and it has just held the byte.
        let _ = (&self.0).write_all(&[token]);
    }

    /// Returns when one of the pools may have a token.
    pub fn wait_for_either(pools: [&Self; 2]) {
        fifo::wait_for_either(pools.map(|pool| &pool.0));
    }
}
