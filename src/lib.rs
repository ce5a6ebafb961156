//! cons, a build tool. The interface is the command, the language and the file formats;
//! `src/README.md` maps the code.

pub mod lang;
