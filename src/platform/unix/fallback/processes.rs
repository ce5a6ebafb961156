//! What `ps` and `getrusage` tell about processes.

use std::process::{Command, Stdio};

use bstr::ByteSlice;

/// The most that it has been, since POSIX doesn't tell the present size.
#[expect(unsafe_code, reason = "no safe crate offers this call")]
pub fn resident_mebibytes() -> Option<usize> {
    // SAFETY: the structure is plain data, and the call only fills it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0).then_some(usage)
    };
    // macOS counts bytes, and the others count kibibytes.
    Some(usage?.ru_maxrss as usize >> if cfg!(target_os = "macos") { 20 } else { 10 })
}

/// Each process but `ps` itself, with the rest of its line. The first column must be the id.
fn ps(arguments: &[&str]) -> Vec<(u32, Vec<u8>)> {
    let mut command = Command::new("/bin/ps");
    command.args(arguments).env_clear().stdin(Stdio::null()).stderr(Stdio::null());
    let Ok(child) = command.stdout(Stdio::piped()).spawn() else { return Vec::new() };
    let own = child.id();
    let listing = child.wait_with_output().map(|output| output.stdout).unwrap_or_default();
    let row = |line: &[u8]| {
        let (id, rest) = line.trim_ascii_start().split_once_str(" ")?;
        Some((number(id).filter(|&id| id != own)?, rest.to_vec()))
    };
    listing.lines().filter_map(row).collect()
}

fn number(digits: &[u8]) -> Option<u32> {
    digits.to_str().ok()?.parse().ok()
}

/// Each live process, with its parent.
pub fn parents() -> Vec<(u32, u32)> {
    let live = |(process, rest): (u32, Vec<u8>)| match rest.fields().collect::<Vec<_>>()[..] {
        [parent, state] if !state.starts_with(b"Z") => Some((process, number(parent)?)),
        _ => None,
    };
    ps(&["-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="]).into_iter().filter_map(live).collect()
}

/// The user's processes that were started with `NAME=VALUE` in their environment. An orphan is no
/// descendant of ours here, so the value must be one that no other build uses.
pub fn having_variable(setting: &str) -> Vec<u32> {
    let mut rows = ps(&["xeww", "-o", "pid=", "-o", "command="]);
    rows.retain(|(_, line)| line.fields().any(|word| word == setting.as_bytes()));
    rows.into_iter().map(|(process, _)| process).collect()
}
