//! Perl's patterns, and `tr`.
//!
//! A pattern is parsed into a tree, compiled into a program and run by a backtracking matcher.
//! The regex crates would not do: they capture differently from Perl when a repeated group can
//! match nothing, as in `(.*)*`, and fancy-regex's backtracking limit does not bound its time.

mod class;
pub(super) mod escape;
mod matcher;
mod parse;
mod program;
mod transliteration;
mod tree;

use std::ops::Range;
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;

use matcher::{Exhausted, Groups, Matcher};
use program::Program;
pub use transliteration::Transliteration;

use super::error::Unwind;
use super::value::Text;

/// The flags that change what a pattern means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    pub multiline: bool,
    pub single_line: bool,
    pub ignore_case: bool,
    pub extended: bool,
}

impl Flags {
    /// Picks `m`, `s`, `i` and `x` out of the letters after a pattern.
    pub fn from_letters(letters: impl AsRef<[u8]>) -> Self {
        let [multiline, single_line, ignore_case, extended] =
            b"msix".map(|letter| letters.as_ref().contains(&letter));
        Self { multiline, single_line, ignore_case, extended }
    }

    fn letters(self) -> impl Iterator<Item = u8> {
        let set = [self.multiline, self.single_line, self.ignore_case, self.extended];
        b"msix".iter().zip(set).filter_map(|(&letter, is_set)| is_set.then_some(letter))
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{problem} in regex m/{}/", pattern.as_bstr())]
pub struct PatternError {
    problem: String,
    pattern: Vec<u8>,
}

impl From<PatternError> for Unwind {
    fn from(error: PatternError) -> Self {
        let unwind = Self::error(error.to_string());
        match error.pattern[..] {
            [b'*', .., b'*'] => unwind.with_hint("a comment starts with `#`"),
            _ => unwind,
        }
    }
}

/// A compiled pattern. It may be shared between threads.
#[derive(Clone, Debug)]
pub struct Pattern {
    source: Vec<u8>,
    flags: Flags,
    names: Vec<(String, usize)>,
    starts_at_position: bool,
    program: Program,
}

/// Where a match and its groups lie in the subject. Group 0 is the whole match.
#[derive(Clone, Debug)]
pub struct Captures(Groups);

impl Captures {
    pub fn whole(&self) -> Range<usize> {
        self.group(0).unwrap_or_default()
    }

    pub fn group(&self, number: usize) -> Option<Range<usize>> {
        self.0.get(number)?.clone()
    }

    /// Groups 1 and up.
    pub fn groups(&self) -> &[Option<Range<usize>>] {
        self.0.get(1..).unwrap_or_default()
    }
}

impl Pattern {
    pub fn new(source: &[u8]) -> Result<Self, PatternError> {
        Self::with_flags(source, Flags::default())
    }

    pub fn with_flags(source: &[u8], flags: Flags) -> Result<Self, PatternError> {
        let error = |problem| PatternError { problem, pattern: source.to_vec() };
        let parse::Parsed { tree, groups, names } = parse::parse(source, flags).map_err(error)?;
        Ok(Self {
            source: source.to_vec(),
            flags,
            names,
            starts_at_position: tree.starts_at_position(),
            program: Program::new(&tree, groups),
        })
    }

    pub fn source(&self) -> &[u8] {
        &self.source
    }

    pub fn flags(&self) -> Flags {
        self.flags
    }

    /// Whether every match must begin at a `\G`.
    pub fn starts_at_position(&self) -> bool {
        self.starts_at_position
    }

    /// The named groups, each with its number. A name may occur more than once.
    pub fn names(&self) -> &[(String, usize)] {
        &self.names
    }

    /// What a `qr` object interpolates as.
    pub fn to_bytes(&self) -> Vec<u8> {
        let letters: Vec<u8> = self.flags.letters().collect();
        // A comment on the last line would swallow the parenthesis.
        let last_line = self.source.rsplit_str("\n").next().unwrap_or_default();
        let in_comment = self.flags.extended && last_line.contains(&b'#');
        let close = if in_comment { "\n)" } else { ")" };
        bstr::concat([b"(?^".as_slice(), &letters, b":", &self.source, close.as_bytes()])
    }

    /// Whether the pattern matches anywhere. Past the backtracking limit it does not.
    pub fn is_match(&self, subject: &[u8]) -> bool {
        self.search(subject, 0, false).is_ok_and(|found| found.is_some())
    }

    /// The first match at or after `start`, which is also where `\G` matches.
    ///
    /// With `must_advance`, a match may not be empty at `start`. That is how `/g` goes on after
    /// an empty match.
    pub fn search(
        &self,
        subject: &[u8],
        start: usize,
        must_advance: bool,
    ) -> Result<Option<Captures>, PatternError> {
        if start > subject.len() {
            return Ok(None);
        }
        if let Some((set, most @ 1..)) = self.program.lone_run() {
            let first = subject[start..].iter().position(|&byte| set.contains(byte));
            return Ok(first.map(|skipped| start + skipped).map(|start| {
                let run =
                    subject[start..].iter().take(most).take_while(|&&byte| set.contains(byte));
                Captures(vec![Some(start..start + run.count())])
            }));
        }
        match Matcher::new(&self.program, subject, start).search(start + usize::from(must_advance))
        {
            Ok(groups) => Ok(groups.map(Captures)),
            Err(Exhausted) => Err(PatternError {
                problem: "Too much backtracking".to_owned(),
                pattern: self.source.clone(),
            }),
        }
    }
}

fn unsupported(construct: &str) -> String {
    format!("{construct} is not supported")
}

/// Patterns by their source, so that one built at run time is compiled only once.
#[derive(Default)]
pub struct Cache(HashMap<(Text, Flags), Rc<Pattern>>);

impl Cache {
    const CAPACITY: usize = 2048;

    pub fn compile(&mut self, source: &Text, flags: Flags) -> Result<Rc<Pattern>, PatternError> {
        let key = (source.clone(), flags);
        if let Some(pattern) = self.0.get(&key) {
            return Ok(Rc::clone(pattern));
        }
        if self.0.len() == Self::CAPACITY {
            self.0.clear();
        }
        let pattern = Rc::new(Pattern::with_flags(source, flags)?);
        self.0.insert(key, Rc::clone(&pattern));
        Ok(pattern)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each case is a pattern, a subject, and what matches or a part of the error.
    fn check(cases: &[(&str, &[u8], &str)]) {
        for (source, subject, expected) in cases {
            let found = Pattern::new(source.as_bytes())
                .and_then(|pattern| pattern.search(subject, 0, false));
            match found {
                Ok(Some(found)) => assert_eq!(
                    subject[found.whole()].escape_ascii().to_string(),
                    *expected,
                    "{source}"
                ),
                Ok(None) => assert_eq!("no match", *expected, "{source}"),
                Err(error) => assert!(error.to_string().starts_with(expected), "{error}"),
            }
        }
    }

    #[test]
    fn loose_syntax_means_what_it_does_in_perl() {
        check(&[
            (r"[][^.-]+", b"x]-[.^y", "]-[.^"),
            (r"[\w-.]+", b"a-b.c d", "a-b.c"),
            (r"[&&~~]+", b"a&&~~b", "&&~~"),
            (r"\<a\ {}x{,2}", b"<a {}xxx", "<a {}xx"),
            (r"(?x) a + \  b # comment", b"aa b", "aa b"),
            (r"a(?i)b|c", b"C", "C"),
            (r"^*a\b+", b"a", "a"),
            (r"a{2,1}|b", b"aab", "b"),
        ]);
    }

    #[test]
    fn anchors_allow_for_a_final_newline() {
        check(&[
            (r"a$", b"a\n", "a"),
            (r"a\z", b"a\n", "no match"),
            (r"(?m)\n^", b"a\n", "no match"),
        ]);
    }

    #[test]
    fn nested_repetition_is_not_exponential() {
        check(&[
            (r"^(\w+\s*)+!", &[b'a'; 200], "no match"),
            (r"(a|aa)*b", &[b'a'; 2000], "no match"),
        ]);
    }

    #[test]
    fn a_long_subject_may_be_crossed_but_not_crossed_again_and_again() {
        let subject = [&b"key"[..], &vec![b'a'; 3_000_000], b"end"].concat();
        check(&[
            (r"(a*)*b", &subject, "Too much backtracking"),
            (r"(?=.*key)k", &subject, "k"),
            (r"(?=.*?end)k", &subject, "k"),
            (r"a(?:b|e)n", &subject, "aen"),
        ]);
    }

    #[test]
    fn subjects_are_bytes() {
        check(&[
            (r"\xe9.", b"caf\xe9\xff", r"\xe9\xff"),
            (r"(?i)\xe9", b"\xc9", "no match"),
            (r"\w+\b(?=\W)", b"caf\xe9", "caf"),
            (r"(?<=\xe9)(.)\1", b"aa\xe9\xc3\xc3", r"\xc3\xc3"),
            (r"(?i)(?<word>a)\k<word>", b"aA", "aA"),
        ]);
    }

    #[test]
    fn errors_name_the_construct() {
        check(&[
            ("(a", b"", "Unmatched ("),
            ("a**", b"", "Nested quantifiers"),
            (r"\2(a)", b"", "Reference to nonexistent group"),
            (r"\p{L}", b"", "A Unicode property"),
            ("(?{ 1 })", b"", "Embedded code"),
            ("(a(?1))", b"", "Recursion"),
            ("(?(1)a|b)", b"", "A conditional"),
            (r"^(a|a?)+\1(?!b)c", &[b'a'; 60], "Too much backtracking"),
        ]);
    }
}
