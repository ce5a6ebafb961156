//! `Option` and the built-in options: their values, their listing, and `--configure`.

use bstr::{BString, ByteSlice};
use indexmap::IndexMap;

use super::saved_options::{self, SavedOptions};
use super::toolchain::{FLAGS, FOR_BUILD, TOOLS};
use super::variants::is_directory_name;
use crate::graph::path;
use crate::lang::{Call, Hash, Interpreter, Result, Text, Unwind, Value};
use crate::script::names::flatten;
use crate::script::objects::{Type, check_options, named_pairs};
use crate::script::state::ScriptState;

const KEYS: &[(&str, Type)] = &[
    ("default", Type::Text),
    ("help", Type::Text),
    ("choices", Type::Texts),
    ("type", Type::Text),
];
const TYPES: &[(&str, Kind)] =
    &[("string", Kind::String), ("bool", Kind::Bool), ("integer", Kind::Integer)];
const TRUE_WORDS: &[&str] = &["yes", "true", "on", "1"];
const FALSE_WORDS: &[&str] = &["no", "false", "off", "0", ""];

/// Each option that says where files are installed, its default, and what goes there.
pub const DIRECTORIES: &[(&str, &str, &str)] = &[
    ("bindir", "bin", "programs"),
    ("sbindir", "sbin", "programs for administrators"),
    ("libdir", "lib", "libraries"),
    ("libexecdir", "libexec", "programs that other programs run"),
    ("includedir", "include", "headers"),
    ("datadir", "share", "data"),
    ("mandir", "share/man", "man pages"),
    ("sysconfdir", "etc", "settings"),
];

#[derive(Default)]
pub struct Options {
    declared: IndexMap<String, (Declaration, Value)>,
    /// Read when the first option is declared.
    saved: Option<SavedOptions>,
}

#[derive(Clone, Default, PartialEq)]
struct Declaration {
    kind: Kind,
    default: Option<BString>,
    choices: Vec<BString>,
    help: String,
    group: Group,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    String,
    Bool,
    Integer,
    AbsolutePath,
    ToolPrefix,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Group {
    #[default]
    Script,
    BuiltIn,
    /// Tools and flags, which are listed only when they are set.
    Tool,
}

impl Declaration {
    fn built_in(default: &str, help: impl Into<String>) -> Self {
        let default = Some(default.into());
        Self { default, help: help.into(), group: Group::BuiltIn, ..Self::default() }
    }

    /// The value that `text` spells, or else what it should have been.
    fn parse(&self, text: &[u8]) -> Result<Value, String> {
        let is_among =
            |words: &[&str]| words.iter().any(|it| text.eq_ignore_ascii_case(it.as_bytes()));
        if !self.choices.is_empty() && !self.choices.iter().any(|choice| choice == text) {
            return Err(format!("one of {}", bstr::join(", ", &self.choices).as_bstr()));
        }
        match self.kind {
            Kind::Bool if is_among(TRUE_WORDS) => Ok(1_i64.into()),
            Kind::Bool if is_among(FALSE_WORDS) => Ok(0_i64.into()),
            Kind::Bool => Err("yes or no".into()),
            Kind::Integer => {
                text.to_str_lossy().parse::<i64>().map(Value::from).or(Err("an integer".into()))
            }
            Kind::AbsolutePath if !path::is_absolute(text) => Err("an absolute path".into()),
            Kind::ToolPrefix if !text.is_empty() && !is_directory_name(text) => {
                Err("the prefix of tools on PATH, such as aarch64-linux-gnu".into())
            }
            Kind::ToolPrefix => Ok(Text::from(text.strip_suffix(b"-").unwrap_or(text)).into()),
            Kind::String | Kind::AbsolutePath => Ok(Text::from(text).into()),
        }
    }

    /// `origin` says where the text came from.
    fn value_of(&self, name: &str, text: &[u8], origin: &str) -> Result<Value> {
        self.parse(text).map_err(|wanted| {
            let text = text.to_str_lossy();
            Unwind::error(format!("option \"{name}\" must be {wanted}, but {origin} \"{text}\""))
                .suggesting(&text, self.choices.iter().map(BString::to_string))
        })
    }
}

impl Options {
    /// Empty for an option that has no value.
    pub fn text(&self, name: &str) -> Text {
        self.declared.get(name).map(|(_, value)| value.to_text()).unwrap_or_default()
    }

    pub fn is_empty(&self) -> bool {
        self.declared.is_empty()
    }

    /// Each option with its value and its help, for `-h` and `--configure`.
    pub fn listing(&self) -> String {
        let sections = [
            (Group::Script, "Options:"),
            (Group::BuiltIn, "Built-in options:"),
            (Group::Tool, "Tools and flags:"),
        ];
        let mut paragraphs = Vec::new();
        for (group, heading) in sections {
            let options = self.declared.iter().filter(|(_, (declaration, value))| {
                declaration.group == group && (group != Group::Tool || !value.to_bytes().is_empty())
            });
            let rows: Vec<_> =
                options.map(|(name, (it, value))| listing_row(name, it, value)).collect();
            let width =
                rows.iter().map(|(pair, _)| pair.chars().count()).max().unwrap_or(0).min(30);
            let line = |(pair, help): &(String, String)| {
                format!("  {pair:width$}  {help}").trim_end().to_owned() + "\n"
            };
            if !rows.is_empty() {
                paragraphs.push(format!("{heading}\n{}", String::from_iter(rows.iter().map(line))));
            }
        }
        paragraphs.join("\n")
    }

    fn unknown(&self, name: &[u8]) -> Unwind {
        let name = name.to_str_lossy();
        Unwind::error(format!("there is no option \"{name}\""))
            .with_hint("`cons -h` lists the options, and `Option` declares one")
            .suggesting(&name, self.declared.keys())
    }
}

fn listing_row(name: &str, declaration: &Declaration, value: &Value) -> (String, String) {
    let pair = match declaration.kind {
        Kind::Bool => format!("{name}={}", if value.is_true() { "yes" } else { "no" }),
        _ => format!("{name}={value}"),
    };
    let help = match &declaration.choices[..] {
        [] => declaration.help.clone(),
        choices => format!("{} ({})", declaration.help, bstr::join(", ", choices).as_bstr()),
    };
    (pair, help.trim_start().to_owned())
}

impl ScriptState {
    /// `inherited` is the value of the environment variable that stands behind the option, if any.
    fn declare_option(
        &mut self,
        name: &str,
        declaration: Declaration,
        inherited: Value,
    ) -> Result<Value> {
        let default = declaration.default.as_ref();
        let default =
            default.map(|text| declaration.value_of(name, text, "its default is")).transpose()?;
        if self.options.saved.is_none() {
            self.options.saved = Some(self.read_saved_options()?);
        }
        let given = self.invocation.arguments.iter().rfind(|(key, _)| key == name);
        let saved =
            self.options.saved.as_ref().and_then(|saved| saved.get(name.as_bytes().as_bstr()));
        let value = match (given, saved) {
            (Some((_, text)), _) => declaration.value_of(name, text, "the command line gives")?,
            (None, Some(text)) => {
                declaration.value_of(name, text, "its saved value is").map_err(|error| {
                    error.with_hint(format!("`cons --configure {name}` restores the default"))
                })?
            }
            (None, None) if inherited.is_defined() => inherited,
            (None, None) => default.unwrap_or_default(),
        };
        self.options.declared.insert(name.into(), (declaration, value.clone()));
        Ok(value)
    }

    /// `defaults` is the key of `Project` that changes their defaults.
    pub(super) fn declare_built_in_options(
        &mut self,
        interpreter: &Interpreter,
        variants: &[Text],
        defaults: &Hash,
    ) -> Result<()> {
        let all = built_in_options(variants);
        let known: Vec<_> = all.iter().map(|(name, _)| (name.as_str(), Type::Text)).collect();
        check_options("\"defaults\" of Project", &defaults.pairs(), &known)?;
        let process = interpreter.hash("main::ENV");
        for (name, mut declaration) in all {
            if self.options.declared.contains_key(&name) {
                return Err(is_built_in(&name));
            }
            if defaults.get(&name).is_defined() {
                declaration.default = Some(defaults.get(&name).to_text().to_vec().into());
            }
            // By custom, the names in capitals are environment variables too.
            let is_inherited = name.starts_with(char::is_uppercase);
            let inherited = if is_inherited { process.get(&name) } else { Value::Undef };
            self.declare_option(&name, declaration, inherited)?;
        }
        Ok(())
    }

    /// Refuses a `NAME=VALUE` on the command line that names no option.
    pub(super) fn check_arguments(&self) -> Result<()> {
        let mut names = self.invocation.arguments.iter().map(|(name, _)| name);
        let unknown = names.find(|name| !self.options.declared.contains_key(&*name.to_str_lossy()));
        unknown.map_or(Ok(()), |name| Err(self.options.unknown(name)))
    }

    /// The saved values, less those that `--configure NAME` is about to forget.
    fn read_saved_options(&self) -> Result<SavedOptions> {
        let mut saved = saved_options::read(&self.graph.nodes)?;
        if self.invocation.configures {
            saved.retain(|name, _| !self.invocation.targets.contains(name));
        }
        Ok(saved)
    }

    /// `--configure`.
    pub fn save_options(&mut self) -> Result<()> {
        if self.options.is_empty() {
            return Err(Unwind::error(
                "there is nothing to configure: no script calls Project or Option\n",
            ));
        }
        self.check_arguments()?;
        let before = saved_options::read(&self.graph.nodes)?;
        let is_known = |name: &&BString| {
            before.contains_key(*name) || self.options.declared.contains_key(&*name.to_str_lossy())
        };
        if let Some(name) = self.invocation.targets.iter().find(|name| !is_known(name)) {
            return Err(self.options.unknown(name));
        }
        let mut saved = self.read_saved_options()?;
        saved.extend(self.invocation.arguments.clone());
        if saved == before || self.invocation.writes_nothing {
            return Ok(());
        }
        saved_options::write(&self.graph.nodes, &saved)
    }
}

fn built_in_options(variants: &[Text]) -> Vec<(String, Declaration)> {
    let new = Declaration::built_in;
    let choices = variants.iter().map(|name| name.to_vec().into()).collect();
    let host = new("", "Cross-compile with the tools that have this prefix".to_owned());
    let prefix = new("/usr/local", "Where to install".into());
    let general = [
        ("variant", Declaration { choices, ..new("debug", "The flags to build with".into()) }),
        ("host", Declaration { kind: Kind::ToolPrefix, ..host }),
        ("runner", new("", "The command that runs a cross-built test".into())),
        ("DESTDIR", new("", "Install under this directory, for a package".into())),
        ("prefix", Declaration { kind: Kind::AbsolutePath, ..prefix }),
    ];
    let directories = DIRECTORIES
        .iter()
        .map(|&(name, default, what)| (name, new(default, format!("Where {what} go"))));
    let mut all: Vec<_> =
        general.into_iter().chain(directories).map(|(name, it)| (name.to_owned(), it)).collect();
    for suffix in ["", FOR_BUILD] {
        let variables = TOOLS.iter().map(|tool| tool.0).chain(FLAGS.iter().copied());
        let tool = Declaration { group: Group::Tool, ..new("", String::new()) };
        all.extend(variables.map(|name| (format!("{name}{suffix}"), tool.clone())));
    }
    all
}

fn is_built_in(name: &str) -> Unwind {
    Unwind::error(format!("option \"{name}\" is built in")).with_hint(format!(
        "`Option('{name}')` reads it, and `Project NAME, defaults => {{ {name} => VALUE }}` changes its default"
    ))
}

/// `Option NAME, KEYS`. With no keys, it reads an option that is declared already.
pub fn option(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let name = call.value(0).to_string();
    let is_plain = |c: char| c.is_alphanumeric() || "-_.".contains(c);
    if !name.starts_with(|c: char| c.is_alphanumeric() || c == '_') || !name.chars().all(is_plain) {
        return Err(Unwind::error(format!("\"{name}\" can't be the name of an option"))
            .with_hint("a name is letters, digits, `_`, `-` and `.`"));
    }
    let keys = named_pairs("Option", &call.values_from(1))?;
    check_options("Option", &keys, KEYS)?;
    let declaration = declaration(&keys.iter().cloned().collect())?;
    Ok(vec![match state.options.declared.get(&name) {
        // A script that is read twice declares its options twice.
        Some((earlier, value)) if keys.is_empty() || *earlier == declaration => value.clone(),
        Some((earlier, _)) if earlier.group != Group::Script => return Err(is_built_in(&name)),
        Some(_) => {
            return Err(Unwind::error(format!(
                "option \"{name}\" is declared already, with other keys"
            ))
            .with_hint(format!("`Option('{name}')` reads it")));
        }
        None => state.declare_option(&name, declaration, Value::Undef)?,
    }])
}

fn declaration(keys: &Hash) -> Result<Declaration> {
    let given = |key| Some(keys.get(key)).filter(Value::is_defined);
    let bytes = |value: Value| BString::from(&*value.to_bytes());
    let name = given("type").map_or("string".into(), |name| name.to_string());
    let &(_, kind) = TYPES.iter().find(|(known, _)| *known == name).ok_or_else(|| {
        Unwind::error(format!("an option's type is string, bool or integer, not \"{name}\""))
            .suggesting(&name, TYPES.iter().map(|(known, _)| known))
    })?;
    let choices: Vec<BString> = flatten(given("choices")).into_iter().map(bytes).collect();
    let implied = choices.first().cloned().or((kind == Kind::Bool).then(|| "no".into()));
    let default = given("default").map(bytes).or(implied);
    Ok(Declaration {
        kind,
        default,
        choices,
        help: keys.get("help").to_string(),
        group: Group::Script,
    })
}
