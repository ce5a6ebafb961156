//! Turning a rule's templates into the commands that are studied, listed or run.

use bstr::ByteSlice;

use super::brief::ANY_FILE;
use super::task::Status;
use super::{Build, Failure};
use crate::graph::render::{Piece, RenderContext, RenderError, Renderer, SearchFlags, concatenate};
use crate::graph::{
    Callback, CodeError, CodeId, Directory, Echo, NodeId, Recipe, RuleId, ScriptId, Step, Template,
    Work, quote,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose<'a> {
    /// To read the tools and flags of all the recipe's rules at once.
    Outline,
    /// To read those of one rule.
    Study,
    Run,
    /// To ask the compiler for its headers, writing this file in place of the target.
    Probe(&'a [u8]),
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

impl<'a> Build<'a> {
    /// The commands of one rule, or of a batch of them that share a recipe.
    pub(super) fn render(
        &mut self,
        rules: &[RuleId],
        purpose: Purpose,
    ) -> Result<Rendered, Failure> {
        let recipe = self.recipe_of(rules[0]);
        self.with_renderer(rules, purpose, |renderer| {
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
    pub(super) fn render_text(
        &mut self,
        rules: &[RuleId],
        template: &Template,
    ) -> Result<Vec<u8>, Failure> {
        let (pieces, _) =
            self.with_renderer(rules, Purpose::Run, |renderer| renderer.line(template))?;
        Ok(concatenate(&pieces))
    }

    /// What is printed before a step runs.
    pub(super) fn echo_for(
        &mut self,
        rules: &[RuleId],
        step: &Step,
        command: &Command,
    ) -> Result<Option<Vec<u8>>, Failure> {
        Ok(match &step.echo {
            Echo::Command => command.text(),
            Echo::Nothing => None,
            // Whoever asks what would run wants more than its label.
            _ if self.options.is_dry_run && command.text().is_some() => command.text(),
            Echo::Text(template) => Some(self.render_text(rules, template)?),
            Echo::Function(code) => {
                let (targets, sources) = self.files_of(rules);
                let paths = targets
                    .into_iter()
                    .take(1)
                    .map(|target| self.path(target).to_vec())
                    .collect::<Vec<_>>();
                let paths = paths
                    .into_iter()
                    .chain(sources.into_iter().map(|source| self.named_path(source)))
                    .collect();
                let environment = self.recipe_of(rules[0]).environment;
                let text = self.scripts.call(
                    self.graph,
                    &Callback::Code(*code),
                    Some(environment),
                    paths,
                )?;
                Some(text.trim_end().to_vec()).filter(|text| !text.is_empty())
            }
        })
    }

    fn files_of(&self, rules: &[RuleId]) -> (Vec<NodeId>, Vec<NodeId>) {
        let rules = || rules.iter().map(|&rule| &self.graph.rules[rule]);
        (
            rules().flat_map(|rule| rule.targets.clone()).collect(),
            rules().flat_map(|rule| rule.sources.clone()).collect(),
        )
    }

    fn with_renderer<T>(
        &mut self,
        rules: &[RuleId],
        purpose: Purpose,
        render: impl FnOnce(&mut Renderer) -> Result<T, RenderError>,
    ) -> Result<(T, Vec<Vec<u8>>), Failure> {
        let (targets, sources) = self.files_of(rules);
        let (rule, recipe) = (rules[0], self.recipe_of(rules[0]));
        let mut view = View {
            build: self,
            rule,
            recipe: &recipe,
            targets: &targets,
            purpose,
            signed_results: Vec::new(),
            code_error: None,
        };
        match render(&mut Renderer { targets: &targets, sources: &sources, context: &mut view }) {
            Ok(rendered) => Ok((rendered, view.signed_results)),
            Err(cause) => Err(view.code_error.map_or_else(
                || Failure::Render {
                    target: self.path(targets[0]).to_owned(),
                    declaration: self.graph.rules[rule].declarations[0].to_string(),
                    cause,
                },
                Failure::from,
            )),
        }
    }

    pub(super) fn directory_for(&self, step: &Step, rule: RuleId) -> NodeId {
        match step.directory {
            Directory::Top => self.graph.nodes.top(),
            Directory::OfTarget => self.graph.nodes.directory_of(self.graph.rules[rule].targets[0]),
            Directory::Fixed(directory) => directory,
        }
    }

    /// The node by which commands name an input. A listing asks before anything is built.
    pub(super) fn named_place(&mut self, file: NodeId) -> NodeId {
        if let Some(place) = self.progress.slot(file).place {
            return place.named;
        }
        if self.graph.nodes.rule(file).is_none() {
            if let Ok(Some(place)) = self.locate(file) {
                return place.named;
            }
            // A directory is named in a repository only if nothing will make it here.
            let is_local = self.graph.source_of(file) != file
                || self.graph.nodes.holds_target(file)
                || self.is_directory(file);
            let mut elsewhere = self.graph.counterparts(file).into_iter();
            return elsewhere.find(|&there| !is_local && self.is_directory(there)).unwrap_or(file);
        }
        let places = std::iter::once(file).chain(self.graph.counterparts(file));
        places.into_iter().find(|&place| self.is_file(place)).unwrap_or(file)
    }

    pub(super) fn named_path(&mut self, file: NodeId) -> Vec<u8> {
        let place = self.named_place(file);
        self.path(place).to_vec()
    }

    /// With repositories, the directories to name for one on a search path: itself if it matters,
    /// and the counterparts that exist.
    fn searched_for(&mut self, directory: NodeId) -> Vec<NodeId> {
        if self.graph.repositories.is_empty() {
            return vec![directory];
        }
        let is_made_here = |build: &Self, target: NodeId| {
            let progress =
                build.progress.get(target).filter(|progress| progress.status == Status::Current);
            progress.and_then(|progress| progress.place).is_none_or(|place| place.named == target)
        };
        let matters = self.is_directory(directory)
            || self.graph.source_of(directory) != directory
            || self
                .graph
                .nodes
                .targets_under(directory)
                .into_iter()
                .any(|target| is_made_here(self, target));
        let mut directories = self.graph.counterparts(directory).into_vec();
        directories.retain(|&there| self.is_directory(there));
        directories.splice(0..0, matters.then_some(directory));
        directories
    }
}

/// One rule's context.
struct View<'v, 'a> {
    build: &'v mut Build<'a>,
    rule: RuleId,
    recipe: &'v Recipe,
    targets: &'v [NodeId],
    purpose: Purpose<'v>,
    signed_results: Vec<Vec<u8>>,
    code_error: Option<CodeError>,
}

impl View<'_, '_> {
    fn place(&mut self, file: NodeId) -> NodeId {
        if self.targets.contains(&file) { file } else { self.build.named_place(file) }
    }

    fn stand_in(&self, file: NodeId) -> Option<Vec<u8>> {
        match self.purpose {
            Purpose::Outline => Some(ANY_FILE.to_vec()),
            Purpose::Probe(output) if self.targets.contains(&file) => Some(output.to_vec()),
            _ => None,
        }
    }
}

impl RenderContext for View<'_, '_> {
    fn path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let place = self.place(file);
            self.build.path(place).to_vec()
        })
    }

    fn directory(&mut self, file: NodeId) -> Vec<u8> {
        let place = self.place(file);
        self.build.path(self.build.graph.nodes.directory_of(place)).to_vec()
    }

    fn absolute_path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let place = self.place(file);
            self.build.graph.nodes.absolute_path(place)
        })
    }

    fn absolute_source_path(&mut self, file: NodeId) -> Vec<u8> {
        self.stand_in(file).unwrap_or_else(|| {
            let places = self.build.graph.places_of(file);
            let is_source = self.build.graph.nodes.rule(file).is_none();
            let original =
                places.iter().copied().find(|&place| is_source && self.build.is_file(place));
            self.build.graph.nodes.absolute_path(original.unwrap_or(places[0]))
        })
    }

    fn search_flags(&mut self, which: SearchFlags) -> Vec<Piece> {
        let path = match which {
            SearchFlags::Include => &self.recipe.include_path,
            SearchFlags::Library => &self.recipe.library_path,
        };
        let mut pieces = Vec::new();
        for &directory in &path.directories {
            let is_studied = matches!(self.purpose, Purpose::Outline | Purpose::Study);
            for directory in
                if is_studied { vec![directory] } else { self.build.searched_for(directory) }
            {
                pieces.push(Piece::Text([b" ", &path.prefix[..]].concat()));
                pieces.push(Piece::Word(self.build.path(directory).to_vec()));
                pieces.push(Piece::Text(path.suffix.to_vec()));
            }
        }
        pieces
    }

    fn call(&mut self, words: Vec<Vec<u8>>, signed: bool) -> Result<Vec<u8>, RenderError> {
        // What isn't signed is only needed to run the command.
        if !signed && self.purpose == Purpose::Study {
            return Ok(Vec::new());
        }
        let key = (self.rule, words);
        let result = match self.build.call_results.get(&key) {
            Some(result) => result.clone(),
            None => {
                let (name, arguments) =
                    key.1.split_first().ok_or_else(|| RenderError::NoSuchFunction("".into()))?;
                let functions = &self.build.graph.environments[self.recipe.environment].functions;
                let code = *functions
                    .get(name.as_bstr())
                    .ok_or_else(|| RenderError::NoSuchFunction(name.clone().into()))?;
                let called = self.build.scripts.call(
                    self.build.graph,
                    &Callback::Code(code),
                    None,
                    arguments.to_vec(),
                );
                let result = called.map_err(|error| {
                    self.code_error = Some(error);
                    RenderError::FunctionFailed
                })?;
                self.build.call_results.insert(key, result.clone());
                result
            }
        };
        self.signed_results.extend(signed.then(|| self.as_if_local(&result)));
        Ok(result)
    }
}

impl View<'_, '_> {
    /// Text with the repositories' roots left out, since a file has one name wherever it is found.
    fn as_if_local(&self, text: &[u8]) -> Vec<u8> {
        let roots = self
            .build
            .graph
            .repositories
            .iter()
            .map(|&root| [self.build.path(root).as_bytes(), b"/"].concat());
        roots.fold(text.to_vec(), |text, root| text.replace(root, ""))
    }
}
