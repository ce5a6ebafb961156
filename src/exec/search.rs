//! Following includes from a source to every file that it can reach.
//!
//! What each file names is kept, so sources that share headers share the work.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;

use super::discover::{Discovery, Input, Origin};
use super::resolve::{Found, Resolved};
use super::task::TaskId;
use super::walk::{Halt, Need};
use super::{Build, Failure};
use crate::graph::{NodeId, Reader, Recipe, ScannerId, Table, define_id};
use crate::scan::{CompilerFlags, is_known};
use crate::store::record::Include;

define_id!(SearchId);

/// How names are found in files, and where they are looked for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Route {
    pub reader: Reader,
    /// The path that Cons knows: `CPPPATH`, or a scanner's own.
    pub signed_path: Vec<NodeId>,
    /// The compiler's paths for `"name"` and for `<name>`.
    pub quote_path: Vec<NodeId>,
    pub angle_path: Vec<NodeId>,
}

struct Search {
    route: Rc<Route>,
    /// By the directory that a quoted name is first looked for in.
    resolved: HashMap<Option<NodeId>, HashMap<Include, Resolved>>,
}

/// The files that one file names, in `Searches::targets`: first Cons's, then the others.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    start: u32,
    signed_end: u32,
    end: u32,
    has_computed: bool,
}

impl Edges {
    pub fn are_all_signed(self) -> bool {
        self.signed_end == self.end && !self.has_computed
    }
}

/// What a walk needs of each file, kept small and together.
#[derive(Clone, Copy, Default)]
struct Trail {
    /// The number of the last walk that came by.
    visit: u32,
    /// The file's edges in the first search that reached it.
    edges: Option<(SearchId, Edges)>,
}

#[derive(Default)]
pub struct Searches {
    /// For a repository's file, each product that it includes, with the one that lies beside it.
    pub neighbours: HashMap<NodeId, BTreeSet<(NodeId, NodeId)>>,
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

    /// The includes that are resolved so far, where quoted names are first looked for `beside`.
    pub fn resolved(
        &mut self,
        search: SearchId,
        beside: Option<NodeId>,
    ) -> &mut HashMap<Include, Resolved> {
        self.searches[search].resolved.entry(beside).or_default()
    }

    pub fn targets(&self, edges: Edges) -> &[NodeId] {
        &self.targets[edges.start as usize..edges.end as usize]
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
    pub(super) fn compiler_search(&mut self, recipe: &Recipe, flags: &CompilerFlags) -> SearchId {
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
                    self.edges(discovery.task, search, node)?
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

    pub(super) fn edges(
        &mut self,
        task: TaskId,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        let first = self.searches.trails.slot(node).edges;
        let known = first.filter(|(known, _)| *known == search).map(|(_, edges)| edges);
        if let Some(edges) =
            known.or_else(|| self.searches.further_edges.get(&(search, node)).copied())
        {
            return Ok(edges);
        }
        let edges = self.read_edges(task, search, node)?;
        match first {
            None => self.searches.trails[node].edges = Some((search, edges)),
            Some(_) => drop(self.searches.further_edges.insert((search, node), edges)),
        }
        Ok(edges)
    }

    fn read_edges(
        &mut self,
        task: TaskId,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        self.watch_for_side_effects(task);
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
}
