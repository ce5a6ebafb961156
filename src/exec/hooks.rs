//! Calling the scripts' `Hooks` and `AfterBuild` code.

use super::prepare::Purpose;
use super::task::Plan;
use super::{Build, Failure};
use crate::graph::{Callback, Hook, HookCall, NodeId, Role};
use crate::store::Digest;
use crate::store::consign::Entry;
use crate::store::prefetch::FileDigest;

impl Build<'_> {
    pub(super) fn has_hook(&self, hook: Hook) -> bool {
        !self.options.is_dry_run && self.graph.settings.hooks.contains_key(&hook)
    }

    pub(super) fn run_hook(
        &mut self,
        hook: Hook,
        plan: &Plan,
        status: &'static str,
    ) -> Result<(), Failure> {
        if !self.has_hook(hook) {
            return Ok(());
        }
        let rendered = self.render(&[plan.rule], Purpose::Run)?;
        let command =
            bstr::join("\n", rendered.commands.iter().filter_map(|command| command.text()));
        let dependencies = self
            .listed_dependencies(plan.rule)
            .into_iter()
            .map(|node| self.path(node).to_vec())
            .collect();
        let (target, level) = (self.path(plan.target).to_vec(), self.tasks[plan.task].level);
        let code = self.graph.settings.hooks[&hook];
        Ok(self.scripts.run_hook(
            self.graph,
            code,
            HookCall { target, level, status, command, dependencies },
        )?)
    }

    pub(super) fn run_after_build(&mut self, node: NodeId) -> Result<(), Failure> {
        if self.graph.attributes.is_empty() || self.options.is_dry_run {
            return Ok(());
        }
        let code = self.after_build_digest(node);
        if code.is_some() {
            self.detach_install(node)?;
        }
        for callback in &self.after_build_code(node) {
            self.scripts.call(self.graph, callback, None, Vec::new())?;
            self.files.note_command();
        }
        code.map_or(Ok(()), |code| self.accept_touch_up(node, code))
    }

    /// Code that changed an installed link would change its source.
    fn detach_install(&mut self, target: NodeId) -> Result<(), Failure> {
        let Some(rule) = self.graph.rule_of(target) else { return Ok(()) };
        if self.graph.recipes[rule.recipe].role != Role::Install {
            return Ok(());
        }
        let (source, installed) =
            (self.stat(self.actual_place(rule.sources[0])), self.stat(target));
        if source.is_ok_and(|source| installed.is_ok_and(|it| it.is_same_file(&source))) {
            let path = self.path(target);
            self.state.disk.copy(path, path).map_err(Failure::file("copy", path))?;
        }
        Ok(())
    }

    fn after_build_code(&self, node: NodeId) -> Vec<Callback> {
        self.graph.attributes.get(&node).map(|notes| notes.after_build.clone()).unwrap_or_default()
    }

    /// A digest of a product's `AfterBuild` code, if it has any.
    pub(super) fn after_build_digest(&mut self, node: NodeId) -> Option<Digest> {
        let callbacks = Some(self.after_build_code(node)).filter(|all| !all.is_empty())?;
        let environment = self.recipe_of(self.graph.nodes.rule(node)?).environment;
        let digests = callbacks.iter().map(|code| self.scripts.fingerprint(code, environment));
        Some(Digest::fast(&bstr::concat(digests)))
    }

    /// Code that strips or signs its product has finished it, not spoiled it. The record keeps
    /// the new content with the code, so that the product is made again when that changes.
    fn accept_touch_up(&mut self, target: NodeId, code: Digest) -> Result<(), Failure> {
        let (Some(before), Some(entry)) =
            (self.files.known_stat(target), self.consign_entry(target))
        else {
            return Ok(());
        };
        let (made, disk, path) =
            (self.content(target)?.digest, &*self.state.disk, self.path(target));
        let Some(stat) = disk.stat(path).ok().filter(|now| now.stamp != before.stamp) else {
            return Ok(());
        };
        let reading =
            FileDigest::take(disk, path, &stat, false).map_err(Failure::file("read", path))?;
        let (digest, modified) = (reading.digest, stat.stamp.modified_seconds());
        // Code that changes it once more on every run, as by appending, does spoil it.
        let is_untouched = self.known_target(target).is_some_and(|known| known.product == made);
        if digest != made && !is_untouched {
            return Ok(());
        }
        self.note_written(target, stat, digest);
        self.set_content(target, digest);
        self.set_consign_entry(target, Some(Entry { modified, content: None, ..entry }));
        let name = self.name(target);
        self.state.loaded.record.amend_target(name, |known| {
            known.modified = modified;
            if digest != made {
                known.product = touched_up(digest, code);
            }
        });
        Ok(())
    }
}

/// What the record holds for a product that this code has changed.
pub fn touched_up(content: Digest, code: Digest) -> Digest {
    Digest::fast(&[content.0, code.0].concat())
}
