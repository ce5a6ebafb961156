//! Finding the files that one file names.
//!
//! Each include is resolved twice: as Cons does, for `.consign`, and as the compiler does, for
//! the record.

use smallvec::SmallVec;

use super::Input;
use super::includes::{IncludeGraph, IncludePath, SearchId};
use crate::exec::workspace::{Want, Workspace};
use crate::exec::{Failure, Mode};
use crate::graph::{NodeId, Reader, path};
use crate::scan::Style;
use crate::store::record::{Include, Scan};

/// The files that one file names.
#[derive(Default)]
pub struct Found {
    pub angled: SmallVec<[NodeId; 32]>,
    pub quoted: SmallVec<[NodeId; 32]>,
    /// Those that the compiler finds and Cons doesn't.
    pub others: Vec<NodeId>,
    pub has_macro_include: bool,
    /// A directory on the way has yet to be generated, and is among `others`.
    pub is_provisional: bool,
}

#[derive(Clone, Copy)]
pub struct Resolved {
    signed: Option<NodeId>,
    /// What the compiler finds, where that is another file.
    other: Option<NodeId>,
    /// Whether the name was found beside the file that holds it.
    is_near: bool,
}

impl IncludeGraph {
    /// Adds to `found` what `node` names. Its bytes are at `place`.
    pub(super) fn resolve_file(
        &mut self,
        workspace: &mut Workspace,
        search: SearchId,
        node: NodeId,
        place: NodeId,
        found: &mut Found,
    ) -> Result<(), Failure> {
        let path = self.path(search);
        if path.reader != Reader::Includes {
            return resolve_scanned_names(workspace, &path, node, place, found);
        }
        let file = workspace.read(place, Want::Includes)?;
        found.has_macro_include = file.scan == Scan::Incomplete;
        let directory = workspace.graph.nodes.directory_of(node);
        let includes: SmallVec<[Include; 32]> =
            SmallVec::from_slice(workspace.record().includes(&file));
        // Looked up once for the file: this loop runs for every include in the tree.
        let starts = [Some(directory), None];
        let mut known = starts.map(|it| self.resolved.remove(&(search, it)).unwrap_or_default());
        for include in includes {
            let name = |workspace: &Workspace| {
                SmallVec::<[u8; 64]>::from_slice(workspace.record().name(include.name))
            };
            if include.style.is_next() {
                // Which match comes next depends on how this file was found; each might.
                for &directory in &path.quoted {
                    let file = workspace.find_and_link(directory, &name(workspace))?;
                    found.others.extend(file.filter(|&file| !workspace.graph.is_ignored(file)));
                }
                continue;
            }
            let kind = usize::from(include.style.is_angled());
            let resolved = match known[kind].get(&include) {
                Some(&resolved) => resolved,
                None => {
                    let name = name(workspace);
                    let (start, style) = (starts[kind], include.style);
                    match without_generated(workspace, &path, start, &name, found) {
                        None => *known[kind]
                            .entry(include)
                            .or_insert(resolve(workspace, &path, start, &name, style)?),
                        Some((path, start)) => resolve(workspace, &path, start, &name, style)?,
                    }
                }
            };
            match resolved.signed {
                Some(file) if include.style.is_angled() => found.angled.push(file),
                Some(file) => found.quoted.push(file),
                None => {}
            }
            found.others.extend(resolved.other);
            if resolved.is_near && !workspace.graph.repositories.is_empty() {
                // A linked header that is only in a repository's build directory is out of the
                // compiler's sight, if its includer is here and no flag names that directory.
                if let Some(header) = resolved.signed.or(resolved.other)
                    && place == node
                    && !path.quoted.contains(&directory)
                {
                    workspace.link_locally(header)?;
                }
                let name = name(workspace);
                found.others.extend(self.neighbour_in_repository(workspace, node, place, &name)?);
            }
        }
        self.resolved.extend(starts.map(|it| (search, it)).into_iter().zip(known));
        Ok(())
    }

    /// Like [`Self::neighbour_in_repository`], for the products among `inputs`, once they are made.
    pub(super) fn neighbours_of_products(
        &self,
        workspace: &mut Workspace,
        inputs: &[Input],
    ) -> Result<Vec<NodeId>, Failure> {
        let mut differing = Vec::new();
        if self.neighbours.is_empty() || workspace.options.mode == Mode::Query {
            return Ok(differing);
        }
        for &(ours, theirs) in
            inputs.iter().filter_map(|it| self.neighbours.get(&it.node)).flatten()
        {
            if inputs.iter().any(|input| input.node == ours)
                && workspace.digest(theirs)? != workspace.content(ours)?.digest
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
        workspace: &mut Workspace,
        node: NodeId,
        place: NodeId,
        name: &[u8],
    ) -> Result<Option<NodeId>, Failure> {
        if workspace.graph.repository_of(place).is_none()
            || workspace.location(node).is_some_and(|location| location.named == node)
        {
            return Ok(None);
        }
        let [here, there] = [node, place].map(|file| workspace.graph.nodes.directory_of(file));
        let Some(ours) = workspace.find_and_link(here, name)? else { return Ok(None) };
        let theirs = workspace.graph.nodes.lookup(there, name);
        if workspace.graph.is_derivable(ours) {
            if workspace.is_file(theirs) {
                self.neighbours.entry(node).or_default().insert((ours, theirs));
            }
            return Ok(None);
        }
        let ours = workspace.actual(ours);
        let differs = ours != theirs
            && workspace.is_file(ours)
            && workspace.is_file(theirs)
            && workspace.digest(ours)? != workspace.digest(theirs)?;
        Ok(differs.then_some(theirs))
    }
}

/// Runs a script's own scanner on a file, and looks up the names that it gives.
fn resolve_scanned_names(
    workspace: &mut Workspace,
    path: &IncludePath,
    node: NodeId,
    place: NodeId,
    found: &mut Found,
) -> Result<(), Failure> {
    // The file's stamp must be noted before its text is read, or an edit could fall between them.
    workspace.digest(place)?;
    let file = workspace.path(place);
    let contents = workspace.disk().read(file).map_err(Failure::file("read", file))?;
    let (top, directory) = (workspace.graph.nodes.top(), workspace.graph.nodes.directory_of(node));
    for name in workspace.scripts.scan(workspace.graph, path.reader, contents)? {
        let file = match name.strip_prefix(b"#") {
            Some(rest) => workspace.find_and_link(top, path::split_root(rest).1)?,
            None => {
                // Only `QuickScan` promises that the command looks beside the file first.
                let near = workspace.find_and_link(directory, &name)?;
                let is_certain = near.is_some() && matches!(path.reader, Reader::Lines(_));
                let far = workspace
                    .search_and_link(if is_certain { &[] } else { &path.signed }, &name)?;
                let hidden = far.filter(|&far| near.is_some_and(|near| near != far));
                found.others.extend(hidden.filter(|&file| !workspace.graph.is_ignored(file)));
                near.or(far)
            }
        };
        found.quoted.extend(file.filter(|&file| !workspace.graph.is_ignored(file)));
    }
    Ok(())
}

/// The search for `name`, less the places that lie in a directory which has yet to be generated;
/// or `None` if there is no such place. The generators are added to `found`, to be made first.
fn without_generated(
    workspace: &mut Workspace,
    path: &IncludePath,
    beside: Option<NodeId>,
    name: &[u8],
    found: &mut Found,
) -> Option<(IncludePath, Option<NodeId>)> {
    let mut blocked = SmallVec::<[NodeId; 2]>::new();
    for &directory in beside.iter().chain(&path.quoted) {
        let Some(generator) = workspace.graph.generator_on_way(directory, name) else { continue };
        if workspace.location(generator).is_none() {
            blocked.push(directory);
            found.others.push(generator);
        } else if workspace.is_built(generator) {
            workspace.set_follows_command(true);
        }
    }
    if blocked.is_empty() {
        return None;
    }
    found.is_provisional = true;
    let mut path = path.clone();
    for list in [&mut path.signed, &mut path.quoted, &mut path.angled] {
        list.retain(|directory| !blocked.contains(directory));
    }
    Some((path, beside.filter(|directory| !blocked.contains(directory))))
}

fn resolve(
    workspace: &mut Workspace,
    path: &IncludePath,
    beside: Option<NodeId>,
    name: &[u8],
    style: Style,
) -> Result<Resolved, Failure> {
    let near = workspace.search_and_link(beside.as_slice(), name)?;
    let directories = if beside.is_some() { &path.quoted } else { &path.angled };
    let by_name =
        if near.is_some() { near } else { workspace.search_and_link(directories, name)? };
    let real =
        by_name.or_else(|| find_past_links(workspace, beside.iter().chain(directories), name));
    let signed = match near {
        _ if !style.is_seen_by_cons() => None,
        None if *directories != path.signed => workspace.search_and_link(&path.signed, name)?,
        _ => by_name,
    };
    let is_wanted = |&file: &NodeId| !workspace.graph.is_ignored(file);
    Ok(Resolved {
        signed: signed.filter(is_wanted),
        is_near: near.is_some(),
        other: real.filter(|&real| Some(real) != signed).filter(is_wanted),
    })
}

/// For the compiler, `..` after a symbolic link leads to the parent of what it points to.
fn find_past_links<'p>(
    workspace: &mut Workspace,
    mut directories: impl Iterator<Item = &'p NodeId>,
    name: &[u8],
) -> Option<NodeId> {
    if !name.starts_with(b"../") {
        return None;
    }
    let disk = workspace.disk();
    let file = directories.find_map(|&directory| {
        let real = disk.real_path(&path::join(workspace.path(directory), name)).ok()?;
        disk.stat(&real).is_ok_and(|stat| stat.is_regular()).then_some(real)
    })?;
    Some(workspace.lookup(&file))
}
