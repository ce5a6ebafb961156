//! Everything but files that decides a product, as labelled values that `--explain` can compare.

use bstr::{BString, ByteSlice};

use crate::graph::{Directory, Graph, Recipe, Step, is_same_variable};
use crate::scan::ShellLine;
use crate::scan::tools::TOOL_VARIABLES;
use crate::store::Digest;

#[derive(Default)]
pub struct Settings(Vec<u8>);

impl Settings {
    pub(super) fn of(
        graph: &Graph,
        recipe: &Recipe,
        lines: &[ShellLine],
        code: &[Digest],
        function_results: Vec<Vec<u8>>,
    ) -> Self {
        let (mut settings, steps) = (Self::default(), &recipe.action.steps);
        let signed_text = |step: &Step| {
            bstr::join(" ", step.templates().iter().map(|template| template.signed.trim()))
        };
        settings.add(b"command", &bstr::join("\n", steps.iter().map(signed_text)));
        settings.add_list("code", code.iter().map(|digest| digest.hex().to_vec()));
        settings.add_list("function result", function_results.into_iter());
        let directory = |step: &Step| match step.directory {
            Directory::Top => None,
            Directory::OfTarget => Some(b"%>:d".to_vec()),
            Directory::Fixed(node) => Some(graph.nodes.path(node).to_vec()),
        };
        settings.add_list("directory", steps.iter().filter_map(directory));
        settings.add_list("depfile", recipe.depfile.iter().map(|name| name.signed.to_vec()));
        for (name, value) in &recipe.action.variables {
            settings.add(&[b"variable ", name.as_bytes()].concat(), value);
        }
        let is_read = |name: &BString| {
            (!lines.is_empty()
                && TOOL_VARIABLES.iter().any(|known| is_same_variable(name, known.as_bytes())))
                || lines
                    .iter()
                    .flat_map(|line| &line.variables)
                    .any(|named| is_same_variable(name, named))
        };
        let process = &graph.environments[recipe.environment].process;
        let mut variables: Vec<_> = process.0.iter().filter(|(name, _)| is_read(name)).collect();
        variables.sort();
        for (name, value) in variables {
            settings.add(&[b"environment variable ", name.as_bytes()].concat(), value);
        }
        if !graph.settings.salt.is_empty() {
            settings.add(b"salt", &graph.settings.salt);
        }
        settings
    }

    fn add(&mut self, label: &[u8], value: &[u8]) {
        for text in [label, value] {
            self.0.extend(text.replace("\0", "\\0"));
            self.0.push(0);
        }
    }

    fn add_list(&mut self, label: &str, values: impl Iterator<Item = Vec<u8>>) {
        let values: Vec<_> = values.collect();
        if !values.is_empty() {
            self.add(label.as_bytes(), &bstr::join(" ", values));
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The labels and values in what [`Self::as_bytes`] gave.
    pub fn parse(text: &[u8]) -> Vec<(BString, BString)> {
        let fields: Vec<&[u8]> = text.split_str("\0").collect();
        fields.chunks_exact(2).map(|pair| (pair[0].into(), pair[1].into())).collect()
    }
}
