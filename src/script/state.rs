//! The state that all script calls share: the graph so far, and the Perl values that the graph
//! refers to by id.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use foldhash::HashMap;

use super::Invocation;
use super::check_log::CheckLog;
use super::config_file::ConfigFile;
use super::environment::RegisteredEnvironment;
use super::hierarchy::ActiveScript;
use super::internals::NodeObjects;
use super::libraries::Libraries;
use super::link_driver::LinkDrivers;
use super::precompiled::PrecompiledHeaders;
use super::project::Project;
use super::project::deploy::Deployments;
use super::project::options::Options;
use super::test::DeclaredTest;
use crate::accesses::{inspected, tested};
use crate::graph::{
    CodeId, EnvironmentId, Goal, Graph, Mark, NodeId, ScannerId, ScriptId, Table, path,
};
use crate::lang::{Code, Glob, Hash, Namespace, Pattern, Place, Text, Value};

pub type Pairs = Vec<(Text, Value)>;

pub struct ScriptState {
    pub graph: Graph,
    pub invocation: Invocation,
    /// The script that is being read, or whose code is running.
    pub active: ActiveScript,
    pub scripts: Table<ScriptId, Script>,
    pub codes: Table<CodeId, Callable>,
    code_ids: HashMap<(usize, ScriptId), CodeId>,
    pub environments: Table<EnvironmentId, RegisteredEnvironment>,
    /// The environments in use, keyed by the address of their hash.
    pub environment_ids: HashMap<usize, EnvironmentId>,
    /// `@param::defaults`, the variables that `new cons` starts from.
    pub default_variables: Glob,
    /// What `DefaultConscript` has named.
    pub default_script: Option<NodeId>,
    pub node_objects: NodeObjects,
    pub project: Option<Project>,
    pub options: Options,
    pub libraries: Libraries,
    pub deployments: Deployments,
    pub overrides: Vec<(Pattern, Pairs)>,
    /// False once targets are being built.
    pub is_reading: bool,
    /// `Conscript_chdir`.
    pub enters_directories: bool,
    /// Where `FilePath` was given each name that may yet turn out to be a directory.
    pub file_path_calls: HashMap<NodeId, Option<Place>>,
    pub check_log: CheckLog,
    pub config_files: Vec<Rc<ConfigFile>>,
    pub tests: indexmap::IndexMap<bstr::BString, DeclaredTest>,
    pub link_drivers: LinkDrivers,
    pub precompiled_headers: PrecompiledHeaders,
    /// The arguments of `AlwaysBuild` and similar commands, which may be aliases or directories.
    pub marked_goals: Vec<(Goal, Mark)>,
    /// The variables of every environment, searched for a builder when a method is unknown.
    pub all_variables: Vec<Hash>,
    /// The `Scanner` objects in use, by their address and the environment's.
    pub scanners: HashMap<(usize, usize), (Value, ScannerId)>,
    pub itself: Weak<RefCell<ScriptState>>,
    top_path: Vec<u8>,
}

pub struct Script {
    pub directory: NodeId,
    /// The script's variables and subs, saved when it ends.
    pub names: Namespace,
}

/// A sub that the graph refers to.
pub struct Callable {
    pub code: Code,
    pub script: ScriptId,
    /// What a scanner's function gets after the file's contents.
    pub later_arguments: Vec<Value>,
}

impl ScriptState {
    pub fn new(graph: Graph, invocation: Invocation, default_variables: Glob) -> Self {
        let top = graph.nodes.top();
        let mut scripts = Table::default();
        let outside_any_script =
            scripts.push(Script { directory: top, names: Namespace::default() });
        Self {
            top_path: graph.nodes.absolute_path(top),
            graph,
            invocation,
            active: ActiveScript::new(outside_any_script, top),
            scripts,
            codes: Table::default(),
            code_ids: HashMap::default(),
            environments: Table::default(),
            environment_ids: HashMap::default(),
            default_variables,
            default_script: None,
            node_objects: NodeObjects::default(),
            project: None,
            options: Options::default(),
            libraries: Libraries::default(),
            deployments: Deployments::default(),
            overrides: Vec::new(),
            is_reading: true,
            enters_directories: false,
            check_log: CheckLog::default(),
            config_files: Vec::new(),
            tests: Default::default(),
            link_drivers: LinkDrivers::default(),
            precompiled_headers: PrecompiledHeaders::default(),
            marked_goals: Vec::new(),
            all_variables: Vec::new(),
            scanners: HashMap::default(),
            itself: Weak::new(),
            file_path_calls: HashMap::default(),
        }
    }

    /// An id for a sub, which will later run in the current script's namespace.
    pub fn code_id(&mut self, code: &Code) -> CodeId {
        self.code_id_in(code, self.active.script)
    }

    pub fn code_id_in(&mut self, code: &Code, script: ScriptId) -> CodeId {
        *self.code_ids.entry((code.address(), script)).or_insert_with(|| {
            self.codes.push(Callable { code: code.clone(), script, later_arguments: Vec::new() })
        })
    }

    /// The file that a name stands for on the disk, through links and repositories.
    pub fn original(&mut self, node: NodeId) -> Option<NodeId> {
        self.graph.original_of(node, |graph, place| {
            let file = graph.nodes.absolute_path(place);
            tested(path::as_path(&file)).metadata().is_ok_and(|file| !file.is_dir())
        })
    }

    /// A possible location of `node` inside a directory that cons has no permission to enter.
    pub fn unreachable(&mut self, node: NodeId) -> Option<NodeId> {
        self.graph.original_of(node, |graph, place| {
            inspected(path::as_path(&graph.nodes.absolute_path(place)))
                .metadata()
                .is_err_and(|error| error.kind() == std::io::ErrorKind::PermissionDenied)
        })
    }

    /// Whether a name is that of a file which exists, or which a rule so far can build.
    pub fn knows(&mut self, name: &[u8]) -> bool {
        let node = self.node(name);
        self.graph.is_derivable(node) || self.original(node).is_some()
    }

    pub fn has_builder(&self, name: &str) -> bool {
        let has_it = |variables: &Hash| {
            variables.get("BUILDERS").as_hash().is_some_and(|builders| builders.contains(name))
        };
        self.all_variables.iter().rev().any(has_it)
    }

    /// Undoes a script's `chdir`.
    pub fn return_to_top(&self) {
        // If the top directory is gone, the next operation that needs it reports the error.
        let _ = std::env::set_current_dir(path::as_path(&self.top_path));
    }
}
