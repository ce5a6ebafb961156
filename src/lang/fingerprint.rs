//! Fingerprints of code: digests that change when running the code might give another result.
//!
//! A digest covers the code's tokens, the subs and methods that it can reach, and the present
//! values of the variables that those name. It holds no layout, line numbers or addresses, and so
//! is the same from run to run.

use std::collections::{BTreeSet, VecDeque};

use bstr::ByteSlice;
use foldhash::HashMap;
use xxhash_rust::xxh3::Xxh3Default;

use super::interpreter::Interpreter;
use super::ir::{Closure, Container, Mention, Sigil};
use super::value::{Code, Glob, Value};

pub struct Fingerprint {
    pub digest: [u8; 16],
    /// The string constants and constant hash keys in all the code that was covered, sorted.
    pub words: Vec<Vec<u8>>,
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
        for (start, word) in words(text) {
            walk.word(&text[..start], word, &text[start + word.len()..], package);
        }
        walk.finish()
    }
}

/// The names in `text`, each with its offset.
fn words(text: &[u8]) -> impl Iterator<Item = (usize, &str)> {
    let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_:".contains(byte);
    let mut next = 0;
    text.split(move |byte| !in_name(byte)).filter_map(move |word| {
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
}

impl<'i> Walk<'i> {
    fn new(interpreter: &'i Interpreter) -> Self {
        let (numbers, pending, words) = Default::default();
        Self { interpreter, hasher: Xxh3Default::new(), numbers, pending, words }
    }

    fn finish(mut self) -> Fingerprint {
        while let Some(reference) = self.pending.pop_front() {
            self.referent(&reference);
        }
        let digest = self.hasher.digest128().to_le_bytes();
        Fingerprint { digest, words: self.words.into_iter().collect() }
    }

    fn number(&mut self, number: usize) {
        self.hasher.update(&(number as u64).to_le_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len());
        self.hasher.update(bytes);
    }

    fn value(&mut self, value: Value) {
        let Some(address) = value.address().filter(|_| !matches!(value, Value::Regex(_))) else {
            self.number(usize::from(value.is_defined()));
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
                pairs.sort_by(|left, right| left.0.cmp(&right.0));
                self.number(pairs.len());
                for (key, value) in pairs {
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
            Mention::Variable(_, glob) | Mention::Entry(glob, _) if is_transient(glob) => {}
            Mention::Variable(sigil, glob) => {
                self.value(Container::of(glob, *sigil).into_reference())
            }
            Mention::Entry(glob, key) => self.value(glob.hash().get(key)),
            Mention::Sub(glob) => self.value(glob.code().into()),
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
                self.words.insert(text.to_vec());
            }
        }
    }

    /// Covers what `word` may name, going by the text `before` and `after` it.
    fn word(&mut self, before: &[u8], word: &str, after: &[u8], package: &str) {
        self.words.insert(word.into());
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
}
