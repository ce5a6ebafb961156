//! A jobserver's tokens, which GNU make keeps in a named semaphore on Windows.

use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};

use bstr::ByteSlice;
use windows_sys::Win32::Foundation::WAIT_OBJECT_0;
use windows_sys::Win32::System::Threading::{
    CreateSemaphoreW, INFINITE, OpenSemaphoreW, ReleaseSemaphore, SEMAPHORE_MODIFY_STATE,
    SYNCHRONIZATION_SYNCHRONIZE, WaitForMultipleObjects, WaitForSingleObject,
};

use super::handle::owned;
use super::text;

/// A semaphore's tokens have no value, so each is given this one.
const TOKEN: u8 = b'+';

#[derive(Debug)]
pub struct TokenPool {
    semaphore: OwnedHandle,
    name: String,
}

impl TokenPool {
    pub fn filled(tokens: usize) -> Option<Self> {
        let name = format!("cons_semaphore_{}_{:x}", std::process::id(), fastrand::u64(..));
        let (wide, tokens) = (text::terminated(&name), tokens.try_into().ok()?);
        // SAFETY: the name ends with a zero, and the new handle is ours.
        let semaphore = unsafe { owned(CreateSemaphoreW(null(), tokens, i32::MAX, wide.as_ptr())) };
        Some(Self { semaphore: semaphore.ok()?, name })
    }

    /// Opens the pool that `--jobserver-auth` names.
    pub fn join(address: &[u8]) -> Option<Self> {
        let name = address.to_str().ok()?.to_owned();
        let wide = text::terminated(&name);
        let access = SYNCHRONIZATION_SYNCHRONIZE | SEMAPHORE_MODIFY_STATE;
        // SAFETY: the name ends with a zero, and the new handle is ours.
        let semaphore = unsafe { owned(OpenSemaphoreW(access, 0, wide.as_ptr())) };
        Some(Self { semaphore: semaphore.ok()?, name })
    }

    /// What to tell a client in `--jobserver-auth`.
    pub fn address(&self) -> String {
        self.name.clone()
    }

    /// A client opens the semaphore by itself.
    pub fn shell_opening(&self) -> Option<String> {
        None
    }

    pub fn try_take(&self) -> Option<u8> {
        // SAFETY: the handle is open.
        let outcome = unsafe { WaitForSingleObject(self.semaphore.as_raw_handle(), 0) };
        (outcome == WAIT_OBJECT_0).then_some(TOKEN)
    }

    pub fn give_back(&self, _token: u8) {
        // SAFETY: the handle is open, and the last argument is optional.
        unsafe { ReleaseSemaphore(self.semaphore.as_raw_handle(), 1, null_mut()) };
    }

    /// Returns when one of the pools may have a token.
    pub fn wait_for_either(pools: [&Self; 2]) {
        let handles = pools.map(|pool| pool.semaphore.as_raw_handle());
        // SAFETY: the array holds two open handles.
        let outcome = unsafe { WaitForMultipleObjects(2, handles.as_ptr(), 0, INFINITE) };
        // Waiting takes the token, and only the caller can keep count of it.
        if let Some(pool) = pools.get((outcome - WAIT_OBJECT_0) as usize) {
            pool.give_back(TOKEN);
        }
    }
}
