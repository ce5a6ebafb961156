//! The error numbers that scripts see in `$!`.

use std::io;

pub use rustix::io::Errno;

pub fn number_of(error: &io::Error) -> Option<i32> {
    error.raw_os_error()
}

pub fn describe(number: i32) -> String {
    reason(&io::Error::from_raw_os_error(number))
}

/// The system's words for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}
