//! `PkgConfigFile`: the `.pc` file that tells other projects how to use an installed library.

use bstr::{BString, ByteSlice};

use crate::graph::{NodeId, Role, path};
use crate::lang::{Call, Code, Hash, Result, Text, Unwind, Value};
use crate::script::builder::{ActionSource, BuilderCall, BuilderSpec};
use crate::script::libraries::Needs;
use crate::script::names::flatten;
use crate::script::objects::{ACTION, Type, check_options, named_pairs};
use crate::store::disk::reason;

const KEYS: &[(&str, Type)] = &[
    ("name", Type::Text),
    ("description", Type::Text),
    ("version", Type::Text),
    ("url", Type::Text),
    ("requires", Type::Texts),
    ("requires_private", Type::Texts),
    ("subdirs", Type::Texts),
];
/// The variable that brings the text into the rule's signature.
const SIGNED: &str = "PC_TEXT";

/// The words of `Requires` and `Libs`, or of their private forms.
#[derive(Default)]
struct Dependencies {
    packages: Vec<Vec<u8>>,
    flags: Vec<Vec<u8>>,
}

pub fn pkg_config_file(builder_call: &mut BuilderCall, values: Vec<Value>) -> Result<Vec<Value>> {
    builder_call.require_project()?;
    let Some((library, keys)) = values.split_first() else {
        return Err(Unwind::error("expected `PkgConfigFile $env LIBRARY, description => TEXT`"));
    };
    let library = builder_call.state.library(library)?;
    let keys = named_pairs("PkgConfigFile", keys)?;
    check_options("PkgConfigFile", &keys, KEYS)?;
    let keys: Hash = keys.into_iter().collect();
    if !keys.get("name").is_defined() {
        keys.set("name", Text::from(builder_call.link_name(library)?));
    }
    let name = keys.get("name").to_text();
    if name.is_empty() || name.contains(&b'/') {
        return Err(Unwind::error(format!("\"{name}\" can't be the name of a package")));
    }
    let text = builder_call.pc_text(library, &keys)?;
    let file_name = [&name[..], b".pc"].concat();
    let target = builder_call.file(&[b"./", &file_name[..]].concat())?;
    builder_call.write_text(target, text)?;
    let directory = builder_call.state.installed_directory(b"lib/pkgconfig");
    builder_call.deploy(target, path::join(&directory, &file_name).into(), None);
    builder_call.state.deployments.packages.insert(library, name.to_vec().into());
    Ok(builder_call.returned(&[target]))
}

/// Free text, on one line and with nothing taken for a comment or a variable.
fn field(text: &[u8]) -> Vec<u8> {
    bstr::join(" ", text.fields()).replace("#", "\\#").replace("${", "$${")
}

/// A path as one word of a list of flags.
fn word(text: &[u8]) -> Vec<u8> {
    let escape =
        |&byte: &u8| b" \t\\'\"#".contains(&byte).then_some(b'\\').into_iter().chain([byte]);
    text.iter().flat_map(escape).collect()
}

impl BuilderCall<'_> {
    /// What follows `-l` to link a library.
    fn link_name(&self, library: NodeId) -> Result<Vec<u8>> {
        let stem = path::split_suffix(self.state.graph.nodes.name(library)).0;
        Ok(stem
            .strip_prefix(&self.environment.expand_variable("PREFLIB")?[..])
            .unwrap_or(stem)
            .to_vec())
    }

    fn flags_of(&self, needs: &Needs, variable: &str) -> Result<Vec<Vec<u8>>> {
        let expand = |flags: Text| Ok(field(&self.environment.expand(&flags)?.replace("%%", "%")));
        needs.of(variable).map(expand).collect()
    }

    /// A library with a `.pc` file is required by that. Any other is spelled out as flags, except
    /// that an archive is left out where a shared library holds it already.
    fn dependencies(&mut self, mut needs: Needs, is_shared: bool) -> Result<Dependencies> {
        let (mut dependencies, mut unpackaged) = (Dependencies::default(), Vec::new());
        for library in std::mem::take(&mut needs.libraries) {
            match self.state.deployments.packages.get(&library) {
                Some(package) => dependencies.packages.push(package.to_vec()),
                None => unpackaged.push(library),
            }
        }
        let indirect = self.state.closure(&unpackaged)?;
        for &library in &indirect.libraries {
            let is_held = is_shared && !self.state.libraries.shared.contains_key(&library);
            if !is_held && self.is_linkable(self.state.graph.nodes.name(library))? {
                dependencies.flags.push(word(&[b"-l", &self.link_name(library)?[..]].concat()));
            }
        }
        needs.extend(indirect);
        dependencies.flags.extend(self.flags_of(&needs, "LDFLAGS")?);
        // The name of a file in the tree means nothing once the library is installed.
        let is_in_tree = |word: &&[u8]| {
            !path::is_absolute(word) && !word.starts_with(b"-") && path::has_directory(word)
        };
        for flags in self.flags_of(&needs, "LIBS")? {
            dependencies.flags.push(bstr::join(" ", flags.fields().filter(|it| !is_in_tree(it))));
        }
        Ok(dependencies)
    }

    fn pc_text(&mut self, library: NodeId, keys: &Hash) -> Result<Vec<u8>> {
        let list = |key| {
            let values = flatten(Some(keys.get(key)).filter(Value::is_defined));
            values.iter().map(|value| value.to_bytes().into_owned()).collect::<Vec<_>>()
        };
        let is_shared = self.state.libraries.shared.contains_key(&library);
        let (mut provided, mut linked) =
            (self.state.provided_by(library), self.state.linked_with(library)?);
        // Whoever links an archive must link all that it needs.
        if !is_shared {
            provided.extend(std::mem::take(&mut linked));
        }
        let mut cflags = vec![b"-I${includedir}".to_vec()];
        cflags
            .extend(list("subdirs").iter().map(|it| [b"-I${includedir}/", &word(it)[..]].concat()));
        cflags.extend(self.flags_of(&provided, "CFLAGS")?);
        let (mut public, private) =
            (self.dependencies(provided, is_shared)?, self.dependencies(linked, is_shared)?);
        if self.is_linkable(self.state.graph.nodes.name(library))? {
            public
                .flags
                .insert(0, [b"-L${libdir} -l", &word(&self.link_name(library)?)[..]].concat());
        }

        let prefix = self.state.installed_directory(b".");
        let directory = |name: &[u8]| {
            let directory = self.state.installed_directory(name);
            match directory.strip_prefix(&prefix[..]).filter(|rest| rest.starts_with(b"/")) {
                Some(rest) => [b"${prefix}", &word(rest)[..]].concat(),
                None => word(&directory),
            }
        };
        let mut text = BString::default();
        for (name, value) in [
            ("prefix", word(&prefix)),
            ("libdir", directory(b"lib")),
            ("includedir", directory(b"include")),
        ] {
            text.extend([name.as_bytes(), b"=", &value, b"\n"].concat());
        }
        text.push(b'\n');
        let first_of = |values: &[Value]| {
            values
                .iter()
                .map(|value| field(&value.to_bytes()))
                .find(|it| !it.is_empty())
                .unwrap_or_default()
        };
        let requires = |key, packages| field(&bstr::join(", ", [list(key), packages].concat()));
        let fields = [
            ("Name", first_of(&[keys.get("name")])),
            ("Description", first_of(&[keys.get("description"), keys.get("name")])),
            ("URL", first_of(&[keys.get("url")])),
            (
                "Version",
                first_of(&[
                    keys.get("version"),
                    self.environment.get("PROJECT_VERSION"),
                    "0".into(),
                ]),
            ),
            ("Requires", requires("requires", public.packages)),
            ("Requires.private", requires("requires_private", private.packages)),
            ("Libs", bstr::join(" ", public.flags)),
            ("Libs.private", bstr::join(" ", private.flags)),
            ("Cflags", bstr::join(" ", cflags)),
        ];
        for (name, value) in fields.iter().filter(|(_, value)| !value.trim().is_empty()) {
            text.extend([name.as_bytes(), b": ", value.trim(), b"\n"].concat());
        }
        Ok(text.into())
    }

    /// Declares that `target` holds `text`.
    fn write_text(&mut self, target: NodeId, text: Vec<u8>) -> Result<()> {
        let signed = format!("{:?}", text.as_bstr()).replace('%', "\\x25");
        let variables =
            [(SIGNED, Text::from(signed.into_bytes()).into()), ("DEPFILE", Value::Undef)];
        self.environment =
            self.environment.derive(variables.map(|(name, it)| (name.into(), it)).into())?;
        let write = Code::native("PkgConfigFile", move |_, call: Call| {
            let file = call.text(1);
            std::fs::write(path::as_path(&file), &text).map_err(|error| {
                Unwind::error(format!("can't write \"{file}\" ({})\n", reason(&error)))
            })?;
            Ok(vec![true.into()])
        });
        let action = Value::hash([
            ("action", write.into()),
            ("cmdstr", "Configure %>".into()),
            ("varlist", Value::from(SIGNED)),
        ]);
        action.bless(&ACTION.package())?;
        self.add_rule(
            &BuilderSpec::new(Role::Command, ActionSource::Given(action)),
            &[target],
            Vec::new(),
        )
    }
}
