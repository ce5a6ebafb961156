//! Equivalent build files for each tool.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::sources::{PER_LIBRARY, archive_path, library_name, units_of};
use crate::tool::Kind;

/// What a tree holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub sources: usize,
    pub commands: Commands,
    pub variant: Variant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Commands {
    /// `cp` compiles and `touch` archives, so that a build measures the tool alone.
    Copy,
    Compile,
}

/// A feature of cons that the tree uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    Plain,
    Link,
    Repository,
    Cache,
    ContentSignatures,
    Project,
}

impl Shape {
    pub fn copying(sources: usize) -> Shape {
        Shape { sources, commands: Commands::Copy, variant: Variant::Plain }
    }

    pub fn libraries(self) -> std::ops::Range<usize> {
        0..self.sources / PER_LIBRARY
    }
}

impl Variant {
    /// Where the sources lie, from the top of the tree.
    pub fn source_directory(self) -> &'static str {
        match self {
            Variant::Link => "src",
            Variant::Repository => "../repository",
            _ => ".",
        }
    }

    pub fn product_directory(self) -> &'static str {
        match self {
            Variant::Link => "build",
            Variant::Project => "build/debug",
            _ => ".",
        }
    }
}

pub fn write(kind: Kind, shape: Shape, top: &Path) -> io::Result<()> {
    match kind {
        Kind::Cons => write_cons(shape, top),
        Kind::Ninja => write_ninja(shape, top),
        Kind::Make => write_make(shape, top),
        Kind::Scons => write_scons(shape, top),
        Kind::Meson | Kind::CMake => Err(io::Error::other("the generated tree is not for it")),
        Kind::Perl => Err(io::Error::other("perl builds no trees")),
    }
}

fn words(words: impl Iterator<Item = String>) -> String {
    words.collect::<Vec<_>>().join(" ")
}

fn source_names() -> String {
    words(units_of(0).map(|unit| unit.name() + ".c"))
}

fn objects(library: usize) -> String {
    words(units_of(library).map(|unit| format!("{unit}.o")))
}

/// The commands that compile and archive, as Ninja spells them.
fn ninja_commands(commands: Commands) -> [&'static str; 2] {
    match commands {
        Commands::Copy => ["cp $in $out", "touch $out"],
        Commands::Compile => {
            ["cc -I. -MMD -MF $in.dep -c $in -o $out", "ar r $out $in && ranlib $out"]
        }
    }
}

fn write_cons(shape: Shape, top: &Path) -> io::Result<()> {
    let sources = source_names();
    for name in shape.libraries().map(library_name) {
        let script = format!("Import qw( env );\nLibrary $env '{name}.a', qw( {sources} );\n");
        fs::write(top.join(shape.variant.source_directory()).join(name).join("Conscript"), script)?;
    }
    let commands = match shape.commands {
        Commands::Copy => ", CCCOM => 'cp %< %>', ARCOM => 'touch %>'",
        Commands::Compile => "",
    };
    let (opening, variables) = match shape.variant {
        Variant::Plain => ("", "CPPPATH => '#'"),
        Variant::Link => ("Link 'build' => 'src';\n", "CPPPATH => '#build'"),
        Variant::Repository => ("Repository '../repository';\n", "CPPPATH => '#'"),
        Variant::Cache => ("UseCache('cache') or die 'no cache';\n", "CPPPATH => '#'"),
        Variant::ContentSignatures => ("", "CPPPATH => '#', SIGNATURE => ['*' => 'content']"),
        // A project compiles the objects of its archives as it does shared ones.
        Variant::Project => {
            ("Project 'tree', version => '1.0';\n", "CPPPATH => '.', SHCCCOM => '%CCCOM'")
        }
    };
    let prefix = if shape.variant == Variant::Link { "build/" } else { "" };
    let names = words(shape.libraries().map(library_name));
    let script = format!(
        "{opening}$env = new cons({variables}{commands});\nExport qw( env );\n\
         Build map {{ \"{prefix}$_/Conscript\" }} qw( {names} );\n"
    );
    fs::write(top.join("Construct"), script)
}

fn write_ninja(shape: Shape, top: &Path) -> io::Result<()> {
    let [compile, archive] = ninja_commands(shape.commands);
    let mut file = BufWriter::new(File::create(top.join("build.ninja"))?);
    writeln!(file, "rule cc\n  command = {compile}\n  depfile = $in.dep\n  deps = gcc")?;
    writeln!(file, "rule ar\n  command = {archive}")?;
    for library in shape.libraries() {
        for unit in units_of(library) {
            writeln!(file, "build {unit}.o: cc {unit}.c")?;
        }
        writeln!(file, "build {}: ar {}", archive_path(library), objects(library))?;
    }
    file.flush()
}

fn write_make(shape: Shape, top: &Path) -> io::Result<()> {
    let [compile, archive] =
        ninja_commands(shape.commands).map(|command| command.replace("$out", "$@"));
    let (compile, archive) = (compile.replace("$in", "$<"), archive.replace("$in", "$^"));
    let mut file = BufWriter::new(File::create(top.join("Makefile"))?);
    writeln!(file, "MAKEFLAGS += -r\nall: {}", words(shape.libraries().map(archive_path)))?;
    writeln!(file, "%.o: %.c\n\t{compile}")?;
    for library in shape.libraries() {
        writeln!(file, "{}: {}\n\t{archive}", archive_path(library), objects(library))?;
        writeln!(file, "-include $(wildcard {}/*.dep)", library_name(library))?;
    }
    file.flush()
}

fn write_scons(shape: Shape, top: &Path) -> io::Result<()> {
    let sources = source_names();
    for name in shape.libraries().map(library_name) {
        let script = format!("Import('env')\nenv.Library('{name}.a', Split('{sources}'))\n");
        fs::write(top.join(name).join("SConscript"), script)?;
    }
    let commands = match shape.commands {
        Commands::Copy => ", CCCOM='cp $SOURCE $TARGET', ARCOM='touch $TARGET', RANLIBCOM=''",
        Commands::Compile => "",
    };
    let names = words(shape.libraries().map(library_name));
    let script = format!(
        "env = Environment(CPPPATH=['#']{commands})\nExport('env')\n\
         SConscript([name + '/SConscript' for name in Split('{names}')])\n"
    );
    fs::write(top.join("SConstruct"), script)
}
