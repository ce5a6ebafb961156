//! Notes: small facts about a name that are costly to work out again, such as a source's modules.
//!
//! The record doesn't read them. A note that could go out of date starts with a hash of what it
//! was worked out from.

use foldhash::HashMap;

use super::Record;
use crate::store::NameId;

/// The numbers are part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NoteKind(pub(super) u8);

impl NoteKind {
    /// For an object: the module files that its command wrote.
    pub const OUTPUTS: Self = Self(0);
    /// For an object: the modules that the compiler found in its source.
    pub const ANSWER: Self = Self(1);
    /// For an object: where its compiler's standard library lists its modules.
    pub const MANIFEST: Self = Self(2);
    /// For a product that holds the times of its inputs: a hash of those.
    pub const TIMES: Self = Self(3);

    /// For a source: the modules in its text, when read in the syntax of this number.
    pub fn declarations(syntax: u8) -> Self {
        Self(16 + syntax)
    }
}

pub type Notes = HashMap<(NameId, NoteKind), Box<[u8]>>;

impl Record {
    pub fn note(&self, name: NameId, kind: NoteKind) -> Option<&[u8]> {
        self.notes.get(&(name, kind)).map(|note| &note[..])
    }

    /// In no order.
    pub fn notes(&self, kind: NoteKind) -> impl Iterator<Item = &[u8]> {
        self.notes.iter().filter(move |((_, it), _)| *it == kind).map(|(_, note)| &note[..])
    }

    pub fn put_note(&mut self, name: NameId, kind: NoteKind, note: &[u8]) {
        if self.note(name, kind).unwrap_or_default() != note {
            self.log_note(name, kind, note);
            self.set_note(name, kind, note);
        }
    }

    pub(super) fn set_note(&mut self, name: NameId, kind: NoteKind, note: &[u8]) {
        self.superseded += usize::from(self.notes.insert((name, kind), note.into()).is_some());
    }

    /// Copies the notes of the names that `keep` accepts.
    pub(super) fn carry_notes(&self, fresh: &mut Self, keep: impl Fn(NameId) -> bool) {
        for (&(name, kind), note) in self.notes.iter().filter(|((name, _), _)| keep(*name)) {
            let name = fresh.intern(self.name(name));
            fresh.put_note(name, kind, note);
        }
    }
}
