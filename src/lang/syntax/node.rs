//! The nodes of a syntax tree, tied to the bytes and the place that they were read from.

use std::ops::Range;

use super::heredoc::Heredoc;
use super::{Rule, Tree, fault};
use crate::lang::error::{Result, Unwind};
use crate::lang::source::Place;

/// A parsed text: a whole script, or the inside of one of its quotes.
pub(super) struct Document<'a> {
    pub text: &'a [u8],
    pub place: &'a Place,
    pub tree: &'a Tree,
}

impl Document<'_> {
    pub fn place_of(&self, span: Range<usize>) -> Place {
        let base = self.place.span.start;
        Place::new(&self.place.source, base + span.start..base + span.end)
    }
}

#[derive(Clone)]
pub struct Node<'a> {
    pub rule: Rule,
    index: usize,
    document: &'a Document<'a>,
}

impl<'a> Node<'a> {
    pub(super) fn new(index: usize, document: &'a Document<'a>) -> Self {
        Self { rule: document.tree.entries[index].rule, index, document }
    }

    /// The text of a name or an operator.
    pub fn text(&self) -> &'a str {
        &self.document.tree.shadow[self.range()]
    }

    /// The text of a quote, with the bytes that are not ASCII.
    pub fn bytes(&self) -> &'a [u8] {
        &self.document.text[self.range()]
    }

    fn range(&self) -> Range<usize> {
        let span = &self.document.tree.entries[self.index].span;
        span.start as usize..span.end as usize
    }

    pub fn place(&self) -> Place {
        self.document.place_of(self.range())
    }

    /// Whether `next` follows with no space between.
    pub fn touches(&self, next: &Self) -> bool {
        self.range().end == next.range().start
    }

    pub fn children(&self) -> Row<'a> {
        let children = self.document.tree.children(self.index);
        let mut rest: Vec<_> = children.map(|index| Self::new(index, self.document)).collect();
        rest.reverse();
        Row { rest, parent: self.clone() }
    }

    /// Feeds `write` the shape and the tokens of this node, but not its layout or comments.
    pub fn write_tokens(&self, mut write: impl FnMut(&[u8])) {
        let tree = self.document.tree;
        for index in self.index..tree.entries[self.index].after as usize {
            let (node, children) = (Self::new(index, self.document), tree.children(index).count());
            let is_spelt = match node.rule {
                // The tree does not tell `q` from `qq`, or `m` from `qr`.
                Rule::quote | Rule::pattern | Rule::delimited => true,
                _ => children == 0 && !node.text().starts_with(['(', '[', '{']),
            };
            write([node.rule as usize, children].map(usize::to_le_bytes).as_flattened());
            write(if is_spelt { node.bytes() } else { b"" });
        }
    }

    /// The here-document that this `<<TAG` stands for.
    pub fn heredoc(&self) -> Result<(&'a Heredoc, Place)> {
        let heredocs = &self.document.tree.heredocs;
        let found = heredocs.binary_search_by_key(&self.range().start, |(marker, ..)| *marker);
        let (_, heredoc, body) = found.map(|index| &heredocs[index]).map_err(|_| {
            let tag = self.text().trim_start_matches(['<', '~', ' ']).trim_matches(['"', '\'']);
            self.error(format!("Can't find string terminator \"{tag}\" anywhere before EOF"))
                .with_hint("a here-document ends at a line that holds its tag and nothing else")
        })?;
        Ok((heredoc, self.document.place_of(body.clone())))
    }

    pub fn error(&self, message: impl Into<String>) -> Unwind {
        Unwind::error(message.into()).at(&self.place())
    }

    /// A syntax error: `expected` should have stood where this node does.
    pub fn unexpected(&self, expected: &str) -> Unwind {
        fault::unexpected(self.document, self.range().start, expected)
    }
}

/// The children of a node, to be taken from left to right.
pub struct Row<'a> {
    /// In reverse.
    rest: Vec<Node<'a>>,
    parent: Node<'a>,
}

impl<'a> Row<'a> {
    /// The node that lies `distance` places ahead.
    pub fn ahead(&self, distance: usize) -> Option<&Node<'a>> {
        self.rest.iter().rev().nth(distance)
    }

    pub fn peek(&self) -> Option<&Node<'a>> {
        self.rest.last()
    }

    pub fn is_at(&self, rule: Rule) -> bool {
        self.peek().is_some_and(|node| node.rule == rule)
    }

    /// Whether these are the children of a `rule`.
    pub fn is_in(&self, rule: Rule) -> bool {
        self.parent.rule == rule
    }

    /// Takes the next node if it is a `rule`.
    pub fn accept(&mut self, rule: Rule) -> Option<Node<'a>> {
        self.rest.pop_if(|node| node.rule == rule)
    }

    /// Takes the next node, which the error calls `expected` if there is none.
    pub fn expect(&mut self, expected: &str) -> Result<Node<'a>> {
        self.next().ok_or_else(|| self.unexpected(expected))
    }

    /// A syntax error at the next node, or just past the last.
    pub fn unexpected(&self, expected: &str) -> Unwind {
        let closer = usize::from(self.is_in(Rule::arguments));
        let offset =
            self.peek().map_or(self.parent.range().end - closer, |node| node.range().start);
        fault::unexpected(self.parent.document, offset, expected)
    }
}

impl<'a> Iterator for Row<'a> {
    type Item = Node<'a>;

    fn next(&mut self) -> Option<Node<'a>> {
        self.rest.pop()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rest.len(), Some(self.rest.len()))
    }
}

impl ExactSizeIterator for Row<'_> {}
