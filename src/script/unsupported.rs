//! Errors for scripts that use GNU Cons's internal packages, which do not exist here.

use crate::lang::Interpreter;

const BUILDER: &str = "write a method, `sub cons::Name`, that calls `Command`";
const SCANNER: &str = "use `QuickScan` or `Scanner`";
const SIGNATURE: &str = "use `SourceSignature`, `Salt` or the variable `SIGNATURE`";
const NODE: &str = "use `FilePath`, `DirPath` or `SourcePath`, and `Depends`";

/// Each internal package, with advice on what to use instead.
const PACKAGES: &[(&str, &str)] = &[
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

pub fn reject_internal_packages(interpreter: &mut Interpreter) {
    interpreter.close_packages(PACKAGES);
    // Scripts get at nodes through these. As the class itself, their methods are refused by name.
    for name in ["dir::cwd", "dir::top"] {
        interpreter.scalar(name).set("dir");
    }
}
