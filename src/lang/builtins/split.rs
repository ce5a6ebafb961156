//! `split`.

use std::rc::Rc;

use super::one;
use crate::lang::pattern::Flags;
use crate::lang::value::{check_list_length, is_space};
use crate::lang::{Call, Interpreter, Pattern, Result, Value};

pub fn split(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let subject = call.optional(1).unwrap_or_else(|| interpreter.topic().get()).to_text();
    let mut subject = &subject[..];
    let mut separator = call.optional(0).unwrap_or_else(|| " ".into());
    if matches!(&separator, Value::Text(text) if **text == *b" ") {
        subject = &subject[subject.iter().take_while(|&&byte| is_space(byte)).count()..];
        separator = r"\s+".into();
    }
    let pattern = compile(interpreter, &separator)?;
    let fields = fields(&pattern, subject, call.value(2).to_int())?;
    if call.wants_list() { Ok(fields) } else { one(fields.len()) }
}

fn compile(interpreter: &mut Interpreter, separator: &Value) -> Result<Rc<Pattern>> {
    let source = match separator {
        Value::Regex(pattern) if pattern.source() != b"^" => return Ok(Rc::clone(pattern)),
        Value::Regex(pattern) => pattern.source().into(),
        other => other.to_text(),
    };
    // A lone `^` splits into lines.
    let flags = Flags { multiline: *source == *b"^", ..Flags::default() };
    Ok(interpreter.patterns.compile(&source, flags)?)
}

fn fields(separator: &Pattern, subject: &[u8], limit: i64) -> Result<Vec<Value>> {
    let mut fields = Vec::with_capacity(4);
    let mut start = 0;
    let mut cuts = 0;
    while start < subject.len()
        && (limit <= 0 || cuts + 1 < limit)
        && let Some(found) = separator.search(subject, start, true)?
    {
        fields.push(subject[start..found.whole().start.max(start)].into());
        fields.extend(
            found
                .groups()
                .iter()
                .map(|group| Value::from(group.clone().map(|span| &subject[span]))),
        );
        check_list_length(fields.len())?;
        start = found.whole().end;
        cuts += 1;
    }
    if !subject.is_empty() {
        fields.push(subject[start..].into());
    }
    while limit == 0 && fields.last().is_some_and(|last| last.to_bytes().is_empty()) {
        fields.pop();
    }
    Ok(fields)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(separator: &str, subject: &str, limit: i64, expected: &str) {
        let pattern = Pattern::new(separator.as_bytes()).unwrap();
        assert_eq!(format!("{:?}", fields(&pattern, subject.as_bytes(), limit).unwrap()), expected);
    }

    #[test]
    fn empty_fields_limits_and_captures() {
        check(",", ",a,,b,,", 0, r#"["", "a", "", "b"]"#);
        check(",", "a,,", -1, r#"["a", "", ""]"#);
        check(",", "a,b,c", 2, r#"["a", "b,c"]"#);
        check("", "abc", 0, r#"["a", "b", "c"]"#);
        check("(-)|,", "a-b,c", 0, r#"["a", "-", "b", undef, "c"]"#);
        check(",", "", -1, "[]");
    }
}
