//! `Builder`, `Scanner` and `Action`: blessed hashes of options, checked where they are made.

use super::environment::pairs;
use super::state::{Pairs, ScriptState};
use crate::graph::template::escape;
use crate::lang::{Call, Hash, Interpreter, Result, Text, Unwind, Value};

/// What an option may hold.
#[derive(Clone, Copy)]
pub enum Type {
    Text,
    /// A string, or an array of them.
    Texts,
    Hash,
    Code,
    Action,
    Object(&'static Class),
    Anything,
}

pub struct Class {
    /// The name of the command that creates an object of this class.
    pub name: &'static str,
    options: &'static [(&'static str, Type)],
    required: &'static str,
}

pub const BUILDER: Class = Class {
    name: "Builder",
    options: &[
        ("action", Type::Action),
        ("prefix", Type::Text),
        ("suffix", Type::Text),
        ("src_suffix", Type::Texts),
        ("scanner", Type::Object(&SCANNER)),
    ],
    required: "action",
};

pub const SCANNER: Class = Class {
    name: "Scanner",
    options: &[("function", Type::Code), ("argument", Type::Anything), ("path", Type::Texts)],
    required: "function",
};

pub const ACTION: Class = Class {
    name: "Action",
    options: &[
        ("action", Type::Action),
        ("cmdstr", Type::Text),
        ("strfunction", Type::Code),
        ("varlist", Type::Texts),
        ("chdir", Type::Text),
        ("batch_key", Type::Text),
        ("exitstatfunc", Type::Code),
    ],
    required: "action",
};

/// What `CScan` has in place of a function.
const BUILT_IN_FUNCTION: &str = "#include";

impl Type {
    fn accepts(self, value: &Value) -> bool {
        match self {
            Self::Text => !value.is_reference(),
            Self::Texts => {
                super::names::flatten([value.clone()]).iter().all(|text| !text.is_reference())
            }
            Self::Hash => value.as_hash().is_some(),
            Self::Code => value.as_code().is_some(),
            Self::Action => {
                !value.is_reference()
                    || value.as_code().is_some()
                    || value.as_array().is_some()
                    || ACTION.options_of(value).is_some()
            }
            Self::Object(class) => class.options_of(value).is_some(),
            Self::Anything => true,
        }
    }

    fn description(self) -> String {
        match self {
            Self::Text => "a string".into(),
            Self::Texts => "a string or an array of strings".into(),
            Self::Hash => "a hash".into(),
            Self::Code => "a sub".into(),
            Self::Action => "a command, a sub, an Action or an array of them".into(),
            Self::Object(class) => format!("a {}", class.name),
            Self::Anything => "a value".into(),
        }
    }

    /// `what` names the place of the value in a message.
    pub fn check(self, what: &str, value: &Value) -> Result<()> {
        if self.accepts(value) {
            return Ok(());
        }
        let found = match (value.class(), value.reference_type()) {
            (Some(class), _) => format!("a {class} object"),
            (None, Some(kind)) => format!("a reference ({kind})"),
            (None, None) if value.is_defined() => format!("\"{value}\""),
            (None, None) => "undef".into(),
        };
        Err(Unwind::error(format!("{what} must be {}, but is {found}", self.description())))
    }
}

/// Refuses a key that `owner` doesn't have, and a value of the wrong type. Undef is always allowed.
pub fn check_options(owner: &str, given: &[(Text, Value)], known: &[(&str, Type)]) -> Result<()> {
    for (key, value) in given {
        let (key, names) = (key.to_string(), known.iter().map(|(name, _)| *name));
        let Some((_, kind)) = known.iter().find(|(name, _)| *name == key) else {
            let error = Unwind::error(format!("{owner} has no key \"{key}\""));
            return Err(error
                .with_hint(format!("its keys are {}", names.clone().collect::<Vec<_>>().join(", ")))
                .suggesting(&key, names));
        };
        if value.is_defined() {
            kind.check(&format!("\"{key}\" of {owner}"), value)?;
        }
    }
    Ok(())
}

/// Named pairs, given as a list or as one hash.
pub fn named_pairs(owner: &str, values: &[Value]) -> Result<Pairs> {
    match values {
        [only] if let Some(hash) = only.as_hash().filter(|_| only.class().is_none()) => {
            Ok(hash.pairs())
        }
        _ if values.len().is_multiple_of(2) => Ok(pairs(values)),
        _ => Err(Unwind::error(format!(
            "{owner} takes pairs of a key and a value, but one is left over"
        ))),
    }
}

impl Class {
    pub fn package(&self) -> String {
        format!("cons::{}", self.name)
    }

    /// The options of an object of this class.
    pub fn options_of<'a>(&self, value: &'a Value) -> Option<&'a Hash> {
        value.as_hash().filter(|_| {
            value.class().is_some_and(|class| class.strip_prefix("cons::") == Some(self.name))
        })
    }

    fn create(&self, inherited: Pairs, given: Pairs) -> Result<Vec<Value>> {
        check_options(self.name, &given, self.options)?;
        let options: Hash = inherited.into_iter().chain(given).collect();
        if !options.get(self.required).is_defined() {
            return Err(Unwind::error(format!("{} needs \"{}\"", self.name, self.required)));
        }
        let object = Value::HashRef(options);
        object.bless(&self.package())?;
        Ok(vec![object])
    }

    pub fn new_object(&self, call: &Call) -> Result<Vec<Value>> {
        self.create(Vec::new(), named_pairs(self.name, &call.values())?)
    }

    pub fn clone_object(&self, call: &Call) -> Result<Vec<Value>> {
        let inherited = self.options_of(&call.value(0)).map(Hash::pairs).unwrap_or_default();
        self.create(inherited, named_pairs(self.name, &call.values_from(1))?)
    }
}

pub fn action(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let values = call.values();
    let (action, options) = values
        .split_first()
        .ok_or_else(|| Unwind::error("Action needs a command, a sub or an array of them"))?;
    let mut options =
        [vec![("action".into(), action.clone())], named_pairs("Action", options)?].concat();
    // A directory is relative to this script, wherever the action is used.
    for (key, value) in &mut options {
        if **key == *b"chdir"
            && value.is_true()
            && !value.is_reference()
            && *value.to_bytes() != *b"1"
            && !value.to_bytes().starts_with(b"%")
        {
            let directory = state.node(&value.to_bytes());
            *value = state.portable_name(directory);
        }
    }
    ACTION.create(Vec::new(), options)
}

pub fn scanner(state: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    let mut options = named_pairs("Scanner", &call.values())?;
    check_options("Scanner", &options, SCANNER.options)?;
    // A directory is looked for from this script, and then from that of the environment.
    for (_, path) in options.iter_mut().filter(|(key, _)| **key == *b"path") {
        let entries = super::names::path_entries(path);
        if !entries.iter().any(|entry| entry.contains(&b'%')) {
            let from_here = entries.iter().map(|entry| state.node(entry)).collect::<Vec<_>>();
            let from_here = from_here.into_iter().map(|directory| state.portable_name(directory));
            *path = Value::array(from_here.chain(entries.into_iter().map(Value::from)));
        }
    }
    SCANNER.create(Vec::new(), options)
}

pub fn c_scanner(_: &mut ScriptState, _: &mut Interpreter, _: &Call) -> Result<Vec<Value>> {
    SCANNER.create(
        vec![("function".into(), BUILT_IN_FUNCTION.into()), ("path".into(), "%CPPPATH".into())],
        Vec::new(),
    )
}

pub fn literal(_: &mut ScriptState, _: &mut Interpreter, call: &Call) -> Result<Vec<Value>> {
    if call.arguments.len() != 1 {
        return Err(Unwind::error("Literal takes one string")
            .with_hint("write its parentheses: `Literal('text')`"));
    }
    Type::Text.check("the argument of Literal", &call.value(0))?;
    Ok(vec![Text::from(escape::literal(&call.text(0))).into()])
}
