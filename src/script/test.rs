//! `Test`. The rules are added after the last script, when it is known which names are products.

use std::io::BufRead;
use std::sync::Arc;
use std::time::Duration;

use bstr::{BString, ByteSlice};
use smallvec::smallvec;

use super::builder::{ActionSource, BuilderCall, BuilderSpec};
use super::environment::Environment;
use super::names::{self, flatten};
use super::objects::{ACTION, Type, check_options};
use super::state::ScriptState;
use crate::accesses::{inspected, tested};
use crate::graph::template::escape;
use crate::graph::{
    ALL_TESTS, Declaration, Expectation, Goal, Graph, Mark, NodeId, Role, Rule, TEST_PREFIX, Test,
    path,
};
use crate::lang::{Hash, Place, Result, Text, Unwind, Value};
use crate::platform::process;
use crate::store::Digest;

const USAGE: &str = "expected `Test $env NAME, PROGRAM, { OPTIONS }`";
const OPTIONS: &[(&str, Type)] = &[
    ("args", Type::Texts),
    ("env", Type::Anything),
    ("timeout", Type::Text),
    ("should_fail", Type::Text),
    ("workdir", Type::Text),
];
const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(30);
/// Where the passes are kept, beside a script's other products.
const RESULTS: &[u8] = b".tests";
/// The variables that bring a test's options into its rule's signature.
const SIGNED: [&str; 2] = ["TEST_OPTIONS", "TEST_ENV"];

/// One call of `Test`.
pub struct DeclaredTest {
    test: Test,
    program: Text,
    arguments: Vec<Text>,
    variables: Vec<(Text, Text)>,
    result: NodeId,
    /// The directory of the script, which names are relative to.
    directory: NodeId,
    working_directory: NodeId,
    environment: Environment,
    declaration: Declaration,
    call_site: Option<Place>,
}

pub fn test(builder_call: &mut BuilderCall, mut values: Vec<Value>) -> Result<Vec<Value>> {
    let options = values.pop_if(|last| last.as_hash().is_some());
    let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
    check_options("Test", &options.pairs(), OPTIONS)?;
    let [name, program] = &flatten(values)[..] else {
        return Err(Unwind::error(USAGE).with_hint("give the arguments as `{ args => [...] }`"));
    };
    Type::Text.check("a test's name", name)?;
    let (name, program) = (name.to_text(), builder_call.names(vec![program.clone()])?.concat());
    if name.is_empty() || program.is_empty() {
        let error = Unwind::error("a test's name or program is empty");
        return Err(error.with_hint("is a variable misspelt, or not imported?"));
    }
    let name = BString::from(&name[..]);
    if let Some(earlier) = builder_call.state.tests.get(&name) {
        let error = Unwind::error(format!("there is a test \"{name}\" already"));
        return Err(error.with_hint(format!("it is declared by {}", earlier.declaration)));
    }
    let should_fail = options.get("should_fail").is_true();
    let expectation = if should_fail { Expectation::Failure } else { Expectation::Success };
    let arguments = flatten(Some(options.get("args")).filter(Value::is_defined));
    let state = &mut *builder_call.state;
    let (directory, workdir) = (state.active.directory, options.get("workdir").to_text());
    let working_directory = match &workdir[..] {
        [] => state.graph.source_of(directory),
        name => state.directory(builder_call.interpreter, name)?,
    };
    // With the pass inside it, a directory of the test's own is made as any product's is.
    let is_own = !workdir.starts_with(b"!") && state.graph.nodes.in_tree(working_directory);
    let home = if is_own && !workdir.is_empty() { working_directory } else { directory };
    let result = state.graph.nodes.lookup(home, &path::join(RESULTS, &file_name(&name)));
    state.claim_file(builder_call.interpreter, result)?;
    let declared = DeclaredTest {
        test: Test {
            name: name.clone(),
            time_limit: time_limit(&options.get("timeout"))?,
            expectation,
        },
        program: program.into(),
        arguments: arguments.iter().map(Value::to_text).collect(),
        variables: variables(&options.get("env"))?,
        result,
        directory,
        working_directory,
        environment: builder_call.environment.clone(),
        declaration: builder_call.declaration.clone(),
        call_site: builder_call.interpreter.place.clone(),
    };
    builder_call.state.tests.insert(name, declared);
    Ok(builder_call.returned(&[result]))
}

fn time_limit(seconds: &Value) -> Result<Option<Duration>> {
    if !seconds.is_defined() {
        return Ok(Some(DEFAULT_TIME_LIMIT));
    }
    let number = seconds.to_string().trim().parse().ok();
    let limit =
        number.and_then(|number| Duration::try_from_secs_f64(number).ok()).ok_or_else(|| {
            Unwind::error(format!(
                "\"timeout\" of Test must be a number of seconds, not \"{seconds}\""
            ))
            .with_hint("0 means no limit")
        })?;
    Ok(Some(limit).filter(|limit| !limit.is_zero()))
}

fn variables(given: &Value) -> Result<Vec<(Text, Text)>> {
    if given.is_defined() && given.as_hash().is_none() {
        return Err(Unwind::error("\"env\" of Test must be a hash")
            .with_hint("write `env => { NAME => 'value' }`"));
    }
    let pair = |(name, value): (Text, Value)| {
        let value = match &flatten([value.clone()])[..] {
            [only] => only.clone(),
            _ => value,
        };
        Type::Text.check(&format!("\"{name}\" in the env of Test"), &value)?;
        Ok((name, value.to_text()))
    };
    given.as_hash().map(Hash::pairs).unwrap_or_default().into_iter().map(pair).collect()
}

/// A test's name may be any text, so one that is no plain file name is told apart by its hash.
fn file_name(name: &[u8]) -> Vec<u8> {
    const LONGEST: usize = 100;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    let plain: Vec<u8> =
        name.iter().take(LONGEST).map(|&byte| if is_plain(byte) { byte } else { b'_' }).collect();
    if plain == name { plain } else { [&plain[..], b".", &Digest::md5(name).hex()[..8]].concat() }
}

/// Turns a test's names into paths from where it runs, and collects the files behind them.
struct Paths<'a> {
    state: &'a mut ScriptState,
    script_directory: NodeId,
    working_directory: NodeId,
    inputs: Vec<NodeId>,
}

impl Paths<'_> {
    /// The product or the source of this name, if there is one.
    fn find(&mut self, name: &[u8]) -> Option<NodeId> {
        let graph = &mut self.state.graph;
        let node = names::resolve(graph, self.script_directory, name);
        let product =
            [node, graph.source_of(node)].into_iter().find(|&it| graph.rule_of(it).is_some());
        if let Some(product) = product {
            // The path is fixed now, so a repository's copy won't do.
            graph.nodes.mark(product, Mark::Local);
        }
        let file = product.or_else(|| self.state.original(node))?;
        self.inputs.push(file);
        Some(file)
    }

    /// A relative path is the same in every checkout, so that they can share a pass.
    fn path(&self, file: NodeId) -> Vec<u8> {
        let nodes = &self.state.graph.nodes;
        if !nodes.in_tree(file) || !nodes.in_tree(self.working_directory) {
            return path::native(&nodes.absolute_path(file)).to_vec();
        }
        let relative = match nodes.relative_path(self.working_directory, file) {
            relative if matches!(relative.split_str("/").next(), Some(b"." | b"..")) => relative,
            // Without this, a program would be sought on `PATH`.
            relative => [b"./", &relative[..]].concat(),
        };
        path::native(&relative).to_vec()
    }

    /// The directory of this name that has products, or else the one among the sources.
    fn find_directory(&mut self, name: &[u8]) -> Option<NodeId> {
        let graph = &mut self.state.graph;
        let node = names::resolve(graph, self.script_directory, name);
        let is_on_disk =
            |graph: &Graph, it| tested(path::as_path(&graph.nodes.absolute_path(it))).is_dir();
        let made = graph.nodes.targets_under(node).into_iter().any(|it| !graph.is_test(it));
        if made { Some(node) } else { graph.original_of(node, is_on_disk) }
    }

    /// An argument or a variable's value. Only a name such as builders return is taken for a file.
    fn word(&mut self, text: &[u8]) -> Vec<u8> {
        let file = match &path::portable(&text.replace("%%", "%"))[..] {
            name @ [b'#', .., b'/'] => self.find_directory(name),
            name @ [b'#', _, ..] => self.find(name),
            _ => None,
        };
        file.map_or_else(|| text.to_vec(), |file| self.path(file))
    }

    /// The words that go before a linked program; `None` if it can't run on this machine.
    fn runner(&self, environment: &Environment) -> Result<Option<Vec<Vec<u8>>>> {
        // Outside a project, these may be an old tree's own variables.
        if false
        /*NOPROJECT*/
        {
            return Ok(Some(Vec::new()));
        }
        let runner = environment.expand_variable("RUNNER")?.replace("%%", "%");
        let words = shlex::bytes::split(&runner).ok_or_else(|| {
            Unwind::error(format!("the runner has an unclosed quote: {}", runner.as_bstr()))
        })?;
        let is_native = environment.expand_variable("HOST")?.is_empty();
        Ok((is_native || !words.is_empty()).then_some(words))
    }

    /// The words that start a test's program. It is a tool on `PATH` if no file has its name.
    fn command(&mut self, declared: &mut DeclaredTest) -> Result<Vec<Vec<u8>>> {
        let suffixed =
            [&declared.program[..], &declared.environment.expand_variable("SUFEXE")?].concat();
        let Some(program) = self.find(&declared.program).or_else(|| self.find(&suffixed)) else {
            if declared.program.contains(&b'/') || declared.program.starts_with(b"#") {
                let (test, program) = (&declared.test.name, &declared.program);
                return Err(Unwind::error(format!(
                    "test \"{test}\" runs \"{program}\", which is no file and no product"
                )));
            }
            return Ok(vec![declared.program.to_vec()]);
        };
        let graph = &self.state.graph;
        let mut words = match graph.rule_of(program).map(|rule| graph.recipes[rule.recipe].role) {
            None => interpreter_of(&graph.nodes.absolute_path(program)),
            Some(Role::Link) => match self.runner(&declared.environment)? {
                Some(runner) => runner,
                None => {
                    declared.test.expectation = Expectation::CannotRun;
                    Vec::new()
                }
            },
            Some(_) => Vec::new(),
        };
        words.push(self.path(program));
        Ok(words)
    }
}

/// What the `#!` line says, for a script that has lost its permission to run, as in a zip file.
fn interpreter_of(script: &[u8]) -> Vec<Vec<u8>> {
    let (script, mut line) = (path::as_path(script), Vec::new());
    if !process::is_executable(inspected(script))
        && let Ok(file) = std::fs::File::open(script)
    {
        let _ = std::io::BufReader::new(file).read_until(b'\n', &mut line);
    }
    line.strip_prefix(b"#!").unwrap_or_default().fields().map(Vec::from).collect()
}

impl ScriptState {
    pub fn add_tests(&mut self) -> Result<()> {
        for (_, declared) in std::mem::take(&mut self.tests) {
            let call_site = declared.call_site.clone();
            self.add_test(declared).map_err(|error| match &call_site {
                Some(place) => error.at(place),
                None => error,
            })?;
        }
        Ok(())
    }

    fn add_test(&mut self, mut declared: DeclaredTest) -> Result<()> {
        let (script_directory, result) = (declared.directory, declared.result);
        let working_directory = declared.working_directory;
        let mut paths =
            Paths { state: self, script_directory, working_directory, inputs: Vec::new() };
        let mut words = paths.command(&mut declared)?;
        words.extend(declared.arguments.iter().map(|argument| paths.word(argument)));
        let own = declared.variables.iter();
        let own = own.map(|(name, value)| (name.clone(), Text::from(paths.word(value)).into()));
        let environment = test_environment(&declared, own.collect())?;
        let sources = paths.inputs.into();

        let words = words.iter().map(|word| Text::from(escape::literal(word)));
        let nodes = &self.graph.nodes;
        let directory = nodes.absolute_path(working_directory);
        let action = Value::hash([
            ("action", Value::array([Value::array(words)])),
            ("chdir", Text::from(directory.replace("%", "%%")).into()),
            ("varlist", Value::array(SIGNED)),
        ]);
        action.bless(&ACTION.package())?;
        let builder = BuilderSpec::new(Role::Command, ActionSource::Given(action));
        let recipe = self.recipe(&environment, &builder)?;
        let declarations = smallvec![declared.declaration];
        self.graph
            .add_rule(Rule { targets: smallvec![result], sources, recipe, declarations })
            .map_err(|file| {
                Unwind::error(format!("\"{}\" is another rule's", self.graph.nodes.path(file)))
            })?;
        let goal = Goal { name: self.graph.nodes.path(result).to_owned(), node: result };
        for alias in [ALL_TESTS.into(), [TEST_PREFIX.as_bytes(), &declared.test.name].concat()] {
            self.graph.aliases.entry(alias.into()).or_default().push(goal.clone());
        }
        self.graph.tests.insert(result, Arc::new(declared.test));
        Ok(())
    }
}

/// The environment of a test's rule, whose `ENV` has the test's `own` variables.
fn test_environment(declared: &DeclaredTest, own: Vec<(Text, Value)>) -> Result<Environment> {
    let inherited = declared.environment.get("ENV").as_hash().map(Hash::pairs).unwrap_or_default();
    // A test may read any variable. The caller's `PATH` counts by what is found on it.
    let signed = inherited.iter().filter(|(name, _)| **name != *b"PATH").chain(&own);
    let mut signed: Vec<String> = signed
        .map(|(name, value)| {
            format!("{name}={:?}", value.to_bytes().as_bstr()).replace('%', "\\x25")
        })
        .collect();
    signed.sort();
    let Test { time_limit, expectation, .. } = &declared.test;
    let variables = declared.environment.current_variables();
    variables.set(SIGNED[0], Text::from(format!("{expectation:?} {time_limit:?}").into_bytes()));
    variables.set(SIGNED[1], Text::from(signed.join(" ").into_bytes()));
    variables.set("ENV", Value::hash([inherited, own].concat()));
    // Only this machine can judge the test and time it.
    ["REMOTE", "DEPFILE"].iter().for_each(|name| drop(variables.remove(name)));
    declared.environment.with_variables(variables.pairs())
}
