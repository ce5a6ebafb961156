//! Terms, with the subscripts and calls that follow them.

use super::Lowerer;
use super::operator::step;
use crate::lang::error::Result;
use crate::lang::ir::{Expression, Kind, Mention, Sigil, Site, Variable};
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::{Number, Text, Value};

impl Lowerer<'_> {
    pub(super) fn term(&mut self, node: &Node, row: &mut Row) -> Result<Expression> {
        let term = self.primary(node, row)?;
        self.postfixes(term, row)
    }

    fn primary(&mut self, node: &Node, row: &mut Row) -> Result<Expression> {
        let site = self.site(node);
        let kind = match node.rule {
            Rule::scalar | Rule::array => return self.subscripted(node, row),
            Rule::braced_element => {
                let mut inner = node.children();
                inner.next();
                let element = self.subscripted(node, &mut inner)?;
                return self.postfixes(element, &mut inner);
            }
            Rule::hash | Rule::glob if row.is_at(Rule::key) || row.is_at(Rule::index) => {
                row.next();
                return Ok(match node.rule {
                    Rule::glob => {
                        site.unsupported("`*name{THING}`", Some("write `\\*name` or `\\&name`"))
                    }
                    _ => {
                        site.unsupported("A slice with `%`", Some("use `map`, or a slice with `@`"))
                    }
                });
            }
            Rule::hash => Kind::Hash(self.variable(Sigil::Hash, node)?),
            Rule::last_index => Kind::LastIndex(self.variable(Sigil::Array, node)?),
            Rule::glob => {
                let variable = self.symbol(node)?;
                if let Variable::Global(glob) = &variable {
                    self.scopes.mention(|| Mention::Glob(glob.clone()));
                }
                Kind::Glob(variable)
            }
            Rule::code => {
                let callee = self.symbol(node)?;
                let arguments = row.accept(Rule::arguments).map(|list| self.arguments(&list));
                Kind::Call { callee, arguments: arguments.transpose()? }
            }
            Rule::declaration if node.text().starts_with("state") => {
                return self.state_declaration(node, row);
            }
            Rule::declaration => return self.declaration(node),
            Rule::number => return number(&site, node),
            Rule::quoted_word => return Ok(self.text(&site, node.bytes())),
            Rule::string | Rule::quote => return self.quote(node),
            Rule::heredoc => return self.heredoc(node),
            Rule::word_list => return self.word_list(node).and_then(|list| self.sliced(list, row)),
            Rule::pattern | Rule::substitution | Rule::transliteration => self.pattern(node)?,
            Rule::readline | Rule::file_glob => return self.angle_brackets(node),
            Rule::parentheses => {
                return self.contents(node).and_then(|list| self.sliced(list, row));
            }
            Rule::anonymous_sub => self.anonymous_sub(node)?,
            Rule::block_value => {
                let mut parts = node.children();
                let is_eval = parts.expect("`do` or `eval`")?.text() == "eval";
                let block = self.block(&parts.expect("a block")?)?;
                if is_eval { Kind::Eval(block.into()) } else { block.kind }
            }
            Rule::word | Rule::closed_word | Rule::file_test => return self.word(node, row),
            // After an indirect object or a word, the grammar has taken these for subscripts,
            // arguments and blocks.
            Rule::anonymous_array | Rule::index => {
                Kind::AnonymousArray(self.contents(node)?.into())
            }
            Rule::anonymous_hash | Rule::key => Kind::AnonymousHash(self.contents(node)?.into()),
            Rule::arguments => {
                let list = site.list(self.arguments(node)?);
                return self.sliced(list, row);
            }
            Rule::block if node.children().len() == 0 => {
                Kind::AnonymousHash(site.list(Vec::new()).into())
            }
            Rule::block => {
                let list = sole_expression(node).ok_or_else(|| node.unexpected("a value"))?;
                Kind::AnonymousHash(self.expression(&list)?.into())
            }
            _ => return Err(node.unexpected("a value")),
        };
        Ok(site.of(kind))
    }

    /// The block of `map`, `grep`, `sort` or a dereference, in which a first `{` always opens a hash.
    pub(super) fn term_block(&mut self, block: &Node) -> Result<Expression> {
        let mut statements = block.children();
        if let Some(inner) =
            statements.accept(Rule::bare_block).and_then(|bare| bare.children().next())
            && statements.len() == 0
            && let Some(pairs) = sole_expression(&inner)
        {
            self.scopes.enter();
            let site = self.site(block);
            let hash = site.of(Kind::AnonymousHash(self.expression(&pairs)?.into()));
            return Ok(self.close_block(&site, vec![hash]));
        }
        self.block(block)
    }

    /// A string constant.
    pub(super) fn text(&mut self, site: &Site, text: impl Into<Text>) -> Expression {
        let text = text.into();
        self.scopes.mention(|| Mention::Text(text.clone()));
        site.constant(text)
    }

    /// What lies between a pair of brackets, as a list.
    pub(super) fn contents(&mut self, brackets: &Node) -> Result<Expression> {
        let site = self.site(brackets);
        let items = match brackets.children().next() {
            Some(word) if word.rule == Rule::bare_key => vec![self.text(&site, word.bytes())],
            Some(expression) => self.all_items(&site, expression.children())?,
            None => Vec::new(),
        };
        Ok(site.list(items))
    }

    pub(super) fn arguments(&mut self, parentheses: &Node) -> Result<Vec<Expression>> {
        self.all_items(&self.site(parentheses), parentheses.children())
    }

    /// The items of a whole row. An `or` among them makes one item of it all.
    pub(super) fn all_items(&mut self, site: &Site, mut row: Row) -> Result<Vec<Expression>> {
        let mut items = self.items(&mut row)?;
        let left = match items.len() {
            _ if row.peek().is_none() => return Ok(items),
            1 => items.remove(0),
            _ => site.list(items),
        };
        Ok(vec![self.finish_row(left, row)?])
    }

    /// `(LIST)[INDICES]`.
    fn sliced(&mut self, list: Expression, row: &mut Row) -> Result<Expression> {
        let Some(index) = row.accept(Rule::index) else {
            return Ok(list);
        };
        let indices = self.contents(&index)?.into();
        Ok(self.site(&index).of(Kind::ListSlice { list: list.into(), indices }))
    }

    pub(super) fn postfixes(&mut self, mut term: Expression, row: &mut Row) -> Result<Expression> {
        // Between subscripts the arrow may be left out.
        let mut arrow_implied =
            matches!(term.kind, Kind::Element(_) | Kind::ListSlice { .. } | Kind::Call { .. });
        loop {
            let has_arrow = row.accept(Rule::arrow).is_some();
            let applies = |node: &&Node| match node.rule {
                Rule::method | Rule::step | Rule::postfix_dereference => true,
                Rule::index | Rule::key | Rule::arguments => has_arrow || arrow_implied,
                _ => false,
            };
            let Some(node) = row.peek().filter(applies).cloned() else {
                break;
            };
            row.next();
            self.grow(&node)?;
            term = self.site(&node).of(self.postfix(term, &node, row)?);
            arrow_implied = node.rule != Rule::step;
        }
        Ok(term)
    }

    fn postfix(&mut self, term: Expression, node: &Node, row: &mut Row) -> Result<Kind> {
        if matches!(node.rule, Rule::method) {
            self.allow_bareword(&term);
        } else if node.rule == Rule::arguments || self.is_built_text(&term) {
            self.note_indirection(&term);
        }
        let target = |term: Expression| Variable::Dereference(term.into());
        Ok(match node.rule {
            Rule::step => step(node, term, true)?,
            Rule::index | Rule::key => Kind::Element(self.subscript(target(term), node)?),
            Rule::arguments => {
                Kind::Call { callee: target(term), arguments: Some(self.arguments(node)?) }
            }
            Rule::postfix_dereference => match node.text() {
                "@*" => Kind::Array(target(term)),
                "%*" => Kind::Hash(target(term)),
                "$*" => Kind::Scalar(target(term)),
                "$#*" => Kind::LastIndex(target(term)),
                "&*" => Kind::Call { callee: target(term), arguments: None },
                "**" => Kind::Glob(target(term)),
                "@" => self.slice(target(term), &row.expect("a subscript")?)?,
                other => {
                    let hint = "use `map`, or a slice with `@`";
                    self.site(node).unsupported(format!("`->{other}`"), Some(hint)).kind
                }
            },
            _ => {
                let mut parts = node.children();
                let name = parts.expect("a method")?;
                let method = match name.rule {
                    Rule::name => self.method_name(&name),
                    _ => self.scalar(&name).inspect(|name| self.note_indirection(name))?,
                };
                let arguments = parts.next().map(|list| self.arguments(&list)).transpose()?;
                let arguments = arguments.unwrap_or_default();
                self.note_arguments(name.text(), &arguments);
                Kind::Method { invocant: term.into(), method: method.into(), arguments }
            }
        })
    }

    pub(super) fn method_name(&mut self, name: &Node) -> Expression {
        self.scopes.mention(|| Mention::Method(name.text().into()));
        self.site(name).constant(name.text())
    }
}

/// The expression of a block that holds nothing else.
pub(super) fn sole_expression<'a>(block: &Node<'a>) -> Option<Node<'a>> {
    let mut statements = block.children();
    let mut parts = statements.accept(Rule::simple_statement)?.children();
    parts.next().filter(|_| parts.len() == 0 && statements.len() == 0)
}

fn number(site: &Site, node: &Node) -> Result<Expression> {
    let text = node.text().replace('_', "").to_ascii_lowercase();
    let (digits, radix) = match text.as_bytes() {
        _ if text.starts_with('v') || text.matches('.').count() > 1 => {
            return Ok(site.unsupported("A version literal", Some("put it in quotes")));
        }
        [b'0', b'x', ..] => (&text[2..], 16),
        [b'0', b'b', ..] => (&text[2..], 2),
        [b'0', b'o', ..] => (&text[2..], 8),
        [b'0', rest @ ..] if !rest.is_empty() && rest.iter().all(u8::is_ascii_digit) => {
            (&text[1..], 8)
        }
        decimal => {
            return Ok(
                site.constant(Number::parse_whole(decimal).unwrap_or(Number::parse(decimal)))
            );
        }
    };
    let mut number = Number::Int(0);
    for digit in digits.chars() {
        let digit = digit
            .to_digit(radix)
            .ok_or_else(|| node.error(format!("Illegal octal digit '{digit}'")))?;
        number = number.times(Number::Int(radix.into())).plus(Number::Int(digit.into()));
    }
    Ok(site.constant(Value::from(number)))
}
