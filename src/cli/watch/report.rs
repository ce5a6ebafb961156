//! What a build's process leaves in a file for the watching one.

use std::io;
use std::path::Path;

use super::list::Causes;
use crate::accesses::{Accesses, Listing, Stamp};

type Stamped = Vec<(Vec<u8>, Stamp)>;
type Saved = (Stamped, Stamped, Vec<Listing>, Vec<Vec<u8>>, Causes, bool);

#[derive(Default)]
pub struct Report {
    pub accesses: Accesses,
    /// The changes that the process has found, and left to the next.
    pub causes: Causes,
    /// Whether they came while it waited, and not during a build.
    pub has_waited: bool,
}

impl Report {
    pub fn save(self, file: &Path) -> io::Result<()> {
        let Accesses { files, tests, listings, products, .. } = self.accesses;
        let saved: Saved = (files, tests, listings, products, self.causes, self.has_waited);
        std::fs::write(file, serde_json::to_vec(&saved)?)
    }

    /// A process that was killed may have saved nothing.
    pub fn load(file: &Path) -> Self {
        let text = std::fs::read(file).unwrap_or_default();
        let (files, tests, listings, products, causes, has_waited): Saved =
            serde_json::from_slice(&text).unwrap_or_default();
        let accesses = Accesses { files, tests, listings, products, ..Accesses::default() };
        Self { accesses, causes, has_waited }
    }
}
