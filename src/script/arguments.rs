//! A builder's arguments, given by position or as one hash of keywords.

use bstr::ByteSlice;

use super::builder::BuilderCall;
use super::objects::{Type, check_options};
use crate::lang::{Hash, Result, Text, Unwind, Value};

pub struct Arguments {
    /// Empty if the target is to be named after the first source.
    pub targets: Vec<Text>,
    pub sources: Vec<Text>,
    pub action: Value,
    pub are_keywords: bool,
}

/// The positional arguments that a method takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// `SOURCES`
    Sources,
    /// `TARGET, SOURCES`
    Target,
    /// `TARGET, SOURCES, ACTION`
    TargetAndAction,
    /// `TARGET, DEPENDENCIES`
    Dependencies,
}

const TARGET_KEYS: &[&str] = &["target", "targets"];
const SOURCE_KEYS: &[&str] = &["source", "sources"];
const DEPENDENCY_KEYS: &[&str] = &["dependency", "dependencies", "source", "sources"];
const ACTION_KEYS: &[&str] = &["action", "command"];

impl BuilderCall<'_> {
    pub fn arguments(&mut self, shape: Shape, mut values: Vec<Value>) -> Result<Arguments> {
        if let [only] = &values[..]
            && let Some(keywords) = only.as_hash().filter(|_| only.class().is_none())
        {
            return self.keywords(shape, keywords);
        }
        let is_key = |index: usize, keys: &[&str]| {
            values
                .get(index)
                .is_some_and(|value| keys.iter().any(|key| *value.to_bytes() == *key.as_bytes()))
        };
        if shape == Shape::Target
            && values.len() == 4
            && is_key(0, TARGET_KEYS)
            && is_key(2, SOURCE_KEYS)
            && !self.state.knows(&values[2].to_bytes())
        {
            return Err(Unwind::error(format!(
                "{} was given a list, and keywords go in braces",
                self.method()
            ))
            .with_hint("write `({ target => ..., source => ... })`"));
        }
        let action = if shape == Shape::TargetAndAction {
            values.pop().unwrap_or_default()
        } else {
            Value::Undef
        };
        if shape != Shape::Sources && values.is_empty() {
            let wanted = if shape == Shape::TargetAndAction {
                "a target, any sources and then a command"
            } else {
                "a target"
            };
            let error = Unwind::error(format!("{} needs {wanted}", self.method()));
            return Err(error.with_hint(
                "no comma may follow the environment, as in `Program $env 'name', ...`",
            ));
        }
        let sources = values.split_off(usize::from(shape != Shape::Sources));
        Ok(Arguments {
            targets: self.names(values)?,
            sources: self.names(sources)?,
            action,
            are_keywords: false,
        })
    }

    fn keywords(&mut self, shape: Shape, keywords: &Hash) -> Result<Arguments> {
        let target_keys = if shape == Shape::Sources { &[] } else { TARGET_KEYS };
        let source_keys = if shape == Shape::Dependencies { DEPENDENCY_KEYS } else { SOURCE_KEYS };
        let action_keys = if shape == Shape::TargetAndAction { ACTION_KEYS } else { &[] };
        let files = target_keys.iter().chain(source_keys).map(|&key| (key, Type::Texts));
        let known: Vec<_> =
            files.chain(action_keys.iter().map(|&key| (key, Type::Action))).collect();
        check_options(self.method(), &keywords.pairs(), &known)?;
        let given = |keys: &[&str]| {
            keys.iter().map(|key| keywords.get(key)).filter(Value::is_defined).collect::<Vec<_>>()
        };
        // A string is a list of names; an array's elements are names as they are.
        let split = |value: Value| match value {
            Value::ArrayRef(names) => names.values(),
            text => text
                .to_bytes()
                .fields_with(|c| c.is_ascii_whitespace())
                .map(|name| Text::from(name).into())
                .collect(),
        };
        Ok(Arguments {
            targets: self.names(given(target_keys).into_iter().flat_map(split).collect())?,
            sources: self.names(given(source_keys).into_iter().flat_map(split).collect())?,
            action: given(action_keys).pop().unwrap_or_default(),
            are_keywords: true,
        })
    }
}
