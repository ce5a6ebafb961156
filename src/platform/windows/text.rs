//! Conversions between the system's UTF-16 and bytes, which is how cons keeps paths.
//!
//! The bytes are WTF-8: UTF-8 that can also hold half of a surrogate pair, so that every name has
//! a spelling. Other bytes come from a script in the system's code page, and are read as such.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::windows::ffi::{OsStrExt as _, OsStringExt as _};
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Globalization::{CP_ACP, MultiByteToWideChar};

pub trait OsStrExt {
    fn from_bytes(bytes: &[u8]) -> &Self;
    fn as_bytes(&self) -> &[u8];
}

pub trait OsStringExt {
    fn from_vec(bytes: Vec<u8>) -> Self;
    fn into_vec(self) -> Vec<u8>;
}

impl OsStrExt for OsStr {
    fn from_bytes(bytes: &[u8]) -> &Self {
        /// The result is borrowed, so each of these rare texts is converted once and kept.
        static CONVERTED: Mutex<BTreeMap<Vec<u8>, &OsStr>> = Mutex::new(BTreeMap::new());
        if let Ok(text) = str::from_utf8(bytes) {
            return text.as_ref();
        }
        let mut converted = CONVERTED.lock().unwrap_or_else(PoisonError::into_inner);
        let convert = || &*OsString::from_vec(bytes.into()).leak();
        converted.entry(bytes.into()).or_insert_with(convert)
    }

    fn as_bytes(&self) -> &[u8] {
        self.as_encoded_bytes()
    }
}

impl OsStringExt for OsString {
    fn from_vec(bytes: Vec<u8>) -> Self {
        Self::from_wide(&decode(&bytes, CP_ACP))
    }

    fn into_vec(self) -> Vec<u8> {
        self.into_encoded_bytes()
    }
}

/// The UTF-16 for bytes that are WTF-8, or else in `code_page`.
pub fn decode(bytes: &[u8], code_page: u32) -> Vec<u16> {
    decode_wtf8(bytes).unwrap_or_else(|| {
        let mut wide = vec![0; bytes.len()];
        let size = i32::try_from(bytes.len()).unwrap_or(i32::MAX);
        // SAFETY: both buffers hold at least `size` items.
        let length = unsafe {
            MultiByteToWideChar(code_page, 0, bytes.as_ptr(), size, wide.as_mut_ptr(), size)
        };
        wide.truncate(length as usize);
        wide
    })
}

fn decode_wtf8(mut bytes: &[u8]) -> Option<Vec<u16>> {
    let mut wide = Vec::with_capacity(bytes.len());
    loop {
        let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        wide.extend(valid.encode_utf16());
        match &bytes[valid.len()..] {
            [] => return Some(wide),
            [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, rest @ ..] => {
                wide.push(0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F));
                bytes = rest;
            }
            _ => return None,
        }
    }
}

/// A name as a system call takes it.
pub fn terminated(name: impl AsRef<OsStr>) -> Vec<u16> {
    name.as_ref().encode_wide().chain([0]).collect()
}
