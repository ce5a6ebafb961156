//! This process and its relatives.

use std::io;
use std::process::{Child, Command};
use std::sync::OnceLock;

use super::processes;
pub use super::processes::resident_mebibytes;

/// The live processes below this one.
pub fn descendants() -> Vec<u32> {
    let mut found = with_descendants(&[std::process::id()]);
    found.retain(|&process| process != std::process::id());
    found
}

/// The live processes that are among `roots` or below them.
pub(in crate::platform) fn with_descendants(roots: &[u32]) -> Vec<u32> {
    let (mut others, mut found) = (processes::parents(), Vec::new());
    loop {
        let belongs = |(process, parent): &mut (u32, u32)| {
            roots.contains(process) || roots.contains(parent) || found.contains(parent)
        };
        let next: Vec<u32> = others.extract_if(.., belongs).map(|(process, _)| process).collect();
        if next.is_empty() {
            return found;
        }
        found.extend(next);
    }
}

/// The processes of one command. They stay in our process group, so they are told from the rest by
/// their ancestry, or else by a variable that they inherit.
pub struct Group {
    root: OnceLock<u32>,
    variable: (&'static str, String),
}

impl Group {
    pub fn new(name: &'static str, value: String) -> Self {
        Self { root: OnceLock::new(), variable: (name, value) }
    }

    pub fn mark(&self, command: &mut Command) {
        command.env(self.variable.0, &self.variable.1);
    }

    /// Call this as soon as a marked command has been started.
    pub fn add(&self, child: &mut Child) -> io::Result<()> {
        self.root.get_or_init(|| child.id());
        Ok(())
    }

    /// `is_known` tells of those that an earlier call gave, which may be orphans by now.
    pub fn members(&self, is_known: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut roots = descendants();
        roots.retain(|process| self.root.get() == Some(process) || is_known(*process));
        roots.extend(processes::having_variable(&format!(
            "{}={}",
            self.variable.0, self.variable.1
        )));
        with_descendants(&roots)
    }
}
