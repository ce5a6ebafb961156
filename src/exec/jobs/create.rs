//! Creating a job: all that a worker needs, with no reference to the graph.

use std::sync::Arc;

use super::repository_paths::{name_files_in_repositories, process_environment};
use super::{Jobs, QueuedJob, cache, remote};
use crate::exec::commands::{Command, Commands, Purpose, directory_for};
use crate::exec::rebuild::ResolvedRule;
use crate::exec::run::{self, InputSnapshot, Job, JobId, JobStep, OutputFile, Request};
use crate::exec::workspace::Workspace;
use crate::exec::{Failure, Mode, Output};
use crate::graph::{CONSOLE_POOL, Callback, Hook, Mark, NodeId, Role, RuleId, Step, path};
use crate::scan::ShellLine;

impl Jobs {
    fn blank_job(&mut self, workspace: &mut Workspace, resolved: &ResolvedRule) -> Job {
        self.created += 1;
        Job {
            id: JobId(self.created),
            name: workspace.native_path(resolved.target).into(),
            targets: Vec::new(),
            side_effects: Vec::new(),
            steps: Vec::new(),
            environment: process_environment(workspace, resolved),
            inputs: Vec::new(),
            cache_key: None,
            remote: None,
            is_remote: false,
            is_observed: false,
            depfile: None,
            captures_output: true,
            wants_terminal_name: resolved.info.runs_toolchain,
            scratch: None,
            test: workspace.graph.tests.get(&resolved.target).cloned(),
        }
    }

    /// The job for some rules, and the files behind its input snapshots.
    pub fn create(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        queued: &QueuedJob,
    ) -> Result<(Job, Vec<NodeId>), Failure> {
        let first = &queued.rules[0];
        if queued.is_scan {
            return Ok((self.create_scan(workspace, commands, first)?, Vec::new()));
        }
        let rules: Vec<RuleId> = queued.rules.iter().map(|resolved| resolved.rule).collect();
        let recipe = workspace.recipe_of(first.rule);
        rules.iter().try_for_each(|&rule| refuse_to_replace_source(workspace, rule))?;
        queued.targets(workspace).into_iter().try_for_each(|it| workspace.clear_way_for(it))?;
        let mut job = self.blank_job(workspace, first);
        let rendered = commands.render(workspace, &rules, Purpose::Run)?;
        for (step, mut command) in recipe.action.steps.iter().zip(rendered.commands) {
            name_files_in_repositories(workspace, first, &mut command);
            let echo = if workspace.graph.settings.hooks.contains_key(&Hook::PreUpdate) {
                None
            } else {
                let echo = commands.echo_for(workspace, &rules, step, &command)?;
                echo.or_else(|| silent_step_text(workspace, &command, first.target))
            };
            job.steps.extend(job_step(workspace, first.rule, step, command, echo));
        }
        job.targets = output_files(workspace, &queued.rules);
        for resolved in &queued.rules {
            if let Some(plan) = resolved.inputs.modules.plan()
                && let Some(variable) = plan.prepare(workspace, resolved.rule)?
            {
                Arc::make_mut(&mut job.environment).0.push(variable);
            }
        }
        let side_effects = rules.iter().flat_map(|&rule| workspace.side_effects(rule));
        job.side_effects = side_effects.map(|file| workspace.path(file).to_owned()).collect();
        job.cache_key = cache::key(workspace, first);
        if let Some(template) = &recipe.depfile {
            job.depfile = Some(commands.render_text(workspace, &rules[..1], template)?);
        }
        let is_console = recipe.pool.as_ref().is_some_and(|pool| pool == CONSOLE_POOL);
        job.captures_output = job.test.is_some() || (!workspace.options.is_serial() && !is_console);
        job.remote = self.remote_request(workspace, first, &job);
        let last_seen = remote::files_for_worker(workspace, queued, &mut job);
        let inputs;
        (inputs, job.inputs) = snapshot_inputs(workspace, queued, last_seen);
        job.is_observed = workspace.observes(first.rule);
        job.is_remote = job.remote.is_some();
        Ok((job, inputs))
    }

    /// As much of a rule's job as a cache needs to store its products.
    pub(super) fn create_for_upload(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        resolved: &ResolvedRule,
    ) -> Result<Job, Failure> {
        let (mut job, rule) = (self.blank_job(workspace, resolved), resolved.rule);
        let rendered = commands.render(workspace, &[rule], Purpose::Run)?.commands;
        for (step, mut command) in workspace.recipe_of(rule).action.steps.iter().zip(rendered) {
            name_files_in_repositories(workspace, resolved, &mut command);
            job.steps.extend(job_step(workspace, rule, step, command, None));
        }
        job.targets = output_files(workspace, std::slice::from_ref(resolved));
        job.cache_key = cache::key(workspace, resolved);
        job.remote = self.remote_request(workspace, resolved, &job);
        Ok(job)
    }

    /// The compile line, made to list its headers or modules in a scratch file and to do nothing else.
    fn create_scan(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        resolved: &ResolvedRule,
    ) -> Result<Job, Failure> {
        let scratch =
            tempfile::tempdir().map_err(Failure::file("create", b"a temporary directory"))?;
        let in_scratch = |name: &[u8]| path::join(path::as_bytes(scratch.path()), name);
        let (output, list) = (in_scratch(b"output"), in_scratch(b"headers"));
        let (mut job, rule) = (self.blank_job(workspace, resolved), resolved.rule);
        let sources = workspace.graph.rules[rule].sources.clone();
        let sources: Vec<_> = sources.into_iter().map(|it| workspace.named_path(it)).collect();
        let rendered = commands.render(workspace, &[rule], Purpose::Scan(&output))?.commands;
        for (step, mut command) in workspace.recipe_of(rule).action.steps.iter().zip(rendered) {
            name_files_in_repositories(workspace, resolved, &mut command);
            let is_process = matches!(command, Command::Line(_) | Command::Arguments(_));
            let line = command.text().filter(|_| is_process).map(|text| ShellLine::parse(&text));
            let listing = line.and_then(|line| match resolved.inputs.modules.scan() {
                Some(scan) => scan.shell_line(&line),
                None => line.header_listing(&sources, &list),
            });
            if let Some(listing) = listing {
                let step = job_step(workspace, rule, step, command, None);
                job.steps
                    .extend(step.map(|step| JobStep { work: run::Work::Line(listing), ..step }));
                break;
            }
        }
        (job.depfile, job.scratch) = (Some(list), Some(scratch));
        Ok(job)
    }
}

/// Through a symbolic link or in another case, a target can be its own source. Removing it would lose the file.
fn refuse_to_replace_source(workspace: &mut Workspace, rule: RuleId) -> Result<(), Failure> {
    for target in workspace.graph.rules[rule].targets.clone() {
        if let Some(source) = workspace.source_behind(target, rule) {
            let (from, to) = (workspace.path(source).to_owned(), workspace.path(target).to_owned());
            let cause = std::io::Error::other("they are the same file");
            return Err(match workspace.recipe_of(rule).role {
                Role::Install => Failure::Install { from, to, cause },
                _ => Failure::OwnSource { target: to, input: from },
            });
        }
        if let Some(other) = workspace.namesake_of(target) {
            let target = workspace.path(target).to_owned();
            return Err(Failure::Namesake { target, other: other.into() });
        }
    }
    Ok(())
}

/// What a dry run shows of a step that a build keeps silent.
fn silent_step_text(workspace: &Workspace, command: &Command, target: NodeId) -> Option<Vec<u8>> {
    match command {
        _ if workspace.options.mode == Mode::Build => None,
        Command::Code(..) => {
            Some([&b"[perl] sub for "[..], &workspace.native_path(target)].concat())
        }
        _ => command.text(),
    }
}

fn snapshot_inputs(
    workspace: &mut Workspace,
    job: &QueuedJob,
    mut nodes: Vec<NodeId>,
) -> (Vec<NodeId>, Vec<InputSnapshot>) {
    let inputs = job.rules.iter().flat_map(|resolved| &resolved.inputs.files);
    nodes.extend(inputs.map(|input| input.node));
    nodes.sort_unstable();
    nodes.dedup();
    let snapshot = |node| {
        let place = workspace.actual(node);
        let (stat, digest) = (workspace.stat(place).ok()?, workspace.known_content(node)?.digest);
        let (path, is_racy) = (workspace.path(place).to_owned(), workspace.is_racy(place, &stat));
        Some((node, InputSnapshot { path, stat, digest, is_racy }))
    };
    nodes.into_iter().filter_map(snapshot).unzip()
}

/// The rules' targets, and then their module files.
fn output_files(workspace: &Workspace, rules: &[ResolvedRule]) -> Vec<OutputFile> {
    let output = |node: NodeId| OutputFile {
        path: workspace.path(node).to_owned(),
        is_precious: workspace.graph.nodes.is_marked(node, Mark::Precious),
    };
    let targets = rules.iter().flat_map(|it| workspace.graph.rules[it.rule].targets.clone());
    let plans = rules.iter().filter_map(|resolved| resolved.inputs.modules.plan());
    targets.chain(plans.flat_map(|plan| plan.products(workspace))).map(output).collect()
}

fn job_step(
    workspace: &mut Workspace,
    rule: RuleId,
    step: &Step,
    command: Command,
    echo: Option<Vec<u8>>,
) -> Option<JobStep> {
    let environment = workspace.recipe_of(rule).environment;
    let directory = workspace.graph.nodes.absolute_path(directory_for(workspace.graph, step, rule));
    let code = |callback, paths| {
        let directory = directory.clone();
        run::Work::Code(Request::Action { callback, environment, paths, directory })
    };
    let is_install = matches!(command, Command::Install { .. });
    let echo = echo.map(if is_install { Output::Notice } else { Output::Command });
    let work = match command {
        Command::Line(_) => run::Work::Line(command.text()?),
        Command::Arguments(arguments) if arguments.is_empty() => return None,
        Command::Arguments(arguments) => run::Work::Arguments(arguments),
        Command::Text(text, script) => {
            let target = workspace.native_path(workspace.graph.rules[rule].targets[0]);
            code(Callback::Text(text.into(), script), vec![target])
        }
        Command::Code(id, paths) => code(Callback::Code(id), paths),
        Command::Install { from, to } => {
            let source = workspace.named(workspace.graph.rules[rule].sources[0]);
            let may_link = workspace.graph.repository_of(source).is_none();
            run::Work::Install { from, to, may_link }
        }
    };
    let Step { ignores_status, status_filter, .. } = *step;
    Some(JobStep { work, echo, directory, ignores_status, status_filter })
}
