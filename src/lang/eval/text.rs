//! Interpolation, and the builtins that change a string in place.

use std::ops::Range;

use super::{Evaluator, Values, one};
use crate::lang::builtins::joined;
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Expression, Kind, Sigil, Subscript, Substring, Variable};
use crate::lang::modules;
use crate::lang::value::{Scalar, Separator, Value, check_text_length};

/// Room for most interpolated strings, so that building one seldom moves it.
const USUAL_LENGTH: usize = 56;

/// The part of a variable that `substr` names. It has no range when it lies outside the string.
pub(super) struct Span {
    cell: Scalar,
    range: Option<Range<usize>>,
}

impl Span {
    pub fn get(&self) -> Value {
        self.cell
            .with(|text| {
                self.range.clone().and_then(|range| text.to_bytes().get(range).map(Value::from))
            })
            .into()
    }

    pub fn set(&mut self, replacement: &[u8]) -> Result<()> {
        let mut text = self.cell.get().to_bytes().into_owned();
        let range = self.range.clone().filter(|range| range.end <= text.len());
        let range = range.ok_or_else(|| Unwind::error("substr outside of string"))?;
        check_text_length(text.len() + replacement.len())?;
        self.range = Some(range.start..range.start + replacement.len());
        text.splice(range, replacement.iter().copied());
        self.cell.set(text);
        Ok(())
    }
}

/// Negative offsets and lengths count from the end, and what sticks out is cut off.
fn substring_range(size: i64, offset: i64, length: Option<i64>) -> Option<Range<usize>> {
    let start = if offset < 0 { size + offset } else { offset };
    let end = match length {
        None => size,
        Some(from_end @ ..0) => size + from_end,
        Some(length) => start.saturating_add(length),
    };
    if start > size || (start < 0 && end < 0) {
        return None;
    }
    let start = start.max(0);
    Some(start as usize..end.clamp(start, size) as usize)
}

impl Evaluator<'_> {
    pub(super) fn interpolate(&mut self, parts: &[Expression]) -> Result<Value> {
        let mut buffer = Vec::with_capacity(USUAL_LENGTH);
        for part in parts {
            match &part.kind {
                Kind::Constant(Value::Text(literal)) => buffer.extend_from_slice(literal),
                _ => match self.scalar(part)? {
                    Value::Undef => self.check_missing_text(part)?,
                    value => value.with_bytes(|bytes| buffer.extend_from_slice(bytes)),
                },
            }
            check_text_length(buffer.len())?;
        }
        Ok(buffer.into())
    }

    /// Warns if `part`, which has put nothing into a string, is a key that our `%Config` lacks and
    /// Perl's may have. A mere test of such a key is a fair question, and gets no warning.
    #[cold]
    pub(super) fn check_missing_text(&mut self, part: &Expression) -> Result<()> {
        if let Kind::Element(Subscript {
            sigil: Sigil::Hash,
            container: Variable::Global(glob),
            keys,
        }) = &part.kind
            && let Kind::Constant(key) = &keys.kind
            && modules::is_config(self.interpreter, &glob.hash())
        {
            let place = &part.site.place;
            self.interpreter
                .warn(format!("cons's %Config has no key `{key}` at {place}.\n").into())?;
        }
        Ok(())
    }

    pub(super) fn joined(&mut self, list: &Expression) -> Result<Values> {
        let items = self.list(list)?;
        one(joined(&self.interpreter.special.list_separator.scalar().get().to_bytes(), &items)?)
    }

    pub(super) fn span(&mut self, substring: &Substring) -> Result<Span> {
        let cell = self.cell(&substring.text)?;
        self.span_of(cell, substring)
    }

    fn span_of(&mut self, cell: Scalar, substring: &Substring) -> Result<Span> {
        let offset = self.scalar(&substring.offset)?.to_int();
        let length = substring.length.as_ref().map(|length| self.scalar(length)).transpose()?;
        let size = cell.with(|text| text.to_bytes().len()) as i64;
        Ok(Span {
            cell,
            range: substring_range(size, offset, length.map(|length| length.to_int())),
        })
    }

    pub(super) fn substring(&mut self, substring: &Substring) -> Result<Values> {
        let Some(replacement) = &substring.replacement else {
            let copy = Scalar::new(self.scalar(&substring.text)?);
            return one(self.span_of(copy, substring)?.get());
        };
        let mut span = self.span(substring)?;
        let old = span.get();
        span.set(&self.scalar(replacement)?.to_bytes())?;
        one(old)
    }

    pub(super) fn chomp(&mut self, operand: &Expression) -> Result<Values> {
        let separator = Separator::of(&self.interpreter.special.input_separator.scalar().get());
        let mut removed = 0;
        for cell in self.aliases(std::slice::from_ref(operand))? {
            let mut text = cell.with(Value::to_text);
            let excess = match &separator {
                Separator::Text(end) if text.ends_with(end) => end.len(),
                Separator::Paragraph => {
                    text.iter().rev().take_while(|&&byte| byte == b'\n').count()
                }
                _ => 0,
            };
            if excess > 0 {
                // With the cell's share given up, the text is cut in place.
                cell.set(Value::Undef);
                let length = text.len() - excess;
                text.to_mut().truncate(length);
                cell.set(text);
                removed += excess;
            }
        }
        one(removed)
    }

    pub(super) fn chop(&mut self, operand: &Expression) -> Result<Values> {
        let mut removed = Vec::new();
        for cell in self.aliases(std::slice::from_ref(operand))? {
            removed.clear();
            if let Some((&last, rest)) = cell.with(Value::to_text).split_last() {
                removed.push(last);
                cell.set(rest);
            }
        }
        one(removed)
    }
}
