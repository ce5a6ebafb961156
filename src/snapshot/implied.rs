//! Finding the answers that follow from others, so that a run with nothing to do asks less.
//!
//! While a directory keeps its stamp, each of its names leads to the same inode or to none. So a
//! missing file is still missing, as a repository's sources are here. And a hard link, as `Link`
//! makes, is unchanged if the file is unchanged under its other name.

use foldhash::HashSet;

use super::answers::Batch;
use super::question::{Answer, Question};
use super::stamp_shows_changes;
use crate::graph::path;
use crate::platform::disk::Disk;

/// For fewer names than this, reading their directory is not worth its time.
const FEWEST_NAMES: usize = 16;

/// Moves such answers to batches of their own, and adds the stamps that they follow from.
pub fn set_apart(disk: &dyn Disk, began: i64, batches: Vec<Batch>) -> Vec<Batch> {
    let mut met = HashSet::default();
    met.reserve(batches.iter().map(|batch| batch.answers.len()).sum());
    let mut all = Vec::new();
    for batch in batches {
        let is_implied = |&answer: &Answer| {
            answer.is_absence()
                || (answer.is_steady() && !answer.is_directory() && !met.insert(answer.details))
        };
        let answers = if batch.question == Question::Stat { &batch.answers[..] } else { &[] };
        let are_implied: Vec<bool> = answers.iter().map(is_implied).collect();
        let is_worthwhile = are_implied.iter().filter(|&&it| it).count() >= FEWEST_NAMES;
        let Some(stamp) = is_worthwhile.then(|| stamp(disk, began, &batch.directory)).flatten()
        else {
            all.push(batch);
            continue;
        };
        let mut parts = [batch.like(), Batch { is_implied: true, ..batch.like() }];
        for ((name, answer), is_implied) in batch.entries().zip(are_implied) {
            parts[usize::from(is_implied)].push(name, answer);
        }
        all.extend(parts.into_iter().filter(|part| !part.answers.is_empty()));
        // The stamp serves only these batches, so it is asked in the way that isn't carried over.
        all.push_mut(Batch { question: Question::StatLink, ..batch.like() }).push(b".", stamp);
    }
    all
}

/// The stamp of a directory, if that has spoken for all its names since the run began.
fn stamp(disk: &dyn Disk, began: i64, directory: &[u8]) -> Option<Answer> {
    // A symbolic link can come to lead elsewhere while its own directory stays as it is.
    let mut entries = path::as_path(&disk.real_path(directory).ok()?).read_dir().ok()?;
    let is_plain =
        entries.all(|it| it.and_then(|it| it.file_type()).is_ok_and(|it| !it.is_symlink()));
    // FAT keeps coarse times, and leaves those of a directory alone.
    let stat = disk.stat(directory).ok().filter(|stat| !stat.stamp.has_coarse_times())?;
    let answer = Answer::of_stat(&Ok(stat), began);
    (is_plain && answer.is_steady() && stamp_shows_changes(disk, directory)).then_some(answer)
}
