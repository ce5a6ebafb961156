//! One directory's `.consign` file, which holds exactly what GNU Cons would write there.

use std::io::Write;

use bstr::ByteSlice;

use super::disk::{Disk, is_absence};
use super::names::Names;
use super::{Digest, NameId, WriteError};
use crate::graph::{Table, path};
use crate::platform::conventions::LINE_END;

pub const FILE_NAME: &[u8] = b".consign";
/// For a line with no time, which holds whatever time its file has. Trees have such lines for
/// products that are checked in.
pub const ANY_TIME: i64 = i64::MIN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The file's modification time in seconds, or [`ANY_TIME`].
    pub modified: i64,
    /// `None` for a source.
    pub build: Option<Digest>,
    pub content: Option<Digest>,
}

#[derive(Default)]
pub struct Consign {
    names: Names,
    entries: Table<NameId, Option<Entry>>,
    changed: Vec<NameId>,
    /// Whether a product's entry changed. Entries for sources are only an optimization.
    has_changed_product: bool,
    is_damaged: bool,
}

impl Consign {
    pub fn load(disk: &dyn Disk, directory: &[u8]) -> Self {
        match disk.read(&path::join(directory, FILE_NAME)) {
            Ok(text) => Self::parse(&text),
            Err(error) => Self { is_damaged: !is_absence(&error), ..Self::default() },
        }
    }

    /// Keeps every line that makes sense.
    pub fn parse(text: &[u8]) -> Self {
        let lines = memchr::memchr_iter(b'\n', text).count();
        let mut consign = Self { names: Names::with_capacity(lines), ..Self::default() };
        for line in text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text).lines() {
            match parse_line(line) {
                // A file name cannot contain a slash, so a slash encodes a line break in a name.
                Some((name, entry)) if name.contains(&b'/') => {
                    consign.insert(&name.replace("/", "\n"), Some(entry));
                }
                Some((name, entry)) => drop(consign.insert(name, Some(entry))),
                None => consign.is_damaged |= !line.is_empty(),
            }
        }
        consign
    }

    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    pub fn has_changed_product(&self) -> bool {
        self.has_changed_product
    }

    pub fn get(&self, name: &[u8]) -> Option<Entry> {
        self.entries[self.names.find(name)?]
    }

    pub fn products(&self) -> impl Iterator<Item = &[u8]> {
        let built = self.entries.iter().filter(|(_, it)| it.is_some_and(|it| it.build.is_some()));
        built.map(|(id, _)| self.names.get(id))
    }

    /// Sets or removes an entry.
    pub fn set(&mut self, name: &[u8], entry: Option<Entry>) {
        let before = self.get(name);
        if before != entry {
            let build = |entry: Option<Entry>| entry.and_then(|entry| entry.build);
            self.has_changed_product |= build(before).or(build(entry)).is_some();
            let id = self.insert(name, entry);
            self.changed.push(id);
        }
    }

    fn insert(&mut self, name: &[u8], entry: Option<Entry>) -> NameId {
        let id = self.names.find(name).unwrap_or_else(|| self.names.add(name));
        *self.entries.slot(id) = entry;
        id
    }

    pub fn needs_saving(&self) -> bool {
        !self.changed.is_empty() || self.is_damaged
    }

    /// Writes the changes. The file is read again first, since a nested build
    /// of another tree may share the directory.
    pub fn save(&self, disk: &dyn Disk, directory: &[u8]) -> Result<(), WriteError> {
        let mut merged = Self::load(disk, directory);
        for &id in &self.changed {
            merged.insert(self.names.get(id), self.entries[id]);
        }
        let (path, text) = (path::join(directory, FILE_NAME), merged.to_text());
        let outcome = if text.is_empty() {
            disk.remove_if_present(&path)
        } else {
            disk.replace(&path, 0o666, |file| disk.write_at(file, &text, 0)).map(drop)
        };
        outcome.map_err(|cause| WriteError { path: path.into(), cause })
    }

    pub fn to_text(&self) -> Vec<u8> {
        let mut text = Vec::new();
        for (id, entry) in self.entries.iter() {
            let Some(Entry { modified, build, content }) = entry else { continue };
            text.extend(
                self.names.get(id).iter().map(|&byte| if byte == b'\n' { b'/' } else { byte }),
            );
            // Writing to a vector cannot fail.
            let _ = match *modified {
                ANY_TIME => write!(text, ": "),
                modified => write!(text, ":{modified} "),
            };
            match build {
                Some(signature) => text.extend(signature.hex()),
                None => text.push(b'-'),
            }
            if let Some(signature) = content {
                text.push(b' ');
                text.extend(signature.hex());
            }
            text.extend(LINE_END.bytes());
        }
        text
    }
}

fn parse_line(line: &[u8]) -> Option<(&[u8], Entry)> {
    let colon = line.rfind_byte(b':').filter(|&colon| colon > 0)?;
    let fields = &line[colon + 1..];
    let (time, signatures) = fields.split_at(fields.iter().position(|&byte| byte == b' ')?);
    let (build, rest) = match &signatures[1..] {
        [b'-', rest @ ..] => (None, rest),
        both => (Some(Digest::from_hex(both.get(..32)?)?), &both[32..]),
    };
    let content = match rest.trim_ascii() {
        b"" => None,
        hex => Some(Digest::from_hex(hex)?),
    };
    let modified =
        if time.is_empty() { ANY_TIME } else { str::from_utf8(time).ok()?.parse().ok()? };
    Some((&line[..colon], Entry { modified, build, content }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str, kept: &str, is_damaged: bool) {
        let sum = "0123456789abcdef0123456789abcdef";
        let consign = Consign::parse(text.replace("SUM", sum).as_bytes());
        assert_eq!(consign.to_text().as_bstr(), kept.replace("SUM", sum).replace('\n', LINE_END));
        assert_eq!(consign.is_damaged(), is_damaged);
    }

    #[test]
    fn good_lines_survive_bad_ones() {
        let whole = "a.c:1 - SUM\na b:c.o:2 SUM\ntwo/lines:-3 SUM SUM\ntimeless: SUM\n";
        check(whole, whole, false);
        check("\u{feff}a:1 SUM\r\n", "a:1 SUM\n", false);
        check("a:1 SUM\nb:2 0123", "a:1 SUM\n", true);
        check(":\nout:x SUM\nb:2 SUM\n", "b:2 SUM\n", true);
    }
}
