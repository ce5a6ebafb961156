//! Groups a flat row of terms and operators by precedence.
//!
//! This is precedence climbing. pest's Pratt parser cannot serve, because a word's precedence, and
//! whether a `-` after it is prefix or infix, depend on how the word has been declared.

use std::cell::Cell;

use super::Lowerer;
use crate::lang::error::{Result, Unwind};
use crate::lang::ir::{
    Binary, Comparison, Expression, Extent, Kind, Logical, Operation, Range, Search, Sigil, Site,
    Subscript, Unary, Variable,
};
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::{Bitwise, GlobRole, Value};

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Loosest,
    WordOr,
    WordAnd,
    WordNot,
    Comma,
    Assignment,
    Conditional,
    Range,
    Or,
    And,
    BitOr,
    BitAnd,
    Equality,
    Relation,
    NamedUnary,
    Shift,
    Sum,
    Product,
    Binding,
    Prefix,
    Power,
    Step,
}

#[derive(Clone, Copy)]
enum Infix {
    Binary(Binary),
    Logical(Logical),
    Comma,
    Assignment,
    Conditional,
    Range,
    Binding,
    /// An operator that the subset leaves out, and the way to do without it.
    Unsupported(&'static str, &'static str),
}

fn infix(text: &str) -> Option<(Level, Infix)> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, Order, Unequal};
    let binary = |level, operator| (level, Infix::Binary(operator));
    let numbers = |level, comparison| binary(level, Binary::CompareNumbers(comparison));
    let texts = |level, comparison| binary(level, Binary::CompareTexts(comparison));
    Some(match text {
        "," | "=>" => (Level::Comma, Infix::Comma),
        "**" => binary(Level::Power, Binary::Power),
        "=~" | "!~" => (Level::Binding, Infix::Binding),
        "*" => binary(Level::Product, Binary::Multiply),
        "/" => binary(Level::Product, Binary::Divide),
        "%" => binary(Level::Product, Binary::Modulo),
        "x" => binary(Level::Product, Binary::Repeat),
        "+" => binary(Level::Sum, Binary::Add),
        "-" => binary(Level::Sum, Binary::Subtract),
        "." => binary(Level::Sum, Binary::Concatenate),
        "<<" => binary(Level::Shift, Binary::ShiftLeft),
        ">>" => binary(Level::Shift, Binary::ShiftRight),
        "<" => numbers(Level::Relation, Less),
        "<=" => numbers(Level::Relation, LessOrEqual),
        ">" => numbers(Level::Relation, Greater),
        ">=" => numbers(Level::Relation, GreaterOrEqual),
        "lt" => texts(Level::Relation, Less),
        "le" => texts(Level::Relation, LessOrEqual),
        "gt" => texts(Level::Relation, Greater),
        "ge" => texts(Level::Relation, GreaterOrEqual),
        "==" => numbers(Level::Equality, Equal),
        "!=" => numbers(Level::Equality, Unequal),
        "<=>" => numbers(Level::Equality, Order),
        "eq" => texts(Level::Equality, Equal),
        "ne" => texts(Level::Equality, Unequal),
        "cmp" => texts(Level::Equality, Order),
        "~~" => {
            (Level::Equality, Infix::Unsupported("Smartmatch (`~~`)", "use `grep`, `eq` or `=~`"))
        }
        "isa" => {
            (Level::Relation, Infix::Unsupported("The operator `isa`", "call the method `isa`"))
        }
        "&" => binary(Level::BitAnd, Binary::Bitwise(Bitwise::And)),
        "|" => binary(Level::BitOr, Binary::Bitwise(Bitwise::Or)),
        "^" => binary(Level::BitOr, Binary::Bitwise(Bitwise::Xor)),
        "&&" => (Level::And, Infix::Logical(Logical::And)),
        "||" => (Level::Or, Infix::Logical(Logical::Or)),
        "//" => (Level::Or, Infix::Logical(Logical::DefinedOr)),
        ".." | "..." => (Level::Range, Infix::Range),
        "?" => (Level::Conditional, Infix::Conditional),
        "and" => (Level::WordAnd, Infix::Logical(Logical::And)),
        "or" => (Level::WordOr, Infix::Logical(Logical::Or)),
        "xor" => binary(Level::WordOr, Binary::Xor),
        _ if text.ends_with('=') => (Level::Assignment, Infix::Assignment),
        _ => return None,
    })
}

/// Whether `node` can only stand between two operands.
pub(super) fn is_infix(node: &Node) -> bool {
    matches!(node.rule, Rule::operator | Rule::assignment | Rule::binding | Rule::comma)
}

pub(super) fn starts_operand(node: Option<&Node>) -> bool {
    node.is_some_and(|node| !is_infix(node) && !matches!(node.rule, Rule::method | Rule::arrow))
}

impl Lowerer<'_> {
    pub(super) fn expression(&mut self, node: &Node) -> Result<Expression> {
        let mut row = node.children();
        let first = self.tighter_than(Level::Loosest, &mut row)?;
        self.finish_row(first, row)
    }

    /// The expression that `first` starts, which must use up the row.
    pub(super) fn finish_row(&mut self, first: Expression, mut row: Row) -> Result<Expression> {
        let whole = self.continue_from(first, Level::Loosest, &mut row)?;
        match row.peek() {
            Some(_) => Err(row.unexpected("an operator or `,`")),
            None => Ok(whole),
        }
    }

    /// Reads an operand, and all the operators after it that bind tighter than `level`.
    pub(super) fn tighter_than(&mut self, level: Level, row: &mut Row) -> Result<Expression> {
        let first = row.expect("a value")?;
        self.nested(&first, |this| {
            let left = this.prefixed(&first, row)?;
            this.continue_from(left, level, row)
        })
    }

    /// Reads operands for as long as commas join them.
    pub(super) fn items(&mut self, row: &mut Row) -> Result<Vec<Expression>> {
        let mut items = Vec::new();
        while starts_operand(row.peek()) {
            items.push(self.tighter_than(Level::Comma, row)?);
            if !skip_commas(row) {
                break;
            }
        }
        Ok(items)
    }

    fn continue_from(
        &mut self,
        mut left: Expression,
        floor: Level,
        row: &mut Row,
    ) -> Result<Expression> {
        let mut previous = Level::Loosest;
        while let Some(node) = row.peek().filter(|node| is_infix(node) || node.rule == Rule::sign)
            && let Some((level, operator)) = infix(node.text())
            && level > floor
        {
            let node = row.expect("an operator")?;
            self.grow(&node)?;
            left = match operator {
                Infix::Binary(operator)
                    if level == previous && matches!(level, Level::Relation | Level::Equality) =>
                {
                    chain(left, &node, operator, self.tighter_than(level, row)?)?
                }
                _ => self.infix(left, &node, level, operator, row)?,
            };
            previous = level;
        }
        Ok(left)
    }

    fn infix(
        &mut self,
        left: Expression,
        node: &Node,
        level: Level,
        operator: Infix,
        row: &mut Row,
    ) -> Result<Expression> {
        let site = self.site(node);
        let kind = match operator {
            Infix::Comma => {
                skip_commas(row);
                Kind::List(std::iter::once(left).chain(self.items(row)?).collect())
            }
            Infix::Assignment => {
                let value = self.tighter_than(Level::Comma, row)?;
                return self.assignment(site, node.text(), left, value);
            }
            Infix::Conditional => {
                let then = self.tighter_than(Level::Comma, row)?.into();
                if row.peek().is_none_or(|node| node.text() != ":") {
                    return Err(row.unexpected("the `:` of `?:`"));
                }
                row.next();
                let otherwise = self.tighter_than(Level::Assignment, row)?.into();
                Kind::Conditional { test: left.into(), then, otherwise }
            }
            Infix::Binding => {
                let right = self.tighter_than(level, row)?;
                let search = site.of(self.bind(left, right));
                return Ok(if node.text() == "!~" { site.not(search) } else { search });
            }
            Infix::Range => {
                let (to, waits) = (self.tighter_than(level, row)?, node.text() == "...");
                Kind::Range(Box::new(Range { from: left, to, waits, passes: Cell::new(0) }))
            }
            Infix::Unsupported(construct, hint) => {
                self.tighter_than(level, row)?;
                return Ok(site.unsupported(construct, Some(hint)));
            }
            Infix::Logical(operator) => {
                Kind::Logical(operator, left.into(), self.tighter_than(level, row)?.into())
            }
            Infix::Binary(Binary::Repeat) if matches!(left.kind, Kind::List(_)) => {
                Kind::RepeatList { list: left.into(), count: self.tighter_than(level, row)?.into() }
            }
            Infix::Binary(operator) => {
                // `**` groups to the right.
                let level = if level == Level::Power { Level::Prefix } else { level };
                Kind::Binary(operator, left.into(), self.tighter_than(level, row)?.into())
            }
        };
        Ok(site.of(kind))
    }

    fn prefixed(&mut self, node: &Node, row: &mut Row) -> Result<Expression> {
        let level = match node.rule {
            Rule::sign | Rule::unary => Level::Prefix,
            Rule::step | Rule::local_word => Level::Step,
            Rule::not_word => Level::WordNot,
            _ => return self.term(node, row),
        };
        let site = self.site(node);
        let operand = self.tighter_than(level, row)?;
        if node.text() == "-" {
            self.allow_bareword(&operand);
        }
        Ok(site.of(match node.text() {
            "+" => return Ok(operand),
            "-" => Kind::Unary(Unary::Negate, operand.into()),
            "~" => Kind::Unary(Unary::Complement, operand.into()),
            "\\" => Kind::Reference(uncalled(operand).into()),
            "local" => Kind::Local(localizable(operand)?.into()),
            "++" | "--" => step(node, operand, false)?,
            _ => Kind::Unary(Unary::Not, operand.into()),
        }))
    }

    pub(super) fn assignment(
        &mut self,
        site: Site,
        text: &str,
        target: Expression,
        mut value: Expression,
    ) -> Result<Expression> {
        if let Some(refusal) = refuse_assignment(&target, &value) {
            return Ok(refusal);
        }
        let target = match (text, into_glob(target)) {
            ("=", Ok((glob, extent))) => {
                return Ok(site.of(Kind::AssignGlob { glob, value: value.into(), extent }));
            }
            (_, Ok(_)) => return Ok(site.unsupported(format!("`{text}` on a typeglob"), None)),
            (_, Err(target)) => *target,
        };
        if !(text == ".=" && is_chain_of_concatenations(&target)) {
            check_assignable(&target)?;
        }
        claim(&target);
        self.note_assignment(&target, &value);
        if text == "=" && takes_list(&target) {
            self.limit_split(&target, &mut value);
            return Ok(site.of(Kind::AssignList { targets: target.into(), values: value.into() }));
        }
        let (target, value) = (Box::new(target), Box::new(value));
        Ok(site.of(match infix(&text[..text.len() - 1]) {
            Some((_, Infix::Binary(operator))) => Kind::Modify { operator, target, value },
            Some((_, Infix::Logical(operator))) => Kind::ModifyIf { operator, target, value },
            _ => Kind::Assign { target, value },
        }))
    }

    /// `($a, $b) = split ...` splits into one field more than it assigns, and so keeps empty ones.
    fn limit_split(&self, target: &Expression, value: &mut Expression) {
        if let Kind::List(items) = &mut value.kind
            && let [only] = &mut items[..]
        {
            self.limit_split(target, only);
        } else if let Kind::Builtin(builtin, arguments) = &mut value.kind
            && builtin.name == "split"
            && let Kind::List(targets) = &target.kind
            && !targets.iter().any(takes_list)
        {
            if arguments.len() == 1 {
                arguments.push(self.topic(&value.site));
            }
            // A limit of 0 is no limit.
            if let [_, _, Expression { kind: Kind::Constant(Value::Int(0)), .. }] = arguments[..] {
                arguments.pop();
            }
            if arguments.len() == 2 {
                arguments.push(value.site.constant(targets.len() + 1));
            }
        }
    }

    /// `subject =~ right`. Anything on the right but `m`, `s` or `tr` is a pattern to match.
    fn bind(&self, subject: Expression, right: Expression) -> Kind {
        let search = match right.kind {
            Kind::Search { subject: None, search } => search,
            Kind::List(mut items) if items.len() == 1 => {
                return self.bind(subject, items.remove(0));
            }
            _ => {
                let regex = super::quote::regex(right, "");
                Box::new(Search::Match { regex, global: false, keeps_position: false })
            }
        };
        Kind::Search { subject: Some(subject.into()), search }
    }
}

/// Adds a comparison to those before it, as in `0 <= $n < 10`.
fn chain(left: Expression, node: &Node, operator: Binary, right: Expression) -> Result<Expression> {
    let is_order = |operator| {
        matches!(
            operator,
            Binary::CompareNumbers(Comparison::Order) | Binary::CompareTexts(Comparison::Order)
        )
    };
    let (first, mut links) = match left.kind {
        Kind::Binary(operator, first, second) => (first, vec![(operator, *second)]),
        Kind::Chain(first, links) => (first, links),
        _ => return Ok(left),
    };
    if is_order(operator) || is_order(links[0].0) {
        return Err(node.error("syntax error: `<=>` and `cmp` cannot be chained"));
    }
    links.push((operator, right));
    Ok(left.site.of(Kind::Chain(first, links)))
}

fn skip_commas(row: &mut Row) -> bool {
    std::iter::from_fn(|| row.accept(Rule::comma)).count() > 0
}

pub(super) fn step(node: &Node, target: Expression, gives_old: bool) -> Result<Kind> {
    check_assignable(&target)?;
    Ok(Kind::Step { target: target.into(), up: node.text() == "++", gives_old })
}

/// `&name` as the sub itself, where it is not a call.
pub(super) fn uncalled(operand: Expression) -> Expression {
    let kind = match operand.kind {
        Kind::Call { callee, arguments: None } => Kind::Code(callee),
        Kind::List(items) => Kind::List(items.into_iter().map(uncalled).collect()),
        other => other,
    };
    Expression { kind, site: operand.site }
}

/// Package `main` is the scripts' too, so a variable there that a script assigns to is its own.
fn claim(target: &Expression) {
    match &target.kind {
        Kind::List(items) => items.iter().for_each(claim),
        Kind::Local(inner) => claim(inner),
        Kind::Scalar(Variable::Dereference(reference))
            if let Kind::Unfilled(glob) = &reference.kind
                && glob.package() == "main" =>
        {
            glob.set_role(GlobRole::Plain)
        }
        _ => {}
    }
}

/// The glob of `*name` or `local *name`. Any other target is handed back.
fn into_glob(target: Expression) -> Result<(Variable, Extent), Box<Expression>> {
    let kind = match target.kind {
        Kind::Glob(glob) => return Ok((glob, Extent::Permanent)),
        Kind::Local(inner) => match inner.kind {
            Kind::Glob(glob) => return Ok((glob, Extent::Local)),
            _ => Kind::Local(inner),
        },
        other => other,
    };
    Err(Expression { kind, site: target.site }.into())
}

/// Perl keeps `A . B . C` in a temporary, and lets `.=` append to that. Scripts that have a `.`
/// where a `;` was meant rely on it.
fn is_chain_of_concatenations(target: &Expression) -> bool {
    matches!(&target.kind, Kind::Binary(Binary::Concatenate, left, _)
        if matches!(left.kind, Kind::Binary(Binary::Concatenate, ..)))
}

fn takes_list(target: &Expression) -> bool {
    match &target.kind {
        Kind::List(_) | Kind::Array(_) | Kind::Hash(_) | Kind::Slice(_) => true,
        Kind::Local(inner) => takes_list(inner),
        Kind::Conditional { then, otherwise, .. } => takes_list(then) && takes_list(otherwise),
        _ => false,
    }
}

fn check_assignable(target: &Expression) -> Result<()> {
    match &target.kind {
        Kind::List(items) => items.iter().try_for_each(check_assignable),
        Kind::Conditional { then, otherwise, .. } => {
            check_assignable(then).and_then(|()| check_assignable(otherwise))
        }
        Kind::Scalar(_)
        | Kind::Array(_)
        | Kind::Hash(_)
        | Kind::Element(_)
        | Kind::Slice(_)
        | Kind::Glob(_)
        | Kind::LastIndex(_)
        | Kind::Local(_)
        | Kind::Substring(_)
        | Kind::Assign { .. }
        | Kind::AssignList { .. }
        | Kind::Modify { .. }
        | Kind::ModifyIf { .. }
        | Kind::Step { gives_old: false, .. }
        | Kind::OnOperand(Operation::Position | Operation::Keys, _)
        | Kind::Constant(Value::Undef)
        | Kind::Unsupported { .. } => Ok(()),
        Kind::RepeatList { list, .. } => check_assignable(list),
        _ => Err(Unwind::error("Can't modify this: it is not a variable")
            .with_hint("to compare two values, use `==` or `eq`")
            .at(&target.site.place)),
    }
}

fn localizable(operand: Expression) -> Result<Expression> {
    let items = match &operand.kind {
        Kind::List(items) => items.as_slice(),
        _ => std::slice::from_ref(&operand),
    };
    for item in items {
        if let Kind::Scalar(variable) | Kind::Array(variable) | Kind::Hash(variable) = &item.kind
            && matches!(variable, Variable::Lexical(_))
        {
            return Err(Unwind::error("Can't localize lexical variable").at(&item.site.place));
        }
    }
    Ok(operand)
}

/// The assignments that would call on parts of Perl that the subset leaves out.
fn refuse_assignment(target: &Expression, value: &Expression) -> Option<Expression> {
    let is_text = |expression: &Expression, text: &str| matches!(&expression.kind, Kind::Constant(constant) if constant.to_string() == text);
    match &target.kind {
        Kind::Local(inner) => refuse_assignment(inner, value),
        Kind::List(items) => items.iter().find_map(|item| refuse_assignment(item, value)),
        Kind::Call { .. } | Kind::Method { .. } => {
            let hint = "to compare two values, use `==` or `eq`";
            Some(target.site.unsupported("Assignment to a call", Some(hint)))
        }
        Kind::Element(subscript) | Kind::Slice(subscript)
            if let Subscript { sigil: Sigil::Hash, container: Variable::Global(glob), keys } =
                subscript
                && glob.name() == "SIG"
                && !is_text(keys, "__WARN__")
                // Modules ask for no handler in this way, and none is what there is.
                && !is_text(value, "DEFAULT") =>
        {
            let hint = "of `%SIG` only `__WARN__` is there; `eval` catches errors";
            Some(target.site.unsupported("A signal handler", Some(hint)))
        }
        _ => None,
    }
}
