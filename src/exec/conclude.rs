//! Taking in a job's result: its products, its signatures, and what it says of its inputs.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use super::discover::{Input, Origin};
use super::queue::{Order, Running};
use super::run::{self, InputChange, JobResult, Outcome};
use super::sign::Signature;
use super::task::{Place, Plan, Status};
use super::{Build, Event, Failure};
use crate::graph::{Hook, NodeId, path};
use crate::store::Digest;
use crate::store::consign::Entry;
use crate::store::record::TargetRecord;

impl Build<'_> {
    pub(super) fn conclude(
        &mut self,
        Running { mut order, watched, .. }: Running,
        outcome: Outcome,
    ) {
        self.files.note_command();
        match outcome {
            Outcome::NotStarted => {}
            Outcome::Probed(names) => {
                self.conclude_probe(order.plans[0].task, &order.plans[0], names)
            }
            Outcome::Failed(failure) => {
                self.targets_of(&order).into_iter().for_each(|target| self.disown(target));
                self.fail_order(&order, &failure);
            }
            Outcome::Made(made) => {
                self.has_built = true;
                match self.take_products(&mut order, &watched, made) {
                    Ok(()) => self.finish_order(&order),
                    Err(failure) => self.fail_order(&order, &failure),
                }
            }
        }
    }

    pub(super) fn targets_of(&self, order: &Order) -> Vec<NodeId> {
        order.plans.iter().flat_map(|plan| self.graph.rules[plan.rule].targets.clone()).collect()
    }

    /// Forgets all that vouched for a target, since its command has run or it is gone.
    pub(super) fn disown(&mut self, target: NodeId) {
        self.files.forget(target);
        self.set_consign_entry(target, None);
        if let Some(name) = self.known_name(target) {
            self.state.loaded.record.forget_target(name);
        }
    }

    pub(super) fn fail_order(&mut self, order: &Order, failure: &Failure) {
        self.fail(order.plans[0].target, failure);
        for plan in &order.plans {
            if let Err(failure) = self.run_hook(Hook::OnError, plan, "error") {
                self.report(&failure);
            }
        }
        self.targets_of(order).into_iter().for_each(|target| self.finish(target, Status::Failed));
    }

    pub(super) fn finish_order(&mut self, order: &Order) {
        for plan in &order.plans {
            for (&target, signed) in self.graph.rules[plan.rule].targets.iter().zip(&plan.signed) {
                let progress = self.progress.slot(target);
                (progress.place, progress.signature) =
                    (Some(Place::at(target)), Signature::Built(signed.signature));
            }
            if let Err(failure) = self.run_hook(Hook::PostUpdate, plan, "built") {
                self.report(&failure);
            }
        }
        self.targets_of(order).into_iter().for_each(|target| self.finish(target, Status::Built));
    }

    fn take_products(
        &mut self,
        order: &mut Order,
        watched: &[NodeId],
        made: JobResult,
    ) -> Result<(), Failure> {
        if let Some(error) = &made.cache_error {
            self.warn_of_cache(error);
        }
        for (index, stat) in made.relinked {
            let digest = self.content(watched[index])?.digest;
            self.note_written(self.actual_place(watched[index]), stat, digest);
        }
        let first = order.plans[0].target;
        let was_suspect = self.known_target(first).is_some_and(|known| known.is_suspect);
        for (target, product) in self.targets_of(order).into_iter().zip(made.products) {
            self.disown(target);
            self.set_content(target, product.map_or(Digest::default(), |(_, digest)| digest));
            if let Some((stat, digest)) = product {
                self.note_written(target, stat, digest);
            }
        }
        let mut disturbance = made.input_change;
        for (index, plan) in order.plans.iter_mut().enumerate() {
            let mut names = match made.read_files.clone().filter(|_| index == 0) {
                None if made.has_run => self.read_depfile(plan)?,
                names => names,
            };
            if made.has_run && self.learns_by_running(plan.rule, plan.has_computed_include) {
                let mut loaded = self.unlisted(plan, &made.loaded_files);
                // An action may load its own scratch file. If a person saved it instead, the next
                // run will find it untouched.
                if loaded.extract_if(.., |it| self.is_written_after(it, made.started_at)).count()
                    > 0
                {
                    disturbance = disturbance.max(InputChange::Touched);
                }
                names.get_or_insert_default().extend(loaded);
            }
            if let Some(names) = names {
                disturbance = disturbance.max(self.take_learned(plan, names, made.started_at)?);
            }
        }
        if let InputChange::Changed(input) = &disturbance {
            let warning = format!(
                "\"{input}\" changed while \"{}\" was being made, so the next run will make it again",
                self.path(first)
            );
            self.observer.notice(Event::Warning(warning));
            return Ok(());
        }
        // A command that touches its input on every run is believed the second time.
        let is_suspect = disturbance == InputChange::Touched && !was_suspect;
        for plan in &order.plans {
            for target in self.graph.rules[plan.rule].targets.clone() {
                self.record_product(plan, target, made.milliseconds, is_suspect)?;
            }
        }
        if let (InputChange::None, [plan]) = (disturbance, &order.plans[..])
            && (made.read_files.is_some() || !made.loaded_files.is_empty())
        {
            self.sync_cache(plan);
        }
        Ok(self.state.journal.flush(&mut self.state.loaded.record)?)
    }

    /// The depfile that a job didn't read: that of a later rule in a batch, or one that is named
    /// from its target's directory.
    fn read_depfile(&mut self, plan: &Plan) -> Result<Option<Vec<Vec<u8>>>, Failure> {
        let Some(template) = &self.recipe_of(plan.rule).depfile else { return Ok(None) };
        let list = self.render_text(&[plan.rule], template)?;
        let beside = path::seen_from(self.path(self.graph.nodes.directory_of(plan.target)), &list);
        let read = |file: &Vec<u8>| run::read_depfile(&*self.state.disk, file).transpose();
        [list, beside].iter().find_map(read).transpose()
    }

    /// The files that aren't a plan's inputs anyway. A new checkout can then find it in a cache.
    fn unlisted(&mut self, plan: &Plan, files: &[Vec<u8>]) -> BTreeSet<Vec<u8>> {
        let mut names = BTreeSet::from_iter(self.localise(files.to_vec(), &plan.brief));
        for input in plan.inputs.iter().filter(|input| input.origin != Origin::Learned) {
            names.remove(self.path(input.node).as_bytes());
        }
        names
    }

    fn is_written_after(&self, file: &[u8], time: i64) -> bool {
        let identity = self.state.disk.stat(file).map(|stat| stat.stamp);
        identity.is_ok_and(|it| it.modified > time && it.changed > time)
    }

    /// Replaces the inputs that the last run of a command named by those that this one did.
    fn take_learned(
        &mut self,
        plan: &mut Plan,
        names: Vec<Vec<u8>>,
        started_at: i64,
    ) -> Result<InputChange, Failure> {
        let targets = self.graph.rules[plan.rule].targets.to_vec();
        let dropped = self.tasks[plan.task].dropped.clone();
        let excluded = [self.ignored_by(&targets), targets, dropped].concat();
        let watched: foldhash::HashSet<NodeId> =
            plan.inputs.iter().map(|input| input.node).collect();
        plan.learned = self.localise(names, &plan.brief);
        plan.inputs.retain(|input| input.origin != Origin::Learned);
        let mut disturbance = InputChange::None;
        for node in self.learned_inputs(&plan.learned, &excluded)? {
            plan.inputs.push(Input { node, via: None, origin: Origin::Learned });
            // Nobody watched a file that is new to the list; its time must speak for it.
            if !watched.contains(&node)
                && self.is_written_after(self.path(self.actual_place(node)), started_at)
            {
                disturbance = InputChange::Touched;
            }
        }
        plan.fingerprint = self.fingerprint(plan.brief.settings_digest, &plan.inputs)?;
        Ok(disturbance)
    }

    /// Enters a product in `.consign` and in the record, if it exists.
    pub(super) fn record_product(
        &mut self,
        plan: &Plan,
        target: NodeId,
        milliseconds: u32,
        is_suspect: bool,
    ) -> Result<(), Failure> {
        let Ok(stat) = self.stat(target) else { return Ok(()) };
        let (signed, modified) = (self.signed_for(plan, target), stat.stamp.modified_seconds());
        let entry = Entry { modified, build: Some(signed.signature), content: None };
        if self.consign_entry(target).is_none_or(|known| Entry { content: None, ..known } != entry)
        {
            self.set_consign_entry(target, Some(entry));
        }
        let mut inputs = Vec::with_capacity(plan.inputs.len());
        for input in &plan.inputs {
            let digest = self.content(input.node)?.digest;
            let name = match self.is_system_tool(input).then(|| self.input_name(input)) {
                Some(name) => self.state.loaded.record.intern(&name),
                None => self.name(input.node),
            };
            inputs.push(self.state.loaded.record.version(name, digest));
        }
        let (name, product) = (self.name(target), self.content(target)?.digest);
        let fingerprint = self.fingerprint_for(plan, target);
        let record = &mut self.state.loaded.record;
        let learned: Vec<_> = plan.learned.iter().map(|file| record.intern(file)).collect();
        let settings = record.intern(&plan.brief.settings.0);
        let (signature, signature_key) = (signed.signature, signed.key);
        let known = TargetRecord {
            signature,
            modified,
            signature_key,
            fingerprint,
            product,
            milliseconds,
            is_suspect,
            settings,
        };
        record.put_target(name, known, &inputs, &learned);
        Ok(())
    }
}
