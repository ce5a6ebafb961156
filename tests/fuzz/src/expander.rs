//! Expands, renders and quotes a command.
//!
//! NUL bytes cut the input into the command, the variables `A` to `C`, and the names of files.

#![no_main]

use cons_build::testing::render::{Piece, RenderContext, RenderError, Renderer, SearchFlags};
use cons_build::testing::{Id, NodeId, Template, expand, quote, render};

struct Files<'a>(&'a [&'a [u8]]);

impl RenderContext for Files<'_> {
    fn path(&mut self, file: NodeId) -> Vec<u8> {
        self.0.get(file.index()).map_or(b"dir/a b.c".to_vec(), |name| name.to_vec())
    }

    fn directory(&mut self, _: NodeId) -> Vec<u8> {
        b"dir".to_vec()
    }

    fn absolute_path(&mut self, file: NodeId) -> Vec<u8> {
        [b"/top/".to_vec(), self.path(file)].concat()
    }

    fn absolute_source_path(&mut self, file: NodeId) -> Vec<u8> {
        self.absolute_path(file)
    }

    fn search_flags(&mut self, _: SearchFlags) -> Vec<Piece> {
        vec![Piece::Text(b" -I".to_vec()), Piece::Word(b"it's".to_vec())]
    }

    fn call(&mut self, words: Vec<Vec<u8>>, _: bool) -> Result<Vec<u8>, RenderError> {
        Ok(words.get(1..).ok_or(RenderError::FunctionFailed)?.join(&b' '))
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let fields: Vec<&[u8]> = input.split(|&byte| byte == 0).collect();
    let mut variable = |name: &[u8]| match name {
        [letter @ b'A'..=b'C'] => fields.get(usize::from(letter - b'A') + 1).map(|v| v.to_vec()),
        _ => None,
    };
    let command = match expand::expand(fields[0], &mut variable) {
        Ok(command) => command,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let template = Template::parse(&command);
    assert!(template.signed.len() <= command.len());

    let nodes: Vec<NodeId> = (0..5).map(NodeId::from_index).collect();
    let (sources, targets) = nodes.split_at(3);
    let context = &mut Files(fields.get(4..).unwrap_or_default());
    let mut renderer = Renderer { targets, sources, context };
    let pieces = renderer.line(&template);
    assert_eq!(renderer.arguments(&[template]).is_ok(), pieces.is_ok());
    if let Ok(pieces) = pieces {
        quote::shell_line(&pieces);
        quote::perl_line(&pieces);
        let replaced = render::replace_word(&pieces, b"x", b"x");
        assert_eq!(render::concatenate(&replaced), render::concatenate(&pieces));
    }
});
