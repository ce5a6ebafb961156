//! One run over the graph. The `Builder` holds every other owner, and lends each to the next.

mod clean;
mod deployed_modules;
mod dry_run;
mod estimate;
mod finish;
mod goals;
mod hooks;
mod list;
mod query;
mod results;
mod schedule;
mod test_results;
mod undeclared;
mod verdicts;

use std::sync::Arc;

use foldhash::HashMap;

pub use list::Listing;
pub use query::{Dependency, Relation, RuleInfo};
pub use results::Results;

use super::commands::Commands;
use super::deps::Deps;
use super::jobs::Jobs;
use super::observed::Observations;
use super::rebuild::FastPath;
use super::run::{self, Remote, Runner};
use super::tasks::Tasks;
use super::workspace::Workspace;
use super::{BuildResult, Database, Failure, Mode, Observer, Options};
use crate::accesses::Accesses;
use crate::graph::{Goal, Graph, NodeId, Scripts};
use crate::snapshot::UncheckedVerdicts;

pub struct Builder<'a> {
    workspace: Workspace<'a>,
    commands: Commands,
    tasks: Tasks,
    deps: Deps,
    fast_path: FastPath,
    observations: Observations,
    jobs: Jobs,
    postponed: HashMap<NodeId, undeclared::Postponed>,
    /// The targets whose commands must run again, each with the file that it read too early.
    read_too_early: HashMap<NodeId, NodeId>,
    goals: goals::Goals,
    estimate: estimate::Estimate,
    dependents: results::Dependents,
    /// What a query has found so far.
    rule_infos: Vec<RuleInfo>,
    has_swept_mirrors: bool,
    /// The last run's verdicts, until the build begins.
    earlier: Option<UncheckedVerdicts>,
}

impl<'a> Builder<'a> {
    pub fn new(
        graph: &'a mut Graph,
        scripts: &'a mut dyn Scripts,
        observer: &'a mut dyn Observer,
        database: Database,
        mut options: Options,
    ) -> Self {
        if options.mode != Mode::Build {
            graph.settings.hooks.clear();
            options.cache.syncs = false;
        }
        Self::with_workspace(Workspace::new(graph, scripts, observer, database, options))
    }

    fn with_workspace(workspace: Workspace<'a>) -> Self {
        Self {
            workspace,
            dependents: results::Dependents::default(),
            commands: Commands::default(),
            tasks: Tasks::default(),
            deps: Deps::default(),
            fast_path: FastPath::default(),
            jobs: Jobs::new(Arc::new(run::Local), None),
            observations: Observations::default(),
            postponed: HashMap::default(),
            read_too_early: HashMap::default(),
            goals: goals::Goals::default(),
            estimate: estimate::Estimate::default(),
            rule_infos: Vec::new(),
            has_swept_mirrors: false,
            earlier: None,
        }
    }

    /// Chooses what runs the jobs. Call this before [`Self::build`].
    pub fn use_runners(&mut self, local: Arc<dyn Runner>, remote: Option<Arc<dyn Remote>>) {
        self.jobs = Jobs::new(local, remote);
    }

    /// Brings the goals up to date, and saves what was done.
    pub fn build(&mut self, goals: Vec<Goal>) -> BuildResult {
        if !self.workspace.is_resumed() {
            self.goals.add(goals);
            self.workspace.open();
            self.inherit_verdicts();
        }
        self.estimate.set_goals(&self.workspace, &self.tasks, &self.goals);
        self.deps.digest_code(&mut self.workspace);
        self.schedule();
        self.drain_jobs();
        self.conclude_tests();
        if let Err(failure) = self.workspace.save(self.tasks.has_built()) {
            self.report(&failure);
        }
        self.jobs.finish_remote(&mut self.workspace);
        self.tasks.result()
    }

    pub fn add_accesses(&mut self, accesses: &mut Accesses) {
        self.workspace.add_accesses(accesses);
    }

    fn report(&mut self, failure: &Failure) {
        self.tasks.report(&mut self.workspace, failure);
    }
}
