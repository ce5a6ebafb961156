//! Rewrites a Perl pattern in fancy-regex's syntax.

use super::Flags;

pub struct Translation {
    pub syntax: String,
    pub names: Vec<(String, usize)>,
}

pub fn translate(source: &[u8], flags: Flags) -> Result<Translation, String> {
    let letters: String = flags.letters().map(char::from).collect();
    Ok(Translation {
        syntax: format!("(?{letters}:{})", String::from_utf8_lossy(source)),
        names: Vec::new(),
    })
}
