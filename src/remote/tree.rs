//! An action's input files as a Merkle tree, in the canonical form: every list sorted by name.

use std::collections::BTreeMap;

use super::api;
use super::blob::Blob;

#[derive(Default)]
pub struct Tree {
    files: BTreeMap<String, (Blob, bool)>,
    directories: BTreeMap<String, Tree>,
}

impl Tree {
    /// The directory at a relative path, made if need be.
    pub fn directory(&mut self, path: &str) -> &mut Self {
        let names = path.split('/').filter(|name| !matches!(*name, "" | "."));
        names.fold(self, |tree, name| tree.directories.entry(name.into()).or_default())
    }

    pub fn add_file(&mut self, path: &str, blob: Blob, is_executable: bool) {
        let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
        self.directory(directory).files.insert(name.into(), (blob, is_executable));
    }

    /// Adds every file and directory to `blobs`, and gives the root's digest.
    pub fn encode(self, blobs: &mut Vec<Blob>) -> api::Digest {
        let mut directory = api::Directory::default();
        for (name, (blob, is_executable)) in self.files {
            let digest = Some(blob.digest.clone());
            directory.files.push(api::FileNode {
                name,
                digest,
                is_executable,
                node_properties: None,
            });
            blobs.push(blob);
        }
        for (name, tree) in self.directories {
            directory
                .directories
                .push(api::DirectoryNode { name, digest: Some(tree.encode(blobs)) });
        }
        let blob = Blob::of_message(&directory);
        let digest = blob.digest.clone();
        blobs.push(blob);
        digest
    }
}
