//! Finding the files that one file names.
//!
//! Each include is resolved twice: as Cons does, for `.consign`, and as the compiler does, for
//! the record.

use smallvec::SmallVec;

use super::discover::Input;
use super::search::{Route, SearchId};
use super::task::Place;
use super::{Build, Failure};
use crate::graph::{NodeId, Reader, path};
use crate::scan::Style;
use crate::store::record::{Include, Scan};

/// The files that one file names.
#[derive(Default)]
pub struct Found {
    pub angled: SmallVec<[NodeId; 32]>,
    pub quoted: SmallVec<[NodeId; 32]>,
    pub others: Vec<NodeId>,
    pub has_computed: bool,
}

#[derive(Clone, Copy)]
pub struct Resolved {
    signed: Option<NodeId>,
    /// What the compiler finds, where that is another file.
    other: Option<NodeId>,
    /// Whether the name was found beside the file that holds it.
    is_near: bool,
}

impl Build<'_> {
    pub(super) fn resolve_scanned_names(
        &mut self,
        route: &Route,
        node: NodeId,
        place: NodeId,
        found: &mut Found,
    ) -> Result<(), Failure> {
        // Its identity must be noted before its text is read, or an edit could fall between them.
        self.facts(place, false)?;
        let path = self.path(place);
        let contents = self.state.disk.read(path).map_err(Failure::file("read", path))?;
        for name in self.scripts.scan(self.graph, route.reader, contents)? {
            let file = match name.strip_prefix(b"#") {
                Some(from_top) => self.find(
                    self.graph.nodes.top(),
                    from_top.strip_prefix(b"/").unwrap_or(from_top),
                )?,
                None => {
                    // Only `QuickScan` promises that the command looks beside the file first.
                    let near = self.find(self.graph.nodes.directory_of(node), &name)?;
                    let is_settled = near.is_some() && matches!(route.reader, Reader::Lines(_));
                    let far =
                        self.find_on(if is_settled { &[] } else { &route.signed_path }, &name)?;
                    let hidden = far.filter(|&far| near.is_some_and(|near| near != far));
                    found.others.extend(hidden.filter(|&file| !self.graph.is_ignored(file)));
                    near.or(far)
                }
            };
            found.quoted.extend(file.filter(|&file| !self.graph.is_ignored(file)));
        }
        Ok(())
    }

    pub(super) fn resolve_includes(
        &mut self,
        search: SearchId,
        route: &Route,
        node: NodeId,
        place: NodeId,
        found: &mut Found,
    ) -> Result<(), Failure> {
        let facts = self.facts(place, true)?;
        found.has_computed = facts.scan == Scan::Incomplete;
        let directory = self.graph.nodes.directory_of(node);
        let includes: SmallVec<[Include; 32]> =
            SmallVec::from_slice(self.state.loaded.record.includes(&facts));
        // Looked up once for the file: this loop runs for every include in the tree.
        let places = [Some(directory), None];
        let mut known = places.map(|beside| std::mem::take(self.searches.resolved(search, beside)));
        for include in includes {
            let name = |build: &Self| {
                SmallVec::<[u8; 64]>::from_slice(build.state.loaded.record.name(include.name))
            };
            if include.style.is_next() {
                // Which match comes next depends on how this file was found; each might.
                for &directory in &route.quote_path {
                    let file = self.find(directory, &name(self))?;
                    found.others.extend(file.filter(|&file| !self.graph.is_ignored(file)));
                }
                continue;
            }
            let kind = usize::from(include.style.is_angled());
            let resolved = match known[kind].get(&include) {
                Some(&resolved) => resolved,
                None => {
                    let resolved = self.resolve(route, places[kind], &name(self), include.style)?;
                    known[kind].insert(include, resolved);
                    resolved
                }
            };
            match resolved.signed {
                Some(file) if include.style.is_angled() => found.angled.push(file),
                Some(file) => found.quoted.push(file),
                None => {}
            }
            found.others.extend(resolved.other);
            if resolved.is_near && !self.graph.repositories.is_empty() {
                if place == node {
                    self.link_beside_includer(route, node, resolved.signed.or(resolved.other))?;
                }
                found.others.extend(self.neighbour_in_repository(node, place, &name(self))?);
            }
        }
        for (beside, known) in places.into_iter().zip(known) {
            *self.searches.resolved(search, beside) = known;
        }
        Ok(())
    }

    fn resolve(
        &mut self,
        route: &Route,
        beside: Option<NodeId>,
        name: &[u8],
        style: Style,
    ) -> Result<Resolved, Failure> {
        let near = self.find_on(beside.as_slice(), name)?;
        let path = if beside.is_some() { &route.quote_path } else { &route.angle_path };
        let by_name = if near.is_some() { near } else { self.find_on(path, name)? };
        let real = by_name.or_else(|| self.find_past_links(beside.iter().chain(path), name));
        let signed = match near {
            _ if !style.is_seen_by_cons() => None,
            None if *path != route.signed_path => self.find_on(&route.signed_path, name)?,
            _ => by_name,
        };
        let is_wanted = |&file: &NodeId| !self.graph.is_ignored(file);
        Ok(Resolved {
            signed: signed.filter(is_wanted),
            is_near: near.is_some(),
            other: real.filter(|&real| Some(real) != signed).filter(is_wanted),
        })
    }

    /// A linked header that is only in a repository's build directory is out of the compiler's
    /// sight, if the file that includes it is here and no flag names that directory.
    fn link_beside_includer(
        &mut self,
        route: &Route,
        includer: NodeId,
        header: Option<NodeId>,
    ) -> Result<(), Failure> {
        let directory = self.graph.nodes.directory_of(includer);
        if let Some(header) = header
            && !self.options.is_dry_run
            && !route.quote_path.contains(&directory)
            && self.graph.source_of(header) != header
            && !self.graph.is_derivable(header)
            && self.actual_place(header) != header
            && let Some(original) = Some(self.original_place(header)).filter(|&it| self.is_file(it))
        {
            self.bring_in(original, header)?;
            self.progress[header].place = Some(Place::at(header));
        }
        Ok(())
    }

    /// For the compiler, `..` after a symbolic link leads to the parent of what it points to.
    fn find_past_links<'p>(
        &mut self,
        mut directories: impl Iterator<Item = &'p NodeId>,
        name: &[u8],
    ) -> Option<NodeId> {
        if !name.starts_with(b"../") {
            return None;
        }
        let nodes = &mut self.graph.nodes;
        let file = directories.find_map(|&directory| {
            let file = path::join(&nodes.absolute_path(directory), name);
            path::as_path(&file).canonicalize().ok().filter(|file| file.is_file())
        })?;
        Some(nodes.lookup(nodes.top(), path::as_bytes(&file)))
    }

    /// Like [`Self::neighbour_in_repository`], for the products among `inputs`, once they are made.
    pub(super) fn neighbours_of_products(
        &mut self,
        inputs: &[Input],
    ) -> Result<Vec<NodeId>, Failure> {
        let pairs = inputs.iter().filter_map(|input| self.searches.neighbours.get(&input.node));
        let mut differing = Vec::new();
        for (ours, theirs) in pairs.flatten().copied().collect::<Vec<_>>() {
            if inputs.iter().any(|input| input.node == ours)
                && self.facts(theirs, false)?.digest != self.content(ours)?.digest
            {
                differing.push(theirs);
            }
        }
        Ok(differing)
    }

    /// The compiler looks beside a repository's file first, even where this tree has a header of
    /// that name. Gives that neighbour, if it differs from the header that the name means here.
    fn neighbour_in_repository(
        &mut self,
        node: NodeId,
        place: NodeId,
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        if self.graph.repository_of(place).is_none()
            || self.progress[node].place.is_some_and(|place| place.named == node)
        {
            return Ok(None);
        }
        let Some(ours) = self.find(self.graph.nodes.directory_of(node), name)? else {
            return Ok(None);
        };
        let theirs = self.graph.nodes.lookup(self.graph.nodes.directory_of(place), name);
        if self.graph.is_derivable(ours) {
            if self.is_file(theirs) {
                self.searches.neighbours.entry(node).or_default().insert((ours, theirs));
            }
            return Ok(None);
        }
        let ours = self.progress.slot(ours).place.map_or(ours, |place| place.actual);
        let differs = ours != theirs
            && self.is_file(ours)
            && self.is_file(theirs)
            && self.facts(ours, false)?.digest != self.facts(theirs, false)?.digest;
        Ok(differs.then_some(theirs))
    }
}
