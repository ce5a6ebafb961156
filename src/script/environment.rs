//! Construction environments: blessed hashes that scripts may read and write.
//!
//! As in Cons, the hash also holds `_envcopy`, the variables that it was made with, and `_cwd`,
//! the directory that its search paths are relative to.

use std::sync::Arc;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::api::builder_method;
use super::flags::USED;
use super::internals::path_of;
use super::names::{self, name_text};
use super::objects::{BUILDER, SCANNER, Type};
use super::state::{Pairs, ScriptState};
use crate::graph::expand::{expand, references};
use crate::graph::template::{Part, Template, escape};
use crate::graph::{
    EnvironmentId, NodeId, ProcessEnvironment, RecipeId, SignatureKind, Signing, path,
};
use crate::lang::{Call, Hash, Interpreter, Pattern, Result, Text, Unwind, Value};
use crate::platform::conventions::IS_WINDOWS;

const ORIGINAL_VARIABLES: &str = "_envcopy";
const DIRECTORY: &str = "_cwd";
/// Stands for the compiler that links, which is `%CC` unless `link_driver.rs` says otherwise.
pub const LINK_DRIVER: &str = "_DRIVER";

#[derive(Clone)]
pub struct Environment {
    pub value: Value,
    pub variables: Hash,
}

/// An environment that at least one rule uses.
pub struct RegisteredEnvironment {
    pub environment: Environment,
    /// The environment's recipes, keyed by everything that distinguishes one from another.
    pub recipes: HashMap<Vec<u8>, RecipeId>,
    /// The copy of the environment that each `Override` produces.
    overridden: HashMap<usize, Environment>,
    script: crate::graph::ScriptId,
}

/// Pairs up alternating names and values. As in a Perl hash, a final unpaired name gets undef.
pub fn pairs(values: &[Value]) -> Pairs {
    values
        .chunks(2)
        .map(|pair| (pair[0].to_text(), pair.get(1).cloned().unwrap_or_default()))
        .collect()
}

impl Environment {
    pub fn create(class: &str, variables: Pairs, directory: Value) -> Result<Self> {
        let variables: Hash = variables.into_iter().collect();
        [ORIGINAL_VARIABLES, DIRECTORY].iter().for_each(|name| drop(variables.remove(name)));
        variables.set(ORIGINAL_VARIABLES, Value::array(variables.flatten()));
        variables.set(DIRECTORY, directory);
        let value = Value::HashRef(variables.clone());
        value.bless(class)?;
        Ok(Self { value, variables })
    }

    /// The environment that a method was called on.
    pub fn of(call: &Call) -> Result<Self> {
        let value = call.value(0);
        let Some(variables) = value.as_hash().cloned() else {
            let error =
                Unwind::error(format!("expected a construction environment, but got \"{value}\""));
            return Err(error.with_hint("make one with `$env = new cons();`"));
        };
        Ok(Self { value, variables })
    }

    pub fn get(&self, name: &str) -> Value {
        self.variables.get(name)
    }

    /// The variables that it was made with, whatever has been written to the hash since.
    pub fn original_variables(&self) -> Pairs {
        match self.get(ORIGINAL_VARIABLES).as_array() {
            Some(list) => pairs(&list.values()),
            None => self.variables.pairs(),
        }
    }

    /// The variables as they are now, in a hash of their own.
    pub fn current_variables(&self) -> Hash {
        let is_ours = |name: &Text| {
            [ORIGINAL_VARIABLES, DIRECTORY].iter().any(|ours| ours.as_bytes() == &name[..])
        };
        self.variables.pairs().into_iter().filter(|(name, _)| !is_ours(name)).collect()
    }

    pub fn derive(&self, changes: Pairs) -> Result<Self> {
        self.with_variables([self.original_variables(), changes].concat())
    }

    /// An environment with these variables, and the same class and base directory as this one.
    pub fn with_variables(&self, variables: Pairs) -> Result<Self> {
        Self::create(&self.value.class().unwrap_or("cons".into()), variables, self.get(DIRECTORY))
    }

    /// The process environment for commands, from the variable `ENV`.
    pub fn process(&self) -> ProcessEnvironment {
        let pairs = self.get("ENV").as_hash().map(Hash::pairs).unwrap_or_default().into_iter();
        // Windows has one variable for `Path` and `PATH`, and the last that was set wins.
        let pairs = if IS_WINDOWS {
            let variables = Hash::environment();
            pairs.for_each(|(name, value)| variables.set(name, value));
            variables.pairs().into_iter()
        } else {
            pairs
        };
        ProcessEnvironment(
            pairs
                .map(|(name, value)| (name.to_vec().into(), value.to_bytes().into_owned().into()))
                .collect(),
        )
    }

    /// Expands variables. `%_IFLAGS` and `%_LDIRS` become marks, to be filled in when the
    /// command runs and it is known which directories exist.
    pub fn expand(&self, text: &[u8]) -> Result<Vec<u8>> {
        self.expand_with(text, &|_| None)
    }

    /// Like `expand`, with `special` asked first for each variable.
    pub fn expand_with(
        &self,
        text: &[u8],
        special: &dyn Fn(&[u8]) -> Option<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let mut variable = |name: &[u8]| {
            special(name).or_else(|| match (name, self.variables.get(name)) {
                (b"_IFLAGS", _) => Some(escape::INCLUDE_FLAGS.to_vec()),
                (b"_LDIRS", _) => Some(escape::LIBRARY_FLAGS.to_vec()),
                (b"_LIBS", Value::Undef) if IS_WINDOWS => Some(libraries_as_files(
                    &self
                        .expand_with(b"%LIBS", &|it| special(it).or((it == name).then(Vec::new)))
                        .ok()?,
                )),
                _ if name == LINK_DRIVER.as_bytes() => Some(b"%CC".to_vec()),
                (b"TARGETS", Value::Undef) => Some(escape::ALL_TARGETS.to_vec()),
                (b"SOURCES", Value::Undef) => Some(escape::ALL_SOURCES.to_vec()),
                _ => self.flags_text(name).or_else(|| Some(self.text_of(name))),
            })
        };
        expand(text, &mut variable).map_err(|error| Unwind::error(error.to_string()))
    }

    /// A variable's value as text, with its own references not yet expanded.
    pub(super) fn text_of(&self, name: &[u8]) -> Vec<u8> {
        match (name, self.variables.get(name)) {
            (b"LIBS", value) => from_the_top(&value),
            (_, Value::ArrayRef(list)) => {
                let separator = if name.ends_with(b"COM") { "\n" } else { " " };
                bstr::join(separator, list.values().iter().map(Value::to_text))
            }
            (_, value) => value.to_bytes().into_owned(),
        }
    }

    /// The value of the variable, if `text` is just `%NAME` or `%{NAME}`.
    pub fn variable_named_by(&self, text: &[u8]) -> Option<Value> {
        let name = references(text).next()?;
        let is_alone =
            [&[b"%", name].concat(), &[b"%{", name, b"}"].concat()].contains(&&text.to_vec());
        is_alone.then(|| self.variables.get(name))
    }

    pub fn expand_variable(&self, name: &str) -> Result<Vec<u8>> {
        self.expand(&[b"%", name.as_bytes()].concat())
    }
}

/// `%_LIBS`: each `-lNAME` as the name of a file, for Microsoft's linker. There the C library
/// holds the mathematical functions, so `-lm` is left out.
fn libraries_as_files(words: &[u8]) -> Vec<u8> {
    let as_file = |word: &[u8]| match word.strip_prefix(b"-l") {
        Some(name) => [b"%{PREFLIB}", name, b"%SUFLIB"].concat(),
        None => word.to_vec(),
    };
    bstr::join(" ", words.fields().filter(|word| *word != b"-lm").map(as_file))
}

/// The text of `LIBS`, without the `#` of the names that builders return.
fn from_the_top(libraries: &Value) -> Vec<u8> {
    let text = bstr::join(" ", names::flatten([libraries.clone()]).iter().map(Value::to_text));
    bstr::join(" ", text.split_str(" ").map(|word| word.strip_prefix(b"#").unwrap_or(word)))
}

/// Reads the pairs of `SIGNATURE` or `SourceSignature`.
pub fn signing(list: &[Value], allowed: &[(&str, SignatureKind)]) -> Result<Signing> {
    let rule = |(pattern, keyword): (Text, Value)| {
        let keyword = keyword.to_string();
        let names = || allowed.iter().map(|(name, _)| *name);
        let kind = allowed.iter().find(|(name, _)| *name == keyword).ok_or_else(|| {
            let choices = names().collect::<Vec<_>>().join(", ");
            Unwind::error(format!(
                "\"{keyword}\" is no kind of signature here; the kinds are {choices}"
            ))
            .suggesting(&keyword, names())
        })?;
        Ok((path::portable(&pattern).to_vec().into(), kind.1))
    };
    pairs(list).into_iter().map(rule).collect::<Result<_>>().map(Signing)
}

impl ScriptState {
    /// A name given to a method, with its variables expanded and `%%` as `%`.
    pub fn expand_name(&mut self, environment: &Environment, name: &Value) -> Result<Text> {
        let name = name_text(name)?;
        if !name.contains(&b'%') {
            return Ok(name);
        }
        if let [Part::Literal(text)] = &Template::parse(&name).parts[..] {
            return name_text(&Text::from(&text[..]).into());
        }
        // A name read from the disk may hold a `%` that was never meant as a variable.
        let literal = self.node(&name);
        if self.original(literal).is_some() {
            return Ok(name);
        }
        name_text(&Text::from(environment.expand(&name)?.replace("%%", "%")).into())
    }

    pub fn expand_names(
        &mut self,
        environment: &Environment,
        names: Vec<Value>,
    ) -> Result<Vec<Text>> {
        names::flatten(names).iter().map(|name| self.expand_name(environment, name)).collect()
    }

    /// Checks a new environment's maps, and makes its builders methods.
    pub fn validate_environment(
        &mut self,
        interpreter: &mut Interpreter,
        environment: Environment,
    ) -> Result<Value> {
        for (variable, class) in
            [("BUILDERS", &BUILDER), ("BUILDERMAP", &BUILDER), ("SCANNERMAP", &SCANNER)]
        {
            let map = environment.get(variable);
            // An old tree may have a string of its own under one of these names.
            if map.is_reference() && (map.as_hash().is_none() || map.class().is_some()) {
                return Err(Unwind::error(format!(
                    "{variable} must be a hash whose values are each a {}",
                    class.name
                )));
            }
            for (key, value) in map.as_hash().map(Hash::pairs).unwrap_or_default() {
                Type::Object(class).check(&format!("\"{key}\" in {variable}"), &value)?;
                let method = format!("cons::{key}");
                if let Some(state) = self
                    .itself
                    .upgrade()
                    .filter(|_| variable == "BUILDERS" && interpreter.code(&method).is_none())
                {
                    interpreter.define(&method, builder_method(state, key.to_string(), None));
                }
            }
        }
        self.all_variables.push(environment.variables.clone());
        Ok(environment.value)
    }

    pub fn new_environment(&mut self, class: &str, changes: Pairs) -> Result<Environment> {
        Environment::create(
            class,
            [pairs(&self.default_variables.array().values()), changes].concat(),
            self.directory_object(self.active.directory),
        )
    }

    /// The directories of a path list, relative to `base`.
    pub fn directories(
        &mut self,
        environment: &Environment,
        list: &Value,
        base: NodeId,
    ) -> Result<Vec<NodeId>> {
        // `%NAME` alone stands for that variable's list, which may be an array.
        let named = environment.variable_named_by(&list.to_bytes());
        let list = named.as_ref().filter(|named| named.as_array().is_some()).unwrap_or(list);
        let entries = match list.as_array() {
            Some(_) => names::path_entries(list)
                .iter()
                .map(|entry| environment.expand(entry).map(Text::from))
                .collect::<Result<_>>()?,
            None => names::split_path(&environment.expand(&list.to_bytes())?),
        };
        let mut directories = Vec::new();
        for entry in entries {
            let directory = names::resolve(&mut self.graph, base, &entry.replace("%%", "%"));
            match self.project {
                // Nothing is mirrored in a project, so the sources' own directory is searched too.
                Some(_) => directories.extend(self.graph.link_chain(directory)),
                None => directories.push(directory),
            }
        }
        Ok(directories)
    }

    /// The directory of the script that first made the environment.
    pub fn base_directory_of(&mut self, environment: &Environment) -> NodeId {
        self.graph.nodes.lookup(self.graph.nodes.top(), &path_of(&environment.get(DIRECTORY)))
    }

    pub fn search_path(
        &mut self,
        environment: &Environment,
        variable: &str,
    ) -> Result<Vec<NodeId>> {
        let home = self.base_directory_of(environment);
        let mut directories = self.directories(environment, &environment.get(variable), home)?;
        for directory in self.directories(environment, &environment.added(USED, variable), home)? {
            directories.extend(Some(directory).filter(|it| !directories.contains(it)));
        }
        Ok(directories)
    }

    /// `_IFLAGS` or `_LDIRS`, as a script sees it.
    pub fn search_flags(
        &mut self,
        environment: &Environment,
        variable: &str,
        affix: &str,
    ) -> Result<Vec<u8>> {
        let [prefix, suffix] =
            ["PREFIX", "SUFFIX"].map(|end| environment.get(&format!("{affix}{end}")).to_text());
        let directories = self.search_path(environment, variable)?;
        let flag =
            |&node| [b" ", &prefix[..], &self.graph.nodes.native_path(node), &suffix].concat();
        Ok([b"%(", &bstr::concat(directories.iter().map(flag))[..], b"%)"].concat())
    }

    pub fn environment_id(&mut self, environment: &Environment) -> Result<EnvironmentId> {
        if let Some(&id) = self.environment_ids.get(&environment.variables.address()) {
            return Ok(id);
        }
        let signature = environment.get("SIGNATURE");
        if signature.is_defined() && signature.as_array().is_none() {
            return Err(Unwind::error("SIGNATURE must be an array reference")
                .with_hint("write `SIGNATURE => ['*' => 'content']`"));
        }
        let signing = signing(
            &names::flatten(signature.is_defined().then_some(signature)),
            &SignatureKind::NAMES,
        )?;
        let scanners = self.scanner_map(environment)?;
        self.graph.environments.push(crate::graph::Environment {
            skips_observing: environment.expand_variable("OBSERVE")? == b"0",
            ignored_variables: environment.expand_variable("ENVIGNORE")?.into(),
            signing,
            scanners,
            ..Default::default()
        });
        let (recipes, overridden) = Default::default();
        let id = self.environments.push(RegisteredEnvironment {
            environment: environment.clone(),
            recipes,
            overridden,
            script: self.active.script,
        });
        self.environment_ids.insert(environment.variables.address(), id);
        self.seal(id);
        Ok(id)
    }

    /// Captures the variables that Cons reads only when a command runs, since a script may set them
    /// after it declares a target.
    pub fn finalize_environments(&mut self) {
        self.environments.ids().for_each(|id| self.seal(id));
    }

    fn seal(&mut self, id: EnvironmentId) {
        let RegisteredEnvironment { environment, script, .. } = &self.environments[id];
        let (variables, script) = (environment.variables.clone(), *script);
        self.graph.environments[id].process = Arc::new(environment.process());
        for (name, value) in variables.pairs() {
            if let Some(code) = value.as_code() {
                let code = self.code_id_in(code, script);
                self.graph.environments[id].functions.insert(name.to_vec().into(), code);
            }
        }
    }

    /// The environment that makes `target`: this one, changed by the first `Override` that matches.
    pub fn environment_for(
        &mut self,
        environment: &Environment,
        target: NodeId,
    ) -> Result<Environment> {
        let path = self.graph.nodes.path(target);
        let applies =
            |(pattern, _): &(Pattern, _)| path::matches_either_way(path, |it| pattern.is_match(it));
        let Some(index) = self.overrides.iter().position(applies) else {
            return Ok(environment.clone());
        };
        let id = self.environment_id(environment)?;
        if let Some(known) = self.environments[id].overridden.get(&index) {
            return Ok(known.clone());
        }
        let changed = environment.derive(self.overrides[index].1.clone())?;
        self.environments[id].overridden.insert(index, changed.clone());
        Ok(changed)
    }
}

pub fn new(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let class =
        call.value(0).class().map_or_else(|| call.value(0).to_string(), |class| class.to_string());
    let changes = state.anchor_names(pairs(&call.values_from(1)));
    let environment = state.new_environment(&class, changes)?;
    Ok(vec![state.validate_environment(interpreter, environment)?])
}

pub fn clone(
    state: &mut ScriptState,
    interpreter: &mut Interpreter,
    call: &Call,
) -> Result<Vec<Value>> {
    let changes = state.anchor_names(pairs(&call.values_from(1)));
    Ok(vec![state.validate_environment(interpreter, Environment::of(call)?.derive(changes)?)?])
}

pub fn copy(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let variables: Hash = Environment::of(call)?
        .original_variables()
        .into_iter()
        .chain(state.anchor_names(pairs(&call.values_from(1))))
        .collect();
    variables.set(
        "ENV",
        Value::hash(variables.get("ENV").as_hash().map(Hash::pairs).unwrap_or_default()),
    );
    Ok(variables.flatten())
}

/// `_subst`, which gives a script the text that a command would get.
pub fn substitute(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let environment = Environment::of(call)?;
    let includes = state.search_flags(&environment, "CPPPATH", "INCDIR")?;
    let libraries = state.search_flags(&environment, "LIBPATH", "LIBDIR")?;
    let special = |name: &[u8]| match name {
        b"_IFLAGS" => Some(includes.clone()),
        b"_LDIRS" => Some(libraries.clone()),
        _ => None,
    };
    let one =
        |text: &Value| Ok(Text::from(environment.expand_with(&text.to_bytes(), &special)?).into());
    Ok(vec![match call.value(1) {
        Value::Undef => Value::Undef,
        Value::ArrayRef(texts) => {
            Value::array(texts.values().iter().map(one).collect::<Result<Vec<Value>>>()?)
        }
        text => one(&text)?,
    }])
}
