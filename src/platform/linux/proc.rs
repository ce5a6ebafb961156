//! What `/proc` tells about this process and its relatives. Without `/proc`, nothing is found.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

/// The first word of one of the lines that describe this process.
fn status_field(name: &str) -> Option<String> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(name))?;
    value.split_whitespace().next().map(str::to_owned)
}

pub fn resident_mebibytes() -> Option<usize> {
    Some(status_field("VmRSS:")?.parse::<usize>().ok()? >> 10)
}

/// Safe beside other threads, unlike the system call, which tells the mask only by changing it.
pub fn umask() -> u32 {
    status_field("Umask:").and_then(|mask| u32::from_str_radix(&mask, 8).ok()).unwrap_or(0o022)
}

/// Whether we were started with a signal ignored, as `nohup` does.
pub fn ignores_signal(signal: i32) -> bool {
    let mask = status_field("SigIgn:").and_then(|mask| u64::from_str_radix(&mask, 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

/// A name by which another process can open one of our open files afresh.
pub fn path_for_others(file: &File) -> String {
    format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd())
}

/// A name by which this process can open one of its open files afresh.
pub fn path_for_self(file: &impl AsRawFd) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Makes this process the parent of any descendant whose own parent ends.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// The live processes below this one.
pub fn descendants() -> Vec<u32> {
    descendants_where(|_| true)
}

/// The live processes below this one that `is_wanted`, and all below those.
pub fn descendants_where(is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes = processes.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    let parents: Vec<(u32, u32)> =
        processes.filter_map(|process| Some((process, parent_of(process)?))).collect();
    let mut found = vec![(std::process::id(), false)];
    let mut next = 0;
    while let Some(&(ancestor, is_taken)) = found.get(next).filter(|_| next <= parents.len()) {
        let children = parents.iter().filter(|&&(_, parent)| parent == ancestor);
        found.extend(children.map(|&(process, _)| (process, is_taken || is_wanted(process))));
        next += 1;
    }
    found.into_iter().filter_map(|(process, is_taken)| is_taken.then_some(process)).collect()
}

/// Whether a process was started with `NAME=VALUE` in its environment.
pub fn has_variable(process: u32, setting: &str) -> bool {
    let environment = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
    environment.split(|&byte| byte == 0).any(|entry| entry == setting.as_bytes())
}

/// The process above this one that holds the lock. Commands get exactly their `ENV`, so no
/// variable can tell a nested build about its parent; the kernel's list of locks does.
pub fn ancestor_holding_lock(directory: &File) -> Option<u32> {
    let inode = format!(":{}", directory.metadata().ok()?.ino());
    let locks = fs::read_to_string("/proc/locks").ok()?;
    let holder = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "FLOCK", _, _, process, file, ..] if file.ends_with(&inode) => {
            process.parse::<u32>().ok()
        }
        _ => None,
    };
    let holders: Vec<u32> = locks.lines().filter_map(holder).collect();
    std::iter::successors(Some(std::os::unix::process::parent_id()), |&process| parent_of(process))
        .find(|process| holders.contains(process))
}

/// The parent of a live process.
fn parent_of(process: u32) -> Option<u32> {
    let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    // The command's name comes first, in parentheses, and may hold anything.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    let is_dead = fields.next()? == "Z";
    fields.next()?.parse().ok().filter(|&parent| parent != 0 && !is_dead)
}
