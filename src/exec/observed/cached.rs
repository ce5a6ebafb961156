//! The second step of a cache lookup: from a list of what a command used, to the key of an entry.

use bstr::ByteSlice;
use foldhash::HashSet;

use super::environment::without_path;
use super::{Observations, values};
use crate::exec::rebuild::ResolvedRule;
use crate::exec::run::{CacheEntry, TURNED_OFF};
use crate::exec::tasks::Tasks;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, RuleId, path};
use crate::store::Digest;
use crate::store::manifest::{Manifest, encode_list};
use crate::store::observation::{Kind, Observation, join_list, split_list};
use crate::store::record::ObservedRun;

pub enum Candidates {
    /// The entries that would be right, if the cache has them.
    Entries(Vec<CacheEntry>),
    /// These products must be finished before the lists can be filled in.
    After(Vec<NodeId>),
}

impl Observations {
    /// The observation that the same question would give now, if it has an answer.
    pub(super) fn renew(
        &mut self,
        workspace: &mut Workspace,
        rule: RuleId,
        seen: &Observation,
    ) -> Option<Observation> {
        let value = match seen.kind {
            Kind::Read | Kind::Probed | Kind::Link | Kind::Directory => {
                let file = workspace.lookup(&seen.path);
                let is_input = seen.kind == Kind::Read || !workspace.graph.is_derivable(file);
                is_input.then(|| values::of_file(workspace, seen.kind, file))??
            }
            Kind::Listing => {
                let directory = workspace.lookup(&seen.path);
                join_list(self.list(workspace, directory))
            }
            Kind::Missing | Kind::NotOpened => {
                let is_absent = |directory: &[u8]| {
                    let file = workspace.lookup(&path::join(directory, &seen.path));
                    self.counts_as_absent(workspace, seen.kind, file)
                };
                split_list(&seen.value).all(is_absent).then(|| seen.value.clone())?
            }
            Kind::Program => self.environments.program(workspace, rule, &seen.path),
            Kind::Top => values::absolute(workspace, &seen.path),
            Kind::Written => {
                let file = workspace.lookup(&seen.path);
                self.may_replace(workspace, file).then(Vec::new)?
            }
            Kind::Appended | Kind::Unseen => Vec::new(),
        };
        Some(Observation { value, ..seen.clone() })
    }

    /// Fills in each list of a manifest with what the files hold here.
    pub fn candidates(
        &mut self,
        workspace: &mut Workspace,
        tasks: &Tasks,
        resolved: &ResolvedRule,
        manifest: &Manifest,
    ) -> Candidates {
        let is_observed = workspace.observes(resolved.rule);
        let is_usable = |seen: &Observation| match seen.kind {
            Kind::Unseen => !is_observed || seen.path != TURNED_OFF.as_bytes(),
            // A shared cache must not name a file to be written outside the tree.
            Kind::Written => {
                !path::is_absolute(&seen.path)
                    && path::components(&seen.path).all(|name| !matches!(name, b"" | b".."))
            }
            _ => true,
        };
        let mut entries = Vec::new();
        // An entry of version 1 has no list, so it serves only while nothing better is known.
        if manifest.0.is_empty()
            && super::recorded_run(workspace, resolved.target, resolved.target).is_none()
            && !workspace.options.audits
        {
            entries.push(CacheEntry::default());
        }
        'lists: for list in manifest.0.iter().filter(|list| list.iter().all(is_usable)) {
            let mut unfinished = Vec::new();
            for seen in list.iter().filter(|seen| seen.kind == Kind::Read) {
                let file = workspace.lookup(&seen.path);
                for producer in self.producers(workspace, file) {
                    if tasks.would_close_cycle(workspace, resolved.task, producer) {
                        continue 'lists;
                    }
                    if !tasks.is_finished(producer) {
                        unfinished.push(producer);
                    }
                }
            }
            if !unfinished.is_empty() {
                return Candidates::After(unfinished);
            }
            let mut filled = Vec::with_capacity(list.len());
            for seen in list {
                match self.renew(workspace, resolved.rule, seen) {
                    Some(now) => filled.push(now),
                    None if is_left_out(workspace, seen) => {}
                    None => continue 'lists,
                }
            }
            entries.push(self.entry(workspace, resolved, filled));
        }
        Candidates::Entries(entries)
    }

    /// The entry under which a current target may be stored, unless a side file can't go with it.
    pub fn entry_to_store(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
    ) -> Option<CacheEntry> {
        let mut all = super::recorded(workspace, resolved.target);
        if super::recorded_run(workspace, resolved.target, resolved.target).is_none() {
            all.push(Observation::new(
                Kind::Unseen,
                "it was built before commands were observed",
                "",
            ));
        }
        let mut files = workspace.graph.rules[resolved.rule].targets.to_vec();
        let mut list = Vec::with_capacity(all.len());
        let written = all.iter().filter(|seen| seen.kind == Kind::Written);
        let written: HashSet<Vec<u8>> = written.map(|seen| seen.path.clone()).collect();
        for mut seen in all.into_iter().filter(|seen| {
            seen.kind != Kind::Appended && (seen.kind, &seen.path[..]) != (Kind::Top, b".")
        }) {
            if seen.kind == Kind::Written {
                // A side file is a result, and so no part of the key.
                seen.value.clear();
                let stat = workspace.disk().stat_link(&seen.path).ok()?;
                if stat.is_directory() {
                    // An entry makes a directory only on the way to its files. Those of a renamed
                    // one were written under other names.
                    let names = workspace.disk().read_directory(&seen.path).ok()?;
                    let is_known = |name: &Vec<u8>| {
                        let path = path::join(&seen.path, name);
                        let file = workspace.lookup(&path);
                        written.contains(&path) || workspace.graph.is_derivable(file)
                    };
                    if names.is_empty() || !names.iter().all(is_known) {
                        return None;
                    }
                    continue;
                }
                files.push(
                    (stat.is_regular() && !path::is_absolute(&seen.path))
                        .then(|| workspace.lookup(&seen.path))?,
                );
            }
            list.push(seen);
        }
        // Such a product would lead another checkout's programs, or its debugger, into this one.
        let top = workspace.graph.nodes.absolute_path(workspace.graph.nodes.top());
        let holds_top = |&file: &NodeId| {
            let bytes = workspace.disk().read(workspace.path(file)).unwrap_or_default();
            path::matches_either_way(&top, |top| bytes.contains_str(top))
        };
        if files.iter().any(holds_top) {
            list.push(Observation::new(Kind::Top, ".", top));
        }
        list.sort();
        Some(self.entry(workspace, resolved, list))
    }

    /// Records what the command behind a retrieved entry did. One of version 1 doesn't say.
    pub fn record_hit(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        entry: &CacheEntry,
    ) -> Option<ObservedRun> {
        let mut all = entry.observations.clone();
        for seen in all.iter_mut().filter(|seen| seen.kind == Kind::Written) {
            let file = workspace.lookup(&seen.path);
            self.note_side_file(workspace, file);
            seen.value = self.digest_side_file(workspace, file);
        }
        entry.variant.map(|_| self.put(workspace, resolved, &all))
    }

    fn entry(
        &mut self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        observations: Vec<Observation>,
    ) -> CacheEntry {
        let mut text =
            join_list(without_path(&self.environments.of_rule(workspace, resolved, &observations)));
        let keyed = observations.iter().filter(|seen| !is_left_out(workspace, seen));
        encode_list(&keyed.cloned().collect::<Vec<_>>(), &mut text);
        // Side files are named after their targets, so such targets can't share entries.
        if observations.iter().any(|seen| seen.kind == Kind::Written) {
            let targets = workspace.graph.rules[resolved.rule].targets.iter();
            text.extend(join_list(targets.map(|&target| workspace.path(target))));
        }
        CacheEntry { variant: Some(Digest::md5(&text)), observations }
    }
}

/// Whether `--cache-ignore-system` keeps an observation out of the key.
fn is_left_out(workspace: &Workspace, seen: &Observation) -> bool {
    workspace.options.cache.ignores_system
        && match seen.kind {
            Kind::Missing | Kind::NotOpened => split_list(&seen.value).all(path::is_absolute),
            Kind::Program => true,
            Kind::Unseen | Kind::Top => false,
            _ => path::is_absolute(&seen.path),
        }
}
