//! Generated trees of Fortran and C++ modules, beside CMake with Ninja.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::measure::{Sample, interleave};
use crate::project::stamp;
use crate::row::{Row, thousands};
use crate::tool::{Kind, Tool};

const PEER: &str = "CMake and Ninja";
/// The modules stand in layers of this many, and each imports two of the layer before.
const WIDTH: usize = 20;
/// The values are kept below this.
const MODULUS: usize = 251;
/// CMake needs a compiler that has a P1689 scan.
const CXX: &str = "clang++-19";

#[derive(Clone, Copy)]
enum Language {
    Fortran,
    Cxx,
}

/// One tool's copy of a tree.
struct Contender {
    top: PathBuf,
    /// What must run once before `builder` can.
    generator: Option<(Tool, Vec<String>)>,
    builder: Tool,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let Some(cmake) = Tool::find(Kind::CMake, "cmake") else {
        eprintln!("modules: skipped, because cmake is not on PATH");
        return Ok(());
    };
    for (language, name, size) in
        [(Language::Fortran, "Fortran", 1000), (Language::Cxx, "C++", 200)]
    {
        let count =
            ((size as f64 * bench.options.scale) as usize).next_multiple_of(WIDTH).max(2 * WIDTH);
        let ninja = bench.tools(&[Kind::Ninja]).remove(1);
        let flags = [
            "-G",
            "Ninja",
            "-S",
            "..",
            &format!("-DCMAKE_MAKE_PROGRAM={}", ninja.program.display()),
        ];
        let contenders = [
            (None, bench.cons.clone()),
            (Some((cmake.clone(), flags.map(String::from).into())), ninja),
        ]
        .map(|(generator, builder)| {
            Ok(Contender { top: bench.directory()?.join("top"), generator, builder })
        });
        let contenders = contenders.into_iter().collect::<Result<Vec<_>>>()?;

        let runs = bench.options.runs;
        let full =
            interleave(&contenders, |_| runs.div_ceil(3), |it| it.build_afresh(language, count))?;
        let idle = interleave(&contenders, |_| runs, Contender::do_nothing)?;
        for (work, series) in [("Full build", full), ("Nothing to do", idle)] {
            let work = format!("{work}, {} {name} modules", thousands(count));
            bench.report(Row::over(work, &series[0], PEER, &series[1], Some(1.0)));
        }
    }
    bench.rivals.push(cmake);
    Ok(())
}

impl Contender {
    fn directory(&self) -> PathBuf {
        if self.generator.is_some() { self.top.join("build") } else { self.top.clone() }
    }

    /// CMake's own run is not timed.
    fn build_afresh(&self, language: Language, count: usize) -> Result<Sample> {
        if self.top.exists() {
            fs::remove_dir_all(&self.top)?;
        }
        fs::create_dir_all(self.directory())?;
        let expected = write_tree(&self.top, language, count)?;
        if let Some((generator, flags)) = &self.generator {
            generator
                .run(&self.directory(), &flags.iter().map(String::as_str).collect::<Vec<_>>())?;
        }
        let sample = self.builder.run(&self.directory(), &["app"])?;
        let status = Command::new(self.directory().join("app")).status()?;
        ensure!(
            status.code() == Some(expected as i32),
            "the program gave {status}, not {expected}"
        );
        Ok(sample)
    }

    fn do_nothing(&self) -> Result<Sample> {
        let program = self.directory().join("app");
        let before = stamp(&program);
        let sample = self.builder.run(&self.directory(), &["app"])?;
        ensure!(stamp(&program) == before, "{} was rebuilt for no reason", program.display());
        Ok(sample)
    }
}

fn imports_of(module: usize) -> Vec<usize> {
    let below = |offset| (module / WIDTH - 1) * WIDTH + (module + offset) % WIDTH;
    if module < WIDTH { Vec::new() } else { vec![below(0), below(7)] }
}

/// Writes the sources and both tools' scripts. Gives the exit status that the program must have,
/// which depends on a constant in every module.
fn write_tree(top: &Path, language: Language, count: usize) -> Result<usize> {
    let mut values: Vec<usize> = Vec::new();
    let value_of = |values: &[usize], own, imports: &[usize]| {
        (own + imports.iter().map(|&it| values[it]).sum::<usize>()) % MODULUS
    };
    let (suffix, main) = match language {
        Language::Fortran => ("f90", "main.f90"),
        Language::Cxx => ("cppm", "main.cpp"),
    };
    fs::create_dir(top.join("src"))?;
    for module in 0..count {
        let imports = imports_of(module);
        values.push(value_of(&values, module, &imports));
        fs::write(
            top.join(format!("src/m{module}.{suffix}")),
            source(language, Some(module), &imports)?,
        )?;
    }
    let last_layer: Vec<usize> = (count - WIDTH..count).collect();
    fs::write(top.join(main), source(language, None, &last_layer)?)?;

    let construct = format!(
        "$env = new cons(RuleSet('gcc'), CXX => '{CXX}', CXXFLAGS => '-std=c++20');\n\
         Program $env 'app', '{main}', Glob 'src/*.{suffix}';\n"
    );
    fs::write(top.join("Construct"), construct)?;
    let (compiler, name, kind) = match language {
        Language::Fortran => ("gfortran", "Fortran", ""),
        Language::Cxx => (CXX, "CXX", "FILE_SET CXX_MODULES FILES"),
    };
    let lists = format!(
        "cmake_minimum_required(VERSION 3.28)\nset(CMAKE_{name}_COMPILER {compiler})\n\
         set(CMAKE_CXX_STANDARD 20)\nset(CMAKE_CXX_EXTENSIONS OFF)\nproject(modules {name})\n\
         file(GLOB modules src/*.{suffix})\nadd_executable(app {main})\n\
         target_sources(app PRIVATE {kind} ${{modules}})\n"
    );
    fs::write(top.join("CMakeLists.txt"), lists)?;
    Ok(value_of(&values, 0, &last_layer))
}

/// The text of a module, or of the program.
fn source(language: Language, module: Option<usize>, imports: &[usize]) -> Result<String> {
    let terms: String = imports.iter().map(|import| format!(" + v{import}")).collect();
    let mut text = String::new();
    match language {
        Language::Fortran => {
            writeln!(
                text,
                "{}",
                module.map_or("program main".into(), |it| format!("module m{it}"))
            )?;
            imports.iter().try_for_each(|it| writeln!(text, "  use m{it}, only: v{it}"))?;
            let terms = terms.replace(" +", " &\n    +");
            match module {
                Some(it) => writeln!(
                    text,
                    "  integer, parameter :: v{it} = mod({it}{terms}, {MODULUS})\ncontains\n  \
                     integer function f{it}(x)\n    integer :: x\n    f{it} = x * v{it}\n  end function"
                )?,
                None => writeln!(text, "  call exit(mod(0{terms}, {MODULUS}))")?,
            }
            text.push_str("end\n");
        }
        Language::Cxx => {
            module.iter().try_for_each(|it| writeln!(text, "export module m{it};"))?;
            imports.iter().try_for_each(|it| writeln!(text, "import m{it};"))?;
            match module {
                Some(it) => writeln!(
                    text,
                    "export constexpr int v{it} = ({it}{terms}) % {MODULUS};\n\
                     export int f{it}(int x) {{ return x * v{it}; }}"
                )?,
                None => writeln!(text, "int main() {{ return (0{terms}) % {MODULUS}; }}")?,
            }
        }
    }
    Ok(text)
}
