//! `# line` comments, with which a generated script tells where its lines came from.

use bstr::ByteSlice;
use pest::iterators::Pair;

use super::Rule;
use crate::lang::source::{LineDirective, Source};

/// The directives in `source`, of which `root` is the tree. Scripts that write C have look-alikes
/// in their quotes, and those do not count.
pub fn find(root: &Pair<Rule>, source: &Source) -> Vec<LineDirective> {
    let shadow = root.get_input();
    let mut quotes = root.clone().into_inner().flatten().filter(is_verbatim).peekable();
    let mut directives: Vec<LineDirective> = Vec::new();
    // Here-documents are blank in the shadow.
    for start in memchr::memchr_iter(b'#', shadow.as_bytes()) {
        if start > 0 && source.text[start - 1] != b'\n' {
            continue;
        }
        let comment = source.text[start..].lines_with_terminator().next().unwrap_or_default();
        let Some((line, file)) = read(comment) else {
            continue;
        };
        while quotes.next_if(|quote| quote.as_span().end() <= start).is_some() {}
        if quotes.peek().is_none_or(|quote| quote.as_span().start() > start) {
            let previous = directives.last().map_or(&source.name, |previous| &previous.file);
            let file = file.unwrap_or(previous).to_owned();
            directives.push(LineDirective { offset: start + comment.len(), line, file });
        }
    }
    directives
}

fn is_verbatim(pair: &Pair<Rule>) -> bool {
    matches!(pair.as_rule(), Rule::delimited | Rule::first_half | Rule::pod | Rule::format)
}

/// The number and the file of `# line 12 "rules.in"`. The file may be bare, or left out.
fn read(comment: &[u8]) -> Option<(usize, Option<&str>)> {
    let rest = comment[1..].trim_ascii().strip_prefix(b"line")?.to_str().ok()?;
    let rest = rest.strip_prefix([' ', '\t'])?.trim_start();
    let (number, file) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
    let line = number.parse::<u32>().ok()? as usize;
    match file.trim_start() {
        "" => Some((line, None)),
        file if file.starts_with('"') => Some((line, Some(file[1..].strip_suffix('"')?))),
        file => (!file.contains([' ', '\t'])).then_some((line, Some(file))),
    }
}
