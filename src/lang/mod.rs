//! The language of Construct files: a subset of Perl, with an interpreter of its own.
//!
//! Nothing here knows about builds. A host makes an [`Interpreter`], defines its vocabulary as
//! native subs, and runs files.

pub mod builtins;
mod embed;
pub mod error;
mod eval;
pub mod fingerprint;
pub mod interpreter;
mod ir;
pub mod limits;
mod lower;
pub mod modules;
pub mod pattern;
pub mod source;
pub mod symbols;
mod syntax;
#[cfg(test)]
mod tests;
pub mod value;

pub use error::{Result, Unwind};
pub use interpreter::Interpreter;
pub use pattern::Pattern;
pub use source::Place;
pub use symbols::Namespace;
pub use value::{Array, Call, Code, Context, Glob, Handle, Hash, Number, Scalar, Text, Value};
