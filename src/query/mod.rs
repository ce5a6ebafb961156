//! Answers about a tree, written from the executor's inventory of it.

pub mod compile_database;
pub mod dot;
pub mod json;
pub mod lists;
mod process;

/// Bytes as valid text. One that is no part of a character reads `\xNN`, so names stay apart.
fn text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text
}
