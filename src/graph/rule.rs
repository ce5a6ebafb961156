//! How derived files are made: rules, the recipes that they share, and the steps of an action.

use std::sync::Arc;

use bstr::BString;
use smallvec::SmallVec;

use super::environment::EnvironmentId;
use super::id::define_id;
use super::nodes::NodeId;
use super::template::{Part, Template};

define_id!(RuleId);
define_id!(RecipeId);
define_id!(ScannerId);
define_id!(
    /// A piece of a script's code. Only the interpreter knows what is behind it.
    CodeId
);
define_id!(
    /// A Construct or Conscript file, whose names are in place while its code runs.
    ScriptId
);

/// One run of a recipe: these targets from these sources.
#[derive(Clone, Debug)]
pub struct Rule {
    pub targets: SmallVec<[NodeId; 2]>,
    pub sources: SmallVec<[NodeId; 2]>,
    pub recipe: RecipeId,
    pub declarations: SmallVec<[Declaration; 1]>,
}

/// The call that declared a rule.
#[derive(Clone, Debug)]
pub struct Declaration(pub Arc<Call>);

#[derive(Debug)]
pub struct Call {
    pub method: String,
    pub script: BString,
    pub line: usize,
    /// The Construct or Conscript file that was being read, whose module `script` may be.
    pub reader: ScriptId,
}

impl std::fmt::Display for Declaration {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Call { method, script, line, .. } = &*self.0;
        let script = super::path::native(script);
        write!(formatter, "cons::{method} in \"{script}\", line {line}")
    }
}

/// A builder applied to an environment. Thousands of rules share one.
#[derive(Clone, Debug)]
pub struct Recipe {
    pub environment: EnvironmentId,
    pub role: Role,
    pub action: Action,
    /// The same for two recipes that differ only in the script that declared them.
    pub likeness: u128,
    /// Scans each source.
    pub scanner: Option<ScannerId>,
    pub include_path: SearchPath,
    /// Its command compiles Fortran, and has a place for the flags that locate modules.
    pub has_module_flags: bool,
    pub library_path: SearchPath,
    pub libraries: Libraries,
    /// Where the command lists the files that it read.
    pub depfile: Option<Template>,
    pub pool: Option<BString>,
    /// The command may run on a cluster.
    pub is_remote: bool,
    /// What it asks of a worker there, sorted by name.
    pub platform: Vec<(String, String)>,
}

#[cfg(test)]
impl Recipe {
    /// A recipe that only runs its action: it has no scanner, search path or pool.
    pub fn new(environment: EnvironmentId, role: Role, action: Action) -> Self {
        Self {
            environment,
            role,
            action,
            likeness: 0,
            scanner: None,
            include_path: SearchPath::default(),
            has_module_flags: false,
            library_path: SearchPath::default(),
            libraries: Libraries::default(),
            depfile: None,
            pool: None,
            is_remote: false,
            platform: Vec::new(),
        }
    }
}

/// What a recipe does, as far as Cons's signature and repeated declarations care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Compile,
    /// Its signature covers the libraries in `LIBS`.
    Link,
    Archive,
    /// Joins objects into one object.
    Combine,
    /// Its signature covers the programs that it runs.
    Command,
    Install,
}

impl Role {
    /// Whether declaring a target again adds to its sources.
    pub fn accumulates(self) -> bool {
        matches!(self, Role::Link | Role::Archive | Role::Combine)
    }
}

/// Directories to search, and how each is spelled on a command line.
#[derive(Clone, Debug, Default)]
pub struct SearchPath {
    pub directories: Vec<NodeId>,
    pub prefix: BString,
    pub suffix: BString,
    /// More directories, for `#include "name"` alone, and the flag that names one.
    pub quoted: Vec<NodeId>,
    pub quoted_prefix: BString,
}

#[derive(Clone, Debug, Default)]
pub struct Libraries {
    /// The words of `LIBS`.
    pub words: Vec<BString>,
    pub prefix: BString,
    pub suffixes: Vec<BString>,
    /// The part of `LIBPATH` that Cons searches: it doesn't expand variables there.
    pub signed_path: Vec<NodeId>,
}

impl Libraries {
    /// The files that `-lNAME` may mean.
    pub fn spellings(&self, name: &[u8]) -> Vec<Vec<u8>> {
        self.suffixes.iter().map(|suffix| [&self.prefix, name, suffix].concat()).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Action {
    pub steps: Vec<Step>,
    /// The text that goes into Cons's signature; `None` where Cons signs no command.
    pub signed_text: Option<BString>,
    /// Variables that the action is said to depend on, with their values.
    pub variables: Vec<(BString, BString)>,
    /// Out-of-date targets that share a key are built by one run.
    pub batch_key: Option<BString>,
}

impl Action {
    /// Those of all the steps' templates.
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.steps.iter().flat_map(Step::templates).flat_map(|template| &template.parts)
    }

    pub fn runs_code(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.work, Work::Text(..) | Work::Code(_)))
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub work: Work,
    pub echo: Echo,
    pub directory: Directory,
    pub ignores_status: bool,
    /// A command line with no `@` or `-` in front, whose program Cons therefore sees.
    pub is_plain: bool,
    /// Turns the exit status into the one that counts.
    pub status_filter: Option<CodeId>,
}

impl Step {
    pub fn templates(&self) -> &[Template] {
        match &self.work {
            Work::Line(template) | Work::Text(template, _) => std::slice::from_ref(template),
            Work::Arguments(templates) => templates,
            Work::Code(_) | Work::Install => &[],
        }
    }

    pub fn new(work: Work, echo: Echo) -> Self {
        Self {
            work,
            echo,
            directory: Directory::Top,
            ignores_status: false,
            is_plain: false,
            status_filter: None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Work {
    /// A command line, for the shell if it needs one.
    Line(Template),
    /// One command's arguments, never seen by a shell.
    Arguments(Vec<Template>),
    /// A `[perl]` line.
    Text(Template, ScriptId),
    Code(CodeId),
    Install,
}

/// What is printed before a step runs.
#[derive(Clone, Debug)]
pub enum Echo {
    Command,
    Nothing,
    Text(Template),
    Function(CodeId),
}

/// Where a step runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directory {
    Top,
    OfTarget,
    Fixed(NodeId),
}

/// A way to find the files that a file names, and where to look for them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scanner {
    pub reader: Reader,
    pub path: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reader {
    /// The C preprocessor's `#include` lines.
    Includes,
    /// `QuickScan` code, which sees a line at a time.
    Lines(CodeId),
    /// A `Scanner` function, which sees the whole file.
    Contents(CodeId),
}
