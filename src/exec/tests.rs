//! The scheduler and the dirty check, against a fake disk and a fake runner.

use std::sync::{Arc, Mutex};

use bstr::ByteSlice;

use super::run::{Execution, Runner, Work as JobWork};
use super::*;
use crate::graph::*;
use crate::platform::fake_disk::FakeDisk;
use crate::store::disk::Disk;

/// Runs `join FILES` by writing their texts to the target, and fails any other command.
struct FakeRunner {
    disk: Arc<dyn Disk>,
    started: Mutex<Vec<String>>,
}

impl Runner for FakeRunner {
    fn run(&self, execution: &mut Execution) -> Option<Result<(), Failure>> {
        let target = execution.job.name.clone();
        self.started.lock().unwrap().push(target.to_string());
        let JobWork::Line(line) = &execution.job.steps[0].work else { return None };
        let Some(files) = line.strip_prefix(b"join") else {
            return Some(Err(Failure::Status { target, status: 1 }));
        };
        let text = bstr::concat(files.fields().map(|file| self.disk.read(file).unwrap()));
        write(&*self.disk, &target, &text);
        Some(Ok(()))
    }
}

fn write(disk: &dyn Disk, path: &[u8], text: &[u8]) {
    disk.write_at(&disk.create(path, 0o644).unwrap(), text, 0).unwrap();
}

/// These graphs hold no script code, so nothing calls back.
struct NoScripts;

#[rustfmt::skip]
impl Scripts for NoScripts {
    fn run_action(&mut self, _: &mut Graph, _: &Callback, _: EnvironmentId, _: Vec<Vec<u8>>) -> Result<bool, CodeError> { unreachable!() }
    fn loaded_files(&mut self) -> Vec<Vec<u8>> { unreachable!() }
    fn call(&mut self, _: &mut Graph, _: &Callback, _: Option<EnvironmentId>, _: Vec<Vec<u8>>) -> Result<Vec<u8>, CodeError> { unreachable!() }
    fn scan(&mut self, _: &mut Graph, _: Reader, _: Vec<u8>) -> Result<Vec<Vec<u8>>, CodeError> { unreachable!() }
    fn run_hook(&mut self, _: &mut Graph, _: CodeId, _: HookCall) -> Result<(), CodeError> { unreachable!() }
    fn fingerprint(&mut self, _: &Callback, _: EnvironmentId) -> [u8; 16] { unreachable!() }
}

#[derive(Default)]
struct Log {
    reasons: Vec<String>,
    failures: Vec<String>,
}

impl Observer for Log {
    fn notice(&mut self, event: Event<'_>) {
        match event {
            Event::Explained { path, reasons } => {
                let reason = format!("{:?}", reasons[0]);
                let kind = reason.split([' ', '(']).next().unwrap();
                self.reasons.push(format!("{path} {kind}"));
            }
            Event::Failed(failure) => self.failures.push(failure.to_string()),
            _ => {}
        }
    }
}

struct Report {
    result: BuildResult,
    /// The targets whose commands began, in order.
    started: String,
    log: Log,
}

struct Tree {
    disk: Arc<dyn Disk>,
    /// Each rule's target, sources and command. The goal is the first target.
    rules: Vec<(&'static str, &'static str, &'static str)>,
    pool: Option<&'static str>,
    options: Options,
}

impl Tree {
    /// `top` is made from `left` and `right`, which are both made from `base`.
    fn diamond() -> Self {
        let rules = vec![
            ("top", "left right", "join %<"),
            ("left", "base a", "join %<"),
            ("right", "base b", "join %<"),
            ("base", "c", "join %<"),
        ];
        let options = Options { jobs: 1, explains: true, ..Options::default() };
        let tree = Self { disk: Arc::new(FakeDisk::default()), rules, pool: None, options };
        ["a", "b", "c"].into_iter().for_each(|source| tree.write(source, source));
        tree
    }

    fn built_diamond() -> Self {
        let tree = Self::diamond();
        assert_eq!(tree.build().result, BuildResult::Built);
        tree
    }

    fn write(&self, path: &str, text: &str) {
        write(&*self.disk, path.as_bytes(), text.as_bytes());
    }

    fn graph(&self) -> Graph {
        let mut graph = Graph::new(b"/tree");
        let environment = graph.environments.push(Environment::default());
        for &(target, sources, command) in &self.rules {
            let step = Step::new(Work::Line(Template::parse(command.as_bytes())), Echo::Command);
            let action = Action {
                steps: vec![step],
                signed_text: Some(command.into()),
                ..Action::default()
            };
            let mut recipe = Recipe::new(environment, Role::Command, action);
            recipe.pool = self.pool.map(Into::into);
            let recipe = graph.recipes.push(Arc::new(recipe));
            let mut nodes = |names: &str| {
                let top = graph.nodes.top();
                names.split(' ').map(|name| graph.nodes.lookup(top, name.as_bytes())).collect()
            };
            let (targets, sources, declarations) =
                (nodes(target), nodes(sources), Default::default());
            graph.add_rule(Rule { targets, sources, recipe, declarations }).unwrap();
        }
        graph
    }

    fn build(&self) -> Report {
        let (mut graph, mut scripts, mut log) = (self.graph(), NoScripts, Log::default());
        let node = graph.nodes.lookup(graph.nodes.top(), self.rules[0].0.as_bytes());
        let database =
            Preload::start(self.disk.clone(), ".cons/record".into(), Survey::Stat).finish(false);
        let runner = Arc::new(FakeRunner { disk: self.disk.clone(), started: Mutex::default() });
        let mut builder =
            Builder::new(&mut graph, &mut scripts, &mut log, database, self.options.clone());
        builder.use_runners(runner.clone(), None);
        let result = builder.build(vec![Goal { name: "goal".into(), node }]);
        let started = runner.started.lock().unwrap().join(" ");
        Report { result, started, log }
    }
}

#[test]
fn one_job_builds_depth_first_and_each_target_once() {
    let tree = Tree::diamond();
    assert_eq!(tree.build().started, "base left right top");
    assert_eq!(tree.disk.read(b"top").unwrap(), b"cacb");
    let again = tree.build();
    assert_eq!((again.result, &again.started[..]), (BuildResult::UpToDate, ""));
}

#[test]
fn several_jobs_still_wait_for_their_inputs() {
    let mut tree = Tree::diamond();
    tree.options.jobs = 4;
    let started = tree.build().started;
    assert!(["base left right top", "base right left top"].contains(&&started[..]), "{started}");
    assert_eq!(tree.disk.read(b"top").unwrap(), b"cacb");
}

#[test]
fn a_first_build_starts_with_long_chains_and_large_sources() {
    let started = |jobs| {
        let mut tree = Tree::diamond();
        tree.write("b", &"b".repeat(100_000));
        // The walk meets `first` as a direct input of `top`, before it meets `second`.
        tree.rules = vec![
            ("top", "small first second large", "join %<"),
            ("small", "a", "join %<"),
            ("first", "c", "join %<"),
            ("second", "first", "join %<"),
            ("large", "b", "join %<"),
        ];
        // Workers race to report a start, but a pool lets only one job leave the queue at a time.
        (tree.options.jobs, tree.pool) = (jobs, Some(CONSOLE_POOL));
        tree.build().started
    };
    assert_eq!(started(2), "large first second small top");
    assert_eq!(started(1), "small first second large top");
}

#[test]
fn a_failure_stops_the_build_unless_it_keeps_going() {
    let mut tree = Tree::diamond();
    tree.rules[1].2 = "fail";
    let report = tree.build();
    assert_eq!((report.result, &report.started[..]), (BuildResult::Failed, "base left"));
    tree.options.keeps_going = true;
    let report = tree.build();
    assert_eq!((report.result, &report.started[..]), (BuildResult::Failed, "left right"));
}

#[test]
fn a_cycle_is_reported_and_runs_nothing() {
    let mut tree = Tree::diamond();
    tree.rules[3].1 = "top";
    let report = tree.build();
    assert_eq!(report.log.failures, ["dependency cycle: top -> left -> base -> top"]);
    assert_eq!(report.started, "");
}

#[test]
fn an_edit_rebuilds_only_what_depends_on_it() {
    let tree = Tree::built_diamond();
    tree.write("b", "edited");
    assert_eq!(tree.build().log.reasons, ["right InputChanged", "top InputChanged"]);
}

#[test]
fn a_file_saved_with_the_same_text_rebuilds_nothing() {
    let tree = Tree::built_diamond();
    tree.write("c", "c");
    assert_eq!(tree.build().result, BuildResult::UpToDate);
}

#[test]
fn a_changed_command_a_lost_product_and_an_edited_one_are_each_stale() {
    let mut tree = Tree::built_diamond();
    tree.rules[0].2 = "join %< a";
    assert_eq!(tree.build().log.reasons, ["top Setting"]);
    tree.disk.remove(b"top").unwrap();
    assert_eq!(tree.build().log.reasons, ["top Missing"]);
    tree.write("top", "by hand");
    assert_eq!(tree.build().log.reasons, ["top Edited"]);
}

#[test]
fn a_product_that_only_consign_knows_is_adopted() {
    let tree = Tree::built_diamond();
    tree.disk.remove(b".cons/record").unwrap();
    assert_eq!(tree.build().result, BuildResult::UpToDate);
    assert!(tree.disk.stat(b".cons/record").is_ok());
}

#[test]
fn a_dry_run_explains_but_neither_runs_nor_writes() {
    let mut tree = Tree::diamond();
    tree.options.mode = Mode::DryRun;
    let report = tree.build();
    assert_eq!((report.log.reasons.len(), &report.started[..]), (4, ""));
    assert!(tree.disk.stat(b".cons/record").is_err());
}
