//! The answers of configure checks, in `.cons/checks/`: one file for each question.
//!
//! An answer lists the paths that it depends on, and ends with a hash of itself and of their
//! identities. So one comparison finds both a changed file and a damaged answer.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::SystemTime;

use bstr::ByteSlice;

use super::Digest;
use crate::graph::path;

const MAGIC: &[u8] = b"cons check 1\n";

pub struct Answers {
    top: PathBuf,
    /// A file written after this may not be the one that the check saw.
    began: SystemTime,
}

impl Answers {
    /// Call this before the check runs.
    pub fn new(top: Vec<u8>) -> Self {
        Self { top: path::as_path(&top).into(), began: SystemTime::now() }
    }

    fn directory(&self) -> PathBuf {
        self.top.join(".cons/checks")
    }

    pub fn recall(&self, question: Digest) -> Option<bool> {
        let text = std::fs::read(self.directory().join(question.to_string())).ok()?;
        let (body, seal) = text.split_last_chunk()?;
        let (&answer, paths) = body.strip_prefix(MAGIC)?.split_first()?;
        (self.seal(body, paths)? == Digest(*seal)).then_some(answer == b'1')
    }

    /// An answer that can't be kept only costs the check again, so no failure is reported.
    pub fn remember(&self, question: Digest, answer: bool, paths: &BTreeSet<Vec<u8>>) {
        let paths = bstr::join("\0", paths);
        let body = [MAGIC, &[b'0' + u8::from(answer)], &paths].concat();
        let Some(seal) = self.seal(&body, &paths) else { return };
        let directory = self.directory();
        let _ = std::fs::create_dir_all(&directory)
            .and_then(|()| std::fs::write(directory.join(".gitignore"), "*\n"))
            .and_then(|()| {
                std::fs::write(directory.join(question.to_string()), [&body[..], &seal.0].concat())
            });
    }

    /// `None` if a file is too new to vouch for.
    fn seal(&self, body: &[u8], paths: &[u8]) -> Option<Digest> {
        let began = self.began.duration_since(SystemTime::UNIX_EPOCH).ok()?;
        let mut bytes = body.to_vec();
        for name in paths.split_str("\0").filter(|name| !name.is_empty()) {
            let file = self.top.join(path::as_path(name));
            crate::accesses::note_file(&file);
            if let Ok(file) = file.metadata() {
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
