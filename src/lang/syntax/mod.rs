//! Text into a syntax tree, by the grammar in `grammar/`.
//!
//! Parsing depends on nothing but the text. pest reads a *shadow* of it: an ASCII copy of the same
//! length, with the bodies of here-documents blanked. Offsets into the two therefore agree, and
//! the contents of strings are taken from the original bytes.

mod directive;
mod fault;
mod heredoc;
mod node;
mod tree;

use std::rc::Rc;

use foldhash::HashMap;
use pest::Parser;

pub use node::{Node, Row};
pub use tree::Tree;

use super::error::{Result, Unwind};
use super::source::Place;
use heredoc::Heredocs;
use node::Document;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/script.pest"]
#[grammar = "../grammar/tokens.pest"]
#[grammar = "../grammar/template.pest"]
struct Grammar;

/// Stands in the shadow for every byte that is not ASCII.
const OTHER_BYTE: u8 = 0x7f;

/// How much text may have its trees kept. A loop of `eval`s could make any amount.
const CACHED_BYTES: usize = 2 << 20;

/// The trees of the texts parsed so far. Large sites read one script for hundreds of directories.
#[derive(Default)]
pub struct Cache {
    trees: HashMap<Rule, HashMap<Vec<u8>, Rc<Tree>>>,
    bytes: usize,
}

impl Cache {
    /// The tree of `text`, which lies at `place`, as the rule `start`.
    pub fn parse(&mut self, start: Rule, text: &[u8], place: &Place) -> Result<Rc<Tree>> {
        if let Some(tree) = self.trees.get(&start).and_then(|trees| trees.get(text)) {
            return Ok(Rc::clone(tree));
        }
        let tree = Rc::new(parse(start, text, place)?);
        // Only a parse gives a source its `# line` directives.
        let has_directives = place.source.directives.get().is_some_and(|all| !all.is_empty());
        if text.len() <= CACHED_BYTES && !(start == Rule::script && has_directives) {
            if self.bytes + text.len() > CACHED_BYTES {
                *self = Self::default();
            }
            self.bytes += text.len();
            self.trees.entry(start).or_default().insert(text.into(), Rc::clone(&tree));
        }
        Ok(tree)
    }
}

fn parse(start: Rule, text: &[u8], place: &Place) -> Result<Tree> {
    let mut heredocs = Heredocs::guess(text, start == Rule::script);
    loop {
        let shadow = shadow(text, &heredocs);
        // The grammar matches any text, so pest fails only when it runs short of stack.
        let root = Grammar::parse(start, &shadow).ok().and_then(|mut pairs| pairs.next());
        let root = root.ok_or_else(|| nested_too_deeply().at(place))?;
        let fault = fault::find(&root);
        if heredocs.correct(&root, fault.as_ref(), place)? {
            continue;
        }
        if start == Rule::script && place.span.start == 0 {
            place.source.directives.get_or_init(|| directive::find(&root, &place.source));
        }
        let tree = Tree::new(root.clone(), &heredocs);
        let Some(fault) = fault else { return Ok(tree) };
        let document = Document { text, place, tree: &tree };
        // The body of a here-document with no end has been read as code.
        let nodes = (0..tree.entries.len()).map(|index| Node::new(index, &document));
        for marker in nodes.filter(|node| node.rule == Rule::heredoc) {
            marker.heredoc()?;
        }
        return Err(fault.report(&root, &document));
    }
}

fn shadow(text: &[u8], heredocs: &Heredocs) -> String {
    let mut bytes = text.to_vec();
    heredocs.blank(&mut bytes);
    bytes.iter_mut().for_each(|byte| *byte = OTHER_BYTE.min(*byte));
    String::from_utf8(bytes).unwrap_or_default()
}

pub fn nested_too_deeply() -> Unwind {
    let limit = super::limits::MAX_NESTING;
    Unwind::error(format!("Code is nested too deeply: the limit is {limit} levels"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lang::source::Source;

    #[test]
    fn a_text_is_parsed_once_under_any_name() {
        let mut cache = Cache::default();
        let mut parse = |name: &str, text: &str| {
            let place = Place::new(&Source::new(name, text), 0..0);
            cache.parse(Rule::script, text.as_bytes(), &place).unwrap()
        };
        let first = parse("a/Conscript", "print 1");
        assert!(Rc::ptr_eq(&first, &parse("b/Conscript", "print 1")));
        assert!(!Rc::ptr_eq(&first, &parse("a/Conscript", "print 2")));
    }
}
