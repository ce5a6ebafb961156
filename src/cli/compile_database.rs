//! Writing `compile_commands.json`: for `--compdb`, and after a project's build.
//!
//! Rendering every command would slow a build with nothing to do. So a digest of the rules is kept,
//! and the file is written again only when that changes or the file does.

use std::fs;

use xxhash_rust::xxh3::Xxh3;

use super::Error;
use crate::exec::RuleInfo;
use crate::graph::{Graph, Id, Role};
use crate::query::compile_database::{FILE_NAME, entries};
use crate::snapshot::{self, noted};

const KEY_FILE: &str = ".cons/compile_commands.key";

/// Gives the number of entries.
pub fn save(graph: &mut Graph, rules: &[RuleInfo]) -> Result<usize, Error> {
    let database = entries(graph, rules);
    let (count, text) = (database.len(), format!("{:#}\n", serde_json::Value::from(database)));
    // An editor indexes the project again whenever the file is written.
    if !fs::read(FILE_NAME).is_ok_and(|old| old == text.as_bytes()) {
        crate::accesses::note_product(std::path::Path::new(FILE_NAME));
        fs::write(FILE_NAME, text).map_err(Error::file("write", FILE_NAME))?;
    }
    Ok(count)
}

/// The digest of a project's compile rules, where the file doesn't match it.
pub struct Outdated(u128);

impl Outdated {
    pub fn find(graph: &Graph) -> Option<Self> {
        graph.variant_directory?;
        let mut hasher = Xxh3::new();
        let mut add = |bytes: &[u8]| [bytes, b"\0"].iter().for_each(|part| hasher.update(part));
        add(&graph.nodes.absolute_path(graph.nodes.top()));
        let (mut is_seen, mut has_objects) = (vec![false; graph.recipes.len()], false);
        for (_, rule) in graph.rules.iter() {
            let recipe = &graph.recipes[rule.recipe];
            if recipe.role != Role::Compile {
                continue;
            }
            has_objects = true;
            add(&recipe.likeness.to_le_bytes());
            rule.targets.iter().chain(&rule.sources).for_each(|&it| add(graph.nodes.path(it)));
            add(&rule.recipe.index().to_le_bytes());
            if !std::mem::replace(&mut is_seen[rule.recipe.index()], true) {
                let path = &recipe.include_path;
                path.quoted
                    .iter()
                    .chain(&path.directories)
                    .for_each(|&it| add(graph.nodes.path(it)));
            }
        }
        let (outdated, saved) =
            (Self(hasher.digest128()), fs::read_to_string(noted(KEY_FILE.as_ref())).ok());
        let is_wanted = has_objects || saved.is_some();
        (is_wanted && saved != Some(outdated.key())).then_some(outdated)
    }

    fn key(&self) -> String {
        let stamp = fs::metadata(noted(FILE_NAME.as_ref()))
            .and_then(|file| Ok((file.len(), file.modified()?)));
        format!("{:032x} {:?}\n", self.0, stamp.ok())
    }

    /// A failure is ignored: the build is no worse for it, and the next one tries again.
    pub fn update(self, graph: &mut Graph, rules: &[RuleInfo]) {
        snapshot::forgo();
        if save(graph, rules).is_ok() {
            let _ = fs::write(KEY_FILE, self.key());
        }
    }
}
