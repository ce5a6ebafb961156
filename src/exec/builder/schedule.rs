//! The main loop, and the path of one target through it.
//!
//! The graph is walked depth first, in Cons's order. With one job the loop waits for each command
//! where it meets it. With more, a task that must wait is suspended and the walk goes on.

use std::rc::Rc;

use super::Builder;
use crate::exec::deps::{CommandInfo, Inputs, modules};
use crate::exec::jobs::{JobUpdate, QueuedJob};
use crate::exec::observed;
use crate::exec::rebuild::{self, ResolvedRule, Verdict};
use crate::exec::run::{Job, Message, interrupt};
use crate::exec::tasks::{Halt, Status, Subject, TaskId};
use crate::exec::{DirtyReason, Event, Failure, Mode};
use crate::graph::{Hook, NodeId, RuleId};

/// How many tasks take a step between looks at the running jobs.
const STEPS_BETWEEN_POLLS: usize = 16;

impl Builder<'_> {
    pub(super) fn schedule(&mut self) {
        let is_serial = self.workspace.options.is_serial();
        let mut steps = 0;
        while !self.tasks.is_stopping() {
            if is_serial && self.jobs.has_work() {
                self.wait_for_a_job();
            } else if let Some(task) = self.tasks.pop_ready() {
                self.step(task);
                steps += 1;
                if steps % STEPS_BETWEEN_POLLS == 0 && !is_serial {
                    self.poll_jobs();
                }
            } else if self.goals.start_next(&mut self.workspace, &mut self.tasks) {
                continue;
            } else if self.jobs.has_work() {
                self.wait_for_a_job();
            } else if !self.jobs.release_batch() {
                let Some(stuck) = self.goals.first_unfinished() else { return };
                self.tasks.break_cycle(&mut self.workspace, stuck);
            }
        }
    }

    /// Takes a target as far as it can go now: to the end if it is current, else into the queue.
    /// From there it goes through [`Self::start_jobs`] and [`Self::finish_job`].
    fn update_target(&mut self, task: TaskId, target: NodeId, rule: RuleId) -> Result<(), Halt> {
        let Self { workspace, tasks, commands, deps, .. } = self;
        deps.modules().find_writers(&mut modules::Context { workspace, tasks, commands, task })?;
        self.tasks.require_declared(&mut self.workspace, task)?;
        if !self.postponed.is_empty() && self.resume(task, target)? {
            return Ok(());
        }
        self.tasks.expect_side_effects(&mut self.workspace, task);
        let info = self.deps.command_info(&mut self.workspace, &mut self.commands, rule)?;
        if let Some((resolved, place)) = self.fast_check(task, &info)? {
            self.run_hook(Hook::OnAnalysis, &resolved)?;
            return Ok(self.finish_current(&resolved, place)?);
        }
        let inputs = self.deps.inputs(
            &mut self.workspace,
            &mut self.tasks,
            &mut self.commands,
            task,
            &info,
        )?;
        if self.workspace.options.mode == Mode::Query {
            return self.describe_rule(task, inputs.files);
        }
        let resolved = self.sign(task, info, inputs)?;
        if resolved.inputs.modules.scan().is_some() {
            self.jobs.enqueue_scan(resolved);
            return Ok(());
        }
        let verdict = self.check(&resolved)?;
        if self.needs_scan(&resolved, &verdict) {
            self.jobs.enqueue_scan(resolved);
            return Ok(());
        }
        self.run_hook(Hook::OnAnalysis, &resolved)?;
        match verdict {
            Verdict::Current(place) => self.finish_current(&resolved, place)?,
            Verdict::Adopted(place) => self.finish_adopted(&resolved, place)?,
            Verdict::Stale(reasons) => self.enqueue(resolved, reasons)?,
        }
        Ok(())
    }

    /// Moves a ready task on, and deals with whatever stopped it.
    fn step(&mut self, task: TaskId) {
        let subject = self.tasks[task].subject;
        let halt = match subject {
            Subject::Target(target, rule) => self.update_target(task, target, rule),
            Subject::Goal(_) => self.tasks.require_declared(&mut self.workspace, task),
        };
        match (halt, subject) {
            (Ok(()), Subject::Target(..)) => {}
            _ if self.tasks.is_stopping() => {}
            (Err(Halt::Descend(target, rule)), _) => {
                self.tasks.descend(&mut self.workspace, task, target, rule)
            }
            (Err(Halt::Wait), _) if self.tasks.is_waiting(task) => self.tasks.suspend(task),
            (Err(halt), Subject::Target(target, _)) => {
                if let Halt::Failed(failure) = halt {
                    self.tasks.report_target(&mut self.workspace, target, &failure);
                }
                self.finish(target, Status::Failed);
            }
            (halt, Subject::Goal(goal)) => {
                if let Err(Halt::Failed(failure)) = halt {
                    self.report(&failure);
                    self.tasks.note_failed_input(task);
                }
                self.goals.finish(&mut self.workspace, &mut self.tasks, task, goal);
            }
        }
    }

    /// An object and its place, if the fast path proves it current.
    fn fast_check(
        &mut self,
        task: TaskId,
        info: &Rc<CommandInfo>,
    ) -> Result<Option<(ResolvedRule, NodeId)>, Halt> {
        let Self { workspace, tasks, deps, fast_path, .. } = self;
        let Some(resolved) = fast_path.resolve(workspace, tasks, deps.includes(), task, info)
        else {
            return Ok(None);
        };
        Ok(match self.check(&resolved)? {
            Verdict::Current(place) => Some((resolved, place)),
            _ => None,
        })
    }

    /// The dirty check, and then that of the observed inputs, whose products are required first.
    fn check(&mut self, resolved: &ResolvedRule) -> Result<Verdict, Halt> {
        let (workspace, target) = (&mut self.workspace, resolved.target);
        if let Some(&file) = self.read_too_early.get(&target) {
            return Ok(Verdict::Stale(vec![DirtyReason::ReadTooEarly(
                workspace.path(file).into(),
            )]));
        }
        let verdict = rebuild::check(workspace, resolved);
        let place = match verdict {
            Verdict::Current(place) | Verdict::Adopted(place) => place,
            Verdict::Stale(_) => target,
        };
        let mut changes =
            self.observations.check(workspace, &mut self.tasks, resolved.task, place)?;
        if workspace.options.audits
            && workspace.observes(resolved.rule)
            && observed::is_unobserved(workspace, target)
        {
            changes.push(DirtyReason::NeverObserved);
        }
        Ok(if verdict.is_stale() || changes.is_empty() { verdict } else { Verdict::Stale(changes) })
    }

    fn sign(
        &mut self,
        task: TaskId,
        info: Rc<CommandInfo>,
        inputs: Inputs,
    ) -> Result<ResolvedRule, Failure> {
        let Self { workspace, tasks, deps, fast_path, .. } = self;
        let is_plain =
            inputs.discovered.is_empty() && matches!(inputs.modules, modules::ModuleUse::None);
        // Working out the key reads signatures in another order than a trace must show.
        let fast_key = (!workspace.options.traces_signatures && is_plain)
            .then(|| fast_path.key(workspace, tasks, deps.includes(), task, &info))
            .flatten();
        ResolvedRule::sign(workspace, tasks, task, info, inputs, fast_key)
    }

    /// Whether the compiler must list the headers before this verdict can be acted on.
    fn needs_scan(&self, resolved: &ResolvedRule, verdict: &Verdict) -> bool {
        let is_unrecorded = matches!(verdict, Verdict::Adopted(place) if *place == resolved.target);
        (verdict.is_stale() || is_unrecorded)
            && resolved.inputs.needs_scan
            && !self.deps.is_scanned(resolved.target)
            && self.workspace.options.mode == Mode::Build
    }

    fn enqueue(
        &mut self,
        mut resolved: ResolvedRule,
        reasons: Vec<DirtyReason>,
    ) -> Result<(), Failure> {
        resolved.forget_discovered(&mut self.workspace)?;
        let (workspace, task) = (&mut self.workspace, &self.tasks[resolved.task]);
        if workspace.options.traces_walk {
            let path = workspace.graph.nodes.path(resolved.target);
            workspace.observer.notice(Event::OutOfDate { path, level: task.level });
        }
        self.estimate.note_queued(workspace, &self.tasks, &resolved);
        self.jobs.enqueue(workspace, resolved, reasons, task.critical_path);
        Ok(())
    }

    fn start_jobs(&mut self) {
        if !std::mem::replace(&mut self.has_swept_mirrors, true)
            && let Err(failure) = self.workspace.sweep_mirrors()
        {
            self.report(&failure);
        }
        while !self.tasks.is_stopping()
            && let Some(queued) = self.jobs.take(&self.workspace.options)
        {
            match self.create_job(&queued) {
                Ok((job, _)) if self.workspace.options.mode == Mode::DryRun => {
                    self.simulate(queued, &job)
                }
                Ok((job, inputs)) => self.jobs.start(&mut self.workspace, queued, job, inputs),
                Err(failure) => {
                    self.jobs.release(&queued);
                    self.finish_failed(&queued, &failure);
                }
            }
        }
    }

    fn create_job(&mut self, queued: &QueuedJob) -> Result<(Job, Vec<NodeId>), Failure> {
        for resolved in queued.rules.iter().filter(|_| !queued.is_scan) {
            self.run_hook(Hook::PreUpdate, resolved)?;
        }
        self.jobs.create(&mut self.workspace, &mut self.commands, queued)
    }

    /// Takes in what has finished and refills the workers, without waiting.
    fn poll_jobs(&mut self) {
        while let Some(message) = self.jobs.try_receive() {
            self.handle(message);
        }
        if self.jobs.is_due() {
            self.start_jobs();
        }
    }

    fn wait_for_a_job(&mut self) {
        self.start_jobs();
        let goal = self.goals.first_unfinished();
        self.jobs.release_next_held(&self.workspace, &mut self.tasks, goal);
        self.estimate.look_ahead(&mut self.workspace, &self.tasks);
        if let Some(message) = self.jobs.receive() {
            self.handle(message);
        }
    }

    /// Lets the running jobs end, and starts no more.
    pub(super) fn drain_jobs(&mut self) {
        while self.jobs.has_running() {
            self.jobs.stop(&self.workspace);
            let Some(message) = self.jobs.receive() else { break };
            self.handle(message);
        }
        interrupt::wait_for_descendants();
    }

    fn handle(&mut self, message: Message) {
        match self.jobs.handle(&mut self.workspace, message) {
            Some(JobUpdate::Started(job, at)) => {
                if let Some(queued) = self.jobs.running(job).filter(|queued| !queued.is_scan) {
                    self.estimate.note_started(&mut self.workspace, queued, job, at);
                }
            }
            Some(JobUpdate::Lookup(job, manifest, reply)) => {
                self.answer_lookup(job, &manifest, &reply)
            }
            Some(JobUpdate::Finished(running, outcome)) => self.finish_job(*running, outcome),
            None => {}
        }
    }
}
