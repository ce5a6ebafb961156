//! What a job may ask of a remote server: a result under which key, and whether to run it.

use bstr::ByteSlice;

use super::{Jobs, QueuedJob, cache};
use crate::exec::deps::Input;
use crate::exec::rebuild::ResolvedRule;
use crate::exec::run::{Job, JobStep, RemoteRequest, Request, Work};
use crate::exec::workspace::Workspace;
use crate::exec::{DirtyReason, observed};
use crate::graph::{CONSOLE_POOL, Callback, NodeId};
use crate::scan::is_known;
use crate::store::Digest;

/// Where a worker is taken to have the files that this machine has.
const SYSTEM_DIRECTORIES: &[&str] = &["/usr/", "/bin/", "/lib/", "/lib64/", "/etc/", "/opt/"];

impl Jobs {
    /// `job` is the rule's, and complete but for this request.
    pub(super) fn remote_request(
        &self,
        workspace: &mut Workspace,
        resolved: &ResolvedRule,
        job: &Job,
    ) -> Option<RemoteRequest> {
        let remote = self.remote.as_ref()?;
        let recipe = workspace.recipe_of(resolved.rule);
        let top = workspace.graph.nodes.absolute_path(workspace.graph.nodes.top());
        let names_top = job.steps.iter().flat_map(texts).any(|text| names_path(text, &top));
        let is_cacheable =
            cache::is_cacheable(workspace, resolved) && !workspace.options.cache.is_disabled;
        let may_run = remote.executes() && !names_top && may_run_remotely(workspace, resolved, job);
        if recipe.action.batch_key.is_some() || !(is_cacheable || may_run) {
            return None;
        }
        let mut text = resolved.fingerprint.0.to_vec();
        for target in &job.targets {
            text.extend([target.path.as_bytes(), b"\0"].concat());
        }
        // Such a command may write the checkout's path into its products.
        let asks_for_path = |text: &[u8]| text.contains_str("pwd") || text.contains_str("PWD");
        if names_top || job.steps.iter().flat_map(texts).any(asks_for_path) {
            text.extend(top);
        }
        let (key, platform) = (Digest::md5(&text), recipe.platform.clone());
        let directories =
            if may_run { searched_directories(workspace, resolved) } else { Vec::new() };
        Some(RemoteRequest { key, is_cacheable, may_run, directories, platform })
    }

    pub(super) fn warn_of_remote(&self, workspace: &mut Workspace) {
        if let Some(warning) = self.remote.as_ref().and_then(|remote| remote.take_warning()) {
            workspace.warn(warning);
        }
    }

    /// Waits for the last uploads.
    pub fn finish_remote(&self, workspace: &mut Workspace) {
        self.remote.iter().for_each(|remote| remote.finish());
        self.warn_of_remote(workspace);
    }
}

/// Whether a command has a path in it, other than in a flag that keeps the path out of its product.
fn names_path(text: &[u8], path: &[u8]) -> bool {
    let is_mapped =
        |start: usize| text[..start].trim_end_with(|it| it == '\'').ends_with(b"-prefix-map=");
    !text.find_iter(path).all(is_mapped)
}

/// A remote worker isn't observed, so it is sent the tree's files that were last seen to be read.
/// If a file elsewhere has changed, the worker's copy may not have: then the job runs here.
pub fn files_for_worker(
    workspace: &mut Workspace,
    queued: &QueuedJob,
    job: &mut Job,
) -> Vec<NodeId> {
    let Some(request) = job.remote.as_mut().filter(|it| it.may_run) else { return Vec::new() };
    let changed: Vec<_> = queued.reasons.iter().flatten().filter_map(DirtyReason::file).collect();
    let files = observed::files_read(workspace, queued.rules[0].target).into_iter();
    let (mut inside, outside): (Vec<_>, Vec<_>) =
        files.partition(|&it| workspace.graph.nodes.in_tree(it));
    request.may_run = outside.into_iter().map(|file| workspace.path(file)).all(|path| {
        SYSTEM_DIRECTORIES.iter().any(|it| path.starts_with_str(it))
            && changed.iter().all(|&it| it != path)
    });
    inside.retain(|&file| workspace.is_file(file) && workspace.content(file).is_ok());
    inside
}

fn searched_directories(workspace: &mut Workspace, resolved: &ResolvedRule) -> Vec<Vec<u8>> {
    let flags = &resolved.info.flags;
    let lists = [&flags.quote_directories, &flags.include_directories, &flags.library_directories];
    let mut directories = Vec::new();
    let names = lists.into_iter().flatten().chain(&resolved.info.directories);
    for name in names.filter(|name| is_known(name) && !name.starts_with(b"/")) {
        let mut node = workspace.graph.nodes.top();
        for part in name.split_str("/") {
            node = workspace.graph.nodes.step(node, part);
            if workspace.graph.nodes.in_tree(node) && workspace.is_directory(node) {
                directories.push(workspace.path(node).to_vec());
            }
        }
    }
    directories
}

/// Whether the command is meant for a remote executor, and needs and changes only what can be sent.
fn may_run_remotely(workspace: &Workspace, resolved: &ResolvedRule, job: &Job) -> bool {
    let recipe = workspace.recipe_of(resolved.rule);
    let is_process = |step: &JobStep| {
        matches!(step.work, Work::Line(_) | Work::Arguments(_)) && step.status_filter.is_none()
    };
    let is_within_reach = |input: &Input| {
        let place = workspace.actual(input.node);
        let is_systems = || {
            input.is_system_tool(workspace.graph)
                || SYSTEM_DIRECTORIES.iter().any(|it| workspace.path(place).starts_with_str(it))
        };
        workspace.graph.nodes.in_tree(place) || (place == input.node && is_systems())
    };
    recipe.is_remote
        && resolved.inputs.modules.plan().is_none_or(|plan| !plan.needs_mapper())
        && recipe.pool.as_ref().is_none_or(|pool| pool != CONSOLE_POOL)
        && !job.steps.is_empty()
        && job.steps.iter().all(is_process)
        && !job.targets.iter().any(|target| target.is_precious)
        && workspace.side_effects(resolved.rule).next().is_none()
        && resolved.inputs.files.iter().all(is_within_reach)
}

/// All the text that a step is given.
fn texts(step: &JobStep) -> Vec<&[u8]> {
    match &step.work {
        Work::Line(line) => vec![line],
        Work::Arguments(words)
        | Work::Code(Request::Action { callback: Callback::Code(_), paths: words, .. }) => {
            words.iter().map(Vec::as_slice).collect()
        }
        Work::Code(Request::Action { callback: Callback::Text(text, _), .. }) => vec![text],
        Work::Code(_) | Work::Install { .. } => Vec::new(),
    }
}
