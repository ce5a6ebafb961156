//! A parsed pattern. Flags have been resolved, so a node means the same wherever it stands.

use super::class::ByteSet;

pub const UNBOUNDED: usize = usize::MAX;

pub enum Node {
    Byte(ByteSet),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat(Box<Node>, Count),
    Capture(usize, Box<Node>),
    /// A part that is matched on its own and never backtracked into.
    Enclosed(Enclosure, Box<Node>),
    Anchor(Anchor),
    Reference {
        group: usize,
        ignore_case: bool,
    },
    /// `\K`
    Keep,
}

#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub least: usize,
    pub most: usize,
    pub lazy: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Enclosure {
    Atomic,
    Ahead { negated: bool },
    Behind { negated: bool, width: Width },
}

#[derive(Clone, Copy, Debug)]
pub enum Anchor {
    Start,
    LineStart,
    End,
    EndOrFinalNewline,
    LineEnd,
    WordBoundary,
    NoWordBoundary,
    /// `\G`
    SearchStart,
}

/// How many bytes a node can match.
#[derive(Clone, Copy, Debug, Default)]
pub struct Width {
    pub least: usize,
    pub most: usize,
}

impl Node {
    /// Whether every match must begin at a `\G`.
    pub fn starts_at_position(&self) -> bool {
        match self {
            Self::Anchor(anchor) => matches!(anchor, Anchor::SearchStart),
            Self::Sequence(nodes) => nodes.first().is_some_and(Self::starts_at_position),
            Self::Choice(nodes) => nodes.iter().all(Self::starts_at_position),
            Self::Capture(_, node) | Self::Enclosed(Enclosure::Atomic, node) => {
                node.starts_at_position()
            }
            _ => false,
        }
    }

    pub fn width(&self) -> Width {
        match self {
            Self::Byte(_) => Width { least: 1, most: 1 },
            Self::Sequence(nodes) => {
                nodes.iter().map(Self::width).fold(Width::default(), |sum, next| Width {
                    least: sum.least.saturating_add(next.least),
                    most: sum.most.saturating_add(next.most),
                })
            }
            Self::Choice(nodes) => {
                let either = |one: Width, other: Width| Width {
                    least: one.least.min(other.least),
                    most: one.most.max(other.most),
                };
                nodes.iter().map(Self::width).reduce(either).unwrap_or_default()
            }
            Self::Repeat(node, count) => {
                let Width { least, most } = node.width();
                Width {
                    least: least.saturating_mul(count.least),
                    most: most.saturating_mul(count.most),
                }
            }
            Self::Capture(_, node) | Self::Enclosed(Enclosure::Atomic, node) => node.width(),
            Self::Reference { .. } => Width { least: 0, most: UNBOUNDED },
            Self::Enclosed(..) | Self::Anchor(_) | Self::Keep => Width::default(),
        }
    }

    /// The bytes that a match can start with, if it is not empty.
    pub fn first_bytes(&self) -> ByteSet {
        let union = |nodes: &[Self]| {
            nodes.iter().map(Self::first_bytes).fold(ByteSet::default(), ByteSet::union)
        };
        match self {
            Self::Byte(set) => *set,
            Self::Sequence(nodes) => {
                let first_solid = nodes.iter().position(|node| node.width().least > 0);
                union(first_solid.map_or(nodes, |last| &nodes[..=last]))
            }
            Self::Choice(nodes) => union(nodes),
            Self::Repeat(node, _)
            | Self::Capture(_, node)
            | Self::Enclosed(Enclosure::Atomic, node) => node.first_bytes(),
            Self::Reference { .. } => ByteSet::ALL,
            Self::Enclosed(..) | Self::Anchor(_) | Self::Keep => ByteSet::default(),
        }
    }

    /// The node that every match tries first.
    pub fn leader(&self) -> &Self {
        match self {
            Self::Sequence(nodes) => nodes.first().map_or(self, Self::leader),
            Self::Capture(_, node) => node.leader(),
            _ => self,
        }
    }

    /// Whether `test` holds for this node or for any inside it.
    pub fn any(&self, test: fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Sequence(nodes) | Self::Choice(nodes) => {
                    nodes.iter().any(|node| node.any(test))
                }
                Self::Repeat(node, _) | Self::Capture(_, node) | Self::Enclosed(_, node) => {
                    node.any(test)
                }
                _ => false,
            }
    }
}
