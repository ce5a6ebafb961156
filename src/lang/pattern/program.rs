//! Compiles a pattern's tree into instructions for the matcher.

use super::class::ByteSet;
use super::tree::{Anchor, Count, Enclosure, Node, UNBOUNDED};

/// An index into a program's instructions.
pub type Address = usize;
/// An index into the matcher's registers. Group `n` keeps its start and end in `2n` and `2n + 1`.
pub type Register = usize;

#[derive(Clone, Debug)]
pub enum Instruction {
    Byte(ByteSet),
    /// A repeated byte, which needs one backtracking entry however long it is.
    Run(ByteSet, Count),
    Anchor(Anchor),
    Reference {
        group: usize,
        ignore_case: bool,
    },
    /// Goes on, and on failure tries the address instead.
    Fork(Address),
    Jump(Address),
    /// Stores the position.
    Mark(Register),
    Clear(Register),
    /// Sets a group, which until now kept the text of its previous match.
    Capture {
        group: usize,
        start: Register,
    },
    /// Decides between the `Iterate` that follows and leaving the loop.
    Loop {
        state: LoopState,
        count: Count,
        exit: Address,
        remembers_failure: bool,
    },
    Iterate(LoopState),
    /// Matches what follows, up to its own `Accept`, and goes on at the address.
    Enclosed(Enclosure, Address),
    Accept,
}

#[derive(Clone, Copy, Debug)]
pub struct LoopState {
    pub iterations: Register,
    /// Where the latest iteration began. One that matches nothing ends the loop.
    pub start: Register,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub instructions: Vec<Instruction>,
    /// For each address, the bytes that matching from there must start with, if that is known.
    pub next_bytes: Vec<Option<ByteSet>>,
    pub groups: usize,
    pub registers: usize,
    /// No match can begin anywhere but where the search does.
    pub is_anchored: bool,
    /// What a match must start with, unless it can be empty.
    pub first_bytes: Option<ByteSet>,
    /// The pattern starts with a run of these, so that failing at the start of such a run rules
    /// out the rest of it.
    pub leading_run: Option<ByteSet>,
}

impl Program {
    pub fn new(tree: &Node, groups: usize) -> Self {
        let is_plain = !tree.any(|node| matches!(node, Node::Reference { .. }));
        let leading_run = match tree.leader() {
            Node::Repeat(body, Count { most: UNBOUNDED, .. }) if let Node::Byte(set) = **body => {
                Some(set)
            }
            _ => None,
        };
        let mut program = Self {
            instructions: Vec::new(),
            next_bytes: Vec::new(),
            groups,
            registers: 2 * (groups + 1),
            is_anchored: matches!(tree.leader(), Node::Anchor(Anchor::Start | Anchor::SearchStart)),
            first_bytes: (tree.width().least > 0).then(|| tree.first_bytes()),
            leading_run: leading_run.filter(|_| is_plain),
        };
        program.compile(tree, is_plain);
        program.emit(Instruction::Accept);
        program.next_bytes = next_bytes(&program.instructions);
        program
    }

    /// For a pattern that is one byte or one greedy run, such as `,` or `\s+`: its bytes, and how
    /// many of them a match takes at most. Nearly every `split` has such a pattern.
    #[inline]
    pub fn lone_run(&self) -> Option<(&ByteSet, usize)> {
        match &self.instructions[..] {
            [Instruction::Byte(set), Instruction::Accept] => Some((set, 1)),
            [Instruction::Run(set, Count { least: 1, most, lazy: false }), Instruction::Accept] => {
                Some((set, *most))
            }
            _ => None,
        }
    }

    /// Whether it can ever help for a greedy run of `set`, just before `next`, to give back a byte.
    #[inline]
    pub fn may_shorten(&self, set: &ByteSet, next: Address) -> bool {
        let ends_the_pattern = next + 1 == self.instructions.len();
        !ends_the_pattern && self.next_bytes[next].as_ref().is_none_or(|next| next.overlaps(set))
    }

    fn emit(&mut self, instruction: Instruction) -> Address {
        self.instructions.push(instruction);
        self.instructions.len() - 1
    }

    /// Keeps a place for an instruction that needs an address further on.
    fn reserve(&mut self) -> Address {
        self.emit(Instruction::Accept)
    }

    fn register(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }

    /// `is_plain` says that whether the rest matches from here depends on the position alone, and
    /// not on a backreference, on an outer loop's count or on where a lookbehind must end.
    fn compile(&mut self, node: &Node, is_plain: bool) {
        match node {
            Node::Byte(set) => _ = self.emit(Instruction::Byte(*set)),
            Node::Anchor(anchor) => _ = self.emit(Instruction::Anchor(*anchor)),
            &Node::Reference { group, ignore_case } => {
                _ = self.emit(Instruction::Reference { group, ignore_case })
            }
            Node::Keep => _ = self.emit(Instruction::Mark(0)),
            Node::Sequence(nodes) => nodes.iter().for_each(|node| self.compile(node, is_plain)),
            Node::Choice(nodes) => self.choice(nodes, is_plain),
            Node::Repeat(body, count) => self.repeat(body, *count, is_plain),
            Node::Capture(group, body) => {
                let start = self.register();
                self.emit(Instruction::Mark(start));
                self.compile(body, is_plain);
                self.emit(Instruction::Capture { group: *group, start });
            }
            Node::Enclosed(enclosure, body) => {
                let entry = self.reserve();
                self.compile(body, is_plain && !matches!(enclosure, Enclosure::Behind { .. }));
                let next = self.emit(Instruction::Accept) + 1;
                self.instructions[entry] = Instruction::Enclosed(*enclosure, next);
            }
        }
    }

    fn choice(&mut self, nodes: &[Node], is_plain: bool) {
        let Some((last, others)) = nodes.split_last() else { return };
        let mut jumps = Vec::new();
        for node in others {
            let fork = self.reserve();
            self.compile(node, is_plain);
            jumps.push(self.reserve());
            self.instructions[fork] = Instruction::Fork(self.instructions.len());
        }
        self.compile(last, is_plain);
        for jump in jumps {
            self.instructions[jump] = Instruction::Jump(self.instructions.len());
        }
    }

    fn repeat(&mut self, body: &Node, count: Count, is_plain: bool) {
        if let Node::Byte(set) = body {
            self.emit(Instruction::Run(*set, count));
            return;
        }
        if let Node::Capture(group, inside) = body
            && is_simple(inside)
        {
            self.emit(Instruction::Clear(2 * group));
        }
        let state = LoopState { iterations: self.register(), start: self.register() };
        self.emit(Instruction::Clear(state.iterations));
        self.emit(Instruction::Clear(state.start));
        let head = self.reserve();
        self.emit(Instruction::Iterate(state));
        self.compile(body, is_plain && count.least <= 1 && matches!(count.most, 1 | UNBOUNDED));
        let exit = self.emit(Instruction::Jump(head)) + 1;
        let remembers_failure = is_plain && count.most == UNBOUNDED;
        self.instructions[head] = Instruction::Loop { state, count, exit, remembers_failure };
    }
}

fn next_bytes(instructions: &[Instruction]) -> Vec<Option<ByteSet>> {
    let mut bytes = vec![None; instructions.len()];
    let mut following: Option<ByteSet> = None;
    for (address, instruction) in instructions.iter().enumerate().rev() {
        following = match *instruction {
            Instruction::Run(set, Count { least: 0, .. }) => following.map(|next| next.union(set)),
            Instruction::Byte(set) | Instruction::Run(set, _) => Some(set),
            Instruction::Mark(_) | Instruction::Capture { .. } => following,
            _ => None,
        };
        bytes[address] = following;
    }
    bytes
}

/// Perl unsets a group that is repeated zero times, but only one of a fixed width that holds no
/// other group.
fn is_simple(inside: &Node) -> bool {
    let width = inside.width();
    width.least > 0
        && width.least == width.most
        && !inside.any(|node| matches!(node, Node::Capture(..)))
}
