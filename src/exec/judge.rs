//! Deciding whether a target is current. The comparison that decides also explains.
//!
//! `.consign` and the record must both agree. Where the record has nothing to say about the
//! entry in `.consign`, another tool made it, and the target is judged by that entry and adopted.

use std::rc::Rc;

use super::brief::Brief;
use super::hooks::touched_up;
use super::sign::Signature;
use super::task::{Place, Plan, Status, TaskId};
use super::walk::Halt;
use super::{Build, DirtyReason, Event, Failure, Output, SignatureStep};
use crate::graph::{Hook, Mark, NodeId, Role, RuleId};
use crate::store::Digest;
use crate::store::disk::Stat;
use crate::store::record::{Loaded, TargetRecord};

enum Verdict {
    Current,
    /// Current by `.consign`, and to be written into the record.
    Adopted,
    Stale(Vec<DirtyReason>),
}

impl Build<'_> {
    /// Finds a target's inputs, and then finishes it or queues its command.
    pub(super) fn inspect(
        &mut self,
        task: TaskId,
        target: NodeId,
        rule: RuleId,
    ) -> Result<(), Halt> {
        if self.inventory.is_some() {
            return self.enter_in_inventory(task, rule);
        }
        self.watch_for_side_effects(task);
        let brief = self.brief(rule)?;
        let recorded = self.recorded_plan(task, target, &brief);
        self.watch_for_side_effects(task);
        if let Some(plan) = recorded
            && let (place, Verdict::Current) = self.judge_rule(&plan)?
        {
            self.run_hook(Hook::OnAnalysis, &plan, "analyzed")?;
            return Ok(self.accept(&plan, place, false)?);
        }
        let mut plan = self.plan(task, target, rule, brief)?;
        let (place, verdict) = self.judge_rule(&plan)?;
        let is_doubtful = matches!(verdict, Verdict::Stale(_))
            || (matches!(verdict, Verdict::Adopted) && place == target);
        if is_doubtful && self.needs_probe(&plan) {
            self.queue.add_probe(plan);
            return Ok(());
        }
        self.run_hook(Hook::OnAnalysis, &plan, "analyzed")?;
        match verdict {
            Verdict::Stale(causes) => {
                if self.options.traces_walk {
                    let (path, level) = (self.graph.nodes.path(target), self.tasks[task].level);
                    self.observer.notice(Event::OutOfDate { path, level });
                }
                plan.causes = causes;
                self.enqueue(plan);
            }
            Verdict::Current => {
                self.renew_key(&plan, place);
                self.accept(&plan, place, false)?
            }
            Verdict::Adopted => self.accept(&plan, place, true)?,
        }
        Ok(())
    }

    fn plan(
        &mut self,
        task: TaskId,
        target: NodeId,
        rule: RuleId,
        brief: Rc<Brief>,
    ) -> Result<Plan, Halt> {
        let mut discovery = self.discover(task, rule, &brief)?;
        let learned = self.add_learned(&mut discovery, target, rule, &brief)?;
        if self.tasks[task].has_failed_input || !self.tasks[task].waits.is_empty() {
            return Err(Halt::Wait);
        }
        self.watch_for_side_effects(task);
        let mut plan = Plan {
            task,
            target,
            rule,
            fingerprint: self.fingerprint(brief.settings_digest, &discovery.inputs)?,
            brief,
            has_computed_include: !discovery.computing.is_empty(),
            inputs: discovery.inputs,
            learned,
            signed: smallvec::SmallVec::new(),
            causes: Vec::new(),
        };
        for target in self.graph.rules[rule].targets.clone() {
            let signed = self.sign(&plan, target)?;
            plan.signed.push(signed);
        }
        Ok(plan)
    }

    /// With one job, only the target that was asked for counts, as in Cons. With more, its
    /// siblings count too: their command can't run later, while this file is in use.
    fn judge_rule(&mut self, plan: &Plan) -> Result<(NodeId, Verdict), Failure> {
        let (place, verdict) = self.judge_target(plan, plan.target)?;
        if !self.is_serial() && !matches!(verdict, Verdict::Stale(_)) {
            for sibling in self.graph.rules[plan.rule].targets.clone() {
                if sibling != plan.target
                    && matches!(self.judge_target(plan, sibling)?.1, Verdict::Stale(_))
                {
                    return Ok((
                        place,
                        Verdict::Stale(vec![DirtyReason::Sibling(self.path(sibling).to_owned())]),
                    ));
                }
            }
        }
        Ok((place, verdict))
    }

    /// Judges the local file or, where there is none, the first that a repository has.
    fn judge_target(&mut self, plan: &Plan, target: NodeId) -> Result<(NodeId, Verdict), Failure> {
        let mut place = target;
        if self.stat(target).is_err() {
            place = self
                .graph
                .counterparts(target)
                .into_iter()
                .find(|&there| self.is_file(there))
                .unwrap_or(target);
        }
        let signature = self.signed_for(plan, target).signature;
        let entry = self.stat(place).ok().and_then(|_| self.consign_entry(place));
        if self.options.traces_signatures && target == plan.target {
            let stored = entry.and_then(|entry| entry.build);
            self.observer.notice(Event::Signature(SignatureStep::Compare { stored, signature }));
        }
        let stale = |cause| Ok((place, Verdict::Stale(vec![cause])));
        let Ok(stat) = self.stat(place) else { return stale(DirtyReason::Missing) };
        if self.graph.nodes.is_marked(target, Mark::AlwaysBuild) {
            return stale(DirtyReason::AlwaysBuilt);
        }
        if let Some(file) = self.lost_side_effect(target) {
            return stale(DirtyReason::Sibling(self.path(file).to_owned()));
        }
        let Some((entry, stored)) = entry.and_then(|entry| Some((entry, entry.build?))) else {
            return stale(DirtyReason::NeverFinished);
        };

        let local_name = self.known_name(target);
        let loaded = self.record_for(place);
        let name = if place == target { local_name } else { loaded.record.find(self.path(target)) };
        let recorded = name.and_then(|name| Some((name, *loaded.record.target(name)?)));
        let recorded = recorded
            .filter(|(_, known)| (known.signature, known.modified) == (stored, entry.modified));
        match recorded {
            Some((name, known)) if !self.has_fingerprint(plan, place, target, &known) => {
                let explains = self.options.explains;
                let causes =
                    if explains { self.differences(plan, place, name) } else { Vec::new() };
                return Ok((place, Verdict::Stale(causes)));
            }
            _ if stored != signature => return stale(self.resigned_input(plan, &stat)),
            Some((_, known)) if known.is_suspect => return stale(DirtyReason::Disturbed),
            Some((_, known)) if !self.holds_product(place, target, known.product) => {
                return stale(DirtyReason::Edited);
            }
            Some(_) if self.has_outdated_mode(plan, &stat) => {
                return stale(DirtyReason::ModeChanged);
            }
            None if self.record_for(place).may_have_lost(&stat.stamp, entry.modified) => {
                return stale(DirtyReason::RecordLost);
            }
            // Only running the command can tell what it reads.
            None if self.recipe_of(plan.rule).depfile.is_some() => {
                return stale(DirtyReason::NeverFinished);
            }
            _ => {}
        }

        let ignores_time = stat.is_directory()
            || (place != target && self.graph.settings.ignores_repository_times);
        if ignores_time || stat.stamp.modified_seconds() == entry.modified {
            return Ok((
                place,
                if recorded.is_some() { Verdict::Current } else { Verdict::Adopted },
            ));
        }
        // A product that is a link to its source shares the source's time.
        let is_link = self.graph.rules[plan.rule].sources.clone().into_iter().any(|source| {
            self.stat(self.actual_place(source)).is_ok_and(|source| source.is_same_file(&stat))
        });
        if is_link { Ok((place, Verdict::Adopted)) } else { stale(DirtyReason::Edited) }
    }

    /// A file that a target wrote on the side, that is gone, and that some rule can't do without.
    fn lost_side_effect(&mut self, target: NodeId) -> Option<NodeId> {
        let files = self.graph.attributes.get(&target)?.side_effects.clone();
        files.into_iter().find(|&file| {
            let name = self.known_name(file);
            name.is_some_and(|name| self.state.loaded.record.file(name).is_some())
                && self.stat(file).is_err()
                && self.graph.rules.iter().any(|(_, rule)| rule.sources.contains(&file))
        })
    }

    /// A record that doesn't tell a rule's targets apart has one fingerprint for them all.
    fn has_fingerprint(
        &self,
        plan: &Plan,
        place: NodeId,
        target: NodeId,
        known: &TargetRecord,
    ) -> bool {
        let record = &self.record_for(place).record;
        let first =
            || record.target(record.find(self.path(self.graph.rules[plan.rule].targets[0]))?);
        known.fingerprint == self.fingerprint_for(plan, target)
            || (known.fingerprint == plan.fingerprint
                && first().is_some_and(|first| first.fingerprint == plan.fingerprint))
    }

    fn holds_product(&mut self, place: NodeId, target: NodeId, product: Digest) -> bool {
        let content = self.facts(place, false).map_or(Digest::default(), |facts| facts.digest);
        content == product
            || self
                .after_build_digest(target)
                .is_some_and(|code| touched_up(content, code) == product)
    }

    /// Whether the source of an install has got another mode since then. A later command may have
    /// changed that of the copy on purpose.
    fn has_outdated_mode(&mut self, plan: &Plan, installed: &Stat) -> bool {
        let rule = &self.graph.rules[plan.rule];
        self.graph.recipes[rule.recipe].role == Role::Install
            && self.stat(self.actual_place(rule.sources[0])).is_ok_and(|source| {
                source.permissions != installed.permissions
                    && source.stamp.size == installed.stamp.size
                    && (source.stamp.changed > installed.stamp.changed
                        || source.stamp.modified != installed.stamp.modified)
            })
    }

    /// Whether a target is here, is current, and holds what its command made, untouched by
    /// `AfterBuild` code.
    pub(super) fn is_fit_for_cache(&mut self, plan: &Plan, target: NodeId) -> bool {
        let is_current = target == plan.target
            || self.judge_target(plan, target).is_ok_and(|(place, verdict)| {
                place == target && !matches!(verdict, Verdict::Stale(_))
            });
        let product = self.known_target(target).map(|known| known.product);
        is_current
            && self.facts(target, false).is_ok_and(|now| product.is_none_or(|it| it == now.digest))
    }

    pub(super) fn signed_for(&self, plan: &Plan, target: NodeId) -> super::sign::Signed {
        let position =
            self.graph.rules[plan.rule].targets.iter().position(|&known| known == target);
        plan.signed[position.unwrap_or(0)]
    }

    pub(super) fn record_for(&self, place: NodeId) -> &Loaded {
        let root = self.graph.repository_of(place);
        let theirs = self.state.repositories.iter().find(|(known, _)| Some(*known) == root);
        theirs.map_or(&self.state.loaded, |(_, loaded)| loaded)
    }

    /// A current target whose record has another key would take the long way on every run.
    fn renew_key(&mut self, plan: &Plan, place: NodeId) {
        let key = self.signed_for(plan, plan.target).key;
        if let Some(name) = self.known_name(plan.target).filter(|_| place == plan.target)
            && self.state.loaded.record.target(name).is_some_and(|known| known.signature_key != key)
        {
            self.state.loaded.record.amend_target(name, |known| known.signature_key = key);
        }
    }

    /// Finishes a target that needs no command.
    fn accept(
        &mut self,
        plan: &Plan,
        mut place: NodeId,
        mut needs_recording: bool,
    ) -> Result<(), Failure> {
        let target = plan.target;
        if place != target && self.graph.nodes.is_marked(target, Mark::Local) {
            let line =
                [&b"Local copy of "[..], self.path(target), b" from ", self.path(place)].concat();
            self.observer.notice(Event::Output(&Output::Notice(line)));
            if self.options.is_dry_run {
                self.has_built = true;
            } else {
                self.bring_in(place, target)?;
                (place, needs_recording) = (target, true);
            }
        }
        let signature = self.signed_for(plan, target).signature;
        let progress = self.progress.slot(target);
        (progress.place, progress.signature) =
            (Some(Place::at(place)), Signature::Built(signature));
        if place == target && needs_recording {
            self.record_product(plan, target, 0, false)?;
        }
        if self.options.cache.syncs && place == target {
            self.sync_cache(plan);
        }
        self.finish(target, Status::Current);
        Ok(())
    }
}
