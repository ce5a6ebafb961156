//! Finding a source on the disk: here, behind a `Link`, or in a repository.

use super::{Location, Workspace};
use crate::exec::Failure;
use crate::graph::{NodeId, RuleId, path};
use crate::platform::conventions::IGNORES_CASE;
use crate::store::disk::is_absence;

impl Workspace<'_> {
    /// The file that `name` means in `directory`, if it exists or can be built. In a linked
    /// directory it is linked into place, since a command will look for it there.
    pub fn find_and_link(
        &mut self,
        directory: NodeId,
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        let (subdirectory, file) = path::split(name);
        let parent = self.graph.nodes.lookup(directory, subdirectory);
        // Most misses are in directories that don't exist, and leave no node behind.
        if !IGNORES_CASE && parent != directory && !self.may_hold_files(parent) {
            return Ok(None);
        }
        let node = self.graph.nodes.step(parent, file);
        let node = self.graph.as_declared(node);
        let is_found = self.graph.is_derivable(node) || self.locate_and_link(node)?.is_some();
        Ok(is_found.then_some(node))
    }

    /// [`Self::find_and_link`], in the first of `directories` that has the name.
    pub fn search_and_link(
        &mut self,
        directories: &[NodeId],
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        directories.iter().find_map(|&it| self.find_and_link(it, name).transpose()).transpose()
    }

    fn may_hold_files(&mut self, directory: NodeId) -> bool {
        let source = self.graph.source_of(directory);
        self.graph.nodes.holds_target(directory)
            || self.graph.nodes.holds_target(source)
            || self.is_directory_somewhere(directory)
            || (source != directory && self.is_directory(directory))
    }

    /// Whether a directory exists here, behind a link or in a repository.
    pub fn is_directory_somewhere(&mut self, node: NodeId) -> bool {
        self.graph.places_of(node).into_iter().any(|place| self.is_directory(place))
    }

    /// The first of the places that may hold the original of a source, and do.
    pub fn find_original(&mut self, node: NodeId) -> Option<NodeId> {
        self.graph.places_of(node).into_iter().find(|&place| self.is_file(place))
    }

    /// Whether the build puts a file here when it is needed: a product, or a source's mirror.
    pub fn is_managed(&mut self, node: NodeId) -> bool {
        self.graph.is_derivable(node)
            || (self.graph.source_of(node) != node && self.find_original(node).is_some())
    }

    /// The first repository's copy of a file.
    pub fn find_in_repositories(&mut self, node: NodeId) -> Option<NodeId> {
        self.graph.counterparts(node).into_iter().find(|&place| self.is_file(place))
    }

    /// Where a file with no rule is. In a linked directory, this puts it there.
    pub fn locate_and_link(&mut self, node: NodeId) -> Result<Option<Location>, Failure> {
        if let Some(location) = self.files.slot(node).location {
            return Ok(Some(location));
        }
        let source = self.graph.source_of(node);
        if let Some(location) = self.simulated_mirror(node, source) {
            return Ok(Some(location));
        }
        let original = match self.location(source) {
            Some(location) => Some(location.actual).filter(|&actual| self.is_file(actual)),
            None => self.find_original(node),
        };
        let location = if source == node {
            original.map(Location::at)
        } else {
            self.update_mirror(node, original)?
        };
        self.files[node].location = location;
        Ok(location)
    }

    /// Makes the next lookup of a `SideEffect` file go to the disk, once its writers have run.
    pub fn refresh_side_effect(&mut self, file: NodeId) {
        self.stats.forget(file);
        self.files.slot(file).location = None;
        self.simulate_side_effect(file);
    }

    /// The file behind any `Link` or repository: the one that people edit, or that a rule makes.
    pub fn original(&mut self, node: NodeId) -> NodeId {
        let source = self.graph.source_of(node);
        let made = [node, source].into_iter().find(|&it| self.graph.nodes.rule(it).is_some());
        made.or_else(|| self.find_original(node)).unwrap_or(source)
    }

    /// The node by which commands name an input. A listing asks before anything is built.
    pub fn named(&mut self, file: NodeId) -> NodeId {
        if let Some(location) = self.location(file) {
            return location.named;
        }
        if self.graph.nodes.rule(file).is_some() {
            let is_here = self.is_file(file);
            return if is_here { file } else { self.find_in_repositories(file).unwrap_or(file) };
        }
        if let Ok(Some(location)) = self.locate_and_link(file) {
            return location.named;
        }
        // A directory is named in a repository only if nothing will make it here.
        let is_local = self.graph.source_of(file) != file
            || self.graph.nodes.holds_target(file)
            || self.is_directory(file);
        let mut elsewhere = self.graph.counterparts(file).into_iter();
        elsewhere.find(|&there| !is_local && self.is_directory(there)).unwrap_or(file)
    }

    pub fn named_path(&mut self, file: NodeId) -> Vec<u8> {
        let named = self.named(file);
        self.native_path(named)
    }

    /// The source of `rule` that `file` is, under this name or through a symbolic link.
    pub fn source_behind(&mut self, file: NodeId, rule: RuleId) -> Option<NodeId> {
        let stat = self.stat(file).ok()?;
        let mut sources = self.graph.rules[rule].sources.clone();
        sources.iter_mut().for_each(|source| *source = self.original(*source));
        // Most are known to be other files, which saves following their paths.
        sources.retain(|&mut it| self.stats.known_stat(it).is_none_or(|it| it.is_same_file(&stat)));
        let nodes = &self.graph.nodes;
        let real = |node| self.disk().real_path(nodes.path(node)).ok();
        let real_file = || Some(path::join(&real(nodes.directory_of(file))?, nodes.name(file)));
        let key = |path: Option<Vec<u8>>| Some(path::folded(&path::portable(&path?)).into_owned());
        sources.into_iter().find(|&it| key(real(it)).is_some_and(|it| Some(it) == key(real_file())))
    }

    /// The name of a file that `target` would replace, which has it in another case and which no
    /// build has made.
    pub fn namesake_of(&mut self, target: NodeId) -> Option<Vec<u8>> {
        if !IGNORES_CASE
            || !self.is_file(target)
            || self.consign_entry(target).is_some_and(|it| it.build.is_some())
        {
            return None;
        }
        let (directory, own) = path::split(self.path(target));
        let names = self
            .disk()
            .read_directory(directory)
            .ok()
            .filter(|it| it.iter().all(|name| name != own))?;
        let name = names.into_iter().find(|name| path::folded(name) == path::folded(own))?;
        let other = self.graph.nodes.step(self.graph.nodes.directory_of(target), &name);
        let is_product = self.consign_entry(other).is_some_and(|entry| entry.build.is_some());
        (!is_product).then(|| self.path(other).to_vec())
    }

    /// Why a file wasn't found, where the reason is not that it is absent.
    pub fn access_failure(&mut self, node: NodeId) -> Option<Failure> {
        self.graph.places_of(node).into_iter().find_map(|place| {
            let error = self.disk().open(self.path(place)).err()?;
            (!is_absence(&error)).then(|| Failure::file("read", self.path(place))(error))
        })
    }

    /// The files of the last build that are gone, by their names in this tree.
    pub fn removed_files(&mut self) -> Vec<NodeId> {
        self.start_prefetching();
        let (record, prefetch) = (&self.database.loaded.record, &self.database.prefetch);
        let removed = record
            .files()
            .filter(|&(name, _)| matches!(prefetch.prefetched(name), Some((Err(_), _))));
        let local_name = |(name, _)| {
            let file = self.graph.nodes.lookup(self.graph.nodes.top(), record.name(name));
            self.graph.local_name(file)
        };
        removed.map(local_name).collect()
    }
}
