//! A command's arguments as its program would get them, with the shell's substitutions made.
//!
//! Many trees take their flags from `` `pkg-config ...` ``, and an editor is lost without those.

use std::process::Stdio;

use bstr::ByteSlice;
use foldhash::HashMap;

use crate::exec::RuleInfo;
use crate::graph::{EnvironmentId, Graph, NodeId, ProcessEnvironment, path};
use crate::platform::process;
use crate::scan::{SimpleCommand, is_known};

/// The words that may come before a program without being one.
const PREAMBLE: &[&str] = &[
    "!", "{", "command", "do", "elif", "else", "env", "exec", "if", "then", "time", "until",
    "while",
];

pub struct Process {
    pub directory: NodeId,
    pub words: Vec<Vec<u8>>,
    /// Its `ENV`, after the assignments that start its line.
    variables: ProcessEnvironment,
}

/// Expands words with the shell, and caches the results so that each is expanded once.
#[derive(Default)]
pub struct Shell {
    cache: HashMap<ShellWord, Vec<Vec<u8>>>,
}

/// An unexpanded word, with the directory and `ENV` to expand it in.
type ShellWord = (Vec<u8>, NodeId, EnvironmentId);

impl Shell {
    pub fn interpret(
        &mut self,
        graph: &mut Graph,
        entry: &RuleInfo,
        command: &SimpleCommand,
    ) -> Process {
        let directory = graph.nodes.lookup(graph.nodes.top(), &command.directory);
        let environment = graph.recipes[graph.rules[entry.rule].recipe].environment;
        let (mut words, mut variables) =
            (Vec::new(), graph.environments[environment].process.0.clone());
        for (word, spelling) in command.words.iter().zip(&command.spellings) {
            let expanded = if is_known(word) {
                std::slice::from_ref(word)
            } else {
                let entry = self.cache.entry((spelling.clone(), directory, environment));
                entry.or_insert_with_key(|word| expand_in_shell(graph, word))
            };
            if !words.is_empty() {
                words.extend_from_slice(expanded);
            } else if word.contains(&b'=') {
                if let Some((name, value)) = bstr::join(" ", expanded).split_once_str("=") {
                    variables.insert(0, (name.into(), value.into()));
                }
            } else if !(PREAMBLE.iter().any(|it| it.as_bytes() == word) || word.starts_with(b"-")) {
                words.extend_from_slice(expanded);
            }
        }
        Process { directory, words, variables: ProcessEnvironment(variables) }
    }
}

impl Process {
    /// The flags that do what its variables do, for a tool that is given no environment.
    pub fn flags_for_variables(&self, source: &[u8]) -> Vec<Vec<u8>> {
        let is_cxx = self.words.first().is_some_and(|driver| driver.contains_str("++"));
        let by_language = match path::split_suffix(source).1 {
            b".c" if !is_cxx => "C_INCLUDE_PATH",
            b".m" => "OBJC_INCLUDE_PATH",
            b".mm" => "OBJCPLUS_INCLUDE_PATH",
            _ => "CPLUS_INCLUDE_PATH",
        };
        let flags = |(flag, name): (&'static str, &'static str)| {
            self.variables.directories(name.as_bytes()).map(|it| [flag.as_bytes(), it].concat())
        };
        [("-I", "CPATH"), ("-isystem", by_language)].into_iter().flat_map(flags).collect()
    }
}

/// Returns no words if the shell fails. The shell prints the reason on standard error.
fn expand_in_shell(graph: &Graph, (spelling, directory, environment): &ShellWord) -> Vec<Vec<u8>> {
    let script = [b"for word in ", &spelling[..], br#"; do printf '%s\0' "$word"; done"#].concat();
    let output = process::shell_command(&script)
        .env_clear()
        .envs(graph.environments[*environment].process.os_pairs())
        .current_dir(path::as_path(&graph.nodes.absolute_path(*directory)))
        .stderr(Stdio::inherit())
        .output();
    let text = output.map(|output| output.stdout).unwrap_or_default();
    text.split_inclusive(|&byte| byte == 0).map(|word| word[..word.len() - 1].to_vec()).collect()
}
