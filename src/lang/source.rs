//! Script text, and places in it.

use std::cell::OnceCell;
use std::fmt;
use std::ops::Range;
use std::rc::Rc;

/// The text of one file, or of one string given to `eval`.
pub struct Source {
    pub name: String,
    pub text: Vec<u8>,
    /// Found on demand, since most scripts never ask for a line number.
    line_ends: OnceCell<Vec<usize>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<Vec<u8>>) -> Rc<Self> {
        Rc::new(Self { name: name.into(), text: text.into(), line_ends: OnceCell::new() })
    }

    /// The number, from 1, of the line that holds the byte at `offset`.
    pub fn line_at(&self, offset: usize) -> usize {
        let ends = self.line_ends.get_or_init(|| memchr::memchr_iter(b'\n', &self.text).collect());
        ends.partition_point(|&end| end < offset) + 1
    }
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

    pub fn file(&self) -> &str {
        &self.source.name
    }

    pub fn line(&self) -> usize {
        self.source.line_at(self.span.start)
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
