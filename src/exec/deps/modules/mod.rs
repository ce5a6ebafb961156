//! The order and the inputs that C++ and Fortran modules impose on their compiles.
//!
//! No script declares a module. So for each such rule, [`Modules::resolve`] reads what its source
//! defines and imports (`unit`), finds the rule that defines each import (`providers`), waits for
//! it, and adds its module file as a record-only input. The outcome is a [`ModulePlan`].

mod answers;
mod plan;
mod providers;
mod setup;
mod standard;
mod unit;

use std::rc::Rc;

use bstr::{BString, ByteSlice};
use foldhash::HashMap;

pub use answers::ModuleScan;
pub use plan::{ModulePlan, recorded_outputs};
pub use setup::private_directory;

use super::{CommandInfo, Input, Origin};
use crate::exec::commands::Commands;
use crate::exec::tasks::{Halt, Need, TaskId, Tasks};
use crate::exec::workspace::Workspace;
use crate::exec::{Failure, Mode};
use crate::graph::{NodeId, RuleId, path};
use crate::scan::modules::{Dialect, Language};
use crate::store::Digest;
use plan::ModuleFile;
use providers::Choice;
use setup::Setup;
use unit::Unit;

#[derive(Default)]
pub struct Modules {
    setups: setup::Setups,
    files: unit::ScannedFiles,
    providers: providers::Providers,
    answers: answers::Answers,
    /// For each rule whose imports have all been found.
    plans: HashMap<RuleId, Rc<ModulePlan>>,
    /// The module files that this tree's commands have written, read from the record when needed.
    former_outputs: Option<foldhash::HashSet<NodeId>>,
}

/// What modules mean for one rule.
#[derive(Clone, Default)]
pub enum ModuleUse {
    #[default]
    None,
    /// The compiler must answer this question first.
    Unknown(Rc<ModuleScan>),
    Known(Rc<ModulePlan>),
}

impl ModuleUse {
    pub fn plan(&self) -> Option<&ModulePlan> {
        if let Self::Known(plan) = self { Some(plan) } else { None }
    }

    pub fn scan(&self) -> Option<&ModuleScan> {
        if let Self::Unknown(scan) = self { Some(scan) } else { None }
    }

    /// The module files that the rule writes.
    pub fn outputs(&self) -> impl Iterator<Item = NodeId> {
        self.plan().into_iter().flat_map(|plan| &plan.outputs).map(|file| file.node)
    }
}

/// What resolving one task's modules borrows.
pub struct Context<'c, 'a> {
    pub workspace: &'c mut Workspace<'a>,
    pub tasks: &'c mut Tasks,
    pub commands: &'c mut Commands,
    pub task: TaskId,
}

impl Context<'_, '_> {
    fn require(&mut self, node: NodeId, need: Need) -> Result<bool, Halt> {
        self.tasks.require(self.workspace, self.task, node, need)
    }

    fn rule(&self) -> RuleId {
        self.tasks[self.task].target().1
    }

    fn object_of(&self, rule: RuleId) -> NodeId {
        self.workspace.graph.rules[rule].targets[0]
    }

    /// The file that people edit to change what `rule` compiles.
    fn source_name(&mut self, rule: RuleId) -> BString {
        let source = self.workspace.original(self.workspace.graph.rules[rule].sources[0]);
        self.workspace.path(source).to_owned()
    }
}

impl Modules {
    /// Whether any rule so far is Fortran, or C++ with modules.
    pub fn are_used(&self) -> bool {
        !self.plans.is_empty()
    }

    /// Adds to `inputs`, which hold the task's headers, the Fortran includes and the module files.
    pub fn resolve(
        &mut self,
        context: &mut Context,
        info: &CommandInfo,
        inputs: &mut Vec<Input>,
    ) -> Result<ModuleUse, Halt> {
        let rule = context.rule();
        let Some(setup) = self.setups.of(context, rule)? else { return Ok(ModuleUse::None) };
        context.tasks.ensure_ready(context.task)?;
        let mut unit = self.files.read_own(context, &setup, inputs)?;
        if setup.dialect.language() == Language::Cxx && !unit.has_modules() && !setup.is_interface {
            return Ok(ModuleUse::None);
        }
        if unit.declarations.is_uncertain {
            let key = answers::key_of(context.workspace, info, inputs.iter())?;
            match self.answers.declarations(context, &setup, key)? {
                Err(scan) => return Ok(ModuleUse::Unknown(scan)),
                Ok(Some(answer)) => unit = self.files.complete(context, rule, &setup, answer)?,
                Ok(None) => {}
            }
        }
        self.providers.settle(rule, setup.dialect.language(), &unit.declarations);
        if setup.adds_flags && !unit.declarations.is_uncertain {
            self.refuse_duplicates(context, &setup, &unit)?;
        }
        let mut imports = Vec::new();
        let tools = inputs.iter().filter(|input| input.origin.is_tool());
        let toolchain = answers::key_of(context.workspace, info, tools)?;
        // The other imports decide which build of the standard library's modules is used.
        let mut names: Vec<_> = unit.imports().collect();
        names.sort_by_key(|name| standard::is_standard(name));
        for name in names {
            if standard::is_standard(name) {
                context.tasks.ensure_ready(context.task)?;
            }
            if let Some(scan) =
                self.import(context, &setup, toolchain, &unit, name, &mut imports)?
            {
                return Ok(ModuleUse::Unknown(scan));
            }
        }
        context.tasks.ensure_ready(context.task)?;
        let plan = Rc::new(ModulePlan::new(context.workspace, rule, &setup, &unit, imports));
        plan.add_inputs(context.workspace, rule, inputs);
        context.commands.set_module_flags(rule, plan.flags.clone());
        self.plans.insert(rule, plan.clone());
        Ok(ModuleUse::Known(plan))
    }

    /// Lets a rule such as `Install` name a Fortran module file: its writer becomes known.
    pub fn find_writers(&mut self, context: &mut Context) -> Result<(), Failure> {
        let nodes = &context.workspace.graph.nodes;
        let is_module_file = |&file: &NodeId| {
            matches!(path::split_suffix(nodes.name(file)).1, b".mod" | b".smod")
                && nodes.rule(file).is_none()
        };
        let declared = context.tasks[context.task].unrequired().iter().copied();
        for file in declared.filter(is_module_file).collect::<Vec<_>>() {
            self.update_index(context, Language::Fortran)?;
            let name = context.workspace.graph.nodes.name(file);
            let name = path::split_suffix(name).0.replace("@", ":");
            for module in [name.clone(), [&name[..], b":"].concat()] {
                for rule in self.providers.candidates(Language::Fortran, &module).to_vec() {
                    let Some(setup) = self.setups.of(context, rule)? else { continue };
                    if setup.module_file(context.workspace, rule, &module) == Some(file) {
                        plan::note_writer(context.workspace, rule, file);
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds the file of one imported module to `imports`, once its provider has finished.
    fn import(
        &mut self,
        context: &mut Context,
        setup: &Rc<Setup>,
        toolchain: Digest,
        unit: &Unit,
        name: &[u8],
        imports: &mut Vec<ModuleFile>,
    ) -> Result<Option<Rc<ModuleScan>>, Halt> {
        let is_strict = setup.adds_flags && !unit.declarations.is_uncertain;
        let providers = match self.choose(context, setup.dialect.language(), name)? {
            Choice::Undecided => return Ok(None),
            Choice::Ambiguous(first, second) if is_strict => {
                return Err(defined_twice(context, name, first, second).into());
            }
            Choice::Ambiguous(first, second) => vec![first, second],
            Choice::One(provider) => vec![provider],
            Choice::None if let Some(file) = self.find_prebuilt(context, setup, name)? => {
                imports.push(file);
                return Ok(None);
            }
            Choice::None => match self.standard_module(context, setup, toolchain, name, imports)? {
                Err(scan) => return Ok(Some(scan)),
                Ok(Some(provider)) => vec![provider],
                // A Fortran compiler has modules of its own, in places that only it knows.
                Ok(None) if is_strict && setup.knows_all_modules(context.workspace, name) => {
                    return Err(missing(context, name).into());
                }
                Ok(None) => return Ok(None),
            },
        };
        for provider in providers {
            let need = if is_strict { Need::Import } else { Need::Optional };
            if context.require(context.object_of(provider), need)?
                && let Some(plan) = self.plans.get(&provider)
            {
                let file = plan.ready_file(context.workspace, name);
                if let Some(file) = file.as_ref().filter(|_| is_strict) {
                    refuse_shadow(context, setup, file)?;
                }
                let indirect =
                    plan.imports.iter().filter(|_| setup.dialect.reads_indirect_imports());
                imports.extend(file.into_iter().chain(indirect.cloned()));
            }
        }
        Ok(None)
    }

    /// A module that no rule defines, but whose file lies where the compiler will look.
    fn find_prebuilt(
        &mut self,
        context: &mut Context,
        setup: &Setup,
        name: &[u8],
    ) -> Result<Option<ModuleFile>, Halt> {
        let (rule, file_name) = (context.rule(), setup.dialect.file_name(name));
        for directory in setup.module_path(context.workspace, rule) {
            let node = context.workspace.graph.nodes.step(directory, &file_name);
            if !unit::exists(context.workspace, node) {
                continue;
            }
            let workspace = &mut *context.workspace;
            let former = self.former_outputs.get_or_insert_with(|| plan::all_outputs(workspace));
            // It outlived the source that defined it, so a fresh checkout would not build.
            if setup.adds_flags && former.contains(&node) && !workspace.graph.is_derivable(node) {
                return Err(missing(context, name).into());
            }
            let is_ready = context.require(node, Need::Optional)?;
            return Ok(is_ready.then(|| ModuleFile { name: name.into(), node, provider: None }));
        }
        Ok(None)
    }

    /// Refuses a module that another source of the same program or library defines too.
    fn refuse_duplicates(
        &mut self,
        context: &mut Context,
        setup: &Setup,
        unit: &Unit,
    ) -> Result<(), Failure> {
        let (rule, language) = (context.rule(), setup.dialect.language());
        for name in &unit.declarations.provides {
            self.update_index(context, language)?;
            if let Some(other) = self.providers.rival(context.workspace.graph, rule, language, name)
            {
                return Err(defined_twice(context, name, rule, other));
            }
        }
        Ok(())
    }
}

/// A Fortran compiler looks in its own directory and the source's before any that a flag names.
fn refuse_shadow(context: &mut Context, setup: &Setup, file: &ModuleFile) -> Result<(), Failure> {
    let (rule, workspace) = (context.rule(), &mut *context.workspace);
    if setup.dialect != Dialect::Gfortran || workspace.options.mode != Mode::Build {
        return Ok(());
    }
    let name = setup.dialect.file_name(&file.name);
    for directory in setup.implicit_directories(workspace, rule) {
        let other = workspace.graph.nodes.step(directory, &name);
        if other != file.node
            && workspace.is_file(other)
            && !workspace.graph.is_derivable(other)
            && workspace.digest(other)? != workspace.content(file.node)?.digest
        {
            let (file, hidden) = (workspace.path(other).into(), workspace.path(file.node).into());
            return Err(Failure::ModuleHidden { file, hidden });
        }
    }
    Ok(())
}

fn missing(context: &mut Context, module: &[u8]) -> Failure {
    let importer = context.source_name(context.rule());
    if standard::is_standard(module) {
        return Failure::StandardModuleMissing { module: module.into(), importer };
    }
    Failure::ModuleMissing { module: module.into(), importer }
}

fn defined_twice(context: &mut Context, module: &[u8], first: RuleId, second: RuleId) -> Failure {
    let rules = [first.min(second), first.max(second)];
    let mut files = rules.map(|rule| context.source_name(rule));
    // One source may be compiled twice, and then only the objects tell the rules apart.
    if files[0] == files[1] {
        files = rules.map(|rule| context.workspace.path(context.object_of(rule)).to_owned());
    }
    let [first, second] = files;
    Failure::ModuleDefinedTwice { module: module.into(), first, second }
}

fn record_only(node: NodeId, via: Option<NodeId>) -> Input {
    Input { node, via, origin: Origin::RecordOnly }
}
