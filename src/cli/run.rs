//! One run: read the scripts, then build, list or remove.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;

use super::flags::{Flags, Signatures, Words};
use super::tree::Tree;
use super::watch::resident::{self, Ending};
use super::watch::{Report, ScriptInputs};
use super::{DiskWrapper, Error, FAILURE, compile_database, hints, install, shortcut};
use crate::accesses::{self, Change};
use crate::exec::run::{Jobserver, Local};
use crate::exec::{
    BuildResult, Builder, CacheOptions, Listing, Mode, Options, Preload, Results, Survey,
};
use crate::graph::{Graph, path};
use crate::lang::Pattern;
use crate::platform::OsStrExt;
use crate::report::{Style, TestReport, Transcript, complain};
use crate::script::{Activity, Invocation, Session, Stop};
use crate::snapshot::{self, UncheckedVerdicts, Verdicts};
use crate::store::cache::{DirectoryCache, Trimmed};
use crate::store::disk::{Disk, RealDisk};
use crate::store::lock::TreeLock;
use crate::store::record;

/// Gives the exit status. A run that has stayed to watch leaves its report in `report`.
pub fn run(
    flags: &Flags,
    wrap_disk: DiskWrapper,
    report: &mut Option<Report>,
) -> Result<i32, Error> {
    let query_output = flags.query.reserve_output()?;
    let tree = Tree::enter(flags)?;
    if tree.has_climbed {
        let top = path::native(path::as_bytes(&tree.top));
        super::print(&[&b"cons: Entering directory `"[..], &top, b"'\n"].concat());
    }
    let disk = RealDisk::at_current_directory().map_err(Error::file("open", &tree.top))?;
    let (disk, earlier) = match shortcut::start(&tree, wrap_disk(disk)) {
        shortcut::Start::Replayed => return Ok(0),
        shortcut::Start::Run(disk, earlier) => (disk, earlier),
    };
    let survey = if earlier.is_some() { Survey::Nothing } else { survey(flags) };
    let preload = Preload::start(disk.clone(), record::path_for(&tree.top), survey);
    let words = flags.words();
    let mut session = Session::new(path::as_bytes(&tree.top), invocation(flags, &tree, &words)?);
    if !session.has_script(path::as_bytes(&tree.script)) {
        let named = flags.script.clone().unwrap_or(tree.script);
        return if flags.wants_script_help {
            Ok(super::print_usage())
        } else {
            Err(Error::NoScript(named))
        };
    }
    let missing = |file: &Path| {
        Error::file("read the override file", file)(crate::platform::Errno::NOENT.into())
    };
    let overrides = flags
        .overrides
        .as_ref()
        .map(|file| tree.find_file(file).ok_or_else(|| missing(file)))
        .transpose()?;

    let read = session.read(overrides.as_deref().map(path::as_bytes), path::as_bytes(&tree.script));
    if !snapshot::has_only_printed() {
        accesses::stamp_tested_files();
    }
    let is_hookless = read.as_ref().is_ok_and(shortcut::is_hookless);
    let mut verdicts = None;
    let (status, graph) = match read {
        Ok(graph) if flags.wants_script_help || flags.configures => {
            (print_options(&session), Some(graph))
        }
        Ok(mut graph) => {
            let watching = flags.live.watch_list.as_deref().filter(|_| is_hookless);
            let watching = watching.and_then(|file| Some((file, ScriptInputs::take(&*disk)?)));
            let mut run = Run {
                has_test_goals: flags.tests.select(&tree, &mut graph, &words.targets)?,
                keeps_results: watching.is_some(),
                results: None,
                was_partial: false,
                earlier: earlier.filter(|_| is_hookless && snapshot::has_only_printed()),
                verdicts: &mut verdicts,
                flags,
                tree: &tree,
                words: &words,
                graph: &mut graph,
                session: &mut session,
                disk,
            };
            let mut status = run.act(Some(preload), query_output)?;
            if let Some((file, scripts)) = watching.filter(|_| run.keeps_results) {
                let build = run.ending(status);
                let stayed =
                    resident::stay(file, &tree.start, &scripts, build, |it| run.again(it))?;
                (status, *report) = (stayed.0, Some(stayed.1));
            }
            (status, Some(graph))
        }
        Err(Stop::Exit(status)) => (status, None),
        Err(Stop::Errors) => {
            complain("script errors encountered: construction aborted");
            (FAILURE, None)
        }
    };
    let ended = session.end(graph);
    if status != 0 {
        snapshot::forgo_replay();
    }
    if ended.is_ok() && is_hookless {
        snapshot::save(verdicts);
    }
    // The process is about to end, which frees a large graph faster than dropping it does.
    std::mem::forget(session);
    Ok(match ended {
        Ok(()) => status,
        Err(Stop::Exit(status)) => status,
        Err(Stop::Errors) => FAILURE,
    })
}

fn survey(flags: &Flags) -> Survey {
    if flags.rereads { Survey::Reread } else { Survey::Stat }
}

fn print_options(session: &Session) -> i32 {
    let options = session.list_options();
    if options.is_empty() {
        return super::print_usage();
    }
    super::print(options.as_bytes());
    0
}

fn invocation(flags: &Flags, tree: &Tree, words: &Words) -> Result<Invocation, Error> {
    Ok(Invocation {
        arguments: words.arguments.clone(),
        leftovers: flags.leftovers.iter().map(|word| word.as_bytes().into()).collect(),
        targets: words.targets.clone(),
        script_filters: words
            .script_filters
            .iter()
            .map(|source| Pattern::new(source))
            .collect::<Result<_, _>>()?,
        repositories: flags
            .repositories
            .iter()
            .map(|root| path::as_bytes(&tree.start.join(root)).into())
            .collect(),
        activity: match flags.lists || flags.lists_commands || flags.lists_declarations {
            true => Activity::List,
            false if flags.removes => Activity::Remove,
            false => Activity::Build,
        },
        quietness: flags.quietness,
        wants_help: flags.wants_script_help,
        configures: flags.configures,
        has_remote_cache: flags.remote.remote_cache.is_some(),
        disables_cache: flags.disables_cache,
        rereads: flags.rereads,
        writes_nothing: flags.writes_nothing(),
        colors_errors: flags.live.colors(),
    })
}

/// A run whose scripts have been read.
struct Run<'a> {
    flags: &'a Flags,
    tree: &'a Tree,
    words: &'a Words,
    graph: &'a mut Graph,
    session: &'a mut Session,
    disk: Arc<dyn Disk>,
    has_test_goals: bool,
    /// Whether `--watch` may ask for another build with this graph.
    keeps_results: bool,
    results: Option<Results>,
    was_partial: bool,
    /// What the last run has left to this one.
    earlier: Option<UncheckedVerdicts>,
    /// What this run leaves to the next.
    verdicts: &'a mut Option<Verdicts>,
}

impl Run<'_> {
    fn ending(&self, status: i32) -> Ending {
        Ending { status, was_partial: self.was_partial, keeps_graph: self.keeps_results }
    }

    /// Builds once more, after these changes.
    fn again(&mut self, changes: &[Change]) -> Ending {
        self.results = self.results.take().and_then(|results| results.without(self.graph, changes));
        let status = self.act(None, None).unwrap_or_else(|error| {
            complain(error);
            self.keeps_results = false;
            FAILURE
        });
        self.ending(status)
    }

    fn act(&mut self, preload: Option<Preload>, query_output: Option<File>) -> Result<i32, Error> {
        let Self { flags, tree, words, has_test_goals, .. } = *self;
        let (graph, session, disk) = (&mut *self.graph, &mut *self.session, self.disk.clone());
        // Trimming is a job of its own, and takes in a build only where targets are named.
        let only_trims = flags.cache_limit.is_some() && words.targets.is_empty();
        let mut goals = if only_trims { Vec::new() } else { tree.goals(graph, &words.targets) };
        if query_output.is_some() {
            goals = flags.query.scope(graph, goals, !words.targets.is_empty());
        }
        if flags.prunes && !(words.targets.is_empty() && words.script_filters.is_empty()) {
            return Err(Error::PartialPrune);
        }
        if goals.is_empty() && !only_trims && !flags.prunes {
            hints::explain_idleness(flags, graph, &words.targets);
        }
        flags.live.check_trace_file(tree, graph)?;
        let listing = [
            (flags.lists_declarations, Listing::Declarations),
            (flags.lists_commands, Listing::Commands),
            (flags.lists, Listing::Names),
        ];
        let listing =
            listing.into_iter().find_map(|(is_wanted, listing)| is_wanted.then_some(listing));
        let mut options = options(flags, tree, graph);
        options.skips_scripts = !words.script_filters.is_empty();
        options.keeps_going |= has_test_goals;
        let installs =
            listing.is_none() && query_output.is_none() && install::is_requested(graph, &goals);
        // A script that `+regex` left unread has objects too.
        let builds_whole_tree =
            options.mode == Mode::Build && !flags.removes && words.script_filters.is_empty();
        let outdated_database = (builds_whole_tree && self.results.is_none())
            .then(|| compile_database::Outdated::find(graph))
            .flatten();
        self.keeps_results &= options.mode == Mode::Build
            && listing.is_none()
            && !(flags.removes || flags.prunes || goals.is_empty());
        let mut transcript = Transcript::new(Style { installs, ..style(flags, tree)? });
        let on_wait = || complain("another build has this tree; waiting for it to end");
        let lock = (options.mode == Mode::Build && (flags.prunes || !goals.is_empty()))
            .then(|| TreeLock::acquire(on_wait))
            .transpose()?;
        let had_to_wait = lock.as_ref().is_some_and(|lock| lock.had_to_wait);
        let results = self.results.take().filter(|it| !had_to_wait && it.has_latest_record());
        self.was_partial = results.is_some();

        let mut test_report =
            TestReport::new(&mut transcript, flags.live.colors_output(), has_test_goals);
        let mut live = flags.live.follow(&mut test_report, &mut options);
        let remote = match options.mode {
            Mode::Build => flags.remote.client(&tree.start, disk.clone())?,
            Mode::DryRun | Mode::Query => None,
        };
        options.remote_jobs = remote.as_ref().map_or(0, |_| flags.remote.remote_jobs.into());
        let mut builder = match results {
            Some(results) => Builder::with_results(graph, session, &mut live, results, options),
            None => {
                let load =
                    || Preload::start(disk.clone(), record::path_for(&tree.top), survey(flags));
                let preload = preload.unwrap_or_else(load);
                let database = preload.finish(session.has_changed_files() || had_to_wait);
                Builder::new(graph, session, &mut live, database, options)
            }
        };
        let is_remote = remote.is_some();
        builder.use_runners(Arc::new(Local), remote);
        builder.offer_verdicts(self.earlier.take().filter(|_| !had_to_wait));
        let mut rules = Vec::new();
        let mut result = match listing {
            Some(listing) => builder.list_products(&goals, listing),
            None if flags.removes => builder.remove_products(&goals),
            None if flags.prunes => builder.remove_orphans(),
            None if goals.is_empty() => BuildResult::UpToDate,
            None if query_output.is_some() => {
                let result;
                (result, rules) = builder.query(goals);
                result
            }
            None => builder.build(goals),
        };
        match result {
            _ if has_test_goals || is_remote => snapshot::forgo(),
            BuildResult::UpToDate => {}
            BuildResult::Built | BuildResult::Failed => snapshot::forgo_replay(),
            BuildResult::Exited(_) | BuildResult::Interrupted(_) => snapshot::forgo(),
        }
        let verdicts = snapshot::wants_verdicts().then(|| builder.verdicts()).flatten();
        let has_findings = flags.audits && builder.audit();
        let outdated_database =
            outdated_database.filter(|_| !matches!(result, BuildResult::Interrupted(_)));
        if outdated_database.is_some() {
            rules = builder.compile_rules();
        }
        // The next build may write other modules, so it needs the scripts' own list again.
        if installs && builder.list_deployed_modules() {
            self.keeps_results = false;
        }
        accesses::with(|accesses| builder.add_accesses(accesses));
        if self.keeps_results {
            self.results = builder.into_results();
        } else {
            std::mem::forget(builder);
        }
        self.keeps_results &= session.is_as_read();
        *self.verdicts = verdicts.filter(|_| session.is_as_read());
        flags.live.finish(live, tree)?;
        if let Some(database) = outdated_database {
            database.update(graph, &rules);
        }
        if installs && matches!(result, BuildResult::UpToDate | BuildResult::Built) {
            result = install::run(flags, tree, graph, &*disk, result)?;
        }
        if let Some(limit) = flags.cache_limit {
            trim_cache(flags, graph, disk, limit)?;
        }
        let test_results = test_report.finish();
        if !test_results.is_empty() || (has_test_goals && !flags.writes_nothing() && !flags.removes)
        {
            flags.tests.finish(tree, &test_results)?;
        }
        if result == BuildResult::Failed
            || (io::stderr().is_terminal() && (listing.is_some() || flags.removes))
        {
            hints::suggest_targets(tree, graph, &words.targets);
        }
        if let (BuildResult::UpToDate, Some(output)) = (result, &query_output) {
            flags.query.run_query(tree, graph, &rules, output)?;
        }
        Ok(match result {
            BuildResult::Built if flags.query.checks => FAILURE,
            BuildResult::UpToDate | BuildResult::Built if has_findings => FAILURE,
            BuildResult::UpToDate | BuildResult::Built => 0,
            BuildResult::Failed => FAILURE,
            BuildResult::Exited(status) => status,
            BuildResult::Interrupted(signal) => {
                complain(if signal == crate::platform::signal::INTERRUPT {
                    "interrupted"
                } else {
                    "killed"
                });
                128 + signal
            }
        })
    }
}

fn trim_cache(flags: &Flags, graph: &Graph, disk: Arc<dyn Disk>, limit: u64) -> Result<(), Error> {
    let root = graph.nodes.absolute_path(graph.settings.cache.ok_or(Error::NoCache)?);
    let trimmed = DirectoryCache::new(disk, root.clone()).trim(limit);
    let Trimmed { entries, bytes, bytes_left } =
        trimmed.map_err(Error::file("trim", path::as_path(&root)))?;
    if flags.quietness < 2 {
        let noun = if entries == 1 { "entry" } else { "entries" };
        super::print(format!("cons: dropped {entries} cache {noun} ({bytes} bytes); {bytes_left} bytes are left.\n").as_bytes());
    }
    Ok(())
}

fn options(flags: &Flags, tree: &Tree, graph: &Graph) -> Options {
    let inherited = (flags.jobs.is_none() && !flags.writes_nothing()).then(Jobserver::inherited);
    let warn = |error| complain(format_args!("warning: {error}"));
    let jobserver = inherited.flatten().and_then(|it| it.map_err(warn).ok()).map(Arc::new);
    let slots = jobserver.as_ref().map(|jobserver| jobserver.slots);
    let jobs = flags.jobs.or(slots).or(graph.settings.jobs);
    Options {
        // A dry run has nothing to wait for, so it keeps to Cons's order.
        jobs: jobs.filter(|_| !flags.writes_nothing()).unwrap_or(1),
        jobserver,
        load_limit: flags.load_limit.filter(|&limit| limit > 0.0),
        keeps_going: flags.keeps_going,
        mode: match flags.writes_nothing() {
            true if flags.query.is_query() => Mode::Query,
            true => Mode::DryRun,
            false => Mode::Build,
        },
        explains: flags.explains,
        traces_walk: flags.traces_walk || flags.considered_file.is_some(),
        traces_signatures: flags.signatures == Some(Signatures::Md5Debug),
        skips_observing: flags.skips_observing,
        audits: flags.audits,
        follows_links: tree.has_climbed,
        cache: CacheOptions {
            is_disabled: flags.disables_cache,
            echoes_commands: flags.echoes_cached_commands,
            shuffles: flags.shuffles,
            syncs: flags.syncs_cache,
            ignores_system: flags.cache_ignores_system,
        },
        ..Options::default()
    }
}

fn style(flags: &Flags, tree: &Tree) -> Result<Style, Error> {
    let create =
        |file: &Path| File::create(tree.start.join(file)).map_err(Error::file("write", file));
    let signature_file = std::env::var_os("CONS_SIG_DEBUG")
        .filter(|file| !file.is_empty() && flags.signatures == Some(Signatures::Md5Debug));
    let hides_commands = flags.query.checks || flags.query.is_query();
    Ok(Style {
        quietness: if hides_commands { 2 } else { flags.quietness },
        installs: false,
        shows_walk: flags.traces_walk,
        considered_file: flags.considered_file.as_deref().map(create).transpose()?,
        signature_file: signature_file.map(|file| create(file.as_ref())).transpose()?,
    })
}
