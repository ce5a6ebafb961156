//! `File::Spec::Win32`, which scripts can use on any system.

use bstr::ByteSlice;

use super::{as_method, list, no_upwards, variable};
use crate::lang::builtins::{Function, one};
use crate::lang::modules::cwd::current_directory;
use crate::lang::{Call, Interpreter, Result, Text, Value};

operations! {
    "canonpath" => |_, call| one(call.value(0).is_defined().then(|| canonical(&call.text(0)))),
    "catdir" => |_, call| one(catdir(&call.texts_from(0))),
    "catfile" => |_, call| one(catdir(&call.texts_from(0))),
    "join" => |_, call| one(catdir(&call.texts_from(0))),
    "catpath" => |_, call| one(catpath(&call.text(0), &call.text(1), &call.text(2))),
    "splitpath" => splitpath,
    "splitdir" => splitdir,
    "file_name_is_absolute" => |_, call| one(absoluteness(&call.text(0))),
    "rel2abs" => |_, call| one(absolute(&call.text(0), &call.text(1))),
    "abs2rel" => |_, call| one(relative(&absolute(&call.text(0), b""), &absolute(&call.text(1), b""))),
    "curdir" => |_, _| one("."),
    "updir" => |_, _| one(".."),
    "rootdir" => |_, _| one("\\"),
    "devnull" => |_, _| one("nul"),
    "case_tolerant" => |_, _| one(1),
    "tmpdir" => |interpreter, _| one(temporary_directory(interpreter)),
    "no_upwards" => no_upwards,
    "path" => search_path,
}

fn is_slash(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

/// The drive or the `\\server\share`, and the rest.
fn split_volume(path: &[u8]) -> (&[u8], &[u8]) {
    path.split_at(match path {
        [letter, b':', ..] if letter.is_ascii_alphabetic() => 2,
        [b'/', b'/', rest @ ..] | [b'\\', b'\\', rest @ ..] => {
            let mut names = rest.split(is_slash).take_while(|name| !name.is_empty());
            names.next().zip(names.next()).map_or(0, |(host, share)| host.len() + share.len() + 3)
        }
        _ => 0,
    })
}

/// 2 for a path with a volume and a root, 1 with only a root, and otherwise 0.
fn absoluteness(path: &[u8]) -> i64 {
    let (volume, rest) = split_volume(path);
    match (volume.len(), rest.first().is_some_and(is_slash)) {
        (0, true) => 1,
        (3.., _) | (_, true) => 2,
        _ => 0,
    }
}

/// Unlike on Unix, `..` takes away the name before it.
fn canonical(path: &[u8]) -> Vec<u8> {
    let (volume, rest) = split_volume(path);
    let mut names: Vec<&[u8]> = Vec::new();
    for name in rest.split(is_slash).filter(|name| !matches!(*name, b"" | b".")) {
        match (name, names.last()) {
            (b"..", Some(&last)) if last != b".." => drop(names.pop()),
            (b"..", None) if absoluteness(path) > 0 => {}
            _ => names.push(name),
        }
    }
    let is_share = volume.len() > 2;
    let has_root = absoluteness(path) > 0 && !(is_share && names.is_empty());
    let mut clean = if is_share { volume.replace("/", "\\") } else { volume.to_ascii_uppercase() };
    clean.extend(has_root.then_some(b'\\').into_iter().chain(bstr::join("\\", names)));
    if clean.is_empty() && !path.is_empty() { b".".into() } else { clean }
}

fn catdir(parts: &[Text]) -> Vec<u8> {
    let Some((first, rest)) = parts.split_first() else { return Vec::new() };
    // An empty first part, like a drive alone, means the root.
    let mut path = first.to_vec();
    for part in rest.iter().map(|part| &part[..]).chain([&b""[..]]) {
        path.extend((!path.last().is_some_and(is_slash)).then_some(b'\\'));
        path.extend(part.iter().skip_while(|byte| is_slash(byte)));
    }
    canonical(&path)
}

fn catpath(volume: &[u8], directory: &[u8], file: &[u8]) -> Vec<u8> {
    let mut path = volume.to_vec();
    if split_volume(volume).0.len() > 2 && directory.first().is_some_and(|it| !is_slash(it)) {
        path.push(volume[0]);
    }
    path.extend(directory);
    let is_drive = matches!(split_volume(&path), ([_, _], []));
    if !is_drive && path.last().is_some_and(|it| !is_slash(it)) && !file.iter().all(is_slash) {
        path.push(path.iter().copied().find(is_slash).unwrap_or(b'\\'));
    }
    [&path, file].concat()
}

fn splitpath(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let path = call.text(0);
    let (volume, rest) = split_volume(&path);
    let start = rest.iter().rposition(is_slash).map_or(0, |slash| slash + 1);
    let has_no_file =
        call.value(1).is_true() || (start > 0 && matches!(&rest[start..], b"." | b".."));
    let (directory, file) = rest.split_at(if has_no_file { rest.len() } else { start });
    Ok(vec![volume.into(), directory.into(), file.into()])
}

fn splitdir(_: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let path = call.text(0);
    list(&call, path.split(is_slash).filter(|_| !path.is_empty()).map(Value::from).collect())
}

fn search_path(interpreter: &mut Interpreter, call: Call) -> Result<Vec<Value>> {
    let path = [&b".;"[..], &variable(interpreter, "PATH").replace("\"", "")].concat();
    list(&call, path.split_str(";").filter(|it| !it.is_empty()).map(Value::from).collect())
}

fn absolute(path: &[u8], base: &[u8]) -> Vec<u8> {
    let here = current_directory().unwrap_or_default();
    match absoluteness(path) {
        2 => canonical(path),
        1 => canonical(&[split_volume(&here).0, path].concat()),
        _ => {
            let base = if base.is_empty() { here.to_vec() } else { absolute(base, b"") };
            catdir(&[base.into(), split_volume(path).1.into()])
        }
    }
}

/// There is no way from one volume to another, so that gives `path` itself.
fn relative(path: &[u8], base: &[u8]) -> Vec<u8> {
    let [(volume, ours), (base_volume, theirs)] = [path, base].map(split_volume);
    if !volume.eq_ignore_ascii_case(base_volume) {
        return path.to_vec();
    }
    let [ours, theirs] =
        [ours, theirs].map(|it| Vec::from_iter(it.split(is_slash).filter(|name| !name.is_empty())));
    let shared = ours.iter().zip(&theirs).take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count();
    let upward = theirs[shared..].iter().map(|_| b"..".as_slice());
    let route = bstr::join("\\", upward.chain(ours[shared..].iter().copied()));
    if route.is_empty() { b".".into() } else { route }
}

pub fn temporary_directory(interpreter: &Interpreter) -> Text {
    let chosen = ["TMPDIR", "TEMP", "TMP"].map(|name| variable(interpreter, name));
    chosen.iter().for_each(|directory| crate::snapshot::note_path(directory.as_path()));
    let found = chosen.into_iter().find(|directory| directory.as_path().is_dir());
    canonical(&found.unwrap_or_else(|| std::env::temp_dir().as_os_str().into())).into()
}
