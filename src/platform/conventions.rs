//! Which system this is, and how it writes names and lists of names.
//!
//! Other folders test these constants with an ordinary `if`, so every branch is compiled and
//! linted everywhere. A function that takes a [`System`] can also be tested everywhere.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Linux,
    MacOs,
    Windows,
}

/// The system that cons was compiled for.
pub const SYSTEM: System = if cfg!(windows) {
    System::Windows
} else if cfg!(target_os = "macos") {
    System::MacOs
} else {
    System::Linux
};

pub const IS_WINDOWS: bool = matches!(SYSTEM, System::Windows);

/// What stands between the entries of `PATH`, `CPPPATH` and their like.
pub const LIST_SEPARATOR: &str = if IS_WINDOWS { ";" } else { ":" };

/// What stands between the parts of a path that is printed or put in a command.
pub const NAME_SEPARATOR: &str = if IS_WINDOWS { "\\" } else { "/" };

/// Whether two names that differ only in case are one file, as they are by default there.
pub const IGNORES_CASE: bool = !matches!(SYSTEM, System::Linux);

/// Whether cons can see which files a command uses. Where it can't, it asks the compiler.
pub const CAN_OBSERVE: bool = cfg!(can_observe);

/// What ends a line in the text files that Perl writes.
pub const LINE_END: &str = if IS_WINDOWS { "\r\n" } else { "\n" };

/// The usual suffixes of what a toolchain makes.
pub mod suffixes {
    use super::{IS_WINDOWS, SYSTEM, System};

    pub const PROGRAM: &str = if IS_WINDOWS { ".exe" } else { "" };
    pub const OBJECT: &str = if IS_WINDOWS { ".obj" } else { ".o" };
    pub const LIBRARY: &str = if IS_WINDOWS { ".lib" } else { ".a" };
    pub const SHARED_LIBRARY: &str = match SYSTEM {
        System::Linux => ".so",
        System::MacOs => ".dylib",
        System::Windows => ".dll",
    };
}
