//! Resolving the paths that a command spelled, as the kernel did: through links, and then `..`.

use std::rc::Rc;

use foldhash::HashMap;

use crate::exec::workspace::Workspace;
use crate::graph::{NodeId, path};

/// The kernel gives up on a path after about as many links.
const MOST_LINKS: usize = 40;

#[derive(Clone)]
pub struct RealPath {
    /// The last file or directory on the way that exists.
    pub node: NodeId,
    /// What follows it and doesn't exist.
    pub rest: Vec<u8>,
    /// The symbolic links on the way.
    pub links: Vec<NodeId>,
}

impl RealPath {
    pub fn whole(&self, workspace: &mut Workspace) -> NodeId {
        workspace.graph.nodes.lookup(self.node, &self.rest)
    }

    /// The path of `name` in this directory, where that is known not to exist.
    pub fn with_absent(&self, name: &[u8]) -> Self {
        let rest = match name {
            b"" | b"." => self.rest.clone(),
            _ if self.rest.is_empty() => name.to_vec(),
            _ => path::join(&self.rest, name),
        };
        Self { rest, ..self.clone() }
    }
}

/// Remembers the paths that exist. Commands mostly spell the same few hundred.
#[derive(Default)]
pub struct RealPaths(HashMap<Vec<u8>, Rc<RealPath>>);

impl RealPaths {
    /// Call this when a link may have changed.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// `spelled` is absolute.
    pub fn resolve(&mut self, workspace: &mut Workspace, spelled: &[u8]) -> Rc<RealPath> {
        self.resolve_within(workspace, spelled, &mut { MOST_LINKS }, false)
    }

    /// The same, but may answer that a directory is missing because it was earlier in this run.
    pub fn resolve_above_absent(
        &mut self,
        workspace: &mut Workspace,
        spelled: &[u8],
    ) -> Rc<RealPath> {
        self.resolve_within(workspace, spelled, &mut { MOST_LINKS }, true)
    }

    fn resolve_within(
        &mut self,
        workspace: &mut Workspace,
        spelled: &[u8],
        links_left: &mut usize,
        trusts_absence: bool,
    ) -> Rc<RealPath> {
        if let Some(known) = self.0.get(spelled).filter(|it| trusts_absence || it.rest.is_empty()) {
            return known.clone();
        }
        let (directory, name) = path::split(spelled);
        let real = if directory == spelled || !path::is_absolute(spelled) {
            RealPath { node: workspace.lookup(spelled), rest: Vec::new(), links: Vec::new() }
        } else {
            let parent = self.resolve_within(workspace, directory, links_left, trusts_absence);
            self.step(workspace, &parent, name, links_left)
        };
        let real = Rc::new(real);
        self.0.insert(spelled.to_vec(), real.clone());
        real
    }

    fn step(
        &mut self,
        workspace: &mut Workspace,
        parent: &RealPath,
        name: &[u8],
        links_left: &mut usize,
    ) -> RealPath {
        if !parent.rest.is_empty() {
            return parent.with_absent(name);
        }
        let node = workspace.graph.nodes.step(parent.node, name);
        let (disk, file) = (workspace.disk(), workspace.path(node));
        let text = match disk.stat_link(file) {
            Err(_) => return parent.with_absent(name),
            Ok(stat) if stat.is_symlink() && *links_left > 0 => disk.read_link(file).ok(),
            Ok(_) => None,
        };
        let Some(text) = text else { return RealPath { node, ..parent.clone() } };
        *links_left -= 1;
        let destination = path::seen_from(&workspace.graph.nodes.absolute_path(parent.node), &text);
        let real = self.resolve_within(workspace, &destination, links_left, false);
        RealPath { links: [&parent.links[..], &[node], &real.links].concat(), ..(*real).clone() }
    }
}
