//! Following includes from a source to every file that it can reach.
//!
//! Each include is resolved twice: as Cons does, for `.consign`, and as the compiler does, for
//! the record. Both answers are kept for each file, so sources that share headers share the work.

use std::rc::Rc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::discover::{Discovery, Input, Origin};
use super::task::Place;
use super::walk::{Halt, Need};
use super::{Build, Failure};
use crate::graph::{NodeId, Reader, Recipe, ScannerId, Table, define_id, path};
use crate::scan::{Flags, Style, is_known};
use crate::store::record::{Include, Scan};

define_id!(SearchId);

/// How names are found in files, and where they are looked for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Route {
    reader: Reader,
    /// The path that Cons knows: `CPPPATH`, or a scanner's own.
    signed_path: Vec<NodeId>,
    /// The compiler's paths for `"name"` and for `<name>`.
    pub quote_path: Vec<NodeId>,
    angle_path: Vec<NodeId>,
}

struct Search {
    route: Rc<Route>,
    /// By the directory that a quoted name is first looked for in.
    resolved: HashMap<Option<NodeId>, HashMap<Include, Resolved>>,
}

/// The files that one file names, in `Searches::targets`: first Cons's, then the others.
#[derive(Clone, Copy, Default)]
struct Edges {
    start: u32,
    signed_end: u32,
    end: u32,
    has_computed: bool,
}

/// What a walk needs of each file, kept small and together: this is a no-op build's inner loop.
#[derive(Clone, Copy, Default)]
struct Trail {
    /// The number of the last walk that came by.
    visit: u32,
    /// The file's edges in the first search that reached it.
    edges: Option<(SearchId, Edges)>,
}

#[derive(Clone, Copy)]
struct Resolved {
    signed: Option<NodeId>,
    /// What the compiler finds, where that is another file.
    other: Option<NodeId>,
    /// Whether the name was found beside the file that holds it.
    is_near: bool,
}

#[derive(Default)]
pub struct Searches {
    searches: Table<SearchId, Search>,
    by_route: HashMap<Rc<Route>, SearchId>,
    trails: Table<NodeId, Trail>,
    /// The edges of files that more than one search reaches.
    further_edges: HashMap<(SearchId, NodeId), Edges>,
    targets: Vec<NodeId>,
    visit: u32,
    /// The walk's stack, kept for its allocation.
    pending: Vec<(NodeId, Option<NodeId>)>,
}

impl Searches {
    fn intern(&mut self, route: Route) -> SearchId {
        *self.by_route.entry(Rc::new(route)).or_insert_with_key(|route| {
            self.searches.push(Search { route: route.clone(), resolved: HashMap::default() })
        })
    }

    pub fn route(&self, search: SearchId) -> Rc<Route> {
        self.searches[search].route.clone()
    }
}

impl Build<'_> {
    pub(super) fn scanner_search(&mut self, scanner: ScannerId) -> SearchId {
        let scanner = &self.graph.scanners[scanner];
        let (reader, path) = (scanner.reader, &scanner.path);
        self.searches.intern(Route {
            reader,
            signed_path: path.clone(),
            quote_path: path.clone(),
            angle_path: path.clone(),
        })
    }

    /// The search that a recipe's own scanner makes, given the flags of its commands.
    pub(super) fn compiler_search(&mut self, recipe: &Recipe, flags: &Flags) -> SearchId {
        let signed_path = match recipe.scanner {
            Some(id) if self.graph.scanners[id].reader != Reader::Includes => {
                return self.scanner_search(id);
            }
            Some(id) => self.graph.scanners[id].path.clone(),
            None => Vec::new(),
        };
        let mut angle_path = self.directories(&flags.include_directories);
        if !signed_path.iter().all(|directory| angle_path.contains(directory)) {
            angle_path.extend(&signed_path);
        }
        let quote_path = [self.directories(&flags.quote_directories), angle_path.clone()].concat();
        self.searches.intern(Route {
            reader: Reader::Includes,
            signed_path,
            quote_path,
            angle_path,
        })
    }

    /// Directories named on a command line, by their names in this tree.
    pub(super) fn directories(&mut self, names: &[Vec<u8>]) -> Vec<NodeId> {
        let top = self.graph.nodes.top();
        names
            .iter()
            .filter(|name| is_known(name))
            .map(|name| self.graph.nodes.lookup(top, name))
            .collect()
    }

    /// Adds `signed_root` and all that Cons would reach from it as one group of inputs, then
    /// whatever else the compiler can reach from there and from `other_roots`.
    pub(super) fn follow(
        &mut self,
        discovery: &mut Discovery,
        search: SearchId,
        signed_root: Option<NodeId>,
        other_roots: &[NodeId],
    ) -> Result<(), Halt> {
        self.searches.visit += 1;
        let visit = self.searches.visit;
        let mut pending = std::mem::take(&mut self.searches.pending);
        pending.extend(signed_root.map(|root| (root, None)));
        let mut others: Vec<_> = other_roots.iter().rev().map(|&root| (root, None)).collect();
        let (mut origin, mut need) = (Origin::ScannedRoot, Need::Required);
        loop {
            let Some((node, via)) = pending.pop() else {
                if others.is_empty() {
                    self.searches.pending = pending;
                    return Ok(());
                }
                pending.append(&mut others);
                (origin, need) = (Origin::Unsigned, Need::Optional);
                continue;
            };
            let trail = self.searches.trails.slot(node);
            if std::mem::replace(&mut trail.visit, visit) == visit
                || discovery.excluded.contains(&node)
            {
                continue;
            }
            let known_edges = trail.edges;
            let edges = match known_edges {
                // Its edges were read, so it was ready; and unless something was built, current.
                Some((known, edges)) if known == search && !self.has_built => edges,
                _ if self.need(discovery.task, node, need)? => {
                    self.edges(discovery, search, node)?
                }
                _ => continue,
            };
            discovery.inputs.push(Input { node, via, origin });
            if origin == Origin::ScannedRoot {
                origin = Origin::Scanned;
            }
            let targets = |start: u32, end: u32| {
                let targets = self.searches.targets[start as usize..end as usize].iter();
                targets.map(|&target| (target, Some(node)))
            };
            // Most headers are met many times, in no pattern that a processor could predict. So
            // each is written, and kept only by moving the end past it.
            let start = pending.len();
            let mut end = start;
            pending.extend(targets(edges.start, edges.signed_end));
            for index in start..pending.len() {
                pending[end] = pending[index];
                end += usize::from(self.searches.trails[pending[end].0].visit != visit);
            }
            pending.truncate(end);
            if edges.has_computed || edges.signed_end < edges.end {
                discovery.computing.extend(edges.has_computed.then_some(node));
                others.extend(targets(edges.signed_end, edges.end));
            }
        }
    }

    fn edges(
        &mut self,
        discovery: &Discovery,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        let first = self.searches.trails[node].edges;
        let known = first.filter(|(known, _)| *known == search).map(|(_, edges)| edges);
        if let Some(edges) =
            known.or_else(|| self.searches.further_edges.get(&(search, node)).copied())
        {
            return Ok(edges);
        }
        let edges = self.read_edges(discovery, search, node)?;
        match first {
            None => self.searches.trails[node].edges = Some((search, edges)),
            Some(_) => drop(self.searches.further_edges.insert((search, node), edges)),
        }
        Ok(edges)
    }

    fn read_edges(
        &mut self,
        discovery: &Discovery,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        self.watch_for_side_effects(discovery.task);
        let place = self.progress[node].place.map(|place| place.actual);
        // A target that its action didn't make names nothing.
        let Some(place) = place.filter(|&place| self.is_file(place)) else {
            return Ok(Edges::default());
        };
        let route = self.searches.route(search);
        let mut found = Found::default();
        match route.reader {
            Reader::Includes => self.resolve_includes(search, &route, node, place, &mut found)?,
            _ => self.resolve_scanned_names(&route, node, place, &mut found)?,
        }
        let Searches { targets, trails, .. } = &mut self.searches;
        let start = targets.len() as u32;
        targets.extend_from_slice(&found.angled);
        targets.extend_from_slice(&found.quoted);
        let signed_end = targets.len() as u32;
        targets.extend_from_slice(&found.others);
        if let Some(&last) = targets[start as usize..].iter().max() {
            trails.slot(last);
        }
        Ok(Edges { start, signed_end, end: targets.len() as u32, has_computed: found.has_computed })
    }

    fn resolve_scanned_names(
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

    fn resolve_includes(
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
            let beside = (!include.style.is_angled()).then_some(directory);
            let known = self.searches.searches[search].resolved.get(&beside);
            let resolved = match known.and_then(|known| known.get(&include)) {
                Some(&resolved) => resolved,
                None => {
                    let resolved = self.resolve(route, beside, &name(self), include.style)?;
                    self.searches.searches[search]
                        .resolved
                        .entry(beside)
                        .or_default()
                        .insert(include, resolved);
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
        let ours = self.progress.slot(ours).place.map_or(ours, |place| place.actual);
        let theirs = self.graph.nodes.lookup(self.graph.nodes.directory_of(place), name);
        let differs = ours != theirs
            && self.is_file(ours)
            && self.is_file(theirs)
            && self.facts(ours, false)?.digest != self.facts(theirs, false)?.digest;
        Ok(differs.then_some(theirs))
    }
}

/// The files that one file names.
#[derive(Default)]
struct Found {
    angled: SmallVec<[NodeId; 32]>,
    quoted: SmallVec<[NodeId; 32]>,
    others: Vec<NodeId>,
    has_computed: bool,
}
