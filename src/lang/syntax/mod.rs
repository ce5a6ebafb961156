//! Text into a syntax tree, by the grammar in `grammar/`.
//!
//! Parsing depends on nothing but the text. pest reads a *shadow* of it: an ASCII copy of the same
//! length, with the bodies of here-documents blanked. Offsets into the two therefore agree, and
//! the contents of strings are taken from the original bytes.

mod directive;
mod fault;
mod heredoc;
mod node;

use pest::Parser;

pub use node::{Node, Row};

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
const OTHER_BYTE: char = '\x7f';

/// Parses `text`, which lies at `place`, as the rule `start`, and lends the tree to `read`.
pub fn parse<T>(
    start: Rule,
    text: &[u8],
    place: &Place,
    read: impl FnOnce(Node) -> Result<T>,
) -> Result<T> {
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
        let document = Document { text, place, heredocs: &heredocs };
        return match fault {
            Some(fault) => {
                // The body of a here-document with no end has been read as code.
                let markers = root
                    .clone()
                    .into_inner()
                    .flatten()
                    .filter(|pair| pair.as_rule() == Rule::heredoc);
                for marker in markers {
                    Node::new(marker, &document).heredoc()?;
                }
                Err(fault.report(&root, &document))
            }
            None => read(Node::new(root, &document)),
        };
    }
}

fn shadow(text: &[u8], heredocs: &Heredocs) -> String {
    let mut bytes = text.to_vec();
    heredocs.blank(&mut bytes);
    bytes.iter().map(|&byte| if byte.is_ascii() { byte.into() } else { OTHER_BYTE }).collect()
}

pub fn nested_too_deeply() -> Unwind {
    let limit = super::limits::MAX_NESTING;
    Unwind::error(format!("Code is nested too deeply: the limit is {limit} levels"))
}
