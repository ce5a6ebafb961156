//! The man pages, inside the binary, with a formatter for the part of mdoc that they use.

mod layout;
mod phrase;

pub use layout::format;

/// Each page's file name and source.
const PAGES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/pages.rs"));

fn without_section(name: &str) -> &str {
    name.split(['.', '(']).next().unwrap_or(name)
}

pub fn page_names() -> Vec<&'static str> {
    PAGES.iter().map(|(file, _)| without_section(file)).collect()
}

/// The source of a page. Its section, and a `cons-` in front, may be left out.
pub fn find(name: &str) -> Option<&'static str> {
    let wanted = without_section(name).to_lowercase();
    let is_wanted = |name: &str| name == wanted || name.strip_prefix("cons-") == Some(&wanted);
    PAGES.iter().find(|(file, _)| is_wanted(without_section(file))).map(|(_, source)| *source)
}
