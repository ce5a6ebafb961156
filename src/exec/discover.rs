//! Finding every input of a rule: listed, scanned, linked or run.
//!
//! Discovery only reads, and all that it looks up is remembered. So where it meets a file that
//! must be built first it simply stops, and later starts again from the top.

use super::brief::Brief;
use super::task::TaskId;
use super::walk::{Halt, Need};
use super::{Build, Failure};
use crate::graph::{NodeId, PRECOMPILED_SUFFIX, Reader, Recipe, Role, RuleId, ScannerId, path};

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
    Listed,
    /// A scanned input, which starts a group that `Scanned` files continue.
    ScannedRoot,
    Scanned,
    Library,
    Program,
    /// Only the record covers these three.
    Unsigned,
    Tool,
    Learned,
}

impl Origin {
    pub fn is_signed(self) -> bool {
        !matches!(self, Self::Unsigned | Self::Tool | Self::Learned)
    }
}

pub struct Discovery {
    pub task: TaskId,
    pub inputs: Vec<Input>,
    /// The rule's own targets, and what the script told us to ignore.
    pub excluded: smallvec::SmallVec<[NodeId; 2]>,
    /// The files whose includes only the compiler can tell.
    pub computing: Vec<NodeId>,
}

const C_SUFFIXES: &[&str] = &[
    ".c", ".C", ".cc", ".cpp", ".cxx", ".c++", ".C++", ".S", ".h", ".hh", ".hpp", ".hxx", ".m",
    ".mm",
];

impl Build<'_> {
    /// The `Depends` files of all the rule's targets, then its sources.
    pub(super) fn listed_dependencies(&mut self, rule: RuleId) -> Vec<NodeId> {
        let targets = self.graph.rules[rule].targets.clone();
        self.dependencies_of(&targets, rule)
    }

    pub(super) fn dependencies_of(&mut self, targets: &[NodeId], rule: RuleId) -> Vec<NodeId> {
        let mut listed = Vec::new();
        let goals = targets
            .iter()
            .filter_map(|target| self.graph.attributes.get(target))
            .flat_map(|notes| &notes.dependencies);
        for node in goals.flat_map(|goal| self.graph.resolve(goal)).collect::<Vec<_>>() {
            self.list(node, rule, &mut listed);
        }
        if self.graph.rules[rule].targets.len() > 1 {
            listed.retain(|&node| self.graph.nodes.rule(node) != Some(rule));
        }
        for index in 0..self.graph.rules[rule].sources.len() {
            self.list(self.graph.rules[rule].sources[index], rule, &mut listed);
        }
        listed
    }

    /// Adds a file, or all that a directory holds.
    fn list(&mut self, node: NodeId, rule: RuleId, listed: &mut Vec<NodeId>) {
        if !self.names_directory(node) {
            return listed.push(node);
        }
        let mut members = self.contents_of(node);
        members.retain(|&member| {
            self.graph.nodes.rule(member) != Some(rule) && !self.graph.is_ignored(member)
        });
        members.sort_by_key(|&member| self.graph.nodes.path(member));
        members.dedup();
        listed.extend(members);
    }

    /// Finds the inputs, short of those that only the command can tell.
    pub(super) fn discover(
        &mut self,
        task: TaskId,
        rule: RuleId,
        brief: &Brief,
    ) -> Result<Discovery, Halt> {
        let recipe = self.recipe_of(rule);
        let targets = self.graph.rules[rule].targets.clone();
        let ignored = self.ignored_by(&targets);
        let listed = if self.options.cache.shuffles {
            self.listed_dependencies(rule)
        } else {
            self.tasks[task].listed.clone()
        };
        let excluded = targets.iter().chain(&ignored).copied().collect();
        let mut discovery =
            Discovery { task, inputs: Vec::with_capacity(64), excluded, computing: Vec::new() };
        let wanted = listed.iter().filter(|node| !ignored.contains(node));
        discovery.inputs.extend(wanted.map(|&node| Input {
            node,
            via: None,
            origin: Origin::Listed,
        }));
        if recipe.role == Role::Install {
            return Ok(discovery);
        }
        self.scan_inputs(&mut discovery, rule, &recipe, brief, &listed)?;
        // Headers may include one another, so their precompiled forms can't wait for each other.
        if self.graph.has_precompiled_header && !self.path(targets[0]).ends_with(PRECOMPILED_SUFFIX)
        {
            self.add_precompiled_headers(&mut discovery)?;
        }
        for &input in self.shared_inputs(&recipe, brief)? {
            self.add_shared(&mut discovery, input)?;
        }
        Ok(discovery)
    }

    pub(super) fn ignored_by(&self, targets: &[NodeId]) -> Vec<NodeId> {
        targets
            .iter()
            .filter_map(|target| self.graph.attributes.get(target))
            .flat_map(|notes| notes.ignored.clone())
            .collect()
    }

    fn scan_inputs(
        &mut self,
        discovery: &mut Discovery,
        rule: RuleId,
        recipe: &Recipe,
        brief: &Brief,
        listed: &[NodeId],
    ) -> Result<(), Halt> {
        if let Some(search) = brief.search {
            let route = self.searches.route(search);
            let mut forced = Vec::new();
            for name in &brief.flags.forced_includes {
                let path = [&[self.graph.nodes.top()], &route.quote_path[..]].concat();
                forced.extend(
                    self.find_on(&path, name)?.filter(|&file| !self.graph.is_ignored(file)),
                );
            }
            for source in self.graph.rules[rule].sources.clone() {
                let suffix = path::split_suffix(self.graph.nodes.name(source)).1;
                if recipe.scanner.is_some() {
                    self.follow(discovery, search, Some(source), &forced)?;
                } else if C_SUFFIXES.iter().any(|known| known.as_bytes() == suffix)
                    || (brief.flags.overrides_suffixes && !matches!(suffix, b".o" | b".a" | b".so"))
                {
                    self.follow(discovery, search, None, &[&[source], &forced[..]].concat())?;
                } else {
                    continue;
                }
                discovery.computing.extend(brief.flags.are_incomplete.then_some(source));
            }
            if !self.searches.neighbours.is_empty() && self.inventory.is_none() {
                let neighbours = self.neighbours_of_products(&discovery.inputs)?;
                self.follow(discovery, search, None, &neighbours)?;
            }
        }
        for &input in listed {
            if let Some(scanner) =
                self.scanner_for(recipe, input).filter(|&scanner| Some(scanner) != recipe.scanner)
            {
                let search = self.scanner_search(scanner);
                self.follow(discovery, search, Some(input), &[])?;
            }
        }
        Ok(())
    }

    /// GCC reads `x.h.gch` in place of `x.h`, and never asks whether it is current.
    fn add_precompiled_headers(&mut self, discovery: &mut Discovery) -> Result<(), Halt> {
        let nodes = &self.graph.nodes;
        let precompiled = |header: &Input| {
            let name = [nodes.name(header.node), PRECOMPILED_SUFFIX].concat();
            let node = nodes.find_child(nodes.directory_of(header.node), &name)?;
            nodes.rule(node).map(|_| Input { node, via: header.via, origin: Origin::Unsigned })
        };
        let headers = discovery.inputs.iter().filter(|input| input.origin != Origin::Listed);
        let found: Vec<Input> = headers.filter_map(precompiled).collect();
        found.into_iter().try_for_each(|input| self.add_shared(discovery, input))
    }

    /// The scanner that a script gave to this file, or to its suffix.
    pub(super) fn scanner_for(&self, recipe: &Recipe, file: NodeId) -> Option<ScannerId> {
        let attached = self.graph.file_scanners.get(&(recipe.environment, file)).copied();
        // As in Cons, `QuickScan` serves only `Command`.
        let applies = |&scanner: &ScannerId| {
            recipe.role == Role::Command
                || !matches!(self.graph.scanners[scanner].reader, Reader::Lines(_))
        };
        attached.filter(applies).or_else(|| {
            let by_suffix = &self.graph.environments[recipe.environment].scanners;
            if by_suffix.is_empty() {
                return None;
            }
            by_suffix.get(path::split_suffix(self.graph.nodes.name(file)).1).copied()
        })
    }

    fn add_shared(&mut self, discovery: &mut Discovery, input: Input) -> Result<(), Halt> {
        let is_program = matches!(input.origin, Origin::Tool | Origin::Program);
        for &excluded in &discovery.excluded.clone() {
            // A tool has several names: `cc`, `/bin/cc`, `/usr/bin/gcc`.
            let is_same_tool = is_program && self.graph.nodes.rule(excluded).is_none() && {
                self.graph.nodes.name(excluded) == self.graph.nodes.name(input.node)
                    || self
                        .stat(excluded)
                        .and_then(|one| Ok(one.is_same_file(&self.stat(input.node)?)))
                        == Ok(true)
            };
            if excluded == input.node || is_same_tool {
                return Ok(());
            }
        }
        let need = if input.origin.is_signed() { Need::Required } else { Need::Optional };
        if self.need(discovery.task, input.node, need)? && !self.graph.is_ignored(input.node) {
            discovery.inputs.push(input);
        }
        Ok(())
    }

    pub(super) fn shared_inputs<'b>(
        &mut self,
        recipe: &Recipe,
        brief: &'b Brief,
    ) -> Result<&'b [Input], Failure> {
        if let Some(shared) = brief.shared_inputs.get() {
            return Ok(shared);
        }
        let found = self.find_shared_inputs(recipe, brief)?;
        Ok(brief.shared_inputs.get_or_init(|| found))
    }

    /// The libraries and programs, which are the same for every rule of a recipe.
    fn find_shared_inputs(
        &mut self,
        recipe: &Recipe,
        brief: &Brief,
    ) -> Result<Vec<Input>, Failure> {
        let top = self.graph.nodes.top();
        let process = self.graph.environments[recipe.environment].process.clone();
        let program_path =
            self.directories(&process.directories(b"PATH").map(<[u8]>::to_vec).collect::<Vec<_>>());
        let mut inputs: Vec<Input> = Vec::new();
        let mut add = |node: Option<NodeId>, origin| {
            let is_repeat = matches!(origin, Origin::Unsigned | Origin::Tool)
                && inputs.iter().any(|known| Some(known.node) == node);
            inputs.extend(node.filter(|_| !is_repeat).map(|node| Input {
                node,
                via: None,
                origin,
            }));
        };
        let libraries = &recipe.libraries;
        if recipe.role == Role::Link {
            for word in &libraries.words {
                let found = match word.strip_prefix(b"-l") {
                    Some(name) => {
                        self.find_first(&libraries.signed_path, &libraries.spellings(name))?
                    }
                    None => self.find(top, word)?,
                };
                add(found, Origin::Library);
            }
        }
        if recipe.role == Role::Command {
            for word in &brief.first_words {
                add(self.find_on(&program_path, word)?, Origin::Program);
            }
        }
        if recipe.role != Role::Compile {
            let path = [
                self.directories(&brief.flags.library_directories),
                recipe.library_path.directories.clone(),
            ]
            .concat();
            for name in &brief.flags.libraries {
                let file = |suffix: &[u8]| [b"lib", &name[..], suffix].concat();
                let names = match name.strip_prefix(b":") {
                    Some(exact) => vec![exact.to_vec()],
                    None => [vec![file(b".so"), file(b".a")], libraries.spellings(name)].concat(),
                };
                add(self.find_first(&path, &names)?, Origin::Unsigned);
                if brief.flags.prefers_archives {
                    add(self.find_on(&path, &file(b".a"))?, Origin::Unsigned);
                }
            }
        }
        for file in &brief.flags.files {
            add(self.find(top, file)?, Origin::Unsigned);
        }
        for tool in &brief.tools {
            let found = if tool.is_on_path {
                self.find_executable(&program_path, &tool.word)?
            } else {
                self.find(top, &tool.word)?
            };
            add(found, Origin::Tool);
        }
        Ok(inputs)
    }

    /// The first of `names` in the first directory that has any.
    fn find_first(
        &mut self,
        path: &[NodeId],
        names: &[Vec<u8>],
    ) -> Result<Option<NodeId>, Failure> {
        let mut candidates =
            path.iter().flat_map(|&directory| names.iter().map(move |name| (directory, name)));
        candidates.find_map(|(directory, name)| self.find(directory, name).transpose()).transpose()
    }

    fn find_executable(&mut self, path: &[NodeId], name: &[u8]) -> Result<Option<NodeId>, Failure> {
        for &directory in path {
            let Some(file) = self.find(directory, name)? else { continue };
            let place =
                self.progress.slot(file).place.filter(|_| self.graph.nodes.rule(file).is_none());
            if place.is_none_or(|place| {
                self.stat(place.actual).is_ok_and(|stat| stat.permissions & 0o111 != 0)
            }) {
                return Ok(Some(file));
            }
        }
        Ok(None)
    }
}
