//! Finding every input of a rule: declared, included, linked or run.
//!
//! All that the search looks up is remembered. So where it meets a file that must be built first
//! it simply stops, and later starts again from the top.

mod command_info;
mod compiler_flags;
mod discovered;
mod includes;
pub mod modules;
mod resolve;
mod settings;
mod tools;

use std::rc::Rc;

use foldhash::HashMap;
use smallvec::SmallVec;

pub use command_info::CommandInfo;
pub use discovered::{is_discovered_by_running, localise};
pub use includes::{Edges, IncludeGraph, SearchId};
pub use settings::Settings;
pub use tools::find_program;

use super::commands::Commands;
use super::tasks::{Halt, Need, TaskId, Tasks};
use super::workspace::Workspace;
use crate::graph::{
    Graph, NodeId, PRECOMPILED_SUFFIX, Reader, Recipe, RecipeId, Role, RuleId, ScannerId, Table,
    path,
};
use crate::scan::tools::is_c_source;
use crate::store::Digest;
use modules::{ModuleUse, Modules};

#[derive(Default)]
pub struct Deps {
    command_infos: Table<RecipeId, Option<Rc<CommandInfo>>>,
    /// The digest of each recipe's code, taken before any action can change what it reads.
    code_digests: HashMap<RecipeId, Vec<Digest>>,
    includes: IncludeGraph,
    modules: Modules,
    /// The answers of this run's scan jobs, by target.
    scans: HashMap<NodeId, discovered::ScanState>,
}

#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub node: NodeId,
    /// The file that includes it.
    pub via: Option<NodeId>,
    pub origin: Origin,
}

/// How an input was found, which decides its part in Cons's signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Declared,
    /// A scanned input, which starts a group that `Scanned` files continue.
    ScannedRoot,
    Scanned,
    Library,
    Program,
    /// Only the record covers the rest; Cons's signature doesn't.
    RecordOnly,
    Tool,
    Discovered,
    /// Only a query lists these among the inputs.
    Observed,
}

impl Origin {
    pub fn is_signed(self) -> bool {
        !matches!(self, Self::RecordOnly | Self::Tool | Self::Discovered | Self::Observed)
    }

    pub fn is_tool(self) -> bool {
        matches!(self, Self::Tool | Self::Program)
    }
}

impl Input {
    pub fn new(node: NodeId, origin: Origin) -> Self {
        Self { node, via: None, origin }
    }

    pub fn is_system_tool(&self, graph: &Graph) -> bool {
        self.origin.is_tool() && !graph.nodes.in_tree(self.node)
    }
}

/// A rule's inputs, all of them ready.
#[derive(Default)]
pub struct Inputs {
    pub files: Vec<Input>,
    /// The names that a scan job gave, or that a record of version 1 has from a depfile.
    pub discovered: Vec<Vec<u8>>,
    /// Only the compiler can tell some of the includes: a macro names one, or flags are hidden.
    pub needs_scan: bool,
    pub modules: ModuleUse,
}

/// One search for the inputs of one rule.
struct Search<'s, 'a> {
    workspace: &'s mut Workspace<'a>,
    tasks: &'s mut Tasks,
    includes: &'s mut IncludeGraph,
    task: TaskId,
    rule: RuleId,
    info: &'s CommandInfo,
    inputs: Vec<Input>,
    /// The rule's own targets, and what the script told us to ignore.
    excluded: SmallVec<[NodeId; 2]>,
    /// The files whose includes only the compiler can tell.
    needs_scan: Vec<NodeId>,
}

impl Deps {
    pub fn cleared(self) -> Self {
        Self { includes: self.includes.cleared(), ..Self::default() }
    }

    pub fn includes(&mut self) -> &mut IncludeGraph {
        &mut self.includes
    }

    pub fn modules(&mut self) -> &mut Modules {
        &mut self.modules
    }

    /// Finds and requires the inputs of `target`, whose declared ones are ready.
    pub fn inputs(
        &mut self,
        workspace: &mut Workspace,
        tasks: &mut Tasks,
        commands: &mut Commands,
        task: TaskId,
        info: &CommandInfo,
    ) -> Result<Inputs, Halt> {
        let (target, rule) = tasks[task].target();
        let ignored = workspace.ignored_inputs(rule);
        let declared = if workspace.options.cache.shuffles {
            workspace.declared_inputs(rule)
        } else {
            tasks[task].declared.clone()
        };
        let mut inputs = Vec::with_capacity(64);
        let wanted = declared.iter().filter(|node| !ignored.contains(node));
        inputs.extend(wanted.map(|&node| Input::new(node, Origin::Declared)));
        let excluded = workspace.graph.rules[rule].targets.iter().copied().chain(ignored).collect();
        let (includes, needs_scan) = (&mut self.includes, Vec::new());
        let mut search =
            Search { workspace, tasks, includes, task, rule, info, inputs, excluded, needs_scan };
        search.add_implicit(&declared)?;
        let (workspace, tasks) = (&mut *search.workspace, &mut *search.tasks);
        let context = &mut modules::Context { workspace, tasks, commands, task };
        let modules = self.modules.resolve(context, info, &mut search.inputs)?;
        search.excluded.extend(modules.outputs());
        let scanned = self.scans.get(&target).and_then(|scan| scan.names.clone());
        let discovered = search.add_discovered(target, scanned)?;
        search.tasks.ensure_ready(task)?;
        Ok(Inputs {
            files: search.inputs,
            discovered,
            needs_scan: !search.needs_scan.is_empty(),
            modules,
        })
    }
}

impl Search<'_, '_> {
    #[inline]
    fn require(&mut self, node: NodeId, need: Need) -> Result<bool, Halt> {
        self.tasks.require(self.workspace, self.task, node, need)
    }

    /// Adds what the sources and the command's text show: headers, libraries and programs.
    fn add_implicit(&mut self, declared: &[NodeId]) -> Result<(), Halt> {
        let recipe = self.workspace.recipe_of(self.rule);
        if recipe.role == Role::Install {
            return Ok(());
        }
        if let Some(search) = self.info.search {
            self.add_headers(search, &recipe)?;
        }
        for &input in declared {
            let scanner = scanner_for(self.workspace.graph, &recipe, input);
            if let Some(scanner) = scanner.filter(|&scanner| Some(scanner) != recipe.scanner) {
                let search = self.includes.scanner_search(self.workspace.graph, scanner);
                self.follow(search, Some(input), &[])?;
            }
        }
        // Headers may include one another, so their precompiled forms can't wait for each other.
        if self.workspace.graph.has_precompiled_header
            && !self.workspace.path(self.excluded[0]).ends_with(PRECOMPILED_SUFFIX)
        {
            self.add_precompiled_headers()?;
        }
        if recipe.role == Role::Link {
            self.require_generators(&recipe.library_path.directories)?;
        }
        let shared = self.info.shared_inputs(self.workspace, &recipe)?;
        shared.iter().try_for_each(|&input| self.add_unless_ignored(input))?;
        if recipe.role == Role::Command && !self.workspace.graph.dlls.is_empty() {
            let programs = declared.iter().copied().chain(shared.iter().map(|input| input.node));
            for dll in programs.flat_map(|it| self.workspace.graph.dlls_of(it)).collect::<Vec<_>>()
            {
                self.add_unless_ignored(Input::new(dll, Origin::RecordOnly))?;
            }
        }
        Ok(())
    }

    /// What a directory holds is looked up once, so one that a command fills must be made first.
    fn require_generators(&mut self, directories: &[NodeId]) -> Result<(), Halt> {
        for &directory in directories {
            if let Some(generator) = self.workspace.graph.generator_on_way(directory, b"")
                && !self.require(generator, Need::Optional)?
            {
                self.tasks.ensure_ready(self.task)?;
            }
        }
        Ok(())
    }

    fn add_headers(&mut self, search: SearchId, recipe: &Recipe) -> Result<(), Halt> {
        let flags = &self.info.flags;
        let mut forced = Vec::new();
        for name in &flags.forced_includes {
            let top = self.workspace.graph.nodes.top();
            let directories = [&[top], &self.includes.path(search).quoted[..]].concat();
            let found = self.workspace.search_and_link(&directories, name)?;
            forced.extend(found.filter(|&file| !self.workspace.graph.is_ignored(file)));
        }
        for source in self.workspace.graph.rules[self.rule].sources.clone() {
            let suffix = path::split_suffix(self.workspace.graph.nodes.name(source)).1;
            if recipe.scanner.is_some() {
                self.follow(search, Some(source), &forced)?;
            } else if is_c_source(suffix)
                || (flags.overrides_suffixes && !matches!(suffix, b".o" | b".a" | b".so"))
            {
                self.follow(search, None, &[&[source], &forced[..]].concat())?;
            } else {
                continue;
            }
            if flags.are_incomplete {
                self.needs_scan.push(source);
            }
        }
        let neighbours = self.includes.neighbours_of_products(self.workspace, &self.inputs)?;
        self.follow(search, None, &neighbours)
    }

    /// GCC reads `x.h.gch` in place of `x.h`, and never asks whether it is current.
    fn add_precompiled_headers(&mut self) -> Result<(), Halt> {
        let nodes = &self.workspace.graph.nodes;
        let precompiled = |header: &Input| {
            let name = [nodes.name(header.node), PRECOMPILED_SUFFIX].concat();
            let node = nodes.find_child(nodes.directory_of(header.node), &name)?;
            nodes.rule(node).map(|_| Input { node, via: header.via, origin: Origin::RecordOnly })
        };
        let headers = self.inputs.iter().filter(|input| input.origin != Origin::Declared);
        let found: Vec<Input> = headers.filter_map(precompiled).collect();
        found.into_iter().try_for_each(|input| self.add_unless_ignored(input))
    }

    fn add_unless_ignored(&mut self, input: Input) -> Result<(), Halt> {
        let workspace = &mut *self.workspace;
        for &excluded in &self.excluded {
            // A tool has several names: `cc`, `/bin/cc`, `/usr/bin/gcc`.
            let nodes = &workspace.graph.nodes;
            let is_same_tool = input.origin.is_tool()
                && nodes.rule(excluded).is_none()
                && (nodes.name(excluded) == nodes.name(input.node)
                    || workspace
                        .stat(excluded)
                        .is_ok_and(|it| workspace.is_same_file(input.node, &it)));
            if excluded == input.node || is_same_tool {
                return Ok(());
            }
        }
        let need = if input.origin.is_signed() { Need::Required } else { Need::Optional };
        if self.require(input.node, need)? && !self.workspace.graph.is_ignored(input.node) {
            self.inputs.push(input);
        }
        Ok(())
    }
}

/// The scanner that a script gave to this file, or to its suffix.
pub fn scanner_for(graph: &Graph, recipe: &Recipe, file: NodeId) -> Option<ScannerId> {
    let attached = graph.file_scanners.get(&(recipe.environment, file)).copied();
    // As in Cons, `QuickScan` serves only `Command`.
    let applies = |&scanner: &ScannerId| {
        recipe.role == Role::Command || !matches!(graph.scanners[scanner].reader, Reader::Lines(_))
    };
    attached.filter(applies).or_else(|| {
        let by_suffix = &graph.environments[recipe.environment].scanners;
        if by_suffix.is_empty() {
            return None;
        }
        by_suffix.get(path::split_suffix(graph.nodes.name(file)).1).copied()
    })
}

/// The nodes for directories that a command line names.
fn directories(workspace: &mut Workspace, names: &[Vec<u8>]) -> Vec<NodeId> {
    let known = names.iter().filter(|name| crate::scan::is_known(name));
    known.map(|name| workspace.lookup(name)).collect()
}
