//! Which targets go through the derived-file cache, and under what key.

use bstr::ByteSlice;

use super::Jobs;
use crate::exec::commands::Commands;
use crate::exec::rebuild::{ResolvedRule, is_fit_for_cache};
use crate::exec::run::Job;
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
    workspace.recipe_of(resolved.rule).role != Role::Install
        && !workspace.graph.rules[resolved.rule].targets.iter().any(is_barred)
}

/// All that decides a rule's products, and their names unless targets may share entries.
pub fn key(workspace: &Workspace, resolved: &ResolvedRule) -> Option<Digest> {
    let graph = &*workspace.graph;
    if graph.settings.cache.is_none() || !is_cacheable(workspace, resolved) {
        return None;
    }
    let mut text = [&resolved.fingerprint.0, &searched_for_code(workspace, resolved)[..]].concat();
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

/// Part of a key. A file that was missing is no input, yet another tree may have it; and that
/// tree won't know to look until it has run the code.
pub fn searched_for_code(workspace: &Workspace, resolved: &ResolvedRule) -> Vec<u8> {
    let runs_code = workspace.recipe_of(resolved.rule).action.runs_code();
    bstr::join("\0", resolved.inputs.discovered.iter().filter(|_| runs_code))
}

impl Jobs {
    /// The digests of a job's targets, if the cache has them. This changes nothing.
    pub fn peek_cache(&self, workspace: &Workspace, job: &Job) -> Option<Vec<Digest>> {
        directory_cache(workspace)?.peek(job.cache_key?, job.targets.len())
    }

    /// Stores a current target in each cache, if its siblings are here and current too.
    pub fn store_in_caches(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        resolved: &ResolvedRule,
    ) {
        let directory = directory_cache(workspace).zip(key(workspace, resolved));
        let directory = directory.filter(|(cache, key)| !cache.contains(*key));
        if (directory.is_none() && self.remote.is_none()) || !is_fit_for_cache(workspace, resolved)
        {
            return;
        }
        if let Some(remote) = self.remote.clone()
            && let Ok(job) = self.create_for_upload(workspace, commands, resolved)
            && let Err(error) = remote.store(&job)
        {
            self.warn_of_cache(workspace, &error);
        }
        let targets = workspace.graph.rules[resolved.rule].targets.iter();
        let targets: Vec<_> = targets.map(|&target| workspace.path(target).as_bytes()).collect();
        if let Some(Err(error)) = directory.map(|(cache, key)| cache.store(key, &targets)) {
            self.warn_of_cache(workspace, &error);
        }
    }

    /// A cache that can't be written to slows later builds, but harms none; so this is said once.
    pub fn warn_of_cache(&mut self, workspace: &mut Workspace, error: &std::io::Error) {
        if !std::mem::replace(&mut self.has_warned_of_cache, true) {
            let reason = crate::store::disk::reason(error);
            workspace.warn(format!("can't write to the cache ({reason})"));
        }
    }
}
