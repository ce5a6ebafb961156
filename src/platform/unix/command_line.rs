//! Command lines. One that needs no shell has no quotes, so its words lie between its blanks.

use bstr::ByteSlice;

/// Whether a line has anything that only a shell understands.
pub fn needs_shell(line: &[u8]) -> bool {
    let first = line.split(|&byte| byte == b' ').next().unwrap_or_default();
    line.iter().any(|byte| b"$&*(){}[]'\";\\|?<>~`\n".contains(byte))
        || first.contains(&b'=')
        || matches!(first, b"." | b"exec" | b"exit" | b"!")
}

/// Perl's `system` has a rule of its own, and scripts can tell: only without the shell does a
/// missing program give -1 and no message.
pub fn perl_needs_shell(line: &[u8]) -> bool {
    let (program, _) = split_program(line);
    line.find_byteset("$&*(){}[]'\";\\|?<>~`\n").is_some()
        || program.contains(&b'=')
        || matches!(&program[..], b"." | b"exec")
}

/// The shell's commands that matter are programs too, so a list of words never needs it.
pub fn builtin_line(_words: &[Vec<u8>]) -> Option<Vec<u8>> {
    None
}

/// A line's program, and the text after it.
pub fn split_program(line: &[u8]) -> (Vec<u8>, &[u8]) {
    let line = line.trim_ascii_start();
    let length = line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    (line[..length].into(), &line[length..])
}

/// The words of the text after a program.
pub fn split_words(text: &[u8]) -> Vec<Vec<u8>> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).map(Vec::from).collect()
}
