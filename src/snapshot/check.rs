//! Asking a snapshot's questions again on the spare cores, and telling what has changed.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use super::answers::Batch;
use super::question::{Answer, Question};
use crate::accesses::{Change, ChangeKind};
use crate::graph::path;
use crate::platform::disk::Disk;

/// With less to do than this, a thread costs more than it saves.
const NAMES_PER_THREAD: usize = 800;

#[derive(Clone)]
pub struct Check(Arc<Shared>);

struct Shared {
    disk: Arc<dyn Disk>,
    /// The file clock when the run began.
    began: i64,
    most_changes: usize,
    /// `None` once the snapshot has turned out to be of no use.
    progress: Mutex<Option<Progress>>,
    has_progressed: Condvar,
}

/// The kinds of batch, in the order in which they are taken up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Those on which the graph may rest.
    Graph,
    Files,
    Implied,
}

struct Progress {
    waiting: std::vec::IntoIter<Batch>,
    /// For each stage, how many batches are waiting or being asked.
    unfinished: [usize; 3],
    /// Whether anything differs, even if no verdict could rest on it.
    differs: bool,
    findings: Findings,
}

#[derive(Default)]
pub struct Findings {
    /// What a verdict may rest on, with the answers of today.
    pub batches: Vec<Batch>,
    pub changes: Vec<Change>,
}

fn stage_of(batch: &Batch) -> Stage {
    match batch.question {
        _ if batch.is_implied => Stage::Implied,
        Question::Stat | Question::StatLink => Stage::Files,
        _ => Stage::Graph,
    }
}

impl Check {
    pub fn start(disk: Arc<dyn Disk>, began: i64, mut batches: Vec<Batch>) -> Self {
        let names: usize = batches.iter().map(|batch| batch.answers.len()).sum();
        let mut unfinished = [0; 3];
        batches.sort_by_key(stage_of);
        batches.iter().for_each(|batch| unfinished[stage_of(batch) as usize] += 1);
        let (waiting, findings) = (batches.into_iter(), Findings::default());
        let check = Self(Arc::new(Shared {
            disk,
            began,
            // Beyond this, a build that checks every target is about as quick.
            most_changes: 100 + names / 16,
            progress: Mutex::new(Some(Progress { waiting, unfinished, differs: false, findings })),
            has_progressed: Condvar::new(),
        }));
        let threads = match names / NAMES_PER_THREAD {
            0 | 1 => 1,
            worthwhile => {
                std::thread::available_parallelism().map_or(1, usize::from).min(worthwhile)
            }
        };
        for _ in 1..threads {
            let check = check.clone();
            crate::platform::spawn_on_spare_core(move || {
                drop(check.work_until(|progress| progress.waiting.len() == 0))
            });
        }
        check
    }

    /// Returns at the first difference, or when all has been asked that isn't implied.
    pub fn finds_all_the_same(&self) -> bool {
        let progress = self.work_until(|it| it.differs || it.has_finished(Stage::Files));
        progress.is_some_and(|progress| progress.as_ref().is_some_and(|it| !it.differs))
    }

    /// Whether the scripts would get the same answers, as far as the graph can rest on those.
    pub fn finds_the_same_graph(&self) -> bool {
        self.work_until(|progress| progress.has_finished(Stage::Graph)).is_some()
    }

    /// `None` if the snapshot is of no use.
    pub fn finish(self) -> Option<Findings> {
        let mut progress = self.work_until(|progress| progress.has_finished(Stage::Implied))?;
        progress.take().map(|progress| progress.findings)
    }

    pub fn abandon(self) {
        drop(self.0.progress.lock().map(|mut progress| progress.take()));
    }

    /// Takes up batches, or waits for other threads to finish theirs. `None` if the check is over.
    fn work_until(
        &self,
        is_enough: fn(&Progress) -> bool,
    ) -> Option<MutexGuard<'_, Option<Progress>>> {
        let Shared { progress: lock, has_progressed, most_changes, .. } = &*self.0;
        let mut progress = lock.lock().ok()?;
        while !is_enough(progress.as_ref()?) {
            let Some(batch) = progress.as_mut()?.waiting.next() else {
                progress = has_progressed.wait(progress).ok()?;
                continue;
            };
            drop(progress);
            let answers = self.ask(&batch);
            progress = lock.lock().ok()?;
            progress.take_if(|it| {
                it.add(batch, answers).is_none() || it.findings.changes.len() > *most_changes
            });
            has_progressed.notify_all();
        }
        Some(progress)
    }

    fn ask(&self, batch: &Batch) -> Vec<Answer> {
        let Shared { disk, began, .. } = &*self.0;
        if batch.question == Question::Stat {
            let stats = disk.stat_each(&batch.directory, &mut batch.names());
            return stats.iter().map(|stat| Answer::of_stat(stat, *began)).collect();
        }
        let ask = |(name, known)| {
            batch.question.ask(&**disk, &path::join(&batch.directory, name), *began, Some(known))
        };
        batch.entries().map(ask).collect()
    }
}

impl Progress {
    fn has_finished(&self, last: Stage) -> bool {
        self.unfinished[..=last as usize].iter().all(|&count| count == 0)
    }

    /// `None` if the graph may be another, or any verdict wrong.
    fn add(&mut self, mut batch: Batch, answers: Vec<Answer>) -> Option<()> {
        self.unfinished[stage_of(&batch) as usize] -= 1;
        if !batch.answers.iter().zip(&answers).all(|(old, &new)| old.is_same_as(new)) {
            self.differs = true;
            for ((name, old), &new) in batch.entries().zip(&answers) {
                let kind = match batch.question {
                    Question::StatLink => continue,
                    Question::Stat if !old.has_outline_of(new) => ChangeKind::File,
                    Question::Stat if !old.is_same_as(new) && !new.is_directory() => {
                        ChangeKind::Edit
                    }
                    _ if old.has_outline_of(new) => continue,
                    _ => return None,
                };
                self.findings
                    .changes
                    .push(Change { path: path::join(&batch.directory, name), kind });
            }
        }
        // What no verdict rests on is left for the new run to ask, if it needs to.
        let is_stat = batch.question == Question::Stat;
        for (old, new) in batch.answers.iter_mut().zip(answers) {
            *old = if is_stat && new.is_directory() { new.without_details() } else { new };
        }
        if batch.question != Question::StatLink {
            self.findings.batches.push(Batch { is_implied: false, ..batch });
        }
        Some(())
    }
}
