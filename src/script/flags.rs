//! The flags that a script's own variables can't drop: the variant's, the caller's, and those of
//! the libraries given to `Use`.
//!
//! They are kept in hashes beside the variables, and join a variable only as it expands. So
//! `clone(CFLAGS => '-Wall')` still builds with `-g`, and with the `CFLAGS` of the command line.

use bstr::ByteSlice;

use super::environment::Environment;
use super::state::Pairs;
use crate::graph::template::escape;
use crate::lang::Value;
use crate::scan::modules::Dialect;

/// The hash of flags that come before each variable's own: the variant's.
pub const BEFORE: &str = "_BEFORE";
/// The hash of what the used libraries add to each variable.
pub const USED: &str = "_USED";
/// The hash of flags that come last, and so win: the caller's.
pub const AFTER: &str = "_AFTER";
/// The entry of `BEFORE` that holds the tree's path, once products are shared through a cache.
pub const SHARED_TOP: &str = "TOP";
/// `%_OWN_CFLAGS` is `CFLAGS` with nothing around it.
const OWN: &str = "_OWN_";

/// Whether a variable holds words for a command line.
pub fn holds_flags(name: &[u8]) -> bool {
    name.ends_with(b"FLAGS") || name.ends_with(b"LIBS") && name != b"SUFLIBS"
}

pub fn without_used_libraries() -> Pairs {
    vec![(USED.into(), Value::Undef)]
}

impl Environment {
    /// One variable's entry in one of the hashes.
    pub fn added(&self, hash: &str, name: impl AsRef<[u8]>) -> Value {
        self.get(hash).as_hash().map(|hash| hash.get(name)).unwrap_or_default()
    }

    /// The text of a variable, with all that surrounds it.
    pub(super) fn flags_text(&self, name: &[u8]) -> Option<Vec<u8>> {
        if !holds_flags(name) || [BEFORE, USED].iter().all(|it| self.get(it).as_hash().is_none()) {
            return None;
        }
        if let Some(name) = name.strip_prefix(OWN.as_bytes()) {
            return Some(self.text_of(name));
        }
        let mut own = self.text_of(name);
        if name == b"CXXFLAGS" {
            // C++ follows the script's `CFLAGS`, but the caller has a variable for each language.
            let own_cflags = format!("%{{{OWN}CFLAGS}}");
            own = own.replace("%{CFLAGS}", &own_cflags).replace("%CFLAGS", &own_cflags);
        }
        let is_project = self.get(BEFORE).is_defined();
        let preprocesses = is_project && matches!(name, b"CFLAGS" | b"CXXFLAGS");
        let added = |hash| {
            let words = super::names::flatten([self.added(hash, name)]);
            bstr::join(" ", words.iter().map(Value::to_text))
        };
        let preprocessor = if preprocesses { b"%CPPFLAGS".to_vec() } else { Vec::new() };
        let parts = [preprocessor, added(BEFORE), own, added(USED), added(AFTER)];
        let flags = bstr::join(" ", parts.iter().filter(|part| !part.is_empty()));
        let prefix_map = self.prefix_map(name, &flags).unwrap_or_default();
        Some([flags, prefix_map].concat())
    }

    /// The flag that keeps the tree's path out of debug information, so that another checkout can
    /// use the object. It is not signed: turning a cache on or off rebuilds nothing.
    fn prefix_map(&self, name: &[u8], flags: &[u8]) -> Option<Vec<u8>> {
        let top = Some(self.added(BEFORE, SHARED_TOP)).filter(Value::is_defined)?;
        let compiler = self.text_of(match name {
            b"CFLAGS" => b"CC",
            b"CXXFLAGS" => b"CXX",
            b"FFLAGS" => b"FC",
            _ => return None,
        });
        let dialect = compiler.fields().find_map(Dialect::of_program)?;
        let has_debug_information = flags.fields().any(|flag| flag.starts_with(b"-g"));
        (has_debug_information
            && matches!(dialect, Dialect::Gcc | Dialect::Clang | Dialect::Gfortran))
        .then(|| {
            [b"%( -fdebug-prefix-map=", &escape::literal(&top.to_bytes())[..], b"=.%)"].concat()
        })
    }
}
