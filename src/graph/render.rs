//! The second half of `%`-expansion: filling a template with one rule's files.
//!
//! The result keeps the script's own text apart from names, so that each consumer can make sure
//! that a name stays one word.

use bstr::{BString, ByteSlice};

use super::nodes::NodeId;
use super::path;
use super::template::{Part, Portion, Selection, Template};
use crate::platform::conventions::NAME_SEPARATOR;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    /// What the script wrote: the shell may read it, and white space separates words.
    Text(Vec<u8>),
    /// A name or a `Literal`.
    Word(Vec<u8>),
}

#[derive(Debug, thiserror::Error)]
pub enum RenderError {
    #[error("the command names {what} {number}, but has only {count}")]
    NoSuchFile { what: &'static str, number: isize, count: usize },
    #[error("\"{0}\" is not defined.")]
    NoSuchFunction(BString),
    #[error("a function failed")]
    FunctionFailed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SearchFlags {
    Include,
    Library,
    Module,
}

/// What a template cannot know by itself.
pub trait RenderContext {
    /// The path where a command finds this file. Like the rest, it is in the native spelling.
    fn path(&mut self, file: NodeId) -> Vec<u8>;
    fn directory(&mut self, file: NodeId) -> Vec<u8>;
    fn absolute_path(&mut self, file: NodeId) -> Vec<u8>;
    fn absolute_source_path(&mut self, file: NodeId) -> Vec<u8>;
    fn search_flags(&mut self, which: SearchFlags) -> Vec<Piece>;
    /// Calls the function that the first word names.
    fn call(&mut self, words: Vec<Vec<u8>>, signed: bool) -> Result<Vec<u8>, RenderError>;
}

pub struct Renderer<'a> {
    pub targets: &'a [NodeId],
    pub sources: &'a [NodeId],
    pub context: &'a mut dyn RenderContext,
}

impl Renderer<'_> {
    pub fn line(&mut self, template: &Template) -> Result<Vec<Piece>, RenderError> {
        let numbered = self.numbered_sources(&template.parts);
        self.pieces(&template.parts, &numbered)
    }

    /// The arguments of one command. An element that is a list of files gives one for each.
    pub fn arguments(&mut self, templates: &[Template]) -> Result<Vec<Vec<u8>>, RenderError> {
        let numbered: Vec<usize> =
            templates.iter().flat_map(|template| self.numbered_sources(&template.parts)).collect();
        let mut arguments = Vec::new();
        for template in templates {
            let pieces = self.pieces(&template.parts, &numbered)?;
            match template.parts[..] {
                [Part::Files(..) | Part::IncludeFlags | Part::LibraryFlags | Part::ModuleFlags] => {
                    arguments.extend(words(&pieces));
                }
                _ => arguments.push(concatenate(&pieces)),
            }
        }
        Ok(arguments)
    }

    fn numbered_sources(&self, parts: &[Part]) -> Vec<usize> {
        let in_part = |part: &Part| match part {
            Part::Files(Selection::Source(index), _) => {
                Vec::from_iter(position(*index, self.sources.len()))
            }
            Part::Call { words, .. } => self.numbered_sources(words),
            _ => Vec::new(),
        };
        parts.iter().flat_map(in_part).collect()
    }

    fn pieces(&mut self, parts: &[Part], numbered: &[usize]) -> Result<Vec<Piece>, RenderError> {
        let mut pieces = Vec::new();
        for part in parts {
            match part {
                Part::Text(text) => pieces.push(Piece::Text(text.to_vec())),
                Part::Literal(text) => pieces.push(Piece::Word(text.to_vec())),
                Part::IncludeFlags => {
                    pieces.extend(self.context.search_flags(SearchFlags::Include))
                }
                Part::LibraryFlags => {
                    pieces.extend(self.context.search_flags(SearchFlags::Library))
                }
                Part::ModuleFlags => pieces.extend(self.context.search_flags(SearchFlags::Module)),
                Part::Files(selection, portion) => {
                    for (index, file) in self.select(*selection, numbered)?.into_iter().enumerate()
                    {
                        if index > 0 {
                            pieces.push(Piece::Text(b" ".to_vec()));
                        }
                        let name = self.portion(file, *portion);
                        push_name(&mut pieces, name);
                    }
                }
                Part::Call { words: inner, signed } => {
                    let inner = self.pieces(inner, numbered)?;
                    let result = self.context.call(words(&inner), *signed)?;
                    pieces.extend(recover_names(&result, &inner));
                }
            }
        }
        Ok(pieces)
    }

    fn select(&self, selection: Selection, numbered: &[usize]) -> Result<Vec<NodeId>, RenderError> {
        let one = |what, files: &[NodeId], index: isize| match position(index, files.len()) {
            Some(position) => Ok(vec![files[position]]),
            None => {
                let number = if index < 0 { index } else { index.saturating_add(1) };
                Err(RenderError::NoSuchFile { what, number, count: files.len() })
            }
        };
        let slice = |files: &[NodeId], first: isize, last: isize| {
            let from_end =
                |index: isize| if index < 0 { index + files.len() as isize } else { index };
            let range = from_end(first)..=from_end(last);
            let chosen = (0..).zip(files).filter(|(index, _)| range.contains(index));
            Ok(chosen.map(|(_, &file)| file).collect())
        };
        match selection {
            Selection::OtherSources => {
                let others = (0..self.sources.len()).filter(|index| !numbered.contains(index));
                Ok(others.map(|index| self.sources[index]).collect())
            }
            Selection::Source(index) => one("input", self.sources, index),
            Selection::Target(index) => one("target", self.targets, index),
            Selection::Sources(first, last) => slice(self.sources, first, last),
            Selection::Targets(first, last) => slice(self.targets, first, last),
        }
    }

    fn portion(&mut self, file: NodeId, portion: Option<Portion>) -> Vec<u8> {
        let whole = self.context.path(file);
        let name = path::split(&whole).1;
        match portion {
            None => whole,
            Some(Portion::Absolute) => self.context.absolute_path(file),
            Some(Portion::AbsoluteSource) => self.context.absolute_source_path(file),
            Some(Portion::Base) => path::split_suffix(&whole).0.to_vec(),
            Some(Portion::Directory) => self.context.directory(file),
            Some(Portion::File) => name.to_vec(),
            Some(Portion::Suffix) => path::split_suffix(name).1.to_vec(),
            Some(Portion::FileBase) => path::split_suffix(name).0.to_vec(),
        }
    }
}

fn position(index: isize, count: usize) -> Option<usize> {
    let position = if index < 0 { count.checked_add_signed(index)? } else { index as usize };
    (position < count).then_some(position)
}

/// Adds a file's name, which must not be taken for a flag or a response file where it starts an argument.
fn push_name(pieces: &mut Vec<Piece>, name: Vec<u8>) {
    let starts_argument = match pieces.last() {
        Some(Piece::Text(text)) => {
            let unquoted = text.trim_end_with(|c| c == '\'' || c == '"');
            unquoted.last().is_some_and(u8::is_ascii_whitespace)
        }
        Some(Piece::Word(_)) => false,
        None => true,
    };
    match name.first() {
        Some(b'-' | b'@') if starts_argument => {
            pieces.push(Piece::Word([b".", NAME_SEPARATOR.as_bytes(), &name[..]].concat()))
        }
        Some(_) => pieces.push(Piece::Word(name)),
        None => {}
    }
}

/// A function's result is text, except for the names that it was given and has handed back. It
/// may have changed their directories, suffixes or case, so each part of one counts too.
fn recover_names(result: &[u8], given: &[Piece]) -> Vec<Piece> {
    let mut names: Vec<&[u8]> = Vec::new();
    for piece in given {
        if let Piece::Word(name) = piece {
            names.extend(
                name.split(|byte| *byte == b'.' || path::is_separator(*byte)).chain([&name[..]]),
            );
        }
    }
    names.retain(|name| !name.trim().is_empty() && !super::quote::is_ordinary(name));
    names.sort_by_key(|name| std::cmp::Reverse(name.len()));
    let mut pieces = Vec::new();
    let (mut text, mut rest) = (Vec::new(), result);
    while let [byte, after @ ..] = rest {
        let start_like =
            |name: &&[u8]| rest.get(..name.len()).filter(|start| start.eq_ignore_ascii_case(name));
        if let Some(name) = names.iter().find_map(start_like) {
            pieces.push(Piece::Text(std::mem::take(&mut text)));
            pieces.push(Piece::Word(name.to_vec()));
            rest = &rest[name.len()..];
        } else {
            text.push(*byte);
            rest = rest.strip_prefix(b"%%").unwrap_or(after);
        }
    }
    pieces.push(Piece::Text(text));
    pieces
}

/// Splits at the white space in text, and nowhere else.
pub fn words(pieces: &[Piece]) -> Vec<Vec<u8>> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    for piece in pieces {
        match piece {
            Piece::Word(name) => word.get_or_insert_default().extend_from_slice(name),
            Piece::Text(text) => {
                for &byte in text {
                    if byte.is_ascii_whitespace() {
                        words.extend(word.take());
                    } else {
                        word.get_or_insert_default().push(byte);
                    }
                }
            }
        }
    }
    words.extend(word);
    words
}

pub fn concatenate(pieces: &[Piece]) -> Vec<u8> {
    bstr::concat(pieces.iter().map(|(Piece::Text(bytes) | Piece::Word(bytes))| bytes))
}

/// Puts the name `new` wherever the script's text has the whole word `old`.
pub fn replace_word(pieces: &[Piece], old: &[u8], new: &[u8]) -> Vec<Piece> {
    let is_boundary = |byte: Option<&u8>| byte.is_none_or(|byte| b" \t;&|()`\"',@".contains(byte));
    let mut replaced = Vec::new();
    for piece in pieces {
        let Piece::Text(text) = piece else {
            replaced.push(piece.clone());
            continue;
        };
        let mut start = 0;
        for found in text.find_iter(old) {
            if is_boundary(text[..found].last()) && is_boundary(text.get(found + old.len())) {
                replaced
                    .extend([Piece::Text(text[start..found].to_vec()), Piece::Word(new.to_vec())]);
                start = found + old.len();
            }
        }
        replaced.push(Piece::Text(text[start..].to_vec()));
    }
    replaced
}
