use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};

use super::lock::DirectoryLock;
use super::processes;
use super::token_pool::TokenPool;
use crate::platform::process::shell_command;

#[test]
fn ps_finds_a_child_by_its_parent_and_by_its_variable_until_it_ends() {
    let value = format!("{}.{}", std::process::id(), line!());
    let mut command = shell_command(b"echo; read line");
    let command = command.env("MARK", &value).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let row = (child.id(), std::process::id());
    assert!(processes::parents().contains(&row));
    assert_eq!(processes::having_variable(&format!("MARK={value}")), [child.id()]);
    assert_eq!(processes::having_variable(&format!("MARK={value}0")), [0; 0]);
    drop(child.stdin.take());
    child.wait().unwrap();
    assert!(!processes::parents().contains(&row));
}

#[test]
fn the_resident_size_counts_memory_that_is_in_use() {
    let block = std::hint::black_box(vec![1_u8; 64 << 20]);
    assert!((64..64 << 10).contains(&processes::resident_mebibytes().unwrap()));
    drop(block);
}

/// The test runs itself again, to have a process below the holder.
#[test]
fn a_lock_excludes_others_and_names_its_holder_to_a_descendant() {
    if let Ok(directory) = std::env::var("LOCKED") {
        let lock = DirectoryLock::open(&directory).unwrap();
        return println!("<{} {:?}>", lock.try_lock().is_ok(), lock.ancestor_holding());
    }
    let scratch = tempfile::tempdir().unwrap();
    let directory = scratch.path().to_str().unwrap();
    let seen_below = || {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--nocapture", "fallback::tests::a_lock_excludes"]);
        String::from_utf8(command.env("LOCKED", directory).output().unwrap().stdout).unwrap()
    };
    let lock = DirectoryLock::open_for_heirs(directory).unwrap();
    lock.try_lock().unwrap();
    assert!(seen_below().contains(&format!("<false Some({})>", std::process::id())));
    assert!(!lock.end_leftovers());
    lock.unlock();
    assert!(seen_below().contains("<true None>"));
}

#[test]
fn a_client_takes_tokens_from_our_pool_and_gives_them_back() {
    let pool = TokenPool::filled(2).unwrap();
    let address = pool.address();
    let end = address.split(',').next().unwrap();
    assert_eq!((pool.try_take(), pool.shell_opening()), (Some(b'+'), None));
    let swap = format!("dd bs=1 count=1 </dev/fd/{end} 2>/dev/null && printf x >/dev/fd/{end}");
    assert_eq!(shell_command(swap.as_bytes()).output().unwrap().stdout, b"+");
    TokenPool::wait_for_either([&pool, &pool]);
    assert_eq!([pool.try_take(), pool.try_take()], [Some(b'x'), None]);
}

#[test]
fn a_pipe_that_blocks_gives_its_tokens_and_never_holds_us_up() {
    let (reader, mut writer) = io::pipe().unwrap();
    let address = format!("{},{}", reader.as_raw_fd(), writer.as_raw_fd());
    let pool = TokenPool::join(address.as_bytes()).unwrap();
    let take = || {
        TokenPool::wait_for_either([&pool, &pool]);
        pool.try_take()
    };
    assert_eq!((pool.address(), pool.try_take()), (address, None));
    writer.write_all(b"a").unwrap();
    assert_eq!((0..100).find_map(|_| take()), Some(b'a'));
    assert_eq!(pool.try_take(), None);
    pool.give_back(b'b');
    assert_eq!((0..100).find_map(|_| take()), Some(b'b'));
    let file = tempfile::tempfile().unwrap();
    assert!(TokenPool::join(format!("{0},{0}", file.as_raw_fd()).as_bytes()).is_none());
}
