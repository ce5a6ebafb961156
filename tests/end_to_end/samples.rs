//! Every tree under `samples/` builds, runs, and rebuilds no more than it must.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;
use std::time::Duration;

use crate::support::transcript::run_steps;
use crate::support::tree::Tree;
use crate::support::{files_under, process, project_path};

/// Compiling Lua on a busy machine takes far longer than any other command in the tests.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// A copy of a sample, less what a build in the working tree may have left there.
fn copy_sample(name: &str) -> Tree {
    let ignored = fs::read_to_string(project_path("samples/.gitignore")).unwrap();
    let is_product = |file: &str| {
        let path = format!("/{name}/{file}");
        let matches = |pattern: &str| match pattern.strip_prefix('*') {
            Some(suffix) => path.ends_with(suffix),
            None => path == pattern || pattern.ends_with('/') && path.starts_with(pattern),
        };
        path.contains("/.cons") || ignored.lines().any(matches)
    };
    let (sample, tree) = (project_path("samples").join(name), Tree::empty());
    for file in files_under(&sample).iter().filter(|file| !is_product(file)) {
        tree.write(file, fs::read(sample.join(file)).unwrap());
    }
    tree.with_time_limit(TIME_LIMIT)
}

pub fn copy_sample_with_fetched_sources(name: &str) -> Tree {
    let tree = copy_sample(name);
    assert!(tree.cons(&[]).failure().contains("fetch-sources"));
    let fetched = tree.path("../fetched");
    let mut fetch = Command::new(project_path("samples/fetch-sources"));
    process::run(fetch.arg(&fetched).env("CARGO", env!("CARGO")), TIME_LIMIT).success();
    fs::rename(fetched.join(name).join("src"), tree.path("src")).unwrap();
    tree
}

#[track_caller]
fn check(tree: &Tree, transcript: &str) {
    if let Err(difference) = run_steps(tree, transcript.trim_start()) {
        panic!("{difference}");
    }
}

/// Builds `program` in parallel, then holds cons's view of `header` against the compiler's.
fn check_incremental_build(tree: &Tree, program: &str, define: &str, header: &str) {
    let build = || tree.cons(&["-j2", "opt=-O0"]).success();
    let up_to_date = format!("cons: \"{program}\" is up-to-date.\n");
    let all = compiled_sources(&build());
    assert_eq!(build(), up_to_date);

    let rules = tree.shell(&format!("cc -MM {define} -Isrc *.c src/*.c")).success();
    let dependents: BTreeSet<String> = rules
        .replace("\\\n", " ")
        .lines()
        .map(|rule| rule.split_whitespace().skip(1).collect::<Vec<_>>())
        .filter(|inputs| inputs.contains(&header))
        .map(|inputs| inputs[0].to_owned())
        .collect();
    assert!(dependents.len() > 1 && dependents.len() < all.len(), "{header} proves nothing");

    tree.append(header, "/* edited */\n");
    assert_eq!(compiled_sources(&build()), dependents);
    assert_eq!(build(), up_to_date);
}

fn compiled_sources(transcript: &str) -> BTreeSet<String> {
    let source = |line: &str| Some(line.split_once(" -c ")?.1.split(' ').next()?.to_owned());
    transcript.lines().filter_map(source).collect()
}

#[test]
fn lua() {
    let tree = copy_sample_with_fetched_sources("lua");
    check_incremental_build(&tree, "run-lua", "-DLUA_USE_POSIX", "src/lopcodes.h");
    check(&tree, "$ ./run-lua primes.lua\nLua 5.4: 2 3 5 7 11 13 17 19 23 29");
}

#[test]
fn zlib() {
    let tree = copy_sample_with_fetched_sources("zlib");
    check_incremental_build(&tree, "squeeze", "-DZ_HAVE_UNISTD_H", "src/inftrees.h");
    tree.shell("./squeeze < src/zlib.h > packed && ./squeeze -d < packed > unpacked").success();
    let original = tree.read("src/zlib.h");
    assert!(tree.read("unpacked") == original);
    assert!(fs::read(tree.path("packed")).unwrap().len() < original.len() / 2);
}

#[test]
fn expat() {
    check(
        &copy_sample_with_fetched_sources("expat"),
        r#"
$ cons -qq test | tail -n 1
1 passed, 0 failed, 0 skipped
$ cons -qq install prefix=/opt/expat DESTDIR=../stage && rm -r build && cp src/examples/elements.c .. && rm -r src
$ cd ..; export PKG_CONFIG_LIBDIR=stage/opt/expat/lib/pkgconfig PKG_CONFIG_SYSROOT_DIR=$PWD/stage; cc -w elements.c -o elements $(pkg-config --cflags --libs 'expat = 2.1.0')
$ cd ..; export LD_LIBRARY_PATH=stage/opt/expat/lib; echo '<a><b/></a>' | ./elements | tr '\t' .; ldd elements | grep -o 'stage/[^ ]*'
a
.b
stage/opt/expat/lib/libexpat.so.1
$ cd ../stage/opt/expat; ls bin lib/*.a share/man/man1 | grep -e wf -e expat
lib/libexpat.a
xmlwf
xmlwf.1
"#,
    );
}

#[test]
fn hello() {
    check(
        &copy_sample("hello"),
        r#"
$ cons -o over hello && ./hello
cc -O -c hello.c -o hello.o
cc -o hello hello.o
Hello, World!
$ cons -o over hello
cons: "hello" is up-to-date.
$ cons hello
cc -g -c hello.c -o hello.o
cc -o hello hello.o
"#,
    );
}

#[test]
fn export() {
    check(
        &copy_sample("export"),
        r#"
$ cons export && export/bin/hello
Install world/world.h as export/include/world.h
cc -Iexport/include -c hello/hello.c -o hello/hello.o
cc -Iexport/include -c world/world.c -o world/world.o
ar rc world/libworld.a world/world.o
ranlib world/libworld.a
Install world/libworld.a as export/lib/libworld.a
cc -o hello/hello hello/hello.o -Lexport/lib -lworld
Install hello/hello as export/bin/hello
Hello, World!
$ cons export
cons: "export" is up-to-date.
"#,
    );
}

#[test]
fn variants() {
    check(
        &copy_sample("variants"),
        r#"
$ cons build/debug
cc -g -c build/debug/report.c -o build/debug/report.o
cc -o build/debug/report build/debug/report.o
$ cons
cc -O2 -DNDEBUG -c build/release/report.c -o build/release/report.o
cc -o build/release/report build/release/report.o
$ build/debug/report && build/release/report
This is the debug build.
This is the release build.
$ ls src
Conscript
report.c
variant.h
"#,
    );
}

#[test]
fn generator() {
    check(
        &copy_sample("generator"),
        r#"
$ cons -qq -j2 && ./palette
0 red
1 green
2 blue
$ sed -i s/usage/Usage/ tools/make-enum.c; cons
cc -c tools/make-enum.c -o tools/make-enum.o
cc -o tools/make-enum tools/make-enum.o
tools/make-enum colours.txt colours.h colours.c
cons: "palette" is up-to-date.
$ echo amber >> colours.txt; cons && ./palette | tail -1
tools/make-enum colours.txt colours.h colours.c
cc -c palette.c -o palette.o
cc -c colours.c -o colours.o
cc -o palette palette.o colours.o
3 amber
"#,
    );
}

#[test]
fn cxx_modules() {
    check(
        &copy_sample("cxx-modules"),
        r#"
$ cons -qq -j2 2>/dev/null && ./survey
area 6
$ echo >> geometry/area.cpp; cons 2>/dev/null | grep -o -- '-c [^ ]*'
-c geometry/area.cpp
$ cons -qq -j2 cxx=clang++-19 2>/dev/null && ./survey
area 6
"#,
    );
}

#[test]
fn fortran() {
    check(
        &copy_sample("fortran"),
        r#"
$ cons -qq -j2 2>/dev/null && ./pi
pi is about 3.14159265
$ sed -i 's/panels = 16/panels = 1/' lib/gauss.f90; cons 2>/dev/null | grep -o -- '-c [^ ]*'; ./pi
-c lib/gauss.f90
pi is about 3.14106814
"#,
    );
}

#[test]
fn greeter() {
    check(
        &copy_sample("greeter"),
        r#"
$ cons -qq -j2 test
Bonjour, world!
$ cons -qq install && GREET=you installed/bin/greeter
Hello, you!
Bonjour, you!
$ echo Salut >> lib/french.words; cons lib/libgreet.so
Generating lib/greetings.cpp
g++ -O2 -Wall -DHAVE_GETENV -fPIC -c lib/greetings.cpp -o lib/greetings.os
g++ -shared -o lib/libgreet.so lib/greet.os lib/greetings.os
"#,
    );
}
