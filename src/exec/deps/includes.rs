//! The graph of includes, and following it from a source to every file that it can reach.
//!
//! What each file names is kept, so sources that share headers share the work.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;

use super::resolve::{Found, Resolved};
use super::{Input, Origin, Search, directories};
use crate::exec::Failure;
use crate::exec::tasks::{Halt, Need};
use crate::exec::workspace::Workspace;
use crate::graph::{Graph, NodeId, Reader, Recipe, ScannerId, Table, define_id};
use crate::scan::CompilerFlags;
use crate::store::record::Include;

define_id!(
    /// One [`IncludePath`], with what has been found on it.
    SearchId
);

/// How names are found in files, and where they are looked for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct IncludePath {
    pub reader: Reader,
    /// The path that Cons knows: `CPPPATH`, or a scanner's own.
    pub signed: Vec<NodeId>,
    /// The compiler's paths for `"name"` and for `<name>`.
    pub quoted: Vec<NodeId>,
    pub angled: Vec<NodeId>,
}

/// The files that one file names, in `IncludeGraph::targets`: first Cons's, then the others.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    start: u32,
    signed_end: u32,
    end: u32,
    has_macro_include: bool,
    /// They will differ once a directory has been generated, so they are not kept.
    is_provisional: bool,
}

/// What a walk needs of each file, kept small and together.
#[derive(Clone, Copy, Default)]
struct Vertex {
    /// The number of the last walk that came by.
    visit: u32,
    /// The file's edges in the first search that reached it.
    edges: Option<(SearchId, Edges)>,
}

#[derive(Default)]
pub struct IncludeGraph {
    paths: Table<SearchId, Rc<IncludePath>>,
    by_path: HashMap<Rc<IncludePath>, SearchId>,
    /// By the search, and the directory that a quoted name is first looked for in.
    pub(super) resolved: HashMap<(SearchId, Option<NodeId>), HashMap<Include, Resolved>>,
    /// For a repository's file, each product that it includes, with the one that lies beside it.
    pub(super) neighbours: HashMap<NodeId, BTreeSet<(NodeId, NodeId)>>,
    vertices: Table<NodeId, Vertex>,
    /// The edges of files that more than one search reaches.
    further_edges: HashMap<(SearchId, NodeId), Edges>,
    targets: Vec<NodeId>,
    visit: u32,
    /// The walk's stack, kept for its allocation.
    pending: Vec<(NodeId, Option<NodeId>)>,
}

impl IncludeGraph {
    pub(super) fn cleared(self) -> Self {
        Self { vertices: self.vertices.cleared(), ..Self::default() }
    }

    fn intern(&mut self, path: IncludePath) -> SearchId {
        *self.by_path.entry(Rc::new(path)).or_insert_with_key(|path| self.paths.push(path.clone()))
    }

    pub(super) fn path(&self, search: SearchId) -> Rc<IncludePath> {
        self.paths[search].clone()
    }

    pub(super) fn scanner_search(&mut self, graph: &Graph, scanner: ScannerId) -> SearchId {
        let (reader, path) = (graph.scanners[scanner].reader, &graph.scanners[scanner].path);
        let [signed, quoted, angled] = [(); 3].map(|()| path.clone());
        self.intern(IncludePath { reader, signed, quoted, angled })
    }

    /// The search that a recipe's own scanner makes, given the flags of its commands.
    pub(super) fn compiler_search(
        &mut self,
        workspace: &mut Workspace,
        recipe: &Recipe,
        flags: &CompilerFlags,
    ) -> SearchId {
        let signed = match recipe.scanner {
            Some(id) if workspace.graph.scanners[id].reader != Reader::Includes => {
                return self.scanner_search(workspace.graph, id);
            }
            Some(id) => workspace.graph.scanners[id].path.clone(),
            None => Vec::new(),
        };
        let mut angled = directories(workspace, &flags.include_directories);
        if !signed.iter().all(|directory| angled.contains(directory)) {
            angled.extend(&signed);
        }
        let quoted = [directories(workspace, &flags.quote_directories), angled.clone()].concat();
        self.intern(IncludePath { reader: Reader::Includes, signed, quoted, angled })
    }

    pub fn targets(&self, edges: Edges) -> &[NodeId] {
        &self.targets[edges.start as usize..edges.end as usize]
    }

    /// Whether Cons and the compiler agree on all that a file includes.
    pub fn is_plain(&self, file: NodeId, edges: Edges) -> bool {
        edges.signed_end == edges.end
            && !edges.has_macro_include
            && !self.neighbours.contains_key(&file)
    }

    /// What a ready file includes.
    pub fn edges(
        &mut self,
        workspace: &mut Workspace,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        let first = self.vertices.slot(node).edges;
        let known = first.filter(|(known, _)| *known == search).map(|(_, edges)| edges);
        if let Some(edges) = known.or_else(|| self.further_edges.get(&(search, node)).copied()) {
            return Ok(edges);
        }
        let edges = self.read_edges(workspace, search, node)?;
        match first {
            _ if edges.is_provisional => {}
            None => self.vertices[node].edges = Some((search, edges)),
            Some(_) => drop(self.further_edges.insert((search, node), edges)),
        }
        Ok(edges)
    }

    /// All that these files include, directly or not, as far as that is on the disk now.
    pub fn closure(
        &mut self,
        workspace: &mut Workspace,
        search: SearchId,
        mut pending: Vec<NodeId>,
    ) -> BTreeSet<NodeId> {
        let mut reached = BTreeSet::new();
        while let Some(node) = pending.pop() {
            let mut found = Found::default();
            if self.paths[search].reader == Reader::Includes
                && workspace.is_file(node)
                && self.resolve_file(workspace, search, node, node, &mut found).is_ok()
            {
                let named = found.angled.into_iter().chain(found.quoted).chain(found.others);
                pending.extend(named.filter(|&file| reached.insert(file)));
            }
        }
        reached
    }

    fn read_edges(
        &mut self,
        workspace: &mut Workspace,
        search: SearchId,
        node: NodeId,
    ) -> Result<Edges, Failure> {
        let place = workspace.location(node).map(|location| location.actual);
        // A target that its action didn't make names nothing.
        let Some(place) = place.filter(|&place| workspace.is_file(place)) else {
            return Ok(Edges::default());
        };
        let mut found = Found::default();
        self.resolve_file(workspace, search, node, place, &mut found)?;
        let start = self.targets.len() as u32;
        self.targets.extend_from_slice(&found.angled);
        self.targets.extend_from_slice(&found.quoted);
        let signed_end = self.targets.len() as u32;
        self.targets.extend_from_slice(&found.others);
        if let Some(&last) = self.targets[start as usize..].iter().max() {
            self.vertices.slot(last);
        }
        let (end, has_macro_include) = (self.targets.len() as u32, found.has_macro_include);
        Ok(Edges {
            start,
            signed_end,
            end,
            has_macro_include,
            is_provisional: found.is_provisional,
        })
    }
}

impl Search<'_, '_> {
    /// Adds `signed_root` and all that Cons would reach from it as one group of inputs, then
    /// whatever else the compiler can reach from there and from `other_roots`.
    pub(super) fn follow(
        &mut self,
        search: SearchId,
        signed_root: Option<NodeId>,
        other_roots: &[NodeId],
    ) -> Result<(), Halt> {
        self.includes.visit += 1;
        let visit = self.includes.visit;
        let mut pending = std::mem::take(&mut self.includes.pending);
        pending.extend(signed_root.map(|root| (root, None)));
        let mut others: Vec<_> = other_roots.iter().rev().map(|&root| (root, None)).collect();
        let (mut origin, mut need) = (Origin::ScannedRoot, Need::Required);
        loop {
            let Some((node, via)) = pending.pop() else {
                if others.is_empty() {
                    self.includes.pending = pending;
                    return Ok(());
                }
                pending.append(&mut others);
                (origin, need) = (Origin::RecordOnly, Need::Optional);
                continue;
            };
            let vertex = self.includes.vertices.slot(node);
            if std::mem::replace(&mut vertex.visit, visit) == visit || self.excluded.contains(&node)
            {
                continue;
            }
            let known_edges = vertex.edges;
            let edges = match known_edges {
                // Its edges were read, so it was ready; and unless something was built, current.
                Some((known, edges)) if known == search && !self.tasks.has_built() => edges,
                _ if self.require(node, need)? => {
                    self.tasks.expect_side_effects(self.workspace, self.task);
                    self.includes.edges(self.workspace, search, node)?
                }
                _ => continue,
            };
            self.inputs.push(Input { node, via, origin });
            if origin == Origin::ScannedRoot {
                origin = Origin::Scanned;
            }
            let targets = |start: u32, end: u32| {
                let targets = self.includes.targets[start as usize..end as usize].iter();
                targets.map(|&target| (target, Some(node)))
            };
            // Most headers are met many times, in no pattern that a processor could predict. So
            // each is written, and kept only by moving the end past it.
            let start = pending.len();
            let mut end = start;
            pending.extend(targets(edges.start, edges.signed_end));
            for index in start..pending.len() {
                pending[end] = pending[index];
                end += usize::from(self.includes.vertices[pending[end].0].visit != visit);
            }
            pending.truncate(end);
            if edges.signed_end < edges.end {
                others.extend(targets(edges.signed_end, edges.end));
            }
            if edges.has_macro_include {
                self.needs_scan.push(node);
            }
        }
    }
}
