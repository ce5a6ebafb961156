use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::windows::ffi::OsStringExt as _;
use std::os::windows::fs::OpenOptionsExt as _;
use std::path::Path;
use std::time::{Duration, SystemTime};

use bstr::ByteSlice;
use tempfile::TempDir;

use super::{
    DirectoryLock, DirectoryWatch, MetadataExt, OsStrExt, RealDisk, TokenPool, errno, file, paths,
    proc, process, system,
};
use crate::platform::disk::{Disk, StatError};

/// A directory, and the disk through which its files are reached by absolute paths.
struct Scratch(TempDir, RealDisk);

impl Scratch {
    fn with_files(names: &[&str]) -> Self {
        let directory = tempfile::tempdir().unwrap();
        names.iter().for_each(|name| fs::write(directory.path().join(name), name).unwrap());
        Self(directory, RealDisk::at_current_directory().unwrap())
    }

    fn at(&self, name: &str) -> Vec<u8> {
        paths::absolute(self.0.path().join(name)).unwrap().as_os_str().as_bytes().to_vec()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn names(&self) -> String {
        let mut names = self.1.read_directory(&self.at(".")).unwrap();
        names.sort();
        bstr::join(" ", names).to_str_lossy().into()
    }
}

#[test]
fn only_what_cmd_understands_needs_it() {
    let for_cmd =
        ["a > b", "a|b", "a ^b", "a \"%OS%\"", "COPY a b", "echo.", "cd..", "@a", "(a)", "a.PY b"];
    let direct = ["a \"b > c\"", "a 50%", "a $x 'y' *.c b;c", "copy.exe a", r"md\x", "typeset", ""];
    assert_eq!(for_cmd.map(|line| process::needs_shell(line.as_bytes())), [true; 10]);
    assert_eq!(direct.map(|line| process::needs_shell(line.as_bytes())), [false; 7]);
}

/// The rows are those of Microsoft's "Parsing C command-line arguments".
#[test]
fn a_line_is_split_as_by_the_c_runtime() {
    let words = |text: &str| bstr::join("|", process::split_words(text.as_bytes()));
    assert_eq!(words(r#""a b c" d e"#), b"a b c|d|e");
    assert_eq!(words(r#""ab\"c" "\\" d"#), br#"ab"c|\|d"#);
    assert_eq!(words(r#"a\\\b d"e f"g h"#), br"a\\\b|de fg|h");
    assert_eq!(words(r#"a\\\"b c d"#), br#"a\"b|c|d"#);
    assert_eq!(words(r#"a\\\\"b c" d e"#), br"a\\b c|d|e");
    assert_eq!(words(r#"a"b"" c d"#), br#"ab" c d"#);
    assert_eq!(words(r#" "" a "#), b"|a");
    let (program, rest) = process::split_program(br#" "C:\a b\"x  "y z""#);
    assert_eq!((&program[..], rest), (&br"C:\a b\x"[..], &br#""y z""#[..]));
}

#[test]
fn every_name_has_bytes_and_other_bytes_are_in_the_code_page() {
    let half_a_pair = OsString::from_wide(&[0x61, 0xD83D, 0xE9]);
    assert_eq!(OsStr::from_bytes(half_a_pair.as_bytes()), half_a_pair);
    assert_eq!(OsStr::from_bytes("日本😀".as_bytes()), "日本😀");
    // Wine's code page is 1252.
    assert_eq!(OsStr::from_bytes(b"caf\xE9"), "café");
}

#[test]
fn paths_have_slashes_and_no_verbatim_prefix() {
    let respelled = |path: &str| paths::respelled(path.into()).into_os_string();
    assert_eq!(respelled(r"\\?\c:\a\b"), "C:/a/b");
    assert_eq!(respelled(r"\\?\UNC\server\share\a"), "//server/share/a");
    assert_eq!(respelled(r"\\server\share"), "//server/share");
}

#[test]
fn a_stamp_shows_an_edit_that_keeps_the_size_and_the_time() {
    let scratch = Scratch::with_files(&["a", "b"]);
    let stat = |name| scratch.1.stat(&scratch.at(name)).unwrap();
    let edit = || {
        let mut file = scratch.1.open_for_update(&scratch.at("a")).unwrap();
        file.write_all(b"x").and_then(|()| file.set_modified(SystemTime::UNIX_EPOCH)).unwrap();
    };
    edit();
    let before = stat("a").stamp;
    while before.is_racy_at(super::file_clock() - 50_000_000) {
        std::thread::sleep(Duration::from_millis(10));
    }
    edit();
    let after = stat("a").stamp;
    assert_eq!((after.size, after.inode, after.modified), (before.size, before.inode, 0));
    assert!(after.changed > before.changed);
    scratch.1.link(&scratch.at("a"), &scratch.at("c")).unwrap();
    assert!(stat("a").is_same_file(&stat("C")) && !stat("a").is_same_file(&stat("b")));
    assert_eq!(file::status(scratch.0.path().join("c")).unwrap().nlink(), 2);
}

#[test]
fn each_kind_of_absence_is_told_as_on_unix() {
    let scratch = Scratch::with_files(&["file"]);
    let error = |name| scratch.1.stat(&scratch.at(name)).unwrap_err();
    assert_eq!(["none", "none/a", "a?b"].map(error), [StatError::NotFound; 3]);
    assert_eq!(["file/a", "file/a/b"].map(error), [StatError::NotADirectory; 2]);
    let missing = scratch.1.open(&scratch.at("none/a")).unwrap_err();
    assert_eq!(errno::number_of(&missing), Some(2));
    assert_eq!(errno::reason(&missing), "No such file or directory");
    assert_eq!(scratch.1.remove(&scratch.at(".")).unwrap_err().kind(), io::ErrorKind::IsADirectory);
}

#[test]
fn an_open_file_is_replaced_and_removed_and_its_reader_keeps_the_old_text() {
    let scratch = Scratch::with_files(&["a", "b", "new"]);
    let disk = &scratch.1;
    let readers = ["a", "b"].map(|name| disk.open(&scratch.at(name)).unwrap());
    disk.rename(&scratch.at("new"), &scratch.at("a")).unwrap();
    disk.remove(&scratch.at("b")).unwrap();
    drop(disk.create(&scratch.at("b"), 0o666).unwrap());
    assert_eq!(readers.map(|reader| io::read_to_string(reader).unwrap()), ["a", "b"]);
    assert_eq!([scratch.read("a"), scratch.read("b"), scratch.names()], ["new", "", "a b"]);
}

#[test]
fn a_file_that_is_held_for_a_moment_is_waited_for_and_otherwise_nothing_is_lost() {
    let scratch = Scratch::with_files(&["a", "new"]);
    let holder = File::options().read(true).share_mode(0).open(scratch.0.path().join("a")).unwrap();
    let replace = || scratch.1.rename(&scratch.at("new"), &scratch.at("a"));
    assert_eq!(errno::number_of(&replace().unwrap_err()), Some(13));
    assert_eq!(scratch.names(), "a new");
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(20));
        drop(holder);
    });
    replace().unwrap();
    assert_eq!([scratch.read("a"), scratch.names()], ["new", "a"]);
}

#[test]
fn removing_a_link_to_a_read_only_file_leaves_the_file_read_only() {
    let scratch = Scratch::with_files(&["source"]);
    let (disk, source) = (&scratch.1, scratch.at("source"));
    file::set_mode(&disk.open(&source).unwrap(), 0o444).unwrap();
    disk.link(&source, &scratch.at("link")).unwrap();
    disk.remove(&scratch.at("link")).unwrap();
    assert_eq!(scratch.names(), "source");
    assert_eq!(disk.stat(&source).unwrap().permissions, 0o444);
}

#[test]
fn a_lock_excludes_others_until_it_is_given_up_or_dropped() {
    let (scratch, other) = (Scratch::with_files(&[]), Scratch::with_files(&[]));
    let open = |scratch: &Scratch| DirectoryLock::open(scratch.0.path().to_str().unwrap()).unwrap();
    let (first, second) = (open(&scratch), open(&scratch));
    let locks = [&first, &first, &second, &open(&other)].map(|lock| lock.try_lock().is_ok());
    assert_eq!(locks, [true, true, false, true]);
    first.unlock();
    assert!(second.try_lock().is_ok() && first.try_lock().is_err());
    drop(second);
    assert!(first.try_lock().is_ok());
}

#[test]
fn a_pool_is_shared_by_its_name() {
    let (pool, empty) = (TokenPool::filled(2).unwrap(), TokenPool::filled(0).unwrap());
    let client = TokenPool::join(pool.address().as_bytes()).unwrap();
    let taken = [&pool, &client, &pool].map(|pool| pool.try_take().is_some());
    assert_eq!(taken, [true, true, false]);
    client.give_back(b'+');
    TokenPool::wait_for_either([&empty, &pool]);
    assert_eq!([pool.try_take(), pool.try_take()], [Some(b'+'), None]);
    assert!(TokenPool::join(b"3,4").is_none());
}

#[test]
fn a_watch_names_each_file_that_changes() {
    let (quiet, scratch) = (Scratch::with_files(&[]), Scratch::with_files(&["old"]));
    let watch = DirectoryWatch::new([&quiet.at("none")[..], &quiet.at("."), &scratch.at(".")]);
    assert_eq!(watch.wait(Duration::ZERO), None);
    for name in ["old", "née"] {
        fs::write(scratch.0.path().join(name), "text").unwrap();
        let mut events = std::iter::from_fn(|| watch.wait(Duration::from_secs(20))).flatten();
        assert!(events.any(|path| path == scratch.at(name)), "no word of {name}");
    }
}

#[test]
fn a_program_is_sought_here_and_then_along_the_path_with_each_suffix() {
    let here = Scratch::with_files(&["a.bat", "b"]);
    let there = Scratch::with_files(&["a.exe", "b.cmd", "b.exe", "c-1.2.exe", "cmd.exe"]);
    let entry = [b"\"", &there.at(".")[..], b"\""].concat();
    let find = |name| process::find_program(Path::new(name), [&entry[..]], here.0.path(), |_| {});
    assert_eq!(find("a").unwrap(), here.0.path().join("a.bat"));
    assert_eq!(find("b").unwrap(), there.0.path().join("b.exe"));
    assert_eq!(find("c-1.2").unwrap(), there.0.path().join("c-1.2.exe"));
    assert!(!find(process::SHELL).unwrap().starts_with(there.0.path()));
    assert_eq!(find("./b").unwrap_err().kind(), io::ErrorKind::NotFound);
}

#[test]
fn the_system_tells_its_version_its_load_and_our_memory() {
    assert_eq!(system::release(), "10.0");
    assert!((0.0..1024.0).contains(&system::load_average().unwrap()));
    let block = std::hint::black_box(vec![1_u8; 64 << 20]);
    assert!(proc::resident_mebibytes().unwrap() >= 64);
    drop(block);
}
