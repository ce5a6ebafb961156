//! The `module` and `import` lines of a C++ source.
//!
//! The standard makes each of them start a line and end on it, so that they can be found without
//! parsing C++. A partition's name is `module:partition`.

use bstr::ByteSlice;

use super::{
    Conditions, Declarations, is_name_byte, push_new, split_name, without_byte_order_mark,
};

pub fn scan(source: &[u8]) -> Declarations {
    let mut found = Declarations::default();
    if !source.contains_str("import") && !source.contains_str("module") {
        return found;
    }
    let (mut conditions, mut own_module) = (Conditions::default(), Vec::new());
    for line in code_of(without_byte_order_mark(source)).lines() {
        if let Some(directive) = line.trim_ascii_start().strip_prefix(b"#") {
            conditions.follow(split_name(directive).0);
            continue;
        }
        let (is_exported, (keyword, operand)) = match split_name(line) {
            (b"export", rest) => (true, split_name(rest)),
            other => (false, other),
        };
        match (keyword, module_name(operand)) {
            (b"module", Some(name)) if !name.starts_with(b":") => {
                own_module = name.split_str(":").next().unwrap_or_default().to_vec();
                // A unit that neither exports nor is a partition implements its module.
                let defines = is_exported || name.contains(&b':');
                push_new(if defines { &mut found.provides } else { &mut found.imports }, &name);
            }
            (b"import", Some(name)) => {
                let module = if name.starts_with(b":") { &own_module[..] } else { b"" };
                push_new(&mut found.imports, &[module, &name].concat());
                found.is_uncertain |= looks_like_macro(&name);
            }
            (b"import", None) if matches!(operand, [b'<' | b'"', ..]) => {
                found.imports_header_unit = true;
                continue;
            }
            _ => continue,
        }
        found.is_uncertain |= conditions.is_open();
    }
    found
}

/// The name before the `;` or the attributes that end a declaration.
fn module_name(operand: &[u8]) -> Option<Vec<u8>> {
    let mut name = operand[..operand.find_byteset(";[")?].to_vec();
    name.retain(|byte| !byte.is_ascii_whitespace());
    let is_part = |part: &[u8]| !part.is_empty() && part.iter().all(|&byte| is_name_byte(byte));
    let mut parts = name.strip_prefix(b":").unwrap_or(&name).split(|byte| b".:".contains(byte));
    parts.all(is_part).then_some(name)
}

fn looks_like_macro(name: &[u8]) -> bool {
    name.len() > 2 && !name.iter().any(u8::is_ascii_lowercase)
}

/// The source with continued lines joined, each comment as a blank, and each literal as `"`.
fn code_of(source: &[u8]) -> Vec<u8> {
    let source = source.replace("\r\n", "\n").replace("\\\n", "");
    let (mut code, mut rest) = (Vec::with_capacity(source.len()), &source[..]);
    while let Some(start) = memchr::memchr3(b'/', b'"', b'\'', rest) {
        code.extend_from_slice(&rest[..start]);
        let length = code.iter().rev().take_while(|&&byte| is_name_byte(byte)).count();
        let word = &code[code.len() - length..];
        let (stand_in, after) = match &rest[start..] {
            [b'/', b'/', after @ ..] => (b'\n', skip_past(after, b"\n")),
            [b'/', b'*', after @ ..] => (b' ', skip_past(after, b"*/")),
            [b'"', after @ ..] if matches!(word, b"R" | b"LR" | b"uR" | b"UR" | b"u8R") => {
                let delimiter = &after[..after.find_byte(b'(').unwrap_or(0)];
                (b'"', skip_past(after, &[b")", delimiter, b"\""].concat()))
            }
            // A digit separator, as in 1'000.
            [b'\'', after @ ..] if word.first().is_some_and(u8::is_ascii_digit) => (b'0', after),
            [quote @ (b'"' | b'\''), after @ ..] => (b'"', skip_literal(after, *quote)),
            _ => (b'/', &rest[start + 1..]),
        };
        code.push(stand_in);
        rest = after;
    }
    code.extend_from_slice(rest);
    code
}

fn skip_past<'t>(text: &'t [u8], end: &[u8]) -> &'t [u8] {
    text.split_once_str(end).map_or(&[], |(_, after)| after)
}

/// An unclosed literal ends with its line, as the apostrophe in an `#error` message does.
fn skip_literal(mut text: &[u8], quote: u8) -> &[u8] {
    loop {
        text = match text {
            [] | [b'\n', ..] => return text,
            [byte, after @ ..] if *byte == quote => return after,
            [b'\\', _, after @ ..] | [_, after @ ..] => after,
        }
    }
}

#[cfg(test)]
mod tests {
    fn check(source: &str, expected: &str) {
        assert_eq!(super::scan(source.as_bytes()).summary(), expected, "{source:?}");
    }

    #[test]
    fn every_kind_of_unit_is_read() {
        check("\u{feff}export module a.b;\r\nimport c;\r\nexport import :p;", "+a.b c a.b:p");
        check("module;\n#include <x>\nmodule a;\nimport c [[x]];\nmodule :private;", "a c");
        check("module a : p;\n  import /* x\n */ b . c ;", "+a:p b.c");
        check("export \\\n module a; // x\nint n = 1'000; /* '\nimport b; */", "+a");
        check("#error don't\nimport a;", "a");
        assert!(super::scan(b"import <vector>;").imports_header_unit);
    }

    #[test]
    fn conditions_and_macros_are_uncertain() {
        check("#if X\nimport a;\n#else\nimport b;\n#endif", "a b ?");
        check("#ifdef X\n#endif\nimport a;", "a");
        check("import BACKEND;", "BACKEND ?");
    }

    #[test]
    fn other_uses_of_the_words_are_passed_over() {
        check("// import a;\nauto s = R\"x(\nimport b;\n)\"\nimport c;\n)x\";", "");
        check("import(a);\nmodule = 1;\nmodule::f;\nimport::x y;\nmodule.x;\nimported a;", "");
    }
}
