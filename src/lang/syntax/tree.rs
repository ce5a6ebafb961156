//! A parsed text in a form that borrows nothing, so that it can be kept and lowered again.

use std::ops::Range;

use pest::Token;
use pest::iterators::Pair;

use super::Rule;
use super::heredoc::{Heredoc, Heredocs};
use super::node::{Document, Node};
use crate::lang::source::Place;

pub struct Tree {
    pub(super) shadow: String,
    /// Each node comes before its children.
    pub(super) entries: Vec<Entry>,
    /// By the offsets of their markers, in order, each with the place of its body.
    pub(super) heredocs: Vec<(usize, Heredoc, Range<usize>)>,
}

pub(super) struct Entry {
    pub rule: Rule,
    pub span: Range<u32>,
    /// The index of the first entry that is not inside this one.
    pub after: u32,
}

impl Tree {
    pub(super) fn new(root: Pair<Rule>, heredocs: &Heredocs) -> Self {
        let shadow = root.get_input().to_owned();
        let (mut entries, mut open, mut bodies) = (Vec::<Entry>::new(), Vec::new(), Vec::new());
        for token in root.tokens() {
            match token {
                Token::Start { rule, pos } => {
                    if rule == Rule::heredoc {
                        let found = heredocs.read(pos.pos());
                        bodies.extend(found.map(|(heredoc, body)| (pos.pos(), heredoc, body)));
                    }
                    open.push(entries.len());
                    entries.push(Entry { rule, span: pos.pos() as u32..0, after: 0 });
                }
                Token::End { pos, .. } => {
                    let after = entries.len() as u32;
                    if let Some(entry) = open.pop().map(|index| &mut entries[index]) {
                        (entry.span.end, entry.after) = (pos.pos() as u32, after);
                    }
                }
            }
        }
        Self { shadow, entries, heredocs: bodies }
    }

    /// Lends the root to `read`. `text` is what was parsed, and lies at `place` this time.
    pub fn read<T>(&self, text: &[u8], place: &Place, read: impl FnOnce(Node) -> T) -> T {
        read(Node::new(0, &Document { text, place, tree: self }))
    }

    pub(super) fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        let inside =
            move |index: usize| (index < self.entries[parent].after as usize).then_some(index);
        std::iter::successors(inside(parent + 1), move |&child| {
            inside(self.entries[child].after as usize)
        })
    }
}
