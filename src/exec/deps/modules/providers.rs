//! Finding the rule that defines a module.
//!
//! Any rule of the graph may. Where several do, as in two variants, the one that is closest to the
//! importer is meant: see [`Rank`].

use std::cmp::Reverse;

use bstr::{BString, ByteSlice};
use foldhash::{HashMap, HashSet};

use super::setup::language_of;
use super::{Context, Modules, unit};
use crate::exec::Failure;
use crate::exec::tasks::{Halt, Need};
use crate::graph::{Graph, NodeId, RuleId, path};
use crate::scan::modules::{Declarations, Language};

#[derive(Default)]
pub struct Providers {
    indexes: HashMap<Language, Index>,
    /// The rules whose modules are known for certain, or as well as they ever will be in this run.
    settled: HashSet<RuleId>,
    /// The links and archives that take each file, and all the files that each of those reaches.
    consumers: Option<HashMap<NodeId, Vec<RuleId>>>,
    reached: HashMap<RuleId, HashSet<NodeId>>,
}

#[derive(Default)]
struct Index {
    is_filled: bool,
    /// The rules that define each module, or may.
    candidates: HashMap<BString, Vec<RuleId>>,
    /// The rules that may define more, each with a file to build before that can be told.
    unread: Vec<Unread>,
}

#[derive(Clone, Copy)]
struct Unread {
    rule: RuleId,
    awaited: NodeId,
    /// A generated source often defines a module. An include or a macro seldom does.
    is_likely: bool,
}

pub enum Choice {
    None,
    One(RuleId),
    Ambiguous(RuleId, RuleId),
    /// The task waits for files that will tell.
    Undecided,
}

/// How close a provider is to an importer. Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    linkage: Linkage,
    shared_directories: usize,
    shares_environment: bool,
    shares_command: bool,
    shares_suffix: bool,
    own_directories: Reverse<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Linkage {
    None,
    /// The provider is in a library that the importer is linked with.
    Library,
    /// Both are objects of one program or library.
    Sibling,
}

impl Providers {
    pub fn candidates(&self, language: Language, module: &[u8]) -> &[RuleId] {
        let index = self.indexes.get(&language);
        index.and_then(|index| index.candidates.get(module.as_bstr())).map_or(&[], Vec::as_slice)
    }

    /// Takes `found` as the last word on what `rule` defines.
    pub fn settle(&mut self, rule: RuleId, language: Language, found: &Declarations) {
        if self.settled.insert(rule) {
            let index = self.indexes.entry(language).or_default();
            index.unread.retain(|unread| unread.rule != rule);
            index.candidates.values_mut().for_each(|rules| rules.retain(|&it| it != rule));
            index.add(rule, found);
        }
    }

    /// Keeps a rule from being taken for the provider of any module.
    pub fn exclude(&mut self, rule: RuleId) {
        self.settled.insert(rule);
    }

    /// Another rule that defines `module`, and whose object is linked beside that of `rule`.
    pub fn rival(
        &mut self,
        graph: &Graph,
        rule: RuleId,
        language: Language,
        module: &[u8],
    ) -> Option<RuleId> {
        self.candidates(language, module).to_vec().into_iter().find(|&other| {
            other != rule
                && self.settled.contains(&other)
                && self.linkage(graph, rule, other) == Linkage::Sibling
        })
    }

    fn rank(&mut self, graph: &Graph, importer: RuleId, provider: RuleId) -> Rank {
        let (nodes, rules) = (&graph.nodes, [importer, provider].map(|it| &graph.rules[it]));
        let [ours, theirs] = rules.map(|rule| rule.targets[0]);
        let own = nodes.ancestors(theirs).take_while(|&it| !nodes.is_under(ours, it)).count();
        let [our_suffix, their_suffix] =
            [ours, theirs].map(|it| path::split_suffix(nodes.name(it)).1);
        let recipes = rules.map(|rule| &graph.recipes[rule.recipe]);
        Rank {
            linkage: self.linkage(graph, importer, provider),
            shared_directories: nodes.ancestors(theirs).count() - own,
            shares_environment: recipes[0].environment == recipes[1].environment,
            shares_command: recipes[0].likeness == recipes[1].likeness,
            shares_suffix: our_suffix == their_suffix,
            own_directories: Reverse(own),
        }
    }

    fn linkage(&mut self, graph: &Graph, importer: RuleId, provider: RuleId) -> Linkage {
        let consumers = self.consumers.get_or_insert_with(|| consumers_in(graph));
        let [ours, theirs] = [importer, provider].map(|rule| graph.rules[rule].targets[0]);
        let of = |object| consumers.get(&object).map_or(&[][..], Vec::as_slice);
        let mut reaches = |&link: &RuleId| {
            self.reached.entry(link).or_insert_with(|| reached_by(graph, link)).contains(&theirs)
        };
        if of(ours).iter().any(|link| of(theirs).contains(link)) {
            Linkage::Sibling
        } else if of(ours).iter().any(&mut reaches) {
            Linkage::Library
        } else {
            Linkage::None
        }
    }
}

impl Index {
    fn add(&mut self, rule: RuleId, found: &Declarations) {
        for name in &found.provides {
            let rules = self.candidates.entry(name.clone()).or_default();
            rules.extend(Some(rule).filter(|rule| !rules.contains(rule)));
        }
    }
}

fn consumers_in(graph: &Graph) -> HashMap<NodeId, Vec<RuleId>> {
    let mut consumers: HashMap<NodeId, Vec<RuleId>> = HashMap::default();
    for (id, rule) in
        graph.rules.iter().filter(|(_, it)| graph.recipes[it.recipe].role.accumulates())
    {
        rule.sources.iter().for_each(|&source| consumers.entry(source).or_default().push(id));
    }
    consumers
}

/// All that goes into a link, through libraries and installed copies of them.
fn reached_by(graph: &Graph, link: RuleId) -> HashSet<NodeId> {
    let (mut pending, mut reached) = (vec![&graph.rules[link]], HashSet::default());
    while let Some(rule) = pending.pop() {
        let recipe = &graph.recipes[rule.recipe];
        let libraries = [graph.libraries_of(recipe), graph.libraries_by_path(recipe)].concat();
        let files = rule.sources.iter().copied().chain(libraries).filter(|&it| reached.insert(it));
        pending.extend(files.filter_map(|file| graph.rule_of(file)));
    }
    reached
}

impl Modules {
    /// Reads every rule of the language the first time, and later those that have become ready.
    pub(super) fn update_index(
        &mut self,
        context: &mut Context,
        language: Language,
    ) -> Result<(), Failure> {
        let index = self.providers.indexes.entry(language).or_default();
        let rules: Vec<RuleId> = if std::mem::replace(&mut index.is_filled, true) {
            let ready = index.unread.extract_if(.., |it| unit::is_ready(context, it.awaited));
            ready.map(|unread| unread.rule).collect()
        } else {
            let is_wanted = |&rule: &RuleId| {
                language_of(context.workspace, rule).is_some_and(|it| it.0 == language)
            };
            context.workspace.graph.rules.ids().filter(is_wanted).collect()
        };
        for rule in rules {
            // A rule that can't be read reports that itself, if it is ever asked for.
            let Some(setup) = self.setups.of(context, rule).ok().flatten() else { continue };
            let Ok(unit) = self.files.read(context, rule, &setup) else { continue };
            if self.providers.settled.contains(&rule) {
                continue;
            }
            index.add(rule, &unit.declarations);
            let object = Some(context.object_of(rule)).filter(|_| unit.declarations.is_incomplete);
            let awaited = unit.unready_sources.iter().chain(&unit.unready_includes).chain(&object);
            match awaited.copied().next() {
                Some(awaited) => index.unread.push(Unread {
                    rule,
                    awaited,
                    is_likely: !unit.unready_sources.is_empty(),
                }),
                None if !unit.declarations.is_uncertain => {
                    self.providers.settled.insert(rule);
                }
                None => {}
            }
        }
        Ok(())
    }

    /// The provider of `module` for the task's rule.
    pub(super) fn choose(
        &mut self,
        context: &mut Context,
        language: Language,
        module: &[u8],
    ) -> Result<Choice, Halt> {
        self.update_index(context, language)?;
        let (rule, providers) = (context.rule(), &mut self.providers);
        let unread = providers.indexes[&language].unread.clone();
        if let (&[only], []) = (providers.candidates(language, module), &unread[..])
            && providers.settled.contains(&only)
        {
            return Ok(Choice::One(only));
        }
        let candidates = providers.candidates(language, module).to_vec().into_iter();
        let mut ranked: Vec<_> =
            candidates.map(|it| (providers.rank(context.workspace.graph, rule, it), it)).collect();
        ranked.sort_by_key(|&(rank, rule)| (Reverse(rank), rule));
        let certain = ranked.iter().find(|(_, it)| providers.settled.contains(it)).map(|it| it.0);

        // Whatever may yet prove as close as the best so far is built first. If that needs this very
        // task, as a generator's own object would, the wait is dropped.
        let mut awaited = Vec::new();
        for unread in unread.iter().filter(|it| it.is_likely || ranked.is_empty()) {
            awaited
                .push((providers.rank(context.workspace.graph, rule, unread.rule), unread.awaited));
        }
        let doubtful = ranked.iter().filter(|(_, it)| !providers.settled.contains(it));
        awaited.extend(doubtful.map(|&(rank, it)| (rank, context.object_of(it))));
        awaited.retain(|&(rank, file)| {
            Some(rank) >= certain && !context.tasks[context.task].dropped.contains(&file)
        });
        if let Some(closest) = awaited.iter().map(|&(rank, _)| rank).max() {
            for &(_, file) in awaited.iter().filter(|(rank, _)| *rank == closest) {
                context.require(file, Need::Optional)?;
            }
            if context.tasks.ensure_ready(context.task).is_err() {
                return Ok(Choice::Undecided);
            }
            // They were ready, and only now is that known. None of them is waited for again.
            let finished: Vec<NodeId> =
                awaited.iter().filter(|it| it.0 == closest).map(|it| it.1).collect();
            providers.settled.extend(
                ranked
                    .iter()
                    .map(|it| it.1)
                    .filter(|&it| finished.contains(&context.object_of(it))),
            );
            return self.choose(context, language, module);
        }
        let Some(&(best, first)) = ranked.first() else { return Ok(Choice::None) };
        // One source may be compiled for a static and for a shared library. Either will do.
        let sources = |rule: RuleId| &context.workspace.graph.rules[rule].sources;
        let rival =
            ranked.iter().find(|&&(rank, it)| rank == best && sources(it) != sources(first));
        Ok(rival.map_or(Choice::One(first), |&(_, second)| Choice::Ambiguous(first, second)))
    }
}
