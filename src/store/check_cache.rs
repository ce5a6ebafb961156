//! Caches the results of configure checks in `.cons/checks/`, one file for each check.
//!
//! An entry lists the paths that it depends on, and ends with a hash of itself and of their file
//! stamps. So one comparison detects both a changed file and a damaged entry. Beside it, a
//! `.txt` file keeps the check's commands and output, from which `.cons/checks.log` is put together.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Output;
use std::time::SystemTime;

use bstr::ByteSlice;

use super::Digest;
use crate::graph::path;
use crate::platform::{MetadataExt, file};

const MAGIC: &[u8] = b"cons check 1\n";

/// A command with all that it printed, for the log.
pub fn transcript(line: &[u8], output: &Output) -> Vec<u8> {
    let ending = (!output.status.success()).then(|| output.status.to_string().into_bytes());
    let parts = [&output.stdout, &output.stderr].into_iter().chain(&ending);
    let lines = parts.flat_map(|part| part.lines()).map(|line| [line, b"\n"].concat());
    [b"$ ", line, b"\n", &bstr::concat(lines)].concat()
}

fn read(file: &Path) -> std::io::Result<Vec<u8>> {
    std::fs::read(crate::snapshot::noted(file))
}

pub struct CheckCache {
    top: PathBuf,
    /// A file written after this may not be the one that the check saw.
    began: SystemTime,
}

impl CheckCache {
    /// Call this before the check runs.
    pub fn new(top: Vec<u8>) -> Self {
        Self { top: path::as_path(&top).into(), began: SystemTime::now() }
    }

    fn directory(&self) -> PathBuf {
        self.top.join(".cons/checks")
    }

    pub fn get(&self, key: Digest) -> Option<bool> {
        let text = read(&self.directory().join(key.to_string())).ok()?;
        let (body, checksum) = text.split_last_chunk()?;
        let (&passed, paths) = body.strip_prefix(MAGIC)?.split_first()?;
        (self.checksum(body, paths)? == Digest(*checksum)).then_some(passed == b'1')
    }

    /// What a cached check did when it ran.
    pub fn transcript(&self, key: Digest) -> Vec<u8> {
        read(&self.directory().join(format!("{key}.txt"))).unwrap_or_default()
    }

    /// Saves a result. A failure only means that the check runs again, so it is not reported.
    pub fn put(&self, key: Digest, passed: bool, paths: &BTreeSet<Vec<u8>>, transcript: &[u8]) {
        let paths = bstr::join("\0", paths);
        let body = [MAGIC, &[b'0' + u8::from(passed)], &paths].concat();
        let Some(checksum) = self.checksum(&body, &paths) else { return };
        let _ = self.write(&format!("checks/{key}.txt"), transcript);
        let _ = self.write(&format!("checks/{key}"), &[&body[..], &checksum.0].concat());
    }

    /// A run whose checks were all cached leaves the log as it is.
    pub fn save_log(&self, text: &[u8]) {
        if read(&self.top.join(".cons/checks.log")).ok().as_deref() != Some(text) {
            let _ = self.write("checks.log", text);
        }
    }

    /// Writes a file in `.cons/`.
    fn write(&self, name: &str, bytes: &[u8]) -> std::io::Result<()> {
        crate::snapshot::forgo();
        let ignore_file = self.top.join(".cons/.gitignore");
        std::fs::create_dir_all(self.directory())?;
        if !ignore_file.exists() {
            std::fs::write(ignore_file, "*\n")?;
        }
        std::fs::write(self.top.join(".cons").join(name), bytes)
    }

    /// Hashes an entry with its files' stamps. `None` if a file is too new for its stamp to be
    /// trusted.
    fn checksum(&self, body: &[u8], paths: &[u8]) -> Option<Digest> {
        let began = self.began.duration_since(SystemTime::UNIX_EPOCH).ok()?;
        let mut bytes = body.to_vec();
        for name in paths.split_str("\0").filter(|name| !name.is_empty()) {
            let file = self.top.join(path::as_path(name));
            crate::accesses::note_file(&file);
            if let Ok(file) = file::status(file) {
                if (file.ctime(), file.ctime_nsec())
                    > (began.as_secs() as i64, began.subsec_nanos().into())
                {
                    return None;
                }
                let stamp = [
                    file.len() as i64,
                    file.ino() as i64,
                    file.mtime(),
                    file.mtime_nsec(),
                    file.ctime(),
                    file.ctime_nsec(),
                ];
                bytes.extend(stamp.iter().flat_map(|number| number.to_le_bytes()));
            }
            bytes.push(0);
        }
        Some(Digest::fast(&bytes))
    }
}
