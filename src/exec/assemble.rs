//! Assembling a job: all that a worker needs, with no reference to the graph.

use super::prepare::{Command, Purpose};
use super::queue::Order;
use super::run::{self, Job, JobId, JobStep, Request};
use super::task::Plan;
use super::{Build, Failure, Output};
use crate::graph::{CONSOLE_POOL, Callback, Hook, Mark, NodeId, Role, RuleId, Step};
use crate::scan::ShellLine;

impl Build<'_> {
    fn blank_job(&mut self, plan: &Plan) -> Job {
        self.queue.started += 1;
        let environment = self.process_environment(plan);
        Job {
            id: JobId(self.queue.started),
            name: self.path(plan.target).to_owned(),
            targets: Vec::new(),
            side_effects: Vec::new(),
            steps: Vec::new(),
            environment,
            inputs: Vec::new(),
            cache_key: None,
            remote: None,
            is_remote: false,
            depfile: None,
            captures_output: true,
            wants_terminal_name: plan.brief.runs_toolchain,
            scratch: None,
        }
    }

    pub(super) fn prepare_job(&mut self, order: &Order) -> Result<(Job, Vec<NodeId>), Failure> {
        let first = &order.plans[0];
        let rules: Vec<RuleId> = order.plans.iter().map(|plan| plan.rule).collect();
        let recipe = self.recipe_of(first.rule);
        for plan in &order.plans {
            self.refuse_to_replace_source(plan.rule)?;
            self.run_hook(Hook::PreUpdate, plan, "out-of-date")?;
        }
        let targets = self.targets_of(order);
        targets.iter().try_for_each(|&target| self.clear_way_for(target))?;
        let mut job = self.blank_job(first);
        for (step, mut command) in
            recipe.action.steps.iter().zip(self.render(&rules, Purpose::Run)?.commands)
        {
            self.name_files_in_repositories(first, &mut command);
            let echo = if self.has_hook(Hook::PreUpdate) {
                None
            } else {
                self.echo_for(&rules, step, &command)?
                    .or_else(|| self.reveal(&command, first.target))
            };
            job.steps.extend(self.job_step(first.rule, step, command, echo));
        }
        job.targets = self.job_targets(&rules);
        for notes in targets.iter().filter_map(|it| self.graph.attributes.get(it)) {
            job.side_effects.extend(notes.side_effects.iter().map(|&it| self.path(it).to_owned()));
        }
        let mut watched: Vec<NodeId> =
            order.plans.iter().flat_map(|plan| &plan.inputs).map(|input| input.node).collect();
        watched.sort_unstable();
        watched.dedup();
        watched.retain(|&node| {
            let place = self.actual_place(node);
            let (Ok(stat), Some(content)) = (self.stat(place), self.progress[node].content) else {
                return false;
            };
            let is_racy = !self.is_vouched_for(place, &stat);
            job.inputs.push(run::InputSnapshot {
                path: self.path(place).to_owned(),
                stat,
                digest: content.digest,
                is_racy,
            });
            true
        });
        job.cache_key = self.cache_key(first).filter(|_| recipe.action.batch_key.is_none());
        job.depfile = recipe
            .depfile
            .as_ref()
            .map(|template| self.render_text(&rules[..1], template))
            .transpose()?;
        job.captures_output =
            !self.is_serial() && recipe.pool.as_ref().is_none_or(|pool| pool != CONSOLE_POOL);
        job.remote = self.errand(first, &job)?;
        job.is_remote = job.remote.is_some();
        Ok((job, watched))
    }

    /// Through a symbolic link, a target can be its own source. Removing it would lose the file.
    fn refuse_to_replace_source(&mut self, rule: RuleId) -> Result<(), Failure> {
        for target in self.graph.rules[rule].targets.clone() {
            if let Some(source) = self.source_behind(target, rule) {
                let (from, to) = (self.path(source).to_owned(), self.path(target).to_owned());
                return Err(match self.recipe_of(rule).role {
                    Role::Install => Failure::Install {
                        from,
                        to,
                        cause: std::io::Error::other("they are the same file"),
                    },
                    _ => Failure::OwnSource { target: to, input: from },
                });
            }
        }
        Ok(())
    }

    /// As much of a plan's job as a remote cache needs to store its products.
    pub(super) fn outline_job(&mut self, plan: &Plan) -> Result<Job, Failure> {
        let (mut job, recipe) = (self.blank_job(plan), self.recipe_of(plan.rule));
        let commands = self.render(&[plan.rule], Purpose::Run)?.commands;
        for (step, mut command) in recipe.action.steps.iter().zip(commands) {
            self.name_files_in_repositories(plan, &mut command);
            job.steps.extend(self.job_step(plan.rule, step, command, None));
        }
        job.targets = self.job_targets(&[plan.rule]);
        job.remote = self.errand(plan, &job)?;
        Ok(job)
    }

    fn job_targets(&self, rules: &[RuleId]) -> Vec<run::OutputFile> {
        let target = |&node: &NodeId| run::OutputFile {
            path: self.path(node).to_owned(),
            is_precious: self.graph.nodes.is_marked(node, Mark::Precious),
        };
        rules.iter().flat_map(|&rule| &self.graph.rules[rule].targets).map(target).collect()
    }

    fn job_step(
        &mut self,
        rule: RuleId,
        step: &Step,
        command: Command,
        echo: Option<Vec<u8>>,
    ) -> Option<JobStep> {
        let environment = self.recipe_of(rule).environment;
        let directory = self.graph.nodes.absolute_path(self.directory_for(step, rule));
        let code = |callback, paths| {
            run::Work::Code(Request::Action {
                callback,
                environment,
                paths,
                directory: directory.clone(),
            })
        };
        let output: fn(Vec<u8>) -> Output = if matches!(command, Command::Install { .. }) {
            Output::Notice
        } else {
            Output::Command
        };
        let work = match command {
            Command::Line(_) => run::Work::Line(command.text()?),
            Command::Arguments(arguments) => {
                run::Work::Arguments(Some(arguments).filter(|words| !words.is_empty())?)
            }
            Command::Text(text, script) => code(Callback::Text(text.into(), script), Vec::new()),
            Command::Code(id, paths) => code(Callback::Code(id), paths),
            Command::Install { from, to } => {
                let source = self.named_place(self.graph.rules[rule].sources[0]);
                let may_link = self.graph.repository_of(source).is_none();
                run::Work::Install { from, to, may_link }
            }
        };
        Some(JobStep {
            work,
            echo: echo.map(output),
            directory,
            ignores_status: step.ignores_status,
            status_filter: step.status_filter,
        })
    }

    /// The compile line, made to list its headers in a scratch file and to do nothing else.
    pub(super) fn prepare_probe(&mut self, plan: &Plan) -> Result<(Job, Vec<NodeId>), Failure> {
        let scratch =
            tempfile::tempdir().map_err(Failure::file("create", b"a temporary directory"))?;
        let in_scratch = |name: &[u8]| {
            crate::graph::path::join(crate::graph::path::as_bytes(scratch.path()), name)
        };
        let (output, list) = (in_scratch(b"output"), in_scratch(b"headers"));
        let mut job = self.blank_job(plan);
        let sources: Vec<NodeId> = self.graph.rules[plan.rule].sources.to_vec();
        let sources: Vec<Vec<u8>> =
            sources.into_iter().map(|source| self.named_path(source)).collect();
        let recipe = self.recipe_of(plan.rule);
        for (step, mut command) in recipe
            .action
            .steps
            .iter()
            .zip(self.render(&[plan.rule], Purpose::Probe(&output))?.commands)
        {
            self.name_files_in_repositories(plan, &mut command);
            let is_process = matches!(command, Command::Line(_) | Command::Arguments(_));
            let line = command.text().filter(|_| is_process).map(|text| ShellLine::parse(&text));
            if let Some(listing) = line.and_then(|line| line.header_listing(&sources, &list)) {
                let probe = self.job_step(plan.rule, step, command, None);
                job.steps
                    .extend(probe.map(|probe| JobStep { work: run::Work::Line(listing), ..probe }));
                break;
            }
        }
        (job.depfile, job.scratch) = (Some(list), Some(scratch));
        Ok((job, Vec::new()))
    }
}
