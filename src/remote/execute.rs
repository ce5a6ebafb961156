//! The cluster, as a runner of a job's steps.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use bstr::ByteSlice;

use super::action::{Action, Draft};
use super::connection::Connection;
use super::download::deliveries;
use super::fault::Fault;
use super::tree::Tree;
use super::{Client, api, script};
use crate::exec::run::{Execution, Job, Runner, read_depfile};
use crate::exec::{Failure, Output};
use crate::graph::path;
use crate::platform::{file, process::SHELL};

/// Some workers mount their system over the input root, which would hide a tree's own `bin/`.
const WORKING_DIRECTORY: &str = "tree";
/// Linux takes at most 128 KiB in one argument.
const LONGEST_SCRIPT: usize = 100_000;
/// What a shell exits with when it can't find or start a program.
const NOT_STARTED: [i32; 2] = [126, 127];

static UMASK: LazyLock<u32> = LazyLock::new(file::umask);

/// What came of an action, once its files are in place.
struct Report {
    output: Vec<Output>,
    status: i32,
    was_cached: bool,
}

impl Runner for Client {
    fn run(&self, execution: &mut Execution) -> Option<Result<(), Failure>> {
        let (job, connection) = (execution.job, &self.connection);
        if !self.runtime.block_on(connection.attempt(connection.abilities()))?.executes {
            connection.warn("it runs no commands", "they run here");
            return None;
        }
        let files = job.target_paths().into_iter().chain(job.depfile.as_deref());
        let outputs: Vec<_> =
            files.map(|path| Some((relative(path)?.to_owned(), path))).collect::<Option<_>>()?;
        let draft = self.draft(job, execution.top(), &outputs)?;
        let work = connection.attempt(connection.execute(job, draft, &outputs));
        let Report { output, status, was_cached } = self.runtime.block_on(work)??;
        if self.has_lacked_a_file(job) {
            return None;
        }
        if was_cached {
            execution.report_retrieval();
        } else {
            execution.output.extend(output);
        }
        let failure = Failure::Status { target: job.name.clone(), status };
        Some(if status == 0 { Ok(()) } else { Err(failure) })
    }
}

/// A path in the tree, if the API can spell it.
fn relative(path: &[u8]) -> Option<&str> {
    let is_inside = |path: &&str| !path.split('/').any(|name| matches!(name, "" | "." | ".."));
    path.to_str().ok().filter(is_inside)
}

/// `path` from the top, if it is the top or under it.
fn under<'a>(top: &[u8], path: &'a [u8]) -> Option<&'a str> {
    path::as_path(path).strip_prefix(path::as_path(top)).ok()?.to_str()
}

impl Client {
    /// Whether the depfile names a file of the tree that was not sent.
    fn has_lacked_a_file(&self, job: &Job) -> bool {
        let disk = &*self.connection.disk;
        let names = job.depfile.iter().filter_map(|list| read_depfile(disk, list).ok()?).flatten();
        let mut files = names.filter(|name| !name.starts_with(b"/")).flat_map(|it| disk.stat(&it));
        files.any(|file| !job.inputs.iter().any(|input| input.stat.is_same_file(&file)))
    }

    /// The job as an action, if it can be one.
    fn draft(&self, job: &Job, top: &[u8], outputs: &[(String, &[u8])]) -> Option<Draft> {
        let mut inputs = Tree::default();
        let tree = inputs.directory(WORKING_DIRECTORY);
        // What lies outside the tree is the system's, and the workers have their own.
        for input in job.inputs.iter().filter(|input| !input.path.starts_with(b"/")) {
            let name = relative(&input.path).filter(|_| input.stat.is_regular())?;
            let blob = self.sums.signed(&*self.connection.disk, &input.path, input.digest)?;
            tree.add_file(name, blob, input.stat.permissions & 0o100 != 0);
        }
        for directory in job.remote.iter().flat_map(|request| &request.directories) {
            tree.directory(directory.to_str().ok()?);
        }
        let mut steps = Vec::new();
        for step in &job.steps {
            let directory = under(top, &step.directory)?;
            tree.directory(directory);
            steps.push((step, directory.to_owned()));
        }
        let outputs: Vec<String> = outputs.iter().map(|(name, _)| name.clone()).collect();
        for (directory, _) in outputs.iter().filter_map(|name| name.rsplit_once('/')) {
            tree.directory(directory);
        }
        let script = script::write(&steps, &outputs, *UMASK)?;
        if script.len() > LONGEST_SCRIPT {
            return None;
        }
        let stays_at_top = steps.iter().all(|(_, directory)| directory.is_empty());
        Some(Draft {
            arguments: vec![SHELL.into(), "-c".into(), script],
            variables: variables(job, top, stays_at_top)?,
            directory: WORKING_DIRECTORY.into(),
            inputs,
            outputs,
            lists_output_files: false,
            is_private: self.is_read_only,
        })
    }
}

/// The command's environment, unless it points into this checkout in a way that can't be mended.
fn variables(job: &Job, top: &[u8], stays_at_top: bool) -> Option<BTreeMap<String, String>> {
    let mut variables = BTreeMap::new();
    for (name, value) in &job.environment.0 {
        let (name, mut value) = (name.to_str().ok()?, value.to_str().ok()?.to_owned());
        if name == "PATH" && stays_at_top {
            let mend = |entry: &str| match under(top, entry.as_bytes()) {
                Some(directory) => format!("./{directory}"),
                None => entry.to_owned(),
            };
            value = value.split(':').map(mend).collect::<Vec<_>>().join(":");
        }
        match name {
            // The shell sets these for itself.
            "PWD" | "OLDPWD" | "_" => {}
            // It may hold the value of a header.
            "CONSFLAGS" => {}
            _ if value.as_bytes().contains_str(top) => return None,
            _ => drop(variables.insert(name.to_owned(), value)),
        }
    }
    Some(variables)
}

#[expect(deprecated, reason = "a version 2.0 server lists links in the old fields")]
fn has_only_files(result: &api::ActionResult) -> bool {
    result.output_directories.is_empty()
        && result.output_symlinks.is_empty()
        && result.output_file_symlinks.is_empty()
        && result.output_directory_symlinks.is_empty()
}

impl Connection {
    /// Gives no report where the command is better run here.
    async fn execute(
        &self,
        job: &Job,
        mut draft: Draft,
        outputs: &[(String, &[u8])],
    ) -> Result<Option<Report>, Fault> {
        let Some(request) = &job.remote else { return Ok(None) };
        draft.lists_output_files = self.abilities().await?.needs_output_files;
        let action = draft.encode(request, request.key);
        match self.execute_once(job, &action, outputs, !request.is_cacheable).await {
            // An input or an output was evicted, or the cluster remembered a failure.
            Err(Fault::Absent(_)) => {
                self.sent.forget();
                self.execute_once(job, &action, outputs, true).await.map_err(|fault| match fault {
                    Fault::Absent(text) => {
                        Fault::Job(text.unwrap_or_else(|| "it lacks a file of an action".into()))
                    }
                    other => other,
                })
            }
            outcome => outcome,
        }
    }

    async fn execute_once(
        &self,
        job: &Job,
        action: &Action,
        outputs: &[(String, &[u8])],
        skip_cache_lookup: bool,
    ) -> Result<Option<Report>, Fault> {
        self.upload(&action.blobs).await?;
        let request = api::ExecuteRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest.clone()),
            skip_cache_lookup,
            inline_stdout: true,
            inline_stderr: true,
            inline_output_files: outputs.iter().map(|(name, _)| name.clone()).collect(),
            ..Default::default()
        };
        let response = self.operate(request).await?;
        let result = response.result.ok_or_else(|| Fault::Job("a reply has no result".into()))?;
        let (status, was_cached) = (result.exit_code, response.cached_result);
        // A command that leaves a target unmade runs every time.
        let is_made =
            |path: &&[u8]| result.output_files.iter().any(|it| it.path.as_bytes() == *path);
        if was_cached && (status != 0 || !job.target_paths().iter().all(is_made)) {
            return Err(Fault::Absent(None));
        }
        if NOT_STARTED.contains(&status) {
            return Err(Fault::Job(format!(
                "a worker can't start the command for \"{}\"",
                job.name
            )));
        }
        // The command may have failed for want of a file that nobody knew to send.
        if (status != 0 && (job.is_observed || job.depfile.is_some())) || !has_only_files(&result) {
            return Ok(None);
        }
        let stdout = self.read_log(result.stdout_raw, result.stdout_digest).await?;
        let stderr = self.read_log(result.stderr_raw, result.stderr_digest).await?;
        let (mut output, modes) = script::read(&job.steps, &stdout, &stderr);
        if status != 0 && !response.message.is_empty() {
            let message = self.printable(&response.message);
            output.push(Output::Stderr(format!("remote server: {message}\n").into_bytes()));
        }
        let mut deliveries = deliveries(result.output_files, outputs)?;
        for delivery in &mut deliveries {
            let listed = outputs.iter().zip(&modes).find(|((_, path), _)| *path == delivery.path);
            delivery.mode = listed.and_then(|(_, &mode)| mode).or(delivery.mode);
        }
        self.download(&deliveries).await?;
        Ok(Some(Report { output, status, was_cached }))
    }
}
