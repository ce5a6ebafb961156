//! `PCH`: a header that is compiled once, and included first in each of an environment's sources.
//!
//! GCC and Clang both read `X.gch` when told to `-include X`. Each set of flags needs its own, so
//! `X` is a one-line stub in a directory of its own, which includes the real header.

use bstr::ByteSlice;
use foldhash::HashMap;

use super::builder::{ActionSource, BuilderCall, BuilderSpec};
use super::environment::Environment;
use super::names;
use crate::graph::expand::references;
use crate::graph::template::escape;
use crate::graph::{Mark, NodeId, PRECOMPILED_SUFFIX, Role, path};
use crate::lang::{Result, Text, Value};
use crate::platform::conventions::IS_WINDOWS;
use crate::scan::modules::{Dialect, Language};

const VARIABLE: &str = "PCH";
const INCLUDE_FLAGS: &str = "_IFLAGS";

/// The stubs so far.
#[derive(Default)]
pub struct PrecompiledHeaders {
    /// By the header, the compile command and the include path, so that clones may share one.
    by_flags: HashMap<(NodeId, Vec<u8>, Vec<NodeId>), NodeId>,
    /// By the environment's address and the command's variable. The environment is kept alive.
    by_environment: HashMap<(usize, &'static str), (Environment, Option<NodeId>)>,
}

impl BuilderCall<'_> {
    /// The builder of a C or C++ object. `language` is `None` for C.
    pub fn c_builder(
        &mut self,
        command: &'static str,
        language: Option<Language>,
        object: NodeId,
        source: NodeId,
    ) -> Result<BuilderSpec> {
        let mut builder = BuilderSpec::of_variable(Role::Compile, command);
        let environment = self.state.environment_for(&self.environment, object)?;
        let suffix = path::split_suffix(self.state.graph.nodes.name(source)).1;
        // Nothing may come before a module's declaration, and assembly has no use for a header.
        if !environment.get(VARIABLE).is_true()
            || matches!(suffix, b".s" | b".S")
            || Language::is_interface_suffix(suffix)
        {
            return Ok(builder);
        }
        let (key, uses_cl) = ((environment.variables.address(), command), environment.uses_cl()?);
        if !self.state.precompiled_headers.by_environment.contains_key(&key) {
            let stub = self.find_stub(&environment, command, language, object)?;
            self.state.precompiled_headers.by_environment.insert(key, (environment, stub));
        }
        if let Some(stub) = self.state.precompiled_headers.by_environment[&key].1 {
            let stub = escape::literal(&self.state.graph.nodes.native_path(stub));
            let flag: &[u8] = if uses_cl { b"/I. /FI" } else { b"-Winvalid-pch -include " };
            let flags = [flag, &stub[..], b" ", escape::INCLUDE_FLAGS];
            builder.variables.push((INCLUDE_FLAGS, flags.concat()));
        }
        Ok(builder)
    }

    fn find_stub(
        &mut self,
        environment: &Environment,
        command: &'static str,
        language: Option<Language>,
        object: NodeId,
    ) -> Result<Option<NodeId>> {
        let name = environment.expand_variable(VARIABLE)?.replace("%%", "%");
        let applies = match path::split_suffix(&name).1 {
            b".h" => true,
            b".hh" | b".hpp" | b".hxx" | b".h++" | b".H" => language.is_some(),
            _ => false,
        };
        if !applies || name.starts_with(b"-") || is_trees_own(environment) {
            return Ok(None);
        }
        let home = self.state.base_directory_of(environment);
        let header = names::resolve(&mut self.state.graph, home, &name);
        // `cl` is only told to include the header. Its precompiled form needs an object in each link.
        if environment.uses_cl()? {
            return Ok(Some(self.state.likely_place(header)));
        }
        let text = environment.expand_variable(command)?;
        let is_clang = text.fields().find_map(Dialect::of_program) == Some(Dialect::Clang);
        let flags = [&text[..], &[u8::from(language.is_some())]].concat();
        let key = (header, flags, self.state.search_path(environment, "CPPPATH")?);
        if let Some(&stub) = self.state.precompiled_headers.by_flags.get(&key) {
            return Ok(Some(stub));
        }
        let stub = self.add_stub(header, object)?;
        self.state.precompiled_headers.by_flags.insert(key, stub);

        let nodes = &mut self.state.graph.nodes;
        let name = [nodes.name(stub), PRECOMPILED_SUFFIX].concat();
        let product = nodes.step(nodes.directory_of(stub), &name);
        let mut flags =
            Vec::from(if language.is_some() { "-x c++-header " } else { "-x c-header " });
        if is_clang {
            // Otherwise Clang refuses the product once a header has been touched.
            flags.extend(b"-Xclang -fno-pch-timestamp ");
            // It names the headers by their absolute paths, which another checkout doesn't share.
            nodes.mark(product, Mark::NoCache);
        }
        let mut builder = BuilderSpec::of_variable(Role::Compile, command);
        builder.variables.push((INCLUDE_FLAGS, [&flags, escape::INCLUDE_FLAGS].concat()));
        self.state.claim_file(self.interpreter, product)?;
        self.add_rule_in(environment, &builder, &[product], vec![stub])?;
        Ok(Some(stub))
    }

    /// Declares a stub in the first free one of `NAME.pch/`, `NAME.pch2/` and so on, beside `object`.
    fn add_stub(&mut self, header: NodeId, object: NodeId) -> Result<NodeId> {
        let header = self.state.likely_place(header);
        self.state.claim_file(self.interpreter, header)?;
        let nodes = &mut self.state.graph.nodes;
        let (name, parent) = (nodes.name(header).to_vec(), nodes.directory_of(object));
        let mut directory = nodes.step(parent, &[&name[..], b".pch"].concat());
        for number in 2.. {
            if !nodes.holds_target(directory) && nodes.rule(directory).is_none() {
                break;
            }
            directory = nodes.step(parent, &[&name, format!(".pch{number}").as_bytes()].concat());
        }
        let stub = nodes.step(directory, &name);
        let spelling = if nodes.in_tree(header) {
            nodes.relative_path(directory, header)
        } else {
            nodes.absolute_path(header)
        };
        let line = [b"#include \"", &spelling[..], b"\""].concat();
        let action = if IS_WINDOWS {
            [b"@echo #include \"", &escape::literal(&spelling)[..], b"\" > %>"].concat()
        } else {
            [b"@printf '%%s\\n' ", &escape::literal(&line)[..], b" > %>"].concat()
        };
        let action = ActionSource::Given(Value::from(Text::from(action)));
        self.state.claim_file(self.interpreter, stub)?;
        self.add_rule(&BuilderSpec::new(Role::Command, action), &[stub], vec![header])?;
        Ok(stub)
    }
}

/// A tree whose own flags or commands hold `%PCH` gave the variable its meaning before cons did.
fn is_trees_own(environment: &Environment) -> bool {
    let values = environment.current_variables().pairs().into_iter().map(|(_, value)| value);
    let uses_it = |value: &Value| references(&value.to_bytes()).any(|it| it == VARIABLE.as_bytes());
    names::flatten(values).iter().any(uses_it)
}
