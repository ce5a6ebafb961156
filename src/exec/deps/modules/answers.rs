//! Asking the compiler, where the text of a source leaves its modules in doubt.
//!
//! A scan job carries the question. The record keeps the answer with a hash of all that decided
//! it, so it is asked again only after a change.

use std::rc::Rc;

use foldhash::HashSet;

use super::setup::Setup;
use super::{Context, Modules};
use crate::exec::deps::{CommandInfo, Input};
use crate::exec::workspace::Workspace;
use crate::exec::{Failure, Mode};
use crate::graph::{NodeId, path};
use crate::scan::ShellLine;
use crate::scan::modules::{Declarations, ModuleCompiler, cxx, fortran, p1689};
use crate::store::Digest;
use crate::store::record::NoteKind;

/// An answer that is known, or else the scan that will give it.
pub type Answer<T> = Result<Option<T>, Rc<ModuleScan>>;

#[derive(Default)]
pub struct Answers {
    /// The questions that the compiler failed to answer in this run.
    failed: HashSet<(NodeId, Question)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Question {
    /// What the source defines and imports.
    Declarations,
    /// Where the standard library lists the sources of its modules.
    Manifest,
}

pub struct ModuleScan {
    question: Question,
    /// The file that the answer is noted for, and the hash that it is noted with.
    owner: NodeId,
    key: Digest,
    setup: Rc<Setup>,
    scratch: tempfile::TempDir,
}

impl Question {
    fn note_kind(self) -> NoteKind {
        match self {
            Self::Declarations => NoteKind::ANSWER,
            Self::Manifest => NoteKind::MANIFEST,
        }
    }
}

impl Answers {
    /// What the compiler finds in the task's source. `None` if it can't be asked, or failed.
    pub fn declarations(
        &self,
        context: &mut Context,
        setup: &Rc<Setup>,
        key: Digest,
    ) -> Result<Answer<Declarations>, Failure> {
        if context.workspace.graph.rules[context.rule()].sources.len() > 1 {
            return Ok(Ok(None));
        }
        let answer = self.ask(context, setup, Question::Declarations, key)?;
        Ok(answer.map(|bytes| Declarations::from_bytes(&bytes?)))
    }

    pub fn ask(
        &self,
        context: &mut Context,
        setup: &Rc<Setup>,
        question: Question,
        key: Digest,
    ) -> Result<Answer<Vec<u8>>, Failure> {
        let (owner, workspace) = (context.object_of(context.rule()), &*context.workspace);
        let noted = workspace.records().find_map(|record| {
            record
                .note(record.find(workspace.path(owner))?, question.note_kind())?
                .strip_prefix(&key.0)
        });
        if noted.is_some()
            || workspace.options.mode != Mode::Build
            || self.failed.contains(&(owner, question))
        {
            return Ok(Ok(noted.map(<[u8]>::to_vec)));
        }
        let scratch =
            tempfile::tempdir().map_err(Failure::file("create", b"a temporary directory"))?;
        Ok(Err(Rc::new(ModuleScan { question, owner, key, setup: setup.clone(), scratch })))
    }
}

/// A hash of the command and of these inputs.
pub fn key_of<'i>(
    workspace: &mut Workspace,
    info: &CommandInfo,
    inputs: impl Iterator<Item = &'i Input>,
) -> Result<Digest, Failure> {
    let mut bytes = info.settings_digest.0.to_vec();
    for input in inputs {
        bytes.extend(workspace.content(input.node)?.named_digest.0);
    }
    Ok(Digest::fast(&bytes))
}

impl ModuleScan {
    fn file(&self, name: &[u8]) -> Vec<u8> {
        path::join(path::as_bytes(self.scratch.path()), name)
    }

    /// The shell line that asks the question, if `line` is the one that compiles.
    pub fn shell_line(&self, line: &ShellLine) -> Option<Vec<u8>> {
        let commands: Vec<_> = line.commands.iter().collect();
        let compiler = ModuleCompiler::find(&commands, Some(self.setup.dialect.language()))?;
        let (dialect, answer) = (self.setup.dialect, self.file(b"answer"));
        Some(match self.question {
            Question::Declarations => compiler.scan_line(dialect, &answer),
            Question::Manifest => compiler.manifest_line(&answer),
        })
    }
}

impl Modules {
    /// Takes in what a scan job wrote.
    pub fn finish_scan(&mut self, workspace: &mut Workspace, scan: &ModuleScan) {
        let Ok(text) = workspace.disk().read(&scan.file(b"answer")) else {
            self.answers.failed.insert((scan.owner, scan.question));
            return;
        };
        let answer = match (scan.question, scan.setup.syntax) {
            (Question::Manifest, _) => text.trim_ascii().to_vec(),
            (Question::Declarations, Some(syntax)) => fortran::scan(&text, syntax).to_bytes(),
            (Question::Declarations, None) => {
                p1689::parse(&text).unwrap_or_else(|| cxx::scan(&text)).to_bytes()
            }
        };
        let (name, note) = (workspace.name(scan.owner), [&scan.key.0, &answer[..]].concat());
        workspace.record_mut().put_note(name, scan.question.note_kind(), &note);
    }
}
