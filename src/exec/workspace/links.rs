//! Keeping a linked directory in step with its source. A *mirror* is a source's copy there.

use bstr::BString;

use super::{Location, Workspace};
use crate::exec::Failure;
use crate::graph::{NodeId, path};
use crate::store::Digest;
use crate::store::disk::Stat;
use crate::store::prefetch::FileDigest;

const SAVED_SUFFIX: &[u8] = b".cons-saved";

impl Workspace<'_> {
    /// Clears the mirrors of the sources that have gone since the last build. No scanner may ask
    /// for them any more, yet a command that searches for itself would still find them.
    pub fn sweep_mirrors(&mut self) -> Result<(), Failure> {
        if self.graph.links.is_empty() || self.is_read_only() {
            return Ok(());
        }
        let suspects = if self.database.loaded.has_file() {
            self.removed_files().into_iter().flat_map(|file| self.graph.mirrors_of(file)).collect()
        } else {
            self.consigned_mirrors()
        };
        for mirror in suspects {
            if !self.graph.is_derivable(mirror) && self.is_file(mirror) {
                self.locate_and_link(mirror)?;
            }
        }
        Ok(())
    }

    /// With no record, only `.consign` tells which files in a linked directory were linked there.
    fn consigned_mirrors(&mut self) -> Vec<NodeId> {
        let mut mirrors = Vec::new();
        for root in self.graph.links.keys().copied().collect::<Vec<_>>() {
            for (node, stat) in self.walk(root, |_, _| true).entries {
                if stat.is_regular()
                    && self.consign_entry(node).is_some_and(|entry| entry.build.is_none())
                    && self.find_original(node).is_none()
                {
                    mirrors.push(node);
                }
            }
        }
        mirrors
    }

    /// Makes `node` hold what `original` does, and gives where commands will find it.
    pub(super) fn update_mirror(
        &mut self,
        node: NodeId,
        original: Option<NodeId>,
    ) -> Result<Option<Location>, Failure> {
        let present = self.stat(node).ok().filter(|stat| !stat.is_directory());
        let Some(original) = original else {
            if present
                .is_some_and(|it| self.graph.is_side_effect(node) || self.is_by_product(node, &it))
            {
                return Ok(Some(Location::at(node)));
            }
            if present.is_some() && !self.is_read_only() {
                // A source that can't be reached may not be gone.
                self.access_failure(node).map_or(Ok(()), Err)?;
                self.clear_mirror(node)?;
            }
            // We may not remove what is left in a repository, and a compiler will find it there.
            return Ok(self.find_in_repositories(node).map(Location::at));
        };
        let last_seen = self.file_record(original).map(|known| (known.stamp.inode, known.digest));
        let digest = self.digest(original)?;
        if let Some(stat) = present {
            if self.is_same_file(original, &stat) || self.is_copy(node, stat, original)? {
                // The record must know what we put there, to tell it later from a person's work.
                self.digest(node)?;
                return Ok(Some(Location::at(node)));
            }
        } else if self.graph.repository_of(original).is_some()
            && let Some(linked_there) = self.find_in_repositories(node)
            && self.digest(linked_there)? == digest
        {
            return Ok(Some(Location::at(linked_there)));
        }
        if self.is_read_only() {
            return Ok(Some(Location { named: node, actual: original }));
        }
        match present {
            Some(stat) if self.is_former_source(&stat, original, last_seen)? => {
                self.remove(node, &stat)?;
                self.stats.forget(node);
            }
            Some(_) => self.clear_mirror(node)?,
            None => {}
        }
        self.link_into_place(original, node)?;
        Ok(Some(Location::at(node)))
    }

    /// Whether a mirror is the very file that its source was until something, such as
    /// `git checkout`, replaced that. Any edit in it was then the source's, and was given up.
    /// `last_seen` is the source's inode and digest in the last build.
    fn is_former_source(
        &mut self,
        mirror: &Stat,
        original: NodeId,
        last_seen: Option<(u64, Digest)>,
    ) -> Result<bool, Failure> {
        let (mirror, Ok(source)) = (mirror.stamp, self.stat(original)) else { return Ok(false) };
        // The record forgets the inode at the first mirror, and a source may have several.
        if self.former_sources.contains(&mirror.inode) {
            return Ok(true);
        }
        let Some((_, digest)) = last_seen.filter(|seen| seen.0 == mirror.inode) else {
            return Ok(false);
        };
        // Losing its other name moved the mirror's change time, unless that came within one tick of
        // the edit. An edit that followed the replacement was made here, and must be kept.
        let was_unlinked = mirror.changed > mirror.modified
            || (mirror.changed == source.stamp.changed && self.digest(original)? == digest);
        let is_former = was_unlinked && mirror.modified <= source.stamp.changed;
        self.former_sources.extend(is_former.then_some(mirror.inode));
        Ok(is_former)
    }

    /// Gives a mirror that only a repository's build directory holds a local copy too.
    pub fn link_locally(&mut self, mirror: NodeId) -> Result<(), Failure> {
        if !self.is_read_only()
            && self.graph.source_of(mirror) != mirror
            && !self.graph.is_derivable(mirror)
            && self.actual(mirror) != mirror
            && let Some(original) = self.find_original(mirror)
        {
            self.link_into_place(original, mirror)?;
            self.set_location(mirror, mirror);
        }
        Ok(())
    }

    fn is_copy(&mut self, node: NodeId, stat: Stat, original: NodeId) -> Result<bool, Failure> {
        let outline = |it: Stat| (it.stamp.size, it.stamp.modified_seconds(), it.permissions);
        Ok(self.stat(original).map(outline) == Ok(outline(stat))
            && self.is_unmodified(node)?
            && self.digest(node)? == self.digest(original)?)
    }

    /// Whether a file holds what the record or `.consign` last saw in it, or what its source does.
    pub(super) fn is_unmodified(&mut self, node: NodeId) -> Result<bool, Failure> {
        let Ok(stat) = self.stat(node) else { return Ok(true) };
        if self.has_recorded_stamp(node, &stat) {
            return Ok(true);
        }
        let recorded = self.file_record(node).map(|known| known.digest);
        let consigned = self.consign_entry(node).and_then(|entry| entry.content);
        // Not through `digest`, which would record this content as ours.
        let read = FileDigest::take(self.disk(), self.path(node), &stat, false);
        let digest = Some(read.map_err(Failure::file("read", self.path(node)))?.digest);
        Ok(digest == recorded
            || digest == consigned
            || digest == self.find_original(node).and_then(|original| self.digest(original).ok()))
    }

    /// Removes an outdated file from a linked directory, or sets it aside if it isn't ours.
    fn clear_mirror(&mut self, node: NodeId) -> Result<(), Failure> {
        let is_ours = self.is_unmodified(node)?;
        let (disk, path) = (self.disk(), self.path(node));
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
            let (path, saved) = (path::native(path), path::native(&saved));
            self.warn(format!(
                "\"{path}\" is in a linked directory but isn't its source's file; moved it to \"{saved}\""
            ));
        }
        self.stats.forget(node);
        Ok(())
    }

    /// Links or copies `original` to `node`. A repository's file is always copied, since an edit
    /// through a hard link would write to the repository.
    pub fn link_into_place(&mut self, original: NodeId, node: NodeId) -> Result<(), Failure> {
        self.clear_way_for(node)?;
        let (disk, from, to) = (self.disk(), self.path(original), self.path(node));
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
        self.stats.forget_absences();
        self.stats.forget(node);
        self.mark_written_now(node);
        let known = self.read(original, super::Want::Digest)?;
        let stat =
            self.stat(node).map_err(|it| Failure::file("read", self.path(node))(it.into()))?;
        // Linking has moved the inode's change time, and nothing else.
        if self.is_same_file(original, &stat) && stat.stamp.has_same_data(&known.stamp) {
            self.note_written(original, stat, known.digest);
            self.note_written(node, stat, known.digest);
        } else {
            let digest = self.digest(node)?;
            self.note_written(node, stat, digest);
        }
        Ok(())
    }
}
