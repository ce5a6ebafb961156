//! What the scripts declared: paths, rules, environments and commands, as plain data.
//!
//! Nothing here touches the disk or knows the interpreter.

mod case;
mod deployment;
mod dlls;
mod environment;
pub mod expand;
mod id;
mod locate;
mod name_index;
mod nodes;
pub mod path;
pub mod quote;
pub mod render;
mod rule;
mod scripts;
mod signing;
pub mod template;
mod test;
mod variant;

use bstr::BString;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

pub use deployment::{Deployment, INSTALL, Installation};
pub use environment::{Environment, EnvironmentId, ProcessEnvironment, is_same_variable};
pub(crate) use id::define_id;
pub use id::{Id, Table};
pub use name_index::{NameIndex, name_hash};
pub use nodes::{Kind, Mark, NodeId, Nodes};
pub use rule::{
    Action, Call, CodeId, Declaration, Directory, Echo, Libraries, Reader, Recipe, RecipeId, Role,
    Rule, RuleId, Scanner, ScannerId, ScriptId, SearchPath, Step, Work,
};
pub use scripts::{Callback, CodeError, Hook, HookCall, Scripts};
pub use signing::{SignatureKind, Signing, matches_glob};
pub use template::Template;
pub use test::{ALL_TESTS, Expectation, TEST_PREFIX, Test};

/// The pool of depth 1 whose commands have the terminal.
pub const CONSOLE_POOL: &str = "console";
/// What GCC adds to a header's name to find its precompiled form.
pub const PRECOMPILED_SUFFIX: &[u8] = b".gch";

/// Tells whether `Ignore` covers a path.
pub type PathFilter = Box<dyn Fn(&[u8]) -> bool + Send + Sync>;

/// Each build directory with the source directory that it mirrors.
pub type Links = IndexMap<NodeId, NodeId, RandomState>;

pub struct Graph {
    pub nodes: Nodes,
    pub rules: Table<RuleId, Rule>,
    pub recipes: Table<RecipeId, std::sync::Arc<Recipe>>,
    pub environments: Table<EnvironmentId, Environment>,
    pub scanners: Table<ScannerId, Scanner>,
    /// `QuickScan` and `Scan`: a file's scanner, for the rules of one environment.
    pub file_scanners: HashMap<(EnvironmentId, NodeId), ScannerId>,
    /// What the scripts said about single targets, which is rare enough to be kept aside.
    pub attributes: HashMap<NodeId, TargetAttributes>,
    /// Each `SideEffect` file, with the targets that write it.
    pub writers: HashMap<NodeId, Vec<NodeId>>,
    pub links: Links,
    /// Each DLL, by its import library.
    pub dlls: HashMap<NodeId, NodeId>,
    /// `build/VARIANT`, in a tree that calls `Project`.
    pub variant_directory: Option<NodeId>,
    pub installation: Installation,
    pub repositories: Vec<NodeId>,
    pub aliases: IndexMap<BString, Vec<Goal>, RandomState>,
    pub defaults: Vec<Goal>,
    /// The tests, by their products. A directory does not stand for these.
    pub tests: IndexMap<NodeId, std::sync::Arc<Test>, RandomState>,
    pub settings: Settings,
    /// Whether any target's name ends in [`PRECOMPILED_SUFFIX`].
    pub has_precompiled_header: bool,
    /// The files that were run, in order.
    pub script_files: Vec<ScriptFile>,
    /// Empty where case tells names apart.
    targets_by_folded_path: HashMap<Vec<u8>, NodeId>,
}

/// A script or a module.
pub struct ScriptFile {
    pub file: NodeId,
    /// The script, and the one that asked for it. A file with none may bear on any rule.
    pub lineage: Option<(ScriptId, ScriptId)>,
}

#[derive(Debug, Default)]
pub struct TargetAttributes {
    /// `Depends`.
    pub dependencies: Vec<Goal>,
    /// The method `Ignore`.
    pub ignored: Vec<NodeId>,
    /// `AfterBuild`.
    pub after_build: Vec<Callback>,
    /// `Clean`.
    pub cleaned_with: Vec<NodeId>,
    /// `SideEffect`.
    pub side_effects: Vec<NodeId>,
    /// The files that rules name inside a target which is a directory.
    pub members: Vec<NodeId>,
}

/// A name that may stand for an alias, which may be declared after it is used.
#[derive(Clone, Debug)]
pub struct Goal {
    pub name: BString,
    pub node: NodeId,
}

/// What the scripts chose for the whole build.
#[derive(Default)]
pub struct Settings {
    pub salt: BString,
    pub source_signing: Signing,
    pub ignore: Option<PathFilter>,
    pub cache: Option<NodeId>,
    pub cache_mixes_targets: bool,
    /// `Repository_Sig_Times_OK 0`.
    pub ignores_repository_times: bool,
    pub jobs: Option<usize>,
    pub pools: HashMap<BString, usize>,
    pub hooks: HashMap<Hook, CodeId>,
}

impl Graph {
    pub fn new(top_path: &[u8]) -> Self {
        Self {
            nodes: Nodes::new(top_path),
            rules: Table::default(),
            recipes: Table::default(),
            environments: Table::default(),
            scanners: Table::default(),
            file_scanners: HashMap::default(),
            attributes: HashMap::default(),
            writers: HashMap::default(),
            links: Links::default(),
            dlls: HashMap::default(),
            variant_directory: None,
            installation: Installation::default(),
            repositories: Vec::new(),
            aliases: IndexMap::default(),
            defaults: Vec::new(),
            tests: IndexMap::default(),
            settings: Settings::default(),
            has_precompiled_header: false,
            script_files: Vec::new(),
            targets_by_folded_path: HashMap::default(),
        }
    }

    pub fn rule_of(&self, node: NodeId) -> Option<&Rule> {
        self.nodes.rule(node).map(|rule| &self.rules[rule])
    }

    pub fn is_test(&self, target: NodeId) -> bool {
        self.tests.contains_key(&target)
    }

    pub fn is_side_effect(&self, file: NodeId) -> bool {
        !self.writers.is_empty() && self.writers.contains_key(&file)
    }

    /// The targets that write `file` as a side effect.
    pub fn writers_of(&self, file: NodeId) -> impl Iterator<Item = NodeId> + use<'_> {
        self.writers.get(&file).into_iter().flatten().copied()
    }

    /// The target that is a directory above `file`, if there is one.
    pub fn generator_of(&self, file: NodeId) -> Option<NodeId> {
        self.nodes.ancestors(file).skip(1).find(|&directory| self.nodes.rule(directory).is_some())
    }

    /// Like [`Self::generator_of`], for what `name` means in `directory`. This adds no node.
    pub fn generator_on_way(&self, directory: NodeId, name: &[u8]) -> Option<NodeId> {
        let mut deepest = directory;
        for part in path::components(path::split(name).0) {
            deepest = match part {
                b"" | b"." => deepest,
                b".." => self.nodes.directory_of(deepest),
                _ if let Some(child) = self.nodes.find_child(deepest, part) => child,
                _ => break,
            };
        }
        let is_command = |rule: &Rule| self.recipes[rule.recipe].role == Role::Command;
        self.nodes.ancestors(deepest).find(|&it| self.rule_of(it).is_some_and(is_command))
    }

    /// The files on `LIBPATH` that the `-l` flags in `LIBS` may mean.
    pub fn libraries_of(&self, recipe: &Recipe) -> Vec<NodeId> {
        let libraries = &recipe.libraries;
        let names = libraries.words.iter().filter_map(|word| word.strip_prefix(b"-l"));
        let files = names.flat_map(|name| libraries.spellings(name));
        let on_path = |file: Vec<u8>| {
            let directories = recipe.library_path.directories.iter();
            directories.filter_map(move |&directory| self.nodes.find_child(directory, &file))
        };
        files.flat_map(on_path).collect()
    }

    /// The known files that `LIBS` names by their paths.
    pub fn libraries_by_path(&self, recipe: &Recipe) -> Vec<NodeId> {
        let find = |word: &BString| {
            let mut parts = path::components(word).filter(|part| *part != b".");
            parts.try_fold(self.nodes.top(), |node, name| self.nodes.find_child(node, name))
        };
        recipe.libraries.words.iter().filter_map(find).collect()
    }

    /// Adds a rule. Fails with a target that another rule makes in another way.
    pub fn add_rule(&mut self, rule: Rule) -> Result<(), NodeId> {
        self.has_precompiled_header |=
            rule.targets.iter().any(|&it| self.nodes.name(it).ends_with(PRECOMPILED_SUFFIX));
        let taken =
            rule.targets.iter().find_map(|&target| Some((target, self.nodes.rule(target)?)));
        let Some((target, earlier)) = taken else {
            let id = self.rules.push(rule);
            for &target in &self.rules[id].targets {
                self.nodes.set_rule(target, id);
            }
            return Ok(());
        };
        let earlier = &mut self.rules[earlier];
        let role = self.recipes[rule.recipe].role;
        if earlier.targets != rule.targets || self.recipes[earlier.recipe].role != role {
            return Err(target);
        }
        if role.accumulates() {
            earlier.recipe = rule.recipe;
            earlier.sources.extend(rule.sources);
            earlier.declarations.extend(rule.declarations);
            return Ok(());
        }
        let way = |id: RecipeId| (self.recipes[id].environment, self.recipes[id].likeness);
        let same_way = way(earlier.recipe) == way(rule.recipe) || role == Role::Install;
        if same_way && earlier.sources == rule.sources { Ok(()) } else { Err(target) }
    }

    pub fn add_scanner(&mut self, scanner: Scanner) -> ScannerId {
        let same = self.scanners.iter().find(|(_, known)| **known == scanner).map(|(id, _)| id);
        same.unwrap_or_else(|| self.scanners.push(scanner))
    }

    /// The files and directories that a goal stands for, through any aliases.
    pub fn resolve(&self, goal: &Goal) -> Vec<NodeId> {
        self.resolve_with_aliases(goal).0
    }

    /// Also gives the names of the aliases on the way.
    pub fn resolve_with_aliases(&self, goal: &Goal) -> (Vec<NodeId>, Vec<BString>) {
        let mut nodes = Vec::new();
        let mut opened = Vec::new();
        let mut pending = vec![goal];
        while let Some(goal) = pending.pop() {
            match self.aliases.get(&goal.name) {
                Some(members) if !opened.contains(&goal.name) => {
                    opened.push(goal.name.clone());
                    // An alias belongs to the top, and hides no product of a script below.
                    let is_own_product = self.nodes.rule(goal.node).is_some()
                        && *self.nodes.path(goal.node) != goal.name
                        && members.iter().all(|member| member.node != goal.node);
                    pending.extend(is_own_product.then_some(goal));
                    pending.extend(members.iter().rev());
                }
                // Inside itself, an alias means the file or directory of that name.
                Some(_) if self.nodes.kind(goal.node) == Kind::Unknown => {}
                _ => nodes.push(goal.node),
            }
        }
        (nodes, opened)
    }

    pub fn is_ignored(&self, node: NodeId) -> bool {
        self.settings.ignore.as_ref().is_some_and(|ignore| ignore(self.nodes.path(node)))
    }
}

/// A number of jobs, as `-j` and `Jobs` take it.
pub fn parse_jobs(text: &str) -> Option<usize> {
    match text {
        "auto" => Some(std::thread::available_parallelism().map_or(1, usize::from)),
        _ => text.parse().ok().filter(|&jobs| jobs > 0),
    }
}
