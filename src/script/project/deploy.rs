//! `Deploy`: which files `cons install` puts where.

use bstr::{BString, ByteSlice};
use foldhash::HashMap;
use indexmap::IndexMap;

use super::options::DIRECTORIES;
use super::sources::{is_among_modules, place_of};
use crate::accesses::tested;
use crate::graph::{Declaration, Deployment, Goal, INSTALL, Mark, NodeId, Role, Rule, path};
use crate::lang::{Place, Result, Unwind, Value};
use crate::script::Activity;
use crate::script::builder::BuilderCall;
use crate::script::linking::Relink;
use crate::script::objects::{Type, check_options};
use crate::script::state::ScriptState;

const USAGE: &str = "expected `Deploy $env DIRECTORY, FILES`";
/// Under the build directory, where products are linked again to be installed.
const RELINKED: &[u8] = b".install";

#[derive(Default)]
pub struct Deployments {
    /// Each call's files. What a name means is known only when the scripts end.
    requests: Vec<Request>,
    /// The products that name the build tree's libraries.
    pub relinks: HashMap<NodeId, Relink>,
    /// The objects whose module files go in each `FMODDIR`.
    pub module_writers: HashMap<NodeId, Vec<NodeId>>,
    /// The name of each library's `.pc` file.
    pub packages: HashMap<NodeId, BString>,
}

#[derive(Clone)]
struct Request {
    file: NodeId,
    destination: BString,
    mode: Option<u16>,
    declaration: Declaration,
    call_site: Option<Place>,
}

pub fn deploy(builder_call: &mut BuilderCall, mut values: Vec<Value>) -> Result<Vec<Value>> {
    builder_call.require_project()?;
    let options = values.pop_if(|last| last.as_hash().is_some());
    let options = options.as_ref().and_then(Value::as_hash).cloned().unwrap_or_default();
    check_options("Deploy", &options.pairs(), &[("mode", Type::Text), ("name", Type::Text)])?;
    let files = builder_call.names(values.split_off(values.len().min(1)))?;
    let [directory] = &builder_call.names(values)?[..] else { return Err(Unwind::error(USAGE)) };
    // A builder's result in the first place means that the directory was forgotten.
    if directory.starts_with(b"#") {
        return Err(Unwind::error(USAGE).with_hint("the directory is one such as 'bin' or 'lib'"));
    }
    if directory.is_empty() || files.iter().any(|name| name.is_empty()) {
        return Err(Unwind::error("a name given to Deploy is empty")
            .with_hint("is a variable misspelt, or not imported? '.' is the prefix itself"));
    }
    let new_name = Some(options.get("name")).filter(Value::is_defined).map(|it| it.to_text());
    if new_name.as_ref().is_some_and(|name| files.len() > 1 || name.is_empty()) {
        return Err(Unwind::error("\"name\" of Deploy must be the new name of one file"));
    }
    let (directory, mode) =
        (builder_call.state.installed_directory(directory), mode(&options.get("mode"))?);
    for name in &files {
        let file = builder_call.state.node(name);
        let name = new_name.as_deref().unwrap_or(builder_call.state.graph.nodes.name(file));
        builder_call.deploy(file, normalised(&[&directory, name]), mode);
    }
    Ok(Vec::new())
}

/// Permissions, as a number or as octal digits in a string.
fn mode(value: &Value) -> Result<Option<u16>> {
    /// No installed file has this bit, and decimal 644 and 755 both do.
    const STICKY: u16 = 0o1000;
    if !value.is_defined() {
        return Ok(None);
    }
    let number = u16::from_str_radix(&value.to_string(), if value.is_number() { 10 } else { 8 });
    number.ok().filter(|&mode| mode <= 0o7777 && mode & STICKY == 0).map(Some).ok_or_else(|| {
        Unwind::error(format!(
            "\"mode\" of Deploy must be permissions in octal, but is \"{value}\""
        ))
        .with_hint("write it with a leading zero, as in `mode => 0644`")
    })
}

/// Joins paths into an absolute one with no `.` or `..`, which therefore stays under `DESTDIR`.
fn normalised(paths: &[&[u8]]) -> BString {
    let mut parts = Vec::new();
    let first = paths.iter().position(|path| !path.is_empty()).unwrap_or(0);
    let (root, rest) = path::split_root(paths[first]);
    for part in [&rest].into_iter().chain(&paths[first + 1..]).flat_map(|it| path::components(it)) {
        match part {
            b"" | b"." => {}
            b".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    [path::canonical_root(root), bstr::join("/", parts)].concat().into()
}

impl BuilderCall<'_> {
    pub fn require_project(&self) -> Result<()> {
        if self.state.project.is_some() {
            return Ok(());
        }
        Err(Unwind::error(format!("{} needs a Project", self.method()))
            .with_hint("start Construct with `Project NAME, version => VERSION;`"))
    }

    pub fn deploy(&mut self, file: NodeId, destination: BString, mode: Option<u16>) {
        let (declaration, call_site) = (self.declaration.clone(), self.interpreter.place.clone());
        self.state.deployments.requests.push(Request {
            file,
            destination,
            mode,
            declaration,
            call_site,
        });
    }
}

impl ScriptState {
    /// The absolute path of a directory such as `lib/pkgconfig`, in which `lib` means `libdir`.
    pub fn installed_directory(&self, directory: &[u8]) -> BString {
        if path::is_absolute(directory) {
            return normalised(&[directory]);
        }
        let directory = directory.strip_prefix(b"./").unwrap_or(directory);
        let below = |default: &str| {
            directory
                .strip_prefix(default.as_bytes())
                .filter(|rest| matches!(rest, [] | [b'/', ..]))
        };
        let options =
            DIRECTORIES.iter().filter_map(|&(name, default, _)| Some((name, below(default)?)));
        let (mut option, mut rest) =
            options.min_by_key(|(_, rest)| rest.len()).unwrap_or(("", directory));
        // Unless it is set itself, `mandir` follows `datadir`.
        if option == "mandir" && *self.options.text(option) == *b"share/man" {
            (option, rest) = ("datadir", below("share").unwrap_or(rest));
        }
        let base = self.options.text(option);
        let prefix = if path::is_absolute(&base) { "".into() } else { self.options.text("prefix") };
        normalised(&[&prefix, &base, rest])
    }

    /// Lists the files to install, and makes the alias that builds them.
    pub fn finalize_deployments(&mut self) -> Result<()> {
        let mut placed: IndexMap<BString, Request> = IndexMap::new();
        for request in std::mem::take(&mut self.deployments.requests) {
            self.place(&request, &mut placed).map_err(|error| match &request.call_site {
                Some(place) => error.at(place),
                None => error,
            })?;
        }
        if placed.is_empty() {
            return Ok(());
        }
        let shared = self.libraries.shared.values();
        let links: HashMap<NodeId, NodeId> = shared.flat_map(|it| it.links.clone()).collect();
        let mut goals = Vec::new();
        for Request { file, destination, mode, .. } in placed.into_values() {
            let source = self.relinked(file)?;
            for node in self.targets_behind(source) {
                self.graph.nodes.mark(node, Mark::Local);
                goals.push(Goal { name: BString::default(), node });
            }
            let link = links.get(&file).map(|&pointee| self.graph.nodes.name(pointee).to_owned());
            let module_writers =
                self.deployments.module_writers.get(&source).cloned().unwrap_or_default();
            self.graph.installation.files.push(Deployment {
                destination,
                source,
                link,
                mode,
                module_writers,
            });
        }
        self.graph.installation.root = self.options.text("DESTDIR").to_vec().into();
        let members = self.graph.aliases.entry(INSTALL.into()).or_default();
        // `cons -r install` removes the copies, and leaves the products.
        if self.invocation.activity != Activity::Remove {
            members.extend(goals);
        }
        Ok(())
    }

    /// What must be built for a file to be there. Module files come with their objects.
    fn targets_behind(&self, file: NodeId) -> Vec<NodeId> {
        let places = [file, self.graph.nodes.directory_of(file)];
        let writers = places.iter().find_map(|place| self.deployments.module_writers.get(place));
        match writers.filter(|_| is_among_modules(&self.graph, file)) {
            Some(objects) => objects.clone(),
            None => Vec::from_iter(self.is_made(file).then_some(file)),
        }
    }

    fn is_made(&self, file: NodeId) -> bool {
        let graph = &self.graph;
        graph.rule_of(file).is_some()
            || graph.is_side_effect(file)
            || graph.generator_of(file).is_some()
    }

    /// Adds the files that a request stands for.
    fn place(&mut self, request: &Request, placed: &mut IndexMap<BString, Request>) -> Result<()> {
        for (file, destination) in self.files_of(request)? {
            let is_directory = |state: &Self, file| {
                tested(path::as_path(&state.graph.nodes.absolute_path(file))).is_dir()
            };
            let mut key = destination.clone();
            match placed.get(&destination) {
                Some(earlier) if earlier.file == file && earlier.mode == request.mode => continue,
                // Two directories are merged.
                Some(earlier) if is_directory(self, earlier.file) && is_directory(self, file) => {
                    key.extend(format!("\0{}", placed.len()).bytes());
                }
                Some(earlier) => {
                    let [first, second] = [earlier.file, file].map(|it| self.graph.nodes.path(it));
                    return Err(Unwind::error(format!(
                        "\"{first}\" and \"{second}\" are both deployed as \"{destination}\""
                    ))
                    .with_hint(format!("the first is deployed by {}", earlier.declaration)));
                }
                None => {}
            }
            placed.insert(key, Request { file, destination, ..request.clone() });
        }
        Ok(())
    }

    /// A shared library comes with its links or its import library, and a directory with the products in its twin.
    fn files_of(&mut self, request: &Request) -> Result<Vec<(NodeId, BString)>> {
        let named = place_of(&mut self.graph, request.file);
        let (nodes, destination) = (&self.graph.nodes, &request.destination);
        if let Some(import_library) = Some(self.file_to_link(named)).filter(|&it| it != named) {
            // A program finds a DLL beside itself, and a linker finds its import library in `lib`.
            let [programs, libraries] = [b"bin", b"lib"].map(|it| self.installed_directory(it));
            let (directory, name) = path::split(destination);
            let is_usual = programs == directory || libraries == directory;
            let [for_dll, for_linker] =
                if is_usual { [&programs[..], &libraries] } else { [directory; 2] };
            return Ok(vec![
                (named, normalised(&[for_dll, name])),
                (import_library, normalised(&[for_linker, nodes.name(import_library)])),
            ]);
        }
        if let Some(library) = self.libraries.shared.get(&named).filter(|it| !it.links.is_empty()) {
            let files = [library.file].into_iter().chain(library.links.iter().map(|it| it.0));
            let beside = |file| (file, normalised(&[destination, b"..", nodes.name(file)]));
            let name =
                |(file, usual)| (file, if file == named { destination.clone() } else { usual });
            return Ok(files.map(beside).map(name).collect());
        }
        if !self.targets_behind(named).is_empty() {
            return Ok(vec![(named, destination.clone())]);
        }
        let graph = &self.graph;
        let is_wanted = |&file: &NodeId| {
            graph.rule_of(file).is_some_and(|rule| graph.recipes[rule.recipe].role != Role::Compile)
                && !nodes
                    .relative_path(named, file)
                    .split_str("/")
                    .any(|part| part.starts_with(b"."))
        };
        let products = nodes.targets_under(named).into_iter().filter(is_wanted);
        let below = |file| (file, normalised(&[destination, &nodes.relative_path(named, file)]));
        let mut files: Vec<_> = products.map(below).collect();
        let original = self.graph.original_of(request.file, |graph, place| {
            let file = graph.nodes.absolute_path(place);
            crate::accesses::note_file(path::as_path(&file));
            path::as_path(&file).symlink_metadata().is_ok()
        });
        files.extend(original.map(|original| (original, destination.clone())));
        if files.is_empty() {
            let name = self.graph.nodes.path(named);
            return Err(Unwind::error(format!(
                "Deploy is given \"{name}\", which is no file and no product"
            )));
        }
        Ok(files)
    }

    /// The file to install for a product: itself, or a second link without the build tree's paths.
    fn relinked(&mut self, product: NodeId) -> Result<NodeId> {
        let (Some(Relink { environment, builder }), Some(rule), Some(root)) = (
            self.deployments.relinks.get(&product),
            self.graph.rule_of(product).cloned(),
            self.graph.variant_directory.filter(|&root| self.graph.nodes.is_under(product, root)),
        ) else {
            return Ok(product);
        };
        let (environment, builder) = (environment.clone(), builder.clone());
        let nodes = &mut self.graph.nodes;
        let build = nodes.directory_of(root);
        let directory = nodes.step(build, RELINKED);
        let target = nodes.transplant(product, build, directory);
        if nodes.rule(target).is_none() {
            self.link_drivers.inherit(&[target], &rule.sources);
            let recipe = self.link_recipe(&environment, &builder, target)?;
            // The target has no rule, so this can't clash.
            let _ = self.graph.add_rule(Rule {
                targets: [target].into_iter().collect(),
                recipe,
                ..rule
            });
            let attributes = self.graph.attributes.entry(product).or_default();
            attributes.cleaned_with.push(target);
            let dependencies = attributes.dependencies.clone();
            self.graph.attributes.entry(target).or_default().dependencies = dependencies;
        }
        Ok(target)
    }
}
