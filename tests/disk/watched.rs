//! A disk that logs each call with its path, and can fail or crash at a chosen write.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cons_build::testing::{Disk, RealDisk, StatResult};
use rustix::io::Errno;
use rustix::process::{Signal, getpid, kill_process};

use crate::support::process::Outcome;
use crate::support::tree::Tree;

pub const LOG_VARIABLE: &str = "CONS_TEST_LOG";
const FAULT_VARIABLE: &str = "CONS_TEST_FAULT";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// This call alone fails, having done nothing.
    Refusal,
    /// This write stops halfway, and every later call that needs room fails.
    FullDisk,
    CrashBefore,
    /// Half of a write is done.
    CrashDuring,
}

pub const FAULTS: [Fault; 4] =
    [Fault::Refusal, Fault::FullDisk, Fault::CrashBefore, Fault::CrashDuring];

#[derive(Debug)]
pub struct Call {
    pub verb: String,
    /// Empty for a call on an open file.
    pub path: String,
}

impl Call {
    pub fn is_write(&self) -> bool {
        !["stat", "stat_link", "open", "read_directory", "read_link", "real_path"]
            .contains(&&*self.verb)
    }
}

/// Runs cons on a watched disk, with a fault at the write of the given number.
pub fn cons(
    tree: &Tree,
    arguments: &[&str],
    fault: Option<(Fault, usize)>,
) -> (Outcome, Vec<Call>) {
    let mut command = tree.command(std::env::current_exe().unwrap().to_str().unwrap());
    command.args(arguments).env(LOG_VARIABLE, tree.path("../calls"));
    command.envs(fault.map(|(fault, number)| (FAULT_VARIABLE, format!("{fault:?} {number}"))));
    let outcome = tree.run(&mut command);
    let parse = |line: &str| {
        let (verb, path) = line.split_once(' ').unwrap();
        Call { verb: verb.into(), path: path.trim_start_matches("./").into() }
    };
    (outcome, tree.read("../calls").lines().map(parse).collect())
}

pub struct WatchedDisk {
    real: RealDisk,
    log: File,
    fault: Option<(Fault, usize)>,
    writes: AtomicUsize,
}

impl WatchedDisk {
    pub fn around(real: RealDisk) -> Arc<dyn Disk> {
        let log = File::create(std::env::var_os(LOG_VARIABLE).unwrap()).unwrap();
        let fault = std::env::var(FAULT_VARIABLE).ok().map(|text| {
            let (name, number) = text.split_once(' ').unwrap();
            let fault = FAULTS.into_iter().find(|fault| format!("{fault:?}") == name);
            (fault.unwrap(), number.parse().unwrap())
        });
        Arc::new(Self { real, log, fault, writes: AtomicUsize::new(0) })
    }

    fn note(&self, verb: &str, path: &[u8]) -> &RealDisk {
        (&self.log).write_all(&[verb.as_bytes(), b" ", path, b"\n"].concat()).unwrap();
        &self.real
    }

    /// Makes a call that changes the disk. `call` is told whether to stop halfway, if it can.
    fn write<T>(
        &self,
        verb: &str,
        path: &[u8],
        call: impl FnOnce(bool) -> io::Result<T>,
    ) -> io::Result<T> {
        self.note(verb, path);
        let number = self.writes.fetch_add(1, Ordering::SeqCst);
        match self.fault {
            Some((Fault::Refusal, at)) if number == at => {}
            Some((Fault::FullDisk, at)) if number == at && verb == "write" => drop(call(true)),
            Some((Fault::FullDisk, at)) if number >= at && verb != "remove" => {}
            Some((Fault::CrashBefore, at)) if number == at => kill_process(getpid(), Signal::KILL)?,
            Some((Fault::CrashDuring, at)) if number == at => {
                drop(call(true));
                kill_process(getpid(), Signal::KILL)?;
            }
            _ => return call(false),
        }
        Err(Errno::NOSPC.into())
    }
}

impl Disk for WatchedDisk {
    fn stat(&self, path: &[u8]) -> StatResult {
        self.note("stat", path).stat(path)
    }

    fn stat_link(&self, path: &[u8]) -> StatResult {
        self.note("stat_link", path).stat_link(path)
    }

    fn stat_each(
        &self,
        directory: &[u8],
        names: &mut dyn Iterator<Item = &CStr>,
    ) -> Vec<StatResult> {
        let mut names = names.inspect(|name| {
            self.note("stat", &[directory, b"/", name.to_bytes()].concat());
        });
        self.real.stat_each(directory, &mut names)
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        self.note("open", path).open(path)
    }

    fn open_for_update(&self, path: &[u8]) -> io::Result<File> {
        self.write("update", path, |_| self.real.open_for_update(path))
    }

    fn create(&self, path: &[u8], permissions: u16) -> io::Result<File> {
        self.write("create", path, |_| self.real.create(path, permissions))
    }

    fn write_at(&self, file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        // Writing over part of the first sector needs no room, and is done whole or not at all.
        let is_atomic = offset + bytes.len() as u64 <= file.metadata()?.len().min(512);
        let cut_length = if is_atomic { 0 } else { bytes.len() / 2 };
        self.write("write", b"", |is_cut| {
            let length = if is_cut { cut_length } else { bytes.len() };
            self.real.write_at(file, &bytes[..length], offset)
        })
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        self.write("sync", b"", |_| self.real.sync(file))
    }

    fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.write("rename", to, |_| self.real.rename(from, to))
    }

    fn remove(&self, path: &[u8]) -> io::Result<()> {
        self.write("remove", path, |_| self.real.remove(path))
    }

    fn link(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.write("link", to, |_| self.real.link(from, to))
    }

    fn create_directory(&self, path: &[u8]) -> io::Result<()> {
        self.write("mkdir", path, |_| self.real.create_directory(path))
    }

    fn remove_directory(&self, path: &[u8]) -> io::Result<()> {
        self.write("rmdir", path, |_| self.real.remove_directory(path))
    }

    fn read_directory(&self, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        self.note("read_directory", path).read_directory(path)
    }

    fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        self.note("read_link", path).read_link(path)
    }

    fn real_path(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        self.note("real_path", path).real_path(path)
    }
}
