//! What a recipe's commands say about their own inputs: tools, flags and settings.
//!
//! Most recipes say the same for every rule, so this is worked out once for thousands of them.

use std::cell::OnceCell;
use std::rc::Rc;

use bstr::{BString, ByteSlice};

use super::prepare::{Command, Purpose};
use super::search::SearchId;
use super::{Build, Failure};
use crate::graph::template::{Part, Portion};
use crate::graph::{Callback, Directory, Recipe, Role, RuleId, Step, Template, Work, path};
use crate::scan::{CompilerFlags, ShellLine, SimpleCommand, TOOL_VARIABLES, is_compiler};
use crate::store::Digest;

/// Stands for a rule's file where the recipe is read for all rules at once.
pub const ANY_FILE: &[u8] = b"\0";

pub struct Brief {
    pub tools: Vec<Tool>,
    /// The first word of each line, which is all that Cons looks up.
    pub first_words: Vec<Vec<u8>>,
    pub flags: CompilerFlags,
    /// Whether a compiler or a linker is among the tools, under whatever name.
    pub runs_toolchain: bool,
    /// Where commands run, other than at the top.
    pub directories: Vec<Vec<u8>>,
    /// Whether `:a` or `:S` lets the tree's own place into the products.
    pub has_absolute_names: bool,
    /// The include search that these flags make.
    pub search: Option<SearchId>,
    pub settings: Settings,
    pub settings_digest: Digest,
    /// The files that the tools and libraries turned out to be.
    pub shared_inputs: OnceCell<Vec<super::discover::Input>>,
    /// What all its rules have in their shortcut keys.
    pub common_key: OnceCell<Digest>,
}

pub struct Tool {
    pub word: Vec<u8>,
    /// Otherwise the word is a path from the top.
    pub is_on_path: bool,
}

/// Everything but files that decides a product, as labelled values.
#[derive(Default)]
pub struct Settings(pub Vec<u8>);

impl Settings {
    fn add(&mut self, label: &[u8], value: &[u8]) {
        for text in [label, value] {
            self.0.extend(text.replace("\0", "\\0"));
            self.0.push(0);
        }
    }

    pub fn parse(text: &[u8]) -> Vec<(BString, BString)> {
        let fields: Vec<&[u8]> = text.split_str("\0").collect();
        fields.chunks_exact(2).map(|pair| (pair[0].into(), pair[1].into())).collect()
    }
}

fn templates(step: &Step) -> &[Template] {
    match &step.work {
        Work::Line(template) | Work::Text(template, _) => std::slice::from_ref(template),
        Work::Arguments(templates) => templates,
        Work::Code(_) | Work::Install => &[],
    }
}

/// Whether the recipe's tools and flags are the same whichever files it is given.
fn is_uniform(recipe: &Recipe) -> bool {
    let varies =
        |part: &Part| matches!(part, Part::Call { .. } | Part::Files(_, Some(Portion::Directory)));
    recipe.action.steps.iter().all(|step| step.directory != Directory::OfTarget)
        && !parts(recipe).any(varies)
}

fn parts(recipe: &Recipe) -> impl Iterator<Item = &Part> {
    recipe.action.steps.iter().flat_map(templates).flat_map(|template| &template.parts)
}

impl Build<'_> {
    pub(super) fn digest_code(&mut self) {
        for (id, recipe) in self.graph.recipes.iter() {
            let code_of = |step: &Step| {
                let action = match &step.work {
                    Work::Text(template, script) => {
                        Some(Callback::Text(template.signed.clone(), *script))
                    }
                    Work::Code(code) => Some(Callback::Code(*code)),
                    _ => None,
                };
                action.into_iter().chain(step.status_filter.map(Callback::Code))
            };
            for code in recipe.action.steps.iter().flat_map(code_of) {
                let digest = Digest(self.scripts.fingerprint(&code, recipe.environment));
                self.code_digests.entry(id).or_default().push(digest);
            }
        }
    }

    pub(super) fn brief(&mut self, rule: RuleId) -> Result<Rc<Brief>, Failure> {
        let id = self.graph.rules[rule].recipe;
        if let Some(brief) = self.briefs.slot(id) {
            return Ok(brief.clone());
        }
        let recipe = self.recipe_of(rule);
        let is_uniform = is_uniform(&recipe);
        let purpose = if is_uniform { Purpose::Outline } else { Purpose::Study };
        let brief = Rc::new(self.write_brief(rule, &recipe, purpose)?);
        if is_uniform {
            self.briefs[id] = Some(brief.clone());
        }
        Ok(brief)
    }

    fn write_brief(
        &mut self,
        rule: RuleId,
        recipe: &Recipe,
        purpose: Purpose,
    ) -> Result<Brief, Failure> {
        let rendered = self.render(&[rule], purpose)?;
        let process = self.graph.environments[recipe.environment].process.clone();
        let (mut lines, mut tools) = (Vec::<ShellLine>::new(), Vec::new());
        for (step, command) in recipe.action.steps.iter().zip(rendered.commands) {
            let line = match command {
                Command::Line(pieces) => {
                    ShellLine::parse(&crate::graph::quote::shell_line(&pieces))
                }
                Command::Arguments(arguments) => ShellLine::from_arguments(arguments),
                _ => continue,
            };
            if line.commands.first().is_some_and(|command| command.words[0] == b":") {
                continue;
            }
            lines.push(line.started_in(self.path(self.directory_for(step, rule))));
            for (word, is_on_path) in lines[lines.len() - 1].programs(&process) {
                if !word.contains_str(ANY_FILE) && (is_on_path || !is_made_by(&lines, &word)) {
                    tools.push(Tool { word, is_on_path });
                }
            }
        }
        // A script opts out of a quoted file as it does of any other flag.
        let is_signed = |file: &Vec<u8>| {
            let mut texts = recipe.action.steps.iter().flat_map(templates);
            texts.any(|template| template.signed.contains_str(path::split(file).1))
        };
        lines.iter_mut().for_each(|line| line.quoted_files.retain(is_signed));
        let commands = lines.iter().flat_map(|line| &line.commands).filter(|it| it.does_work());
        let mut directories: Vec<_> = commands.map(|command| command.directory.clone()).collect();
        directories.retain(|directory| directory != b".");
        directories.dedup();
        // A `Command` that runs a C compiler has its inputs found as an object's are.
        let runs_compiler =
            recipe.role == Role::Command && tools.iter().any(|tool| is_compiler(&tool.word));
        if tools.iter().any(|tool| is_compiler(&tool.word)) {
            // A compiler's driver finds these on `PATH` in its turn.
            let helper = if recipe.role == Role::Compile { b"as" } else { b"ld" };
            tools.push(Tool { word: helper.to_vec(), is_on_path: true });
        }
        let mut flags = CompilerFlags::default();
        if runs_compiler || recipe.role != Role::Command {
            flags = self.flags_of(&lines, &tools, &process);
            flags.files.retain(|file| !file.contains_str(ANY_FILE) && !is_made_by(&lines, file));
        }

        let mut settings = Settings::default();
        let signed_text =
            |step| bstr::join(" ", templates(step).iter().map(|template| template.signed.trim()));
        settings.add(b"command", &bstr::join("\n", recipe.action.steps.iter().map(signed_text)));
        let mut add_list = |label: &str, values: Vec<Vec<u8>>| {
            if !values.is_empty() {
                settings.add(label.as_bytes(), &bstr::join(" ", values));
            }
        };
        let digests = self.code_digests.get(&self.graph.rules[rule].recipe).into_iter().flatten();
        add_list("code", digests.map(|digest| digest.hex().to_vec()).collect());
        add_list("function result", rendered.signed_results);
        let directory = |step: &Step| match step.directory {
            Directory::Top => None,
            Directory::OfTarget => Some(b"%>:d".to_vec()),
            Directory::Fixed(node) => Some(self.path(node).to_vec()),
        };
        add_list("directory", recipe.action.steps.iter().filter_map(directory).collect());
        add_list(
            "depfile",
            recipe.depfile.iter().map(|template| template.signed.to_vec()).collect(),
        );
        for (name, value) in &recipe.action.variables {
            settings.add(&[b"variable ", name.as_bytes()].concat(), value);
        }
        let is_read = |name: &BString| {
            (!lines.is_empty() && TOOL_VARIABLES.iter().any(|known| name == known))
                || lines.iter().flat_map(|line| &line.variables).any(|named| name == named)
        };
        let mut variables: Vec<_> = process.0.iter().filter(|(name, _)| is_read(name)).collect();
        variables.sort();
        for (name, value) in variables {
            settings.add(&[b"environment variable ", name.as_bytes()].concat(), value);
        }
        if !self.graph.settings.salt.is_empty() {
            settings.add(b"salt", &self.graph.settings.salt);
        }

        let search = (runs_compiler || recipe.scanner.is_some())
            .then(|| self.compiler_search(recipe, &flags));
        Ok(Brief {
            tools,
            first_words: first_words(recipe),
            has_absolute_names: parts(recipe).any(|part| {
                matches!(part, Part::Files(_, Some(Portion::Absolute | Portion::AbsoluteSource)))
            }),
            directories,
            flags,
            runs_toolchain: runs_compiler || matches!(recipe.role, Role::Compile | Role::Link),
            search,
            settings_digest: Digest::fast(&settings.0),
            settings,
            shared_inputs: OnceCell::new(),
            common_key: OnceCell::new(),
        })
    }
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

/// Whether the action seems to make this file itself, as in `cc -o gen gen.c; ./gen`.
/// Depending on such a file would rebuild the target for ever.
fn is_made_by(lines: &[ShellLine], file: &[u8]) -> bool {
    let is_it = |word: &Vec<u8>| path::split(word).1 == path::split(file).1;
    let is_output_of = |SimpleCommand { words, .. }: &SimpleCommand| {
        words.windows(2).any(|pair| pair[0] == b"-o" && is_it(&pair[1]))
            || (matches!(path::split(&words[0]).1, b"cp" | b"mv" | b"ln" | b"install")
                && words.last().is_some_and(is_it))
            || (matches!(path::split(&words[0]).1, b"ar" | b"make" | b"rm")
                && words[1..].iter().any(is_it))
    };
    may_be_unpacked(lines, file)
        || lines
            .iter()
            .any(|line| line.written.iter().any(is_it) || line.commands.iter().any(is_output_of))
}

/// Whether the action first fills a directory and then enters it to use the file, as in
/// `tar xf x.tar; cd x; ./configure`.
fn may_be_unpacked(lines: &[ShellLine], file: &[u8]) -> bool {
    let uses_it = |command: &SimpleCommand| {
        let is_it = |word: &Vec<u8>| !word.starts_with(b"../") && command.path_of(word) == file;
        command.follows_cd && !file.starts_with(b"/") && command.words.iter().any(is_it)
    };
    let commands = lines.iter().flat_map(|line| &line.commands);
    commands.skip_while(|command| !command.may_fill_directories()).skip(1).any(uses_it)
}
