//! All that a run has been told by the file system, with one answer for each question and path.

use std::collections::BTreeMap;
use std::ffi::CStr;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::question::{Answer, Question};

/// A directory with more names is split, so that several threads can check it.
const BATCH_NAMES: usize = 512;

/// The answers to one question about some names in one directory.
pub struct Batch {
    pub question: Question,
    pub directory: Vec<u8>,
    /// Whether they must hold if the answers in the other batches do.
    pub is_implied: bool,
    /// Each name, ended by a zero byte.
    pub names: Vec<u8>,
    pub answers: Vec<Answer>,
}

impl Batch {
    /// A batch for the same question and directory, with no names yet.
    pub fn like(&self) -> Self {
        Self::new(self.question, self.directory.clone())
    }

    fn new(question: Question, directory: Vec<u8>) -> Self {
        Self { question, directory, is_implied: false, names: Vec::new(), answers: Vec::new() }
    }

    pub fn push(&mut self, name: &[u8], answer: Answer) {
        self.names.extend_from_slice(name);
        self.names.push(0);
        self.answers.push(answer);
    }

    pub fn names(&self) -> impl Iterator<Item = &CStr> {
        let names = self.names.split_inclusive(|&byte| byte == 0);
        names.map(|name| CStr::from_bytes_with_nul(name).unwrap_or_default())
    }

    pub fn entries(&self) -> impl Iterator<Item = (&[u8], Answer)> {
        self.names().map(CStr::to_bytes).zip(self.answers.iter().copied())
    }
}

#[derive(Default)]
pub struct Answers(BTreeMap<(Question, Vec<u8>), Directory>);

/// Most directories of a snapshot are only carried over, so one is indexed when it is added to.
#[derive(Default)]
pub struct Directory {
    batches: Vec<Batch>,
    index: IndexMap<SmallVec<[u8; 16]>, Answer, RandomState>,
}

impl Directory {
    pub fn add(&mut self, name: &[u8], answer: Answer) {
        let known = self.index.entry(name.into());
        known.and_modify(|known| *known = known.merge(answer)).or_insert(answer);
    }

    /// Replaces the answer for a file that the run has rewritten, unless someone else wrote it too.
    pub fn replace(&mut self, name: &[u8], answer: Answer) {
        if let Some(known) = self.index.get_mut(name).filter(|known| known.is_steady()) {
            *known = answer;
        }
    }
}

impl Answers {
    pub fn directory(&mut self, question: Question, path: &[u8]) -> &mut Directory {
        let directory = self.0.entry((question, path.into())).or_default();
        for batch in directory.batches.drain(..) {
            directory.index.extend(batch.entries().map(|(name, answer)| (name.into(), answer)));
        }
        directory
    }

    /// Adds what the check of the last snapshot was told.
    pub fn carry_over(&mut self, batch: Batch) {
        let directory = self.0.entry((batch.question, batch.directory.clone())).or_default();
        if directory.index.is_empty() {
            return directory.batches.push(batch);
        }
        batch.entries().for_each(|(name, answer)| directory.add(name, answer));
    }

    pub fn into_batches(self) -> Vec<Batch> {
        let mut all = Vec::new();
        for ((question, path), Directory { batches, index }) in self.0 {
            all.extend(batches);
            for entries in Vec::from_iter(index).chunks(BATCH_NAMES) {
                let batch = all.push_mut(Batch::new(question, path.clone()));
                entries.iter().for_each(|(name, answer)| batch.push(name, *answer));
            }
        }
        all
    }
}
