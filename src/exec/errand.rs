//! What a job may ask of a remote server: a result under which key, and whether to run it.

use std::sync::Arc;

use bstr::ByteSlice;

use super::discover::{Input, Origin};
use super::run::{Job, JobStep, Remote, RemoteRequest, Request, Work};
use super::task::Plan;
use super::{Build, Event, Failure};
use crate::graph::{CONSOLE_POOL, Callback, NodeId};
use crate::scan::is_known;
use crate::store::Digest;

/// Where a worker is taken to have the files that this machine has.
const SYSTEM_DIRECTORIES: &[&str] = &["/usr/", "/bin/", "/lib/", "/lib64/", "/etc/", "/opt/"];

impl Build<'_> {
    /// Lets up to `jobs` jobs at a time use a server, beside those that run here.
    pub fn use_remote(&mut self, remote: Arc<dyn Remote>, jobs: usize) {
        (self.remote, self.remote_jobs) = (Some(remote), jobs);
    }

    /// `job` is the plan's, and complete but for its errand.
    pub(super) fn errand(
        &mut self,
        plan: &Plan,
        job: &Job,
    ) -> Result<Option<RemoteRequest>, Failure> {
        let Some(remote) = &self.remote else { return Ok(None) };
        let recipe = self.recipe_of(plan.rule);
        let top = self.graph.nodes.absolute_path(self.graph.nodes.top());
        let names_top = job.steps.iter().flat_map(texts).any(|text| text.contains_str(&top));
        let is_cacheable = self.is_cacheable(plan) && !self.options.cache.is_disabled;
        let may_run = remote.executes() && !names_top && self.may_run_elsewhere(plan, job);
        if recipe.action.batch_key.is_some() || !(is_cacheable || may_run) {
            return Ok(None);
        }
        // A new checkout has no depfile yet, so what one only repeats stays out of the key.
        let is_scanned = |node: NodeId| {
            plan.inputs.iter().any(|known| known.node == node && known.origin != Origin::Learned)
        };
        let mut inputs = plan.inputs.clone();
        inputs.retain(|input| input.origin != Origin::Learned || !is_scanned(input.node));
        let mut text = self.fingerprint(plan.brief.settings_digest, &inputs)?.0.to_vec();
        text.extend(self.places_searched_for_code(plan));
        for target in &job.targets {
            text.extend([target.path.as_bytes(), b"\0"].concat());
        }
        // Such a command may write the checkout's place into its products.
        let asks_for_place = |text: &[u8]| text.contains_str("pwd") || text.contains_str("PWD");
        if names_top || job.steps.iter().flat_map(texts).any(asks_for_place) {
            text.extend(top);
        }
        let (key, platform) = (Digest::md5(&text), recipe.platform.clone());
        let directories = if may_run { self.searched_directories(plan) } else { Vec::new() };
        Ok(Some(RemoteRequest { key, is_cacheable, may_run, directories, platform }))
    }

    fn searched_directories(&mut self, plan: &Plan) -> Vec<Vec<u8>> {
        let flags = &plan.brief.flags;
        let lists =
            [&flags.quote_directories, &flags.include_directories, &flags.library_directories];
        let mut directories = Vec::new();
        let names = lists.into_iter().flatten().chain(&plan.brief.directories);
        for name in names.filter(|name| is_known(name) && !name.starts_with(b"/")) {
            let mut node = self.graph.nodes.top();
            for part in name.split_str("/") {
                node = self.graph.nodes.step(node, part);
                if self.graph.nodes.in_tree(node) && self.is_directory(node) {
                    directories.push(self.path(node).to_vec());
                }
            }
        }
        directories
    }

    /// Whether the command is meant for a cluster, and needs and changes only what can be sent.
    fn may_run_elsewhere(&self, plan: &Plan, job: &Job) -> bool {
        let recipe = self.recipe_of(plan.rule);
        let is_process = |step: &JobStep| {
            matches!(step.work, Work::Line(_) | Work::Arguments(_)) && step.status_filter.is_none()
        };
        let has_side_effects = |target: &NodeId| {
            self.graph.attributes.get(target).is_some_and(|notes| !notes.side_effects.is_empty())
        };
        let is_within_reach = |input: &Input| {
            let place = self.actual_place(input.node);
            let is_systems = || {
                self.is_system_tool(input)
                    || SYSTEM_DIRECTORIES.iter().any(|it| self.path(place).starts_with_str(it))
            };
            self.graph.nodes.in_tree(place) || (place == input.node && is_systems())
        };
        recipe.is_remote
            && recipe.pool.as_ref().is_none_or(|pool| pool != CONSOLE_POOL)
            && !job.steps.is_empty()
            && job.steps.iter().all(is_process)
            && !job.targets.iter().any(|target| target.is_precious)
            && !self.graph.rules[plan.rule].targets.iter().any(has_side_effects)
            && plan.inputs.iter().all(is_within_reach)
    }

    /// Uploads a current target, if its siblings are here and current too.
    pub(super) fn sync_remote(&mut self, plan: &Plan) {
        let targets = self.graph.rules[plan.rule].targets.clone();
        if let Some(remote) = self.remote.clone()
            && !self.options.is_dry_run
            && targets.iter().all(|&target| self.is_fit_for_cache(plan, target))
            && let Ok(job) = self.outline_job(plan)
            && let Err(error) = remote.store(&job)
        {
            self.warn_of_cache(&error);
        }
    }

    pub(super) fn warn_of_remote(&mut self) {
        if let Some(warning) = self.remote.as_ref().and_then(|remote| remote.take_warning()) {
            self.observer.notice(Event::Warning(warning));
        }
    }

    /// Waits for the last uploads.
    pub(super) fn leave_remote(&mut self) {
        self.remote.iter().for_each(|remote| remote.finish());
        self.warn_of_remote();
    }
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
