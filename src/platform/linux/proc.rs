//! What `/proc` tells about this process and its relatives. Without `/proc`, nothing is found.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Mode, OFlags};
use rustix::io::FdFlags;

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

/// How many processes have wanted to run, on average, over the last minute.
pub fn load_average() -> Option<f64> {
    fs::read_to_string("/proc/loadavg").ok()?.split_whitespace().next()?.parse().ok()
}

/// A name by which another process can open one of our open files afresh.
pub fn path_for_others(file: &File) -> String {
    format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd())
}

/// A name by which this process can open one of its open files afresh.
pub fn path_for_self(file: &impl AsRawFd) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

fn processes() -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// The live processes below this one.
pub fn descendants() -> Vec<u32> {
    let mut found = with_descendants(&[std::process::id()]);
    found.retain(|&process| process != std::process::id());
    found
}

/// The live processes below this one that `is_wanted`, and all below those.
pub fn descendants_where(is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
    let mut roots = descendants();
    roots.retain(|&process| is_wanted(process));
    with_descendants(&roots)
}

/// Whether a process was started with `NAME=VALUE` in its environment.
pub fn has_variable(process: u32, setting: &str) -> bool {
    let environment = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
    environment.split(|&byte| byte == 0).any(|entry| entry == setting.as_bytes())
}

/// The live processes that are among `roots` or below them.
pub fn with_descendants(roots: &[u32]) -> Vec<u32> {
    let mut others: Vec<(u32, u32)> =
        processes().filter_map(|process| Some((process, parent_of(process)?))).collect();
    let mut found = Vec::new();
    loop {
        let belongs = |(process, parent): &mut (u32, u32)| {
            roots.contains(process) || roots.contains(parent) || found.contains(parent)
        };
        let next: Vec<u32> = others.extract_if(.., belongs).map(|(process, _)| process).collect();
        if next.is_empty() {
            return found;
        }
        found.extend(next);
    }
}

/// Marks a directory as opened by [`open_for_heirs`]. It means nothing else for a directory.
const HEIR_MARK: OFlags = OFlags::APPEND;

/// Opens a directory so that every process that we start inherits it, and any lock on it.
pub fn open_for_heirs(directory: &str) -> io::Result<File> {
    /// Above the descriptors that shell scripts and the jobserver use.
    const LOWEST: i32 = 20;
    let opened = rustix::fs::open(directory, HEIR_MARK | OFlags::DIRECTORY, Mode::empty())?;
    let moved = rustix::io::fcntl_dupfd_cloexec(&opened, LOWEST).unwrap_or(opened);
    rustix::io::fcntl_setfd(&moved, FdFlags::empty())?;
    Ok(moved.into())
}

/// The processes that hold the lock on a directory from [`open_for_heirs`], if its owner is dead.
pub fn heirs_of_lock(directory: &File) -> Vec<u32> {
    let Ok(wanted) = directory.metadata() else { return Vec::new() };
    let owner_by = |process: u32| {
        let mut descriptors = fs::read_dir(format!("/proc/{process}/fd")).ok()?.flatten();
        descriptors.find_map(|entry| {
            let number = entry.file_name();
            let info = format!("/proc/{process}/fdinfo/{}", number.display());
            let info = fs::read_to_string(info).ok()?;
            let field = |name| info.lines().find_map(|line| line.strip_prefix(name));
            let owner = flock_owner(field("lock:")?, wanted.ino())?;
            let flags = u32::from_str_radix(field("flags:")?.trim(), 8).ok()?;
            let is_ours = flags & HEIR_MARK.bits() != 0;
            (is_ours && fs::metadata(entry.path()).ok()?.dev() == wanted.dev()).then_some(owner)
        })
    };
    if lock_owners(directory).into_iter().any(|owner| owner_by(owner).is_some()) {
        return Vec::new();
    }
    let holders: Vec<_> = processes().filter_map(|it| Some((it, owner_by(it)?))).collect();
    if holders.iter().any(|(holder, owner)| holder == owner) {
        return Vec::new();
    }
    holders.into_iter().map(|(holder, _)| holder).collect()
}

/// Who took the lock that a line of the kernel's describes, if it is on this inode.
fn flock_owner(line: &str, inode: u64) -> Option<u32> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "FLOCK", _, _, process, file, ..] if file.ends_with(&format!(":{inode}")) => {
            process.parse().ok()
        }
        _ => None,
    }
}

fn lock_owners(directory: &File) -> Vec<u32> {
    let Ok(directory) = directory.metadata() else { return Vec::new() };
    let locks = fs::read_to_string("/proc/locks").unwrap_or_default();
    locks.lines().filter_map(|line| flock_owner(line, directory.ino())).collect()
}

/// The process above this one that holds the lock. Commands get exactly their `ENV`, so no
/// variable can tell a nested build about its parent; the kernel's list of locks does.
pub fn ancestor_holding_lock(directory: &File) -> Option<u32> {
    let holders = lock_owners(directory);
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
