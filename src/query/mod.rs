//! Formats the results of queries about a tree, from the rules that the executor collected.

pub mod compile_database;
pub mod dot;
pub mod json;
pub mod lists;
mod process;

/// Converts bytes to valid UTF-8. An invalid byte becomes `\xNN`, so distinct names stay distinct.
fn text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text
}
