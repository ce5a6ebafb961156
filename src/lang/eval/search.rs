//! `m//`, `s///` and `tr///`, and the variables that describe the last match.

use std::ops::Range;
use std::rc::Rc;

use super::assign::Target;
use super::{Evaluator, Values, one};
use crate::lang::error::Result;
use crate::lang::ir::{Container, Expression, Kind, MatchVariable, Regex, Search, Sigil};
use crate::lang::pattern::{Captures, Pattern};
use crate::lang::value::{
    Context, Hash, MatchPosition, Scalar, Text, Value, check_list_length, check_text_length,
};

pub(super) struct LastMatch {
    pattern: Rc<Pattern>,
    subject: Text,
    captures: Captures,
}

impl LastMatch {
    fn text(&self, range: Option<Range<usize>>) -> Value {
        range.and_then(|range| self.subject.get(range)).into()
    }

    fn groups(&self) -> impl Iterator<Item = Value> {
        self.captures.groups().iter().map(|group| self.text(group.clone()))
    }

    /// The number of the last group that took part.
    fn last_group(&self) -> usize {
        self.captures.groups().iter().rposition(Option::is_some).map_or(0, |index| index + 1)
    }

    fn scalar(&self, variable: MatchVariable) -> Value {
        let whole = self.captures.whole();
        self.text(match variable {
            MatchVariable::Group(number) => self.captures.group(number),
            MatchVariable::Before => Some(0..whole.start),
            MatchVariable::After => Some(whole.end..self.subject.len()),
            _ => self.captures.group(self.last_group()).filter(|_| self.last_group() > 0),
        })
    }

    fn offsets(&self, variable: MatchVariable) -> impl Iterator<Item = Value> {
        let is_start = matches!(variable, MatchVariable::Minus);
        let last = if is_start { self.last_group() } else { self.captures.groups().len() };
        let offset = move |group: Range<usize>| if is_start { group.start } else { group.end };
        (0..=last).map(move |number| self.captures.group(number).map(offset).into())
    }

    /// Of several groups with one name, the first that took part counts.
    fn named(&self) -> Hash {
        let named = Hash::default();
        for (name, number) in self.pattern.names() {
            if self.captures.group(*number).is_some() && !named.contains(name) {
                named.set(name.as_str(), self.text(self.captures.group(*number)));
            }
        }
        named
    }
}

const START: MatchPosition = MatchPosition { offset: 0, after_empty: false };

/// Without `g`, only a `\G` takes up where the last match stopped.
fn start_of_search(pattern: &Pattern, cell: &Scalar) -> MatchPosition {
    let position = cell.position().filter(|_| pattern.starts_at_position());
    MatchPosition { after_empty: false, ..position.unwrap_or(START) }
}

fn position_after(found: &LastMatch) -> MatchPosition {
    let whole = found.captures.whole();
    MatchPosition { offset: whole.end, after_empty: whole.is_empty() }
}

impl Evaluator<'_> {
    pub(super) fn match_variable(&self, sigil: Sigil, variable: MatchVariable) -> Container {
        match (&self.interpreter.evaluation.last_match, sigil) {
            (None, _) => Container::new(sigil),
            (Some(last), Sigil::Scalar) => Container::Scalar(Scalar::new(last.scalar(variable))),
            (Some(last), Sigil::Array) => Container::Array(last.offsets(variable).collect()),
            (Some(last), Sigil::Hash) => Container::Hash(last.named()),
        }
    }

    pub(super) fn match_scalar(&self, variable: MatchVariable) -> Value {
        let last = self.interpreter.evaluation.last_match.as_ref();
        last.map_or(Value::Undef, |last| last.scalar(variable))
    }

    pub(super) fn pattern(&mut self, regex: &Regex) -> Result<Rc<Pattern>> {
        if let Some(compiled) = regex.compiled.get() {
            return Ok(Rc::clone(compiled));
        }
        // A `qr` object that stands alone is used as it is.
        let source = match &regex.source.kind {
            Kind::Interpolation(parts) if parts.len() == 1 => &parts[0],
            _ => &regex.source,
        };
        let pattern = match self.scalar(source)? {
            Value::Regex(pattern) => pattern,
            text => self.interpreter.patterns.compile(&text.to_text(), regex.flags)?,
        };
        Ok(if regex.once { Rc::clone(regex.compiled.get_or_init(|| pattern)) } else { pattern })
    }

    /// As in Perl, an empty pattern stands for the last one that matched.
    fn search_pattern(&mut self, regex: &Regex) -> Result<Rc<Pattern>> {
        let pattern = self.pattern(regex)?;
        Ok(match &self.interpreter.evaluation.last_match {
            Some(last) if pattern.source().is_empty() => Rc::clone(&last.pattern),
            _ => pattern,
        })
    }

    fn find(
        &mut self,
        pattern: &Rc<Pattern>,
        subject: &Text,
        from: MatchPosition,
    ) -> Result<Option<Rc<LastMatch>>> {
        let Some(captures) = pattern.search(subject, from.offset, from.after_empty)? else {
            return Ok(None);
        };
        let found =
            Rc::new(LastMatch { pattern: Rc::clone(pattern), subject: subject.clone(), captures });
        self.interpreter.evaluation.last_match = Some(Rc::clone(&found));
        Ok(Some(found))
    }

    pub(super) fn search(
        &mut self,
        subject: Option<&Expression>,
        search: &Search,
        context: Context,
    ) -> Result<Values> {
        let changes_subject = match search {
            Search::Match { .. } => false,
            Search::Substitute { returns_copy, .. } => !returns_copy,
            Search::Transliterate { table, returns_copy } => !returns_copy && !table.only_counts(),
        };
        let mut target = match subject {
            None => Target::Cell(self.interpreter.topic()),
            Some(subject) if changes_subject => self.writable(subject)?,
            Some(subject) => Target::Cell(self.subject(subject)?),
        };
        let (changed, count) = match (search, &target) {
            (Search::Match { regex, global, keeps_position }, target) => {
                let cell =
                    if let Target::Cell(cell) = target { cell } else { &Scalar::new(target.get()) };
                let pattern = self.search_pattern(regex)?;
                if *global {
                    return self.match_onward(&pattern, cell, *keeps_position, context);
                }
                return self.match_once(&pattern, cell, context);
            }
            (Search::Substitute { regex, replacement, global, .. }, _) => {
                let pattern = self.search_pattern(regex)?;
                let from = match &target {
                    Target::Cell(cell) => start_of_search(&pattern, cell),
                    _ => START,
                };
                self.substitute(&pattern, &target.get().to_text(), from, replacement, *global)?
            }
            (Search::Transliterate { table, .. }, _) => table.apply(&target.get().to_bytes()),
        };
        if changes_subject && count > 0 {
            target.set(changed.into())?;
        } else if let Search::Substitute { returns_copy: true, .. }
        | Search::Transliterate { returns_copy: true, .. } = search
        {
            return if count > 0 { one(changed) } else { one(target.get()) };
        }
        if count == 0 && matches!(search, Search::Substitute { .. }) {
            one(false)
        } else {
            one(count)
        }
    }

    /// The cell that keeps a match's position. Matching creates no element.
    fn subject(&mut self, subject: &Expression) -> Result<Scalar> {
        match &subject.kind {
            Kind::Element(subscript) => {
                let (collection, key) = self.element(subscript)?;
                Ok(collection.existing(&key).unwrap_or_default())
            }
            Kind::Constant(value) => Ok(self.constant_subject(subject, value)),
            _ => self.cell(subject),
        }
    }

    /// `while ('a b' =~ /\w/g)` ends only if the constant keeps its position between passes.
    fn constant_subject(&mut self, subject: &Expression, value: &Value) -> Scalar {
        let Value::Text(text) = value else {
            return Scalar::new(value.clone());
        };
        let key = (text.clone(), subject.site.place.span.start);
        let cells = &mut self.interpreter.evaluation.constant_subjects;
        cells.entry(key).or_insert_with(|| Scalar::new(value.clone())).clone()
    }

    fn match_once(
        &mut self,
        pattern: &Rc<Pattern>,
        cell: &Scalar,
        context: Context,
    ) -> Result<Values> {
        let from = start_of_search(pattern, cell);
        Ok(match self.find(pattern, &cell.with(Value::to_text), from)? {
            found if context != Context::List => Values::One(found.is_some().into()),
            Some(found) if found.captures.groups().is_empty() => Values::One(1.into()),
            Some(found) => Values::Many(found.groups().collect()),
            None => Values::NONE,
        })
    }

    /// `m//g`: the next match, or in list context all that are left.
    fn match_onward(
        &mut self,
        pattern: &Rc<Pattern>,
        cell: &Scalar,
        keeps_position: bool,
        context: Context,
    ) -> Result<Values> {
        let subject = cell.with(Value::to_text);
        let mut results = Vec::new();
        while let Some(found) = self.find(pattern, &subject, cell.position().unwrap_or(START))? {
            cell.set_position(Some(position_after(&found)));
            if context != Context::List {
                return one(true);
            }
            match found.captures.groups() {
                [] => results.push(found.scalar(MatchVariable::Group(0))),
                _ => results.extend(found.groups()),
            }
            check_list_length(results.len())?;
        }
        if !keeps_position {
            cell.set_position(None);
        }
        if context == Context::List { Ok(Values::Many(results)) } else { one(false) }
    }

    /// The new text, if anything matched, and the number of matches.
    fn substitute(
        &mut self,
        pattern: &Rc<Pattern>,
        subject: &Text,
        mut position: MatchPosition,
        replacement: &Expression,
        global: bool,
    ) -> Result<(Vec<u8>, usize)> {
        let (mut changed, mut count) = (Vec::with_capacity(subject.len()), 0);
        changed.extend_from_slice(subject.get(..position.offset).unwrap_or_default());
        while (global || count == 0)
            && let Some(found) = self.find(pattern, subject, position)?
        {
            let start = found.captures.whole().start.max(position.offset);
            changed.extend_from_slice(&subject[position.offset..start]);
            changed.extend_from_slice(&self.scalar(replacement)?.to_bytes());
            check_text_length(changed.len())?;
            position = position_after(&found);
            count += 1;
        }
        if count > 0 {
            changed.extend_from_slice(&subject[position.offset..]);
        }
        Ok((changed, count))
    }
}
