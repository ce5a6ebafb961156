//! What `Deploy` asks `cons install` to put outside the tree. These files are no targets: nothing
//! depends on them, and no record of them is kept.

use bstr::BString;

use super::NodeId;

/// The alias that builds the deployed products, and then installs all the files.
pub const INSTALL: &str = "install";

#[derive(Default)]
pub struct Installation {
    /// `DESTDIR`.
    pub root: BString,
    pub files: Vec<Deployment>,
}

pub struct Deployment {
    /// An absolute path, as it is once a package is unpacked.
    pub destination: BString,
    /// A file, a symbolic link or a directory.
    pub source: NodeId,
    /// For a link of a shared library, the name that it points to.
    pub link: Option<BString>,
    /// Without one, a file gets 755 if it can be run and otherwise 644.
    pub mode: Option<u16>,
    /// For an `FMODDIR`, the objects whose module files it stands for.
    pub module_writers: Vec<NodeId>,
}
