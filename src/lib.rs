//! cons, a build tool. The interface is the command, the language and the file formats;
//! `src/README.md` maps the code.

mod cli;
mod exec;
mod graph;
pub mod lang;
mod report;
mod scan;
mod script;
mod store;

pub use cli::main;
