//! Running a file's `AfterBuild` code, and accepting what that does to it.

use super::Workspace;
use crate::exec::Failure;
use crate::graph::{Callback, NodeId, Role};
use crate::store::Digest;
use crate::store::consign::Entry;
use crate::store::prefetch::FileDigest;

impl Workspace<'_> {
    /// `status` is Cons's word for how the file came to be current, which text sees in `$status`.
    pub fn run_after_build(&mut self, node: NodeId, status: &str) -> Result<(), Failure> {
        if self.graph.attributes.is_empty() || self.is_read_only() {
            return Ok(());
        }
        let code = self.after_build_digest(node);
        if code.is_some() {
            self.detach_install(node)?;
        }
        for callback in &self.after_build_code(node) {
            let status = matches!(callback, Callback::Text(..)).then(|| status.into());
            self.scripts.call(self.graph, callback, None, status.into_iter().collect())?;
            self.note_command();
            self.mark_written_now(node);
        }
        code.map_or(Ok(()), |code| self.accept_after_build(node, code))
    }

    /// Whether `content` is what the target's `AfterBuild` code made of the recorded `product`.
    pub fn is_after_build_result(
        &mut self,
        target: NodeId,
        content: Digest,
        product: Digest,
    ) -> bool {
        self.after_build_digest(target).is_some_and(|code| changed_by(content, code) == product)
    }

    /// Code that changed an installed link would change its source.
    fn detach_install(&mut self, target: NodeId) -> Result<(), Failure> {
        let Some(rule) = self.graph.rule_of(target) else { return Ok(()) };
        if self.graph.recipes[rule.recipe].role == Role::Install
            && let Ok(source) = self.stat(self.actual(rule.sources[0]))
            && self.is_same_file(target, &source)
        {
            let path = self.path(target);
            self.disk().copy(path, path).map_err(Failure::file("copy", path))?;
        }
        Ok(())
    }

    fn after_build_code(&self, node: NodeId) -> Vec<Callback> {
        self.graph.attributes.get(&node).map(|it| it.after_build.clone()).unwrap_or_default()
    }

    /// A digest of a product's `AfterBuild` code, if it has any.
    fn after_build_digest(&mut self, node: NodeId) -> Option<Digest> {
        let callbacks = Some(self.after_build_code(node)).filter(|all| !all.is_empty())?;
        let environment = self.recipe_of(self.graph.nodes.rule(node)?).environment;
        let digests = callbacks.iter().map(|code| self.scripts.fingerprint(code, environment));
        Some(Digest::fast(&bstr::concat(digests)))
    }

    /// Code that strips or signs its product has finished it, not spoiled it. The record keeps
    /// the new content with the code, so that the product is made again when that changes.
    fn accept_after_build(&mut self, target: NodeId, code: Digest) -> Result<(), Failure> {
        let (Some(before), Some(entry)) =
            (self.stats.known_stat(target), self.consign_entry(target))
        else {
            return Ok(());
        };
        let (made, disk, path) = (self.content(target)?.digest, self.disk(), self.path(target));
        let Some(stat) = disk.stat(path).ok().filter(|now| now.stamp != before.stamp) else {
            return Ok(());
        };
        let read =
            FileDigest::take(disk, path, &stat, false).map_err(Failure::file("read", path))?;
        let (digest, modified) = (read.digest, stat.stamp.modified_seconds());
        // Code that changes it once more on every run, as by appending, does spoil it.
        let is_untouched = self.target_record(target).is_some_and(|known| known.product == made);
        if digest != made && !is_untouched {
            return Ok(());
        }
        self.note_written(target, stat, digest);
        self.set_content(target, digest);
        self.set_consign_entry(target, Some(Entry { modified, content: None, ..entry }));
        let name = self.name(target);
        self.record_mut().amend_target(name, |known| {
            known.modified = modified;
            if digest != made {
                known.product = changed_by(digest, code);
            }
        });
        Ok(())
    }
}

/// What the record holds for a product that this code has changed.
fn changed_by(content: Digest, code: Digest) -> Digest {
    Digest::fast(&[content.0, code.0].concat())
}
