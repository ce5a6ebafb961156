//! The `ConfigFile` call for a template, with each value guessed from its name.

use bstr::ByteSlice;

use super::script::quote;
use crate::script::{Form, names_in_template};

/// The directories of the system's headers, which a name such as `HAVE_SYS_TYPES_H` may start with.
const HEADER_DIRECTORIES: &[&str] = &["arpa", "linux", "net", "netinet", "sys"];
/// Where the subject of a name such as `HAVE_DECL_ISNAN` is most often declared.
const USUAL_HEADERS: &str = "math.h stdio.h stdlib.h string.h unistd.h";

/// The values may use the script's variables `$name` and `$version`.
pub fn statement(header: &[u8], template: &[u8], text: &[u8]) -> Vec<u8> {
    let names = names_in_template(text);
    let width = names.keys().map(|name| name.len()).max().unwrap_or(0);
    let mut lines =
        [b"ConfigFile $env ", &quote(header)[..], b", ", &quote(template), b", {\n"].concat();
    for (name, &form) in &names {
        let name = name.to_str_lossy();
        let value = guess(&name, form).map_or_else(
            || {
                format!(
                    "{},    # set this yourself",
                    if form == Form::Text { "''" } else { "undef" }
                )
            },
            |value| value + ",",
        );
        lines.extend(format!("    {name:width$} => {value}\n").bytes());
    }
    [&lines[..], b"};\n"].concat()
}

fn guess(name: &str, form: Form) -> Option<String> {
    let lower = name.to_lowercase();
    let after = |word: &str| {
        let rest =
            lower.strip_prefix(word).or_else(|| Some(lower.split_once(&format!("_{word}"))?.1));
        rest.map(String::from)
    };
    // A `@NAME@` in C needs a number, where a failed check gives nothing.
    let check = |method: &str, operand: &str| {
        format!("$env->{method}('{operand}'){}", if form == Form::Text { " || 0" } else { "" })
    };
    // Where the template has no quotes of its own, the value needs them.
    let string =
        |text: &str| if form == Form::Text { text.into() } else { format!("qq(\"{text}\")") };
    if let Some(symbol) = after("have_decl_") {
        let symbols = format!("qw( {symbol} {} )", symbol.to_uppercase());
        return Some(format!(
            "(grep {{ $env->CheckSymbol($_, qw( {USUAL_HEADERS} )) }} {symbols}) ? 1 : 0"
        ));
    }
    if let Some(thing) = after("have_") {
        return Some(match (thing.strip_suffix("_h"), thing.strip_prefix("lib")) {
            (Some(header), _) => {
                let nested =
                    header.split_once('_').filter(|(it, _)| HEADER_DIRECTORIES.contains(it));
                let header = nested.map_or(header.into(), |(it, rest)| format!("{it}/{rest}"));
                check("CheckHeader", &format!("{header}.h"))
            }
            (None, Some(library)) => check("CheckLib", library),
            (None, None) => check("CheckFunction", &thing),
        });
    }
    if let Some(type_name) = after("sizeof_") {
        let spelled =
            if type_name.ends_with("_t") { type_name } else { type_name.replace('_', " ") };
        return Some(check(
            "CheckSize",
            &spelled.strip_suffix(" p").map_or(spelled.clone(), |it| format!("{it} *")),
        ));
    }
    let parts = [("major", 0), ("minor", 1), ("patch", 2), ("micro", 2)];
    if let Some((_, index)) = parts.iter().find(|(part, _)| lower.split('_').any(|it| it == *part))
    {
        return Some(format!("(split /\\./, $version)[{index}] // 0"));
    }
    match &lower[..] {
        "stdc_headers" | "_gnu_source" => Some("1".into()),
        "package" | "package_name" | "package_tarname" | "project_name" => Some(string("$name")),
        _ if lower.ends_with("version") || lower.ends_with("version_string") => {
            Some(string("$version"))
        }
        _ => None,
    }
}
