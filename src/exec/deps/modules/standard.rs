//! `import std`. A standard library ships its modules as sources, which must be compiled with the
//! importer's own flags. The rule for that is added when an importer first needs it.
//!
//! GCC refuses two builds of `std` in one source. So a source that already has one through another
//! import, as a program has from its library, uses that.

use std::rc::Rc;

use smallvec::smallvec;

use super::answers::{Answer, Question};
use super::plan::ModuleFile;
use super::setup::Setup;
use super::{Context, Modules};
use crate::exec::Failure;
use crate::graph::{Rule, RuleId, path};
use crate::scan::modules::{Language, p1689};
use crate::store::Digest;

/// Holds a directory of objects for each compiler and set of flags.
const DIRECTORY: &str = ".cons/std";

pub fn is_standard(module: &[u8]) -> bool {
    matches!(module, b"std" | b"std.compat")
}

impl Modules {
    /// The rule that compiles `module`, if that is one of the standard library's. `key` is a hash
    /// of the importer's compiler and flags.
    pub(super) fn standard_module(
        &mut self,
        context: &mut Context,
        setup: &Rc<Setup>,
        key: Digest,
        module: &[u8],
        imports: &[ModuleFile],
    ) -> Result<Answer<RuleId>, Failure> {
        if !is_standard(module) || !setup.adds_flags || setup.dialect.language() != Language::Cxx {
            return Ok(Ok(None));
        }
        let inherited = imports.iter().find(|it| is_standard(&it.name)).and_then(|it| it.provider);
        let directory = match inherited {
            Some(rule) => context.workspace.graph.nodes.directory_of(context.object_of(rule)),
            None => context.workspace.lookup(format!("{DIRECTORY}/{key}").as_bytes()),
        };
        let object = context.workspace.graph.nodes.step(directory, &[module, b".o"].concat());
        let manifest = match self.answers.ask(context, setup, Question::Manifest, key)? {
            Ok(Some(manifest)) => manifest,
            Ok(None) => return Ok(Ok(None)),
            Err(scan) => return Ok(Err(scan)),
        };
        let (importer, workspace) = (inherited.unwrap_or(context.rule()), &mut *context.workspace);
        if workspace.graph.nodes.rule(object).is_none()
            && let Ok(manifest) = workspace.disk().real_path(&manifest)
            && let Ok(text) = workspace.disk().read(&manifest)
            && let Some(source) = p1689::source_in_manifest(&text, module)
            && let Ok(source) =
                workspace.disk().real_path(&path::seen_from(path::split(&manifest).0, &source))
        {
            let (targets, sources) = (smallvec![object], smallvec![workspace.lookup(&source)]);
            let rule = Rule { targets, sources, ..workspace.graph.rules[importer].clone() };
            let added = workspace.graph.add_rule(rule).ok().and(workspace.graph.nodes.rule(object));
            added.into_iter().for_each(|rule| self.providers.exclude(rule));
        }
        Ok(Ok(workspace.graph.nodes.rule(object)))
    }
}
