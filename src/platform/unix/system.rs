//! Facts about the system, and about who this process runs as.

use rustix::process::{Resource, geteuid, getrlimit, getuid};

pub fn real_user() -> u32 {
    getuid().as_raw()
}

pub fn effective_user() -> u32 {
    geteuid().as_raw()
}

/// The real group, the effective one, and the others that this process belongs to.
pub fn groups() -> Vec<u32> {
    let others = rustix::process::getgroups().unwrap_or_default();
    let own = [rustix::process::getgid(), rustix::process::getegid()];
    own.into_iter().chain(others).map(|group| group.as_raw()).collect()
}

/// The kernel's version, as `uname -r` prints it.
pub fn release() -> String {
    rustix::system::uname().release().to_string_lossy().into_owned()
}

/// The system's name, the host's, the kernel's release and version, and the machine's kind.
pub fn identity() -> [String; 5] {
    let names = rustix::system::uname();
    [names.sysname(), names.nodename(), names.release(), names.version(), names.machine()]
        .map(|name| name.to_string_lossy().into_owned())
}

/// How many files this process may have open at once.
pub fn open_file_limit() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// How many processes have wanted to run, on average, over the last minute.
#[expect(unsafe_code, reason = "no safe crate offers this call")]
pub fn load_average() -> Option<f64> {
    let mut load = 0.0;
    // SAFETY: there is room for the one figure that is asked for.
    (unsafe { libc::getloadavg(&mut load, 1) } == 1).then_some(load)
}
