//! The tables of `tr`.

use super::escape;
use crate::lang::error::{Result, Unwind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    Unmatched,
    Deleted,
    Becomes(u8),
}

#[derive(Clone, Debug)]
pub struct Transliteration {
    fates: Box<[Fate; 256]>,
    squeeze: bool,
}

impl Transliteration {
    /// Takes both lists as they are written, escapes and ranges included, and the flags' letters.
    pub fn new(search: &[u8], replacement: &[u8], flags: impl AsRef<[u8]>) -> Result<Self> {
        let [complement, delete, squeeze] = b"cds".map(|letter| flags.as_ref().contains(&letter));
        let mut search = expand(search).map_err(Unwind::error)?;
        let replacement = expand(replacement).map_err(Unwind::error)?;
        if complement {
            search = (0..=u8::MAX).filter(|byte| !search.contains(byte)).collect();
        }
        let mut fates = Box::new([Fate::Unmatched; 256]);
        // Backwards, because the first mention of a byte is the one that counts.
        for (index, &byte) in search.iter().enumerate().rev() {
            fates[usize::from(byte)] = match replacement.get(index) {
                Some(&substitute) => Fate::Becomes(substitute),
                None if delete => Fate::Deleted,
                None => Fate::Becomes(*replacement.last().unwrap_or(&byte)),
            };
        }
        Ok(Self { fates, squeeze })
    }

    /// Whether no subject is ever changed, as by `tr/a-z//`.
    pub fn only_counts(&self) -> bool {
        let keeps =
            |(byte, fate): (u8, &Fate)| [Fate::Unmatched, Fate::Becomes(byte)].contains(fate);
        !self.squeeze && (0..=u8::MAX).zip(self.fates.iter()).all(keeps)
    }

    /// The new text, and how many bytes matched.
    pub fn apply(&self, subject: &[u8]) -> (Vec<u8>, usize) {
        let mut text = Vec::with_capacity(subject.len());
        let mut count = 0;
        let mut run = None;
        for &byte in subject {
            let fate = self.fates[usize::from(byte)];
            count += usize::from(fate != Fate::Unmatched);
            match fate {
                Fate::Unmatched => {
                    text.push(byte);
                    run = None;
                }
                Fate::Becomes(substitute) if !(self.squeeze && run == Some(substitute)) => {
                    text.push(substitute);
                    run = Some(substitute);
                }
                Fate::Becomes(_) | Fate::Deleted => {}
            }
        }
        (text, count)
    }
}

fn expand(mut list: &[u8]) -> Result<Vec<u8>, String> {
    let member =
        |first: u8, rest: &mut &[u8]| if first == b'\\' { escape::byte(rest) } else { Ok(first) };
    let mut bytes = Vec::new();
    while let Some(&first) = list.split_off_first() {
        let low = member(first, &mut list)?;
        let mut high = low;
        if let [b'-', next, rest @ ..] = list {
            list = rest;
            high = member(*next, &mut list)?;
        }
        if high < low {
            let (low, high) = (low.escape_ascii(), high.escape_ascii());
            return Err(format!("Invalid range \"{low}-{high}\" in transliteration operator"));
        }
        bytes.extend(low..=high);
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check([search, replacement, flags]: [&str; 3], subject: &str, expected: &str, count: usize) {
        let table = Transliteration::new(search.as_bytes(), replacement.as_bytes(), flags).unwrap();
        assert_eq!(table.apply(subject.as_bytes()), (expected.into(), count));
    }

    #[test]
    fn lists_and_flags() {
        check(["a-c", "A-B", ""], "abcd", "ABBd", 3);
        check(["a-c", "A", "d"], "abcd", "Ad", 3);
        check(["a-z", "_", "cs"], "a, b", "a_b", 2);
        check([r"a\-\n", "123", ""], "a-b\n", "12b3", 3);
    }
}
