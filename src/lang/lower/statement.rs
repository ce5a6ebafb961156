//! Blocks, conditionals and loops.

use std::rc::Rc;

use bstr::ByteSlice;

use super::Lowerer;
use crate::lang::error::Result;
use crate::lang::ir::{
    Binding, Block, Branch, Expression, Kind, Loop, LoopKind, Operation, Sigil, Site, Variable,
};
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::Handle;

type Label = Option<Rc<str>>;

impl Lowerer<'_> {
    /// The statements of a block or a script, in a scope of their own.
    pub(super) fn block(&mut self, node: &Node) -> Result<Expression> {
        self.scopes.enter();
        let statements = self.nested(node, |this| this.statements(node))?;
        Ok(self.close_block(&self.site(node), statements))
    }

    pub(super) fn close_block(&mut self, site: &Site, statements: Vec<Expression>) -> Expression {
        site.of(Kind::Block(Block { statements, slots: self.scopes.leave() }))
    }

    fn next_block(&mut self, row: &mut Row) -> Result<Expression> {
        self.scopes.introduce();
        self.block(&row.expect("a block")?)
    }

    fn statements(&mut self, block: &Node) -> Result<Vec<Expression>> {
        let mut statements = Vec::new();
        let (mut label, mut labels) = (None, Vec::new());
        for node in block.children() {
            if node.rule == Rule::label {
                let name = Rc::<str>::from(node.text().trim_end_matches([':', ' ']));
                labels.push((Rc::clone(&name), statements.len()));
                label = Some(name);
            } else {
                statements
                    .extend(self.refusing_barewords(|this| this.statement(&node, label.take()))?);
            }
            self.scopes.introduce();
        }
        if labels.is_empty() {
            return Ok(statements);
        }
        Ok(vec![self.site(block).of(Kind::Labeled(statements, labels.into()))])
    }

    /// Declarations do their work now, and leave nothing to run.
    fn statement(&mut self, node: &Node, label: Label) -> Result<Option<Expression>> {
        let site = self.site(node);
        let mut row = node.children();
        Ok(Some(match node.rule {
            Rule::simple_statement => self.simple_statement(&site, row, label)?,
            Rule::conditional => self.conditional(&site, row)?,
            Rule::while_loop => self.while_loop(&site, row, label)?,
            Rule::for_loop => self.for_loop(&site, row, label)?,
            Rule::bare_block => self.finish_loop(&site, &mut row, label, LoopKind::Once)?,
            Rule::named_sub => return self.named_sub(node),
            Rule::package => return self.package_statement(row),
            Rule::use_module => return self.use_module(node).map(|()| None),
            Rule::phase => return self.phase(row),
            Rule::unsupported_statement if row.is_at(Rule::format) => {
                site.unsupported("`format`", Some("use `printf`"))
            }
            Rule::unsupported_statement if row.is_at(Rule::variable_list) => {
                site.unsupported("`for` with several variables", Some("use `each` or `splice`"))
            }
            Rule::unsupported_statement if row.is_at(Rule::declarator) => {
                site.unsupported("A lexical sub", Some("leave out the `my`"))
            }
            Rule::unsupported_statement if row.is_at(Rule::block) => {
                let name = node.text().split(|letter: char| !letter.is_ascii_uppercase()).next();
                site.unsupported(format!("`{}`", name.unwrap_or_default()), None)
            }
            Rule::unsupported_statement => {
                site.unsupported("`given` with `when`", Some("use `if` and `elsif`"))
            }
            Rule::end_marker if node.text().starts_with("__DATA__") => {
                let data = node.bytes().split_once_str("\n").unwrap_or_default().1;
                self.glob("DATA").replace_handle(Some(Handle::memory(data)));
                return Ok(None);
            }
            _ => return Ok(None),
        }))
    }

    fn simple_statement(&mut self, site: &Site, mut row: Row, label: Label) -> Result<Expression> {
        let first = row.expect("a statement")?;
        let body = self.expression(&first)?;
        let Some(modifier) = row.accept(Rule::modifier) else {
            return Ok(body);
        };
        let mut parts = modifier.children();
        let word = parts.expect("a modifier")?.text();
        let test = self.expression(&parts.expect("a condition")?)?;
        let kind = match word {
            "if" | "unless" => {
                let branches = vec![Branch { test, wanted: word == "if", body }];
                return Ok(site.of(Kind::If { branches, otherwise: None }));
            }
            "while" | "until" => {
                let test = if word == "while" { self.loop_test(test) } else { site.not(test) };
                match body.kind {
                    Kind::Block(_) => LoopKind::DoWhile { test },
                    _ => LoopKind::While { test, slots: Vec::new() },
                }
            }
            _ => LoopKind::Foreach { variable: Binding::Global(self.glob("_")), list: test },
        };
        Ok(site.of(Kind::Loop(Box::new(Loop { label, kind, body, step: None }))))
    }

    fn conditional(&mut self, site: &Site, mut row: Row) -> Result<Expression> {
        let mut wanted = row.expect("`if`")?.rule == Rule::if_word;
        let mut branches = Vec::new();
        self.scopes.enter();
        while let Some(clause) = row.accept(Rule::clause) {
            let test = self.expression(&clause.children().expect("a condition")?)?;
            if is_constant(&test) {
                // Perl drops the dead branch before it looks for barewords.
                self.scopes.pragmas_mut().strict_subs = false;
            }
            branches.push(Branch { test, wanted, body: self.next_block(&mut row)? });
            wanted = true;
        }
        let otherwise = row.next().map(|block| self.block(&block)).transpose()?.map(Box::new);
        self.scopes.merge();
        Ok(site.of(Kind::If { branches, otherwise }))
    }

    fn while_loop(&mut self, site: &Site, mut row: Row, label: Label) -> Result<Expression> {
        let is_while = row.expect("`while`")?.rule == Rule::while_word;
        self.scopes.enter();
        let test = match self.clause(&mut row)? {
            Some(test) if is_while => self.loop_test(test),
            Some(test) => site.not(test),
            None => site.constant(is_while),
        };
        let body = self.next_block(&mut row)?;
        let step = row.next().map(|block| self.block(&block)).transpose()?;
        let kind = LoopKind::While { test, slots: self.scopes.leave() };
        Ok(site.of(Kind::Loop(Box::new(Loop { label, kind, body, step }))))
    }

    fn for_loop(&mut self, site: &Site, mut row: Row, label: Label) -> Result<Expression> {
        self.scopes.enter();
        let statements = if row.ahead(1).is_some_and(|node| node.rule == Rule::clause)
            && row.is_at(Rule::clause)
        {
            self.counting_loop(site, row, label)?
        } else {
            let variable = self.loop_variable(&mut row)?;
            let list = match row.accept(Rule::word_list) {
                Some(words) => self.word_list(&words)?,
                None => self.clause(&mut row)?.unwrap_or_else(|| site.list(Vec::new())),
            };
            vec![self.finish_loop(site, &mut row, label, LoopKind::Foreach { variable, list })?]
        };
        Ok(self.close_block(site, statements))
    }

    fn counting_loop(
        &mut self,
        site: &Site,
        mut row: Row,
        label: Label,
    ) -> Result<Vec<Expression>> {
        let start = self.clause(&mut row)?;
        self.scopes.introduce();
        let test =
            self.clause(&mut row)?.map_or_else(|| site.constant(true), |test| self.loop_test(test));
        self.scopes.introduce();
        let step = self.clause(&mut row)?;
        let body = self.next_block(&mut row)?;
        let kind = LoopKind::While { test, slots: Vec::new() };
        let repetition = site.of(Kind::Loop(Box::new(Loop { label, kind, body, step })));
        Ok(start.into_iter().chain([repetition]).collect())
    }

    fn loop_variable(&mut self, row: &mut Row) -> Result<Binding> {
        let declarator = row.accept(Rule::declarator);
        let Some(scalar) = row.accept(Rule::scalar) else {
            return Ok(Binding::Global(self.glob("_")));
        };
        let variable = match declarator {
            Some(declarator) => self.declare(declarator.text(), Sigil::Scalar, &scalar)?,
            None => self.variable(Sigil::Scalar, &scalar)?,
        };
        match variable {
            Variable::Lexical(slot) => Ok(Binding::Lexical(slot)),
            Variable::Global(glob) => Ok(Binding::Global(glob)),
            _ => Err(scalar.unexpected("a plain variable")),
        }
    }

    fn finish_loop(
        &mut self,
        site: &Site,
        row: &mut Row,
        label: Label,
        kind: LoopKind,
    ) -> Result<Expression> {
        let body = self.next_block(row)?;
        let step = row.next().map(|block| self.block(&block)).transpose()?;
        Ok(site.of(Kind::Loop(Box::new(Loop { label, kind, body, step }))))
    }

    fn clause(&mut self, row: &mut Row) -> Result<Option<Expression>> {
        row.expect("`(`")?.children().next().map(|node| self.expression(&node)).transpose()
    }

    /// `while (<FH>)` means `while (defined($_ = <FH>))`, and likewise for the other iterators.
    fn loop_test(&self, test: Expression) -> Expression {
        let is_iterator = |expression: &Expression| match &expression.kind {
            Kind::Builtin(builtin, _) => matches!(builtin.name, "readline" | "readdir" | "glob"),
            Kind::OnOperand(Operation::Each, _) => true,
            _ => false,
        };
        let site = test.site.clone();
        match test.kind {
            Kind::List(mut items) if items.len() == 1 => self.loop_test(items.remove(0)),
            Kind::Assign { ref value, .. } if is_iterator(value) => {
                site.operation(Operation::Defined, test)
            }
            _ if is_iterator(&test) => {
                let assign = Kind::Assign { target: self.topic(&site).into(), value: test.into() };
                site.operation(Operation::Defined, site.of(assign))
            }
            _ => test,
        }
    }

    fn package_statement(&mut self, mut row: Row) -> Result<Option<Expression>> {
        let name = row.expect("a name")?.text().replace('\'', "::");
        let name = name.trim_start_matches("::").trim_start_matches("main::");
        // Naming any glob makes the package known, as `new NAME` needs it to be.
        let version = self.interpreter.symbols.glob("VERSION", name);
        if let Some(number) = row.accept(Rule::version) {
            version.scalar().set(number.text());
        }
        let Some(block) = row.next() else {
            self.scopes.pragmas_mut().package = name.into();
            return Ok(None);
        };
        self.scopes.enter();
        self.scopes.pragmas_mut().package = name.into();
        let block = self.block(&block)?;
        self.scopes.leave();
        Ok(Some(block))
    }
}

/// Whether `test` is a literal, or a sub such as `use constant` makes.
fn is_constant(test: &Expression) -> bool {
    match &test.kind {
        Kind::Call { callee: Variable::Global(glob), .. } => {
            glob.code().is_some_and(|code| code.prototype() == Some(""))
        }
        other => matches!(other, Kind::Constant(_)),
    }
}
