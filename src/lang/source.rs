//! Script text, and places in it.

use std::cell::OnceCell;
use std::fmt;
use std::ops::Range;
use std::rc::Rc;

use bstr::ByteSlice;

/// The text of one file, or of one string given to `eval`.
pub struct Source {
    pub name: String,
    pub text: Vec<u8>,
    /// Found on demand, since most scripts never ask for a line number.
    line_ends: OnceCell<Vec<usize>>,
    /// In order. Only the parser can tell which there are.
    pub(super) directives: OnceCell<Vec<LineDirective>>,
}

/// A comment such as `# line 12 "rules.in"`, which renames the lines after it.
pub(super) struct LineDirective {
    /// Where the next line starts.
    pub offset: usize,
    pub line: usize,
    pub file: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<Vec<u8>>) -> Rc<Self> {
        Rc::new(Self {
            name: name.into(),
            text: text.into(),
            line_ends: OnceCell::new(),
            directives: OnceCell::new(),
        })
    }

    /// A file's text, the same however an editor saved it: with a byte order mark, with CRLF or CR,
    /// or as UTF-16. All other bytes stay as they are.
    pub fn from_file(name: impl Into<String>, bytes: &[u8]) -> Rc<Self> {
        let text = match bytes {
            [0xEF, 0xBB, 0xBF, rest @ ..] => rest,
            [0xFF, 0xFE, rest @ ..] => &from_utf16(rest, u16::from_le_bytes),
            [0xFE, 0xFF, rest @ ..] => &from_utf16(rest, u16::from_be_bytes),
            [1..=0xFF, 0, 1..=0xFF, 0, ..] => &from_utf16(bytes, u16::from_le_bytes),
            [0, 1..=0xFF, 0, 1..=0xFF, ..] => &from_utf16(bytes, u16::from_be_bytes),
            _ => bytes,
        };
        // With no LF at all, a first comment would swallow the whole file.
        let line_end = if text.contains(&b'\n') { "\r\n" } else { "\r" };
        Self::new(name, text.replace(line_end, "\n"))
    }

    /// The number, from 1, of the line that holds the byte at `offset`.
    pub fn line_at(&self, offset: usize) -> usize {
        let ends = self.line_ends.get_or_init(|| memchr::memchr_iter(b'\n', &self.text).collect());
        ends.partition_point(|&end| end < offset) + 1
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into_bytes()
}

/// A span of bytes in a source. It displays as Perl's `FILE line N`.
#[derive(Clone)]
pub struct Place {
    pub source: Rc<Source>,
    pub span: Range<usize>,
}

impl Place {
    pub fn new(source: &Rc<Source>, span: Range<usize>) -> Self {
        Self { source: Rc::clone(source), span }
    }

    fn directive(&self) -> Option<&LineDirective> {
        let directives = self.source.directives.get()?;
        directives[..directives.partition_point(|next| next.offset <= self.span.start)].last()
    }

    pub fn file(&self) -> &str {
        self.directive().map_or(&self.source.name, |directive| &directive.file)
    }

    pub fn line(&self) -> usize {
        let line = self.source.line_at(self.span.start);
        self.directive()
            .map_or(line, |directive| directive.line + line - self.source.line_at(directive.offset))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} line {}", self.file(), self.line())
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
