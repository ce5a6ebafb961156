//! The error numbers that scripts see in `$!`. They are the C runtime's, as in Perl, while
//! `io::Error` holds the system's own codes.

use std::fmt;
use std::io::{self, ErrorKind};

use windows_sys::Win32::Foundation::{
    ERROR_BAD_EXE_FORMAT, ERROR_INVALID_HANDLE, ERROR_LOCK_VIOLATION, ERROR_SHARING_VIOLATION,
};

use super::handle::code_of;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(i32, ErrorKind, &'static str);

macro_rules! errors {
    ($($name:ident = $number:literal $kind:ident $text:literal,)*) => {
        impl Errno {
            $(pub const $name: Self = Self($number, ErrorKind::$kind, $text);)*
            const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

errors! {
    NOENT = 2 NotFound "No such file or directory",
    INTR = 4 Interrupted "Interrupted function call",
    TOOBIG = 7 ArgumentListTooLong "Arg list too long",
    NOEXEC = 8 Other "Exec format error",
    BADF = 9 Other "Bad file descriptor",
    CHILD = 10 Other "No child processes",
    NOMEM = 12 OutOfMemory "Not enough space",
    ACCESS = 13 PermissionDenied "Permission denied",
    EXIST = 17 AlreadyExists "File exists",
    XDEV = 18 CrossesDevices "Improper link",
    NOTDIR = 20 NotADirectory "Not a directory",
    ISDIR = 21 IsADirectory "Is a directory",
    INVAL = 22 InvalidInput "Invalid argument",
    FBIG = 27 FileTooLarge "File too large",
    NOSPC = 28 StorageFull "No space left on device",
    SPIPE = 29 NotSeekable "Invalid seek",
    ROFS = 30 ReadOnlyFilesystem "Read-only file system",
    PIPE = 32 BrokenPipe "Broken pipe",
    NOTEMPTY = 41 DirectoryNotEmpty "Directory not empty",
}

impl Errno {
    pub fn raw_os_error(self) -> i32 {
        self.0
    }

    fn of_kind(kind: ErrorKind) -> Option<Self> {
        Self::ALL.iter().copied().find(|it| it.1 == kind && kind != ErrorKind::Other)
    }
}

impl fmt::Display for Errno {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.2)
    }
}

impl std::error::Error for Errno {}

impl From<Errno> for io::Error {
    fn from(error: Errno) -> Self {
        Self::new(error.1, error)
    }
}

pub fn number_of(error: &io::Error) -> Option<i32> {
    let own = error.get_ref().and_then(|inner| inner.downcast_ref().copied());
    let errno = own.or_else(|| match code_of(error) {
        ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION => Some(Errno::ACCESS),
        ERROR_INVALID_HANDLE => Some(Errno::BADF),
        ERROR_BAD_EXE_FORMAT => Some(Errno::NOEXEC),
        _ => Errno::of_kind(error.kind()),
    });
    errno.map(Errno::raw_os_error)
}

pub fn describe(number: i32) -> String {
    Errno::ALL.iter().find(|it| it.0 == number).map_or("Unknown error", |it| it.2).into()
}

/// The words for an error, without its number. They are the same as on Unix where it has the like.
pub fn reason(error: &io::Error) -> String {
    if let Some(errno) = error.raw_os_error().and_then(|_| Errno::of_kind(error.kind())) {
        return errno.to_string();
    }
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).trim_end_matches('.').to_owned()
}
