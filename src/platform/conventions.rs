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
