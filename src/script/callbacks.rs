//! Runs script code during the build: code actions, scanners and hooks.

use std::mem;
use std::rc::Rc;

use bstr::ByteSlice;

use super::hierarchy::ActiveScript;
use super::state::ScriptState;
use super::{PACKAGE, Session};
use crate::graph::expand::references;
use crate::graph::{
    Callback, CodeError, CodeId, EnvironmentId, Graph, HookCall, Reader, ScriptId, Scripts, path,
};
use crate::lang::{Code, Context, Hash, Interpreter, Result, Scalar, Text, Unwind, Value};

/// The methods through which code can read any variable of an environment.
const READERS: &[&str] = &["Dictionary", "_subst", "copy"];

fn texts(strings: Vec<Vec<u8>>) -> impl Iterator<Item = Value> {
    strings.into_iter().map(|bytes| Text::from(bytes).into())
}

/// Cons's own variables, which text sees in place of the script's. An action has an environment
/// and is given its target; `AfterBuild` text has none, and is given the file's status.
fn text_variables(
    state: &mut ScriptState,
    environment: Option<Value>,
    mut arguments: Vec<Vec<u8>>,
) -> Vec<(&'static str, Value)> {
    let argument = arguments.pop().unwrap_or_default();
    let Some(environment) = environment else { return vec![("status", argument.into())] };
    let target = state.graph.nodes.lookup(state.graph.nodes.top(), &argument);
    vec![("env", environment), ("tgt", state.node_object(target))]
}

impl Session {
    fn script_of(&self, callback: &Callback) -> ScriptId {
        match callback {
            Callback::Text(_, script) => *script,
            Callback::Code(code) => self.state.borrow().codes[*code].script,
        }
    }

    fn code(&self, id: CodeId) -> Code {
        self.state.borrow().codes[id].code.clone()
    }

    /// Runs `body` with a script's variables and subs restored.
    fn with_namespace<T>(
        &mut self,
        script: ScriptId,
        body: impl FnOnce(&mut Interpreter) -> T,
    ) -> T {
        let names = mem::take(&mut self.state.borrow_mut().scripts[script].names);
        let outer = self.interpreter.swap_package(PACKAGE, names);
        let result = body(&mut self.interpreter);
        self.state.borrow_mut().scripts[script].names =
            self.interpreter.swap_package(PACKAGE, outer);
        result
    }

    /// Runs `body` as part of a script, which may look names up in the graph.
    fn enter<T>(
        &mut self,
        graph: &mut Graph,
        script: ScriptId,
        body: impl FnOnce(&mut Interpreter) -> Result<T>,
    ) -> Result<T, CodeError> {
        self.was_entered = true;
        let mut state = self.state.borrow_mut();
        mem::swap(&mut state.graph, graph);
        state.swap_links();
        state.active = ActiveScript::new(script, state.scripts[script].directory);
        drop(state);
        self.interpreter.take_loaded_files();
        let outcome = self.with_namespace(script, body);
        self.interpreter.flush();
        let mut state = self.state.borrow_mut();
        state.return_to_top();
        state.swap_links();
        mem::swap(&mut state.graph, graph);
        outcome.map_err(|unwind| match unwind {
            Unwind::Exit(status) => CodeError::Exited(status),
            Unwind::Die(failure) => CodeError::Died {
                message: failure.message(),
                diagnostic: failure.render(state.invocation.colors_errors),
            },
            Unwind::Return | Unwind::Loop(..) | Unwind::Goto(_) | Unwind::TailCall(_) => {
                CodeError::Died {
                    message: "`next`, `last` or `redo` was used outside a loop".into(),
                    diagnostic: String::new(),
                }
            }
        })
    }

    fn evaluate(
        &mut self,
        graph: &mut Graph,
        callback: &Callback,
        environment: Option<EnvironmentId>,
        arguments: Vec<Vec<u8>>,
    ) -> Result<Value, CodeError> {
        let script = self.script_of(callback);
        let environment =
            environment.map(|id| self.state.borrow().environments[id].environment.value.clone());
        match callback {
            Callback::Text(text, _) => {
                let state = Rc::clone(&self.state);
                self.enter(graph, script, |interpreter| {
                    let variables = text_variables(&mut state.borrow_mut(), environment, arguments);
                    interpreter.eval_text_with(b"[perl]", text, PACKAGE, variables)
                })
            }
            Callback::Code(code) => {
                let (code, arguments) =
                    (self.code(*code), environment.into_iter().chain(texts(arguments)).collect());
                let mut values = self.enter(graph, script, |interpreter| {
                    interpreter.call(&code, arguments, Context::Scalar)
                })?;
                Ok(values.pop().unwrap_or_default())
            }
        }
    }

    /// Appends a variable's value to the bytes that are hashed for a fingerprint.
    fn describe(&self, value: &Value, depth: usize, bytes: &mut Vec<u8>) {
        const DEEPEST: usize = 6;
        let members = match value {
            _ if let Some(code) = value.as_code() => {
                return bytes.extend(self.interpreter.fingerprint(code).digest);
            }
            Value::ArrayRef(array) if depth < DEEPEST => array.values(),
            Value::HashRef(hash) if depth < DEEPEST => hash.flatten(),
            _ if value.is_reference() => Vec::new(),
            _ => return bytes.extend([&value.to_bytes(), &b"\0"[..]].concat()),
        };
        members.iter().for_each(|member| self.describe(member, depth + 1, bytes));
        bytes.push(1);
    }
}

impl Scripts for Session {
    fn run_action(
        &mut self,
        graph: &mut Graph,
        callback: &Callback,
        environment: EnvironmentId,
        paths: Vec<Vec<u8>>,
    ) -> Result<bool, CodeError> {
        let process = &graph.environments[environment].process.0;
        let variables = Hash::environment();
        process.iter().for_each(|(name, value)| variables.set(&name[..], Text::from(&value[..])));
        let outer = self.interpreter.swap_environment(variables);
        let result = self.evaluate(graph, callback, Some(environment), paths);
        self.interpreter.swap_environment(outer);
        result.map(|value| value.is_true())
    }

    fn loaded_files(&mut self) -> Vec<Vec<u8>> {
        let files = self.interpreter.take_loaded_files();
        files.iter().map(|file| path::as_bytes(file).to_vec()).collect()
    }

    fn call(
        &mut self,
        graph: &mut Graph,
        callback: &Callback,
        environment: Option<EnvironmentId>,
        arguments: Vec<Vec<u8>>,
    ) -> Result<Vec<u8>, CodeError> {
        Ok(self.evaluate(graph, callback, environment, arguments)?.to_bytes().into_owned())
    }

    fn scan(
        &mut self,
        graph: &mut Graph,
        reader: Reader,
        contents: Vec<u8>,
    ) -> Result<Vec<Vec<u8>>, CodeError> {
        let (Reader::Lines(id) | Reader::Contents(id)) = reader else { return Ok(Vec::new()) };
        let (code, later_arguments) =
            (self.code(id), self.state.borrow().codes[id].later_arguments.clone());
        let found = self.enter(graph, self.script_of(&Callback::Code(id)), |interpreter| {
            if matches!(reader, Reader::Contents(_)) {
                let arguments = texts(vec![contents]).chain(later_arguments).collect();
                return interpreter.call(&code, arguments, Context::List);
            }
            let (handle, mut found) =
                (interpreter.open_memory("script::SCAN", contents), Vec::new());
            while let Ok(Some(line)) = handle.read_line() {
                let topic = Scalar::new(Text::from(line));
                found.extend(interpreter.with_topic(topic, |interpreter| {
                    interpreter.call(&code, Vec::new(), Context::List)
                })?);
            }
            Ok(found)
        })?;
        let names =
            super::names::flatten(found).into_iter().map(|name| name.to_bytes().into_owned());
        Ok(names.filter(|name| !name.is_empty() && !name.contains(&0)).collect())
    }

    fn run_hook(
        &mut self,
        graph: &mut Graph,
        hook: CodeId,
        call: HookCall,
    ) -> Result<(), CodeError> {
        let HookCall { target, level, status, command, dependencies } = call;
        let (target, command) = (Text::from(target).into(), Text::from(command).into());
        let arguments = vec![
            target,
            (level as i64).into(),
            status.into(),
            command,
            Value::array(texts(dependencies)),
        ];
        let code = self.code(hook);
        self.enter(graph, self.script_of(&Callback::Code(hook)), |interpreter| {
            interpreter.call(&code, arguments, Context::Void).map(drop)
        })
    }

    fn fingerprint(&mut self, callback: &Callback, environment: EnvironmentId) -> [u8; 16] {
        let code = if let Callback::Code(id) = callback { Some(self.code(*id)) } else { None };
        let fingerprint =
            self.with_namespace(self.script_of(callback), |interpreter| match (callback, &code) {
                (Callback::Text(text, _), _) => Some(interpreter.fingerprint_text(text, PACKAGE)),
                (_, code) => code.as_ref().map(|code| interpreter.fingerprint(code)),
            });
        let Some(fingerprint) = fingerprint else { return [0; 16] };
        // Most code reads a variable by a name that it spells somewhere.
        let environment = self.state.borrow().environments[environment].environment.clone();
        let process = environment.get("ENV").as_hash().cloned().unwrap_or_default();
        let mut bytes = fingerprint.digest.to_vec();
        let has_environment = match callback {
            Callback::Text(text, _) => {
                ["$env", "${env}"].iter().any(|name| text.contains_str(name))
            }
            Callback::Code(_) => true,
        };
        for word in fingerprint.words.iter().filter(|word| *word != b"ENV") {
            self.describe(&process.get(word), 0, &mut bytes);
            for name in references(word).chain([&word[..]]).filter(|_| has_environment) {
                let value = environment.variables.get(name);
                self.describe(&value, 0, &mut bytes);
                if !value.is_reference() {
                    bytes.extend(environment.expand(&value.to_bytes()).unwrap_or_default());
                }
            }
        }
        let unspelled = &fingerprint.unspelled;
        // Text is not compiled yet, so there is no telling which keys it spells.
        let reads_any = has_environment
            && (code.is_none()
                || unspelled.keys
                || READERS.iter().any(|&name| unspelled.methods.contains(name)));
        if reads_any {
            let variables = environment.current_variables();
            variables.remove("ENV");
            self.describe(&Value::HashRef(variables), 0, &mut bytes);
        }
        let names_process = fingerprint.words.iter().any(|word| word == b"ENV");
        if unspelled.environment_variables || (reads_any && names_process) {
            self.describe(&Value::HashRef(process), 0, &mut bytes);
        }
        xxhash_rust::xxh3::xxh3_128(&bytes).to_le_bytes()
    }
}
