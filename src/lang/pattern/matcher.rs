//! Runs a compiled pattern, backtracking in the order that Perl does.

use std::ops::Range;

use foldhash::HashSet;

use super::class::{ByteSet, is_word};
use super::program::{Address, Instruction, Program, Register};
use super::tree::{Anchor, Count, Enclosure};

/// The work that a search may do without moving on: this much, and [`STEPS_PER_BYTE`] for each byte
/// of the subject up to [`MOST_EXTRA_STEPS`]. Each byte that it leaves behind earns it some back.
pub const MAX_STEPS: usize = 20_000_000;
const STEPS_PER_BYTE: usize = 50;
const MOST_EXTRA_STEPS: usize = 40_000_000;
/// Passing over bytes in a tight loop is this much cheaper than running instructions.
const BYTES_PER_STEP: usize = 8;
/// Past this many, the remembered failures no longer fit the processor's cache, and each new one
/// costs as much as [`STEPS_PER_BYTE`] steps.
const CHEAP_FAILURES: usize = 500_000;
/// How many choices may be open at once, which bounds the memory of a search.
const MAX_TRAIL: usize = 8_000_000;
/// Only a search that has taken this long is worth the cost of remembering its failures.
const STEPS_BEFORE_REMEMBERING: usize = 10_000;

const UNSET: usize = usize::MAX;

/// The search ran past its limits.
pub struct Exhausted;

pub type Groups = Vec<Option<Range<usize>>>;

/// An instruction, and a position in the subject.
type Thread = (Address, usize);

/// What to do when backtracking reaches this point.
enum Entry {
    Restore(Register, usize),
    Resume(Thread),
    /// A greedy run can give back bytes, down to the position `floor`.
    Shorten {
        thread: Thread,
        floor: usize,
    },
    /// A lazy run, at the address before the thread's, can take bytes up to `ceiling`.
    Lengthen {
        thread: Thread,
        ceiling: usize,
    },
    /// Everything that could follow from this thread has failed.
    Failed(Thread),
}

pub struct Matcher<'a> {
    program: &'a Program,
    subject: &'a [u8],
    search_start: usize,
    registers: Vec<usize>,
    trail: Vec<Entry>,
    /// Keeps nested repetition such as `(a+)+` from taking exponential time.
    failed: HashSet<Thread>,
    steps: usize,
    budget: usize,
}

impl<'a> Matcher<'a> {
    #[inline]
    pub fn new(program: &'a Program, subject: &'a [u8], search_start: usize) -> Self {
        Self {
            program,
            subject,
            search_start,
            registers: vec![UNSET; program.registers],
            trail: Vec::new(),
            failed: HashSet::default(),
            steps: 0,
            budget: MAX_STEPS + (STEPS_PER_BYTE * subject.len()).min(MOST_EXTRA_STEPS),
        }
    }

    /// The groups of the first match that ends at or after `earliest_end`.
    pub fn search(&mut self, earliest_end: usize) -> Result<Option<Groups>, Exhausted> {
        let last = if self.program.is_anchored { self.search_start } else { self.subject.len() };
        let (mut start, mut previous, allowance) =
            (self.search_start, self.search_start, self.budget);
        while start <= last {
            if self.program.first_bytes.as_ref().is_none_or(|first| self.has(start, first)) {
                let earned = STEPS_PER_BYTE * (start - std::mem::replace(&mut previous, start));
                self.budget = (self.budget + earned).min(self.steps + allowance);
                if self.failed.len() > CHEAP_FAILURES {
                    self.failed.retain(|&(_, position)| position >= start);
                    self.steps += self.failed.len();
                }
                self.registers[0] = start;
                if let Some(end) = self.run((0, start), &(earliest_end..UNSET))? {
                    self.registers[1] = end;
                    return Ok(Some(
                        (0..=self.program.groups).map(|group| self.group(group)).collect(),
                    ));
                }
                start +=
                    self.program.leading_run.map_or(0, |run| self.run_length(start, &run, UNSET));
            }
            start += 1;
        }
        Ok(None)
    }

    /// Matches up to an `Accept` at a position within `goal`, and returns that position.
    fn run(&mut self, mut thread: Thread, goal: &Range<usize>) -> Result<Option<usize>, Exhausted> {
        let base = self.trail.len();
        loop {
            self.steps += 1;
            if self.steps > self.budget || self.trail.len() > MAX_TRAIL {
                return Err(Exhausted);
            }
            let (address, position) = thread;
            if matches!(self.program.instructions[address], Instruction::Accept)
                && goal.contains(&position)
            {
                return Ok(Some(position));
            }
            match self.step(thread)?.or_else(|| self.backtrack(base)) {
                Some(next) => thread = next,
                None => return Ok(None),
            }
        }
    }

    /// Like [`Matcher::run`], for a part of the pattern. The choices made inside it are final, but
    /// an outer failure must still undo their captures.
    fn run_part(
        &mut self,
        thread: Thread,
        goal: &Range<usize>,
    ) -> Result<Option<usize>, Exhausted> {
        let base = self.trail.len();
        let end = self.run(thread, goal)?;
        self.trail.extract_if(base.., |entry| !matches!(entry, Entry::Restore(..))).for_each(drop);
        Ok(end)
    }

    /// Where to go on after one instruction, unless it fails.
    fn step(&mut self, (address, position): Thread) -> Result<Option<Thread>, Exhausted> {
        let next = address + 1;
        match self.program.instructions[address] {
            Instruction::Byte(_) => return Ok(self.bytes((address, position))),
            Instruction::Run(ref set, count) => {
                return Ok(self.start_run((next, position), set, count));
            }
            Instruction::Anchor(anchor) => {
                return Ok(self.holds(anchor, position).then_some((next, position)));
            }
            Instruction::Reference { group, ignore_case } => {
                return Ok(self.repeat_group(group, position, ignore_case).map(|end| (next, end)));
            }
            Instruction::Enclosed(enclosure, after) => {
                return Ok(self.enclosed(enclosure, (next, position))?.map(|end| (after, end)));
            }
            Instruction::Jump(target) => return Ok(Some((target, position))),
            Instruction::Accept => return Ok(None),
            Instruction::Fork(other) => self.trail.push(Entry::Resume((other, position))),
            Instruction::Mark(register) => self.set(register, position),
            Instruction::Clear(register) => self.set(register, UNSET),
            Instruction::Capture { group, start } => {
                self.set(2 * group, self.registers[start]);
                self.set(2 * group + 1, position);
            }
            Instruction::Iterate(state) => {
                self.set(state.iterations, self.count(state.iterations) + 1);
                self.set(state.start, position);
            }
            Instruction::Loop { state, count, .. }
                if self.count(state.iterations) < count.least => {}
            Instruction::Loop { state, count, exit, remembers_failure } => {
                if self.registers[state.start] == position
                    || self.count(state.iterations) == count.most
                {
                    return Ok(Some((exit, position)));
                }
                if remembers_failure && self.steps > STEPS_BEFORE_REMEMBERING {
                    if self.failed.contains(&(address, position)) {
                        return Ok(None);
                    }
                    self.trail.push(Entry::Failed((address, position)));
                }
                let (first, second) = if count.lazy { (exit, next) } else { (next, exit) };
                self.trail.push(Entry::Resume((second, position)));
                return Ok(Some((first, position)));
            }
        }
        Ok(Some((next, position)))
    }

    /// Matches all the `Byte` instructions in a row, which is how a literal word is compiled.
    fn bytes(&mut self, (mut address, mut position): Thread) -> Option<Thread> {
        while let Instruction::Byte(set) = &self.program.instructions[address] {
            if !self.has(position, set) {
                return None;
            }
            (address, position) = (address + 1, position + 1);
            self.steps += 1;
        }
        self.steps -= 1;
        Some((address, position))
    }

    /// Undoes work back to the latest open choice above `base`, and takes its next option.
    fn backtrack(&mut self, base: usize) -> Option<Thread> {
        while self.trail.len() > base {
            match self.trail.pop()? {
                Entry::Restore(register, value) => self.registers[register] = value,
                Entry::Resume(thread) => return Some(thread),
                Entry::Failed(thread) => {
                    self.failed.insert(thread);
                    if self.failed.len() > CHEAP_FAILURES {
                        self.steps += STEPS_PER_BYTE;
                    }
                }
                Entry::Shorten { thread: (address, end), floor } if end > floor => {
                    let thread = (address, self.shortened(address, floor..end));
                    self.trail.push(Entry::Shorten { thread, floor });
                    return Some(thread);
                }
                Entry::Lengthen { thread: (address, end), ceiling }
                    if let Instruction::Run(set, _) = &self.program.instructions[address - 1]
                        && end < ceiling
                        && self.has(end, set) =>
                {
                    let thread = (address, self.lengthened(address, *set, end..ceiling));
                    self.trail.push(Entry::Lengthen { thread, ceiling });
                    return Some(thread);
                }
                Entry::Shorten { .. } | Entry::Lengthen { .. } => {}
            }
        }
        None
    }

    /// The last of `ends` at which the instruction after a greedy run can match, or else the first.
    fn shortened(&mut self, next: Address, ends: Range<usize>) -> usize {
        let Some(set) = &self.program.next_bytes[next] else { return ends.end - 1 };
        let found = self.subject[ends.clone()].iter().rposition(|&byte| set.contains(byte));
        let end = ends.start + found.unwrap_or(0);
        self.steps += (ends.end - end) / BYTES_PER_STEP;
        end
    }

    /// The next end worth trying for a lazy run, which may take the bytes at `room`.
    fn lengthened(&mut self, next: Address, run: ByteSet, room: Range<usize>) -> usize {
        let Some(set) = &self.program.next_bytes[next] else {
            return room.start + 1;
        };
        let bytes = &self.subject[room.start + 1..room.end.min(self.subject.len())];
        let skipped = bytes.iter().take_while(|&&it| run.contains(it) && !set.contains(it)).count();
        self.steps += skipped / BYTES_PER_STEP;
        room.start + 1 + skipped
    }

    fn start_run(&mut self, (next, start): Thread, set: &ByteSet, count: Count) -> Option<Thread> {
        let length = self.run_length(start, set, if count.lazy { count.least } else { count.most });
        self.steps += length / BYTES_PER_STEP;
        if length < count.least {
            return None;
        }
        let thread = (next, start + length);
        if count.lazy {
            self.trail.push(Entry::Lengthen { thread, ceiling: start.saturating_add(count.most) });
        } else if length > count.least && self.program.may_shorten(set, next) {
            self.trail.push(Entry::Shorten { thread, floor: start + count.least });
        }
        Some(thread)
    }

    /// Where matching goes on after an atomic group or a lookaround, if it holds.
    fn enclosed(
        &mut self,
        enclosure: Enclosure,
        (body, position): Thread,
    ) -> Result<Option<usize>, Exhausted> {
        let (matched, negated) = match enclosure {
            Enclosure::Atomic => return self.run_part((body, position), &(0..UNSET)),
            Enclosure::Ahead { negated } => {
                (self.run_part((body, position), &(0..UNSET))?.is_some(), negated)
            }
            Enclosure::Behind { negated, width } => {
                let mut matched = false;
                for distance in (width.least..=width.most.min(position)).rev() {
                    matched = matched
                        || self
                            .run_part((body, position - distance), &(position..position + 1))?
                            .is_some();
                }
                (matched, negated)
            }
        };
        Ok((matched != negated).then_some(position))
    }

    /// The end of another copy of a group's text, if there is one at `position`.
    fn repeat_group(&mut self, group: usize, position: usize, ignore_case: bool) -> Option<usize> {
        let wanted = &self.subject[self.group(group)?];
        let found = self.subject.get(position..position + wanted.len())?;
        self.steps += wanted.len() / 8;
        (found == wanted || ignore_case && found.eq_ignore_ascii_case(wanted))
            .then_some(position + wanted.len())
    }

    fn holds(&self, anchor: Anchor, position: usize) -> bool {
        let (before, after) = self.subject.split_at(position);
        let is_boundary = || {
            before.last().copied().is_some_and(is_word)
                != after.first().copied().is_some_and(is_word)
        };
        match anchor {
            Anchor::Start => before.is_empty(),
            // A final newline starts no line.
            Anchor::LineStart => {
                before.is_empty() || (before.ends_with(b"\n") && !after.is_empty())
            }
            Anchor::End => after.is_empty(),
            Anchor::EndOrFinalNewline => matches!(after, [] | [b'\n']),
            Anchor::LineEnd => matches!(after, [] | [b'\n', ..]),
            Anchor::WordBoundary => is_boundary(),
            Anchor::NoWordBoundary => !is_boundary(),
            Anchor::SearchStart => position == self.search_start,
        }
    }

    fn has(&self, position: usize, set: &ByteSet) -> bool {
        self.subject.get(position).is_some_and(|&byte| set.contains(byte))
    }

    fn run_length(&self, start: usize, set: &ByteSet, most: usize) -> usize {
        let rest = &self.subject[start..];
        let room = &rest[..most.min(rest.len())];
        room.iter().position(|&byte| !set.contains(byte)).unwrap_or(room.len())
    }

    #[inline]
    fn set(&mut self, register: Register, value: usize) {
        let previous = std::mem::replace(&mut self.registers[register], value);
        self.trail.push(Entry::Restore(register, previous));
    }

    fn count(&self, register: Register) -> usize {
        Some(self.registers[register]).filter(|&count| count != UNSET).unwrap_or(0)
    }

    fn group(&self, group: usize) -> Option<Range<usize>> {
        let (start, end) = (self.registers[2 * group], self.registers[2 * group + 1]);
        // `\K` inside a lookahead can put the start after the end.
        (start != UNSET).then_some(start.min(end)..end)
    }
}
