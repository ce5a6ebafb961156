//! The modules that a C++ or Fortran source defines and imports.
//!
//! The text scanners evaluate no condition and expand no macro. They say where that matters, and
//! the compiler is then asked.

mod compiler;
pub mod cxx;
pub mod fortran;
pub mod p1689;
mod questions;

use bstr::{BString, ByteSlice};

pub use compiler::{Dialect, Language, ModuleCompiler, directory_flag};

/// What one file says about modules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Declarations {
    pub provides: Vec<BString>,
    pub imports: Vec<BString>,
    /// Fortran only: the operands of `include` and `#include`, and the names that `#define` sets.
    pub includes: Vec<BString>,
    pub macros: Vec<BString>,
    /// Only the preprocessor can tell which of these statements count, or what they name.
    pub is_uncertain: bool,
    /// An `include` or `#include` lies under a condition.
    pub has_conditional_include: bool,
    /// The file may define a module that `provides` lacks, because a macro names it.
    pub is_incomplete: bool,
    pub imports_header_unit: bool,
}

impl Declarations {
    pub fn has_modules(&self) -> bool {
        !self.provides.is_empty()
            || !self.imports.is_empty()
            || self.is_uncertain
            || self.imports_header_unit
    }

    /// A byte of flags, then each name behind the number of its list and before a zero byte.
    pub fn to_bytes(&self) -> Vec<u8> {
        let flags = [
            self.is_uncertain,
            self.has_conditional_include,
            self.is_incomplete,
            self.imports_header_unit,
        ];
        let mut bytes = vec![flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u8::from(flag))];
        for (tag, list) in (1..).zip([&self.provides, &self.imports, &self.includes, &self.macros])
        {
            list.iter().for_each(|name| bytes.extend([&[tag], name.as_bytes(), b"\0"].concat()));
        }
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&bits, names) = bytes.split_first()?;
        let list = |tag: u8| {
            let names = names.split_str("\0").filter_map(|name| name.strip_prefix(&[tag]));
            names.map(BString::from).collect()
        };
        Some(Self {
            provides: list(1),
            imports: list(2),
            includes: list(3),
            macros: list(4),
            is_uncertain: bits & 1 != 0,
            has_conditional_include: bits & 2 != 0,
            is_incomplete: bits & 4 != 0,
            imports_header_unit: bits & 8 != 0,
        })
    }
}

pub fn push_new(names: &mut Vec<BString>, name: &[u8]) {
    if !names.iter().any(|known| known == name) {
        names.push(name.into());
    }
}

/// How many `#if` blocks are open.
#[derive(Default)]
struct Conditions(usize);

impl Conditions {
    fn follow(&mut self, directive: &[u8]) {
        match directive {
            b"if" | b"ifdef" | b"ifndef" => self.0 += 1,
            b"endif" => self.0 = self.0.saturating_sub(1),
            _ => {}
        }
    }

    fn is_open(&self) -> bool {
        self.0 > 0
    }
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_$".contains(&byte) || !byte.is_ascii()
}

/// The identifier at the start of `text`, which may be empty, and what follows it. Blanks before
/// either are dropped.
fn split_name(text: &[u8]) -> (&[u8], &[u8]) {
    let text = text.trim_ascii_start();
    let (name, rest) = text.split_at(text.iter().take_while(|&&byte| is_name_byte(byte)).count());
    (name, rest.trim_ascii_start())
}

fn without_byte_order_mark(source: &[u8]) -> &[u8] {
    source.strip_prefix(b"\xef\xbb\xbf").unwrap_or(source)
}

#[cfg(test)]
impl Declarations {
    /// `+` marks a definition, `<` an include, `?` uncertainty and `*` a hidden name.
    fn summary(&self) -> String {
        assert_eq!(Self::from_bytes(&self.to_bytes()).as_ref(), Some(self));
        let lists = [("+", &self.provides), ("", &self.imports), ("<", &self.includes)];
        let names = lists.iter().flat_map(|(mark, list)| list.iter().map(move |it| (mark, it)));
        let marks = [("?", self.is_uncertain), ("*", self.is_incomplete)];
        let marks = marks.iter().filter(|(_, is_set)| *is_set).map(|(mark, _)| mark.to_string());
        names.map(|(mark, name)| format!("{mark}{name}")).chain(marks).collect::<Vec<_>>().join(" ")
    }
}
