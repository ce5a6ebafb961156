//! Turning a rule's templates into the commands that are inspected, listed or run.

use bstr::ByteSlice;
use foldhash::HashMap;

use super::workspace::Workspace;
use super::{Failure, Mode};
use crate::graph::render::{Piece, RenderContext, RenderError, Renderer, SearchFlags, concatenate};
use crate::graph::{
    Callback, CodeError, CodeId, Directory, Echo, Graph, NodeId, Recipe, RuleId, ScriptId, Step,
    Template, Work, path, quote,
};

/// Stands for a rule's file where the recipe is rendered for all its rules at once.
pub const ANY_FILE: &[u8] = b"\0";

#[derive(Default)]
pub struct Commands {
    /// What `%[ %]` functions returned, so that the command that runs is the one that was signed.
    call_results: HashMap<(RuleId, Vec<Vec<u8>>), Vec<u8>>,
    /// The words that tell each rule's compiler of its modules.
    module_flags: HashMap<RuleId, Vec<Vec<u8>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose<'a> {
    /// To read the tools and flags of all the recipe's rules at once.
    InspectRecipe,
    /// To read those of one rule.
    InspectRule,
    Run,
    /// To ask the compiler for its headers, writing this file in place of the target.
    Scan(&'a [u8]),
}

pub enum Command {
    Line(Vec<Piece>),
    Arguments(Vec<Vec<u8>>),
    Text(Vec<u8>, ScriptId),
    /// A sub, with the target and the sources.
    Code(CodeId, Vec<Vec<u8>>),
    Install {
        from: Vec<u8>,
        to: Vec<u8>,
    },
}

impl Command {
    /// How the command is echoed; `None` for one that has no text, or does nothing.
    pub fn text(&self) -> Option<Vec<u8>> {
        let text = match self {
            Self::Line(pieces) => quote::shell_line(pieces),
            Self::Arguments(arguments) => {
                bstr::join(" ", arguments.iter().map(|word| quote::shell_word(word)))
            }
            Self::Text(text, _) => [b"[perl] ", &text[..]].concat(),
            Self::Code(..) => return None,
            Self::Install { from, to } => [b"Install ", &from[..], b" as ", to].concat(),
        };
        (!matches!(text[..], [] | [b':'] | [b':', b' ', ..])).then_some(text)
    }
}

pub struct Rendered {
    /// One for each step.
    pub commands: Vec<Command>,
    /// What the `%[ %]` functions outside `%( %)` returned.
    pub signed_results: Vec<Vec<u8>>,
}

impl Commands {
    pub fn set_module_flags(&mut self, rule: RuleId, flags: Vec<Vec<u8>>) {
        self.module_flags.insert(rule, flags);
    }

    /// The commands of one rule, or of a batch of them that share a recipe.
    pub fn render(
        &mut self,
        workspace: &mut Workspace,
        rules: &[RuleId],
        purpose: Purpose,
    ) -> Result<Rendered, Failure> {
        let recipe = workspace.recipe_of(rules[0]);
        self.with_renderer(workspace, rules, purpose, |renderer| {
            let paths = |renderer: &mut Renderer| -> Vec<Vec<u8>> {
                let files = renderer.targets.iter().take(1).chain(renderer.sources);
                files.map(|&file| renderer.context.path(file)).collect()
            };
            let command = |step: &Step| {
                Ok(match &step.work {
                    Work::Line(template) => Command::Line(renderer.line(template)?),
                    Work::Arguments(templates) => {
                        Command::Arguments(renderer.arguments(templates)?)
                    }
                    Work::Text(template, script) => {
                        Command::Text(quote::perl_line(&renderer.line(template)?), *script)
                    }
                    Work::Code(code) => Command::Code(*code, paths(renderer)),
                    Work::Install => {
                        let mut paths = paths(renderer).into_iter();
                        let (to, from) =
                            (paths.next().unwrap_or_default(), paths.next().unwrap_or_default());
                        Command::Install { from, to }
                    }
                })
            };
            recipe.action.steps.iter().map(command).collect()
        })
        .map(|(commands, signed_results)| Rendered { commands, signed_results })
    }

    /// A template as plain text, for a label or a file name.
    pub fn render_text(
        &mut self,
        workspace: &mut Workspace,
        rules: &[RuleId],
        template: &Template,
    ) -> Result<Vec<u8>, Failure> {
        let (pieces, _) =
            self.with_renderer(workspace, rules, Purpose::Run, |renderer| renderer.line(template))?;
        Ok(concatenate(&pieces))
    }

    /// What is printed before a step runs.
    pub fn echo_for(
        &mut self,
        workspace: &mut Workspace,
        rules: &[RuleId],
        step: &Step,
        command: &Command,
    ) -> Result<Option<Vec<u8>>, Failure> {
        Ok(match &step.echo {
            Echo::Command => command.text(),
            Echo::Nothing => None,
            // Whoever asks what would run wants the command more than its label.
            _ if workspace.options.mode != Mode::Build && command.text().is_some() => {
                command.text()
            }
            Echo::Text(template) => Some(self.render_text(workspace, rules, template)?),
            Echo::Function(code) => {
                let (targets, sources) = files_of(workspace, rules);
                let mut paths = vec![workspace.native_path(targets[0])];
                paths.extend(sources.into_iter().map(|source| workspace.named_path(source)));
                let environment = Some(workspace.recipe_of(rules[0]).environment);
                let function = Callback::Code(*code);
                let text =
                    workspace.scripts.call(workspace.graph, &function, environment, paths)?;
                Some(text.trim_end().to_vec()).filter(|text| !text.is_empty())
            }
        })
    }

    fn with_renderer<T>(
        &mut self,
        workspace: &mut Workspace,
        rules: &[RuleId],
        purpose: Purpose,
        render: impl FnOnce(&mut Renderer) -> Result<T, RenderError>,
    ) -> Result<(T, Vec<Vec<u8>>), Failure> {
        let (targets, sources) = files_of(workspace, rules);
        let (rule, recipe) = (rules[0], workspace.recipe_of(rules[0]));
        let mut context = RuleContext {
            commands: self,
            workspace,
            rule,
            recipe: &recipe,
            targets: &targets,
            purpose,
            signed_results: Vec::new(),
            code_error: None,
        };
        match render(&mut Renderer { targets: &targets, sources: &sources, context: &mut context })
        {
            Ok(rendered) => Ok((rendered, context.signed_results)),
            Err(cause) => Err(context.code_error.map_or_else(
                || Failure::Render {
                    target: workspace.path(targets[0]).to_owned(),
                    declaration: workspace.graph.rules[rule].declarations[0].to_string(),
                    cause,
                },
                Failure::from,
            )),
        }
    }
}

fn files_of(workspace: &Workspace, rules: &[RuleId]) -> (Vec<NodeId>, Vec<NodeId>) {
    let rules = || rules.iter().map(|&rule| &workspace.graph.rules[rule]);
    (
        rules().flat_map(|rule| rule.targets.clone()).collect(),
        rules().flat_map(|rule| rule.sources.clone()).collect(),
    )
}

/// Where one of a rule's steps runs.
pub fn directory_for(graph: &Graph, step: &Step, rule: RuleId) -> NodeId {
    match step.directory {
        Directory::Top => graph.nodes.top(),
        Directory::OfTarget => graph.nodes.directory_of(graph.rules[rule].targets[0]),
        Directory::Fixed(directory) => directory,
    }
}

/// With repositories, the directories to name for one on a search path: itself if it matters,
/// and the counterparts that exist.
fn directories_to_search(workspace: &mut Workspace, directory: NodeId) -> Vec<NodeId> {
    if workspace.graph.repositories.is_empty() {
        return vec![directory];
    }
    let matters = workspace.is_directory(directory)
        || workspace.graph.source_of(directory) != directory
        || workspace.graph.nodes.targets_under(directory).into_iter().any(|target| {
            workspace.location(target).is_none_or(|location| location.named == target)
        });
    let mut directories = workspace.graph.counterparts(directory).into_vec();
    directories.retain(|&there| workspace.is_directory(there));
    directories.splice(0..0, matters.then_some(directory));
    directories
}

/// What the renderer may ask about one rule.
struct RuleContext<'v, 'a> {
    commands: &'v mut Commands,
    workspace: &'v mut Workspace<'a>,
    rule: RuleId,
    recipe: &'v Recipe,
    targets: &'v [NodeId],
    purpose: Purpose<'v>,
    signed_results: Vec<Vec<u8>>,
    code_error: Option<CodeError>,
}

impl RuleContext<'_, '_> {
    fn place(&mut self, file: NodeId) -> NodeId {
        if self.targets.contains(&file) { file } else { self.workspace.named(file) }
    }

    fn module_flags(&self) -> Vec<Piece> {
        let is_inspected = matches!(self.purpose, Purpose::InspectRecipe | Purpose::InspectRule);
        let flags = self.commands.module_flags.get(&self.rule).filter(|_| !is_inspected);
        let pieces = |flag: &Vec<u8>| [Piece::Text(b" ".to_vec()), Piece::Word(flag.clone())];
        flags.into_iter().flatten().flat_map(pieces).collect()
    }

    fn stand_in(&self, file: NodeId) -> Option<Vec<u8>> {
        match self.purpose {
            Purpose::InspectRecipe => Some(ANY_FILE.to_vec()),
            Purpose::Scan(output) if self.targets.contains(&file) => Some(output.to_vec()),
            _ => None,
        }
    }
}

impl RenderContext for RuleContext<'_, '_> {
    fn path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let place = self.place(file);
            self.workspace.native_path(place)
        })
    }

    fn directory(&mut self, file: NodeId) -> Vec<u8> {
        let place = self.place(file);
        self.workspace.native_path(self.workspace.graph.nodes.directory_of(place))
    }

    fn absolute_path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let place = self.place(file);
            path::native(&self.workspace.graph.nodes.absolute_path(place)).to_vec()
        })
    }

    fn absolute_source_path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let places = self.workspace.graph.places_of(file);
            let is_source = self.workspace.graph.nodes.rule(file).is_none();
            let original =
                places.iter().copied().find(|&place| is_source && self.workspace.is_file(place));
            path::native(&self.workspace.graph.nodes.absolute_path(original.unwrap_or(places[0])))
                .to_vec()
        })
    }

    fn search_flags(&mut self, which: SearchFlags) -> Vec<Piece> {
        let path = match which {
            SearchFlags::Include => &self.recipe.include_path,
            SearchFlags::Library => &self.recipe.library_path,
            SearchFlags::Module => return self.module_flags(),
        };
        let mut pieces = Vec::new();
        let quoted = path.quoted.iter().map(|&directory| (directory, &path.quoted_prefix));
        let others = path.directories.iter().map(|&directory| (directory, &path.prefix));
        for (directory, prefix) in quoted.chain(others) {
            let is_inspected =
                matches!(self.purpose, Purpose::InspectRecipe | Purpose::InspectRule);
            for directory in if is_inspected {
                vec![directory]
            } else {
                directories_to_search(self.workspace, directory)
            } {
                pieces.push(Piece::Text([b" ", &prefix[..]].concat()));
                pieces.push(Piece::Word(self.workspace.native_path(directory)));
                pieces.push(Piece::Text(path.suffix.to_vec()));
            }
        }
        // A C++ command must keep the text that Cons signs, so it has no mark of its own for these.
        if which == SearchFlags::Include && !self.recipe.has_module_flags {
            pieces.extend(self.module_flags());
        }
        pieces
    }

    fn call(&mut self, words: Vec<Vec<u8>>, signed: bool) -> Result<Vec<u8>, RenderError> {
        // What isn't signed is only needed to run the command.
        if !signed && self.purpose == Purpose::InspectRule {
            return Ok(Vec::new());
        }
        let key = (self.rule, words);
        let result = match self.commands.call_results.get(&key) {
            Some(result) => result.clone(),
            None => {
                let (name, arguments) =
                    key.1.split_first().ok_or_else(|| RenderError::NoSuchFunction("".into()))?;
                let functions =
                    &self.workspace.graph.environments[self.recipe.environment].functions;
                let code = *functions
                    .get(name.as_bstr())
                    .ok_or_else(|| RenderError::NoSuchFunction(name.clone().into()))?;
                let called = self.workspace.scripts.call(
                    self.workspace.graph,
                    &Callback::Code(code),
                    None,
                    arguments.to_vec(),
                );
                let result = called.map_err(|error| {
                    self.code_error = Some(error);
                    RenderError::FunctionFailed
                })?;
                self.commands.call_results.insert(key, result.clone());
                result
            }
        };
        self.signed_results.extend(signed.then(|| self.as_if_local(&result)));
        Ok(result)
    }
}

impl RuleContext<'_, '_> {
    /// Text with the repositories' roots left out, since a file has one name wherever it is found.
    fn as_if_local(&self, text: &[u8]) -> Vec<u8> {
        let roots = self
            .workspace
            .graph
            .repositories
            .iter()
            .map(|&root| path::native(&path::join(self.workspace.path(root), b"")).to_vec());
        roots.fold(text.to_vec(), |text, root| text.replace(root, ""))
    }
}
