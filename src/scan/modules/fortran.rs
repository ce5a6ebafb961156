//! The `module`, `submodule`, `use` and `include` statements of a Fortran source.
//!
//! Names are in lower case. A submodule's is `ancestor:name`. `ancestor:` stands for the private
//! part of a module, which only its submodules read.

use bstr::ByteSlice;

use super::{Conditions, Declarations, push_new, split_name, without_byte_order_mark};

/// The compiler's own modules, which a `use` may name without the word `intrinsic`.
const INTRINSIC_MODULES: &[&str] =
    &["ieee_arithmetic", "ieee_exceptions", "ieee_features", "iso_c_binding", "iso_fortran_env"];

/// How a compiler reads the lines of a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Syntax {
    pub form: Form,
    /// Whether `!$` starts a statement, and not a comment.
    pub has_openmp: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Free,
    /// Statements end at column 72.
    Fixed,
    FixedWide,
}

impl Syntax {
    /// A different one for each syntax, from 1 up.
    pub fn number(self) -> u8 {
        1 + self.form as u8 * 2 + u8::from(self.has_openmp)
    }
}

/// The form that a suffix implies, if it is one of Fortran's.
pub fn form_of(suffix: &[u8]) -> Option<Form> {
    match suffix {
        b".f" | b".F" | b".for" | b".FOR" | b".ftn" | b".FTN" | b".fpp" | b".FPP" => {
            Some(Form::Fixed)
        }
        b".f90" | b".F90" | b".f95" | b".F95" | b".f03" | b".F03" | b".f08" | b".F08" => {
            Some(Form::Free)
        }
        _ => None,
    }
}

pub fn scan(source: &[u8], syntax: Syntax) -> Declarations {
    let mut scanner = Scanner::default();
    let mut lines = without_byte_order_mark(source).lines();
    while let Some(line) = lines.next() {
        let is_continuation_mark = syntax.form != Form::Free && line.starts_with(b"     #");
        if let Some(directive) = line.trim_ascii_start().strip_prefix(b"#")
            && !is_continuation_mark
        {
            scanner.read_directive(directive);
            let mut last = line;
            while last.ends_with(b"\\") {
                last = lines.next().unwrap_or_default();
            }
        } else if syntax.form == Form::Free {
            scanner.read_free_line(line, syntax);
        } else {
            scanner.read_fixed_line(line, syntax);
        }
    }
    scanner.end_statement();
    scanner.found
}

#[derive(Default)]
struct Scanner {
    found: Declarations,
    conditions: Conditions,
    /// The statement so far, without comments, and whether it began under a condition.
    statement: Vec<u8>,
    is_conditional: bool,
    /// The quote that opened an unfinished string.
    quote: Option<u8>,
    /// The module whose statements are being read.
    module: Option<Vec<u8>>,
}

impl Scanner {
    fn read_directive(&mut self, line: &[u8]) {
        match split_name(line) {
            (b"define", rest) => {
                push_new(&mut self.found.macros, &split_name(rest).0.to_ascii_lowercase());
            }
            (b"include", operand) => self.add_include(operand, self.conditions.is_open()),
            (directive, _) => self.conditions.follow(directive),
        }
    }

    fn read_free_line(&mut self, line: &[u8], syntax: Syntax) {
        let line = match line.trim_ascii_start() {
            [b'!', b'$', rest @ ..] if syntax.has_openmp && matches!(rest, [b' ' | b'&', ..]) => {
                rest
            }
            [] | [b'!', ..] => return,
            _ => line,
        };
        // A leading `&` joins the halves of a word.
        match line.trim_ascii_start().strip_prefix(b"&") {
            Some(rest) => self.add_text(rest),
            None => self.add_text(&[b" ", line].concat()),
        }
        match self.statement.trim_ascii_end().strip_suffix(b"&") {
            Some(unfinished) => self.statement.truncate(unfinished.len()),
            None => self.end_statement(),
        }
    }

    fn read_fixed_line(&mut self, line: &[u8], syntax: Syntax) {
        let margin = &line[..line.len().min(6)];
        let is_code = match margin {
            [b'!' | b'*' | b'c' | b'C', b'$', b' ', ..] => syntax.has_openmp,
            [b'*' | b'c' | b'C' | b'd' | b'D', ..] => false,
            b"     !" => true,
            _ => !matches!(line.trim_ascii_start(), [] | [b'!', ..]),
        };
        if !is_code {
            return;
        }
        let (continues, text) = match margin.find_byte(b'\t').map(|tab| &line[tab + 1..]) {
            Some([b'1'..=b'9', text @ ..]) => (true, text),
            Some(text) => (false, text),
            // An `include` line need not keep out of the margin.
            None if line.trim_ascii_start().get(..7).is_some_and(is_include) => (false, line),
            None => (!matches!(margin.get(5), None | Some(b' ' | b'0')), &line[margin.len()..]),
        };
        if !continues {
            self.end_statement();
        }
        let width = if syntax.form == Form::Fixed { 66 } else { usize::MAX };
        self.add_text(&text[..text.len().min(width)]);
    }

    fn add_text(&mut self, text: &[u8]) {
        for &byte in text {
            self.is_conditional |= self.conditions.is_open();
            match (self.quote, byte) {
                (None, b'!') => return,
                (None, b';') => {
                    self.end_statement();
                    continue;
                }
                (None, b'"' | b'\'') => self.quote = Some(byte),
                (Some(quote), _) if quote == byte => self.quote = None,
                _ => {}
            }
            self.statement.push(byte);
        }
    }

    fn end_statement(&mut self) {
        let mut statement = std::mem::take(&mut self.statement);
        let text =
            statement.trim_start_with(|first| first.is_ascii_digit() || first.is_whitespace());
        match text.split_at_checked(7) {
            Some((keyword, operand))
                if is_include(keyword) && matches!(operand.trim_start(), [b'"' | b'\'', ..]) =>
            {
                self.add_include(operand, self.is_conditional)
            }
            _ if self.read_statement(&text.to_ascii_lowercase()) => {
                self.found.is_uncertain |= self.is_conditional
            }
            _ => {}
        }
        statement.clear();
        (self.statement, self.is_conditional, self.quote) = (statement, false, None);
    }

    fn add_include(&mut self, operand: &[u8], is_conditional: bool) {
        let name = match operand.trim_ascii_start() {
            [b'<', rest @ ..] => rest.split_once_str(">"),
            [quote @ (b'"' | b'\''), rest @ ..] => rest.split_once_str(&[*quote]),
            _ => None,
        };
        match name {
            Some((name, _)) => push_new(&mut self.found.includes, name),
            None => self.found.is_uncertain = true,
        }
        self.found.has_conditional_include |= is_conditional;
    }

    /// Tells whether the statement concerns modules.
    fn read_statement(&mut self, statement: &[u8]) -> bool {
        if !statement.starts_with(b"u") && !statement.contains_str("module") {
            return false;
        }
        // Blanks mean nothing in fixed form.
        let text: Vec<u8> = statement.fields().flatten().copied().collect();
        if let Some(operand) = text.strip_prefix(b"use") {
            self.read_use(operand).is_some()
        } else if let Some(operand) = text.strip_prefix(b"submodule(") {
            self.read_submodule(operand).is_some()
        } else if let Some(operand) = text.strip_prefix(b"module")
            && statement.fields().count() <= 2
        {
            self.read_module(operand, statement).is_some()
        } else {
            self.read_separate_procedure(statement).is_some()
        }
    }

    fn read_use(&mut self, operand: &[u8]) -> Option<()> {
        let (is_own, operand) = match operand.strip_prefix(b",non_intrinsic::") {
            Some(rest) => (true, rest),
            None => (false, operand.strip_prefix(b"::").unwrap_or(operand)),
        };
        let (name, rest) = split_name(operand);
        let is_intrinsic =
            !is_own && INTRINSIC_MODULES.iter().any(|known| known.as_bytes() == name);
        match rest {
            _ if name.is_empty() || is_intrinsic => return None,
            [] | [b',', ..] => push_new(&mut self.found.imports, name),
            _ if is_macro_call(rest) => self.found.is_uncertain = true,
            _ => return None,
        }
        Some(())
    }

    fn read_module(&mut self, operand: &[u8], statement: &[u8]) -> Option<()> {
        match split_name(operand) {
            (b"", _) => return None,
            (name, b"") => {
                push_new(&mut self.found.provides, name);
                self.module = Some(name.to_vec());
            }
            (_, rest) if is_macro_call(rest) && split_name(statement).0 == b"module" => {
                (self.found.is_uncertain, self.found.is_incomplete) = (true, true);
            }
            _ => return None,
        }
        Some(())
    }

    /// Reads `ancestor)name` or `ancestor:parent)name`.
    fn read_submodule(&mut self, operand: &[u8]) -> Option<()> {
        let (lineage, name) = operand.split_once_str(")")?;
        let (ancestor, parent) = lineage.split_once_str(":").unwrap_or((lineage, b""));
        if name.is_empty() || !split_name(name).1.is_empty() {
            return None;
        }
        push_new(&mut self.found.imports, ancestor);
        push_new(&mut self.found.imports, &[ancestor, b":", parent].concat());
        push_new(&mut self.found.provides, &[ancestor, b":", name].concat());
        self.module = None;
        Some(())
    }

    /// A module has a private part if it declares a `module function` or a `module subroutine`.
    fn read_separate_procedure(&mut self, statement: &[u8]) -> Option<()> {
        let code = statement.split(|byte| b"\"'".contains(byte)).next()?;
        let words = code.split(|&byte| !super::is_name_byte(byte));
        let mut words = words.skip_while(|&word| word != b"module");
        words.find(|&word| word == b"function" || word == b"subroutine")?;
        push_new(&mut self.found.provides, &[self.module.as_deref()?, b":"].concat());
        Some(())
    }
}

fn is_include(word: &[u8]) -> bool {
    word.eq_ignore_ascii_case(b"include")
}

/// Whether `(arguments)` follows a name, and the statement is no assignment to an array.
fn is_macro_call(rest: &[u8]) -> bool {
    rest.starts_with(b"(") && !rest.replace("=>", "").contains(&b'=')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(form: Form, source: &str, expected: &str) {
        let found = scan(source.as_bytes(), Syntax { form, has_openmp: false });
        assert_eq!(found.summary(), expected, "{source:?}");
    }

    #[test]
    fn free_form_is_read() {
        let check = |source, expected| check(Form::Free, source, expected);
        check("\u{feff}MODULE A ! x\r\n use b; USE :: C, only: d\r\nend module a", "+a b c");
        check("use &\n ! x\n\n  lo&\n &ng\n10 use, non_intrinsic :: e", "long e");
        check("use, intrinsic :: x\nuse iso_c_binding\nuser = 1\nuse(1) = 2\nmodule = 3", "");
        check("print *, 'a; use b ! &\n &; use c'; use d", "d");
        check("module a\ninterface f\nmodule procedure g\nend interface", "+a");
        check("module a\ninterface\npure module function f(x)", "+a +a:");
        check("submodule (a) b\nmodule subroutine s\nsubmodule(a : b) c", "+a:b +a:c a a: a:b");
        check("Include 'Sizes.inc'\n#include <b.h>\nincluded = 1", "<Sizes.inc <b.h");
    }

    #[test]
    fn fixed_form_is_read() {
        let check = |source: &str, expected| check(Form::Fixed, source, expected);
        check("C     USE A\n*     USE B\n      U S E C\n\tUSE\n\t1 D", "c d");
        check("      MODULE\nc\n     # LO\n     !NG\n  include 'x'", "+long <x");
        check(&format!("{:72}SEQ00010", "      USE A"), "a");
    }

    #[test]
    fn conditions_and_macros_are_uncertain() {
        check(Form::Free, "#ifdef X\nuse a\n#endif", "a ?");
        check(Form::Fixed, "      use a\n#ifdef X\n      x = 1\n#endif", "a");
        check(Form::Free, "module NAME(real)\n#define X \\\n use a", "? *");
    }

    #[test]
    fn openmp_lines_count_only_with_openmp() {
        for (form, source) in [(Form::Free, " !$ use a\n!$omp x"), (Form::Fixed, "c$    use a")] {
            check(form, source, "");
            assert_eq!(scan(source.as_bytes(), Syntax { form, has_openmp: true }).summary(), "a");
        }
    }
}
