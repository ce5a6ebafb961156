//! What a link needs beyond its objects: the used libraries, a soname with its symbolic links, and
//! the paths on which a program finds its shared libraries in the build tree.

use bstr::ByteSlice;

use super::builder::{ActionSource, BuilderCall, BuilderSpec};
use super::environment::Environment;
use super::rule_sets::System;
use super::state::ScriptState;
use crate::graph::template::escape;
use crate::graph::{Mark, NodeId, Role, path};
use crate::lang::{Result, Unwind, Value};
use crate::platform::conventions::IS_WINDOWS;
use crate::scan::tools::names_cl;

pub struct SharedLibrary {
    /// What the linker writes.
    pub file: NodeId,
    /// Each symbolic link, with the file that it points to.
    pub links: Vec<(NodeId, NodeId)>,
    /// What other links name in place of a DLL.
    pub import_library: Option<NodeId>,
}

/// How to link a product again without the build tree's paths, so that it can be installed.
pub struct Relink {
    pub environment: Environment,
    pub builder: BuilderSpec,
}

impl BuilderCall<'_> {
    /// Declares a program or a shared library.
    pub fn link(
        &mut self,
        builder: &BuilderSpec,
        targets: &[NodeId],
        mut sources: Vec<NodeId>,
    ) -> Result<()> {
        let Some(&named) = targets.first() else { return self.add_rule(builder, targets, sources) };
        let (mut targets, mut flags) = (targets.to_vec(), Vec::new());
        if matches!(builder.action, ActionSource::Variable("SHLINKCOM")) {
            let mut library = self.versioned_library(named)?;
            // With no soname, a program would name the library by its path in the build tree.
            let soname = library.links.last().map(|&(_, pointee)| pointee);
            let soname = soname.or(self.state.project.as_ref().map(|_| named));
            if let Some(soname) = soname {
                let soname = self.state.graph.nodes.name(soname);
                flags.push(self.expand_for_system("SONAMEFLAGS", "_SONAME", &literal(soname))?);
            }
            targets[0] = library.file;
            library.import_library = self.import_library(named)?;
            if let Some(import_library) = library.import_library {
                targets.retain(|&it| it != import_library);
                targets.insert(1, import_library);
                flags.push(self.environment.expand_variable("IMPLIBFLAGS")?);
            }
            self.state.libraries.shared.insert(named, library);
        }
        let used = self.used_libraries()?;
        let searched = match self.state.project {
            Some(_) => [&sources[..], &used, &self.libraries_in_flags()?].concat(),
            None => used.clone(),
        };
        let search_flags = self.run_path_flags(targets[0], &searched)?;
        sources.extend(used);
        sources.iter_mut().for_each(|it| *it = self.state.file_to_link(*it));
        self.clean_linker_files(&targets)?;
        self.state.link_drivers.inherit(&targets, &sources);

        let environment = self.state.environment_for(&self.environment, targets[0])?;
        let with_flags = |flags: &[Vec<u8>]| -> Result<BuilderSpec> {
            let mut builder = builder.clone();
            if !flags.is_empty() {
                let all = [flags, &[environment.expand_variable("LDFLAGS")?]].concat();
                builder.variables.push(("LDFLAGS", bstr::join(" ", all)));
            }
            Ok(builder)
        };
        if !search_flags.is_empty() {
            let libraries = literal(&self.state.installed_directory(b"lib"));
            let installed = self.expand_for_system("INSTALLRPATHFLAGS", "_PATH", &libraries)?;
            let flags =
                [&flags[..], (!installed.is_empty()).then_some(installed).as_slice()].concat();
            let relink = Relink { environment: environment.clone(), builder: with_flags(&flags)? };
            self.state.deployments.relinks.insert(targets[0], relink);
        }
        let builder = with_flags(&[flags, search_flags].concat())?;
        self.add_rule_in(&environment, &builder, &targets, sources)
    }

    /// Declares the import library of a DLL, if the environment makes those.
    fn import_library(&mut self, dll: NodeId) -> Result<Option<NodeId>> {
        let suffix = self.environment.expand_variable("IMPLIBSUFFIX")?;
        if !IS_WINDOWS || suffix.is_empty() {
            return Ok(None);
        }
        if let Some(earlier) =
            self.state.libraries.shared.get(&dll).and_then(|it| it.import_library)
        {
            return Ok(Some(earlier));
        }
        let nodes = &mut self.state.graph.nodes;
        let name = [path::split_suffix(nodes.name(dll)).0, &suffix].concat();
        let mut file = nodes.step(nodes.directory_of(dll), &name);
        if nodes.rule(file).is_some() {
            file = self.longer_import_library(dll, file);
        }
        self.state.graph.dlls.insert(file, dll);
        self.state.claim_file(self.interpreter, file).map(Some)
    }

    /// `x.dll.lib`, for when `x.lib` is a static library.
    fn longer_import_library(&mut self, dll: NodeId, usual: NodeId) -> NodeId {
        let nodes = &mut self.state.graph.nodes;
        let name = [nodes.name(dll), path::split_suffix(nodes.name(usual)).1].concat();
        nodes.step(nodes.directory_of(dll), &name)
    }

    /// Frees the name of a static library, if an import library has it.
    pub fn make_way_for_archive(&mut self, archive: NodeId) -> Result<()> {
        let Some(&dll) = self.state.graph.dlls.get(&archive) else { return Ok(()) };
        let file = self.longer_import_library(dll, archive);
        self.state.graph.rename_import_library(archive, file);
        self.state.libraries.shared.entry(dll).and_modify(|it| it.import_library = Some(file));
        self.state.claim_file(self.interpreter, file).map(drop)
    }

    /// Lets `-r` remove what Microsoft's linker writes beside a project's products.
    fn clean_linker_files(&mut self, targets: &[NodeId]) -> Result<()> {
        if self.state.project.is_none() || !self.environment.uses_cl()? {
            return Ok(());
        }
        let graph = &mut self.state.graph;
        for (&target, suffix) in targets.iter().zip([".pdb", ".exp"]) {
            let name = [path::split_suffix(graph.nodes.name(target)).0, suffix.as_bytes()].concat();
            let file = graph.nodes.step(graph.nodes.directory_of(target), &name);
            graph.attributes.entry(targets[0]).or_default().cleaned_with.push(file);
        }
        Ok(())
    }

    /// Expands one of the variables of [`System`], in which `%name` stands for `value`.
    fn expand_for_system(&self, variable: &str, name: &str, value: &[u8]) -> Result<Vec<u8>> {
        let mut text = self.environment.get(variable);
        if !text.is_defined() {
            let mut defaults = System::of_host(b"").variables().into_iter();
            text = defaults.find(|(it, _)| **it == *variable.as_bytes()).unwrap_or_default().1;
        }
        self.environment
            .expand_with(&text.to_bytes(), &|it| (it == name.as_bytes()).then(|| value.to_vec()))
    }

    /// The files of the library `named`, whose links this declares.
    fn versioned_library(&mut self, named: NodeId) -> Result<SharedLibrary> {
        let mut library = SharedLibrary { file: named, links: Vec::new(), import_library: None };
        let environment = &self.environment;
        let (version, suffix) = (
            environment.expand_variable("SHLIBVERSION")?,
            environment.expand_variable("SHLIBSUFFIX")?,
        );
        let stem = self.state.graph.nodes.name(named).strip_suffix(&suffix[..]).map(<[u8]>::to_vec);
        let Some(stem) = stem.filter(|_| !version.is_empty()) else { return Ok(library) };
        // A script from before this variable had a meaning may set the soname by itself.
        if self.state.project.is_none()
            && environment.expand_variable("SHLINKCOM")?.contains_str("soname")
        {
            return Ok(library);
        }
        let mut interface = environment.expand_variable("SOVERSION")?;
        if interface.is_empty() {
            interface = version.split_str(".").next().unwrap_or_default().to_vec();
        }
        for (variable, version) in [("SOVERSION", &interface), ("SHLIBVERSION", &version)] {
            let is_number = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
            if !version.split_str(".").all(is_number) {
                let variable = if self.environment.get(variable).is_defined() {
                    variable
                } else {
                    "SHLIBVERSION"
                };
                return Err(Unwind::error(format!(
                    "{variable} must be numbers with dots between them, such as '1.2.3', but is \"{}\"",
                    self.environment.get(variable)
                )));
            }
            let suffix = self.expand_for_system("SHLIBVERSIONSUFFIX", "_VERSION", version)?;
            let nodes = &mut self.state.graph.nodes;
            let file = nodes.step(nodes.directory_of(named), &[&stem[..], &suffix].concat());
            if !suffix.is_empty() && file != library.file {
                self.state.claim_file(self.interpreter, file)?;
                library.links.insert(0, (library.file, file));
                library.file = file;
            }
        }
        for &(link, file) in &library.links {
            self.symbolic_link(link, file)?;
        }
        Ok(library)
    }

    fn symbolic_link(&mut self, link: NodeId, file: NodeId) -> Result<()> {
        let nodes = &mut self.state.graph.nodes;
        // A cache would bring back a copy, and a link can't point into a repository.
        nodes.mark(link, Mark::NoCache);
        nodes.mark(file, Mark::Local);
        if self.state.graph.rule_of(link).is_some_and(|rule| rule.sources[..] == [file]) {
            return Ok(());
        }
        let own = Some(self.environment.get("SYMLINKCOM")).filter(Value::is_defined);
        let action = ActionSource::Given(own.unwrap_or_else(|| "ln -s %<:f %>".into()));
        let environment = self
            .environment
            .derive(["DEPFILE", "REMOTE"].map(|it| (it.into(), Value::Undef)).into())?;
        self.add_rule_in(
            &environment,
            &BuilderSpec::new(Role::Command, action),
            &[link],
            vec![file],
        )
    }

    /// The files that `LIBS` may mean, by `-l` or by name.
    fn libraries_in_flags(&mut self) -> Result<Vec<NodeId>> {
        let (environment, state) = (&self.environment, &mut *self.state);
        let affixes =
            [environment.expand_variable("PREFLIB")?, environment.expand_variable("SHLIBSUFFIX")?];
        let directories = state.search_path(environment, "LIBPATH")?;
        let (nodes, mut files) = (&mut state.graph.nodes, Vec::new());
        for word in environment.expand_variable("LIBS")?.fields() {
            match word.strip_prefix(b"-l").map(|name| [&affixes[0], name, &affixes[1]].concat()) {
                Some(name) => {
                    files.extend(directories.iter().filter_map(|&it| nodes.find_child(it, &name)))
                }
                None => files.push(nodes.lookup(nodes.top(), word)),
            }
        }
        Ok(files)
    }

    /// The paths are relative to the product, so the tree can move and a cache can serve it.
    fn run_path_flags(&mut self, target: NodeId, files: &[NodeId]) -> Result<Vec<Vec<u8>>> {
        let (nodes, mut flags) = (&self.state.graph.nodes, Vec::new());
        let shared = files.iter().filter(|file| self.state.libraries.shared.contains_key(file));
        let shared: Vec<NodeId> = shared.copied().collect();
        for &library in &shared {
            let path = nodes.relative_path(nodes.directory_of(target), nodes.directory_of(library));
            let flag = self.expand_for_system("RPATHFLAGS", "_PATH", &literal(&path))?;
            flags.extend(Some(flag).filter(|flag| !flag.is_empty() && !flags.contains(flag)));
        }
        shared.into_iter().for_each(|library| self.state.graph.nodes.mark(library, Mark::Local));
        Ok(flags)
    }
}

impl ScriptState {
    /// What a link names for a file: itself, or a DLL's import library.
    pub fn file_to_link(&self, file: NodeId) -> NodeId {
        self.libraries.shared.get(&file).and_then(|it| it.import_library).unwrap_or(file)
    }
}

impl Environment {
    /// Whether `CC` takes Microsoft's options.
    pub fn uses_cl(&self) -> Result<bool> {
        Ok(IS_WINDOWS && names_cl(&self.expand_variable("CC")?))
    }
}

/// A name as one word of a command. A plain one stays plain, for `--explain` to show.
pub fn literal(name: &[u8]) -> Vec<u8> {
    let is_plain = name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-./_".contains(byte));
    if is_plain { name.to_vec() } else { escape::literal(name) }
}
