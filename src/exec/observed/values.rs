//! The value that an observation of a file would have now.

use crate::exec::workspace::Workspace;
use crate::graph::NodeId;
use crate::store::observation::Kind;

/// `None` if the file is gone, or is no longer of that kind. A product must be finished.
pub fn of_file(workspace: &mut Workspace, kind: Kind, file: NodeId) -> Option<Vec<u8>> {
    match kind {
        Kind::Link => {
            let mut places = std::iter::once(file).chain(workspace.graph.counterparts(file));
            places.find_map(|place| workspace.read_link(place))
        }
        Kind::Directory => workspace.is_directory_somewhere(file).then(Vec::new),
        _ if workspace.graph.is_derivable(file) => {
            Some(workspace.content(file).ok()?.digest.0.into())
        }
        _ => {
            // A file in a linked directory that mirrors nothing was written there, and must stay.
            let place = match workspace.find_original(file) {
                Some(original) if original != file => workspace.locate_and_link(file).ok()??.actual,
                _ => file,
            };
            let mut value = workspace.observed_digest(place)?.0.to_vec();
            // Of the permissions only this one counts, as in Git: the rest follow a user's umask.
            value.extend((workspace.stat(place).ok()?.permissions & 0o100 != 0).then_some(b'x'));
            Some(value)
        }
    }
}

pub fn absolute(workspace: &mut Workspace, path: &[u8]) -> Vec<u8> {
    let node = workspace.lookup(path);
    workspace.graph.nodes.absolute_path(node)
}
