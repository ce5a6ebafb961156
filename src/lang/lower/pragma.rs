//! `use` and `no`: pragmas, which change how the rest of a block is read, and modules.

use super::{Lowerer, Purpose, unsupported};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::Kind;
use crate::lang::modules;
use crate::lang::syntax::{Node, Rule};
use crate::lang::value::{Context, Value};

/// From this version on, `use VERSION` implies `use strict`.
const FIRST_STRICT_VERSION: f64 = 5.011;
/// From this one on, it makes keywords of `say` and its kin.
const FIRST_VERSION_WITH_KEYWORDS: f64 = 5.010;
const FIRST_VERSION_WITH_POSTFIX_IN_QUOTES: f64 = 5.024;
/// The features that change nothing here, or whose constructs are refused where they are used.
const INERT_FEATURES: &str = "state switch fc evalbytes current_sub lexical_subs postderef \
    signatures isa indirect multidimensional bareword_filehandles unicode_strings unicode_eval \
    smartmatch";
const LANGUAGE_VERSION: f64 = 5.036;

impl Lowerer<'_> {
    pub(super) fn use_module(&mut self, node: &Node) -> Result<()> {
        let mut row = node.children();
        let word = row.expect("`use`")?;
        let enable = word.text() == "use";
        let name = row.expect("a module")?;
        if name.rule == Rule::version {
            if enable {
                let version =
                    required_version(name.text()).map_err(|message| name.error(message))?;
                self.set_features_of(version, true);
                if version >= FIRST_STRICT_VERSION {
                    self.set_strict(&[], true);
                }
            }
            return Ok(());
        }
        let version = row.accept(Rule::version);
        let mut imports = true;
        let mut arguments = Vec::new();
        if let Some(list) = row.next() {
            let sub =
                self.allowing_barewords(|this| this.unit(&list, |this| this.expression(&list)))?;
            imports = !matches!(&sub.body.kind, Kind::List(items) if items.is_empty());
            arguments = self.run_now(&word, sub, Context::List)?;
        }
        match name.text() {
            "strict" => self.set_strict(&arguments, enable),
            "integer" => self.scopes.pragmas_mut().integer = enable,
            "feature" | "experimental" => {
                for feature in arguments {
                    self.set_feature(&feature.to_string(), enable)
                        .map_err(|it| it.at(&name.place()))?;
                }
            }
            "re" if arguments.iter().all(|mode| mode.to_string() == "taint") => {}
            "subs" => {
                for name in arguments {
                    self.declared.insert(self.glob(&name.to_string()).full_name(), None);
                }
            }
            // Strings are always bytes, and no warning is ever given.
            "warnings" | "diagnostics" | "bytes" => {}
            pragma if let Some(hint) = unsupported::pragma(pragma) => {
                if enable {
                    let error = Unwind::unsupported(format!("`use {pragma}`"));
                    return Err(error.with_hint(hint).at(&name.place()));
                }
            }
            _ if self.purpose == Purpose::Check => {}
            module => {
                let site = self.site(&name);
                let method = if enable { "import" } else { "unimport" };
                let version = version.as_ref().map(Node::text);
                self.interpreter.use_module(
                    &site,
                    module,
                    version,
                    imports.then_some(method),
                    arguments,
                )?;
            }
        }
        Ok(())
    }

    fn set_feature(&mut self, feature: &str, enable: bool) -> Result<()> {
        match feature {
            "say" => self.scopes.pragmas_mut().new_keywords = enable,
            "postderef_qq" => self.scopes.pragmas_mut().postfix_in_quotes = enable,
            ":all" => self.set_features_of(LANGUAGE_VERSION, enable),
            _ if let Some(bundle) = feature.strip_prefix(':') => {
                self.set_features_of(modules::version_number(&format!("v{bundle}")), enable);
            }
            _ if !enable || INERT_FEATURES.split(' ').any(|inert| inert == feature) => {}
            _ => return Err(Unwind::unsupported(format!("The feature `{feature}`"))),
        }
        Ok(())
    }

    fn set_features_of(&mut self, version: f64, enable: bool) {
        let has = |first: f64| version + 1e-9 >= first;
        let pragmas = self.scopes.pragmas_mut();
        if has(FIRST_VERSION_WITH_KEYWORDS) {
            pragmas.new_keywords = enable;
        }
        if has(FIRST_VERSION_WITH_POSTFIX_IN_QUOTES) {
            pragmas.postfix_in_quotes = enable;
        }
    }

    fn set_strict(&mut self, categories: &[Value], enable: bool) {
        let names = |wanted: &str| {
            categories.is_empty() || categories.iter().any(|name| name.to_string() == wanted)
        };
        let pragmas = self.scopes.pragmas_mut();
        if names("vars") {
            pragmas.strict_variables = enable;
        }
        if names("subs") {
            pragmas.strict_subs = enable;
        }
        if names("refs") {
            pragmas.strict_references = enable;
        }
    }
}

/// Reads a version of Perl, and refuses one later than ours.
pub(super) fn required_version(text: &str) -> Result<f64, String> {
    let version = modules::version_number(text);
    if version > LANGUAGE_VERSION + 1e-9 {
        return Err(format!("Perl {text} required--this is only v5.36.0"));
    }
    Ok(version)
}
