//! Finding the names of implicit dependencies, in sources, commands and compilers' reports.
//!
//! These are functions from text to names. Looking the names up, and building what they name,
//! is the executor's work.

mod command;
pub mod depfile;
mod flags;
mod includes;
pub mod modules;
pub mod reported;
mod splitter;
pub mod tools;

pub use command::{ShellLine, SimpleCommand, is_known};
pub use flags::{CompilerFlags, adds_header_flags};
pub use includes::{Includes, Style};
pub use tools::{TOOL_VARIABLES, is_compiler};
