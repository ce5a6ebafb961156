//! The stated limits on what a script may do. Each lies far above real use, and going past one is
//! an ordinary error.
//!
//! The limits on the size of strings and lists are in `value`, and that on backtracking is in
//! `pattern`.

use super::error::{Result, Unwind};

/// The stack that the interpreter must be given.
pub const STACK_BYTES: usize = 256 << 20;

/// How deep blocks, brackets and operators may nest.
pub const MAX_NESTING: usize = 2_000;

/// How many operators or subscripts may follow one another without a comma.
pub const MAX_CHAIN: usize = 20_000;

/// How deep subs may call one another.
pub const MAX_CALL_DEPTH: usize = 20_000;

/// How deep files and the texts of `eval` may run one another.
pub const MAX_LOAD_DEPTH: usize = 1_000;

/// How many items a range of text, such as `'a' .. 'zzzz'`, may have.
pub const MAX_TEXT_RANGE: usize = 1_000_000;

/// Room for one step of the interpreter, including the compilation of a pattern.
const STACK_RESERVE: usize = 1 << 20;

/// Stops recursion before the stack ends, which the limits on nesting and on calls cannot promise
/// when a script goes near both at once.
pub fn check_stack() -> Result<()> {
    if stacker::remaining_stack().is_some_and(|remaining| remaining < STACK_RESERVE) {
        return Err(Unwind::error("Deep recursion: calls and expressions are nested too deeply"));
    }
    Ok(())
}
