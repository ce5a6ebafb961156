//! Expands a grammar at random.
//!
//! A rule is a list of templates, in which `«name»` stands for an expansion of another rule.

use crate::{expressions, patterns, statements};

/// A name and its templates. The first must lead to an end, since past the depth limit it is the
/// only one chosen.
pub type Rule = (&'static str, &'static [&'static str]);

const MAX_DEPTH: usize = 7;

pub struct Generator {
    random: fastrand::Rng,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed) }
    }

    pub fn program(&mut self) -> String {
        let depth = self.random.usize(..MAX_DEPTH / 2);
        self.expand("program", depth)
    }

    fn expand(&mut self, name: &str, depth: usize) -> String {
        let mut rules =
            [statements::RULES, expressions::RULES, patterns::RULES].into_iter().flatten();
        let (_, templates) =
            rules.find(|rule| rule.0 == name).unwrap_or_else(|| panic!("no rule {name}"));
        let chosen = templates[self.random.usize(..templates.len())];
        let mut rest =
            if depth >= MAX_DEPTH && chosen.contains('«') { templates[0] } else { chosen };
        let mut text = String::new();
        while let Some((before, after)) = rest.split_once('«') {
            let (name, after) = after.split_once('»').expect("a name is closed");
            let steps = self.random.usize(1..=2);
            text += before;
            text += &self.expand(name, depth + steps);
            rest = after;
        }
        text + rest
    }
}
