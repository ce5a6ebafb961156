//! Byte strings that are cheap to copy.

use std::borrow::Borrow;
use std::ffi::OsStr;
use std::fmt;
use std::ops::Deref;
use std::path::Path;
use std::rc::Rc;

use bstr::ByteSlice;
use smallvec::SmallVec;

use crate::platform::OsStrExt;

/// A string of bytes, shared until one of its holders changes it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text(Rc<Buffer>);

/// The bytes of a [`Text`]. Most are few, and share one allocation with the reference count.
pub type Buffer = SmallVec<[u8; INLINE_BYTES]>;
const INLINE_BYTES: usize = 32;

/// Perl's `\s`, which unlike Rust's ASCII whitespace includes the vertical tab.
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

impl Text {
    pub fn to_mut(&mut self) -> &mut Buffer {
        // A buffer's own `clone` would copy byte by byte.
        if Rc::strong_count(&self.0) > 1 {
            *self = Self::from(&self[..]);
        }
        Rc::make_mut(&mut self.0)
    }

    pub fn as_os_str(&self) -> &OsStr {
        OsStr::from_bytes(self)
    }

    pub fn as_path(&self) -> &Path {
        Path::new(self.as_os_str())
    }
}

impl Deref for Text {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Borrow<[u8]> for Text {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl AsRef<[u8]> for Text {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl From<Vec<u8>> for Text {
    fn from(bytes: Vec<u8>) -> Self {
        if bytes.len() <= INLINE_BYTES {
            return bytes[..].into();
        }
        Self(Rc::new(Buffer::from_vec(bytes)))
    }
}

impl From<&[u8]> for Text {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        Self(Rc::new(Buffer::from_slice(bytes)))
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<&OsStr> for Text {
    fn from(text: &OsStr) -> Self {
        text.as_bytes().into()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self.as_bstr(), formatter)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self.as_bstr(), formatter)
    }
}
