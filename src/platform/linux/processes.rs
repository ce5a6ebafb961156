//! What `/proc` tells about processes. Without `/proc`, nothing is found.

use std::fs;

use crate::platform::proc::descendants;

pub fn resident_mebibytes() -> Option<usize> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(value.split_whitespace().next()?.parse::<usize>().ok()? >> 10)
}

pub(super) fn all() -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// Each live process, with its parent.
pub fn parents() -> Vec<(u32, u32)> {
    all().filter_map(|process| Some((process, parent_of(process)?))).collect()
}

/// The parent of a live process.
pub(super) fn parent_of(process: u32) -> Option<u32> {
    let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    // The command's name comes first, in parentheses, and may hold anything.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    let is_dead = fields.next()? == "Z";
    fields.next()?.parse().ok().filter(|&parent| parent != 0 && !is_dead)
}

/// The processes of ours that were started with `NAME=VALUE` in their environment.
pub fn having_variable(setting: &str) -> Vec<u32> {
    let has_it = |process: &u32| {
        let environment = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
        environment.split(|&byte| byte == 0).any(|entry| entry == setting.as_bytes())
    };
    descendants().into_iter().filter(has_it).collect()
}
