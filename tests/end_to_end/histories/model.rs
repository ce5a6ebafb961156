//! A random project as plain data: the script that declares it, and the products it must give.
//!
//! A new way to declare a product is a `Kind`, with an arm in `targets`, `declaration` and `run`.

use std::collections::BTreeMap;

use fastrand::Rng;

pub const TOOL: &str = "tools/tool";
/// The include path, under the source directory.
pub const HEADER_DIRECTORIES: [&str; 3] = ["near", "middle", "far"];
const HEADERS: usize = 3;
/// A source that no script names as an input.
const UNDECLARED: &str = "src/undeclared.text";
const PROBED: &str = "src/middle/h1.h";
const LISTED: &str = "src/near";
pub const GENERATED_HEADER: &str = "generated.h";

/// Contents by path.
pub type Files = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Header,
    Object,
    Join,
    /// One command with two targets.
    Twins,
    /// A tool that only the record covers: Cons's signature misses one behind an `@`.
    Silent,
    Install,
    /// A script's own builder, with its own scanner.
    Page,
    /// Joins every header that a `Glob` finds.
    Globbed,
    /// Only its `DEPFILE` tells of `UNDECLARED`.
    Learned,
    /// Shares its command with the other stale targets of its kind and flag.
    Batched,
    /// Depends on its inputs only through an alias.
    Aliased,
    /// A closure in place of a command.
    Code,
    /// Reads `UNDECLARED`, probes for one header and lists a directory, with nothing declared.
    Curious,
    /// Reads its inputs, products among them, without their being declared.
    Secretive,
}

const KINDS: &[Kind] = {
    use Kind::*;
    &[
        Object, Object, Join, Twins, Silent, Install, Page, Globbed, Learned, Batched, Aliased,
        Code, Curious, Curious, Secretive, Secretive,
    ]
};

/// What the declarations of `Page` and `Code` rules share.
const PRELUDE: &str = r#"Ignore '/(fail|kill)-';
$scanner = Scanner(function => sub { $_[0] =~ /^#include <(.*)>/mg }, path => '%CPPPATH');
sub joiner {
    my ($flag) = @_;
    sub {
        my ($env, $target, @sources) = @_;
        open(my $out, '>', $target) or return 0;
        print $out "code $flag\n";
        for (@sources) { open(my $in, '<', $_) or return 0; print $out <$in>; }
        close $out;
    }
}"#;

#[derive(Clone, Debug, PartialEq)]
pub enum Input {
    Source(String),
    /// The last target of an earlier rule.
    Product(usize),
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub kind: Kind,
    pub inputs: Vec<Input>,
    pub flag: u8,
}

#[derive(Clone, Debug, Default)]
pub struct Project {
    pub rules: Vec<Rule>,
    pub local: Files,
    /// The sources in the repository, while there is one.
    pub repository: Option<Files>,
    pub is_linked: bool,
    pub is_cached: bool,
    pub signs_content: bool,
}

pub struct Product {
    pub path: String,
    pub rule: usize,
    pub content: String,
    /// All that it depends on, however remotely. While this stays, its command need not run.
    pub ancestry: String,
}

pub fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap()
}

pub fn random_header(random: &mut Rng) -> String {
    let directory = random.choice(HEADER_DIRECTORIES).unwrap();
    format!("src/{directory}/h{}.h", random.usize(..HEADERS))
}

/// Few enough texts that files often come to be equal. A header includes only later ones.
pub fn random_text(path: &str, random: &mut Rng) -> String {
    let number = base_name(path).strip_prefix('h').and_then(|rest| rest[..1].parse::<usize>().ok());
    let mut names: Vec<String> =
        (number.map_or(0, |own| own + 1)..HEADERS).map(|later| format!("h{later}.h")).collect();
    names.extend(path.ends_with(".c").then(|| GENERATED_HEADER.into()));
    names.retain(|_| random.bool());
    let includes: String = names.iter().map(|name| format!("#include <{name}>\n")).collect();
    format!("{includes}version={:06}\n", random.u8(..3))
}

impl Project {
    pub fn random(random: &mut Rng) -> Self {
        let mut project = Self {
            is_linked: random.u8(..3) == 0,
            is_cached: random.u8(..3) == 0,
            signs_content: random.u8(..3) == 0,
            ..Self::default()
        };
        project.local.insert(TOOL.into(), include_str!("tool.sh").into());
        for _ in 0..4 {
            project.add_source(random_header(random), random);
        }
        project.add_source(UNDECLARED.into(), random);
        project.add_rule(Kind::Header, random);
        project.add_rule(Kind::Object, random);
        for _ in 0..random.usize(1..=4) {
            let kind = *random.choice(KINDS).unwrap();
            (0..if kind == Kind::Batched { 3 } else { 1 })
                .for_each(|_| project.add_rule(kind, random));
        }
        project
    }

    /// A build that calls a script's code leaves no verdicts.
    pub fn replace_script_code(&mut self) {
        for rule in &mut self.rules {
            match rule.kind {
                Kind::Page => rule.kind = Kind::Object,
                Kind::Code => rule.kind = Kind::Join,
                _ => {}
            }
        }
    }

    fn add_source(&mut self, path: String, random: &mut Rng) {
        self.local.insert(path.clone(), random_text(&path, random));
    }

    fn add_rule(&mut self, kind: Kind, random: &mut Rng) {
        let index = self.rules.len();
        let is_scanned = matches!(kind, Kind::Object | Kind::Page);
        let count = if is_scanned || matches!(kind, Kind::Install | Kind::Batched) { 1 } else { 2 };
        let takes_products = !is_scanned && index > 0;
        let mut inputs = Vec::new();
        for _ in 0..count {
            let input = if takes_products && random.u8(..3) > 0 {
                Input::Product(random.usize(..index))
            } else {
                let name = if is_scanned {
                    format!("unit{index}.c")
                } else {
                    format!("text{}.txt", random.u8(..3))
                };
                self.add_source(format!("src/{name}"), random);
                Input::Source(name)
            };
            if !inputs.contains(&input) {
                inputs.push(input);
            }
        }
        self.rules.push(Rule { kind, inputs, flag: 0 });
    }

    /// Every source, with the local ones hiding the repository's.
    pub fn sources(&self) -> Files {
        self.repository.clone().into_iter().flatten().chain(self.local.clone()).collect()
    }

    /// Where the script puts its products, and looks for its sources.
    fn directory(&self) -> &str {
        if self.is_linked { "build" } else { "src" }
    }

    fn path_of(&self, input: &Input) -> String {
        match input {
            Input::Source(name) => format!("{}/{name}", self.directory()),
            Input::Product(rule) => self.targets(*rule).pop().unwrap(),
        }
    }

    /// Nothing links a source that no script names, so it is read where it is.
    fn secret_path_of(&self, input: &Input) -> String {
        match input {
            Input::Source(name) => format!("src/{name}"),
            Input::Product(_) => self.path_of(input),
        }
    }

    pub fn targets(&self, index: usize) -> Vec<String> {
        let (rule, directory) = (&self.rules[index], self.directory());
        let first_input = self.path_of(&rule.inputs[0]);
        match rule.kind {
            Kind::Header => vec![format!("{directory}/far/{GENERATED_HEADER}")],
            Kind::Object => vec![first_input.replace(".c", ".o")],
            Kind::Page => vec![first_input.replace(".c", ".page")],
            Kind::Twins => vec![format!("{directory}/first{index}"), format!("out/twin{index}")],
            Kind::Install => vec![format!("out/{index}/{}", base_name(&first_input))],
            _ => vec![format!("{directory}/joined{index}")],
        }
    }

    fn declaration(&self, index: usize) -> String {
        let (rule, targets) = (&self.rules[index], self.targets(index));
        let inputs: Vec<String> = rule.inputs.iter().map(|input| self.path_of(input)).collect();
        let (names, flag, target) = (inputs.join(" "), rule.flag, &targets[0]);
        let inputs = format!("qw({names})");
        let command = |prefix: &str, options: &str| {
            let line = format!("{prefix}{TOOL} copy {flag} %> {options} %<");
            format!("Command $env [qw({})], {inputs}, '{line}';", targets.join(" "))
        };
        match rule.kind {
            Kind::Header | Kind::Join => command("", ""),
            Kind::Silent => command("@", ""),
            Kind::Twins => command("", &format!("--twin={}", targets[1])),
            Kind::Object => format!("$env->clone(CFLAGS => 'x{flag}')->Objects({inputs});"),
            Kind::Install => format!("Install $env 'out/{index}', {inputs};"),
            Kind::Page => format!(
                "$page = Builder(action => '{TOOL} expand x{flag} %> %_IFLAGS %<', suffix => '.page', scanner => $scanner);\n\
                 $env->clone(BUILDERS => {{ Page => $page }})->Page({{ source => '{names}' }});"
            ),
            Kind::Globbed => format!(
                "Command $env '{target}', {inputs}, Glob('{}/**/h?.h'), '{TOOL} copy {flag} %> %<';",
                self.directory()
            ),
            Kind::Learned => format!(
                "$env->clone(DEPFILE => '%>.d')->Command('{target}', {inputs}, '{TOOL} copy {flag} %> %< --learn={UNDECLARED}');"
            ),
            Kind::Batched => format!(
                "Command $env '{target}', {inputs}, Action('{TOOL} each {flag} %{{TARGETS}} %{{SOURCES}}', batch_key => 'flag{flag}');"
            ),
            Kind::Aliased => format!(
                "Alias 'inner{index}', {inputs}; Alias 'outer{index}', 'inner{index}';\n\
                 Depends $env '{target}', 'outer{index}';\n\
                 Command $env '{target}', [['{TOOL}', 'copy', {flag}, '%>', {inputs}]];"
            ),
            Kind::Curious => {
                command("", &format!("--read={UNDECLARED} --probe={PROBED} --list={LISTED}"))
            }
            Kind::Secretive => {
                let paths = rule
                    .inputs
                    .iter()
                    .map(|input| format!(" --read={}", self.secret_path_of(input)));
                format!(
                    "Command $env '{target}', '{TOOL} copy {flag} %>{}';",
                    paths.collect::<String>()
                )
            }
            Kind::Code => format!("Command $env '{target}', {inputs}, joiner({flag});"),
        }
    }

    pub fn script(&self) -> String {
        let path = HEADER_DIRECTORIES.map(|name| format!("{}/{name}", self.directory())).join(":");
        let signature = if self.signs_content { "content" } else { "build" };
        let settings = [
            (self.repository.is_some(), "Repository '../repository';"),
            (self.is_linked, "Link 'build' => 'src';"),
            (self.is_cached, "UseCache '../cache';"),
        ];
        let mut lines: Vec<String> =
            settings.iter().filter(|(is_on, _)| *is_on).map(|(_, line)| line.to_string()).collect();
        lines.push(format!(
            "our $env = new cons(CPPPATH => '{path}', SIGNATURE => ['*' => '{signature}'],\n    \
             CCCOM => '{TOOL} expand %CFLAGS %> %_IFLAGS %<');"
        ));
        lines.push(PRELUDE.into());
        lines.extend((0..self.rules.len()).map(|index| self.declaration(index)));
        lines.join("\n") + "\n"
    }

    /// What a build from scratch must give.
    pub fn products(&self) -> Vec<Product> {
        let (sources, mut products) = (self.sources(), Vec::new());
        for rule in 0..self.rules.len() {
            let ancestry = format!("{} {}", self.declaration(rule), self.signs_content);
            let mut run =
                Simulation { project: self, sources: &sources, made: &products, ancestry };
            let (contents, ancestry) = (run.run(&self.rules[rule]), run.ancestry);
            for (path, content) in self.targets(rule).into_iter().zip(contents) {
                products.push(Product { path, rule, content, ancestry: ancestry.clone() });
            }
        }
        products
    }
}

/// One command, carried out on the model.
struct Simulation<'a> {
    project: &'a Project,
    sources: &'a Files,
    made: &'a [Product],
    ancestry: String,
}

impl Simulation<'_> {
    /// The content of each target.
    fn run(&mut self, rule: &Rule) -> Vec<String> {
        let flag = rule.flag.to_string();
        match rule.kind {
            Kind::Header | Kind::Join | Kind::Silent | Kind::Batched | Kind::Aliased => {
                vec![self.tool(rule, &flag, false)]
            }
            Kind::Globbed => {
                let headers = self.sources.keys().filter(|path| path.ends_with(".h"));
                let found = headers.map(|path| Input::Source(path["src/".len()..].into()));
                let inputs = rule.inputs.iter().cloned().chain(found).collect();
                vec![self.tool(&Rule { inputs, ..*rule }, &flag, false)]
            }
            Kind::Learned => {
                self.note_places("");
                vec![self.tool(rule, &flag, false) + &self.read(UNDECLARED).unwrap()]
            }
            Kind::Curious => {
                let mut text = self.tool(&Rule { inputs: Vec::new(), ..*rule }, &flag, false);
                text += &self.read(UNDECLARED).unwrap();
                text += if self.read(PROBED).is_some() { "present\n" } else { "absent\n" };
                let listed = self.sources.keys().filter(|path| path.starts_with(LISTED));
                text.extend(listed.map(|path| format!("{}\n", base_name(path))));
                self.note_places(&text);
                vec![text + self.tool(rule, &flag, false).split_once('\n').unwrap().1]
            }
            Kind::Secretive => {
                let mut text = self.tool(&Rule { inputs: Vec::new(), ..*rule }, &flag, false);
                text.extend(
                    rule.inputs.iter().map(|it| self.read(&self.project.path_of(it)).unwrap()),
                );
                self.note_places("");
                vec![text]
            }
            Kind::Code => {
                let paths = rule.inputs.iter().map(|input| self.project.path_of(input));
                let texts: String = paths.map(|path| self.read(&path).unwrap()).collect();
                vec![format!("code {flag}\n{texts}")]
            }
            Kind::Object => vec![self.tool(rule, &format!("x{flag}"), true)],
            Kind::Page => {
                // A script's scanner also counts a header beside its includer, which the tool
                // may pass over.
                let headers = self.sources.iter().filter(|(path, _)| path.ends_with(".h"));
                self.ancestry +=
                    &format!("{:?} {}", Vec::from_iter(headers), self.made[0].ancestry);
                vec![self.tool(rule, &format!("x{flag}"), true)]
            }
            Kind::Twins => {
                let first = self.tool(rule, &flag, false);
                vec![first.clone(), format!("twin\n{first}")]
            }
            Kind::Install => vec![self.read(&self.project.path_of(&rule.inputs[0])).unwrap()],
        }
    }

    /// A command that looks for files by itself sees whether they are here or in the repository.
    fn note_places(&mut self, seen: &str) {
        let Project { local, repository, .. } = self.project;
        let theirs = repository.as_ref().map(|files| files.keys());
        self.ancestry += &format!("{seen} {:?} {theirs:?}", theirs.as_ref().map(|_| local.keys()));
    }

    fn read(&mut self, path: &str) -> Option<String> {
        let (content, ancestry) = match self.made.iter().find(|product| product.path == path) {
            Some(product) => (&product.content, &product.ancestry),
            None => self.sources.get(&path.replace("build/", "src/")).map(|text| (text, text))?,
        };
        self.ancestry += &format!("({path} {:x})", xxhash_rust::xxh3::xxh3_64(ancestry.as_bytes()));
        Some(content.clone())
    }

    fn tool(&mut self, rule: &Rule, flag: &str, expands: bool) -> String {
        let tool = self.read(TOOL).unwrap();
        let mut output = format!("{} {flag}\n", &tool.split_once("version=").unwrap().1[..6]);
        for input in &rule.inputs {
            let path = self.project.path_of(input);
            let text = self.read(&path).unwrap();
            output += &format!("from {}\n", base_name(&path));
            output += &if expands { self.expand(&text) } else { text };
        }
        output
    }

    fn expand(&mut self, text: &str) -> String {
        let top = self.project.directory();
        let expand_line = |line: &str| {
            let Some(name) = line.strip_prefix("#include <") else { return format!("{line}\n") };
            let name = name.trim_end_matches('>');
            let found = HEADER_DIRECTORIES
                .iter()
                .find_map(|directory| self.read(&format!("{top}/{directory}/{name}")));
            found.map_or_else(|| format!("no {name}\n"), |header| self.expand(&header))
        };
        text.lines().map(expand_line).collect()
    }
}
