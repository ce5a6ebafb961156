//! Which targets go through the derived-file cache, and under what key.

use bstr::ByteSlice;

use super::task::Plan;
use super::{Build, Event};
use crate::graph::{Mark, NodeId, Role};
use crate::store::Digest;
use crate::store::cache::DirectoryCache;

impl Build<'_> {
    pub(super) fn cache(&self) -> Option<DirectoryCache> {
        let root = self.graph.settings.cache.filter(|_| !self.options.cache.is_disabled)?;
        Some(DirectoryCache::new(self.state.disk.clone(), self.path(root).to_vec()))
    }

    pub(super) fn is_cacheable(&self, plan: &Plan) -> bool {
        let is_barred = |&target: &NodeId| {
            [Mark::NoCache, Mark::AlwaysBuild]
                .iter()
                .any(|&mark| self.graph.nodes.is_marked(target, mark))
        };
        self.recipe_of(plan.rule).role != Role::Install
            && !self.graph.rules[plan.rule].targets.iter().any(is_barred)
    }

    /// All that decides a plan's products, and their names unless targets may share entries.
    pub(super) fn cache_key(&self, plan: &Plan) -> Option<Digest> {
        if self.graph.settings.cache.is_none() || !self.is_cacheable(plan) {
            return None;
        }
        let targets = &self.graph.rules[plan.rule].targets;
        let mut text = [&plan.fingerprint.0, &self.places_searched_for_code(plan)[..]].concat();
        for (&target, signed) in targets.iter().zip(&plan.signed) {
            text.extend(signed.signature.0);
            if !self.graph.settings.cache_mixes_targets {
                text.extend([self.path(target).as_bytes(), b"\0"].concat());
            }
        }
        if plan.brief.has_absolute_names {
            text.extend(self.graph.nodes.absolute_path(self.graph.nodes.top()));
        }
        Some(Digest::md5(&text))
    }

    /// Part of a key. A file that was missing is no input, yet another tree may have it; and that
    /// tree won't know to look until it has run the code.
    pub(super) fn places_searched_for_code(&self, plan: &Plan) -> Vec<u8> {
        let runs_code = self.recipe_of(plan.rule).action.runs_code();
        bstr::join("\0", plan.learned.iter().filter(|_| runs_code))
    }

    /// Stores a current target, if its siblings are here and current too.
    pub(super) fn sync_cache(&mut self, plan: &Plan) {
        self.sync_remote(plan);
        let targets = self.graph.rules[plan.rule].targets.clone();
        if let Some((cache, key)) = self.cache().zip(self.cache_key(plan))
            && !self.options.is_dry_run
            && !cache.contains(key)
            && targets.iter().all(|&target| self.is_fit_for_cache(plan, target))
            && let Err(error) = cache.store(
                key,
                &targets.iter().map(|&target| self.path(target).as_bytes()).collect::<Vec<_>>(),
            )
        {
            self.warn_of_cache(&error);
        }
    }

    /// A cache that can't be written to slows later builds, but harms none; so this is said once.
    pub(super) fn warn_of_cache(&mut self, error: &std::io::Error) {
        if !std::mem::replace(&mut self.has_warned_of_cache, true) {
            let reason = crate::store::disk::reason(error);
            self.observer.notice(Event::Warning(format!("can't write to the cache ({reason})")));
        }
    }
}
