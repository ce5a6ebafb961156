//! The ways in which evaluation is cut short, and how a failure is shown to the user.

use std::fmt::{self, Write};
use std::rc::Rc;

use bstr::ByteSlice;
use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode,
};

use super::source::Place;
use super::value::{Code, Value};

pub type Result<T, E = Unwind> = std::result::Result<T, E>;

/// Runaway recursion leaves thousands of callers; this many at each end tell the story.
const CALLERS_SHOWN: usize = 8;

/// Why evaluation left the straight path.
#[derive(Debug)]
pub enum Unwind {
    /// `die`, or an error that the interpreter raised. `eval` catches it.
    Die(Box<Failure>),
    /// `exit`, with its status.
    Exit(i32),
    /// `return`. Its values wait in the evaluator.
    Return,
    /// `next`, `last` or `redo`, with its label.
    Loop(LoopControl, Option<Rc<str>>),
    /// `goto LABEL`.
    Goto(Rc<str>),
    /// `goto &sub`, which calls that sub in place of the running one.
    TailCall(Code),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopControl {
    Next,
    Last,
    Redo,
}

impl Unwind {
    /// An error that has no place yet; [`Unwind::at`] gives it one.
    pub fn error(message: impl Into<Value>) -> Self {
        let failure = Failure { value: message.into(), place: None, hint: None, chain: Vec::new() };
        Self::Die(Box::new(failure))
    }

    /// The error for a part of Perl that the subset leaves out.
    pub fn unsupported(construct: impl fmt::Display) -> Self {
        Self::error(format!("{construct} is not supported in cons's subset of Perl"))
    }

    /// Places an error that has no place yet.
    #[must_use]
    pub fn at(mut self, place: &Place) -> Self {
        if let Self::Die(failure) = &mut self {
            failure.locate(place);
        }
        self
    }

    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        if let Self::Die(failure) = &mut self {
            failure.hint = Some(hint.into());
        }
        self
    }

    /// Adds a "did you mean" hint, if one of `candidates` is close to `name`.
    #[must_use]
    pub fn suggesting(self, name: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> Self {
        match did_you_mean(name, candidates) {
            Some(hint) => self.with_hint(hint),
            None => self,
        }
    }

    /// Records one step of the call chain, from the inside out. `action` reads like
    /// "`helper` called" or "`lib/Conscript` built".
    #[must_use]
    pub fn through(mut self, action: impl Into<String>, place: &Place) -> Self {
        if let Self::Die(failure) = &mut self {
            failure.chain.push(Caller { action: action.into(), place: place.clone() });
        }
        self
    }
}

/// What a script died with.
#[derive(Clone, Debug)]
pub struct Failure {
    /// What `$@` receives.
    pub value: Value,
    pub place: Option<Place>,
    pub hint: Option<String>,
    /// The calls that led here, innermost first.
    pub chain: Vec<Caller>,
}

#[derive(Clone, Debug)]
pub struct Caller {
    pub action: String,
    pub place: Place,
}

impl Failure {
    /// Sets the place, unless there is one. As in Perl, a message with no final newline gains
    /// ` at FILE line N.`
    #[cold]
    pub(super) fn locate(&mut self, place: &Place) {
        if self.place.is_some() {
            return;
        }
        if !self.value.is_reference() && !self.value.to_bytes().ends_with(b"\n") {
            self.value.append(format!(" at {place}.\n").as_bytes());
        }
        self.place = Some(place.clone());
    }

    /// The message, without its final newline.
    pub fn message(&self) -> String {
        self.value.to_bytes().trim_end_with(|last| last == '\n').to_str_lossy().into_owned()
    }

    /// The whole report: message, source line, hint and call chain. The message is never wrapped,
    /// so that logs can be searched for it.
    pub fn render(&self, color: bool) -> String {
        let theme = if color { GraphicalTheme::unicode() } else { GraphicalTheme::none() };
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = handler.render_report(&mut text, &Report::new(self));
        let hidden = CALLERS_SHOWN..self.chain.len().saturating_sub(CALLERS_SHOWN);
        for (depth, Caller { action, place }) in self.chain.iter().enumerate() {
            if !hidden.contains(&depth) {
                let _ = writeln!(text, "  {action} at {place}");
            } else if depth == hidden.start {
                let _ = writeln!(text, "  ... {} more calls", hidden.len());
            }
        }
        text
    }
}

/// A failure in the form that miette draws.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Report {
    message: String,
    hint: Option<String>,
    excerpt: Option<(NamedSource<String>, LabeledSpan)>,
}

impl Report {
    fn new(failure: &Failure) -> Self {
        let excerpt = failure.place.as_ref().and_then(Self::excerpt);
        Self { message: failure.message(), hint: failure.hint.clone(), excerpt }
    }

    /// Scripts are bytes and miette wants UTF-8, so the span is measured again after decoding.
    /// Only its first line is marked.
    fn excerpt(place: &Place) -> Option<(NamedSource<String>, LabeledSpan)> {
        const WIDEST_LINE: usize = 1000;
        let text = place.source.text.trim_end();
        let (before, rest) = text.split_at(place.span.start.min(text.len().saturating_sub(1)));
        let line_rest = rest.find_byte(b'\n').unwrap_or(rest.len());
        let line_start = before.rfind_byte(b'\n').map_or(0, |newline| newline + 1);
        if rest.is_empty() || before.len() - line_start + line_rest > WIDEST_LINE {
            return None;
        }
        let (marked, after) = rest.split_at(place.span.len().min(line_rest));
        let [before, marked, after] = [before, marked, after].map(ByteSlice::to_str_lossy);
        let label = LabeledSpan::new(None, before.len(), marked.len());
        Some((NamedSource::new(&place.source.name, [before, marked, after].concat()), label))
    }
}

impl Diagnostic for Report {
    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.hint.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.excerpt.as_ref()?.0)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(self.excerpt.as_ref()?.1.clone())))
    }
}

/// A hint that names the candidate closest to `name`, if one is close enough to be a slip.
pub fn did_you_mean(name: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> Option<String> {
    let wanted = name.to_lowercase();
    let (_, closest) = candidates
        .into_iter()
        .map(|candidate| candidate.as_ref().to_owned())
        .filter(|candidate| candidate != name)
        .map(|candidate| (strsim::osa_distance(&wanted, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= (name.len() / 3).max(1))
        // One slip leads from any letter to any other, so something must be left in common.
        .filter(|(distance, candidate)| *distance < name.len().min(candidate.len()))
        .min()?;
    Some(format!("did you mean `{closest}`?"))
}
