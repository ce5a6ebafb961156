//! What a word means: a builtin, a call of a known sub, an indirect method call or a string.
//!
//! This is the one place where the subs declared so far decide how code is read.

use std::rc::Rc;

use super::Lowerer;
use super::form::{builtin_names, is_builtin};
use super::operator::{Level, starts_operand, uncalled};
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{Expression, Kind, Mention, Operation, Site, Variable};
use crate::lang::syntax::{Node, Row, Rule};

/// A sub that has been declared by now.
pub(super) struct Known {
    prototype: Option<Rc<str>>,
    /// It gives way to every other reading of its name.
    pub is_weak: bool,
}

impl Lowerer<'_> {
    pub(super) fn known_sub(&self, name: &str) -> Option<Known> {
        if !self.declared.is_empty()
            && let Some(prototype) = self.declared.get(&self.glob(name).full_name())
        {
            return Some(Known { prototype: prototype.clone(), is_weak: false });
        }
        let code = self.interpreter.symbols.code(name, self.package())?;
        Some(Known { prototype: code.prototype().map(Rc::from), is_weak: code.is_weak() })
    }

    /// Whether `node` is a word that could name a class or a handle.
    pub(super) fn is_bareword(&self, node: &Node) -> bool {
        matches!(node.rule, Rule::word | Rule::closed_word)
            && !is_builtin(node.text())
            && self.known_sub(node.text()).is_none_or(|sub| sub.is_weak)
    }

    pub(super) fn callee(&mut self, name: &str) -> Variable {
        let glob = self.glob(name);
        self.scopes.mention(|| Mention::Sub(glob.clone()));
        Variable::Global(glob)
    }

    pub(super) fn word(&mut self, word: &Node, row: &mut Row) -> Result<Expression> {
        if let Some(builtin) = self.builtin(word, row)? {
            return Ok(builtin);
        }
        let (site, name) = (self.site(word), word.text());
        let known = self.known_sub(name);
        if known.is_none()
            && matches!(name, "else" | "elsif" | "elseif" | "elif")
            && starts_term(row.peek())
        {
            let hint = "only `elsif` and `else` go on with an `if`, straight after its `}`";
            return Err(word.unexpected("a statement").with_hint(hint));
        }
        if self.is_indirect_call(name, known.as_ref(), row) {
            return self.indirect_call(word, row);
        }
        let prototype = known.as_ref().and_then(|sub| sub.prototype.as_deref());
        let is_call = match &known {
            _ if row.is_at(Rule::arguments) => true,
            Some(sub) if sub.is_weak => starts_term(row.peek()),
            Some(_) => !(row.is_at(Rule::method) && self.interpreter.symbols.has_package(name)),
            None if starts_term(row.peek()) => return Err(self.undeclared(word, row)),
            None => false,
        };
        if !is_call {
            // A comment may lie between a word and its `=>`.
            let is_plain = known.is_some() || row.peek().is_some_and(|next| next.text() == "=>");
            return Ok(if is_plain { self.bareword(word) } else { self.doubtful_bareword(word) });
        }
        let arguments = self.sub_arguments(word, prototype, row)?;
        Ok(site.of(Kind::Call { callee: self.callee(name), arguments: Some(arguments) }))
    }

    fn undeclared(&self, word: &Node, row: &Row) -> Unwind {
        let name = word.text();
        let subs = self.interpreter.symbols.sub_names(self.package());
        row.unexpected(&format!("an operator after `{name}`, which names no sub"))
            .with_hint(format!(
                "a sub that is defined further down needs parentheses: `{name}(...)`"
            ))
            .suggesting(name, subs.iter().map(|name| &**name).chain(builtin_names()))
    }

    /// Whether the row goes on as in `Program $env 'a'` or `new cons`.
    fn is_indirect_call(&self, name: &str, known: Option<&Known>, row: &Row) -> bool {
        let Some(object) = row.peek() else {
            return false;
        };
        match (object.rule, known) {
            (Rule::scalar | Rule::block, None) => true,
            (Rule::scalar, Some(sub)) => {
                is_followed_by_term(row)
                    || sub.is_weak
                        && (self
                            .interpreter
                            .packages_defining(name)
                            .any(|class| class != self.package())
                            || row.ahead(1).is_some_and(|next| {
                                matches!(next.rule, Rule::index | Rule::key)
                                    && !object.touches(next)
                            }))
            }
            _ if !self.is_bareword(object) => false,
            (_, None) => true,
            (_, Some(sub)) => {
                sub.prototype.is_none()
                    && self.interpreter.symbols.has_package(object.text().trim_end_matches("::"))
                    && row.ahead(1).is_none_or(|next| next.rule != Rule::method)
            }
        }
    }

    fn indirect_call(&mut self, word: &Node, row: &mut Row) -> Result<Expression> {
        let object = row.expect("an object")?;
        let invocant = match object.rule {
            Rule::scalar => self.scalar(&object)?,
            Rule::block => self.leading_value(&object)?,
            _ => self.bareword(&object),
        };
        let arguments = self.list_operands(row)?;
        self.note_arguments(word.text(), &arguments);
        let method = self.method_name(word).into();
        Ok(self.site(word).of(Kind::Method { invocant: invocant.into(), method, arguments }))
    }

    /// The operands of a word that takes a list: those in parentheses, or else all that follow.
    pub(super) fn list_operands(&mut self, row: &mut Row) -> Result<Vec<Expression>> {
        match row.accept(Rule::arguments) {
            Some(parentheses) => self.arguments(&parentheses),
            None => self.items(row),
        }
    }

    /// The operands of a word that takes at most one, unless it has parentheses.
    pub(super) fn unary_operands(&mut self, row: &mut Row) -> Result<Vec<Expression>> {
        match row.accept(Rule::arguments) {
            Some(parentheses) => self.arguments(&parentheses),
            None if starts_operand(row.peek()) => {
                Ok(vec![self.tighter_than(Level::NamedUnary, row)?])
            }
            None => Ok(Vec::new()),
        }
    }

    fn sub_arguments(
        &mut self,
        word: &Node,
        prototype: Option<&str>,
        row: &mut Row,
    ) -> Result<Vec<Expression>> {
        if prototype != Some("")
            && row.peek().is_some_and(|next| matches!(next.text(), "/" | "%" | "&" | "<"))
        {
            let hint =
                format!("put the arguments of `{}` in parentheses, even if none", word.text());
            return Err(row.unexpected("an argument").with_hint(hint));
        }
        let Some(prototype) = prototype else {
            return self.list_operands(row);
        };
        let arguments = match prototype.trim_start_matches(';') {
            "" if !row.is_at(Rule::arguments) => Vec::new(),
            "$" | "_" | "*" | "\\@" | "\\%" | "\\$" => self.unary_operands(row)?,
            rest if rest.starts_with('&') && row.is_at(Rule::block) => {
                let block = row.expect("a block")?;
                let sub = Kind::AnonymousSub(Rc::new(self.block_as_sub(&block)?));
                row.accept(Rule::comma);
                std::iter::once(self.site(&block).of(sub)).chain(self.items(row)?).collect()
            }
            _ => self.list_operands(row)?,
        };
        if prototype.contains('*') {
            arguments.iter().for_each(|argument| self.allow_bareword(argument));
        }
        apply_prototype(prototype, arguments, &self.site(word), word.text())
    }
}

/// Whether `node` starts a term whichever way the word before it is read.
pub(super) fn starts_term(node: Option<&Node>) -> bool {
    starts_operand(node) && node.is_some_and(|node| !matches!(node.rule, Rule::sign | Rule::step))
}

/// Whether the row's first node, a scalar, has a term after it and no comma, as an object has.
pub(super) fn is_followed_by_term(row: &Row) -> bool {
    let next = row.ahead(1);
    starts_term(next) && next.is_some_and(|next| !matches!(next.rule, Rule::index | Rule::key))
}

/// Gives each argument the context, or takes of it the reference, that the prototype asks for.
fn apply_prototype(
    prototype: &str,
    arguments: Vec<Expression>,
    site: &Site,
    name: &str,
) -> Result<Vec<Expression>> {
    let error = |problem: &str| Unwind::error(format!("{problem} for {name}")).at(&site.place);
    let unsupported = || site.unsupported(format!("The prototype `({prototype})`"), None);
    let mut arguments = arguments.into_iter();
    let mut applied = Vec::new();
    let mut is_optional = false;
    let mut letters = prototype.chars();
    while let Some(letter) = letters.next() {
        match letter {
            ';' => is_optional = true,
            '@' | '%' => applied.extend(arguments.by_ref()),
            '$' | '&' | '*' | '\\' => {
                if letter == '\\' && letters.as_str().starts_with('[') {
                    return Ok(vec![unsupported()]);
                }
                let referent = if letter == '\\' { letters.next() } else { None };
                let Some(argument) = arguments.next() else {
                    return if is_optional {
                        Ok(applied)
                    } else {
                        Err(error("Not enough arguments"))
                    };
                };
                applied.push(match (referent, &argument.kind) {
                    (None, _) => site.operation(Operation::Scalar, argument),
                    (Some('@'), Kind::Array(_))
                    | (Some('%'), Kind::Hash(_))
                    | (Some('$' | '&'), _) => site.of(Kind::Reference(uncalled(argument).into())),
                    (Some('@' | '%'), _) => return Err(error("Wrong type of argument")),
                    _ => unsupported(),
                });
            }
            _ => return Ok(vec![unsupported()]),
        }
    }
    if arguments.len() > 0 { Err(error("Too many arguments")) } else { Ok(applied) }
}
