//! `File::Spec::Unix`.

use bstr::ByteSlice;

use super::{as_method, list, no_upwards, variable};
use crate::lang::builtins::{Function, one};
use crate::lang::modules::cwd::current_directory;
use crate::lang::{Call, Interpreter, Result, Text, Value};

operations! {
    "canonpath" => |_, call| one(call.value(0).is_defined().then(|| canonical(&call.text(0)))),
    "catdir" => |_, call| one(catdir(&call.texts_from(0))),
    "catfile" => |_, call| one(catfile(&call.texts_from(0))),
    "join" => |_, call| one(catfile(&call.texts_from(0))),
    // Perl drops the volume. GNU Cons's own File::Spec keeps it, and scripts pass a directory there.
    "catpath" => |_, call| one([&call.text(0), &attach(&call.text(1), &call.text(2))[..]].concat()),
    "splitpath" => splitpath,
    "splitdir" => |_, call| fields(&call, &call.text(0), "/", ""),
    "file_name_is_absolute" => |_, call| one(call.text(0).starts_with(b"/")),
    "rel2abs" => |_, call| one(absolute(&call.text(0), &call.text(1))),
    "abs2rel" => |_, call| one(relative(&absolute(&call.text(0), b""), &absolute(&call.text(1), b""))),
    "curdir" => |_, _| one("."),
    "updir" => |_, _| one(".."),
    "rootdir" => |_, _| one("/"),
    "devnull" => |_, _| one("/dev/null"),
    "case_tolerant" => |_, _| one(0),
    "tmpdir" => |interpreter, _| one(temporary_directory(interpreter)),
    "no_upwards" => no_upwards,
    "path" => |interpreter, call| fields(&call, &variable(interpreter, "PATH"), ":", "."),
}

fn components(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split_str("/").filter(|component| !matches!(*component, b"" | b"."))
}

/// Drops needless slashes and dots. `..` stays, since a link may precede it, except at the root.
fn canonical(path: &[u8]) -> Vec<u8> {
    let root: &[u8] = if path.starts_with(b"/") { b"/" } else { b"" };
    let kept = components(path).skip_while(|component| !root.is_empty() && *component == b"..");
    let clean = [root, &bstr::join("/", kept)].concat();
    if clean.is_empty() && !path.is_empty() { b".".into() } else { clean }
}

fn catdir(parts: &[Text]) -> Vec<u8> {
    canonical(&bstr::concat(parts.iter().map(|part| [part, b"/".as_slice()].concat())))
}

fn catfile(parts: &[Text]) -> Vec<u8> {
    let Some((file, directories)) = parts.split_last() else {
        return Vec::new();
    };
    let mut path = catdir(directories);
    if !path.is_empty() && !path.ends_with(b"/") {
        path.push(b'/');
    }
    [path, canonical(file)].concat()
}

/// Joins with a slash, unless there is one already or nothing to join.
pub fn attach(directory: &[u8], file: &[u8]) -> Vec<u8> {
    let needs_slash = directory
        .last()
        .zip(file.first())
        .is_some_and(|(&last, &first)| last != b'/' && first != b'/');
    [directory, if needs_slash { b"/" } else { b"" }, file].concat()
}

fn splitpath(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let path = call.text(0);
    let has_no_file = call.value(1).is_true() || path.ends_with(b"/.") || path.ends_with(b"/..");
    let (directory, file) = if has_no_file {
        (&*path, b"".as_slice())
    } else {
        path.split_at(path.rfind_byte(b'/').map_or(0, |slash| slash + 1))
    };
    Ok(vec!["".into(), directory.into(), file.into()])
}

/// Splits `text`, and puts `blank` for each empty field.
fn fields(call: &Call, text: &[u8], separator: &str, blank: &str) -> Result<Vec<Value>> {
    let fields = text.split_str(separator).filter(|_| !text.is_empty());
    let fields: Vec<Value> =
        fields.map(|field| if field.is_empty() { blank.into() } else { field.into() }).collect();
    list(call, fields)
}

fn absolute(path: &[u8], base: &[u8]) -> Vec<u8> {
    if path.starts_with(b"/") {
        return canonical(path);
    }
    let start = if base.starts_with(b"/") {
        Text::default()
    } else {
        current_directory().unwrap_or_default()
    };
    catdir(&[start, base.into(), path.into()])
}

fn relative(path: &[u8], base: &[u8]) -> Vec<u8> {
    let shared =
        components(path).zip(components(base)).take_while(|(ours, theirs)| ours == theirs).count();
    let upward = components(base).skip(shared).map(|_| b"..".as_slice());
    let route = bstr::join("/", upward.chain(components(path).skip(shared)));
    if route.is_empty() { b".".into() } else { route }
}

pub fn temporary_directory(interpreter: &Interpreter) -> Text {
    let chosen = variable(interpreter, "TMPDIR");
    crate::accesses::note_test(chosen.as_path());
    if chosen.as_path().is_dir() { absolute(&chosen, b"").into() } else { "/tmp".into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(operation: fn(&[Text]) -> Vec<u8>, cases: &[(&[&str], &str)]) {
        for (parts, expected) in cases {
            let texts: Vec<Text> = parts.iter().copied().map(Text::from).collect();
            assert_eq!(operation(&texts).as_bstr(), expected, "{parts:?}");
        }
    }

    #[test]
    fn joining_tidies_paths() {
        check(
            catdir,
            &[(&[], ""), (&[""], "/"), (&["./", "a/"], "a"), (&["/..", "a", ".."], "/a/..")],
        );
        check(
            catfile,
            &[(&["a", "", "b/", "c"], "a/b/c"), (&[".", "c"], "./c"), (&["", "c"], "/c")],
        );
    }

    #[test]
    fn one_path_as_seen_from_another() {
        let cases: [(&[&str], &str); 3] =
            [(&["/a/b", "/a/c/d"], "../../b"), (&["/a", "/a"], "."), (&["/a", "/"], "a")];
        check(|paths| relative(&paths[0], &paths[1]), &cases);
    }
}
