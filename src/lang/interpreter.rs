//! The interpreter's state, and what a host can do with it.

use std::io;
use std::rc::Rc;

use super::error::{Result, Unwind};
use super::limits::StackLimit;
use super::source::Place;
use super::symbols::{Namespace, Symbols};
use super::value::{Array, Call, Code, Glob, GlobRole, Handle, Hash, Scalar, Text, Value};
use super::{builtins, eval, modules, pattern, syntax};
use crate::platform::{Errno, allocator, errno, system};

/// Given a class and a method's name, supplies a method that lookup did not find.
pub type MethodHook = Rc<dyn Fn(&mut Interpreter, &str, &str) -> Option<Code>>;

pub struct Interpreter {
    pub symbols: Symbols,
    pub special: SpecialVariables,
    /// The code that is running now. The evaluator keeps it current for builtins and natives.
    pub place: Option<Place>,
    /// The package of that code.
    pub package: Rc<str>,
    pub patterns: pattern::Cache,
    pub(super) trees: syntax::Cache,
    pub(super) builtins: builtins::State,
    pub(super) evaluation: eval::State,
    pub(super) environment_links: Vec<modules::EnvironmentLink>,
    /// An interpreter cannot leave the thread that made it.
    pub(super) stack: StackLimit,
    changed_files: bool,
    method_hook: Option<MethodHook>,
    /// Packages that scripts may not use, each with what to do instead.
    closed_packages: &'static [(&'static str, &'static str)],
}

/// The globs of the special variables that the interpreter itself reads and writes.
pub struct SpecialVariables {
    /// `$_` and `@_`
    pub topic: Glob,
    /// `$@`
    pub eval_error: Glob,
    /// `$!`
    pub os_error: Glob,
    /// `$?`
    pub child_status: Glob,
    /// `$.`
    pub line_number: Glob,
    /// `$/`
    pub input_separator: Glob,
    /// `$,`
    pub field_separator: Glob,
    /// `$\`
    pub output_separator: Glob,
    /// `$"`
    pub list_separator: Glob,
    /// `$;`
    pub subscript_separator: Glob,
    /// `$|`
    pub autoflush: Glob,
    /// `%ENV`
    pub environment: Glob,
    /// `%SIG`
    pub signals: Glob,
    /// `@INC` and `%INC`
    pub include: Glob,
    pub stdin: Glob,
    pub stdout: Glob,
    pub stderr: Glob,
}

impl SpecialVariables {
    fn new(symbols: &Symbols) -> Self {
        let glob = |name| symbols.glob(name, "main");
        let holding = |name, value: Value| {
            let glob = glob(name);
            glob.scalar().set(value);
            glob
        };
        let stream = |name, handle| {
            let glob = glob(name);
            glob.replace_handle(Some(handle));
            glob
        };
        holding("0", "cons".into());
        symbols.volatile("$").scalar().set(Value::from(std::process::id()));
        holding("]", "5.036000".into());
        holding("^O", modules::OPERATING_SYSTEM.into());
        holding("<", system::real_user().into());
        holding(">", system::effective_user().into());
        holding("^W", 0.into());
        holding("^X", "perl".into());
        let special = Self {
            topic: glob("_"),
            eval_error: holding("@", "".into()),
            os_error: glob("!"),
            child_status: holding("?", 0.into()),
            line_number: glob("."),
            input_separator: holding("/", "\n".into()),
            field_separator: glob(","),
            output_separator: glob("\\"),
            list_separator: holding("\"", " ".into()),
            subscript_separator: holding(";", "\x1c".into()),
            autoflush: glob("|"),
            environment: glob("ENV"),
            signals: glob("SIG"),
            include: glob("INC"),
            stdin: stream("STDIN", Handle::stdin()),
            stdout: stream("STDOUT", Handle::stdout()),
            stderr: stream("STDERR", Handle::stderr()),
        };
        special.os_error.replace_scalar(Scalar::errno());
        special.autoflush.replace_scalar(Scalar::switch());
        special.include.array().extend(modules::library::perl5lib().into_iter().map(Value::from));
        special.include.array().push(".");
        special.environment.replace_hash(Hash::inherited());
        special
    }
}

impl Default for Interpreter {
    fn default() -> Self {
        Self::new()
    }
}

impl Interpreter {
    pub fn new() -> Self {
        allocator::recycle_on_this_thread();
        let symbols = Symbols::default();
        let special = SpecialVariables::new(&symbols);
        let mut interpreter = Self {
            builtins: builtins::State::new(special.stdout.clone()),
            symbols,
            special,
            place: None,
            package: "main".into(),
            patterns: pattern::Cache::default(),
            trees: syntax::Cache::default(),
            evaluation: eval::State::default(),
            environment_links: Vec::new(),
            stack: StackLimit::of_this_thread(),
            changed_files: false,
            method_hook: None,
            closed_packages: &[],
        };
        interpreter.symbols.volatile("^T").scalar().set(interpreter.builtins.start_time);
        modules::preload(&mut interpreter);
        interpreter
    }

    /// Defines a sub by its qualified name. It outlasts [`Interpreter::take_package`].
    pub fn define(
        &mut self,
        name: &str,
        native: impl Fn(&mut Self, Call) -> Result<Vec<Value>> + 'static,
    ) {
        self.symbols.define(&Code::native(name, native));
    }

    /// Like [`Interpreter::define`], for a name that old scripts may use for something else.
    pub fn define_weak(
        &mut self,
        name: &str,
        native: impl Fn(&mut Self, Call) -> Result<Vec<Value>> + 'static,
    ) {
        self.symbols.define(&Code::weak_native(name, Rc::new(native)));
    }

    /// The glob of a qualified name. An unqualified one is looked up in `main`.
    pub fn glob(&self, name: &str) -> Glob {
        self.symbols.glob(name, "main")
    }

    pub fn scalar(&self, name: &str) -> Scalar {
        self.glob(name).scalar()
    }

    pub fn array(&self, name: &str) -> Array {
        self.glob(name).array()
    }

    pub fn hash(&self, name: &str) -> Hash {
        self.glob(name).hash()
    }

    pub fn code(&self, name: &str) -> Option<Code> {
        self.symbols.code(name, "main")
    }

    /// Makes everything under a qualified name outlast [`Interpreter::take_package`].
    pub fn pin(&mut self, name: &str) -> Glob {
        self.symbols.pin(name)
    }

    /// Makes the first use of a variable warn. `name` is qualified, and starts with its sigil.
    pub fn leave_unfilled(&mut self, name: &str) {
        self.glob(&name[1..]).set_role(GlobRole::Unfilled(name.as_bytes()[0]));
    }

    /// Whether a script has defined a sub called `name`, in any package.
    pub fn has_script_sub(&self, name: &str) -> bool {
        self.packages_defining(name).next().is_some()
    }

    /// Unlinks the names that scripts have made in `package`. Compiled code keeps them.
    pub fn take_package(&mut self, package: &str) -> Namespace {
        self.swap_package(package, Namespace::default())
    }

    /// Links `names` in as those of `package`, and returns the ones that it had.
    pub fn swap_package(&mut self, package: &str, names: Namespace) -> Namespace {
        self.symbols.swap_package(package, names)
    }

    /// Makes `environment` the `%ENV` of scripts and their children, and returns the old one.
    pub fn swap_environment(&mut self, environment: Hash) -> Hash {
        self.synchronize_environment();
        self.special.environment.replace_hash(environment)
    }

    /// `$_`.
    pub fn topic(&self) -> Scalar {
        self.special.topic.scalar()
    }

    /// Runs `body` with `$_` as an alias of `topic`.
    pub fn with_topic<T>(&mut self, topic: Scalar, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.special.topic.replace_scalar(topic);
        let result = body(self);
        self.special.topic.replace_scalar(outer);
        result
    }

    /// Opens a handle on bytes in memory. Code in any package, or from a package that has been
    /// unlinked, finds it under the last part of `name`.
    pub fn open_memory(&mut self, name: &str, contents: impl Into<Text>) -> Handle {
        let handle = Handle::memory(contents);
        let glob = self.glob(name);
        glob.replace_handle(None);
        self.builtins.lent_handle = Some((glob.name().into(), handle.clone()));
        handle
    }

    /// Writes out all that scripts have printed.
    pub fn flush(&self) {
        Handle::flush_all();
    }

    /// Whether a script has run a process or changed a file, so that what the host knew about the
    /// file system may be stale.
    pub fn has_changed_files(&self) -> bool {
        self.changed_files
    }

    pub(super) fn note_changed_files(&mut self) {
        crate::snapshot::forgo();
        self.changed_files = true;
    }

    /// Sets the hook that, given a class and a name, supplies methods that lookup did not find.
    pub fn set_method_hook(
        &mut self,
        hook: impl Fn(&mut Self, &str, &str) -> Option<Code> + 'static,
    ) {
        self.method_hook = Some(Rc::new(hook));
    }

    /// Refuses to define subs in these packages or to call their methods, each with a hint.
    pub fn close_packages(&mut self, packages: &'static [(&'static str, &'static str)]) {
        self.closed_packages = packages;
    }

    pub(super) fn closed_package_hint(&self, package: &str) -> Option<&'static str> {
        self.closed_packages.iter().find(|(name, _)| *name == package).map(|(_, hint)| *hint)
    }

    /// Looks a method up through `@ISA`, and then asks the host.
    pub fn find_method(&mut self, class: &str, name: &str) -> Option<Code> {
        self.symbols.method(class, name).or_else(|| self.method_from_host(class, name))
    }

    pub(super) fn method_from_host(&mut self, class: &str, name: &str) -> Option<Code> {
        self.method_hook.clone()?(self, class, name)
    }

    /// An error at the code that is running now. [`Unwind::with_hint`] adds a hint.
    pub fn error(&self, message: impl Into<Value>) -> Unwind {
        self.locate(Unwind::error(message))
    }

    /// Places an error that has no place yet at the code that is running now.
    pub fn locate(&self, unwind: Unwind) -> Unwind {
        match &self.place {
            Some(place) => unwind.at(place),
            None => unwind,
        }
    }

    /// Reports the failure of a system call as Perl does, in `$!`.
    pub fn check_os<T>(&self, outcome: io::Result<T>) -> Option<T> {
        let number =
            |error: &io::Error| errno::number_of(error).unwrap_or(Errno::INVAL.raw_os_error());
        outcome.inspect_err(|error| self.special.os_error.scalar().set(number(error))).ok()
    }
}
