//! Listing and removing products. Neither builds anything.

use bstr::ByteSlice;
use foldhash::HashSet;

use super::prepare::Purpose;
use super::{Build, BuildResult, Event, Failure, Output};
use crate::graph::template::Part;
use crate::graph::{Goal, Mark, NodeId, RuleId, path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    Names,
    Commands,
    Declarations,
}

impl Build<'_> {
    pub fn list_products(&mut self, goals: &[Goal], listing: Listing) -> BuildResult {
        self.for_each_product(goals, |build, target, rule| {
            let mut lines = vec![build.path(target).to_vec()];
            match listing {
                Listing::Names => {}
                Listing::Declarations => {
                    let calls: Vec<String> = build.graph.rules[rule]
                        .declarations
                        .iter()
                        .map(ToString::to_string)
                        .collect();
                    lines[0].extend(format!(": {}", calls.join("; ")).bytes());
                }
                Listing::Commands => {
                    lines[0].push(b':');
                    let recipe = build.recipe_of(rule);
                    for (step, command) in recipe
                        .action
                        .steps
                        .iter()
                        .zip(build.render(&[rule], Purpose::Run)?.commands)
                    {
                        lines.extend(
                            build
                                .echo_for(&[rule], step, &command)?
                                .map(|text| [b"... ", &text[..]].concat()),
                        );
                    }
                }
            }
            lines
                .into_iter()
                .for_each(|line| build.observer.notice(Event::Output(&Output::Line(line))));
            Ok(())
        })
    }

    pub fn remove_products(&mut self, goals: &[Goal]) -> BuildResult {
        self.options.keeps_going = true;
        self.spare_sources();
        let ending = self.for_each_product(goals, |build, target, rule| {
            let side_effects =
                build.graph.attributes.get(&target).map(|it| it.side_effects.clone());
            let by_products = side_effects.into_iter().flatten().chain(build.depfile_of(rule)?);
            let mut outcome = Ok(());
            for file in [target].into_iter().chain(by_products) {
                if build.source_behind(file, rule).is_none() {
                    outcome = outcome.and(build.remove(file, file != target));
                }
            }
            outcome.and(build.remove_extras(target))
        });
        // `Clean` may also name a directory or an alias, which is no product.
        for goal in goals {
            let (members, aliases) = self.graph.resolve_with_aliases(goal);
            let nodes = &mut self.graph.nodes;
            let aliases: Vec<_> =
                aliases.iter().map(|name| nodes.lookup(nodes.top(), name)).collect();
            let is_covered = |&owner: &NodeId| {
                let is_inside = members.iter().any(|&member| nodes.is_under(owner, member));
                let is_alias = self.graph.aliases.contains_key(nodes.path(owner))
                    && !nodes.holds_target(owner);
                nodes.rule(owner).is_none()
                    && ((is_inside && !is_alias) || aliases.contains(&owner))
            };
            let mut owners: Vec<NodeId> =
                self.graph.attributes.keys().copied().filter(is_covered).collect();
            owners.sort_unstable();
            if let Err(failure) = owners.into_iter().try_for_each(|owner| self.remove_extras(owner))
            {
                self.report(&failure);
                return BuildResult::Failed;
            }
        }
        ending
    }

    /// `Clean` may name a directory that also holds scripts, or the sources of rules.
    fn spare_sources(&mut self) {
        let graph = &mut *self.graph;
        let extras: HashSet<NodeId> =
            graph.attributes.values().flat_map(|notes| notes.cleaned_with.clone()).collect();
        if extras.is_empty() {
            return;
        }
        let scripts = graph.script_files.iter().map(|script| script.file);
        let sources = graph.rules.iter().flat_map(|(_, rule)| rule.sources.clone());
        for file in scripts.chain(sources).collect::<Vec<_>>() {
            let file = graph.source_of(file);
            let is_made = graph.nodes.rule(file).is_some() || graph.is_side_effect(file);
            if !is_made && !extras.contains(&file) {
                graph.nodes.mark(file, Mark::NoClean);
            }
        }
    }

    fn for_each_product(
        &mut self,
        goals: &[Goal],
        mut act: impl FnMut(&mut Self, NodeId, RuleId) -> Result<(), Failure>,
    ) -> BuildResult {
        for goal in goals {
            let mut members = self.members_of(goal).1;
            let linked = self.linked_goals(goal, &members);
            if !linked.is_empty() {
                members = linked.iter().flat_map(|linked| self.members_of(linked).1).collect();
            }
            for node in members {
                self.announce(node);
                if let Some(Err(failure)) =
                    self.graph.nodes.rule(node).map(|rule| act(self, node, rule))
                {
                    self.report(&failure);
                }
                if let Some(ending) = self.ending {
                    return ending;
                }
            }
        }
        if self.has_failed { BuildResult::Failed } else { BuildResult::UpToDate }
    }

    fn depfile_of(&mut self, rule: RuleId) -> Result<Option<NodeId>, Failure> {
        let Some(template) = &self.recipe_of(rule).depfile else { return Ok(None) };
        // A fixed name may be an old tree's own variable, and name a source.
        if !template.parts.iter().any(|part| matches!(part, Part::Files(..))) {
            return Ok(None);
        }
        let name = self.render_text(&[rule], template)?;
        let file = self.graph.nodes.lookup(self.graph.nodes.top(), &name);
        Ok(Some(file).filter(|&file| !self.is_directory(file)))
    }

    fn remove_extras(&mut self, owner: NodeId) -> Result<(), Failure> {
        let extras = self.graph.attributes.get(&owner).map(|notes| notes.cleaned_with.clone());
        extras.into_iter().flatten().try_for_each(|extra| self.remove(extra, true))
    }

    /// Removes a file. A directory goes only where `Clean` names it, and never around the top.
    fn remove(&mut self, node: NodeId, may_be_directory: bool) -> Result<(), Failure> {
        let (disk, nodes) = (&*self.state.disk, &self.graph.nodes);
        let path = nodes.path(node);
        let Ok(stat) = disk.stat_link(path) else { return Ok(()) };
        let is_spared_directory =
            stat.is_directory() && (!may_be_directory || nodes.is_under(nodes.top(), node));
        if nodes.is_marked(node, Mark::NoClean)
            || is_spared_directory
            || self.graph.repository_of(node).is_some()
        {
            return Ok(());
        }
        if stat.is_directory() {
            return self.remove_directory(node);
        }
        if !self.options.is_dry_run {
            disk.remove(path).map_err(Failure::file("remove", path))?;
        }
        self.observer
            .notice(Event::Output(&Output::Notice([b"Removed ", path.as_bytes()].concat())));
        Ok(())
    }

    fn remove_directory(&mut self, directory: NodeId) -> Result<(), Failure> {
        let root = self.graph.nodes.absolute_path(directory);
        for entry in walkdir::WalkDir::new(path::as_path(&root))
            .contents_first(true)
            .sort_by_file_name()
            .into_iter()
            .flatten()
        {
            let node = self.graph.nodes.lookup(directory, path::as_bytes(entry.path()));
            if !entry.file_type().is_dir() {
                self.remove(node, false)?;
            } else if !self.options.is_dry_run {
                // It stays if it still holds a `NoClean` file.
                let _ = std::fs::remove_dir(entry.path());
            }
        }
        Ok(())
    }
}
