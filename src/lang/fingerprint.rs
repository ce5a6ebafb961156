//! Fingerprints of code: digests that change when running the code might give another result.
//!
//! A digest covers the code's tokens, the subs and methods that it can reach, and the present
//! values of the variables that those name. It holds no layout, line numbers or addresses, and so
//! is the same from run to run. Code that puts names together, or evaluates text, may reach anything
//! in its package, and all of that is covered.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::Xxh3Default;

use super::interpreter::Interpreter;
use super::ir::{Closure, Container, Mention, Sigil};
use super::modules;
use super::value::{Code, Glob, GlobRole, Value};

pub struct Fingerprint {
    pub digest: [u8; 16],
    /// The string constants and constant hash keys in all the code that was covered, sorted.
    pub words: Vec<Vec<u8>>,
    pub unspelled: Unspelled,
}

/// The ways in which code may look up names that are not among its words.
#[derive(Default)]
pub struct Unspelled {
    /// In a hash that some sub was given.
    pub keys: bool,
    /// In `%ENV`.
    pub environment_variables: bool,
    /// As the arguments of these methods.
    pub methods: BTreeSet<Rc<str>>,
}

impl Interpreter {
    pub fn fingerprint(&self, code: &Code) -> Fingerprint {
        let mut walk = Walk::new(self);
        walk.value(code.clone().into());
        walk.finish()
    }

    /// The fingerprint of text that is to be compiled in `package`. The text need not be valid
    /// code yet, so every word in it is taken for whatever it might name.
    pub fn fingerprint_text(&self, text: &[u8], package: &str) -> Fingerprint {
        let mut walk = Walk::new(self);
        walk.bytes(text);
        if ["eval", "${\"", "@{\"", "%{\"", "&{"].iter().any(|sign| text.contains_str(sign)) {
            walk.mention(&Mention::Package(package.into()));
        } else if ["$$", "@$", "%$", "&$", "->", "{$"].iter().any(|sign| text.contains_str(sign)) {
            walk.mention(&Mention::Named(package.into()));
        }
        for (start, word) in words(text) {
            walk.word(&text[..start], word, &text[start + word.len()..], package);
        }
        walk.finish()
    }
}

fn is_in_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_:".contains(byte)
}

/// The names in `text`, each with its offset.
fn words(text: &[u8]) -> impl Iterator<Item = (usize, &str)> {
    let mut next = 0;
    text.split(|byte| !is_in_name(byte)).filter_map(move |word| {
        let start = next;
        next += word.len() + 1;
        Some((start, word.to_str().ok()?.trim_end_matches(':')))
            .filter(|(_, word)| !word.is_empty())
    })
}

/// The word in a leading `{word}` or `{'word'}`.
fn constant_key(text: &[u8]) -> Option<&[u8]> {
    let key =
        text.strip_prefix(b"{")?.split_once_str("}")?.0.trim().trim_with(|c| "'\"".contains(c));
    key.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').then_some(key)
}

/// A breadth-first walk, so that no depth of data can exhaust the stack.
struct Walk<'i> {
    interpreter: &'i Interpreter,
    hasher: Xxh3Default,
    /// The order in which references were met, by their addresses.
    numbers: HashMap<usize, usize>,
    pending: VecDeque<Value>,
    words: BTreeSet<Vec<u8>>,
    unspelled: Unspelled,
    /// The strings met so far that could be names.
    names: BTreeSet<String>,
    /// The packages of the code that may use a string as a name.
    naming_packages: BTreeSet<Rc<str>>,
    /// The globs that have been covered whole, by their addresses.
    covered: HashSet<usize>,
}

impl<'i> Walk<'i> {
    fn new(interpreter: &'i Interpreter) -> Self {
        let (numbers, pending, words, unspelled, names, naming_packages, covered) =
            Default::default();
        let hasher = Xxh3Default::new();
        Self {
            interpreter,
            hasher,
            numbers,
            pending,
            words,
            unspelled,
            names,
            naming_packages,
            covered,
        }
    }

    fn finish(mut self) -> Fingerprint {
        loop {
            while let Some(reference) = self.pending.pop_front() {
                self.referent(&reference);
            }
            self.follow_names();
            if self.pending.is_empty() {
                break;
            }
        }
        let digest = self.hasher.digest128().to_le_bytes();
        Fingerprint { digest, words: self.words.into_iter().collect(), unspelled: self.unspelled }
    }

    /// Covers what the strings would name if they were used as symbolic references.
    fn follow_names(&mut self) {
        let interpreter = self.interpreter;
        for package in self.naming_packages.clone() {
            for name in self.names.clone() {
                let classes = interpreter.packages_defining(&name);
                for package in classes.chain([&*package]) {
                    interpreter.symbols.find(&name, package).inspect(|glob| self.glob(glob));
                }
            }
        }
    }

    fn note_name(&mut self, text: &[u8]) {
        if text.iter().all(is_in_name) {
            self.names.insert(text.to_str_lossy().into());
        }
    }

    /// Covers all that a glob holds. What is empty must not count: merely running code makes it.
    fn glob(&mut self, glob: &Glob) {
        if is_transient(glob) || !self.covered.insert(glob.address()) {
            return;
        }
        let (scalar, array, hash) = (glob.scalar(), glob.array(), glob.hash());
        let contents = [
            scalar.get().is_defined().then(|| Value::ScalarRef(scalar)),
            (!array.is_empty()).then(|| Value::ArrayRef(array)),
            (!hash.is_empty()).then(|| Value::HashRef(hash)),
            glob.code().filter(|code| Closure::of(code).is_some()).map(Value::CodeRef),
        ];
        for reference in contents.into_iter().flatten() {
            self.bytes(glob.name().as_bytes());
            self.value(reference);
        }
    }

    fn number(&mut self, number: usize) {
        self.hasher.update(&(number as u64).to_le_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len());
        self.hasher.update(bytes);
    }

    fn value(&mut self, value: Value) {
        // The host's own objects are its nodes, and a node stands for its path.
        if let (Some(class), Some(node)) = (value.class(), value.as_hash())
            && self.interpreter.closed_package_hint(&class).is_some()
            && let path @ Value::Text(_) = node.get("path")
        {
            return self.value(path);
        }
        if let Value::Glob(glob) | Value::GlobRef(glob) = &value {
            self.glob(glob);
        }
        let Some(address) = value.address().filter(|_| !matches!(value, Value::Regex(_))) else {
            self.number(usize::from(value.is_defined()));
            self.note_name(&value.to_bytes());
            return self.bytes(&value.to_bytes());
        };
        let next = self.numbers.len() + 2;
        let number = *self.numbers.entry(address).or_insert(next);
        self.number(number);
        if number == next {
            self.pending.push_back(value);
        }
    }

    fn referent(&mut self, reference: &Value) {
        self.bytes(reference.reference_type().unwrap_or_default().as_bytes());
        self.bytes(reference.class().unwrap_or_default().as_bytes());
        match reference {
            Value::ScalarRef(scalar) => self.value(scalar.get()),
            Value::ArrayRef(array) => {
                self.number(array.len());
                array.values().into_iter().for_each(|item| self.value(item));
            }
            Value::HashRef(hash) if !self.is_environment(hash.address()) => {
                let mut pairs = hash.pairs();
                // Or else each key that a release adds would rebuild the users of `%Config`.
                if modules::is_config(self.interpreter, hash) {
                    pairs.retain(|(key, value)| !modules::is_fixed_fact(key, &value.to_bytes()));
                }
                pairs.sort_by(|left, right| left.0.cmp(&right.0));
                self.number(pairs.len());
                for (key, value) in pairs {
                    self.note_name(&key);
                    self.bytes(&key);
                    self.value(value);
                }
            }
            Value::CodeRef(code) => self.code(code),
            _ => {}
        }
    }

    fn is_environment(&self, address: usize) -> bool {
        self.interpreter.special.environment.hash().address() == address
    }

    fn code(&mut self, code: &Code) {
        let Some(closure) = Closure::of(code) else {
            return self.bytes(code.name().as_bytes());
        };
        self.hasher.update(&closure.sub.summary.tokens.to_le_bytes());
        for container in &closure.captured {
            self.value(container.clone().into_reference());
        }
        for mention in &closure.sub.summary.mentions {
            self.mention(mention);
        }
    }

    fn mention(&mut self, mention: &Mention) {
        match mention {
            Mention::Variable(Sigil::Hash, glob) if glob.name() == "ENV" => {
                self.unspelled.environment_variables = true
            }
            Mention::AnyKey => self.unspelled.keys = true,
            Mention::OpenCall(method) => self.unspelled.methods.extend([Rc::clone(method)]),
            Mention::Variable(_, glob) | Mention::Entry(glob, _) if is_transient(glob) => {}
            Mention::Variable(sigil, glob) => {
                self.value(Container::of(glob, *sigil).into_reference())
            }
            Mention::Entry(glob, key) => self.value(glob.hash().get(key)),
            Mention::Sub(glob) => self.value(glob.code().into()),
            Mention::Glob(glob) => self.glob(glob),
            Mention::Method(name) => {
                let interpreter = self.interpreter;
                let name = name.rsplit("::").next().unwrap_or(name);
                for package in interpreter.packages_defining(name) {
                    interpreter
                        .symbols
                        .code(name, package)
                        .into_iter()
                        .for_each(|code| self.value(code.into()));
                }
            }
            Mention::Text(text) => {
                self.bytes(text);
                self.note_name(text);
                self.words.insert(text.to_vec());
            }
            Mention::Named(package) => drop(self.naming_packages.insert(Rc::clone(package))),
            Mention::Package(package) => {
                self.naming_packages.insert(Rc::clone(package));
                self.interpreter.symbols.globs(package).iter().for_each(|glob| self.glob(glob));
            }
        }
    }

    /// Covers what `word` may name, going by the text `before` and `after` it.
    fn word(&mut self, before: &[u8], word: &str, after: &[u8], package: &str) {
        self.words.insert(word.into());
        self.note_name(word.as_bytes());
        let symbols = &self.interpreter.symbols;
        let unbraced = before.strip_suffix(b"{").unwrap_or(before);
        let sigil = match (unbraced, after.first()) {
            ([.., b'$' | b'@'], Some(b'{')) if !unbraced.ends_with(b"$$") => Sigil::Hash,
            ([.., b'$' | b'@' | b'%'], _)
                if matches!(unbraced, [.., b'$' | b'@' | b'%' | b'#', b'$']) =>
            {
                Sigil::Scalar
            }
            ([.., b'$'], Some(b'[')) | ([.., b'@'] | [.., b'$', b'#'], _) => Sigil::Array,
            ([.., b'$'], _) => Sigil::Scalar,
            ([.., b'%'], _) => Sigil::Hash,
            _ => {
                symbols.code(word, package).into_iter().for_each(|code| self.value(code.into()));
                return self.mention(&Mention::Method(word.into()));
            }
        };
        // A name that is not there yet must count the same once running the text has made it.
        let glob = symbols.glob(word, package);
        self.mention(&match constant_key(after) {
            Some(key) if sigil == Sigil::Hash => Mention::Entry(glob, key.into()),
            _ => Mention::Variable(sigil, glob),
        });
    }
}

/// Whether a variable tells of the running program, not of what it is to do.
fn is_transient(glob: &Glob) -> bool {
    let name = glob.name();
    !name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        || matches!(name, "_" | "ENV" | "SIG" | "INC")
        || glob.role() == GlobRole::Environment
}
