//! What a recipe's commands say about their own inputs: tools, flags and settings.
//!
//! Most recipes say the same for every rule, so this is worked out once for thousands of them.

use std::cell::OnceCell;
use std::rc::Rc;

use bstr::ByteSlice;

use super::compiler_flags::compiler_flags;
use super::{Deps, Input, SearchId, Settings};
use crate::exec::Failure;
use crate::exec::commands::{ANY_FILE, Command, Commands, Purpose, directory_for};
use crate::exec::workspace::Workspace;
use crate::graph::template::{Part, Portion};
use crate::graph::{
    Callback, Directory, ProcessEnvironment, Recipe, Role, RuleId, Step, Work, path, quote,
};
use crate::scan::tools::{is_cl, is_compiler, is_made_by};
use crate::scan::{CompilerFlags, ShellLine};
use crate::store::Digest;

pub struct CommandInfo {
    pub tools: Vec<Tool>,
    /// The first word of each line, which is all that Cons looks up.
    pub first_words: Vec<Vec<u8>>,
    pub flags: CompilerFlags,
    /// Whether a compiler or a linker is among the tools, under whatever name.
    pub runs_toolchain: bool,
    /// Where commands run, other than at the top.
    pub directories: Vec<Vec<u8>>,
    /// Whether `:a` or `:S` lets the tree's own path into the products.
    pub has_absolute_names: bool,
    /// The include search that these flags make.
    pub search: Option<SearchId>,
    pub settings: Settings,
    pub settings_digest: Digest,
    /// The files that the tools and libraries turned out to be.
    pub(super) shared_inputs: OnceCell<Vec<Input>>,
    /// The part of the fast path's key that is the same for all these rules.
    pub common_key: OnceCell<Digest>,
}

pub struct Tool {
    pub word: Vec<u8>,
    /// Otherwise the word is a path from the top.
    pub is_on_path: bool,
}

impl Deps {
    /// Call this before any action runs, since one may change the variables that another reads.
    pub fn digest_code(&mut self, workspace: &mut Workspace) {
        let code_of = |step: &Step| {
            let action = match &step.work {
                Work::Text(text, script) => Some(Callback::Text(text.signed.clone(), *script)),
                Work::Code(code) => Some(Callback::Code(*code)),
                _ => None,
            };
            action.into_iter().chain(step.status_filter.map(Callback::Code))
        };
        for (id, recipe) in workspace.graph.recipes.iter() {
            for code in recipe.action.steps.iter().flat_map(code_of) {
                let digest = Digest(workspace.scripts.fingerprint(&code, recipe.environment));
                self.code_digests.entry(id).or_default().push(digest);
            }
        }
    }

    pub fn command_info(
        &mut self,
        workspace: &mut Workspace,
        commands: &mut Commands,
        rule: RuleId,
    ) -> Result<Rc<CommandInfo>, Failure> {
        let id = workspace.graph.rules[rule].recipe;
        if let Some(info) = self.command_infos.slot(id) {
            return Ok(info.clone());
        }
        let recipe = workspace.recipe_of(rule);
        let is_uniform = is_uniform(&recipe);
        let purpose = if is_uniform { Purpose::InspectRecipe } else { Purpose::InspectRule };
        let rendered = commands.render(workspace, &[rule], purpose)?;
        let process = workspace.graph.environments[recipe.environment].process.clone();
        let lines = shell_lines(workspace, rule, rendered.commands);
        let mut tools = tools_of(&lines, &process);

        let has_compiler = tools.iter().any(|tool| is_compiler(&tool.word));
        if has_compiler && !tools.iter().any(|tool| is_cl(&tool.word)) {
            // A compiler's driver finds these on `PATH` in its turn.
            let helper = if recipe.role == Role::Compile { b"as" } else { b"ld" };
            tools.push(Tool { word: helper.to_vec(), is_on_path: true });
        }
        // A `Command` that runs a C compiler has its inputs found as an object's are.
        let acts_as_compiler = has_compiler && recipe.role == Role::Command;
        let flags = if has_compiler || recipe.role != Role::Command {
            compiler_flags(workspace, &lines, &tools, &process)
        } else {
            CompilerFlags::default()
        };
        let search = (acts_as_compiler || recipe.scanner.is_some())
            .then(|| self.includes.compiler_search(workspace, &recipe, &flags));
        let code = self.code_digests.get(&id).map_or(&[][..], Vec::as_slice);
        let settings =
            Settings::of(workspace.graph, &recipe, &lines, code, rendered.signed_results);
        let info = Rc::new(CommandInfo {
            tools,
            first_words: first_words(&recipe),
            has_absolute_names: recipe.action.parts().any(|part| {
                matches!(part, Part::Files(_, Some(Portion::Absolute | Portion::AbsoluteSource)))
            }),
            directories: working_directories(&lines),
            flags,
            runs_toolchain: acts_as_compiler || matches!(recipe.role, Role::Compile | Role::Link),
            search,
            settings_digest: Digest::fast(settings.as_bytes()),
            settings,
            shared_inputs: OnceCell::new(),
            common_key: OnceCell::new(),
        });
        if is_uniform {
            self.command_infos[id] = Some(info.clone());
        }
        Ok(info)
    }
}

/// Whether the recipe's tools and flags are the same whichever files it is given.
pub(super) fn is_uniform(recipe: &Recipe) -> bool {
    let varies =
        |part: &Part| matches!(part, Part::Call { .. } | Part::Files(_, Some(Portion::Directory)));
    recipe.action.steps.iter().all(|step| step.directory != Directory::OfTarget)
        && !recipe.action.parts().any(varies)
}

/// The steps that start processes, taken apart.
pub(super) fn shell_lines(
    workspace: &Workspace,
    rule: RuleId,
    commands: Vec<Command>,
) -> Vec<ShellLine> {
    let steps = &workspace.recipe_of(rule).action.steps;
    // A script opts out of a quoted file as it does of any other flag.
    let is_signed = |file: &Vec<u8>| {
        let mut texts = steps.iter().flat_map(Step::templates);
        texts.any(|template| template.signed.contains_str(path::split(file).1))
    };
    let mut lines = Vec::new();
    for (step, command) in steps.iter().zip(commands) {
        let line = match command {
            Command::Line(pieces) => ShellLine::parse(&quote::shell_line(&pieces)),
            Command::Arguments(arguments) => ShellLine::from_arguments(arguments),
            _ => continue,
        };
        if line.commands.first().is_none_or(|command| command.words[0] != b":") {
            let directory = directory_for(workspace.graph, step, rule);
            let mut line = line.started_in(workspace.path(directory));
            line.quoted_files.retain(is_signed);
            lines.push(line);
        }
    }
    lines
}

fn tools_of(lines: &[ShellLine], process: &ProcessEnvironment) -> Vec<Tool> {
    let mut tools = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        for (word, is_on_path) in line.programs(process) {
            if !word.contains_str(ANY_FILE) && (is_on_path || !is_made_by(&lines[..=index], &word))
            {
                tools.push(Tool { word, is_on_path });
            }
        }
    }
    tools
}

fn working_directories(lines: &[ShellLine]) -> Vec<Vec<u8>> {
    let commands = lines.iter().flat_map(|line| &line.commands).filter(|it| it.does_work());
    let mut directories: Vec<_> = commands.map(|command| command.directory.clone()).collect();
    directories.retain(|directory| directory != b".");
    directories.dedup();
    directories
}

fn first_words(recipe: &Recipe) -> Vec<Vec<u8>> {
    let first_word = |step: &Step| match &step.work {
        Work::Line(template) if step.is_plain => {
            template.source.fields_with(|c| c.is_ascii_whitespace()).next().map(<[u8]>::to_vec)
        }
        _ => None,
    };
    recipe.action.steps.iter().filter_map(first_word).collect()
}
