//! The module files that one rule reads and writes, and how its compiler is told of them.
//!
//! A module file is no target, since no script can know its name. The record notes it for its
//! object, and the object's job carries it through the caches.

use std::rc::Rc;

use bstr::{BString, ByteSlice};
use foldhash::HashSet;

use super::record_only;
use super::setup::Setup;
use super::standard::is_standard;
use super::unit::Unit;
use crate::exec::Failure;
use crate::exec::deps::Input;
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, RuleId, path};
use crate::scan::modules::{Dialect, directory_flag};
use crate::store::Digest;
use crate::store::disk::Stat;
use crate::store::record::{NoteKind, Record};

/// Names the file that tells GCC where each module is. Unlike the flag of the same meaning, it
/// leaves the command fit for a shell and for clangd.
pub const MAPPER_VARIABLE: &[u8] = b"CXX_MODULE_MAPPER";
const MAPPER_DIRECTORY: &str = ".cons/mappers";

#[derive(Clone)]
pub struct ModuleFile {
    pub name: BString,
    pub node: NodeId,
    pub provider: Option<RuleId>,
}

pub struct ModulePlan {
    pub outputs: Vec<ModuleFile>,
    /// Also the indirect ones, if the compiler reads those.
    pub imports: Vec<ModuleFile>,
    /// The words that the command gains.
    pub flags: Vec<Vec<u8>>,
    object: NodeId,
    setup: Rc<Setup>,
    imports_header_unit: bool,
}

/// Makes the rule's object the writer of a module file, as `SideEffect` would.
pub fn note_writer(workspace: &mut Workspace, rule: RuleId, file: NodeId) {
    let object = workspace.graph.rules[rule].targets[0];
    if workspace.graph.nodes.rule(file).is_none() {
        let writers = workspace.graph.writers.entry(file).or_default();
        writers.extend(Some(object).filter(|object| !writers.contains(object)));
    }
}

/// The files of a note: each is a digest, a path and a zero byte.
fn noted_files(mut note: &[u8]) -> impl Iterator<Item = (&[u8], Digest)> {
    std::iter::from_fn(move || {
        let (digest, rest) = note.split_first_chunk()?;
        let path;
        (path, note) = rest.split_once_str("\0")?;
        Some((path, Digest(*digest)))
    })
}

fn outputs_in(record: &Record, object: &[u8]) -> Vec<(Vec<u8>, Digest)> {
    let note = record.find(object).and_then(|name| record.note(name, NoteKind::OUTPUTS));
    noted_files(note.unwrap_or_default()).map(|(path, digest)| (path.to_vec(), digest)).collect()
}

/// The module files that the command of `object` has written, now or earlier.
pub fn recorded_outputs(workspace: &mut Workspace, object: NodeId) -> Vec<NodeId> {
    let outputs = outputs_in(workspace.record(), workspace.path(object));
    outputs.iter().map(|(path, _)| workspace.lookup(path)).collect()
}

/// The same, for all objects.
pub fn all_outputs(workspace: &mut Workspace) -> HashSet<NodeId> {
    let files = workspace.record().notes(NoteKind::OUTPUTS).flat_map(noted_files);
    let paths: Vec<_> = files.map(|(path, _)| path.to_vec()).collect();
    paths.iter().map(|path| workspace.lookup(path)).collect()
}

/// Where a module file is, if its object is at `place`: here, or in the same repository.
fn beside(workspace: &mut Workspace, file: NodeId, place: NodeId) -> NodeId {
    let graph = &mut *workspace.graph;
    let root = graph.repository_of(place).filter(|_| graph.nodes.in_tree(file));
    root.map_or(file, |root| graph.nodes.transplant(file, graph.nodes.top(), root))
}

impl ModulePlan {
    pub(super) fn new(
        workspace: &mut Workspace,
        rule: RuleId,
        setup: &Rc<Setup>,
        unit: &Unit,
        mut imports: Vec<ModuleFile>,
    ) -> Self {
        let mut seen = HashSet::default();
        imports.retain(|file| seen.insert(file.node));
        let mut outputs = Vec::new();
        for name in &unit.declarations.provides {
            if let Some(node) = setup.module_file(workspace, rule, name) {
                note_writer(workspace, rule, node);
                outputs.push(ModuleFile { name: name.clone(), node, provider: Some(rule) });
            }
        }
        let (object, imports_header_unit) =
            (workspace.graph.rules[rule].targets[0], unit.declarations.imports_header_unit);
        let (flags, setup) = (Vec::new(), setup.clone());
        let mut plan = Self { outputs, imports, flags, object, setup, imports_header_unit };
        if plan.setup.adds_flags {
            plan.flags = plan.compiler_flags(workspace);
        }
        plan
    }

    /// A file's name for the command, which may not run at the top.
    fn spell(&self, workspace: &Workspace, file: NodeId) -> Vec<u8> {
        let file = workspace.location(file).map_or(file, |location| location.named);
        match &self.setup.compiler.command.directory[..] {
            b"." => workspace.path(file).to_vec(),
            _ => workspace.graph.nodes.absolute_path(file),
        }
    }

    fn compiler_flags(&self, workspace: &Workspace) -> Vec<Vec<u8>> {
        let (setup, mut flags) = (&self.setup, Vec::<Vec<u8>>::new());
        let spell = |file: &ModuleFile| self.spell(workspace, file.node);
        match (setup.dialect, self.outputs.first()) {
            (Dialect::Gcc, _) => {
                flags.extend((!setup.compiler.has_modules_flag()).then(|| "-fmodules-ts".into()));
                flags.extend(setup.is_interface.then(|| "-xc++".into()));
            }
            (Dialect::Clang, output) => {
                if let Some(output) = output {
                    // With its sources inside it, the file also serves another checkout.
                    flags.extend(
                        ["-xc++-module", "-Xclang", "-fmodules-embed-all-files"].map(Vec::from),
                    );
                    flags.extend(is_standard(&output.name).then(|| "-w".into()));
                    flags.push([b"-fmodule-output=", &spell(output)[..]].concat());
                } else if setup.is_interface {
                    flags.push("-xc++".into());
                }
                let flag =
                    |it: &ModuleFile| [b"-fmodule-file=", &it.name[..], b"=", &spell(it)].concat();
                flags.extend(self.imports.iter().map(flag));
            }
            (dialect, output) => {
                if let Some(output) = output.filter(|_| setup.is_private()) {
                    flags.extend([
                        directory_flag(dialect).into(),
                        path::split(&spell(output)).0.to_vec(),
                    ]);
                }
                for file in self.imports.iter().filter(|file| file.provider.is_some()) {
                    let flag = [b"-I", path::split(&spell(file)).0].concat();
                    flags.extend(Some(flag).filter(|flag| !flags.contains(flag)));
                }
            }
        }
        flags
    }

    /// The file of one of this rule's modules, now that its object is up to date.
    pub(super) fn ready_file(
        &self,
        workspace: &mut Workspace,
        module: &[u8],
    ) -> Option<ModuleFile> {
        let file = self.outputs.iter().find(|file| file.name == module)?;
        let place = beside(workspace, file.node, workspace.actual(self.object));
        workspace.set_location(file.node, place);
        if workspace.is_simulated(file.node) {
            workspace.set_content(file.node, Digest::default());
        }
        Some(file.clone())
    }

    pub(super) fn add_inputs(
        &self,
        workspace: &mut Workspace,
        rule: RuleId,
        inputs: &mut Vec<Input>,
    ) {
        let ignored = workspace.ignored_inputs(rule);
        for file in &self.imports {
            // A script's own command may have moved the file. The provider's object stands for it.
            let is_lost =
                !workspace.is_file(workspace.actual(file.node)) && !workspace.is_read_only();
            let provider = file.provider.filter(|_| is_lost).map(|it| &workspace.graph.rules[it]);
            let nodes =
                provider.map_or(vec![file.node], |it| [&it.targets[..1], &it.sources].concat());
            let is_wanted =
                |node: &NodeId| !ignored.contains(node) && !workspace.graph.is_ignored(*node);
            inputs.extend(nodes.into_iter().filter(is_wanted).map(|node| record_only(node, None)));
        }
    }

    /// The module files that the job must treat as it does its targets.
    pub fn products(&self, workspace: &Workspace) -> Vec<NodeId> {
        let mut files: Vec<NodeId> = self.outputs.iter().map(|file| file.node).collect();
        files.retain(|&file| workspace.graph.nodes.rule(file).is_none());
        files.dedup();
        files
    }

    /// A module file that is not as the command left it when it made the object at `place`.
    pub fn damaged_product(&self, workspace: &mut Workspace, place: NodeId) -> Option<NodeId> {
        let noted = outputs_in(&workspace.record_for(place).record, workspace.path(self.object));
        self.products(workspace).into_iter().find(|&file| {
            let made = noted.iter().find(|(path, _)| path == workspace.path(file)).map(|it| it.1);
            let there = beside(workspace, file, place);
            match (made, workspace.digest(there).ok()) {
                (Some(made), None) => made != Digest::default(),
                (None, None) => self.setup.adds_flags,
                // Commands that cons has no say in may overwrite one another's files.
                (made, Some(now)) => self.setup.adds_flags && made != Some(now),
            }
        })
    }

    /// Prepares the disk for the command, and gives the variable that it needs, if any.
    pub fn prepare(
        &self,
        workspace: &mut Workspace,
        rule: RuleId,
    ) -> Result<Option<(BString, BString)>, Failure> {
        if workspace.is_read_only() {
            return Ok(None);
        }
        if self.setup.is_private() {
            // A module that the source no longer defines could hide another source's.
            let directory = self.setup.output_directory(workspace, rule);
            for file in recorded_outputs(workspace, self.object) {
                if Some(workspace.graph.nodes.directory_of(file)) == directory
                    && let Ok(stat) = workspace.disk().stat_link(workspace.path(file))
                {
                    workspace.remove(file, &stat)?;
                }
            }
        } else if self.setup.adds_flags
            && let Some(directory) = self.setup.output_directory(workspace, rule)
        {
            workspace.create_directory(directory)?;
        }
        if !self.needs_mapper() {
            return Ok(None);
        }
        let mapper = format!("{MAPPER_DIRECTORY}/{}", Digest::md5(workspace.path(self.object)));
        let (mapper, text) = (workspace.lookup(mapper.as_bytes()), self.mapper_text(workspace));
        workspace.write_state(mapper, &text)?;
        Ok(Some((MAPPER_VARIABLE.into(), self.spell(workspace, mapper).into())))
    }

    pub fn needs_mapper(&self) -> bool {
        self.setup.dialect == Dialect::Gcc
    }

    fn mapper_text(&self, workspace: &mut Workspace) -> Vec<u8> {
        let mut text = Vec::new();
        let mut add = |name: &[u8], file: &[u8]| text.extend([name, b" ", file, b"\n"].concat());
        self.outputs
            .iter()
            .chain(&self.imports)
            .for_each(|it| add(&it.name, &self.spell(workspace, it.node)));
        if self.imports_header_unit {
            // A script compiles these itself, and GCC leaves each under a copy of its header's path.
            let cache = workspace.lookup(&self.setup.compiler.output_directory(Dialect::Gcc));
            for (file, _) in workspace.walk(cache, |_, _| true).entries {
                let below = workspace.path(file).strip_prefix(workspace.path(cache).as_bytes());
                if let Some(header) = below.and_then(|it| it.strip_suffix(b".gcm")) {
                    let header = header
                        .strip_prefix(b"/,/")
                        .map_or(header.to_vec(), |it| [b"./", it].concat());
                    add(&header.replace("/,,/", "/../"), &self.spell(workspace, file));
                }
            }
        }
        text
    }

    /// Records what the job left of each of [`Self::products`].
    pub fn record(
        &self,
        workspace: &mut Workspace,
        states: &mut impl Iterator<Item = Option<(Stat, Digest)>>,
    ) {
        let mut files = outputs_in(workspace.record(), workspace.path(self.object));
        files.retain(|(path, _)| workspace.disk().stat(path).is_ok());
        for (file, state) in self.products(workspace).into_iter().zip(states) {
            let digest = state.map_or(Digest::default(), |(_, digest)| digest);
            workspace.refresh_side_effect(file);
            workspace.set_content(file, digest);
            state.iter().for_each(|&(stat, _)| workspace.note_written(file, stat, digest));
            files.retain(|(path, _)| path != workspace.path(file));
            files.push((workspace.path(file).to_vec(), digest));
        }
        let note = bstr::concat(files.iter().map(|(path, it)| [&it.0, &path[..], b"\0"].concat()));
        let name = workspace.name(self.object);
        workspace.record_mut().put_note(name, NoteKind::OUTPUTS, &note);
    }
}
