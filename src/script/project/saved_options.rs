//! `.cons/options`: the values that `--configure` has saved.
//!
//! Each line is `NAME=VALUE`. In a value, `\n`, `\r` and `\\` stand for those characters.

use std::collections::BTreeMap;
use std::io::Write;

use bstr::{BString, ByteSlice};

use crate::graph::{Nodes, path};
use crate::lang::source::Source;
use crate::lang::{Result, Unwind};
use crate::store::disk::{Disk, RealDisk, is_absence, reason};

const FILE: &str = ".cons/options";

pub type SavedOptions = BTreeMap<BString, BString>;

fn location(nodes: &Nodes) -> Vec<u8> {
    path::join(&nodes.absolute_path(nodes.top()), FILE.as_bytes())
}

pub fn read(nodes: &Nodes) -> Result<SavedOptions> {
    let file = location(nodes);
    crate::accesses::note_file(path::as_path(&file));
    let bytes = match std::fs::read(path::as_path(&file)) {
        Ok(bytes) => bytes,
        Err(error) if is_absence(&error) => return Ok(SavedOptions::new()),
        Err(error) => {
            return Err(Unwind::error(format!("can't read \"{FILE}\" ({})", reason(&error))));
        }
    };
    let source = Source::from_file(FILE, &bytes);
    let lines = (1..).zip(source.text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let pair = |(number, line): (usize, &[u8])| {
        let (name, value) = line.split_once_str("=").ok_or_else(|| {
            Unwind::error(format!("line {number} of \"{FILE}\" is not NAME=VALUE"))
                .with_hint("mend the line, or remove the file to restore every default")
        })?;
        let unescape = |part: &[u8]| part.replace(r"\n", "\n").replace(r"\r", "\r");
        Ok((name.into(), bstr::join(r"\", value.split_str(r"\\").map(unescape)).into()))
    };
    lines.map(pair).collect()
}

pub fn write(nodes: &Nodes, options: &SavedOptions) -> Result<()> {
    crate::snapshot::forgo();
    let line = |(name, value): (&BString, &BString)| {
        let value = value.replace(r"\", r"\\").replace("\n", r"\n").replace("\r", r"\r");
        [name.as_bytes(), b"=", &value, b"\n"].concat()
    };
    let (file, text) = (location(nodes), bstr::concat(options.iter().map(line)));
    let replace = |disk: RealDisk| {
        let disk: &dyn Disk = &disk;
        disk.create_directories(path::split(&file).0)?;
        disk.replace(&file, 0o666, |new| new.write_all(&text)).map(drop)
    };
    RealDisk::at_current_directory()
        .and_then(replace)
        .map_err(|error| Unwind::error(format!("can't write \"{FILE}\" ({})\n", reason(&error))))
}
