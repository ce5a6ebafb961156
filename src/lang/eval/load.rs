//! Code that is compiled while a script runs: `require`, `use`, `do FILE` and `eval` of text.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::{Evaluator, Values, one};
use crate::lang::error::{Result, Unwind};
use crate::lang::interpreter::Interpreter;
use crate::lang::ir::{Binding, Expression, Name, Site};
use crate::lang::limits::MAX_LOAD_DEPTH;
use crate::lang::lower::{self, LowerContext, Purpose};
use crate::lang::modules;
use crate::lang::source::Source;
use crate::lang::value::{Context, Text, Value};
use crate::platform::paths;

/// Where code was looked for, as absolute paths.
#[derive(Default)]
pub(super) struct Log {
    paths: Vec<PathBuf>,
    /// The paths behind each `require`, which count again when `%INC` spares it the work.
    required: HashMap<Text, BTreeSet<PathBuf>>,
}

impl Interpreter {
    /// Where `require`, `use` and `do` have looked since the last call.
    pub fn take_loaded_files(&mut self) -> Vec<PathBuf> {
        std::mem::take(&mut self.evaluation.load_log.paths)
    }

    pub(in crate::lang) fn run_source(
        &mut self,
        source: &Rc<Source>,
        surroundings: LowerContext,
        context: Context,
    ) -> Result<Vec<Value>> {
        if self.evaluation.load_depth == MAX_LOAD_DEPTH {
            return Err(Unwind::error(format!(
                "Deep recursion: the limit is {MAX_LOAD_DEPTH} nested files and evals"
            )));
        }
        // `use` and `BEGIN` move these while the source is compiled.
        let caller = (self.place.clone(), Rc::clone(&self.package));
        self.evaluation.load_depth += 1;
        let compiled = lower::compile(self, source, surroundings, Purpose::Run);
        let outcome =
            compiled.and_then(|closure| self.run(&closure, None, context)).map(Values::into_vec);
        self.evaluation.load_depth -= 1;
        (self.place, self.package) = caller;
        outcome
    }

    /// Runs a whole file. No `next`, `last` or `goto` in it reaches a place outside.
    pub(in crate::lang) fn run_alone(
        &mut self,
        source: &Rc<Source>,
        surroundings: LowerContext,
        context: Context,
    ) -> Result<Vec<Value>> {
        let loops = std::mem::take(&mut self.evaluation.loops);
        let labels = std::mem::take(&mut self.evaluation.labels);
        let is_guarded = std::mem::take(&mut self.evaluation.is_guarded);
        let outcome = self.run_source(source, surroundings, context);
        let state = &mut self.evaluation;
        (state.loops, state.labels, state.is_guarded) = (loops, labels, is_guarded);
        outcome
    }

    /// Loads a module, and then calls its `method`, if it has one.
    pub(in crate::lang) fn use_module(
        &mut self,
        site: &Site,
        module: &str,
        version: Option<&str>,
        method: Option<&str>,
        mut arguments: Vec<Value>,
    ) -> Result<()> {
        self.move_to(site);
        self.require_module(module).map_err(|unwind| unwind.at(&site.place))?;
        if let Some(version) = version {
            modules::check_version(self, module, version)
                .map_err(|unwind| unwind.at(&site.place))?;
        }
        if let Some(code) = method.and_then(|method| self.symbols.method(module, method)) {
            arguments.insert(0, module.into());
            self.call(&code, arguments, Context::Void).map_err(|unwind| unwind.at(&site.place))?;
        }
        Ok(())
    }

    /// `require Some::Module`.
    pub fn require_module(&mut self, module: &str) -> Result<()> {
        self.require(&(module.replace("::", "/") + ".pm").into()).map(drop)
    }

    fn require(&mut self, file: &Text) -> Result<Value> {
        let start = self.evaluation.load_log.paths.len();
        let outcome = self.load_once(file);
        let Log { paths, required } = &mut self.evaluation.load_log;
        if paths.len() > start {
            required.insert(file.clone(), paths[start..].iter().cloned().collect());
        } else {
            paths.extend(required.get(file).into_iter().flatten().cloned());
        }
        outcome
    }

    fn load_once(&mut self, file: &Text) -> Result<Value> {
        let loaded = self.special.include.hash();
        match loaded.existing_cell(file) {
            Some(entry) if entry.get().is_defined() => return Ok(1.into()),
            Some(_) => return Err(Unwind::error(format!("Attempt to reload {file} aborted"))),
            None => {}
        }
        let module = file.strip_suffix(b".pm").map(|path| path.to_str_lossy().replace('/', "::"));
        if let Some(module) = &module
            && (matches!(module.as_str(), "strict" | "warnings" | "integer")
                || modules::load(self, module))
        {
            loaded.set(file.clone(), file.clone());
            return Ok(1.into());
        }
        // A tree's own copy of a library module wins. One on `PERL5LIB` was installed for Perl,
        // and is likely to need more than the subset.
        let embedded = module.as_deref().and_then(modules::library::source);
        let skipped = if embedded.is_some() { modules::library::perl5lib() } else { Vec::new() };
        let source = match (self.read_source(file, &skipped), embedded, &module) {
            (Some(source), ..) => source,
            (None, Some(text), _) => {
                loaded.set(file.clone(), file.clone());
                Source::new(file.to_string(), text)
            }
            // A script that probes for a module has a way to do without it, and is told the truth.
            (None, None, Some(module))
                if !self.evaluation.is_guarded && modules::absent::load(self, module) =>
            {
                return Ok(1.into());
            }
            _ => return Err(self.not_found(file, module.as_deref())),
        };
        match self.run_loaded(&source, "required", Context::Scalar).map(|mut values| values.pop()) {
            Ok(Some(value)) if value.is_true() => Ok(value),
            Ok(_) => {
                loaded.remove(file);
                Err(Unwind::error(format!("{file} did not return a true value"))
                    .with_hint("end the file with `1;`"))
            }
            Err(unwind) => {
                loaded.set(file.clone(), Value::Undef);
                Err(unwind)
            }
        }
    }

    fn not_found(&self, file: &Text, module: Option<&str>) -> Unwind {
        let directories: Vec<_> =
            self.special.include.array().values().iter().map(Value::to_string).collect();
        let error = Unwind::error(format!(
            "Can't locate {file} in @INC (@INC contains: {})",
            directories.join(" ")
        ));
        match module {
            Some(module) => error
                .with_hint(format!("`{module}` is not among the modules of cons's subset of Perl; a `.pm` file of your own can be found with `use lib`"))
                .suggesting(module, modules::names()),
            None => error,
        }
    }

    /// Finds a file through `@INC`, and notes it in `%INC`. A failure is left in `$!`.
    fn read_source(&mut self, file: &Text, skipped: &[Text]) -> Option<Rc<Source>> {
        let paths: Vec<PathBuf> = if file.as_path().has_root()
            || file.as_path().starts_with(".")
            || file.as_path().starts_with("..")
        {
            vec![file.as_path().into()]
        } else {
            let within = |directory: Text| match directory.as_path() {
                here if here == Path::new(".") => file.as_path().into(),
                // Perl joins these with `/` on Windows too.
                _ => Text::from(modules::attach(&directory, file)).as_path().into(),
            };
            let directories = self.special.include.array().values();
            let directories = directories.iter().map(Value::to_text);
            directories.filter(|directory| !skipped.contains(directory)).map(within).collect()
        };
        let (bytes, path) = paths.into_iter().find_map(|path| {
            crate::accesses::note_file(&path);
            self.evaluation.load_log.paths.extend(paths::absolute(&path));
            Some((self.check_os(std::fs::read(&path))?, path))
        })?;
        self.special.include.hash().set(file.clone(), Text::from(path.as_os_str()));
        let source = Source::from_file(path.to_string_lossy(), &bytes);
        Some(source)
    }

    /// A loaded file starts in the package of the code that loads it.
    fn run_loaded(
        &mut self,
        source: &Rc<Source>,
        verb: &str,
        context: Context,
    ) -> Result<Vec<Value>> {
        self.run_alone(source, LowerContext::package(&self.package), context).map_err(|unwind| {
            match &self.place {
                Some(place) => unwind.through(format!("`{}` {verb}", source.name), place),
                None => unwind,
            }
        })
    }
}

impl Evaluator<'_> {
    pub(super) fn require(&mut self, operand: &Expression, site: &Site) -> Result<Values> {
        let file = self.scalar(operand)?.to_text();
        self.interpreter.move_to(site);
        one(self.interpreter.require(&file)?)
    }

    pub(super) fn do_file(
        &mut self,
        operand: &Expression,
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let file = self.scalar(operand)?.to_text();
        self.interpreter.move_to(site);
        let Some(source) = self.interpreter.read_source(&file, &[]) else {
            return one(Value::Undef);
        };
        self.catching(|this| this.interpreter.run_loaded(&source, "run", context).map(Values::Many))
    }

    pub(super) fn eval_text(
        &mut self,
        text: &Expression,
        visible: &[(Name, Binding)],
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let text = self.scalar(text)?;
        self.interpreter.move_to(site);
        self.interpreter.evaluation.evaluated_texts += 1;
        let name = format!("(eval {})", self.interpreter.evaluation.evaluated_texts);
        let source = Source::new(name, text.to_bytes());
        let mut surroundings = LowerContext {
            pragmas: Rc::clone(&site.pragmas),
            lexicals: Vec::new(),
            globals: Vec::new(),
        };
        for (name, binding) in visible {
            match binding {
                Binding::Lexical(slot) => {
                    surroundings.lexicals.push((name.clone(), self.lexical(*slot, name.0)))
                }
                Binding::Global(glob) => surroundings.globals.push((name.clone(), glob.clone())),
            }
        }
        self.catching(|this| {
            let outcome = this.interpreter.run_source(&source, surroundings, context);
            outcome.map(Values::Many).map_err(|unwind| unwind.at(&site.place))
        })
    }
}
