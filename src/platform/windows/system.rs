//! Facts about the system. As in Perl, the user and the group are always 0.

use std::sync::{Mutex, PoisonError};

use windows_sys::Wdk::System::SystemServices::RtlGetVersion;
use windows_sys::Win32::Foundation::FILETIME;
use windows_sys::Win32::System::SystemInformation::{
    ComputerNameDnsHostname, GetComputerNameExW, OSVERSIONINFOW,
};
use windows_sys::Win32::System::Threading::GetSystemTimes;

use super::handle::check;

pub fn real_user() -> u32 {
    0
}

pub fn effective_user() -> u32 {
    0
}

pub fn groups() -> Vec<u32> {
    vec![0]
}

fn version() -> OSVERSIONINFOW {
    let size = size_of::<OSVERSIONINFOW>() as u32;
    let mut version = OSVERSIONINFOW { dwOSVersionInfoSize: size, ..Default::default() };
    // SAFETY: the structure tells its size.
    unsafe { RtlGetVersion(&mut version) };
    version
}

/// The kernel's version, such as `10.0`.
pub fn release() -> String {
    let version = version();
    format!("{}.{}", version.dwMajorVersion, version.dwMinorVersion)
}

/// The system's name, the host's, the kernel's release and version, and the machine's kind.
pub fn identity() -> [String; 5] {
    let (mut host, mut length) = ([0; 256], 256);
    // SAFETY: the buffer holds `length` items.
    let outcome =
        unsafe { GetComputerNameExW(ComputerNameDnsHostname, host.as_mut_ptr(), &mut length) };
    let host = String::from_utf16_lossy(&host[..check(outcome).map_or(0, |()| length as usize)]);
    let machine = match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    };
    let build = format!("Build {}", version().dwBuildNumber);
    ["Windows NT".into(), host, release(), build, machine.into()]
}

/// How many files this process may have open at once.
pub fn open_file_limit() -> u64 {
    1 << 24
}

pub(super) fn ticks(time: FILETIME) -> u64 {
    u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime)
}

/// Windows keeps no load average. This is how many processors were busy since the last look.
pub fn load_average() -> Option<f64> {
    /// A shorter span than this, in ticks, says little.
    const SHORTEST: u64 = 2_000_000;
    /// The idle time and the whole time at the last look, and the answer then.
    static LAST: Mutex<(u64, u64, f64)> = Mutex::new((0, 0, 0.0));
    let [mut idle, mut kernel, mut user] = [FILETIME::default(); 3];
    // SAFETY: the pointers are to structures of the right type.
    check(unsafe { GetSystemTimes(&mut idle, &mut kernel, &mut user) }).ok()?;
    // The kernel's time includes the idle time.
    let (idle, whole) = (ticks(idle), ticks(kernel) + ticks(user));
    let processors = std::thread::available_parallelism().ok()?.get();
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let span = whole.saturating_sub(last.1);
    if span >= SHORTEST * processors as u64 {
        let busy = span.saturating_sub(idle.saturating_sub(last.0));
        *last = (idle, whole, processors as f64 * busy as f64 / span as f64);
    }
    Some(last.2)
}
