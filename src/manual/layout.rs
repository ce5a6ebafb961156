//! The macros that shape an mdoc page: headings, paragraphs, displays and lists.

use super::phrase::{self, CELL_END, Font, HARD_SPACE, Letter, Phrase};

const MARGIN: usize = 5;
const OFFSET: usize = 4;
/// The width of a list's tags, where the page says `Ds`.
const TAG_WIDTH: usize = 6;
const GAP: usize = 2;

enum Kind {
    Tagged,
    Bulleted,
    Numbered(usize),
    Table(Vec<usize>),
    Literal,
}

/// A list or a display that is open.
struct Block {
    kind: Kind,
    is_compact: bool,
    /// Where its tags start.
    margin: usize,
    outer_indent: usize,
}

#[derive(Default)]
struct Page {
    text: String,
    width: usize,
    has_fonts: bool,
    indent: usize,
    phrase: Phrase,
    /// The start of a line that waits for its text, as a list's tag does.
    lead: Vec<Letter>,
    blocks: Vec<Block>,
    follows_heading: bool,
}

/// A page as text of this width; with `has_fonts`, in a terminal's bold and underline.
pub fn format(source: &str, width: usize, has_fonts: bool) -> String {
    let mut page = Page { width, has_fonts, ..Page::default() };
    for line in source.lines().filter(|line| !line.starts_with(".\\\"")) {
        let is_literal = matches!(page.blocks.last(), Some(Block { kind: Kind::Literal, .. }));
        match line.strip_prefix('.') {
            Some(line) => page.obey(&phrase::split(line)),
            None if is_literal => {
                page.phrase.add(line, Font::Plain);
                page.put_whole(page.indent);
            }
            None => page.phrase.add(line, Font::Plain),
        }
    }
    page.flush();
    page.text
}

fn pad(line: &mut Vec<Letter>, width: usize) {
    line.resize(width.max(line.len()), (' ', Font::Plain));
}

impl Page {
    fn obey(&mut self, words: &[String]) {
        let [name, rest @ ..] = words else { return };
        match name.as_str() {
            "Dd" | "Os" | "Bk" | "Ek" => {}
            "Dt" => {
                let section = rest.get(1).map_or("", String::as_str);
                self.phrase
                    .add(&format!("{}({section})", rest.first().unwrap_or(name)), Font::Plain);
                self.put_whole(0);
            }
            "Sh" => self.heading(rest, 0),
            "Ss" => self.heading(rest, MARGIN - GAP),
            "Pp" => self.skip_line(),
            "Nd" => self.phrase.add(&format!("- {}", rest.join(" ")), Font::Plain),
            "Bd" | "Bl" => self.open(rest),
            "Ed" | "El" => {
                self.flush();
                self.indent = self.blocks.pop().map_or(MARGIN, |block| block.outer_indent);
            }
            "D1" | "Dl" => {
                self.flush();
                self.phrase.add_macros(rest);
                self.put_whole(self.indent + OFFSET);
            }
            "It" => self.item(rest),
            _ => {
                if name == "Nm" && self.phrase.page_name.is_empty() {
                    self.phrase.page_name = rest.first().cloned().unwrap_or_default();
                }
                self.phrase.add_macros(words);
            }
        }
    }

    fn heading(&mut self, words: &[String], margin: usize) {
        self.skip_line();
        self.phrase.add(&words.join(" "), Font::Bold);
        self.put_whole(margin);
        (self.indent, self.follows_heading) = (MARGIN, true);
    }

    fn open(&mut self, words: &[String]) {
        self.flush();
        let has = |flag: &str| words.iter().any(|word| word == flag);
        let after = |flag: &'static str| words.iter().skip_while(move |word| *word != flag).skip(1);
        let length =
            |word: &String| if word == "Ds" { TAG_WIDTH } else { phrase::unescape(word).len() };
        let (kind, hang) = if has("-literal") || has("-unfilled") {
            (Kind::Literal, 0)
        } else if has("-column") {
            let samples = after("-column").take_while(|word| !word.starts_with('-'));
            (Kind::Table(samples.map(length).collect()), 0)
        } else if has("-enum") {
            (Kind::Numbered(0), OFFSET)
        } else if has("-bullet") || has("-dash") {
            (Kind::Bulleted, OFFSET)
        } else {
            (Kind::Tagged, after("-width").next().map_or(0, |word| length(word) + GAP))
        };
        if matches!(kind, Kind::Literal | Kind::Table(_)) && !has("-compact") {
            self.skip_line();
        }
        let margin = self.indent + if has("-offset") { OFFSET } else { 0 };
        let outer_indent = std::mem::replace(&mut self.indent, margin + hang);
        self.blocks.push(Block { kind, is_compact: has("-compact"), margin, outer_indent });
    }

    fn item(&mut self, words: &[String]) {
        // Tags with no text between them share the text that follows.
        let follows_tag =
            self.phrase.letters.is_empty() && self.text.ends_with('\n') && !self.lead.is_empty();
        self.flush();
        let Some(mut block) = self.blocks.pop() else { return };
        if !block.is_compact && !follows_tag && !matches!(block.kind, Kind::Table(_)) {
            self.skip_line();
        }
        match &mut block.kind {
            Kind::Bulleted => self.phrase.add("-", Font::Bold),
            Kind::Numbered(count) => {
                *count += 1;
                self.phrase.add(&format!("{count}."), Font::Plain);
            }
            _ => self.phrase.add_macros(words),
        }
        let head = std::mem::take(&mut self.phrase.letters);
        pad(&mut self.lead, block.margin);
        if let Kind::Table(widths) = &block.kind {
            // The last cell is running text, which may go on in the lines that follow.
            let mut cells: Vec<&[Letter]> = head.split(|letter| letter.0 == CELL_END).collect();
            self.phrase.letters = cells.pop().unwrap_or_default().to_vec();
            self.indent = block.margin;
            for (index, cell) in cells.into_iter().enumerate() {
                self.lead.extend(cell);
                let column = self.indent + widths.get(index).unwrap_or(&0) + OFFSET;
                self.indent = column.max(self.lead.len() + 1);
                pad(&mut self.lead, self.indent);
            }
        } else {
            self.lead.extend(head);
        }
        self.blocks.push(block);
    }

    /// Fills lines with the text that has been gathered.
    fn flush(&mut self) {
        let mut line = std::mem::take(&mut self.lead);
        let is_in_table = matches!(self.blocks.last(), Some(Block { kind: Kind::Table(_), .. }));
        if !is_in_table && !line.is_empty() && line.len() + GAP > self.indent {
            self.put(&std::mem::take(&mut line));
        }
        let letters = std::mem::take(&mut self.phrase.letters);
        for word in letters.split(|letter| letter.0 == ' ').filter(|word| !word.is_empty()) {
            if line.len() > self.indent && line.len() + 1 + word.len() > self.width {
                self.put(&std::mem::take(&mut line));
            }
            let start = if line.len() > self.indent { line.len() + 1 } else { self.indent };
            pad(&mut line, start);
            line.extend(word);
        }
        if !line.is_empty() {
            self.put(&line);
        }
    }

    fn skip_line(&mut self) {
        self.flush();
        if !self.follows_heading && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    /// Writes the gathered text as one line, however long.
    fn put_whole(&mut self, margin: usize) {
        let mut line = Vec::new();
        pad(&mut line, margin);
        line.append(&mut self.phrase.letters);
        self.put(&line);
    }

    fn put(&mut self, line: &[Letter]) {
        let end = line.iter().rposition(|letter| letter.0 != ' ').map_or(0, |last| last + 1);
        for run in line[..end].chunk_by(|one, other| one.1 == other.1) {
            let (start, end) = match run[0].1 {
                Font::Bold if self.has_fonts => ("\x1b[1m", "\x1b[0m"),
                Font::Underlined if self.has_fonts => ("\x1b[4m", "\x1b[0m"),
                _ => ("", ""),
            };
            let soften = |&(letter, _): &Letter| if letter == HARD_SPACE { ' ' } else { letter };
            self.text.extend(start.chars().chain(run.iter().map(soften)).chain(end.chars()));
        }
        self.text.push('\n');
        self.follows_heading = false;
    }
}
