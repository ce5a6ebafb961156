//! Calls of Perl's own functions: the forms that the evaluator carries out, and those in the table
//! of builtins.

use super::call::{is_followed_by_term, starts_term};
use super::form::{Form, form, is_builtin};
use super::operator::{Level, is_infix, starts_operand, uncalled};
use super::{Lowerer, pragma, unsupported};
use crate::lang::builtins::{self, Arity, Builtin, Parameter};
use crate::lang::error::Result;
use crate::lang::ir::{
    ArrayOperation, Closure, Expression, Kind, Mention, Operation, Order, Search, Site, Substring,
    Variable,
};
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::Value;

impl Lowerer<'_> {
    /// The call that `word` starts, if that is one of Perl's own.
    pub(super) fn builtin(&mut self, word: &Node, row: &mut Row) -> Result<Option<Expression>> {
        let name = word.text().trim_start_matches("CORE::");
        // The host's commands, which are what most scripts call, start with a capital.
        if name.starts_with(|first: char| first.is_ascii_uppercase()) {
            return Ok(None);
        }
        let site = self.site(word);
        if let Some(form) = form(name) {
            return self.form(form, word, row).map(|kind| Some(site.of(kind)));
        }
        if let Some(builtin) = builtins::find(name) {
            return self.table_call(builtin, word, row).map(Some);
        }
        let hint = match unsupported::function(name) {
            _ if word.rule == Rule::file_test => "use `stat`",
            _ if self.known_sub(name).is_some() => return Ok(None),
            None if name == "say"
                && self.is_new_keyword(word, row)
                && let Some(say) = builtins::find("CORE::say") =>
            {
                return self.table_call(say, word, row).map(Some);
            }
            None if let Some(hint) = unsupported::feature(name)
                && !row.is_at(Rule::arguments)
                && self.is_new_keyword(word, row) =>
            {
                hint
            }
            Some(hint) => hint,
            None => return Ok(None),
        };
        if row.accept(Rule::arguments).is_none() {
            self.allowing_barewords(|this| this.output_handle(row).and_then(|_| this.items(row)))?;
        }
        Ok(Some(site.unsupported(format!("`{name}`"), Some(hint))))
    }

    /// Whether a word that only later versions of Perl reserve has that meaning here. Unless the
    /// script asks for those, `say(...)` may call a sub that is defined further down.
    fn is_new_keyword(&self, word: &Node, row: &Row) -> bool {
        word.text().starts_with("CORE::")
            || starts_term(row.peek()) && !row.is_at(Rule::arguments)
            || self.scopes.pragmas().new_keywords
                && row.peek().is_none_or(|next| next.text() != "=>")
    }

    /// A call that the script has not spelt out, such as the `uc` of `\U`.
    pub(super) fn builtin_call(
        &self,
        site: &Site,
        name: &str,
        arguments: Vec<Expression>,
    ) -> Expression {
        match builtins::find(name) {
            Some(builtin) => site.of(Kind::Builtin(builtin, arguments)),
            None => site.unsupported(format!("`{name}`"), None),
        }
    }

    fn table_call(&mut self, builtin: &Builtin, word: &Node, row: &mut Row) -> Result<Expression> {
        let site = self.site(word);
        let arguments = match builtin.arity {
            _ if builtin.parameters.first() == Some(&Parameter::Output) => {
                let (handle, mut items) = self.led_list(word, row, Self::output_handle)?;
                if items.is_empty() {
                    items.push(self.topic(&site));
                }
                let selected = || site.list(Vec::new());
                std::iter::once(handle.unwrap_or_else(selected)).chain(items).collect()
            }
            _ if builtin.name == "system" => match self.led_list(word, row, Self::program)? {
                (None, words) => words,
                _ => {
                    let hint = "leave out the program before the list";
                    return Ok(site.unsupported("`system PROGRAM LIST`", Some(hint)));
                }
            },
            _ if builtin.name == "eof" && row.peek().is_some_and(is_empty_parentheses) => {
                row.next();
                return Ok(self.builtin_call(&site, "eof()", Vec::new()));
            }
            Arity::Nullary if !row.is_at(Rule::arguments) => Vec::new(),
            // Parentheses do not end the operand of a file test: `-d($dir) . '/x'` tests both.
            Arity::Unary if word.rule == Rule::file_test && starts_operand(row.peek()) => {
                match without_parentheses(self.tighter_than(Level::NamedUnary, row)?) {
                    Expression { kind: Kind::List(none), .. } if none.is_empty() => none,
                    operand if is_file_test(&operand) => {
                        let hint = "write `-f $file && -w _`";
                        return Ok(site.unsupported("A stack of file tests", Some(hint)));
                    }
                    operand => vec![operand],
                }
            }
            Arity::Unary => self.unary_operands(row)?,
            _ => match self.list_operands(row)? {
                none if none.is_empty() && builtin.name == "unlink" => vec![self.topic(&site)],
                operands => operands,
            },
        };
        if builtin.name == "open" && arguments.len() == 1 {
            self.allow_bareword(&arguments[0]);
            return Ok(site.unsupported("`open` with one argument", Some("add the file's name")));
        }
        if let ("open", [_, _, original]) = (builtin.name, &arguments[..]) {
            self.allow_bareword(original);
        }
        let takes_list = builtin.parameters.contains(&Parameter::List);
        let most = if takes_list { usize::MAX } else { builtin.parameters.len() };
        check_count(word, arguments.len(), builtin.required, most)?;
        let parameters = builtin.parameters.iter().chain(std::iter::repeat(&Parameter::List));
        let fitted = arguments.into_iter().zip(parameters);
        let arguments =
            fitted.map(|(argument, &parameter)| self.fit(argument, parameter)).collect();
        Ok(self.builtin_call(&site, builtin.name, arguments))
    }

    /// Reads a bareword as a handle, and `m//` as a pattern, where the parameter wants one.
    fn fit(&mut self, argument: Expression, parameter: Parameter) -> Expression {
        if matches!(parameter, Parameter::Handle | Parameter::NewHandle) {
            self.allow_bareword(&argument);
        }
        let kind = match (parameter, argument.kind) {
            (
                Parameter::Handle | Parameter::NewHandle | Parameter::Output,
                Kind::Bareword(name),
            ) => Kind::Constant(Value::Glob(self.glob(&name))),
            (Parameter::Pattern, Kind::Search { subject: None, search }) => match *search {
                Search::Match { regex, .. } => Kind::Regex(Box::new(regex)),
                other => Kind::Search { subject: None, search: Box::new(other) },
            },
            (_, kind) => kind,
        };
        Expression { kind, site: argument.site }
    }

    /// A list that may be led by something with no comma after it, as in `print OUT @a` and
    /// `map({...} @a)`.
    fn led_list(
        &mut self,
        word: &Node,
        row: &mut Row,
        lead: fn(&mut Self, &mut Row) -> Result<Option<Expression>>,
    ) -> Result<(Option<Expression>, Vec<Expression>)> {
        match row.accept(Rule::arguments).map(|parentheses| parentheses.children()) {
            Some(mut inner) => {
                Ok((lead(self, &mut inner)?, self.all_items(&self.site(word), inner)?))
            }
            None => Ok((lead(self, row)?, self.items(row)?)),
        }
    }

    fn output_handle(&mut self, row: &mut Row) -> Result<Option<Expression>> {
        let Some(first) = row.peek().cloned() else {
            return Ok(None);
        };
        let is_handle = match (first.rule, row.ahead(1)) {
            (Rule::block, _) => true,
            // As in Perl, `print $fh -1` prints a number and `print $n - 1` a difference.
            (Rule::scalar, Some(next)) if matches!(next.rule, Rule::sign | Rule::step) => {
                !first.touches(next)
                    && row
                        .ahead(2)
                        .is_some_and(|operand| next.touches(operand) && !is_infix(operand))
            }
            (Rule::scalar, _) => is_followed_by_term(row),
            _ if !self.is_bareword(&first) => false,
            (_, None) => true,
            (_, Some(next)) => self.is_handle_before(&first, next),
        };
        if !is_handle {
            return Ok(None);
        }
        row.next();
        Ok(Some(match first.rule {
            Rule::block => self.leading_value(&first)?,
            Rule::scalar => self.scalar(&first)?,
            _ => self.bareword(&first),
        }))
    }

    /// The `{$shell}` of `system {$shell} @words`.
    fn program(&mut self, row: &mut Row) -> Result<Option<Expression>> {
        let is_led = row.is_at(Rule::block) || row.is_at(Rule::scalar) && is_followed_by_term(row);
        if is_led { self.output_handle(row) } else { Ok(None) }
    }

    /// Tells `print OUT ...` from `print later(1)`, `print Glob '*'` and `print new cons`.
    fn is_handle_before(&self, word: &Node, next: &Node) -> bool {
        match next.rule {
            _ if self.known_sub(word.text()).is_some() => false,
            Rule::arguments if word.touches(next) => matches!(word.text(), "STDOUT" | "STDERR"),
            Rule::word if word.text() == "new" => false,
            Rule::operator => matches!(next.text(), "or" | "and" | "||" | "&&"),
            _ => starts_operand(Some(next)),
        }
    }

    fn form(&mut self, form: Form, word: &Node, row: &mut Row) -> Result<Kind> {
        let site = self.site(word);
        Ok(match form {
            Form::OnArray(operation) => self.array_operation(operation, word, row)?,
            Form::OnOperand(operation) => self.operation(operation, word, row)?,
            Form::Jump(control) => {
                let label = row.accept(Rule::word).or_else(|| row.accept(Rule::closed_word));
                if label.is_none() && !self.unary_operands(row)?.is_empty() {
                    let hint = Some("write the label itself");
                    return Ok(site.unsupported("A computed label", hint).kind);
                }
                Kind::Jump(control, label.map(|label| label.text().into()))
            }
            Form::Goto => {
                let is_word = row.is_at(Rule::word) || row.is_at(Rule::closed_word);
                if is_word && row.ahead(1).is_none_or(is_infix) {
                    return Ok(Kind::Goto(site.constant(row.expect("a label")?.text()).into()));
                }
                Kind::Goto(uncalled(self.tighter_than(Level::Comma, row)?).into())
            }
            Form::Map | Form::Grep => {
                let (block, mut list) = self.led_list(word, row, Self::leading_block)?;
                check_count(word, list.len(), usize::from(block.is_none()), usize::MAX)?;
                let body = Box::new(block.unwrap_or_else(|| list.remove(0)));
                match form {
                    Form::Map => Kind::Map { body, list },
                    _ => Kind::Grep { test: body, list },
                }
            }
            Form::Sort => {
                let (comparison, list) = self.led_list(word, row, Self::comparison)?;
                let operands = ["a", "b"].map(|name| self.glob(name));
                let order = comparison.map(|comparison| Box::new(Order { comparison, operands }));
                Kind::Sort { order, list }
            }
            Form::Substring => {
                let operands = self.list_operands(row)?;
                check_count(word, operands.len(), 0, 4)?;
                let mut operands = operands.into_iter();
                let mut required =
                    || operands.next().ok_or_else(|| word.error("Not enough arguments for substr"));
                let (text, offset) = (required()?, required()?);
                let (length, replacement) = (operands.next(), operands.next());
                Kind::Substring(Box::new(Substring { text, offset, length, replacement }))
            }
            // Parentheses do not end the operands of `return`: `return (1 + 2) * 3` gives 9.
            Form::Return => Kind::Return(site.list(self.items(row)?).into()),
            Form::Eval => {
                let text = self.unary_operands(row)?.pop().unwrap_or_else(|| self.topic(&site));
                self.eval_text(text)
            }
            Form::Not => site.not(site.list(self.unary_operands(row)?)).kind,
            Form::Wantarray => {
                row.accept(Rule::arguments);
                Kind::Wantarray
            }
            Form::File => Kind::Constant(site.place.file().into()),
            Form::Line => Kind::Constant(site.place.line().into()),
            Form::Package => Kind::Constant(self.package().into()),
        })
    }

    pub(super) fn eval_text(&mut self, text: Expression) -> Kind {
        let package = self.package().into();
        self.scopes.mention(|| Mention::Package(package));
        Kind::EvalText { text: text.into(), visible: self.scopes.resolve_all() }
    }

    /// The block of `map` or `grep`. One with a comma after it is a hash.
    fn leading_block(&mut self, row: &mut Row) -> Result<Option<Expression>> {
        if row.ahead(1).is_some_and(|next| next.rule == Rule::comma) {
            return Ok(None);
        }
        row.accept(Rule::block).map(|block| self.term_block(&block)).transpose()
    }

    /// The block, the sub's name or the `$code` that `sort` compares with.
    fn comparison(&mut self, row: &mut Row) -> Result<Option<Expression>> {
        let Some(first) = row.peek().cloned() else {
            return Ok(None);
        };
        let callee = match first.rule {
            Rule::scalar if is_followed_by_term(row) => {
                Variable::Dereference(self.scalar(&first)?.into())
            }
            Rule::word if self.names_comparison(&first, row) => self.callee(first.text()),
            _ => return self.leading_block(row),
        };
        row.next();
        Ok(Some(self.site(&first).of(Kind::Call { callee, arguments: None })))
    }

    /// Tells `sort by_name @a` from `sort keys %h`, `sort Glob '*'` and `sort(names(@a))`.
    fn names_comparison(&self, word: &Node, row: &Row) -> bool {
        let code = self.interpreter.symbols.code(word.text(), self.package());
        let is_call = row.is_in(Rule::arguments)
            && row.ahead(1).is_some_and(|next| next.rule == Rule::arguments && word.touches(next));
        starts_term(row.ahead(1))
            && !is_call
            && !is_builtin(word.text())
            && code.is_none_or(|code| Closure::of(&code).is_some())
    }

    fn array_operation(
        &mut self,
        operation: ArrayOperation,
        word: &Node,
        row: &mut Row,
    ) -> Result<Kind> {
        let is_unary = matches!(operation, ArrayOperation::Pop | ArrayOperation::Shift);
        let mut operands =
            if is_unary { self.unary_operands(row)? } else { self.list_operands(row)? };
        if is_unary && operands.is_empty() {
            let name = if self.scopes.is_in_sub() { "_" } else { "ARGV" };
            return Ok(Kind::OnArray(operation, Variable::Global(self.glob(name)), operands));
        }
        check_count(word, operands.len(), 1, if is_unary { 1 } else { usize::MAX })?;
        match without_parentheses(operands.remove(0)).kind {
            Kind::Array(array) => Ok(Kind::OnArray(operation, array, operands)),
            _ => Err(word
                .error(format!("The first argument of {} must be an array", word.text()))
                .with_hint("for a reference to an array, write `@{ ... }` around it")),
        }
    }

    fn operation(&mut self, operation: Operation, word: &Node, row: &mut Row) -> Result<Kind> {
        let site = self.site(word);
        if operation == Operation::Require
            && let Some(required) = self.required_name(row)?
        {
            return Ok(required);
        }
        let mut operands = match operation {
            Operation::Undefine if !starts_term(row.peek()) => Vec::new(),
            _ => self.unary_operands(row)?,
        };
        let operand = match operands.len() {
            0 if operation == Operation::Undefine => return Ok(Kind::Constant(Value::Undef)),
            0 => self.topic(&site),
            1 => without_parentheses(operands.remove(0)),
            _ => site.list(operands),
        };
        let operand = match operation {
            Operation::Defined | Operation::Exists | Operation::Undefine => uncalled(operand),
            _ => operand,
        };
        let wanted = match (operation, &operand.kind) {
            (_, Kind::Unsupported { .. })
            | (Operation::Exists, Kind::Element(_) | Kind::Code(_))
            | (Operation::Delete, Kind::Element(_) | Kind::Slice(_))
            | (
                Operation::Keys | Operation::Values | Operation::Each,
                Kind::Hash(_) | Kind::Array(_),
            ) => None,
            (Operation::Delete, Kind::Local(_)) => {
                return Ok(site.unsupported("`delete local`", None).kind);
            }
            (Operation::Exists | Operation::Delete, _) => Some("an element of a hash or an array"),
            (Operation::Keys | Operation::Values | Operation::Each, _) => {
                Some("a hash or an array")
            }
            _ => None,
        };
        match wanted {
            Some(wanted) => {
                Err(word.error(format!("The argument of {} must be {wanted}", word.text())))
            }
            None => Ok(Kind::OnOperand(operation, operand.into())),
        }
    }

    /// `require Some::Module` and `require 5.004`.
    fn required_name(&mut self, row: &mut Row) -> Result<Option<Kind>> {
        let mut inner = row.peek().filter(|node| node.rule == Rule::arguments).map(Node::children);
        let operand = match &mut inner {
            Some(inner) if inner.len() == 1 => inner.peek(),
            Some(_) => None,
            None => row.peek().filter(|_| row.ahead(1).is_none_or(is_infix)),
        };
        let kind = match operand {
            Some(version) if version.rule == Rule::number => {
                match pragma::required_version(version.text()) {
                    Ok(_) => Kind::Constant(1.into()),
                    Err(error) => {
                        self.builtin_call(
                            &self.site(version),
                            "die",
                            vec![self.site(version).constant(error)],
                        )
                        .kind
                    }
                }
            }
            Some(module) if module.rule == Rule::word && !is_builtin(module.text()) => {
                // As in Perl, this makes the package known, for an `import Some::Module` after it.
                self.interpreter.symbols.glob("VERSION", module.text());
                let file = self.site(module).constant(module.text().replace("::", "/") + ".pm");
                Kind::OnOperand(Operation::Require, file.into())
            }
            _ => return Ok(None),
        };
        row.next();
        Ok(Some(kind))
    }
}

fn is_empty_parentheses(node: &Node) -> bool {
    node.rule == Rule::arguments && node.children().len() == 0
}

fn is_file_test(expression: &Expression) -> bool {
    matches!(&expression.kind, Kind::Builtin(builtin, _) if builtin.name.starts_with('-'))
}

fn without_parentheses(expression: Expression) -> Expression {
    match expression.kind {
        Kind::List(mut items) if items.len() == 1 => without_parentheses(items.remove(0)),
        _ => expression,
    }
}

fn check_count(word: &Node, count: usize, least: usize, most: usize) -> Result<()> {
    let problem = match count {
        _ if count < least => "Not enough",
        _ if count > most => "Too many",
        _ => return Ok(()),
    };
    Err(word.error(format!("{problem} arguments for {}", word.text())))
}
