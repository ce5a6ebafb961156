//! The insides of GNU Cons that scripts reach for, as a thin view of our own graph.
//!
//! What is not defined here is refused by name, and so is any attempt to replace it.

mod nodes;
mod rules;
mod variables;

pub use nodes::{NodeObjects, path_of};
pub use rules::with_site_rules;
pub use variables::{Activity, fill as fill_variables};

use super::api::Function;

/// Each by its qualified name.
pub const FUNCTIONS: &[(&str, Function)] = &[
    ("build::command::find", rules::command),
    ("dir::lookup", nodes::lookup),
    ("dir::lookupdir", nodes::lookup_directory),
    ("dir::lookupfile", nodes::lookup_file),
    ("futil::copy", nodes::copy),
    ("scan::cpp::find", rules::scanner),
    ("scan::cpp::iflags", rules::include_flags),
];

/// The methods of every class of node.
pub const NODE_METHODS: &[(&str, Function)] = &[
    ("base_suf", nodes::base_and_suffix),
    ("path", nodes::path),
    ("srcpath", nodes::source_path),
    ("suffix", nodes::suffix),
];
pub const NODE_CLASSES: &[&str] = &["dir", "entry", "file"];

const BUILDER: &str = "write a method, `sub cons::Name`, that calls `Command`";
const SCANNER: &str = "use `QuickScan` or `Scanner`";
const SIGNATURE: &str = "use `SourceSignature`, `Salt` or the variable `SIGNATURE`";
const NODE: &str = "use `FilePath`, `DirPath` or `SourcePath`, and `Depends`";

/// Each internal package, with advice on what to use instead.
pub const PACKAGES: &[(&str, &str)] = &[
    ("build", BUILDER),
    ("build::command", BUILDER),
    ("build::command::cc", BUILDER),
    ("build::command::cxx", BUILDER),
    ("build::command::library", BUILDER),
    ("build::command::link", BUILDER),
    ("build::command::user", BUILDER),
    ("build::install", BUILDER),
    ("build::multiple", BUILDER),
    ("scan", SCANNER),
    ("scan::cpp", SCANNER),
    ("scan::quickscan", SCANNER),
    ("sig", SIGNATURE),
    ("sig::hash", SIGNATURE),
    ("sig::md5", SIGNATURE),
    ("dir", NODE),
    ("entry", NODE),
    ("file", NODE),
];
