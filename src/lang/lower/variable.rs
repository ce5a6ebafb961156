//! Variables: their declarations, their names and their first subscripts.

use super::operator::Level;
use super::term::sole_expression;
use super::{Lowerer, Purpose, unsupported};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{
    Binding, Expression, Kind, MatchVariable, Mention, Sigil, Site, Subscript, Variable,
};
use crate::lang::symbols::is_always_main;
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::{Glob, GlobRole, Value};

/// What follows a sigil.
enum Referent<'a> {
    Name(&'a str),
    Reference(Expression),
}

impl Lowerer<'_> {
    /// `$_`.
    pub(super) fn topic(&self, site: &Site) -> Expression {
        site.of(Kind::Scalar(Variable::Global(self.interpreter.special.topic.clone())))
    }

    /// A scalar that takes no subscript.
    pub(super) fn scalar(&mut self, node: &Node) -> Result<Expression> {
        Ok(self.site(node).of(Kind::Scalar(self.variable(Sigil::Scalar, node)?)))
    }

    /// `$name` or `@name`, with the subscript that decides which variable is meant.
    pub(super) fn subscripted(&mut self, node: &Node, row: &mut Row) -> Result<Expression> {
        let site = self.site(node);
        let is_scalar = node.text().starts_with('$');
        let Some(brackets) = row.accept(Rule::index).or_else(|| row.accept(Rule::key)) else {
            if is_scalar {
                return self.scalar(node);
            }
            return Ok(site.of(Kind::Array(self.variable(Sigil::Array, node)?)));
        };
        let container = self.unmentioned_variable(sigil_of(&brackets), node)?;
        if !is_scalar {
            return Ok(site.of(self.slice(container, &brackets)?));
        }
        let subscript = self.subscript(container, &brackets)?;
        match (&subscript.container, &subscript.keys.kind) {
            (Variable::Global(glob), Kind::Constant(key)) if subscript.sigil == Sigil::Hash => {
                self.scopes.mention(|| Mention::Entry(glob.clone(), key.to_text()));
            }
            (Variable::Dereference(_), _) => {}
            (container, _) => self.mention(subscript.sigil, container),
        }
        Ok(site.of(Kind::Element(subscript)))
    }

    pub(super) fn slice(&mut self, container: Variable, brackets: &Node) -> Result<Kind> {
        let sigil = sigil_of(brackets);
        self.mention(sigil, &container);
        Ok(Kind::Slice(Subscript { sigil, container, keys: self.contents(brackets)?.into() }))
    }

    /// The subscript of one element.
    pub(super) fn subscript(&mut self, container: Variable, brackets: &Node) -> Result<Subscript> {
        let sigil = sigil_of(brackets);
        let Expression { kind, site } = self.contents(brackets)?;
        let key = match kind {
            Kind::List(items) if items.is_empty() => return Err(brackets.unexpected("a subscript")),
            Kind::List(mut items) if items.len() == 1 => items.remove(0),
            Kind::List(mut items) if sigil == Sigil::Hash => {
                items.insert(0, site.of(Kind::Scalar(Variable::Global(self.glob(";")))));
                self.builtin_call(&site, "join", items)
            }
            kind => site.of(kind),
        };
        if matches!(container, Variable::Dereference(_)) && !matches!(key.kind, Kind::Constant(_)) {
            self.mention(sigil, &container);
        }
        Ok(Subscript { sigil, container, keys: key.into() })
    }

    /// The variable of kind `sigil` that is named after the sigil of `node`.
    pub(super) fn variable(&mut self, sigil: Sigil, node: &Node) -> Result<Variable> {
        let variable = self.unmentioned_variable(sigil, node)?;
        self.mention(sigil, &variable);
        Ok(variable)
    }

    fn mention(&mut self, sigil: Sigil, variable: &Variable) {
        match variable {
            Variable::Global(glob) => {
                if glob.role() == GlobRole::Environment && glob.name() != "ENV" {
                    self.scopes.mention(|| Mention::Text(glob.name().into()));
                    return;
                }
                self.scopes.mention(|| Mention::Variable(sigil, glob.clone()))
            }
            Variable::Dereference(hash) if sigil == Sigil::Hash && self.may_be_argument(hash) => {
                self.scopes.mention(|| Mention::AnyKey)
            }
            _ => {}
        }
    }

    fn unmentioned_variable(&mut self, sigil: Sigil, node: &Node) -> Result<Variable> {
        match self.referent(node)? {
            Referent::Name(name) => self.named_variable(sigil, name, node),
            Referent::Reference(reference) => Ok(Variable::Dereference(reference.into())),
        }
    }

    /// The sub or the glob after `&` or `*`.
    pub(super) fn symbol(&mut self, node: &Node) -> Result<Variable> {
        Ok(match self.referent(node)? {
            Referent::Name(name) => self.callee(&name.replace('\'', "::")),
            Referent::Reference(reference) => Variable::Dereference(reference.into()),
        })
    }

    fn referent<'a>(&mut self, node: &Node<'a>) -> Result<Referent<'a>> {
        let inner = node.children().expect("a name")?;
        let referent = match inner.rule {
            Rule::braced_name => Referent::Name(inner.children().expect("a name")?.text()),
            Rule::scalar => Referent::Reference(self.nested(&inner, |this| this.scalar(&inner))?),
            // Without its block, `@{ $h{k} }` can bring the array into being.
            Rule::block => Referent::Reference(match sole_expression(&inner) {
                Some(expression) => self.expression(&expression)?,
                None => self.term_block(&inner)?,
            }),
            _ => Referent::Name(inner.text()),
        };
        // `&{\&$name}` gets round `use strict`.
        if let Referent::Reference(reference) = &referent
            && (!self.scopes.pragmas().strict_references || node.rule == Rule::code)
        {
            self.note_indirection(reference);
        }
        Ok(referent)
    }

    pub(super) fn named_variable(
        &mut self,
        sigil: Sigil,
        name: &str,
        node: &Node,
    ) -> Result<Variable> {
        match self.scopes.resolve(&(sigil, name.into())) {
            Some(Binding::Lexical(slot)) => return Ok(Variable::Lexical(slot)),
            Some(Binding::Global(glob)) => return Ok(Variable::Global(glob)),
            None => {}
        }
        let name = name.replace('\'', if name.len() > 1 { "::" } else { "'" });
        let glob = self.glob(&name);
        // The glob's own name, since `use English` gives it others.
        if let Some(variable) = MatchVariable::named(sigil, glob.name()) {
            return Ok(Variable::Match(variable));
        }
        let refuse = |construct: String, hint| {
            Ok(Variable::Dereference(self.site(node).unsupported(construct, Some(hint)).into()))
        };
        if !glob.name().starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && !name.contains("::")
        {
            // `use English` takes `$RS`, but leaves `@RS` and `%RS` to the script.
            let is_own = sigil != Sigil::Scalar && name != glob.name() && glob.name() != "!";
            let is_known = sigil == Sigil::Scalar && unsupported::is_known_punctuation(glob.name());
            if !is_own && !is_known {
                let construct = format!("The variable `{}{name}`", char::from(sigil.symbol()));
                return refuse(construct, "for the character itself in a string, write `\\$`");
            }
            return Ok(Variable::Global(glob));
        }
        if sigil == Sigil::Hash && name.ends_with("::") {
            let hint = "use a symbolic reference, `defined &name` or `can`";
            return refuse(format!("The symbol table `%{name}`"), hint);
        }
        self.check_strict(sigil, &name, &glob).map_err(|error| error.at(&node.place()))?;
        if glob.role() == GlobRole::Unfilled(sigil.symbol()) {
            self.scopes.mention(|| Mention::Variable(sigil, glob.clone()));
            return Ok(Variable::Dereference(self.site(node).of(Kind::Unfilled(glob)).into()));
        }
        Ok(Variable::Global(glob))
    }

    fn check_strict(&self, sigil: Sigil, name: &str, glob: &Glob) -> Result<()> {
        let is_exempt = || {
            name.contains("::")
                || is_always_main(name)
                || (sigil == Sigil::Scalar && matches!(name, "a" | "b"))
                || glob.is_declared(sigil.symbol())
        };
        // A check runs no `use`, and cannot know what has been imported.
        if !self.scopes.pragmas().strict_variables || self.purpose == Purpose::Check || is_exempt()
        {
            return Ok(());
        }
        let spell = |sigil: Sigil, name: &str| format!("{}{name}", char::from(sigil.symbol()));
        let written = spell(sigil, name);
        let declared = self.scopes.names().into_iter().map(|(sigil, name)| spell(sigil, &name));
        Err(Unwind::error(format!("Global symbol \"{written}\" requires explicit package name"))
            .with_hint("under `use strict`, declare it with `my`, `our` or `use vars`")
            .suggesting(&written, declared))
    }

    pub(super) fn declaration(&mut self, node: &Node) -> Result<Expression> {
        let site = self.site(node);
        let mut row = node.children();
        let declarator = row.expect("`my`")?.text();
        // The class in `my Dog $spot` has no effect.
        row.accept(Rule::name);
        let list = row.accept(Rule::variable_list);
        let mut items = Vec::new();
        for item in list.iter().flat_map(Node::children).chain(row) {
            items.push(self.site(&item).of(match item.rule {
                Rule::scalar => Kind::Scalar(self.declare(declarator, Sigil::Scalar, &item)?),
                Rule::array => Kind::Array(self.declare(declarator, Sigil::Array, &item)?),
                Rule::hash => Kind::Hash(self.declare(declarator, Sigil::Hash, &item)?),
                Rule::name if item.text() == "undef" => Kind::Constant(Value::Undef),
                Rule::attributes => return Ok(site.unsupported("An attribute", None)),
                _ => return Err(item.unexpected("a variable")),
            }));
        }
        Ok(if items.len() == 1 && list.is_none() { items.remove(0) } else { site.list(items) })
    }

    /// `state $x = VALUE`, which assigns only when it is first reached.
    pub(super) fn state_declaration(&mut self, node: &Node, row: &mut Row) -> Result<Expression> {
        let (site, target) = (self.site(node), self.declaration(node)?);
        let variable = match target.kind {
            _ if row.peek().is_none_or(|next| next.text() != "=") => return Ok(target),
            Kind::Scalar(Variable::Lexical(slot)) => Kind::Scalar(Variable::Lexical(slot)),
            Kind::Array(Variable::Lexical(slot)) => Kind::Array(Variable::Lexical(slot)),
            Kind::Hash(Variable::Lexical(slot)) => Kind::Hash(Variable::Lexical(slot)),
            _ => return Ok(target),
        };
        row.next();
        let value = self.tighter_than(Level::Comma, row)?;
        let passes = site.of(Kind::Scalar(Variable::Lexical(self.scopes.add_state(Sigil::Scalar))));
        Ok(site.of(Kind::Conditional {
            test: site.of(Kind::Step { target: passes.into(), up: true, gives_old: true }).into(),
            then: site.of(variable).into(),
            otherwise: self.assignment(site.clone(), "=", target, value)?.into(),
        }))
    }

    pub(super) fn declare(
        &mut self,
        declarator: &str,
        sigil: Sigil,
        node: &Node,
    ) -> Result<Variable> {
        let is_plain = |name: &str| {
            name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
                && !name.contains([':', '\''])
        };
        let name = match self.referent(node)? {
            Referent::Name(name) if is_plain(name) && name != "_" => name,
            _ => return Err(node.error(format!("Can't use {} in \"{declarator}\"", node.text()))),
        };
        if declarator == "state" {
            let slot = self.scopes.add_state(sigil);
            self.scopes.declare((sigil, name.into()), Binding::Lexical(slot));
            return Ok(Variable::Lexical(slot));
        }
        if declarator != "our" {
            return Ok(Variable::Lexical(self.scopes.declare_lexical((sigil, name.into()))));
        }
        let glob = self.glob(name);
        self.scopes.declare((sigil, name.into()), Binding::Global(glob.clone()));
        self.scopes.mention(|| Mention::Variable(sigil, glob.clone()));
        Ok(Variable::Global(glob))
    }
}

fn sigil_of(brackets: &Node) -> Sigil {
    if brackets.rule == Rule::index { Sigil::Array } else { Sigil::Hash }
}
