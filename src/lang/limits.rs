//! The stated limits on what a script may do. Each lies far above real use, and going past one is
//! an ordinary error.
//!
//! The limits on the size of strings and lists are in `value`, and that on backtracking is in
//! `pattern`.

use std::time::{Duration, Instant};

use super::error::{Result, Unwind};

/// The stack that the interpreter must be given.
pub const STACK_BYTES: usize = 256 << 20;

/// How deep blocks, brackets and operators may nest.
pub const MAX_NESTING: usize = 2_000;

/// How many operators or subscripts may follow one another without a comma.
pub const MAX_CHAIN: usize = 20_000;

/// How deep subs may call one another.
pub const MAX_CALL_DEPTH: usize = 20_000;

/// How much memory the calls below the first [`SHALLOW_CALLS`] may take. A runaway sub that hands
/// on a growing list would exhaust the machine long before it reached [`MAX_CALL_DEPTH`].
const MAX_RECURSION_MEBIBYTES: usize = 512;
const SHALLOW_CALLS: usize = 100;
const CALLS_PER_MEASUREMENT: usize = 32;

/// How much memory one `while` loop may come to hold, in whatever structure.
const MAX_LOOP_MEBIBYTES: usize = 1_024;
/// Measuring memory costs as much as a hundred small passes, and reading the clock as one.
const PASSES_PER_GLANCE: usize = 8;
const TIME_PER_MEASUREMENT: Duration = Duration::from_millis(20);

/// How deep files and the texts of `eval` may run one another.
pub const MAX_LOAD_DEPTH: usize = 1_000;

/// How many items a range of text, such as `'a' .. 'zzzz'`, may have.
pub const MAX_TEXT_RANGE: usize = 1_000_000;

/// Room for one step of the interpreter, including the compilation of a pattern.
const STACK_RESERVE: usize = 1 << 20;

/// Stops recursion before the stack ends, which the limits on nesting and on calls cannot promise
/// when a script goes near both at once.
#[derive(Clone, Copy)]
pub(super) struct StackLimit {
    lowest_address: usize,
}

impl StackLimit {
    pub fn of_this_thread() -> Self {
        let lowest = |remaining| stack_address().saturating_sub(remaining) + STACK_RESERVE;
        Self { lowest_address: stacker::remaining_stack().map_or(0, lowest) }
    }

    #[inline(always)]
    pub fn check(self) -> Result<()> {
        if stack_address() < self.lowest_address { Err(stack_exhausted()) } else { Ok(()) }
    }
}

#[inline(always)]
fn stack_address() -> usize {
    let marker = 0u8;
    (&raw const marker).addr()
}

#[cold]
fn stack_exhausted() -> Unwind {
    Unwind::error("Deep recursion: calls and expressions are nested too deeply")
}

/// Watches one descent into deep recursion.
#[derive(Default)]
pub(super) struct Recursion {
    /// The depth at which memory is measured next.
    next_depth: usize,
    mebibytes_at_start: Option<usize>,
}

impl Recursion {
    /// Refuses a call that would lie under `depth` others, if that is past a limit.
    #[inline]
    pub fn check(&mut self, depth: usize) -> Result<()> {
        if depth >= MAX_CALL_DEPTH {
            return Err(Unwind::error(format!(
                "Deep recursion: the limit is {MAX_CALL_DEPTH} nested calls"
            )));
        }
        if depth < SHALLOW_CALLS {
            *self = Self {
                next_depth: SHALLOW_CALLS + CALLS_PER_MEASUREMENT,
                mebibytes_at_start: None,
            };
        } else if depth >= self.next_depth {
            self.next_depth = depth + CALLS_PER_MEASUREMENT;
            if growth(&mut self.mebibytes_at_start) > MAX_RECURSION_MEBIBYTES {
                return Err(Unwind::error(format!(
                    "Deep recursion: {depth} nested calls hold more than {MAX_RECURSION_MEBIBYTES} MiB"
                )));
            }
        }
        Ok(())
    }
}

/// Watches one loop that need never end.
#[derive(Default)]
pub(super) struct Repetition {
    passes: usize,
    measured_at: Option<Instant>,
    mebibytes_at_start: Option<usize>,
}

impl Repetition {
    /// Refuses another pass if the loop is filling the memory.
    pub fn check(&mut self) -> Result<()> {
        self.passes += 1;
        if !self.passes.is_multiple_of(PASSES_PER_GLANCE)
            || self.measured_at.get_or_insert_with(Instant::now).elapsed() < TIME_PER_MEASUREMENT
        {
            return Ok(());
        }
        self.measured_at = None;
        if growth(&mut self.mebibytes_at_start) > MAX_LOOP_MEBIBYTES {
            let error = format!("Out of memory: one loop holds more than {MAX_LOOP_MEBIBYTES} MiB");
            return Err(Unwind::error(error).with_hint("does its condition ever turn false?"));
        }
        Ok(())
    }
}

/// The mebibytes that the process has gained since `start`, which the first call sets.
fn growth(start: &mut Option<usize>) -> usize {
    let now = crate::platform::proc::resident_mebibytes().unwrap_or(0);
    now.saturating_sub(*start.get_or_insert(now))
}
