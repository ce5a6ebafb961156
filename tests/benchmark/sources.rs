//! The generated C project: libraries of 100 sources of about 4 KB, each source with its own header.

use std::collections::BTreeSet;
use std::fmt;
use std::fs;
use std::io;
use std::path::Path;

use fastrand::Rng;

pub const PER_LIBRARY: usize = 100;
const FUNCTIONS: usize = 30;

/// A source and its header. It displays as their path without a suffix.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unit(pub usize);

impl fmt::Display for Unit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", library_name(self.library()), self.name())
    }
}

impl Unit {
    pub fn library(self) -> usize {
        self.0 / PER_LIBRARY
    }

    pub fn name(self) -> String {
        format!("unit{:02}", self.0 % PER_LIBRARY)
    }

    /// What the names of its functions start with.
    pub fn symbol(self) -> String {
        self.to_string().replace('/', "_")
    }

    /// The header includes up to 2 of the first 8 headers of its library, and only earlier ones.
    fn header_includes(self) -> Vec<Unit> {
        let first = self.library() * PER_LIBRARY;
        self.pick(0, first..self.0.min(first + 8), 2)
    }

    /// The source includes its own header, 9 of its library and 5 of the two libraries before.
    fn source_includes(self) -> Vec<Unit> {
        let first = self.library() * PER_LIBRARY;
        let own = self.pick(1, first..first + PER_LIBRARY, 9);
        let earlier = self.pick(2, first.saturating_sub(2 * PER_LIBRARY)..first, 5);
        [vec![self], own, earlier].concat()
    }

    /// Seeded by the unit, so that every tool gets the same tree and none of it has to stay in memory.
    fn pick(self, draw: usize, among: std::ops::Range<usize>, count: usize) -> Vec<Unit> {
        Rng::with_seed((self.0 * 3 + draw) as u64).choose_multiple(among.map(Unit), count)
    }

    pub fn write(self, root: &Path) -> io::Result<()> {
        let symbol = self.symbol();
        let mut header = format!("#pragma once\n{}", include_lines(&self.header_includes()));
        let mut source = include_lines(&self.source_includes());
        for step in 0..FUNCTIONS {
            header += &format!("int {symbol}_{step}(int value);\n");
            source += &format!(
                "/* Function {step} of {symbol}: a product and then a sum. */\n\
                 int {symbol}_{step}(int value)\n{{\n    return value * {} + {};\n}}\n\n",
                step + 2,
                self.0 % PER_LIBRARY
            );
        }
        fs::write(root.join(format!("{self}.h")), header)?;
        fs::write(root.join(format!("{self}.c")), source)
    }

    /// Writes the list of headers that a compiler would, for when `cp` stands in for it.
    pub fn write_depfile(self, root: &Path) -> io::Result<()> {
        let mut reached = BTreeSet::new();
        let mut pending = self.source_includes();
        while let Some(unit) = pending.pop() {
            if reached.insert(unit) {
                pending.extend(unit.header_includes());
            }
        }
        let headers: String = reached.iter().map(|unit| format!(" {unit}.h")).collect();
        fs::write(root.join(format!("{self}.c.dep")), format!("{self}.o:{headers}\n"))
    }
}

fn include_lines(units: &[Unit]) -> String {
    units.iter().map(|unit| format!("#include \"{unit}.h\"\n")).collect()
}

pub fn library_name(library: usize) -> String {
    format!("lib{library:04}")
}

pub fn archive_path(library: usize) -> String {
    format!("{0}/{0}.a", library_name(library))
}

pub fn units_of(library: usize) -> impl Iterator<Item = Unit> {
    (library * PER_LIBRARY..(library + 1) * PER_LIBRARY).map(Unit)
}
