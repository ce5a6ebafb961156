//! Asking a snapshot's questions again, and telling what has changed.

use std::sync::{Arc, Mutex, mpsc};

use super::answers::Batch;
use super::question::{Answer, Question};
use crate::accesses::{Change, ChangeKind};
use crate::graph::path;
use crate::platform::disk::Disk;

/// With less to do than this, a thread costs more than it saves.
const NAMES_PER_THREAD: usize = 800;

#[derive(Clone)]
pub struct Check {
    pub disk: Arc<dyn Disk>,
    /// The file clock when the run began.
    pub began: i64,
    /// It gives up when more files than this have changed; if `None`, at any difference.
    pub most_changes: Option<usize>,
}

#[derive(Default)]
pub struct Findings {
    /// The batches, with the answers of today.
    pub batches: Vec<Batch>,
    pub changes: Vec<Change>,
    /// Whether anything differs, even if no verdict could rest on it.
    pub differs: bool,
}

/// What the threads share. There is none once one of them has given up.
type Progress = Mutex<Option<(std::vec::IntoIter<Batch>, Findings)>>;

impl Check {
    /// Adds to `findings`, using all cores. `None` if the snapshot is of no use.
    pub fn run(&self, batches: Vec<Batch>, findings: Findings) -> Option<Findings> {
        let names: usize = batches.iter().map(|batch| batch.answers.len()).sum();
        let threads = match names / NAMES_PER_THREAD {
            0 | 1 => 1,
            worthwhile => {
                std::thread::available_parallelism().map_or(1, usize::from).min(worthwhile)
            }
        };
        let progress = Arc::new(Progress::new(Some((batches.into_iter(), findings))));
        let (running, ended) = mpsc::channel::<()>();
        for _ in 1..threads {
            let (check, progress, running) = (self.clone(), progress.clone(), running.clone());
            crate::platform::spawn_on_spare_core(move || {
                while check.do_next_batch(&progress).is_some() {}
                drop(running);
            });
        }
        drop(running);
        while self.do_next_batch(&progress).is_some() {}
        // This returns once every sender is gone.
        let _ = ended.recv();
        progress.lock().ok()?.take().map(|(_, findings)| findings)
    }

    fn do_next_batch(&self, progress: &Progress) -> Option<()> {
        let batch = progress.lock().ok()?.as_mut()?.0.next()?;
        let answers = self.ask(&batch);
        let mut progress = progress.lock().ok()?;
        let findings = &mut progress.as_mut()?.1;
        let is_of_use = findings.add(batch, answers).is_some()
            && self.most_changes.map_or(!findings.differs, |most| findings.changes.len() <= most);
        progress.take_if(|_| !is_of_use);
        Some(())
    }

    fn ask(&self, batch: &Batch) -> Vec<Answer> {
        if batch.question == Question::Stat {
            let stats = self.disk.stat_each(&batch.directory, &mut batch.names());
            return stats.iter().map(|stat| Answer::of_stat(stat, self.began)).collect();
        }
        let ask = |(name, known)| {
            let path = path::join(&batch.directory, name);
            batch.question.ask(&*self.disk, &path, self.began, Some(known))
        };
        batch.entries().map(ask).collect()
    }
}

impl Findings {
    /// `None` if the graph may be another, or any verdict wrong.
    fn add(&mut self, batch: Batch, mut answers: Vec<Answer>) -> Option<()> {
        let is_same = |old: Answer, new| old.has_outline_of(new) && old.has_details_of(new);
        if !batch.answers.iter().zip(&answers).all(|(&old, &new)| is_same(old, new)) {
            self.differs = true;
            for ((name, old), &new) in batch.entries().zip(&answers) {
                let kind = match batch.question {
                    Question::StatLink => continue,
                    Question::Stat if !old.has_outline_of(new) => ChangeKind::File,
                    Question::Stat if !is_same(old, new) && !new.is_directory() => ChangeKind::Edit,
                    _ if old.has_outline_of(new) => continue,
                    _ => return None,
                };
                self.changes.push(Change { path: path::join(&batch.directory, name), kind });
            }
        }
        // What no verdict rests on is left for the new run to ask, if it needs to.
        if batch.question == Question::Stat {
            let directories = answers.iter_mut().filter(|answer| answer.is_directory());
            directories.for_each(|answer| *answer = answer.without_details());
        }
        if batch.question != Question::StatLink {
            self.batches.push(Batch { answers, ..batch });
        }
        Some(())
    }
}
