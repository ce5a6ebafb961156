//! Definitions of subs, and the blocks that run before or after a script.

use std::rc::Rc;

use xxhash_rust::xxh3::Xxh3Default;

use super::{Lowerer, Purpose};
use crate::lang::error::Result;
use crate::lang::ir::{Expression, Kind, Sub};
use crate::lang::syntax::{Node, Row, Rule};
use crate::lang::value::{Code, Context, Value};

impl Lowerer<'_> {
    pub(super) fn named_sub(&mut self, node: &Node) -> Result<Option<Expression>> {
        let mut row = node.children();
        let name = row.expect("a name")?;
        if matches!(name.text(), "BEGIN" | "END") {
            return self.phase(node.children());
        }
        let glob = self.glob(&name.text().replace('\'', "::"));
        if let Some(hint) = self.interpreter.closed_package_hint(glob.package()) {
            let construct = format!("Defining `{}`", glob.full_name());
            return Ok(Some(self.site(&name).unsupported(construct, Some(hint))));
        }
        let prototype = prototype(&mut row);
        if row.peek().is_none() || self.purpose == Purpose::Check {
            self.declared.insert(glob.full_name(), prototype.clone());
        }
        if row.peek().is_none() {
            if self.purpose == Purpose::Run {
                glob.declare(b'&');
            }
            return Ok(None);
        }
        let sub = self.sub(row, prototype)?;
        if self.purpose == Purpose::Run {
            glob.replace_code(Some(self.scopes.close_early(sub).into_code(glob.full_name())));
            self.interpreter.note_script_sub(&glob);
        }
        let hint = match glob.name() {
            "AUTOLOAD" => "define each sub by its name",
            "DESTROY" => "call a clean-up method yourself, or use an `END` block",
            _ => return Ok(None),
        };
        Ok(Some(self.site(&name).unsupported(format!("`{}`", glob.name()), Some(hint))))
    }

    pub(super) fn anonymous_sub(&mut self, node: &Node) -> Result<Kind> {
        let mut row = node.children();
        let prototype = prototype(&mut row);
        Ok(Kind::AnonymousSub(Rc::new(self.sub(row, prototype)?)))
    }

    fn sub(&mut self, mut row: Row, prototype: Option<Rc<str>>) -> Result<Sub> {
        let next = row.expect("a block")?;
        let site = self.site(&next);
        let is_signature = |text: &str| text.contains(|letter: char| letter.is_ascii_alphabetic());
        if prototype.as_deref().is_some_and(is_signature) {
            let hint = "take the arguments with `my ($first, $second) = @_;`";
            return self.unit(&next, |_| Ok(site.unsupported("A sub's signature", Some(hint))));
        }
        if next.rule == Rule::attributes {
            return self.unit(&next, |_| Ok(site.unsupported("An attribute", None)));
        }
        Ok(Sub { prototype, ..self.block_as_sub(&next)? })
    }

    pub(super) fn block_as_sub(&mut self, block: &Node) -> Result<Sub> {
        self.unit(block, |this| this.block(block))
    }

    /// Lowers `node` as the body of a sub.
    pub(super) fn unit(
        &mut self,
        node: &Node,
        lower: impl FnOnce(&mut Self) -> Result<Expression>,
    ) -> Result<Sub> {
        self.scopes.enter_sub();
        let outer_texts = std::mem::take(&mut self.built_texts);
        let body = lower(self)?;
        self.built_texts = outer_texts;
        let mut sub = self.scopes.leave_sub(body);
        let mut hasher = Xxh3Default::new();
        node.write_tokens(|bytes| hasher.update(bytes));
        sub.summary.tokens = hasher.digest128();
        Ok(sub)
    }

    pub(super) fn phase(&mut self, mut row: Row) -> Result<Option<Expression>> {
        let word = row.expect("`BEGIN` or `END`")?;
        let sub = self.block_as_sub(&row.expect("a block")?)?;
        match word.text() {
            "BEGIN" => drop(self.run_now(&word, sub, Context::Void)?),
            "END" if self.purpose == Purpose::Check => {}
            "END" => {
                let code = self.early_code(&word, sub);
                self.interpreter.add_end_block(code);
            }
            other => {
                let construct = format!("An `{other}` block");
                return Ok(Some(self.site(&word).unsupported(construct, Some("use `BEGIN`"))));
            }
        }
        Ok(None)
    }

    /// Runs `sub` while the rest of the file has yet to be lowered.
    pub(super) fn run_now(
        &mut self,
        word: &Node,
        sub: Sub,
        context: Context,
    ) -> Result<Vec<Value>> {
        if self.purpose == Purpose::Check {
            return Ok(Vec::new());
        }
        let code = self.early_code(word, sub);
        let site = self.site(word);
        self.interpreter.move_to(&site);
        self.interpreter.call(&code, Vec::new(), context)
    }

    fn early_code(&mut self, word: &Node, sub: Sub) -> Code {
        self.scopes.close_early(sub).into_code(word.text())
    }
}

fn prototype(row: &mut Row) -> Option<Rc<str>> {
    Some(row.accept(Rule::prototype)?.text().replace(['(', ')', ' ', '\t', '\n'], "").into())
}
