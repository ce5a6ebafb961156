//! Method calls: the invocant, and the sub that a name means for its class.

use std::rc::Rc;

use super::{Evaluator, Values};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Expression, Kind, Site};
use crate::lang::modules;
use crate::lang::value::{Body, Code, Context, Scalar, Value};

/// The class of every handle that has not been blessed.
const HANDLE_CLASS: &str = "IO::File";

impl Evaluator<'_> {
    pub(super) fn call_method(
        &mut self,
        invocant: &Expression,
        method: &Expression,
        arguments: &[Expression],
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let object = self.invocant(invocant)?;
        self.call_on(object, method, arguments, site, context)
    }

    /// The cell that a method gets. After a native one that has rebound its variable and returned
    /// the new value, as `Append` does, a chain goes on with that variable.
    fn invocant(&mut self, expression: &Expression) -> Result<Scalar> {
        Ok(match &expression.kind {
            Kind::Scalar(_) => self.cell(expression)?,
            Kind::Element(subscript) => {
                let (collection, key) = self.element(subscript)?;
                collection.existing(&key).unwrap_or_default()
            }
            Kind::Method { invocant, method, arguments } => {
                let site = &expression.site;
                let variable = self.descend(expression, |this| this.invocant(invocant))?;
                let before = variable.get();
                let result =
                    self.call_on(variable.clone(), method, arguments, site, Context::Scalar);
                let result = result.map_err(|unwind| unwind.at(&site.place))?.last();
                let now = variable.get().address();
                let is_rebound =
                    now.is_some() && now != before.address() && now == result.address();
                if is_rebound && self.is_native_method(&before, method) {
                    variable
                } else {
                    Scalar::new(result)
                }
            }
            _ => Scalar::new(self.scalar(expression)?),
        })
    }

    fn is_native_method(&self, object: &Value, method: &Expression) -> bool {
        let (Some(class), Kind::Constant(name)) = (object.class(), &method.kind) else {
            return false;
        };
        let code = self.interpreter.symbols.method(&class, &name.to_string());
        code.is_some_and(|code| matches!(code.body(), Body::Native(_)))
    }

    fn call_on(
        &mut self,
        object: Scalar,
        method: &Expression,
        arguments: &[Expression],
        site: &Site,
        context: Context,
    ) -> Result<Values> {
        let object = self.named_handle(&object, site).unwrap_or(object);
        let arguments = self.call_arguments(vec![object], arguments)?;
        let code = match self.scalar(method)? {
            Value::CodeRef(code) => Some(code),
            name => self.find_method(&arguments.cells[0].get(), &name.to_string(), site)?,
        };
        code.map_or(Ok(Values::NONE), |code| self.enter(&code, arguments, site, context))
    }

    /// The handle that the word in `LOG->print(...)` stands for, unless it names a class.
    fn named_handle(&self, object: &Scalar, site: &Site) -> Option<Scalar> {
        let Value::Text(name) = object.get() else { return None };
        let (name, symbols) = (name.to_string(), &self.interpreter.symbols);
        let glob = symbols.find(&name, &site.pragmas.package)?;
        let is_handle = glob.handle().is_some() && !symbols.has_package(&name);
        is_handle.then(|| Value::GlobRef(glob).into())
    }

    /// `None` for a missing `import`, which is no error.
    fn find_method(&mut self, object: &Value, name: &str, site: &Site) -> Result<Option<Code>> {
        let class = class_of(object, name)?;
        if matches!(object, Value::Glob(_) | Value::GlobRef(_)) && object.class().is_none() {
            self.interpreter.require_module(HANDLE_CLASS)?;
        }
        let symbols = &self.interpreter.symbols;
        let (class, name, found) = match name.rsplit_once("::") {
            Some(("SUPER", name)) => (
                &*site.pragmas.package,
                name,
                symbols.inherited_method(&site.pragmas.package, name),
            ),
            Some((path, name)) if let Some(class) = path.strip_suffix("::SUPER") => {
                (class, name, symbols.inherited_method(class, name))
            }
            Some((class, name)) => (class, name, symbols.method(class, name)),
            None => (&*class, name, symbols.method(&class, name)),
        };
        self.interpreter.move_to(site);
        let found = found.or_else(|| self.interpreter.method_from_host(class, name));
        if found.is_some() || matches!(name, "import" | "unimport") {
            return Ok(found);
        }
        let symbols = &self.interpreter.symbols;
        for ancestor in symbols.lineage(class) {
            if let Some(hint) = self.interpreter.closed_package_hint(&ancestor) {
                let construct = format!("The method `{name}` of `{ancestor}`");
                return Err(Unwind::unsupported(construct).with_hint(hint));
            }
            if let Some(refusal) = modules::refuse_call(self.interpreter, &ancestor, name) {
                return Err(refusal);
            }
        }
        let mut message = format!("Can't locate object method \"{name}\" via package \"{class}\"");
        if !symbols.has_package(class) {
            message += &format!(" (perhaps you forgot to load \"{class}\"?)");
            return Err(Unwind::error(message).suggesting(class, symbols.package_names()));
        }
        Err(Unwind::error(message).suggesting(name, symbols.method_names(class)))
    }
}

fn class_of(object: &Value, method: &str) -> Result<Rc<str>> {
    let problem = match object {
        _ if let Some(class) = object.class() => return Ok(class),
        Value::Glob(_) | Value::GlobRef(_) => return Ok(HANDLE_CLASS.into()),
        Value::Undef => "on an undefined value",
        _ if object.is_reference() => "on unblessed reference",
        _ if object.to_bytes().is_empty() => "without a package or object reference",
        _ => return Ok(object.to_string().into()),
    };
    let error = Unwind::error(format!("Can't call method \"{method}\" {problem}"));
    Err(if object.is_defined() {
        error
    } else {
        error.with_hint("is the variable misspelt, or not yet set or imported?")
    })
}
