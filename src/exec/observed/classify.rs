//! Sorting the accesses of a command: which are inputs, which are its own work, and which are noise.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::artifacts::is_cache_or_state;
use super::paths::RealPath;
use super::{Observations, Usage};
use crate::exec::deps::find_program;
use crate::exec::rebuild::ResolvedRule;
use crate::exec::run::Activity;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, path};
use crate::platform::disk::FileStamp;
use crate::platform::observe::{Access, AccessKind};
use crate::platform::paths;
use crate::store::observation::Kind;

/// What these hold changes by itself, and is no file's content.
const VIRTUAL_DIRECTORIES: &[&str] = &["/dev/", "/proc/", "/run/", "/sys/", "/var/run/"];
/// Places under those where people do keep files.
const REAL_DIRECTORIES: &[&str] = &["/dev/shm/", "/run/media/"];

/// One pass over a command's accesses.
struct Reader<'r, 'a> {
    observations: &'r mut Observations,
    workspace: &'r mut Workspace<'a>,
    usage: Usage,
    /// Inputs, targets and ignored files, under each name that they have.
    known: HashSet<NodeId>,
    program_directories: Vec<Vec<u8>>,
    temporary_directories: Vec<NodeId>,
}

impl Observations {
    /// `batch` is all the rules that the command ran for. Also tells the workspace what it wrote.
    pub fn usage(
        &mut self,
        workspace: &mut Workspace,
        batch: &[ResolvedRule],
        Activity { observed, period, .. }: &Activity,
    ) -> Usage {
        let environment = workspace.recipe_of(batch[0].rule).environment;
        let process = workspace.graph.environments[environment].process.clone();
        let top = workspace.graph.nodes.absolute_path(workspace.graph.nodes.top());
        let program_directories =
            process.directories(b"PATH").map(|it| path::seen_from(&top, it)).collect();
        let own = paths::temporary_directory();
        let temporary = [&b"/tmp"[..], b"/var/tmp", path::as_bytes(&own)]
            .into_iter()
            .chain(process.get(b"TMPDIR"));
        let temporary_directories =
            temporary.map(|it| self.paths.resolve(workspace, it).node).collect();
        let usage = Usage { blind_spot: observed.blind_spot.clone(), ..Usage::default() };
        let known = self.known_files(workspace, batch);
        let mut reader = Reader {
            observations: self,
            workspace,
            usage,
            known,
            program_directories,
            temporary_directories,
        };
        let accesses: Vec<&Access> =
            observed.accesses.iter().filter(|it| counts(&it.path, &top)).collect();
        reader.add_writes(&accesses, period.first_stamp);
        accesses.iter().for_each(|access| reader.add(access, &top));
        observed.accesses.iter().for_each(|access| reader.add_python_source(access, &top));
        reader.usage
    }

    fn known_files(
        &mut self,
        workspace: &mut Workspace,
        batch: &[ResolvedRule],
    ) -> HashSet<NodeId> {
        let (mut known, mut aliased) = (HashSet::default(), Vec::new());
        for resolved in batch {
            for input in &resolved.inputs.files {
                known.extend([input.node, workspace.actual(input.node)]);
                aliased.extend(input.is_system_tool(workspace.graph).then_some(input.node));
            }
            known.extend(&workspace.graph.rules[resolved.rule].targets);
            for ignored in workspace.ignored_inputs(resolved.rule) {
                // `Ignore` may name a tool as the command does, without its directory.
                let (name, environment) = (
                    workspace.graph.nodes.name(ignored).to_vec(),
                    workspace.recipe_of(resolved.rule).environment,
                );
                let is_tool =
                    resolved.info.tools.iter().any(|tool| path::split(&tool.word).1 == name);
                let tool = is_tool.then(|| find_program(workspace, environment, &name).ok()?);
                aliased.extend([ignored].into_iter().chain(tool.flatten()));
            }
        }
        for node in aliased {
            let real = self.paths.resolve(workspace, &workspace.graph.nodes.absolute_path(node));
            known.extend([node, real.whole(workspace)]);
        }
        known
    }
}

/// Whether an access to this path can bear on a product.
fn counts(path: &[u8], top: &[u8]) -> bool {
    let is_under =
        |directories: &[&str]| directories.iter().any(|it| path.starts_with(it.as_bytes()));
    match path.strip_prefix(top).filter(|rest| rest.is_empty() || rest.starts_with(b"/")) {
        Some(rest) => !is_cache_or_state(rest),
        None => {
            !is_cache_or_state(path)
                && (!is_under(VIRTUAL_DIRECTORIES) || is_under(REAL_DIRECTORIES))
        }
    }
}

impl Reader<'_, '_> {
    /// A file that the command wrote is no input of it, whether it was read before or after.
    fn add_writes(&mut self, accesses: &[&Access], first_stamp: i64) {
        let mut read: HashMap<&[u8], SmallVec<[&[u8]; 1]>> = HashMap::default();
        for Access { kind, path } in accesses {
            let name = path::split(path).1;
            let kind = match kind {
                AccessKind::Write => Kind::Written,
                AccessKind::Append => Kind::Appended,
                AccessKind::Read => {
                    read.entry(name).or_default().push(path);
                    continue;
                }
                _ => continue,
            };
            let file = self.entry_at(path);
            if self.usage.written.contains_key(&file) {
                continue;
            }
            // The target of a rule is that rule's to record.
            if self.workspace.graph.nodes.rule(file).is_none() {
                let was_read = self.known.contains(&file)
                    || read.get(name).into_iter().flatten().any(|it| self.entry_at(it) == file);
                if was_read && self.has_old_data(file, first_stamp) {
                    continue;
                }
                self.observations.note_side_file(self.workspace, file);
                let is_kept = self.observations.side_files.all(self.workspace).contains(&file);
                self.usage.updates_a_file |= is_kept && was_read;
            }
            self.usage.written.insert(file, kind);
        }
    }

    /// The directory entry that a path names, which may itself be a link.
    fn entry_at(&mut self, path: &[u8]) -> NodeId {
        let (directory, name) = path::split(path);
        let directory =
            self.observations.paths.resolve(self.workspace, directory).whole(self.workspace);
        self.workspace.graph.nodes.step(directory, name)
    }

    /// Whether a file's data is older than the command, which then only opened it for writing, as
    /// SQLite does, or moved it away and back.
    fn has_old_data(&self, file: NodeId, first_stamp: i64) -> bool {
        self.workspace.disk().stat_link(self.workspace.path(file)).is_ok_and(|stat| {
            let data = FileStamp { changed: stat.stamp.modified, ..stat.stamp };
            stat.is_regular() && !data.is_racy_at(first_stamp)
        })
    }

    fn add(&mut self, Access { kind, path }: &Access, top: &[u8]) {
        let (directory, name) = path::split(path);
        let is_on_path = self.program_directories.iter().any(|known| known == directory);
        let paths = &mut self.observations.paths;
        let (real, kind) = match kind {
            AccessKind::Write | AccessKind::Append => return,
            AccessKind::Missing | AccessKind::NotOpened => {
                let real = paths.resolve_above_absent(self.workspace, directory).with_absent(name);
                (
                    real.into(),
                    if *kind == AccessKind::Missing { Kind::Missing } else { Kind::NotOpened },
                )
            }
            AccessKind::Read => (paths.resolve(self.workspace, path), Kind::Read),
            AccessKind::Probe => (paths.resolve(self.workspace, path), Kind::Probed),
            AccessKind::List => (paths.resolve(self.workspace, path), Kind::Listing),
        };
        let is_known_tool =
            real.rest.is_empty() && kind != Kind::Listing && self.is_known_tool(&real, is_on_path);
        let is_ignored = self.is_ignored(&real);
        if kind == Kind::Read && real.rest.is_empty() && is_ignored {
            self.usage.ignored.push(real.node);
        }
        if is_known_tool || is_ignored {
            return;
        }
        if is_on_path && !self.is_known_program(name) {
            self.usage.programs.insert(name.to_vec());
        }
        for &link in &real.links {
            if self.workspace.graph.is_derivable(link) && kind == Kind::Read {
                self.add_present(link, Kind::Read);
            } else if !self.is_own(link) && !self.observations.is_artifact(self.workspace, link) {
                self.usage.links.insert(link);
            }
        }
        let known = self.usage.files.len() + self.usage.listed.len();
        match kind {
            _ if real.rest.is_empty() && !kind.is_absence() => self.add_present(real.node, kind),
            Kind::Missing | Kind::NotOpened => self.add_absent(&real, kind),
            // A dangling link, or a file that has gone since. Cons's own scratch files go at once.
            _ if self.temporary_directories.contains(&real.node) => {}
            Kind::Read => self.add_vanished(&real),
            _ => self.add_absent(&real, Kind::Missing),
        }
        self.usage.leaves_tree |= self.usage.files.len() + self.usage.listed.len() > known
            && !self.workspace.is_in_project(real.node)
            && path.strip_prefix(top).is_some_and(|rest| rest.contains_str("/../"));
    }

    /// A known tool counts by its name and content alone, so that it may move.
    fn is_known_tool(&self, real: &RealPath, is_on_path: bool) -> bool {
        is_on_path
            && self.known.contains(&real.node)
            && !self.workspace.graph.nodes.in_tree(real.node)
    }

    /// Whether a pattern of `Ignore` matches. An absent path is matched without giving it a node.
    fn is_ignored(&self, real: &RealPath) -> bool {
        let (ignore, directory) =
            (&self.workspace.graph.settings.ignore, self.workspace.path(real.node));
        ignore.as_ref().is_some_and(|ignore| match &real.rest[..] {
            b"" => ignore(directory),
            rest => ignore(&path::join(directory, rest)),
        })
    }

    fn is_known_program(&self, name: &[u8]) -> bool {
        let nodes = &self.workspace.graph.nodes;
        self.known.iter().any(|&known| nodes.name(known) == name)
    }

    /// Whether a file is the command's own: one that it wrote, or one that is known already.
    fn is_own(&self, file: NodeId) -> bool {
        self.known.contains(&file) || self.usage.written.contains_key(&file)
    }

    /// Whether a file lies in a directory that the command made or renamed.
    fn is_in_own_directory(&self, file: NodeId) -> bool {
        let nodes = &self.workspace.graph.nodes;
        nodes
            .ancestors(file)
            .any(|it| self.usage.written.contains_key(&it) && !nodes.holds_target(it))
    }

    fn add_present(&mut self, file: NodeId, kind: Kind) {
        let graph = &*self.workspace.graph;
        let is_cached = graph.settings.cache.is_some_and(|cache| graph.nodes.is_under(file, cache));
        if self.is_own(file) || is_cached || self.is_in_own_directory(file) {
            return;
        }
        let is_product = self.workspace.graph.is_derivable(file);
        let stat = self.workspace.stat(file);
        match kind {
            Kind::Listing if self.temporary_directories.contains(&file) => {}
            Kind::Listing => _ = self.usage.listed.insert(file),
            Kind::Read if is_product || stat.is_ok_and(|it| it.is_regular()) => {
                self.usage.files.insert(file, kind);
            }
            _ if self.observations.is_artifact(self.workspace, file) => {}
            _ if stat.is_ok_and(|it| it.is_regular()) => {
                self.usage.files.entry(file).or_insert(kind);
            }
            // The directories above the top differ from one checkout to the next.
            _ if self.workspace.graph.nodes.is_under(self.workspace.graph.nodes.top(), file) => {}
            _ if stat.is_ok_and(|it| it.is_directory()) => {
                self.usage.files.insert(file, Kind::Directory);
            }
            _ => {}
        }
    }

    fn add_vanished(&mut self, real: &RealPath) {
        let file = real.whole(self.workspace);
        if self.workspace.graph.is_derivable(file) && !self.is_own(file) {
            self.usage.missed.insert(file, Kind::NotOpened);
        } else if !self.is_own(file) && !self.is_in_own_directory(file) {
            self.usage.has_lost_input = true;
        }
    }

    fn add_absent(&mut self, real: &RealPath, kind: Kind) {
        let nodes = &self.workspace.graph.nodes;
        let is_linked = !self.workspace.graph.links.is_empty();
        // Most absent paths have no node, and so are neither inputs nor targets.
        let existing =
            real.rest.split_str("/").try_fold(real.node, |it, name| nodes.find_child(it, name));
        let is_cached =
            self.workspace.graph.settings.cache.is_some_and(|it| nodes.is_under(real.node, it));
        if real.rest.is_empty() || is_cached || self.is_in_own_directory(real.node) {
            return;
        }
        if existing.is_some()
            || (is_linked && self.workspace.graph.source_of(real.node) != real.node)
        {
            let file = real.whole(self.workspace);
            if self.is_own(file) || self.is_in_own_directory(file) {
                return;
            }
            let source = self.workspace.graph.source_of(file);
            if self.workspace.graph.is_derivable(file)
                || (source != file && self.workspace.find_original(file).is_some())
            {
                let known = self.usage.missed.entry(file).or_insert(kind);
                return *known = kind.max(*known);
            }
            // A new source will be linked here as soon as anything asks for it.
            if source != file && !self.workspace.is_directory(source) {
                let directory = self.workspace.graph.source_of(real.node);
                match self.workspace.graph.nodes.lookup(directory, &real.rest) == source {
                    true => self.note_absent(kind, &real.rest, directory),
                    false => self.usage.add_absent(self.workspace, kind, source),
                }
            }
        }
        self.note_absent(kind, &real.rest, real.node);
    }

    fn note_absent(&mut self, kind: Kind, rest: &[u8], directory: NodeId) {
        let directories = self.usage.absent.entry((kind, rest.to_vec())).or_default();
        if !directories.contains(&directory) {
            directories.push(directory);
        }
    }

    /// Python only probes a module whose compiled form it has, and reads that instead.
    fn add_python_source(&mut self, Access { kind, path }: &Access, top: &[u8]) {
        let (cache, name) = path::split(path);
        let (directory, cache_name) = path::split(cache);
        if *kind == AccessKind::Read && cache_name == b"__pycache__" {
            let module = name.split_str(".").next().unwrap_or(name);
            let path = path::join(directory, &[module, b".py"].concat());
            if self.observations.paths.resolve(self.workspace, &path).rest.is_empty() {
                self.add(&Access { kind: AccessKind::Read, path }, top);
            }
        }
    }
}
