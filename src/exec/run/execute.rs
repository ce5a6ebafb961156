//! One job from start to end: clear its targets, ask the caches, run its steps, check its inputs.

use std::borrow::Cow;
use std::io;
use std::sync::mpsc::{self, RecvError, Sender};
use std::time::Instant;

use bstr::ByteSlice;

use super::cache::CacheEntry;
use super::interrupt;
use super::job::{
    Activity, InputChange, Job, JobResult, JobStep, Outcome, Period, Request, TURNED_OFF, Work,
};
use super::jobserver::Offer;
use super::process::Launch;
use super::reported::{Question, scanned_headers};
use super::runner::Runner;
use super::supervise::Supervisor;
use super::workers::{Message, Shared};
use crate::exec::{Failure, Output};
use crate::graph::{ProcessEnvironment, path};
use crate::platform::conventions::CAN_OBSERVE;
use crate::platform::{MetadataExt, file, process};
use crate::scan::depfile;
use crate::store::Digest;
use crate::store::disk::{Disk, Stat};
use crate::store::prefetch::FileDigest;

pub struct Execution<'a> {
    shared: &'a Shared,
    pub job: &'a Job,
    messages: &'a Sender<Message>,
    pub output: Vec<Output>,
    activity: Activity,
}

enum Ending {
    Made(JobResult),
    /// The executor must finish other products before the caches can be asked.
    Postponed,
    /// The remote server can't run the job.
    Returned,
}

impl<'a> Execution<'a> {
    pub fn new(shared: &'a Shared, job: &'a Job, messages: &'a Sender<Message>) -> Self {
        Self { shared, job, messages, output: Vec::new(), activity: Activity::default() }
    }

    #[cfg(feature = "remote")]
    pub fn top(&self) -> &'a [u8] {
        &self.shared.top
    }

    pub(super) fn disk(&self) -> &'a dyn Disk {
        &*self.shared.disk
    }

    /// Whether the steps so far may have read files that were not observed.
    pub(super) fn has_blind_spot(&self) -> bool {
        self.activity.observed.blind_spot.is_some()
    }

    /// Returns `None` for a remote job that must run locally after all.
    pub fn run(mut self) -> Option<(Vec<Output>, Outcome)> {
        if self.job.scratch.is_some() {
            // Even a compiler that fails may have listed the header that it lacked.
            let _ = self.run_steps();
            let names =
                self.read_depfile().ok().flatten().or_else(|| scanned_headers(&self.output));
            return Some((Vec::new(), Outcome::Scanned(names)));
        }
        let ending = self.make();
        self.activity.period.end = Period::now().end;
        let outcome = match ending {
            Ok(Ending::Made(result)) => Outcome::Made(result, self.activity),
            Ok(Ending::Postponed) => Outcome::NotStarted,
            Ok(Ending::Returned) => return None,
            Err(failure) => Outcome::Failed(failure, self.activity),
        };
        Some((self.output, outcome))
    }

    fn make(&mut self) -> Result<Ending, Failure> {
        let (job, shared) = (self.job, self.shared);
        shared.journal.mark_started(job.targets.iter().map(|target| target.path.as_bytes()))?;
        // A remote job may be handed back and never run, so its old targets stay for now.
        self.clear_targets(job.is_remote)?;
        let started = Instant::now();
        self.activity.period = Period::now();
        let Ok(hit) = self.retrieve() else { return Ok(Ending::Postponed) };
        if hit.is_some() {
            self.report_retrieval();
        } else {
            let Some(runner) = self.runner() else { return Ok(Ending::Returned) };
            if job.is_remote {
                self.clear_targets(false)?;
            }
            let unseen = if job.is_remote {
                Some("it ran on a remote worker")
            } else {
                (!job.is_observed).then_some(TURNED_OFF)
            };
            self.activity.observed.blind_spot = unseen.map(String::from);
            let Some(outcome) = runner.run(self) else { return Ok(Ending::Returned) };
            outcome?;
        }
        let milliseconds = started.elapsed().as_millis() as u32;
        let products = job.targets.iter().map(|target| self.read_product(&target.path)).collect();
        let (input_change, relinked) =
            if hit.is_some() { (InputChange::None, Vec::new()) } else { self.check_inputs() };
        Ok(Ending::Made(JobResult { products, input_change, relinked, hit, milliseconds }))
    }

    /// Takes the products from the first cache that has them. Fails if the lookup has to wait.
    fn retrieve(&self) -> Result<Option<(usize, CacheEntry)>, RecvError> {
        let job = self.job;
        let has_tried = job.remote.is_some() && !job.is_remote;
        for (position, cache) in self.shared.caches.iter().enumerate().filter(|_| !has_tried) {
            let Some(manifest) = cache.manifest(job) else { continue };
            let (reply, answer) = mpsc::channel();
            // If the executor is gone, so is the reply's sender.
            let _ = self.messages.send(Message::Lookup { job: job.id, manifest, reply });
            let fetch = |entry: &CacheEntry| {
                // A side file may lie in a directory that its command made.
                let mut directories = entry.side_files().map(|file| path::split(file).0);
                directories.all(|it| self.shared.disk.create_directories(it).is_ok())
                    && cache.fetch(job, entry)
            };
            if let Some(entry) = answer.recv()?.into_iter().find(fetch) {
                return Ok(Some((position, entry)));
            }
        }
        Ok(None)
    }

    fn runner(&self) -> Option<&'a dyn Runner> {
        match &self.job.remote {
            Some(request) if self.job.is_remote => {
                self.shared.remote.as_deref().filter(|_| request.may_run)
            }
            _ => Some(&*self.shared.local),
        }
    }

    /// A kept file that is a hard link, as a former install is, must not be written through.
    fn break_hard_link(&self, target: &[u8]) -> Result<(), Failure> {
        let disk = &*self.shared.disk;
        let is_plain = disk.stat_link(target).is_ok_and(|stat| stat.is_regular());
        let links = || disk.open(target).and_then(|it| file::status_of(&it)).map(|it| it.nlink());
        if is_plain && links().is_ok_and(|count| count > 1) {
            disk.copy(target, target).map_err(Failure::file("copy", target))?;
        }
        Ok(())
    }

    fn clear_targets(&self, keeps_files: bool) -> Result<(), Failure> {
        let disk = &*self.shared.disk;
        self.job.side_effects.iter().try_for_each(|file| self.break_hard_link(file))?;
        for target in &self.job.targets {
            if target.is_precious && !keeps_files {
                self.break_hard_link(&target.path)?;
            }
            let removal = if target.is_precious || keeps_files {
                Err(io::ErrorKind::NotFound.into())
            } else {
                disk.remove(&target.path)
            };
            match removal {
                Ok(()) => {}
                Err(error) if crate::store::disk::is_absence(&error) => {
                    let directory = path::split(&target.path).0;
                    if !disk.stat(directory).is_ok_and(|stat| stat.is_directory()) {
                        disk.create_directories(directory).map_err(|cause| {
                            Failure::CreateDirectory { directory: directory.into(), cause }
                        })?;
                    }
                }
                // A directory that a command makes is that command's to clear.
                Err(_) if disk.stat_link(&target.path).is_ok_and(|stat| stat.is_directory()) => {}
                // The install's own message will name both files.
                Err(cause)
                    if let Some(JobStep { work: Work::Install { from, to, .. }, .. }) =
                        self.job.steps.first() =>
                {
                    return Err(Failure::Install {
                        from: from.clone().into(),
                        to: to.clone().into(),
                        cause,
                    });
                }
                Err(error) => return Err(Failure::file("remove", &target.path)(error)),
            }
        }
        Ok(())
    }

    pub fn report_retrieval(&mut self) {
        self.output.extend(self.job.announcement(!self.shared.echoes_cached_commands));
    }

    pub(super) fn run_steps(&mut self) -> Result<(), Failure> {
        for step in &self.job.steps {
            if let Some(signal) = interrupt::received() {
                return Err(Failure::Signal {
                    target: self.job.name.clone(),
                    program: "cons".into(),
                    signal,
                });
            }
            self.output.extend(step.echo.clone());
            let status = match self.run_and_ask(step) {
                Err(failure)
                    if step.ignores_status
                        && !matches!(failure, Failure::CodeExited(_))
                        && interrupt::received().is_none() =>
                {
                    continue;
                }
                outcome => outcome?,
            };
            let status = match step.status_filter {
                Some(code) => self.pause(Some(Request::FilterStatus { code, status }))?,
                None => status,
            };
            if status != 0 && !step.ignores_status {
                return Err(Failure::Status { target: self.job.name.clone(), status });
            }
        }
        Ok(())
    }

    /// Runs a step. Where that can't be observed, a compiler is asked for the headers that it read.
    fn run_and_ask(&mut self, step: &JobStep) -> Result<i32, Failure> {
        let asks = !CAN_OBSERVE && self.job.is_observed && self.job.test.is_none();
        let question = if asks { Question::for_work(&step.work) } else { Ok(None) };
        let Some(question) = question.map_err(Failure::file("create", b"a temporary file"))? else {
            return self.run_step(step, &step.work, self.job.captures_output);
        };
        if !self.job.captures_output {
            self.pause(None)?;
        }
        let earlier = std::mem::take(&mut self.output);
        let status = self.run_step(
            step,
            &question.work,
            self.job.captures_output || question.needs_output(),
        );
        let headers = question.answer(self.disk(), &mut self.output);
        self.output.splice(0..0, earlier);
        self.activity
            .reported
            .extend(headers?.iter().map(|it| path::seen_from(&step.directory, it)));
        status
    }

    fn run_step(&mut self, step: &JobStep, work: &Work, captures: bool) -> Result<i32, Failure> {
        let mut launch = match work {
            Work::Line(line) => Launch::of_line(line),
            Work::Arguments(arguments) => Launch::of_arguments(arguments),
            Work::Code(request) => return self.pause(Some(request.clone())),
            Work::Install { from, to, may_link } => {
                let disk = &*self.shared.disk;
                let outcome =
                    if *may_link { disk.link_or_copy(from, to) } else { disk.copy(from, to) };
                return outcome.map(|()| 0).map_err(|cause| Failure::Install {
                    from: from.clone().into(),
                    to: to.clone().into(),
                    cause,
                });
            }
        };
        launch.wants_terminal = self.shared.lends_terminal;
        launch.supervisor = self.job.test.as_ref().map(|test| Supervisor::new(test.time_limit));
        let jobserver = self.shared.jobserver.as_ref();
        let offer = jobserver.and_then(|it| it.serve(work, &self.job.environment));
        if !captures {
            // The echo must be out before the command can write.
            self.pause(None)?;
        }
        let captured = captures.then_some(&mut self.output);
        let (target, program) = (self.job.name.clone(), launch.program().into());
        let mut environment = local_environment(self.job, self.shared);
        match &offer {
            Some(Offer::Script(line)) => launch.replace_with_script(line),
            Some(Offer::Flags(flags)) => {
                environment.to_mut().0.push(("MAKEFLAGS".into(), flags.clone().into()));
            }
            None => {}
        }
        match launch.run(
            &environment,
            &step.directory,
            captured,
            self.job.is_observed.then_some(&mut self.activity.observed),
        ) {
            Ok(status) => match process::fatal_signal(status) {
                Some(signal) => Err(Failure::Signal { target, program, signal }),
                None => Ok(status.code().unwrap_or(1)),
            },
            Err(cause)
                if !self.shared.disk.stat(&step.directory).is_ok_and(|it| it.is_directory()) =>
            {
                Err(Failure::file("change to", &step.directory)(cause))
            }
            Err(cause) => {
                let path = self.job.environment.get(b"PATH").unwrap_or_default().into();
                Err(Failure::Spawn { target, program, path, cause })
            }
        }
    }

    fn pause(&mut self, request: Option<Request>) -> Result<i32, Failure> {
        let (reply, answer) = mpsc::channel();
        let output = std::mem::take(&mut self.output);
        // Either error means that the executor is gone, and with it any use for the job.
        let _ = self.messages.send(Message::Pause { job: self.job.id, output, request, reply });
        let Ok(answer) = answer.recv() else { return Ok(1) };
        self.activity.observed.extend(answer.observed);
        answer.status
    }

    fn read_product(&self, path: &[u8]) -> Option<(Stat, Digest)> {
        let stat = self.shared.disk.stat(path).ok()?;
        let reading = FileDigest::take(&*self.shared.disk, path, &stat, false);
        Some((stat, reading.map_or(Digest::default(), |reading| reading.digest)))
    }

    /// Looks for inputs that were saved between their signing and the end of the command.
    fn check_inputs(&self) -> (InputChange, Vec<(usize, Stat)>) {
        let disk = &*self.shared.disk;
        let (mut input_change, mut relinked) = (InputChange::None, Vec::new());
        for (index, input) in
            self.job.inputs.iter().enumerate().filter(|(_, input)| input.stat.is_regular())
        {
            let Ok(stat) = disk.stat(&input.path) else {
                return (InputChange::Changed(input.path.clone()), relinked);
            };
            let is_unmoved = stat.stamp == input.stat.stamp;
            if is_unmoved && !input.is_racy {
                continue;
            }
            if FileDigest::take(disk, &input.path, &stat, false)
                .is_ok_and(|reading| reading.digest != input.digest)
            {
                return (InputChange::Changed(input.path.clone()), relinked);
            }
            if !stat.stamp.has_same_data(&input.stat.stamp) {
                input_change = InputChange::Touched;
            } else if !is_unmoved {
                relinked.push((index, stat));
            }
        }
        (input_change, relinked)
    }

    fn read_depfile(&self) -> Result<Option<Vec<Vec<u8>>>, Failure> {
        self.job.depfile.as_ref().map_or(Ok(None), |list| read_depfile(&*self.shared.disk, list))
    }
}

pub fn read_depfile(disk: &dyn Disk, list: &[u8]) -> Result<Option<Vec<Vec<u8>>>, Failure> {
    match disk.read(list) {
        Ok(text) => Ok(Some(depfile::prerequisites(&text))),
        // An environment's `DEPFILE` also reaches commands that write none.
        Err(error) if crate::store::disk::is_absence(&error) => Ok(None),
        Err(error) => Err(Failure::file("read", list)(error)),
    }
}

/// A job's `ENV`. On a terminal, a compiler also gets the `TERM` without which it uses no colour.
fn local_environment<'a>(job: &'a Job, shared: &Shared) -> Cow<'a, ProcessEnvironment> {
    let mut environment = Cow::Borrowed(&*job.environment);
    if shared.lends_terminal
        && job.wants_terminal_name
        && environment.get(b"TERM").is_none()
        && let Some(name) = std::env::var_os("TERM")
    {
        environment.to_mut().0.push(("TERM".into(), name.into_encoded_bytes().into()));
    }
    environment
}
