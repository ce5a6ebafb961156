//! A product's permissions as a cache keeps them, apart from the umask of whoever built it.

use std::sync::LazyLock;

use crate::platform::file;

/// Marks permissions that the builder's umask forbids, which the command must have set itself.
const EXPLICIT: u16 = 0o1000;

/// Read at the first job, when the scripts have had their chance to change it.
static UMASK: LazyLock<u16> = LazyLock::new(|| file::umask() as u16);

/// What to store for a product that has these permissions.
pub fn to_stored(permissions: u16) -> u16 {
    let permissions = permissions & 0o777;
    if permissions & *UMASK != 0 {
        return permissions | EXPLICIT;
    }
    let usual = [0o666, 0o777].into_iter().find(|usual| usual & !*UMASK == permissions);
    usual.unwrap_or(permissions)
}

/// The permissions that building the product here would give it.
pub fn from_stored(stored: u16) -> u16 {
    let mask = if stored & EXPLICIT == 0 { *UMASK } else { 0 };
    stored & 0o777 & !mask
}
