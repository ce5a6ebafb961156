//! What one rule's sources, with the files that they include, say about modules.
//!
//! The record keeps what each file declares, so a file is read only when it has changed.

use std::rc::Rc;

use bstr::BString;
use foldhash::HashMap;

use super::setup::Setup;
use super::{Context, record_only};
use crate::exec::Failure;
use crate::exec::deps::Input;
use crate::exec::tasks::{Halt, Need, Status};
use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, PRECOMPILED_SUFFIX, Role, RuleId, path};
use crate::scan::modules::fortran::{self, Syntax};
use crate::scan::modules::{Declarations, Language, cxx, push_new};
use crate::store::Digest;
use crate::store::record::NoteKind;

#[derive(Default)]
pub struct Unit {
    pub declarations: Declarations,
    /// The files that Fortran's includes name, each with the file that names it.
    includes: Vec<(NodeId, NodeId)>,
    /// The sources and the includes that can't be read until a command has made them.
    pub unready_sources: Vec<NodeId>,
    pub unready_includes: Vec<NodeId>,
}

impl Unit {
    pub fn has_modules(&self) -> bool {
        self.declarations.has_modules()
    }

    /// The modules that other rules must provide.
    pub fn imports(&self) -> impl Iterator<Item = &BString> {
        self.declarations.imports.iter().filter(|name| !self.declarations.provides.contains(name))
    }

    fn add(&mut self, file: &Declarations) {
        let all = &mut self.declarations;
        file.provides.iter().for_each(|name| push_new(&mut all.provides, name));
        file.imports.iter().for_each(|name| push_new(&mut all.imports, name));
        all.macros.extend_from_slice(&file.macros);
        all.is_uncertain |= file.is_uncertain;
        all.has_conditional_include |= file.has_conditional_include;
        all.is_incomplete |= file.is_incomplete;
        all.imports_header_unit |= file.imports_header_unit;
    }

    /// Notes where a Fortran module's name is that of a macro.
    fn check_names(&mut self, setup: &Setup) {
        let all = &mut self.declarations;
        all.macros.extend(setup.compiler.macros());
        all.is_incomplete |= all.provides.iter().any(|name| all.macros.contains(name));
        all.is_uncertain |=
            all.is_incomplete || all.imports.iter().any(|it| all.macros.contains(it));
    }
}

/// The declarations of each file that has been read, by where it is and how it was read.
#[derive(Default)]
pub struct ScannedFiles(HashMap<(NodeId, Option<Syntax>), Rc<Declarations>>);

/// Whether a file is there or will be. This links nothing, since its rule may not be asked for.
pub fn exists(workspace: &mut Workspace, file: NodeId) -> bool {
    workspace.graph.is_derivable(file)
        || workspace.graph.is_side_effect(file)
        || workspace.find_original(file).is_some()
}

/// Whether no command has yet to write `file`.
pub fn is_ready(context: &mut Context, file: NodeId) -> bool {
    let graph = &mut *context.workspace.graph;
    let source = graph.source_of(file);
    let made = [file, source].into_iter().find(|&it| graph.nodes.rule(it).is_some());
    let awaited = made.or(graph.is_side_effect(file).then_some(file));
    awaited.is_none_or(|it| matches!(context.tasks.status(it), Status::Current | Status::Built))
}

impl ScannedFiles {
    /// Reads the task's own rule, and adds its Fortran includes to `inputs`.
    pub fn read_own(
        &mut self,
        context: &mut Context,
        setup: &Setup,
        inputs: &mut Vec<Input>,
    ) -> Result<Unit, Halt> {
        context.tasks.expect_side_effects(context.workspace, context.task);
        let rule = context.rule();
        let mut unit = self.read(context, rule, setup)?;
        let ignored = context.workspace.ignored_inputs(rule);
        for (file, via) in std::mem::take(&mut unit.includes) {
            if context.require(file, Need::Optional)?
                && !ignored.contains(&file)
                && !context.workspace.graph.is_ignored(file)
                && inputs.iter().all(|input| input.node != file)
            {
                inputs.push(record_only(file, Some(via)));
            }
        }
        context.tasks.ensure_ready(context.task)?;
        for header in inputs.iter().filter(|input| setup.syntax.is_none() && input.via.is_some()) {
            if !context.workspace.graph.nodes.name(header.node).ends_with(PRECOMPILED_SUFFIX) {
                let found = self.declarations(context.workspace, header.node, None)?;
                unit.add(&found);
                // The `#include` may lie under a condition.
                unit.declarations.is_uncertain |= found.has_modules();
            }
        }
        Ok(unit)
    }

    /// Reads as much of any rule as is ready, and requires nothing.
    pub fn read(
        &mut self,
        context: &mut Context,
        rule: RuleId,
        setup: &Setup,
    ) -> Result<Unit, Failure> {
        let mut unit = Unit::default();
        let is_object = context.workspace.recipe_of(rule).role == Role::Compile;
        for source in context.workspace.graph.rules[rule].sources.clone() {
            let suffix = path::split_suffix(context.workspace.graph.nodes.name(source)).1;
            if !is_object && Language::of_suffix(suffix) != Some(setup.dialect.language()) {
                continue;
            }
            if is_ready(context, source) {
                let found = self.declarations(context.workspace, source, setup.syntax)?;
                self.add_with_includes(context, setup, source, found, &mut unit)?;
            } else {
                unit.unready_sources.push(source);
            }
        }
        if setup.syntax.is_some() {
            unit.check_names(setup);
        }
        unit.declarations.is_uncertain &= setup.is_preprocessed;
        unit.declarations.is_incomplete &= setup.is_preprocessed;
        Ok(unit)
    }

    /// The unit that the compiler's answer stands for. A preprocessor leaves Fortran's `include`.
    pub fn complete(
        &mut self,
        context: &mut Context,
        rule: RuleId,
        setup: &Setup,
        answer: Declarations,
    ) -> Result<Unit, Failure> {
        let (mut unit, source) = (Unit::default(), context.workspace.graph.rules[rule].sources[0]);
        self.add_with_includes(context, setup, source, Rc::new(answer), &mut unit)?;
        (unit.declarations.is_uncertain, unit.declarations.is_incomplete) = (false, false);
        Ok(unit)
    }

    fn add_with_includes(
        &mut self,
        context: &mut Context,
        setup: &Setup,
        source: NodeId,
        found: Rc<Declarations>,
        unit: &mut Unit,
    ) -> Result<(), Failure> {
        let mut pending = vec![(source, found)];
        while let Some((file, found)) = pending.pop() {
            unit.add(&found);
            unit.declarations.is_uncertain |=
                file != source && found.has_modules() && unit.declarations.has_conditional_include;
            for name in &found.includes {
                let workspace = &mut *context.workspace;
                let near = [file, source].map(|it| workspace.graph.nodes.directory_of(it));
                let included = near.iter().chain(&setup.include_path).find_map(|&directory| {
                    let node = workspace.graph.nodes.lookup(directory, name);
                    exists(workspace, node).then_some(node)
                });
                let is_new = |&it: &NodeId| unit.includes.iter().all(|&(known, _)| known != it);
                let Some(included) = included.filter(is_new) else { continue };
                unit.includes.push((included, file));
                if is_ready(context, included) {
                    pending.push((
                        included,
                        self.declarations(context.workspace, included, setup.syntax)?,
                    ));
                } else {
                    unit.unready_includes.push(included);
                }
            }
        }
        Ok(())
    }

    /// What one ready file declares. `syntax` is `None` for C++.
    fn declarations(
        &mut self,
        workspace: &mut Workspace,
        file: NodeId,
        syntax: Option<Syntax>,
    ) -> Result<Rc<Declarations>, Failure> {
        let original = workspace.original(file);
        let place = workspace.actual(original);
        if let Some(known) = self.0.get(&(place, syntax)) {
            return Ok(known.clone());
        }
        if !workspace.is_file(place) {
            return Ok(Rc::default());
        }
        let (digest, name) = (workspace.digest(place)?, workspace.name(place));
        let kind = NoteKind::declarations(syntax.map_or(0, Syntax::number));
        let noted = workspace.record().note(name, kind).and_then(|it| it.strip_prefix(&digest.0));
        let found = match noted.and_then(Declarations::from_bytes) {
            Some(found) => found,
            None => {
                let path = workspace.path(place);
                let text = workspace.disk().read(path).map_err(Failure::file("read", path))?;
                let found = syntax.map_or_else(|| cxx::scan(&text), |it| fortran::scan(&text, it));
                let note = [&Digest::md5(&text).0, &found.to_bytes()[..]].concat();
                workspace.record_mut().put_note(name, kind, &note);
                found
            }
        };
        Ok(self.0.entry((place, syntax)).or_insert(Rc::new(found)).clone())
    }
}
