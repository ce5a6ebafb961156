//! `--completions`: each shell's script, filled in with the flags as they are defined.

use clap::{Arg, CommandFactory, ValueEnum};

use super::flags::{Flags, WORD_FLAGS};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Completions {
    Bash,
    Zsh,
    Fish,
    // What the scripts ask for as they complete: this tree's targets, one a line. The words
    // typed so far follow `--`.
    #[value(hide = true)]
    Targets,
}

struct Flag {
    spellings: Vec<String>,
    help: String,
    value: Value,
}

enum Value {
    None,
    Path,
    /// One of these words; with none, anything.
    Choice(String),
}

impl Flag {
    fn of(argument: &Arg) -> Self {
        let long = argument.get_long().map(|long| format!("--{long}"));
        let word = WORD_FLAGS.iter().find(|(_, known)| Some(*known) == long.as_deref());
        let short = argument.get_short().map(|short| format!("-{short}"));
        let spellings = [short, word.map(|(word, _)| word.to_string()), long];
        let choices = argument.get_possible_values();
        let choices = choices.iter().filter(|choice| !choice.is_hide_set());
        let value = match argument.get_value_names().and_then(<[_]>::first).map(|name| &**name) {
            _ if !argument.get_action().takes_values() => Value::None,
            Some("FILE" | "DIR") => Value::Path,
            Some("N") if argument.get_short() == Some('j') => Value::Choice("auto".into()),
            Some("PAGE") => Value::Choice(crate::manual::page_names().join(" ")),
            _ => {
                Value::Choice(choices.map(|choice| choice.get_name()).collect::<Vec<_>>().join(" "))
            }
        };
        let help = argument.get_help().map(ToString::to_string).unwrap_or_default();
        Self { spellings: spellings.into_iter().flatten().collect(), help, value }
    }

    fn bash_case(&self) -> Option<String> {
        let action = match &self.value {
            Value::None => return None,
            Value::Path => "offers=$(compgen -f -- \"$word\")".into(),
            Value::Choice(words) if words.is_empty() => "offers=".into(),
            Value::Choice(words) => format!("offers=$(printf '%s\\n' {words})"),
        };
        Some(format!("        {}) {action} ;;\n", self.spellings.join(" | ")))
    }

    fn zsh_specifications(&self) -> String {
        let help = self.help.replace('[', "\\[").replace(']', "\\]").replace('\'', "'\\''");
        let specification = |spelling: &String| {
            let equals = if spelling.starts_with("--") { "=" } else { "" };
            let rest = match &self.value {
                Value::None => format!("[{help}]"),
                Value::Path => format!("{equals}[{help}]:file:_files"),
                Value::Choice(words) => format!("{equals}[{help}]:value:({words})"),
            };
            format!("        '*{spelling}{rest}' \\\n")
        };
        self.spellings.iter().map(specification).collect()
    }

    fn fish_command(&self) -> String {
        let option = |spelling: &String| match spelling.strip_prefix("--") {
            Some(long) => format!(" -l {long}"),
            None if spelling.len() == 2 => format!(" -s {}", &spelling[1..]),
            None => format!(" -o {}", &spelling[1..]),
        };
        let options: String = self.spellings.iter().map(option).collect();
        let value = match &self.value {
            Value::None => String::new(),
            Value::Path => " -r -F".into(),
            Value::Choice(words) => format!(" -x -a '{words}'"),
        };
        let help = self.help.replace('\\', "\\\\").replace('\'', "\\'");
        format!("complete -c cons{options}{value} -d '{help}'\n")
    }
}

impl Completions {
    pub fn script(self) -> Option<String> {
        let mut command = Flags::command();
        command.build();
        let is_offered = |argument: &&Arg| !argument.is_positional() && !argument.is_hide_set();
        let flags: Vec<Flag> = command.get_arguments().filter(is_offered).map(Flag::of).collect();
        let (template, lines): (_, String) = match self {
            Self::Bash => {
                (include_str!("bash"), flags.iter().filter_map(Flag::bash_case).collect())
            }
            Self::Zsh => {
                (include_str!("zsh"), flags.iter().map(Flag::zsh_specifications).collect())
            }
            Self::Fish => (include_str!("fish"), flags.iter().map(Flag::fish_command).collect()),
            Self::Targets => return None,
        };
        let spellings: Vec<String> = flags.into_iter().flat_map(|flag| flag.spellings).collect();
        Some(template.replace("@FLAGS@\n", &lines).replace("@SPELLINGS@", &spellings.join(" ")))
    }
}
