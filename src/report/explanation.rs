//! The text of `--explain`.

use bstr::{BStr, BString, ByteSlice};

use crate::exec::{DirtyReason, NamedInput};
use crate::graph::path::native;

/// More reasons than this for one target are only counted.
const MOST_CAUSES: usize = 20;

/// One line for each cause.
pub fn describe(target: &BStr, reasons: &[DirtyReason]) -> String {
    let verb = if reasons == [DirtyReason::Missing] { "building" } else { "rebuilding" };
    let mut reasons: Vec<String> = reasons.iter().take(MOST_CAUSES).map(reason).collect();
    if reasons.len() > MOST_CAUSES {
        reasons.push(format!("of {} more changes", reasons.len() - MOST_CAUSES));
    }
    reasons.iter().map(|reason| format!("cons: {verb} \"{target}\" because {reason}\n")).collect()
}

fn reason(cause: &DirtyReason) -> String {
    match cause {
        DirtyReason::Missing => "it does not exist".into(),
        DirtyReason::NeverFinished => "no finished build of it is on record".into(),
        DirtyReason::AlwaysBuilt => "it is marked AlwaysBuild".into(),
        DirtyReason::Edited => "it was changed after it was built".into(),
        DirtyReason::ModeChanged => "the mode of its source changed".into(),
        DirtyReason::TimesChanged => {
            "it holds the times of its headers, and one was touched".into()
        }
        DirtyReason::RecordLost => "the record of its last build was lost".into(),
        DirtyReason::Disturbed => "an input changed while its command last ran".into(),
        DirtyReason::Sibling(name) => {
            format!("its command also makes \"{}\", which is out of date", native(name))
        }
        DirtyReason::InputChanged(input) if input.is_pending => about(input, "would be rebuilt"),
        DirtyReason::InputChanged(input) => about(input, "changed"),
        DirtyReason::InputAdded(input) => about(input, "is a new input"),
        DirtyReason::InputRemoved { name, is_tool: false } => {
            format!("\"{}\" is no longer an input", native(name))
        }
        DirtyReason::InputRemoved { name, .. } => {
            format!("the tool \"{}\" is no longer used", native(name))
        }
        DirtyReason::Reordered => "the order of its inputs or targets changed".into(),
        DirtyReason::Listing { name, is_new: true } => {
            format!("\"{}\" is new in a directory that it lists", native(name))
        }
        DirtyReason::Listing { name, .. } => {
            format!("\"{}\" has gone from a directory that it lists", native(name))
        }
        DirtyReason::Variable(name) => format!("the environment variable {name} changed"),
        DirtyReason::ReadTooEarly(name) => {
            format!("it read \"{}\" before that was up to date", native(name))
        }
        DirtyReason::NeverObserved => "its command has never been observed".into(),
        DirtyReason::Setting { label, before, now } => {
            setting(label, before.as_ref(), now.as_ref())
        }
        DirtyReason::InputRebuilt(name) => format!("\"{}\" was rebuilt", native(name)),
        DirtyReason::InputTouched(name) => {
            format!("\"{}\", which is outside the tree, has a new time", native(name))
        }
        DirtyReason::Signature => "its signature is not the one in .consign".into(),
    }
}

fn about(input: &NamedInput, news: &str) -> String {
    let NamedInput { name, is_tool, included_by, .. } = input;
    let name = native(name);
    let mut text = format!("{}\"{name}\" {news}", if *is_tool { "the tool " } else { "" });
    if !included_by.is_empty() {
        text += &format!(" ({} -> {name})", native(&bstr::join(" -> ", included_by)));
    }
    text
}

fn setting(label: &BString, before: Option<&BString>, now: Option<&BString>) -> String {
    match (before, now) {
        // Its value is a digest, which tells a reader nothing.
        _ if label == "code" => "the code of its action changed".into(),
        (Some(before), Some(now)) if label == "command" => {
            format!("the command changed: {}", changed_words(before, now))
        }
        (Some(before), Some(now)) => format!("the {label} changed from `{before}` to `{now}`"),
        (None, Some(now)) => format!("the {label} is now set, to `{now}`"),
        (_, None) => format!("the {label} is no longer set"),
    }
}

fn changed_words(before: &[u8], now: &[u8]) -> String {
    let [before, now] = [before, now].map(|text| text.fields().collect::<Vec<_>>());
    let start = before.iter().zip(&now).take_while(|(old, new)| old == new).count();
    let (before, now) = (&before[start..], &now[start..]);
    let end = before.iter().rev().zip(now.iter().rev()).take_while(|(old, new)| old == new).count();
    let (before, now) = (&before[..before.len() - end], &now[..now.len() - end]);

    let (mut removed, mut added) = (before.to_vec(), Vec::new());
    for &word in now {
        match removed.iter().position(|&old| old == word) {
            Some(index) => drop(removed.remove(index)),
            None => added.push(word),
        }
    }
    let quote = |words: &[&[u8]]| format!("`{}`", bstr::join(" ", words).as_bstr());
    match (removed.is_empty(), added.is_empty()) {
        (true, true) if before.is_empty() => "only in its spacing".into(),
        (true, true) => format!("{} became {}", quote(before), quote(now)),
        (true, false) => format!("{} was added", quote(&added)),
        (false, true) => format!("{} was removed", quote(&removed)),
        (false, false) => format!("{} became {}", quote(&removed), quote(&added)),
    }
}
