//! Finding the libraries and programs that a command names.

use super::{CommandInfo, Input, Origin, directories};
use crate::exec::Failure;
use crate::exec::workspace::Workspace;
use crate::graph::{EnvironmentId, NodeId, Recipe, Role};
use crate::platform::conventions::IS_WINDOWS;
use crate::scan::tools::LIBRARY_SUFFIXES;

impl CommandInfo {
    /// The libraries and programs, which are the same for every rule that shares this.
    pub fn shared_inputs(
        &self,
        workspace: &mut Workspace,
        recipe: &Recipe,
    ) -> Result<&[Input], Failure> {
        if let Some(shared) = self.shared_inputs.get() {
            return Ok(shared);
        }
        let found = self.find_shared_inputs(workspace, recipe)?;
        Ok(self.shared_inputs.get_or_init(|| found))
    }

    fn find_shared_inputs(
        &self,
        workspace: &mut Workspace,
        recipe: &Recipe,
    ) -> Result<Vec<Input>, Failure> {
        let top = workspace.graph.nodes.top();
        let process = workspace.graph.environments[recipe.environment].process.clone();
        let program_path =
            directories(workspace, &Vec::from_iter(process.directories(b"PATH").map(Vec::from)));
        let mut inputs: Vec<Input> = Vec::new();
        let mut add = |node: Option<NodeId>, origin: Origin| {
            let is_new = |&node: &NodeId| inputs.iter().all(|known| known.node != node);
            let wanted = node.filter(|node| origin.is_signed() || is_new(node));
            inputs.extend(wanted.map(|node| Input::new(node, origin)));
        };
        let libraries = &recipe.libraries;
        for word in libraries.words.iter().filter(|_| recipe.role == Role::Link) {
            let found = match word.strip_prefix(b"-l") {
                Some(name) => {
                    find_first(workspace, &libraries.signed_path, &libraries.spellings(name))?
                }
                None if IS_WINDOWS => workspace
                    .search_and_link(&[&[top], &libraries.signed_path[..]].concat(), word)?,
                None => workspace.find_and_link(top, word)?,
            };
            add(found, Origin::Library);
        }
        for word in self.first_words.iter().filter(|_| recipe.role == Role::Command) {
            add(workspace.search_and_link(&program_path, word)?, Origin::Program);
        }
        if recipe.role != Role::Compile {
            let mut path = directories(workspace, &self.flags.library_directories);
            path.extend(&recipe.library_path.directories);
            for name in &self.flags.libraries {
                let file = |suffix: &[u8]| [b"lib", &name[..], suffix].concat();
                let names = match name.strip_prefix(b":") {
                    Some(exact) => vec![exact.to_vec()],
                    None => [
                        LIBRARY_SUFFIXES.iter().map(|it| file(it.as_bytes())).collect(),
                        libraries.spellings(name),
                    ]
                    .concat(),
                };
                add(find_first(workspace, &path, &names)?, Origin::RecordOnly);
                if self.flags.prefers_archives {
                    add(workspace.search_and_link(&path, &file(b".a"))?, Origin::RecordOnly);
                }
            }
        }
        for file in &self.flags.files {
            add(workspace.find_and_link(top, file)?, Origin::RecordOnly);
        }
        for tool in &self.tools {
            let found = if tool.is_on_path {
                find_program(workspace, recipe.environment, &tool.word)?
            } else {
                find_first(workspace, &[top], &process.program_files(&tool.word))?
            };
            add(found, Origin::Tool);
        }
        Ok(inputs)
    }
}

/// The first of `names` in the first directory that has any.
fn find_first(
    workspace: &mut Workspace,
    path: &[NodeId],
    names: &[Vec<u8>],
) -> Result<Option<NodeId>, Failure> {
    let mut candidates = path.iter().flat_map(|&it| names.iter().map(move |name| (it, name)));
    candidates.find_map(|(it, name)| workspace.find_and_link(it, name).transpose()).transpose()
}

/// The program that `name` means on an environment's `PATH`.
pub fn find_program(
    workspace: &mut Workspace,
    environment: EnvironmentId,
    name: &[u8],
) -> Result<Option<NodeId>, Failure> {
    let process = workspace.graph.environments[environment].process.clone();
    let (path, names) =
        (Vec::from_iter(process.program_directories().map(Vec::from)), process.program_files(name));
    for directory in directories(workspace, &path) {
        let Some(file) = find_first(workspace, &[directory], &names)? else { continue };
        let source =
            workspace.location(file).filter(|_| workspace.graph.nodes.rule(file).is_none());
        let stat = source.map(|location| workspace.stat(location.actual));
        if stat
            .is_none_or(|stat| stat.is_ok_and(|stat| IS_WINDOWS || stat.permissions & 0o111 != 0))
        {
            return Ok(Some(file));
        }
    }
    Ok(None)
}
