//! cons, a build tool. The interface is the command, the language and the file formats;
//! `src/README.md` maps the code.

mod accesses;
mod cli;
mod exec;
mod graph;
mod lang;
mod manual;
mod platform;
mod query;
#[cfg(feature = "remote")]
mod remote;
mod report;
mod scan;
mod script;
mod snapshot;
mod store;

pub use cli::main;

/// What this project's own tests and fuzz targets reach for. It is no interface of the product.
#[doc(hidden)]
pub mod testing {
    pub use crate::accesses::observe;
    pub use crate::cli::main_with_disk;
    pub use crate::graph::{Id, NodeId, Template, expand, quote, render};
    pub use crate::lang::limits::STACK_BYTES;
    pub use crate::lang::{Interpreter, Unwind};
    pub use crate::platform::observe::{Access, AccessKind, Observed, Observer};
    pub use crate::store::consign::Consign;
    pub use crate::store::disk::{Disk, RealDisk, Stat, StatResult};
    pub use crate::store::record::{Loaded, Record};
}
