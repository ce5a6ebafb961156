//! GNU make's jobserver: a pool that holds one token for each free slot.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bstr::ByteSlice;

use super::job::Work;
use crate::graph::{ProcessEnvironment, quote};
use crate::platform::{OsStrExt, TokenPool};
use crate::scan::tools::{JOBSERVER_CLIENTS, name_of};
use crate::scan::{ShellLine, SimpleCommand};

/// Any pipe holds this many bytes.
const MOST_SLOTS: usize = 4096;
/// How many slots to hope for from a make that doesn't say how many it has.
const UNSTATED_SLOTS: usize = 64;

#[derive(Debug)]
pub struct Jobserver {
    shared: Arc<TokenPool>,
    /// Holds the one slot that every process has without asking.
    own: Arc<TokenPool>,
    pub slots: usize,
}

pub enum Offer {
    /// The value of `MAKEFLAGS` is all that the client needs.
    Flags(Vec<u8>),
    /// A shell line that opens the pool and then does the job's work.
    Script(Vec<u8>),
}

/// Make has named a jobserver that we can't reach.
#[derive(Debug, thiserror::Error)]
#[error("make's jobserver is closed to us; start the recipe's line with `+` to share its slots")]
pub struct Unavailable;

/// The tokens that we hold, each with its pool. Not in `Jobserver`, since any thread may end the
/// process. `None` once we have left.
static HELD: Mutex<Option<Vec<Token>>> = Mutex::new(Some(Vec::new()));

type Token = (Arc<TokenPool>, u8);

fn held() -> MutexGuard<'static, Option<Vec<Token>>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

fn give_back((pool, token): Token) {
    pool.give_back(token);
}

/// Gives every token back and takes no more. Call this before the process ends.
pub fn leave() {
    held().take().into_iter().flatten().for_each(give_back);
}

/// The right to run one job, which goes back to its pool when it is dropped.
pub struct Slot<'a>(&'a Arc<TokenPool>);

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        if let Some(tokens) = &mut *held()
            && let Some(index) = tokens.iter().position(|(pool, _)| Arc::ptr_eq(pool, self.0))
        {
            give_back(tokens.swap_remove(index));
        }
    }
}

impl Jobserver {
    pub fn new(slots: usize) -> Option<Self> {
        let slots = slots.min(MOST_SLOTS);
        Some(Self {
            shared: TokenPool::filled(slots.checked_sub(1)?)?.into(),
            own: TokenPool::filled(1)?.into(),
            slots,
        })
    }

    /// The jobserver of the make that started us, if there is one.
    pub fn inherited() -> Option<Result<Self, Unavailable>> {
        let flags = std::env::var_os("MAKEFLAGS")?;
        let (flags, _) = split_make_flags(flags.as_bytes());
        let last = |prefix: &str| {
            flags.fields().filter_map(|word| word.strip_prefix(prefix.as_bytes())).last()
        };
        let Some(address) = last("--jobserver-auth=").or(last("--jobserver-fds=")) else {
            // A make with no limit has no jobserver.
            let is_unlimited = last("-j")?.is_empty() && std::env::var_os("MAKELEVEL").is_some();
            return Self::new(crate::graph::parse_jobs("auto").filter(|_| is_unlimited)?).map(Ok);
        };
        let slots = last("-j").and_then(|count| count.to_str().ok()?.parse().ok());
        Some(Self::join(address, slots.unwrap_or(UNSTATED_SLOTS)).ok_or(Unavailable))
    }

    fn join(address: &[u8], slots: usize) -> Option<Self> {
        let shared = TokenPool::join(address)?;
        // A panic aborts, so no slot would be dropped.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            leave();
        }));
        Some(Self { shared: shared.into(), own: TokenPool::filled(1)?.into(), slots })
    }

    /// Waits for a slot. Our own always comes back, so a client that loses some can't stall us.
    pub fn acquire(&self) -> Slot<'_> {
        loop {
            for pool in [&self.own, &self.shared] {
                if let Some(tokens) = &mut *held()
                    && let Some(token) = pool.try_take()
                {
                    tokens.push((pool.clone(), token));
                    return Slot(pool);
                }
            }
            // After a signal, as after a token, the thing to do is to look again.
            TokenPool::wait_for_either([&self.own, &self.shared]);
        }
    }

    /// How to put the jobserver at hand, if `work` runs a client.
    pub fn serve(&self, work: &Work, environment: &ProcessEnvironment) -> Option<Offer> {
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
        let (flags, variables) = split_make_flags(environment.get(b"MAKEFLAGS").unwrap_or(b""));
        let ours = format!("-j{} --jobserver-auth={}", self.slots, self.shared.address());
        let kept = flags.fields().filter(|word| !sets_jobs(word));
        let flags = bstr::join(" ", kept.chain([ours.as_bytes()]));
        let flags = [&flags, variables].concat();
        let Some(opening) = self.shared.shell_opening() else { return Some(Offer::Flags(flags)) };
        let opening = opening + "; export MAKEFLAGS=";
        Some(Offer::Script([opening.as_bytes(), &quote::shell_word(&flags), b"; ", &line].concat()))
    }
}

/// A make with a `-j` of its own would only warn of our offer.
fn wants_slots(line: &ShellLine, environment: &ProcessEnvironment) -> bool {
    let is_client =
        |word: &[u8]| JOBSERVER_CLIENTS.iter().any(|client| name_of(word) == client.as_bytes());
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
