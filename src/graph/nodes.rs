//! Every path that the build has heard of, as a tree of small ids.
//!
//! A node says nothing about the disk: `..` is resolved by name, and a node may stand for a
//! file that does not exist.

use std::borrow::Cow;

use bstr::{BStr, ByteSlice};

use super::id::{Table, define_id};
use super::name_index::NameIndex;
use super::path;
use super::rule::RuleId;

define_id!(ChildrenId);

define_id!(
    /// A file or a directory.
    NodeId
);

/// What the scripts have used a name for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Unknown,
    /// Only given to `FilePath`, so it may still turn out to be a directory.
    Named,
    File,
    Directory,
}

/// What the scripts have asked for one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Precious = 1,
    Local = 2,
    NoClean = 4,
    NoCache = 8,
    AlwaysBuild = 16,
    /// A directory that `FMODDIR` names.
    HoldsModules = 32,
}

#[derive(Debug)]
struct Node {
    parent: Option<NodeId>,
    children: Option<ChildrenId>,
    rule: Option<RuleId>,
    /// Offsets into `Nodes::text`; the name is the end of the path.
    path_start: u32,
    name_start: u32,
    end: u32,
    kind: Kind,
    marks: u8,
    in_tree: bool,
    holds_target: bool,
}

#[derive(Debug)]
pub struct Nodes {
    nodes: Table<NodeId, Node>,
    text: Vec<u8>,
    /// One index for each directory: a build works through a directory at a time, and a small
    /// index stays in the processor's cache.
    children: Table<ChildrenId, NameIndex<NodeId>>,
    /// The root of the top directory.
    root: NodeId,
    /// The roots of Windows's other drives and shares.
    other_roots: Vec<NodeId>,
    top: NodeId,
    top_path: Vec<u8>,
}

impl Nodes {
    /// `top_path` is the absolute path of the directory that holds the Construct file.
    pub fn new(top_path: &[u8]) -> Self {
        let (mut nodes, text) =
            (Table::default(), path::canonical_root(path::split_root(top_path).0));
        let root = nodes.push(Node::new(None, 0, 0, text.len(), false));
        let top_path = [&text[..], &path::portable(path::split_root(top_path).1)].concat();
        let (children, other_roots) = Default::default();
        let mut tree = Self { nodes, text, children, root, other_roots, top: root, top_path };
        tree.top = tree.lookup(root, &tree.top_path.clone());
        tree.nodes[tree.top].in_tree = true;
        for directory in tree.ancestors(tree.top).collect::<Vec<_>>() {
            tree.nodes[directory].kind = Kind::Directory;
        }
        tree
    }

    /// Makes room for `total` nodes.
    pub fn expect(&mut self, total: usize) {
        self.nodes.expect(total);
    }

    pub fn top(&self) -> NodeId {
        self.top
    }

    /// The node for `path`, which is absolute or relative to `directory`.
    pub fn lookup(&mut self, directory: NodeId, path: &[u8]) -> NodeId {
        let (root, rest) = path::split_root(path);
        let start = match root {
            [] => directory,
            [_] => self.root,
            _ => self.root_named(&path::canonical_root(root)),
        };
        path::components(rest).fold(start, |node, name| self.step(node, name))
    }

    fn root_named(&mut self, name: &[u8]) -> NodeId {
        let mut roots = self.other_roots.iter().copied().chain([self.root]);
        roots.find(|&root| self.name(root) == name).unwrap_or_else(|| {
            let start = self.text.len();
            self.text.extend_from_slice(name);
            let root = self.nodes.push(Node::new(None, start, start, self.text.len(), false));
            self.other_roots.push(root);
            root
        })
    }

    /// The node one path component away from `node`.
    pub fn step(&mut self, node: NodeId, name: &[u8]) -> NodeId {
        match name {
            b"" | b"." => node,
            b".." => self.directory_of(node),
            _ => self.find_child(node, name).unwrap_or_else(|| self.add_child(node, name)),
        }
    }

    pub fn find_child(&self, parent: NodeId, name: &[u8]) -> Option<NodeId> {
        self.children[self.nodes[parent].children?].find(name, |id| self.name(id))
    }

    fn add_child(&mut self, parent: NodeId, name: &[u8]) -> NodeId {
        let Node { path_start, end, in_tree, parent: grandparent, .. } = self.nodes[parent];
        let start = self.text.len();
        if !(in_tree && parent == self.top) {
            self.text.extend_from_within(path_start as usize..end as usize);
            if grandparent.is_some() {
                self.text.push(b'/');
            }
        }
        let name_start = self.text.len();
        self.text.extend_from_slice(name);
        let id =
            self.nodes.push(Node::new(Some(parent), start, name_start, self.text.len(), in_tree));
        let children = self.nodes[parent]
            .children
            .get_or_insert_with(|| self.children.push(NameIndex::default()));
        self.children[*children].insert(name, id);
        id
    }

    /// Relative under the top, and absolute elsewhere.
    pub fn path(&self, id: NodeId) -> &BStr {
        let node = &self.nodes[id];
        if id == self.top {
            return b".".as_bstr();
        }
        self.text[node.path_start as usize..node.end as usize].as_bstr()
    }

    /// The path as it is printed and put in commands.
    pub fn native_path(&self, id: NodeId) -> Cow<'_, BStr> {
        path::native(self.path(id))
    }

    pub fn absolute_path(&self, id: NodeId) -> Vec<u8> {
        if id == self.top {
            self.top_path.clone()
        } else if self.in_tree(id) {
            [self.top_path.trim_end_with(|c| c == '/'), b"/", self.path(id)].concat()
        } else {
            self.path(id).to_vec()
        }
    }

    /// The path that leads from `directory` to `id`.
    pub fn relative_path(&self, directory: NodeId, id: NodeId) -> Vec<u8> {
        if self.ancestors(directory).last() != self.ancestors(id).last() {
            return self.absolute_path(id);
        }
        let up = self.ancestors(directory).take_while(|&above| !self.is_under(id, above));
        let down = self.ancestors(id).take_while(|&above| !self.is_under(directory, above));
        let mut parts: Vec<&[u8]> = down.map(|node| self.name(node).as_bytes()).collect();
        parts.extend(up.map(|_| &b".."[..]));
        if parts.is_empty() { b".".to_vec() } else { bstr::join("/", parts.into_iter().rev()) }
    }

    pub fn name(&self, id: NodeId) -> &BStr {
        let node = &self.nodes[id];
        self.text[node.name_start as usize..node.end as usize].as_bstr()
    }

    /// The directory that holds `id`; the root holds itself.
    pub fn directory_of(&self, id: NodeId) -> NodeId {
        self.nodes[id].parent.unwrap_or(id)
    }

    /// `id` itself, then each directory above it.
    pub fn ancestors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(id), |&node| self.nodes[node].parent)
    }

    /// In no order.
    pub fn children(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[id].children.into_iter().flat_map(|children| self.children[children].ids())
    }

    pub fn is_under(&self, id: NodeId, directory: NodeId) -> bool {
        self.ancestors(id).any(|ancestor| ancestor == directory)
    }

    pub fn in_tree(&self, id: NodeId) -> bool {
        self.nodes[id].in_tree
    }

    /// The node that is to `to` what `id` is to `from`, one of its ancestors.
    pub fn transplant(&mut self, id: NodeId, from: NodeId, to: NodeId) -> NodeId {
        let mut below = smallvec::SmallVec::<[NodeId; 8]>::new();
        self.ancestors(id).take_while(|&node| node != from).for_each(|node| below.push(node));
        below.iter().rev().fold(to, |parent, &model| {
            self.find_child(parent, self.name(model)).unwrap_or_else(|| {
                let name = smallvec::SmallVec::<[u8; 64]>::from_slice(self.name(model));
                self.step(parent, &name)
            })
        })
    }

    pub fn kind(&self, id: NodeId) -> Kind {
        self.nodes[id].kind
    }

    pub fn set_kind(&mut self, id: NodeId, kind: Kind) {
        self.nodes[id].kind = kind;
    }

    pub fn rule(&self, id: NodeId) -> Option<RuleId> {
        self.nodes[id].rule
    }

    pub(super) fn set_rule(&mut self, id: NodeId, rule: RuleId) {
        self.nodes[id].rule = Some(rule);
        let mut directory = self.directory_of(id);
        while !std::mem::replace(&mut self.nodes[directory].holds_target, true) {
            directory = self.directory_of(directory);
        }
    }

    pub(super) fn take_rule(&mut self, id: NodeId) -> Option<RuleId> {
        self.nodes[id].rule.take()
    }

    /// Whether any derived file lies under this directory.
    pub fn holds_target(&self, id: NodeId) -> bool {
        self.nodes[id].holds_target
    }

    pub fn mark(&mut self, id: NodeId, mark: Mark) {
        self.nodes[id].marks |= mark as u8;
    }

    pub fn is_marked(&self, id: NodeId, mark: Mark) -> bool {
        self.nodes[id].marks & mark as u8 != 0
    }

    /// The derived files under `directory`: sorted by name, each subdirectory in its place.
    pub fn targets_under(&self, directory: NodeId) -> Vec<NodeId> {
        let mut targets = Vec::new();
        let mut pending = vec![directory];
        while let Some(node) = pending.pop() {
            if self.rule(node).is_some() {
                targets.push(node);
                continue;
            }
            let first = pending.len();
            let wanted = |&child: &NodeId| self.rule(child).is_some() || self.holds_target(child);
            pending.extend(self.children(node).filter(wanted));
            pending[first..].sort_unstable_by_key(|&child| std::cmp::Reverse(self.name(child)));
        }
        targets
    }
}

impl Node {
    fn new(parent: Option<NodeId>, start: usize, name: usize, end: usize, in_tree: bool) -> Self {
        Self {
            parent,
            children: None,
            rule: None,
            path_start: start as u32,
            name_start: name as u32,
            end: end as u32,
            kind: Kind::Unknown,
            marks: 0,
            in_tree,
            holds_target: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(top: &str, path: &str, printed: &str, absolute: &str) {
        let mut nodes = Nodes::new(top.as_bytes());
        let node = nodes.lookup(nodes.top(), path.as_bytes());
        assert_eq!(nodes.path(node), printed);
        assert_eq!(nodes.absolute_path(node).as_bstr(), absolute);
    }

    #[test]
    fn paths_print_relative_only_under_the_top() {
        check("/a/b", "x//./y/", "x/y", "/a/b/x/y");
        check("/a/b", "x/..", ".", "/a/b");
        check("/a/b", "../c", "/a/c", "/a/c");
        check("/a/b", "/a/b/x", "x", "/a/b/x");
        check("/a/b", "../../../..", "/", "/");
        check("/", "/usr/x", "usr/x", "/usr/x");
        if crate::platform::conventions::IS_WINDOWS {
            check(r"c:\a", r"x\y/z", "x/y/z", "C:/a/x/y/z");
            check(r"C:\a", "c:/a/x", "x", "C:/a/x");
            check(r"C:\a", r"\b", "C:/b", "C:/b");
            check(r"C:\a", r"d:\..\b", "D:/b", "D:/b");
            check(r"C:\", "x", "x", "C:/x");
            check(r"\\host\share\a", "../../b", "//HOST/SHARE/b", "//HOST/SHARE/b");
        }
    }
}
