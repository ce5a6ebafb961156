//! The files, named with `@`, from which compilers and linkers read more arguments.

use bstr::ByteSlice;

use crate::scan::tools::{self, ResponseSyntax};

/// What such a file must hold to give `program` these words, if it reads one.
pub fn contents(program: &[u8], words: &[Vec<u8>]) -> Option<Vec<u8>> {
    Some(match tools::response_syntax(program)? {
        ResponseSyntax::Gnu => bstr::concat(words.iter().map(|word| gnu_line(word))),
        ResponseSyntax::Microsoft => microsoft(words),
    })
}

fn gnu_line(word: &[u8]) -> Vec<u8> {
    [b"\"", &word.replace("\\", "\\\\").replace("\"", "\\\"")[..], b"\"\n"].concat()
}

fn microsoft(words: &[Vec<u8>]) -> Vec<u8> {
    let mut text = Vec::new();
    // The linker limits a line's length, but what follows `/link` must be on that line.
    let mut separator = "\r\n";
    for word in words {
        if word.eq_ignore_ascii_case(b"/link") || word == b"-link" {
            separator = " ";
        }
        text.push(b'"');
        // Backslashes mean something only before a quote, be it the word's own or the last.
        for part in word.split_str("\"") {
            let backslashes = part.iter().rev().take_while(|&&byte| byte == b'\\').count();
            text.extend([part, &b"\\".repeat(backslashes), b"\\\""].concat());
        }
        text.remove(text.len() - 2);
        text.extend(separator.bytes());
    }
    match text.to_str() {
        // With no byte order mark, the tools would read it in the system's code page.
        Ok(text) if !text.is_ascii() => {
            [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
        }
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(program: &str, words: &[&str], expected: Option<&[u8]>) {
        let words: Vec<Vec<u8>> = words.iter().map(|&word| word.into()).collect();
        let contents = contents(program.as_bytes(), &words);
        assert_eq!(contents.as_deref().map(<[u8]>::as_bstr), expected.map(<[u8]>::as_bstr));
    }

    #[test]
    fn each_family_of_tools_gets_its_own_syntax() {
        check("/opt/arm-none-eabi-gcc-12", &[r#"a\"b"#], Some(b"\"a\\\\\\\"b\"\n"));
        check("vc/link", &[r"a\b c\", "d\"e"], Some(b"\"a\\b c\\\\\"\r\n\"d\\\"e\"\r\n"));
        check("clang-cl", &["a", "/link", "b"], Some(b"\"a\"\r\n\"/link\" \"b\" "));
        check("lld-link", &["é"], Some(b"\xFF\xFE\"\0\xE9\0\"\0\r\0\n\0"));
        check("cat", &["a"], None);
    }
}
