//! Telling that an object is current without listing its headers.
//!
//! Each header gets one digest of itself and of all that it reaches, which its users share. An
//! object's *shortcut key* is made from those, and covers all that its two signatures do. If the
//! record has the same key, it has the signatures too. Whatever is unusual takes the long way.

use std::rc::Rc;

use super::Build;
use super::brief::Brief;
use super::search::{Edges, SearchId};
use super::sign::Signed;
use super::task::{Plan, Status, TaskId};
use super::walk::Need;
use crate::graph::{Mark, NodeId, Role, RuleId, Table};
use crate::store::Digest;

#[derive(Clone, Copy)]
struct Closure {
    digest: Digest,
    /// Whether a command of this run made one of its files, and so may have written others.
    has_built_file: bool,
}

/// The closure of each header, under the last search that reached it. That is `None` while it is
/// being worked out, and for good if it can have none.
#[derive(Default)]
pub struct Closures(Table<NodeId, Option<(SearchId, Option<Closure>)>>);

impl Closures {
    fn get(&self, search: SearchId, header: NodeId) -> Option<Option<Closure>> {
        let (known, closure) = (*self.0.get(header)?)?;
        (known == search).then_some(closure)
    }

    fn set(&mut self, search: SearchId, header: NodeId, closure: Option<Closure>) {
        *self.0.slot(header) = Some((search, closure));
    }
}

/// Why a file has no digest.
#[derive(PartialEq)]
enum Obstacle {
    /// It reaches a product that isn't made yet, or a file that the long way must report.
    Unready,
    /// It reaches a loop of includes, a header that only the compiler finds, a product that a
    /// repository may have too, or one of several products of a command, which may yet run for
    /// the sake of another.
    Irregular,
}

impl Build<'_> {
    /// A plan with no inputs and the recorded signatures, if those still hold.
    pub(super) fn recorded_plan(
        &mut self,
        task: TaskId,
        target: NodeId,
        brief: &Rc<Brief>,
    ) -> Option<Plan> {
        let options = &self.options;
        let needs_inputs = options.traces_walk
            || options.traces_signatures
            || options.cache.syncs
            || self.graph.nodes.is_marked(target, Mark::Local);
        let rule = self.graph.nodes.rule(target).filter(|_| !needs_inputs)?;
        let key = self.shortcut_key(task, rule, brief)?;
        let known = self.made_with(target, &[key])?;
        Some(Plan {
            task,
            target,
            rule,
            brief: brief.clone(),
            inputs: Vec::new(),
            has_computed_include: false,
            learned: Vec::new(),
            fingerprint: known.fingerprint,
            signed: smallvec::smallvec![Signed { signature: known.signature, key }],
            causes: Vec::new(),
        })
    }

    pub(super) fn shortcut_key(
        &mut self,
        task: TaskId,
        rule: RuleId,
        brief: &Brief,
    ) -> Option<Digest> {
        let source = self.lone_source(rule, brief)?;
        let closure = self.closure(task, brief.search?, source)?;
        let common = self.common_key(task, rule, brief)?;
        Some(Digest::fast([common.0, closure.0].as_flattened()))
    }

    /// The source of an object whose inputs are just that, its headers and its tools.
    fn lone_source(&self, id: RuleId, brief: &Brief) -> Option<NodeId> {
        let rule = &self.graph.rules[id];
        let recipe = &self.graph.recipes[rule.recipe];
        let ([target], [source]) = (&rule.targets[..], &rule.sources[..]) else { return None };
        let is_plain = recipe.role == Role::Compile
            && recipe.depfile.is_none()
            && !self.graph.has_precompiled_header
            && !brief.flags.are_incomplete
            && brief.flags.forced_includes.is_empty()
            && !self.graph.attributes.contains_key(target)
            && self.scanner_for(recipe, *source).is_none();
        is_plain.then_some(*source)
    }

    /// The part of the key that is the same for all the rules of a brief.
    fn common_key(&mut self, task: TaskId, rule: RuleId, brief: &Brief) -> Option<Digest> {
        if let Some(&key) = brief.common_key.get() {
            return Some(key);
        }
        let recipe = self.recipe_of(rule);
        let tools = self.shared_inputs(&recipe, brief).ok()?.to_vec();
        let mut wanted = Vec::new();
        for tool in tools {
            self.need_at_once(task, tool.node, Need::Optional).ok()?;
            wanted.extend((!self.graph.is_ignored(tool.node)).then_some(tool));
        }
        let command = recipe.action.signed_text.as_ref().map(|text| &text[..]);
        let fingerprint = self.fingerprint(brief.settings_digest, &wanted).ok()?;
        let signature_key = self.signature_key(&wanted, recipe.role, command).ok()?;
        Some(
            *brief
                .common_key
                .get_or_init(|| Digest::fast([fingerprint.0, signature_key.0].as_flattened())),
        )
    }

    /// Asks for a file only if that starts no command and leaves the task waiting for none.
    fn need_at_once(&mut self, task: TaskId, node: NodeId, need: Need) -> Result<(), Obstacle> {
        let original = self.graph.source_of(node);
        let rule = self.graph.rule_of(node).or(self.graph.rule_of(original));
        if rule.is_some_and(|rule| rule.targets.len() > 1) {
            return Err(Obstacle::Irregular);
        }
        let is_source = rule.is_none();
        let may_ask = match self.progress.slot(node).status {
            Status::Current | Status::Built => true,
            Status::Unseen => is_source && self.graph.writers.is_empty(),
            Status::Active(_) | Status::Failed => false,
        };
        let is_ready = may_ask && self.need(task, node, need).unwrap_or(false);
        if is_ready { Ok(()) } else { Err(Obstacle::Unready) }
    }

    /// Reads files in the order of `follow`, so it sees none earlier than the long way would.
    fn closure(&mut self, task: TaskId, search: SearchId, source: NodeId) -> Option<Digest> {
        // The files on the way down, each with how many of its includes are left.
        let mut trail: smallvec::SmallVec<[(NodeId, Edges, usize); 16]> = Default::default();
        let mut next = source;
        let obstacle = 'walk: loop {
            match self.enter(task, search, next) {
                Ok(edges) => trail.push((next, edges, self.searches.targets(edges).len())),
                Err(obstacle) => break obstacle,
            }
            next = loop {
                let (node, edges, left) = trail.last_mut()?;
                if let Some(index) = left.checked_sub(1) {
                    *left = index;
                    let header = self.searches.targets(*edges)[index];
                    match self.closures.get(search, header) {
                        Some(Some(known)) => {
                            self.tasks[task].has_built_input |= known.has_built_file;
                            continue;
                        }
                        Some(None) => break 'walk Obstacle::Irregular,
                        None => break header,
                    }
                }
                let (node, edges) = (*node, *edges);
                let Some(closure) = self.digest_closure(search, node, edges) else {
                    break 'walk Obstacle::Unready;
                };
                trail.pop();
                if trail.is_empty() {
                    return Some(closure.digest);
                }
                self.closures.set(search, node, Some(closure));
            };
            self.closures.set(search, next, None);
        };
        if obstacle == Obstacle::Unready {
            for node in trail.iter().map(|&(node, ..)| node).chain([next]) {
                *self.closures.0.slot(node) = None;
            }
        }
        None
    }

    fn enter(&mut self, task: TaskId, search: SearchId, node: NodeId) -> Result<Edges, Obstacle> {
        self.need_at_once(task, node, Need::Required)?;
        let edges = self.edges(task, search, node).map_err(|_| Obstacle::Unready)?;
        if edges.are_all_signed() && !self.searches.neighbours.contains_key(&node) {
            Ok(edges)
        } else {
            Err(Obstacle::Irregular)
        }
    }

    fn digest_closure(&mut self, search: SearchId, node: NodeId, edges: Edges) -> Option<Closure> {
        let mut has_built_file = self.progress[node].status == Status::Built;
        let own = [self.content(node).ok()?.stamp, self.signature_digest(node).ok()?];
        self.scratch.clear();
        own.iter().for_each(|digest| self.scratch.extend_from_slice(&digest.0));
        for &header in self.searches.targets(edges) {
            let below = self.closures.get(search, header)??;
            self.scratch.extend_from_slice(&below.digest.0);
            has_built_file |= below.has_built_file;
        }
        Some(Closure { digest: Digest::fast(&self.scratch), has_built_file })
    }
}
