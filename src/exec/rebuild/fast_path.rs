//! Telling that an object is current without listing its headers.
//!
//! Each header gets one digest of itself and of all that it reaches, which its users share. An
//! object's *fast key* is made from those, and covers all that its two signatures do. If the record
//! has the same key, it has the signatures too. Anything unusual is left to the full check.

use std::rc::Rc;

use super::ResolvedRule;
use super::signature::{Signed, fingerprint, recorded_with_key, signature_key};
use crate::exec::Mode;
use crate::exec::deps::{CommandInfo, Edges, IncludeGraph, Inputs, SearchId, scanner_for};
use crate::exec::tasks::{Need, Status, TaskId, Tasks};
use crate::exec::workspace::Workspace;
use crate::graph::{Graph, Mark, NodeId, Role, RuleId, Table};
use crate::store::Digest;

/// Part of every key. One that lacks it may have been given to a source that imports modules.
const KEY_VERSION: &[u8] = b"2";

#[derive(Default)]
pub struct FastPath {
    /// The closure of each header, under the last search that reached it. That is `None` while it
    /// is being worked out, and for good if it can have none.
    closures: Table<NodeId, Option<(SearchId, Option<Closure>)>>,
    /// A buffer that hashing reuses.
    buffer: Vec<u8>,
}

/// A header and all that it reaches.
#[derive(Clone, Copy)]
struct Closure {
    digest: Digest,
    /// Whether a command of this run made one of its files, and so may have written others.
    has_built_file: bool,
}

/// Why a file has no closure.
#[derive(PartialEq)]
enum Obstacle {
    /// It reaches a product that isn't made yet, or a file that the full check must report.
    Unready,
    /// It reaches a loop of includes, a header that only the compiler finds, a product that a
    /// repository may have too, or one of several products of a command, which may yet run for
    /// the sake of another.
    Irregular,
}

/// What working out one task's key borrows.
struct Walk<'w, 'a> {
    workspace: &'w mut Workspace<'a>,
    tasks: &'w mut Tasks,
    includes: &'w mut IncludeGraph,
    task: TaskId,
}

impl FastPath {
    pub fn cleared(self) -> Self {
        Self { closures: self.closures.cleared(), ..Self::default() }
    }

    /// The task's rule with its recorded signatures and no inputs, if those signatures still hold.
    pub fn resolve(
        &mut self,
        workspace: &mut Workspace,
        tasks: &mut Tasks,
        includes: &mut IncludeGraph,
        task: TaskId,
        info: &Rc<CommandInfo>,
    ) -> Option<ResolvedRule> {
        let ((target, rule), options) = (tasks[task].target(), &workspace.options);
        let needs_inputs = options.mode == Mode::Query
            || options.traces_walk
            || options.traces_signatures
            || options.cache.syncs
            || workspace.graph.nodes.is_marked(target, Mark::Local);
        if needs_inputs {
            return None;
        }
        let key = self.key(workspace, tasks, includes, task, info)?;
        let known = recorded_with_key(workspace, target, &[key])?;
        tasks.expect_side_effects(workspace, task);
        let (info, inputs, fingerprint) = (info.clone(), Inputs::default(), known.fingerprint);
        let signed = smallvec::smallvec![Signed { signature: known.signature, key }];
        Some(ResolvedRule { task, target, rule, info, inputs, fingerprint, signed })
    }

    pub fn key(
        &mut self,
        workspace: &mut Workspace,
        tasks: &mut Tasks,
        includes: &mut IncludeGraph,
        task: TaskId,
        info: &CommandInfo,
    ) -> Option<Digest> {
        let rule = tasks[task].target().1;
        let source = lone_source(workspace.graph, rule, info)?;
        let mut walk = Walk { workspace, tasks, includes, task };
        let closure = self.closure(&mut walk, info.search?, source)?;
        let common = walk.common_key(rule, info)?;
        Some(Digest::fast([common.0, closure.0].as_flattened()))
    }

    fn known(&self, search: SearchId, header: NodeId) -> Option<Option<Closure>> {
        let (known, closure) = (*self.closures.get(header)?)?;
        (known == search).then_some(closure)
    }

    /// Reads files in the order of the full search, so it sees none earlier than that would.
    fn closure(&mut self, walk: &mut Walk, search: SearchId, source: NodeId) -> Option<Digest> {
        // The files on the way down, each with how many of its includes are left.
        let mut stack: smallvec::SmallVec<[(NodeId, Edges, usize); 16]> = Default::default();
        let mut next = source;
        let obstacle = 'walk: loop {
            match walk.enter(search, next) {
                Ok(edges) => stack.push((next, edges, walk.includes.targets(edges).len())),
                Err(obstacle) => break obstacle,
            }
            next = loop {
                let (node, edges, left) = stack.last_mut()?;
                if let Some(index) = left.checked_sub(1) {
                    *left = index;
                    let header = walk.includes.targets(*edges)[index];
                    match self.known(search, header) {
                        Some(Some(known)) if known.has_built_file => {
                            walk.tasks.note_built_input(walk.task)
                        }
                        Some(Some(_)) => {}
                        Some(None) => break 'walk Obstacle::Irregular,
                        None => break header,
                    }
                    continue;
                }
                let (node, edges) = (*node, *edges);
                let Some(closure) = self.digest_closure(walk, search, node, edges) else {
                    break 'walk Obstacle::Unready;
                };
                stack.pop();
                if stack.is_empty() {
                    return Some(closure.digest);
                }
                *self.closures.slot(node) = Some((search, Some(closure)));
            };
            *self.closures.slot(next) = Some((search, None));
        };
        if obstacle == Obstacle::Unready {
            for node in stack.iter().map(|&(node, ..)| node).chain([next]) {
                *self.closures.slot(node) = None;
            }
        }
        None
    }

    fn digest_closure(
        &mut self,
        walk: &mut Walk,
        search: SearchId,
        node: NodeId,
        edges: Edges,
    ) -> Option<Closure> {
        let mut has_built_file = walk.tasks.status(node) == Status::Built;
        self.buffer.clear();
        self.buffer.extend_from_slice(&walk.workspace.content(node).ok()?.named_digest.0);
        self.buffer.extend_from_slice(&walk.workspace.signature_digest(node).ok()?.0);
        for &header in walk.includes.targets(edges) {
            let below = self.known(search, header)??;
            self.buffer.extend_from_slice(&below.digest.0);
            has_built_file |= below.has_built_file;
        }
        Some(Closure { digest: Digest::fast(&self.buffer), has_built_file })
    }
}

/// The source of an object whose inputs are just that, its headers and its tools.
fn lone_source(graph: &Graph, rule: RuleId, info: &CommandInfo) -> Option<NodeId> {
    let rule = &graph.rules[rule];
    let recipe = &graph.recipes[rule.recipe];
    let ([target], [source]) = (&rule.targets[..], &rule.sources[..]) else { return None };
    let is_plain = recipe.role == Role::Compile
        && !recipe.has_module_flags
        && !graph.has_precompiled_header
        && !info.flags.are_incomplete
        && info.flags.forced_includes.is_empty()
        && !graph.attributes.contains_key(target)
        && scanner_for(graph, recipe, *source).is_none();
    is_plain.then_some(*source)
}

impl Walk<'_, '_> {
    /// The part of the key that is the same for all the rules that share `info`.
    fn common_key(&mut self, rule: RuleId, info: &CommandInfo) -> Option<Digest> {
        if let Some(&key) = info.common_key.get() {
            return Some(key);
        }
        let recipe = self.workspace.recipe_of(rule);
        let mut tools = info.shared_inputs(self.workspace, &recipe).ok()?.to_vec();
        tools.iter().try_for_each(|tool| self.require_at_once(tool.node, Need::Optional)).ok()?;
        tools.retain(|tool| !self.workspace.graph.is_ignored(tool.node));
        let fingerprint = fingerprint(self.workspace, info.settings_digest, &tools).ok()?;
        let signature_key = signature_key(self.workspace, &tools, &recipe).ok()?;
        let key = Digest::fast(&[&fingerprint.0[..], &signature_key.0, KEY_VERSION].concat());
        Some(*info.common_key.get_or_init(|| key))
    }

    /// Asks for a file only if that starts no command and leaves the task waiting for none.
    fn require_at_once(&mut self, node: NodeId, need: Need) -> Result<(), Obstacle> {
        let graph = &mut *self.workspace.graph;
        let original = graph.source_of(node);
        let rule = graph.rule_of(node).or(graph.rule_of(original));
        if rule.is_some_and(|rule| rule.targets.len() > 1) {
            return Err(Obstacle::Irregular);
        }
        let may_ask = match self.tasks.status(node) {
            Status::Current | Status::Built => true,
            Status::Unseen => rule.is_none() && !graph.is_side_effect(node),
            Status::Active(_) | Status::Failed => false,
        };
        let is_ready =
            may_ask && self.tasks.require(self.workspace, self.task, node, need).unwrap_or(false);
        if is_ready { Ok(()) } else { Err(Obstacle::Unready) }
    }

    fn enter(&mut self, search: SearchId, node: NodeId) -> Result<Edges, Obstacle> {
        self.require_at_once(node, Need::Required)?;
        self.tasks.expect_side_effects(self.workspace, self.task);
        let edges = self.includes.edges(self.workspace, search, node);
        let edges = edges.map_err(|_| Obstacle::Unready)?;
        if self.includes.is_plain(node, edges) { Ok(edges) } else { Err(Obstacle::Irregular) }
    }
}
