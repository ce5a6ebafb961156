//! Handing ready commands to the workers, and serving their requests.

use std::sync::Arc;
use std::time::Duration;

use bstr::ByteSlice;

use super::queue::{Order, Resource, Running};
use super::run::{self, Answer, Job, JobId, Message, Request, Workers};
use super::task::Plan;
use super::{Build, Event, Failure, Output};
use crate::graph::{CONSOLE_POOL, Callback, path};

/// How long the first commands wait for the walk to find those on longer paths.
const HEAD_START: Duration = Duration::from_millis(5);

impl Build<'_> {
    pub(super) fn enqueue(&mut self, plan: Plan) {
        self.forecast_queued(&plan);
        let recipe = self.recipe_of(plan.rule);
        let mut claims = Vec::new();
        if let Some(pool) = &recipe.pool {
            let depth = self
                .graph
                .settings
                .pools
                .get(pool)
                .copied()
                .or((pool == CONSOLE_POOL).then_some(1));
            claims.extend(depth.map(|depth| (Resource::Pool(pool.clone()), depth)));
        }
        for notes in self.graph.rules[plan.rule]
            .targets
            .iter()
            .filter_map(|target| self.graph.attributes.get(target))
        {
            claims.extend(notes.side_effects.iter().map(|&file| (Resource::File(file), 1)));
        }
        // One job at a time fits every pool, and a held job must not keep a place in one.
        if self.jobs_take_turns() {
            claims.clear();
        }
        let settings = plan.brief.settings_digest;
        let path_length = if self.is_serial() { 0 } else { self.tasks[plan.task].path_length };
        let rule = plan.rule;
        let order = Order { plans: vec![plan], is_probe: false, path_length, claims };
        match &recipe.action.batch_key {
            Some(key) => {
                let steps = recipe.action.steps.iter();
                let directories = steps.map(|step| self.directory_for(step, rule)).collect();
                self.queue
                    .add_to_batch((key.clone(), recipe.environment, settings, directories), order)
            }
            None => self.queue.add(order),
        }
    }

    /// Takes in what has finished and refills the workers, without waiting.
    pub(super) fn poll_jobs(&mut self) {
        while let Some(message) = self.workers.as_ref().and_then(Workers::try_receive) {
            self.handle(message);
        }
        if self
            .queue
            .first_added
            .is_some_and(|first| self.queue.started > 0 || first.elapsed() > HEAD_START)
        {
            self.dispatch();
        }
    }

    pub(super) fn wait_for_a_job(&mut self) {
        self.dispatch();
        self.give_turn();
        self.look_ahead();
        if !self.queue.running.is_empty()
            && let Some(message) = self.workers.as_ref().and_then(Workers::receive)
        {
            self.handle(message);
        }
    }

    /// Lets the running jobs end, and starts no more.
    pub(super) fn drain_jobs(&mut self) {
        while !self.queue.running.is_empty() {
            self.workers().stop();
            self.end_turns();
            let Some(message) = self.workers().receive() else { break };
            self.handle(message);
        }
        run::interrupt::wait_for_descendants();
    }

    fn dispatch(&mut self) {
        if !std::mem::replace(&mut self.queue.has_dispatched, true)
            && let Err(failure) = self.sweep_mirrors()
        {
            self.report(&failure);
        }
        // Each worker has its next job waiting, so that no slot idles while this thread is busy.
        let capacity = if self.is_serial() { 1 } else { self.options.jobs.saturating_mul(2) };
        // Jobs that wait for a slot here must not keep others from a remote server.
        let capacity = if self.remote_jobs > 1 { usize::MAX } else { capacity };
        while self.queue.running.len() < capacity && !self.is_stopping() {
            let Some(order) = self.queue.take() else { return };
            let prepared = if order.is_probe {
                self.prepare_probe(&order.plans[0])
            } else {
                self.prepare_job(&order)
            };
            match prepared {
                Ok((job, _)) if self.options.is_dry_run => self.pretend(&order, job),
                Ok((job, watched)) => {
                    let owns_terminal = !job.captures_output && !self.jobs_take_turns();
                    self.queue.running.insert(job.id, Running { order, watched, owns_terminal });
                    self.submit(job);
                }
                Err(failure) => {
                    self.queue.release(&order);
                    self.fail_order(&order, &failure);
                }
            }
        }
    }

    pub(super) fn workers(&mut self) -> &mut Workers {
        if self.is_serial() {
            self.state.survey.abandon();
        }
        let cache = self.cache();
        self.workers.get_or_insert_with(|| {
            let shared = run::Shared {
                local: Arc::new(run::Local),
                disk: self.state.disk.clone(),
                journal: self.state.journal.clone(),
                top: self.graph.nodes.absolute_path(self.graph.nodes.top()),
                caches: cache
                    .into_iter()
                    .map(|cache| Arc::new(cache) as Arc<dyn run::Cache>)
                    .chain(self.remote.clone().map(|remote| remote as _))
                    .collect(),
                remote: self.remote.clone().map(|remote| remote as _),
                echoes_cached_commands: self.options.cache.echoes_commands,
                keeps_going: self.options.keeps_going,
                times_jobs: self.options.times_jobs,
                lends_terminal: self.options.lends_terminal,
                jobserver: self.options.jobserver.clone().or_else(|| {
                    (self.options.jobs > 1)
                        .then(|| run::Jobserver::new(self.options.jobs))?
                        .map(Into::into)
                }),
            };
            Workers::new(shared, self.options.jobs, self.remote_jobs)
        })
    }

    fn handle(&mut self, message: Message) {
        self.warn_of_remote();
        match message {
            Message::Started { job, at } => self.note_start(job, at),
            Message::Ended { job, at, has_failed } => {
                self.observer.notice(Event::JobEnded { job, at, has_failed })
            }
            Message::Returned(job) => self.submit(Job { is_remote: false, ..*job }),
            Message::Pause { job, output, request, reply } => {
                self.show(job, output);
                let is_action = matches!(request, Some(Request::Action { .. }));
                let status = self.serve(request);
                let loaded_files = if is_action { self.scripts.loaded_files() } else { Vec::new() };
                // If the worker is gone, so is its need for an answer.
                let _ = reply.send(Answer { status, loaded_files });
            }
            Message::Done { job, output, outcome } => {
                self.show(job, output);
                let Some(running) = self.queue.running.remove(&job) else { return };
                if running.owns_terminal {
                    self.queue
                        .held_output
                        .drain(..)
                        .for_each(|output| self.observer.notice(Event::Output(&output)));
                }
                self.queue.release(&running.order);
                self.conclude(running, outcome);
            }
        }
    }

    fn show(&mut self, job: JobId, output: Vec<Output>) {
        if let Some(running) =
            self.queue.running.get_mut(&job).filter(|running| !running.order.is_probe)
        {
            for plan in &mut running.order.plans {
                let causes = std::mem::take(&mut plan.causes);
                if self.options.explains && !causes.is_empty() {
                    self.observer.notice(Event::Explained {
                        path: self.graph.nodes.path(plan.target),
                        causes: &causes,
                    });
                }
            }
        }
        if self.queue.running.iter().any(|(&other, running)| running.owns_terminal && other != job)
        {
            self.queue.held_output.extend(output);
        } else {
            output.iter().for_each(|output| self.observer.notice(Event::Output(output)));
        }
    }

    /// Runs a script's code for a worker, and gives the exit status that it comes to.
    fn serve(&mut self, request: Option<Request>) -> Result<i32, Failure> {
        match request {
            None => Ok(0),
            Some(Request::Action { callback, environment, paths, directory }) => {
                std::env::set_current_dir(path::as_path(&directory))
                    .map_err(Failure::file("change to", &directory))?;
                let target = paths.first().cloned().unwrap_or_default().into();
                let action = || self.scripts.run_action(self.graph, &callback, environment, paths);
                match (run::interrupt::while_in_script(action)?, callback) {
                    (true, _) => Ok(0),
                    (false, Callback::Text(..)) => Err(Failure::TextReturnedFalse),
                    (false, Callback::Code(_)) => Err(Failure::CodeReturnedFalse { target }),
                }
            }
            Some(Request::FilterStatus { code, status }) => {
                let answer = self.scripts.call(
                    self.graph,
                    &Callback::Code(code),
                    None,
                    vec![status.to_string().into()],
                )?;
                Ok(if answer.is_empty() {
                    0
                } else {
                    answer.to_str().ok().and_then(|text| text.parse().ok()).unwrap_or(1)
                })
            }
        }
    }
}
