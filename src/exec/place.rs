//! Finding a source on the disk, and keeping a linked directory in step with its source.

use bstr::BString;

use super::task::Place;
use super::{Build, Event, Failure};
use crate::graph::{NodeId, RuleId, path};
use crate::store::disk::{Stat, is_absence};

const SAVED_SUFFIX: &[u8] = b".cons-saved";

impl Build<'_> {
    /// The file that `name` means in `directory`, if it exists or can be built.
    pub(super) fn find(
        &mut self,
        directory: NodeId,
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        let (subdirectory, file) = path::split(name);
        let parent = self.graph.nodes.lookup(directory, subdirectory);
        // Most misses are in directories that don't exist, and leave no node behind.
        if parent != directory && !self.may_hold_files(parent) {
            return Ok(None);
        }
        let node = self.graph.nodes.step(parent, file);
        let is_found = self.graph.is_derivable(node) || self.locate(node)?.is_some();
        Ok(is_found.then_some(node))
    }

    pub(super) fn find_on(
        &mut self,
        path: &[NodeId],
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        path.iter().find_map(|&directory| self.find(directory, name).transpose()).transpose()
    }

    fn may_hold_files(&mut self, directory: NodeId) -> bool {
        let source = self.graph.source_of(directory);
        self.graph.nodes.holds_target(directory)
            || self.graph.nodes.holds_target(source)
            || self.is_directory_somewhere(directory)
            || (source != directory && self.is_directory(directory))
    }

    /// Whether a directory exists here, behind a link or in a repository.
    pub(super) fn is_directory_somewhere(&mut self, node: NodeId) -> bool {
        self.graph.places_of(node).into_iter().any(|place| self.is_directory(place))
    }

    /// Where a file with no rule is. In a linked directory, this puts it there.
    pub(super) fn locate(&mut self, node: NodeId) -> Result<Option<Place>, Failure> {
        if let Some(place) = self.progress.slot(node).place {
            return Ok(Some(place));
        }
        let source = self.graph.source_of(node);
        if let Some(place) = self.pretended_mirror(node, source) {
            return Ok(Some(place));
        }
        let original = match self.progress.slot(source).place {
            Some(place) => Some(place.actual).filter(|&actual| self.is_file(actual)),
            None => self.graph.places_of(node).into_iter().find(|&place| self.is_file(place)),
        };
        let place =
            if source == node { original.map(Place::at) } else { self.mirror(node, original)? };
        self.progress[node].place = place;
        Ok(place)
    }

    /// The file behind any `Link` or repository: the one that people edit, or that a rule makes.
    pub(super) fn original_place(&mut self, node: NodeId) -> NodeId {
        let source = self.graph.source_of(node);
        let made = [node, source].into_iter().find(|&it| self.graph.nodes.rule(it).is_some());
        made.or_else(|| self.graph.places_of(node).into_iter().find(|&place| self.is_file(place)))
            .unwrap_or(source)
    }

    /// The source of `rule` that `file` is, under this name or through a symbolic link.
    pub(super) fn source_behind(&mut self, file: NodeId, rule: RuleId) -> Option<NodeId> {
        let stat = self.stat(file).ok()?;
        let mut sources = self.graph.rules[rule].sources.clone();
        sources.iter_mut().for_each(|source| *source = self.original_place(*source));
        // Most are known to be other files, which saves following their paths.
        sources.retain(|&mut it| self.files.known_stat(it).is_none_or(|it| it.is_same_file(&stat)));
        let nodes = &self.graph.nodes;
        let real = |node| path::as_path(&nodes.absolute_path(node)).canonicalize().ok();
        let real_file =
            || Some(real(nodes.directory_of(file))?.join(path::as_path(nodes.name(file))));
        sources.into_iter().find(|&source| real(source).is_some_and(|it| Some(it) == real_file()))
    }

    /// Why a file wasn't found, where the reason is not that it is absent.
    pub(super) fn refusal_of(&mut self, node: NodeId) -> Option<Failure> {
        self.graph.places_of(node).into_iter().find_map(|place| {
            let error = self.state.disk.open(self.path(place)).err()?;
            (!is_absence(&error)).then(|| Failure::file("read", self.path(place))(error))
        })
    }

    /// Clears the mirrors of the sources that have gone since the last build. No scanner may ask
    /// for them any more, yet a command that searches for itself would still find them.
    pub(super) fn sweep_mirrors(&mut self) -> Result<(), Failure> {
        if self.graph.links.is_empty() || self.options.is_dry_run {
            return Ok(());
        }
        let suspects = if self.state.loaded.has_file() {
            self.removed_files().into_iter().flat_map(|file| self.graph.mirrors_of(file)).collect()
        } else {
            self.consigned_mirrors()
        };
        for mirror in suspects {
            if !self.graph.is_derivable(mirror) && self.is_file(mirror) {
                self.locate(mirror)?;
            }
        }
        Ok(())
    }

    /// The files of the last build that are gone, by their names in this tree.
    pub(super) fn removed_files(&mut self) -> Vec<NodeId> {
        let (record, survey) = (&self.state.loaded.record, &self.state.survey);
        let removed =
            record.files().filter(|&(name, _)| matches!(survey.finding(name), Some((Err(_), _))));
        let local_name = |(name, _)| {
            let file = self.graph.nodes.lookup(self.graph.nodes.top(), record.name(name));
            self.graph.local_name(file)
        };
        removed.map(local_name).collect()
    }

    /// With no record, only `.consign` tells which files in a linked directory were linked there.
    fn consigned_mirrors(&mut self) -> Vec<NodeId> {
        let roots: Vec<Vec<u8>> =
            self.graph.links.keys().map(|&root| self.graph.nodes.absolute_path(root)).collect();
        let files =
            roots.iter().flat_map(|root| walkdir::WalkDir::new(path::as_path(root))).flatten();
        let mut mirrors = Vec::new();
        for file in files.filter(|file| file.file_type().is_file()) {
            let node = self.graph.nodes.lookup(self.graph.nodes.top(), path::as_bytes(file.path()));
            let is_source = self.consign_entry(node).is_some_and(|entry| entry.build.is_none());
            if is_source && self.graph.places_of(node).into_iter().all(|place| !self.is_file(place))
            {
                mirrors.push(node);
            }
        }
        mirrors
    }

    fn mirror(&mut self, node: NodeId, original: Option<NodeId>) -> Result<Option<Place>, Failure> {
        let present = self.stat(node).ok().filter(|stat| !stat.is_directory());
        let Some(original) = original else {
            if present.is_some() && self.graph.is_side_effect(node) {
                return Ok(Some(Place::at(node)));
            }
            if present.is_some() && !self.options.is_dry_run {
                // A source that can't be reached may not be gone.
                self.refusal_of(node).map_or(Ok(()), Err)?;
                self.clear_mirror(node)?;
            }
            // We may not remove what is left in a repository, and a compiler will find it there.
            let leftover =
                self.graph.counterparts(node).into_iter().find(|&there| self.is_file(there));
            return Ok(leftover.map(Place::at));
        };
        let facts = self.facts(original, false)?;
        let is_in_repository = self.graph.repository_of(original).is_some();
        if let Some(stat) = present {
            let is_link = self.stat(original).is_ok_and(|source| source.is_same_file(&stat));
            if is_link || self.is_copy(node, stat, original)? {
                // The record must know what we put there, to tell it later from a person's work.
                self.facts(node, false)?;
                return Ok(Some(Place::at(node)));
            }
        } else if is_in_repository {
            for built_there in self.graph.counterparts(node) {
                if self.is_file(built_there) {
                    if self.facts(built_there, false)?.digest == facts.digest {
                        return Ok(Some(Place::at(built_there)));
                    }
                    break;
                }
            }
        }
        if self.options.is_dry_run {
            return Ok(Some(Place { named: node, actual: original }));
        }
        if present.is_some() {
            self.clear_mirror(node)?;
        }
        self.bring_in(original, node)?;
        Ok(Some(Place::at(node)))
    }

    fn is_copy(&mut self, node: NodeId, stat: Stat, original: NodeId) -> Result<bool, Failure> {
        let stamp = |stat: Stat| (stat.stamp.size, stat.stamp.modified_seconds(), stat.permissions);
        Ok(self.stat(original).map(stamp) == Ok(stamp(stat))
            && self.is_as_we_left_it(node)?
            && self.facts(node, false)?.digest == self.facts(original, false)?.digest)
    }

    /// Whether a file holds what the record or `.consign` last saw in it.
    pub(super) fn is_as_we_left_it(&mut self, node: NodeId) -> Result<bool, Failure> {
        let Ok(stat) = self.stat(node) else { return Ok(true) };
        if self.is_settled(node, &stat) {
            return Ok(true);
        }
        let recorded = self.known_name(node).and_then(|name| self.state.loaded.record.file(name));
        let recorded = recorded.map(|facts| facts.digest);
        let consigned = self.consign_entry(node).and_then(|entry| entry.content);
        // Not through `facts`, which would record this content as ours.
        let (disk, path) = (&*self.state.disk, self.path(node));
        let reading = crate::store::prefetch::FileDigest::take(disk, path, &stat, false);
        let digest = Some(reading.map_err(Failure::file("read", path))?.digest);
        if digest == recorded || digest == consigned {
            return Ok(true);
        }
        let original = self.graph.places_of(node).into_iter().find(|&place| self.is_file(place));
        Ok(original.and_then(|original| self.facts(original, false).ok()).map(|facts| facts.digest)
            == digest)
    }

    /// Removes an outdated file from a linked directory, or sets it aside if it isn't ours.
    fn clear_mirror(&mut self, node: NodeId) -> Result<(), Failure> {
        let is_ours = self.is_as_we_left_it(node)?;
        let (disk, path) = (&*self.state.disk, self.graph.nodes.path(node));
        if is_ours {
            disk.remove_if_present(path).map_err(Failure::file("remove", path))?;
        } else {
            let mut saved = BString::from([path, SAVED_SUFFIX].concat());
            let stem = saved.len();
            for number in 2.. {
                if disk.stat_link(&saved).is_err() {
                    break;
                }
                saved.truncate(stem);
                saved.extend(format!(".{number}").bytes());
            }
            disk.rename(path, &saved).map_err(Failure::file("set aside", path))?;
            let warning = format!(
                "\"{path}\" is in a linked directory but isn't its source's file; moved it to \"{saved}\""
            );
            self.observer.notice(Event::Warning(warning));
        }
        self.files.forget(node);
        Ok(())
    }

    /// Links or copies `original` to `node`. A repository's file is always copied, since an edit
    /// through a hard link would write to the repository.
    pub(super) fn bring_in(&mut self, original: NodeId, node: NodeId) -> Result<(), Failure> {
        self.clear_way_for(node)?;
        let disk = self.state.disk.clone();
        let (from, to) = (self.path(original), self.path(node));
        let directory = path::split(to).0;
        let in_repository = self.graph.repository_of(original).is_some();
        if in_repository || disk.link(from, to).is_err() {
            disk.create_directories(directory)
                .map_err(|cause| Failure::CreateDirectory { directory: directory.into(), cause })?;
            let outcome =
                if in_repository { disk.copy(from, to) } else { disk.link_or_copy(from, to) };
            outcome.map_err(|cause| Failure::Install {
                from: from.into(),
                to: to.into(),
                cause,
            })?;
        }
        self.files.note_new_files();
        self.files.forget(node);
        let before = self.stat(original);
        let (facts, stat) = (self.facts(original, false)?, self.stat(node));
        match (before, stat) {
            // Linking has moved the inode's change time, and nothing else.
            (Ok(before), Ok(stat))
                if stat.is_same_file(&before) && stat.stamp.has_same_data(&facts.stamp) =>
            {
                self.note_written(original, stat, facts.digest);
                self.note_written(node, stat, facts.digest);
            }
            (_, Ok(stat)) => {
                let digest = self.facts(node, false)?.digest;
                self.note_written(node, stat, digest);
            }
            (_, Err(error)) => return Err(Failure::file("read", self.path(node))(error.into())),
        }
        Ok(())
    }
}
