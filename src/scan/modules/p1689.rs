//! A compiler's own list of a source's modules, in the JSON format of the C++ paper P1689.

use serde_json::Value;

use super::{Declarations, push_new};

/// `None` if the text is no such list.
pub fn parse(text: &[u8]) -> Option<Declarations> {
    let report: Value = serde_json::from_slice(text).ok()?;
    let mut found = Declarations::default();
    let rule = report["rules"].as_array()?.first()?;
    for module in rule["provides"].as_array().into_iter().flatten() {
        push_new(&mut found.provides, module["logical-name"].as_str()?.as_bytes());
    }
    for module in rule["requires"].as_array().into_iter().flatten() {
        match module["lookup-method"].as_str() {
            None | Some("by-name") => {
                push_new(&mut found.imports, module["logical-name"].as_str()?.as_bytes());
            }
            Some(_) => found.imports_header_unit = true,
        }
    }
    Some(found)
}

/// The source of a module, as a standard library's `*.modules.json` names it.
pub fn source_in_manifest(text: &[u8], module: &[u8]) -> Option<Vec<u8>> {
    let manifest: Value = serde_json::from_slice(text).ok()?;
    let is_it = |entry: &&Value| entry["logical-name"].as_str().map(str::as_bytes) == Some(module);
    Some(manifest["modules"].as_array()?.iter().find(is_it)?["source-path"].as_str()?.into())
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn named_modules_are_read() {
        let text = br#"{"version": 1, "rules": [{"provides": [{"logical-name": "a:p"}], "requires":
            [{"logical-name": "b"}, {"logical-name": "x.h", "lookup-method": "include-quote"}]}]}"#;
        assert_eq!(parse(text).unwrap().summary(), "+a:p b");
        assert_eq!(parse(br#"{"rules": [{}]}"#).unwrap().summary(), "");
        assert_eq!(parse(br#"{"rules": []}"#), None);
        assert_eq!(parse(b"import a;"), None);
    }
}
