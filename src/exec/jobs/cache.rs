//! Which targets go through the derived-file cache, and under what key.

use std::sync::Arc;

use bstr::ByteSlice;

use super::Jobs;
use crate::exec::commands::Commands;
use crate::exec::rebuild::{ResolvedRule, holds_timestamps};
use crate::exec::run::{Cache, CacheEntry};
use crate::exec::workspace::Workspace;
use crate::graph::{Mark, NodeId, Role};
use crate::store::Digest;
use crate::store::cache::DirectoryCache;

pub fn directory_cache(workspace: &Workspace) -> Option<DirectoryCache> {
    let root = workspace.graph.settings.cache.filter(|_| !workspace.options.cache.is_disabled)?;
    Some(DirectoryCache::new(workspace.shared_storage().0, workspace.path(root).to_vec()))
}

pub fn is_cacheable(workspace: &Workspace, resolved: &ResolvedRule) -> bool {
    let nodes = &workspace.graph.nodes;
    let is_barred =
        |&it: &NodeId| nodes.is_marked(it, Mark::NoCache) || nodes.is_marked(it, Mark::AlwaysBuild);
    let recipe = workspace.recipe_of(resolved.rule);
    recipe.role != Role::Install
        && recipe.action.batch_key.is_none()
        && !holds_timestamps(workspace, resolved)
        && !workspace.graph.rules[resolved.rule].targets.iter().any(is_barred)
}

/// All that is known beforehand to decide a rule's products, and their names unless targets may
/// share entries.
pub fn key(workspace: &Workspace, resolved: &ResolvedRule) -> Option<Digest> {
    let graph = &*workspace.graph;
    if graph.settings.cache.is_none() || !is_cacheable(workspace, resolved) {
        return None;
    }
    let mut text = resolved.fingerprint.0.to_vec();
    for (&target, signed) in graph.rules[resolved.rule].targets.iter().zip(&resolved.signed) {
        text.extend(signed.signature.0);
        if !graph.settings.cache_mixes_targets {
            text.extend([workspace.path(target).as_bytes(), b"\0"].concat());
        }
    }
    if resolved.info.has_absolute_names {
        text.extend(graph.nodes.absolute_path(graph.nodes.top()));
    }
    Some(Digest::md5(&text))
}

impl Jobs {
    /// In the order in which they are asked.
    pub(super) fn caches(&self, workspace: &Workspace) -> Vec<Arc<dyn Cache>> {
        let directory = directory_cache(workspace).map(|cache| Arc::new(cache) as _);
        directory.into_iter().chain(self.remote.clone().map(|remote| remote as _)).collect()
    }

    pub fn may_cache(&self, workspace: &Workspace, resolved: &ResolvedRule) -> bool {
        (self.remote.is_some() || workspace.graph.settings.cache.is_some())
            && !workspace.options.cache.is_disabled
            && is_cacheable(workspace, resolved)
    }

    /// Stores a rule's products in each cache that comes before `hit`.
    pub fn store_in_caches(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        resolved: &ResolvedRule,
        entry: &CacheEntry,
        hit: Option<usize>,
    ) {
        let Ok(job) = self.create_for_upload(workspace, commands, resolved) else { return };
        for cache in self.caches(workspace).into_iter().take(hit.unwrap_or(usize::MAX)) {
            if let Err(error) = crate::snapshot::unnoted(|| cache.store(&job, entry)) {
                self.warn_of_cache(workspace, &error);
            }
        }
    }

    /// A cache that can't be written to slows later builds, but harms none; so this is said once.
    fn warn_of_cache(&mut self, workspace: &mut Workspace, error: &std::io::Error) {
        if !std::mem::replace(&mut self.has_warned_of_cache, true) {
            let reason = crate::store::disk::reason(error);
            workspace.warn(format!("can't write to the cache ({reason})"));
        }
    }
}
