//! A command's arguments as its program would get them, with the shell's substitutions made.
//!
//! Many trees take their flags from `` `pkg-config ...` ``, and an editor is lost without those.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

use foldhash::HashMap;

use crate::exec::RuleInfo;
use crate::graph::{EnvironmentId, Graph, NodeId, path};
use crate::platform::{OsStrExt, process::SHELL};
use crate::scan::{SimpleCommand, is_known};

pub struct Process {
    pub directory: NodeId,
    pub words: Vec<Vec<u8>>,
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
        let mut words = Vec::new();
        let pairs = command.words.iter().zip(&command.spellings);
        for (word, spelling) in pairs.skip_while(|(word, _)| word.contains(&b'=')) {
            if !is_known(word) {
                let entry = self.cache.entry((spelling.clone(), directory, environment));
                words.extend_from_slice(
                    entry.or_insert_with_key(|word| expand_in_shell(graph, word)),
                );
            } else {
                words.push(word.clone());
            }
        }
        Process { directory, words }
    }
}

/// Returns no words if the shell fails. The shell prints the reason on standard error.
fn expand_in_shell(graph: &Graph, (spelling, directory, environment): &ShellWord) -> Vec<Vec<u8>> {
    let script = [b"for word in ", &spelling[..], br#"; do printf '%s\0' "$word"; done"#].concat();
    let output = Command::new(SHELL)
        .args(["-c".as_ref(), OsStr::from_bytes(&script)])
        .env_clear()
        .envs(graph.environments[*environment].process.os_pairs())
        .current_dir(path::as_path(&graph.nodes.absolute_path(*directory)))
        .stderr(Stdio::inherit())
        .output();
    let text = output.map(|output| output.stdout).unwrap_or_default();
    text.split_inclusive(|&byte| byte == 0).map(|word| word[..word.len() - 1].to_vec()).collect()
}
