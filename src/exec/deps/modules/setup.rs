//! Which rules may use modules, and where their compilers put and find module files.
//!
//! Where cons *adds flags*, each object's module files go in a directory of its own, so no variant
//! meets another's. A command that a script wrote in full is left as it is.

use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::Context;
use crate::exec::Failure;
use crate::exec::commands::Purpose;
use crate::exec::deps::command_info::{is_uniform, shell_lines};
use crate::exec::deps::directories;
use crate::exec::workspace::Workspace;
use crate::graph::template::Part;
use crate::graph::{Graph, NodeId, Recipe, RecipeId, Role, RuleId, path};
use crate::scan::modules::fortran::Syntax;
use crate::scan::modules::{Dialect, Language, ModuleCompiler};
use crate::scan::{CompilerFlags, is_known};

/// What follows an object's name in that of its module directory.
const DIRECTORY_SUFFIX: &[u8] = b".modules";
/// With one of these, a script has taken charge of where C++ module files go.
const OWN_OUTPUT_FLAGS: &[&str] =
    &["-fmodule-mapper", "-fmodule-output", "--precompile", "-emit-module-interface"];
/// With one of these, Clang may find modules that no rule defines.
const PREBUILT_FLAGS: &[&str] = &["-fprebuilt-", "-fmodule-file", "-fmodule-map-file", "-fmodules"];

pub struct Setup {
    pub compiler: ModuleCompiler,
    pub dialect: Dialect,
    pub adds_flags: bool,
    /// Whether the source has a suffix such as `.cppm`, which a compiler may not know.
    pub is_interface: bool,
    /// `None` for C++.
    pub syntax: Option<Syntax>,
    pub is_preprocessed: bool,
    pub include_path: Vec<NodeId>,
}

/// By the recipe and the source's suffix.
#[derive(Default)]
pub struct Setups(HashMap<RecipeId, BySuffix>);

type BySuffix = Vec<(Vec<u8>, Option<Rc<Setup>>)>;

/// The language whose modules a rule may use, by its recipe and the suffixes of its sources.
pub fn language_of(workspace: &Workspace, rule: RuleId) -> Option<(Language, NodeId)> {
    let (graph, rule) = (&*workspace.graph, &workspace.graph.rules[rule]);
    let recipe = &graph.recipes[rule.recipe];
    match recipe.role {
        Role::Compile if recipe.has_module_flags => {
            Some((Language::Fortran, *rule.sources.first()?))
        }
        Role::Compile | Role::Command => rule.sources.iter().find_map(|&source| {
            Some((Language::of_suffix(path::split_suffix(graph.nodes.name(source)).1)?, source))
        }),
        _ => None,
    }
}

/// The directory for the module files of one object alone.
pub fn private_directory(graph: &mut Graph, object: NodeId) -> NodeId {
    let name = [graph.nodes.name(object), DIRECTORY_SUFFIX].concat();
    graph.nodes.step(graph.nodes.directory_of(object), &name)
}

impl Setups {
    pub fn of(
        &mut self,
        context: &mut Context,
        rule: RuleId,
    ) -> Result<Option<Rc<Setup>>, Failure> {
        let workspace = &mut *context.workspace;
        let Some((language, source)) = language_of(workspace, rule) else { return Ok(None) };
        let known = self.0.entry(workspace.graph.rules[rule].recipe).or_default();
        let suffix = path::split_suffix(workspace.graph.nodes.name(source)).1;
        if let Some((_, setup)) = known.iter().find(|(it, _)| it == suffix) {
            return Ok(setup.clone());
        }
        let (suffix, recipe) = (suffix.to_vec(), workspace.recipe_of(rule));
        let is_uniform = is_uniform(&recipe);
        let purpose = if is_uniform { Purpose::InspectRecipe } else { Purpose::InspectRule };
        let rendered = context.commands.render(workspace, &[rule], purpose)?;
        let lines = shell_lines(workspace, rule, rendered.commands);
        let commands: Vec<_> = lines.iter().flat_map(|line| &line.commands).collect();
        let is_object = recipe.role == Role::Compile;
        let compiler = ModuleCompiler::find(&commands, is_object.then_some(language));
        let mut setup =
            compiler.and_then(|it| Setup::new(workspace, &recipe, it, language, &suffix));
        if let Some(setup) = &mut setup {
            let process = &workspace.graph.environments[recipe.environment].process;
            let flags = CompilerFlags::parse(&lines, process);
            setup.include_path = directories(workspace, &flags.include_directories);
        }
        let setup = setup.map(Rc::new);
        known.extend(is_uniform.then(|| (suffix, setup.clone())));
        Ok(setup)
    }
}

impl Setup {
    fn new(
        workspace: &Workspace,
        recipe: &Recipe,
        compiler: ModuleCompiler,
        language: Language,
        suffix: &[u8],
    ) -> Option<Self> {
        let is_interface = Language::is_interface_suffix(suffix);
        let is_single = recipe.action.batch_key.is_none();
        let (dialect, adds_flags) = match (language, compiler.dialect) {
            (Language::Fortran, Dialect::Gcc | Dialect::Clang) => {
                (Dialect::Gfortran, recipe.has_module_flags && is_single)
            }
            (Language::Fortran, dialect) => (dialect, recipe.has_module_flags && is_single),
            (Language::Cxx, Dialect::Gcc | Dialect::Clang) => {
                let is_enabled =
                    is_interface || compiler.has_modern_standard() || compiler.has_modules_flag();
                let process = &workspace.graph.environments[recipe.environment].process;
                if !is_enabled
                    || compiler.has_flag_starting(OWN_OUTPUT_FLAGS)
                    || process.get(super::plan::MAPPER_VARIABLE).is_some()
                {
                    return None;
                }
                let adds_flags = recipe.role == Role::Compile
                    && is_single
                    && recipe.action.parts().any(|part| matches!(part, Part::IncludeFlags));
                let dialect = if is_clang(workspace, recipe, &compiler) {
                    Dialect::Clang
                } else {
                    Dialect::Gcc
                };
                // Only GCC has a usual place for module files.
                if !adds_flags && (dialect == Dialect::Clang || !compiler.has_modules_flag()) {
                    return None;
                }
                (dialect, adds_flags)
            }
            (Language::Cxx, _) => return None,
        };
        let syntax = (language == Language::Fortran).then(|| compiler.fortran_syntax(suffix));
        let is_preprocessed = syntax.is_none()
            || suffix.starts_with(b".F")
            || suffix == b".fpp"
            || compiler.has_flag_starting(&["-cpp", "-fpp", "-Mpreprocess"]);
        let include_path = Vec::new();
        Some(Self {
            compiler,
            dialect,
            adds_flags,
            is_interface,
            syntax,
            is_preprocessed,
            include_path,
        })
    }

    /// Whether each object has a module directory of its own.
    pub fn is_private(&self) -> bool {
        self.adds_flags && (self.syntax.is_none() || self.compiler.named_directory().is_none())
    }

    /// Where `rule` writes its module files, unless only the shell can tell.
    pub fn output_directory(&self, workspace: &mut Workspace, rule: RuleId) -> Option<NodeId> {
        if self.is_private() {
            return Some(private_directory(
                workspace.graph,
                workspace.graph.rules[rule].targets[0],
            ));
        }
        let directory = self.compiler.output_directory(self.dialect);
        is_known(&directory).then(|| workspace.lookup(&directory))
    }

    pub fn module_file(
        &self,
        workspace: &mut Workspace,
        rule: RuleId,
        module: &[u8],
    ) -> Option<NodeId> {
        let directory = self.output_directory(workspace, rule)?;
        Some(workspace.graph.nodes.step(directory, &self.dialect.file_name(module)))
    }

    /// The command's own directory and the source's.
    pub fn implicit_directories(&self, workspace: &mut Workspace, rule: RuleId) -> [NodeId; 2] {
        let source = workspace.graph.rules[rule].sources[0];
        [
            workspace.lookup(&self.compiler.command.directory),
            workspace.graph.nodes.directory_of(source),
        ]
    }

    /// Where the compiler looks for a module that no added flag tells it of.
    pub fn module_path(&self, workspace: &mut Workspace, rule: RuleId) -> Vec<NodeId> {
        let usual = directories(workspace, &[self.compiler.output_directory(self.dialect)]);
        match self.dialect {
            Dialect::Clang => Vec::new(),
            Dialect::Gcc => usual,
            _ => [&self.implicit_directories(workspace, rule)[..], &self.include_path, &usual]
                .concat(),
        }
    }

    /// Whether a module that cons can't find is certain to be missing.
    pub fn knows_all_modules(&self, workspace: &Workspace, module: &[u8]) -> bool {
        let may_be_located_later = workspace.is_read_only() && super::standard::is_standard(module);
        match self.dialect {
            _ if may_be_located_later => false,
            Dialect::Gcc => true,
            Dialect::Clang => !self.compiler.has_flag_starting(PREBUILT_FLAGS),
            _ => false,
        }
    }
}

/// A neutral name such as `c++` may be a link to Clang.
fn is_clang(workspace: &Workspace, recipe: &Recipe, compiler: &ModuleCompiler) -> bool {
    let process = &workspace.graph.environments[recipe.environment].process;
    let mut places = process.directories(b"PATH").map(|it| path::seen_from(it, &compiler.program));
    let real = || places.find_map(|place| workspace.disk().real_path(&place).ok());
    compiler.dialect == Dialect::Clang
        || compiler.has_flag_starting(&["-stdlib=", "-fprebuilt-", "-fmodule-file", "-Xclang"])
        || { real }().is_some_and(|file| path::split(&file).1.contains_str("clang"))
}
