//! Here-documents, whose bodies lie outside the expressions that hold them.
//!
//! Only the grammar can tell a `<<TAG` from the same characters in a string or a comment, yet it
//! cannot read on until the body is out of its way. So every likely `<<TAG` is taken for one, its
//! body is blanked, and the parse then confirms the guess. If it does not, the text is parsed
//! again; each round settles at least the first marker that was wrong.

use std::collections::BTreeMap;
use std::ops::Range;

use bstr::ByteSlice;
use foldhash::HashMap;
use pest::iterators::Pair;

use super::Rule;
use super::fault::Fault;
use crate::lang::error::{Result, Unwind};
use crate::lang::source::Place;

/// Keeps parsing linear even in a text that was written to mislead the guess.
const MAX_ROUNDS: usize = 32;

pub struct Heredoc {
    /// The quote around the tag; a bare tag counts as `"`.
    pub quote: u8,
    pub body: Vec<u8>,
}

struct Marker<'a> {
    tag: &'a [u8],
    quote: u8,
    indented: bool,
}

impl<'a> Marker<'a> {
    fn read(text: &'a [u8]) -> Option<Self> {
        let text = text.strip_prefix(b"<<")?;
        let (indented, text) = text.strip_prefix(b"~").map_or((false, text), |rest| (true, rest));
        let word = |text: &'a [u8]| {
            let length =
                text.iter().take_while(|b| b.is_ascii_alphanumeric() || **b == b'_').count();
            Some(&text[..length]).filter(|word| word.first().is_some_and(|b| !b.is_ascii_digit()))
        };
        let (quote, tag) = match text.trim_ascii_start() {
            [quote @ (b'"' | b'\'' | b'`'), rest @ ..] => {
                (*quote, &rest[..rest.find_byte(*quote)?])
            }
            [b'\\', rest @ ..] => (b'\'', word(rest)?),
            _ => (b'"', word(text)?),
        };
        Some(Self { tag, quote, indented })
    }
}

/// A body, and the line that ends it.
struct Extent {
    body: Range<usize>,
    end: usize,
}

pub struct Heredocs<'a> {
    text: &'a [u8],
    /// The offset of every `<<`.
    candidates: Vec<usize>,
    /// By the offset of their marker.
    extents: BTreeMap<usize, Extent>,
    /// Where lines start, by their text less its indentation.
    lines: HashMap<&'a [u8], Vec<usize>>,
    rounds: usize,
}

impl<'a> Heredocs<'a> {
    /// Outside code a marker is unlikely, and none is guessed.
    pub fn guess(text: &'a [u8], is_code: bool) -> Self {
        let candidates: Vec<usize> = text.find_iter("<<").collect();
        let guesses = if is_code { candidates.clone() } else { Vec::new() };
        let lines = if candidates.is_empty() { HashMap::default() } else { index_lines(text) };
        let mut heredocs = Self { text, candidates, extents: BTreeMap::new(), lines, rounds: 0 };
        heredocs.extents = heredocs.lay_out(guesses);
        heredocs
    }

    /// Finds the bodies of `markers`, passing over those that lie in one or have none.
    fn lay_out(&self, markers: Vec<usize>) -> BTreeMap<usize, Extent> {
        let mut extents = BTreeMap::new();
        let (mut line_end, mut next_body) = (0, 0);
        for offset in markers {
            if (line_end..next_body).contains(&offset) {
                continue;
            }
            if offset >= line_end {
                let newline = self.text[offset..].find_byte(b'\n');
                line_end = newline.map_or(self.text.len(), |length| offset + length + 1);
                next_body = line_end;
            }
            if let Some(extent) = self.extent(offset, next_body) {
                next_body = extent.end;
                extents.insert(offset, extent);
            }
        }
        extents
    }

    fn extent(&self, marker: usize, start: usize) -> Option<Extent> {
        let marker = Marker::read(&self.text[marker..])?;
        let starts = self.lines.get(marker.tag.trim_ascii_start())?;
        let later = &starts[starts.partition_point(|&line| line < start)..];
        let last = *later
            .iter()
            .find(|&&line| marker.indented || self.text[line..].starts_with(marker.tag))?;
        let length = self.text[last..].lines_with_terminator().next()?.len();
        Some(Extent { body: start..last, end: last + length })
    }

    pub fn blank(&self, text: &mut [u8]) {
        for extent in self.extents.values() {
            text[extent.body.start..extent.end].fill(b' ');
        }
    }

    /// Adopts the markers that the parse has found, and says whether it must be done again. Past
    /// a fault the parse says nothing, and the guess stands.
    pub fn correct(
        &mut self,
        root: &Pair<Rule>,
        fault: Option<&Fault>,
        place: &Place,
    ) -> Result<bool> {
        if self.candidates.is_empty() {
            return Ok(false);
        }
        let found =
            root.clone().into_inner().flatten().filter(|pair| pair.as_rule() == Rule::heredoc);
        let mut markers: Vec<usize> = found.map(|pair| pair.as_span().start()).collect();
        let confirmed = self.lay_out(markers.clone());
        let read = match fault.map(Fault::position) {
            // The end of the quote may have been blanked, for a marker that lies inside it.
            Some((quote, true)) => {
                self.extents.range(quote..).next().map_or(quote, |(marker, _)| marker + 1)
            }
            Some((offset, false)) => offset,
            None => usize::MAX,
        };
        let guessed = || self.extents.keys().take_while(|&&offset| offset < read);
        if guessed().eq(confirmed.keys()) {
            return Ok(false);
        }
        self.rounds += 1;
        if self.rounds > MAX_ROUNDS {
            let message = "Too many quotes hold text that looks like a here-document";
            return if fault.is_some() { Ok(false) } else { Err(Unwind::error(message).at(place)) };
        }
        markers.extend(self.candidates.iter().filter(|&&offset| offset >= read));
        self.extents = self.lay_out(markers);
        Ok(true)
    }

    /// The here-document whose marker is at `offset`, and where its body lies.
    pub fn read(&self, offset: usize) -> Option<(Heredoc, Range<usize>)> {
        let extent = self.extents.get(&offset)?;
        let marker = Marker::read(&self.text[offset..])?;
        let last_line = &self.text[extent.body.end..extent.end];
        let depth = last_line.iter().take_while(|byte| b" \t".contains(byte)).count();
        let indentation = if marker.indented { &last_line[..depth] } else { &[] };
        let lines = self.text[extent.body.clone()].lines_with_terminator();
        let body = bstr::concat(lines.map(|line| line.strip_prefix(indentation).unwrap_or(line)));
        Some((Heredoc { quote: marker.quote, body }, extent.body.clone()))
    }
}

fn index_lines(text: &[u8]) -> HashMap<&[u8], Vec<usize>> {
    let mut lines: HashMap<_, Vec<_>> = HashMap::default();
    let mut start = 0;
    for line in text.lines_with_terminator() {
        let content = line.strip_suffix(b"\n").unwrap_or(line);
        lines.entry(content.trim_ascii_start()).or_default().push(start);
        start += line.len();
    }
    lines
}
