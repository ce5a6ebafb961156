//! The macros that stand inside a line of mdoc: fonts, quotes, and the spaces between words.

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Font {
    #[default]
    Plain,
    Bold,
    Underlined,
}

pub type Letter = (char, Font);

/// Where a table's cell ends.
pub const CELL_END: char = '\t';
/// A space at which no line is broken.
pub const HARD_SPACE: char = '\u{a0}';

const ESCAPES: &[(&str, &str)] = &[
    ("&", ""),
    ("e", "\\"),
    ("-", "-"),
    (" ", "\u{a0}"),
    ("~", "\u{a0}"),
    ("(dq", "\""),
    ("(aq", "'"),
    ("(ga", "`"),
    ("(ha", "^"),
    ("(ti", "~"),
    ("(em", "--"),
    ("(en", "-"),
];

/// The macro that encloses the rest of its line, those that open and close, and their marks.
const ENCLOSURES: &[([&str; 3], &str, &str)] = &[
    (["Op", "Oo", "Oc"], "[", "]"),
    (["Bq", "Bo", "Bc"], "[", "]"),
    (["Pq", "Po", "Pc"], "(", ")"),
    (["Aq", "Ao", "Ac"], "<", ">"),
    (["Brq", "Bro", "Brc"], "{", "}"),
    (["Qq", "Qo", "Qc"], "\"", "\""),
    (["Dq", "Do", "Dc"], "\"", "\""),
    (["Sq", "So", "Sc"], "`", "'"),
    (["Ql", "Ql", "Ql"], "`", "'"),
];

fn font_of(name: &str) -> Option<Font> {
    match name {
        "Cm" | "Fl" | "Fn" | "Ic" | "Nm" | "Sy" => Some(Font::Bold),
        "Ar" | "Em" | "Lk" | "Mt" | "Pa" | "Sx" | "Va" => Some(Font::Underlined),
        "An" | "Dv" | "Er" | "Ev" | "Li" | "No" | "Ns" | "Ta" | "Xr" | "Xo" | "Xc" => {
            Some(Font::Plain)
        }
        _ => ENCLOSURES.iter().any(|(names, ..)| names.contains(&name)).then_some(Font::Plain),
    }
}

fn is_closing(word: &str) -> bool {
    matches!(word, "." | "," | ":" | ";" | ")" | "]" | "?" | "!")
}

fn is_operand(word: &str) -> bool {
    font_of(word).is_none() && !is_closing(word) && word != "|"
}

/// The words of a macro line. A quoted one gets a `\&`, so that it is taken for nothing but text.
pub fn split(line: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut letters = line.chars().peekable();
    while let Some(&first) = letters.peek() {
        let is_quoted = letters.next_if_eq(&'"').is_some();
        let mut word = String::from(if is_quoted { "\\&" } else { "" });
        while let Some(letter) = letters.next() {
            match letter {
                '\\' => word.extend([letter].into_iter().chain(letters.next())),
                '"' if is_quoted && letters.next_if_eq(&'"').is_none() => break,
                ' ' if !is_quoted => break,
                _ => word.push(letter),
            }
        }
        words.extend((first != ' ').then_some(word));
    }
    words
}

pub fn unescape(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('\\') {
        let known = ESCAPES.iter().find(|(name, _)| after.starts_with(name));
        let (name, meaning) = known.unwrap_or(&("", "\\"));
        plain.extend([before, meaning]);
        rest = &after[name.len()..];
    }
    plain + rest
}

/// Running text, as it is gathered.
#[derive(Default)]
pub struct Phrase {
    pub letters: Vec<Letter>,
    /// What `Nm` stands for.
    pub page_name: String,
    /// Whether the next word follows with no space.
    is_joined: bool,
}

impl Phrase {
    pub fn add(&mut self, text: &str, font: Font) {
        if !std::mem::take(&mut self.is_joined) && !self.letters.is_empty() {
            self.letters.push((' ', Font::Plain));
        }
        self.letters.extend(unescape(text).chars().map(|letter| (letter, font)));
    }

    fn attach(&mut self, text: &str, font: Font) {
        self.is_joined = true;
        self.add(text, font);
    }

    fn open(&mut self, mark: &str) {
        self.add(mark, Font::Plain);
        self.is_joined = true;
    }

    pub fn add_macros(&mut self, words: &[String]) {
        let (mut rest, mut current) = (words, "No");
        while let [word, after @ ..] = rest {
            rest = after;
            let operands = &rest[..rest.iter().take_while(|word| is_operand(word)).count()];
            let enclosure = ENCLOSURES.iter().find(|(names, ..)| names.contains(&&**word));
            match (word.as_str(), enclosure, operands) {
                (_, Some(([whole, ..], open, close)), _) if word == whole => {
                    let trailing = rest.iter().rev().take_while(|word| is_closing(word)).count();
                    let inside;
                    (inside, rest) = rest.split_at(rest.len() - trailing);
                    self.open(open);
                    self.add_macros(inside);
                    self.attach(close, Font::Plain);
                }
                (_, Some(([_, opener, _], open, _)), _) if word == opener => self.open(open),
                (_, Some((.., close)), _) => self.attach(close, Font::Plain),
                ("Ns", ..) => self.is_joined = true,
                ("Ta", ..) => {
                    self.letters.push((CELL_END, Font::Plain));
                    self.is_joined = true;
                }
                ("Nm", _, []) => self.add(&self.page_name.clone(), Font::Bold),
                ("Fl", _, []) => self.add("-", Font::Bold),
                ("Xr", _, [page, section, ..]) => {
                    self.add(&format!("{page}({section})"), Font::Plain);
                    rest = &rest[2..];
                }
                ("Fn", _, [function, parameters @ ..]) => {
                    self.add(function, Font::Bold);
                    self.attach(&format!("({})", parameters.join(", ")), Font::Plain);
                    rest = &rest[operands.len()..];
                }
                ("(" | "[", ..) => self.open(word),
                ("|", ..) => self.add(word, Font::Plain),
                _ if is_closing(word) => self.attach(word, Font::Plain),
                _ if font_of(word).is_some() => {}
                _ if current == "Fl" => self.add(&format!("-{word}"), Font::Bold),
                _ => self.add(word, font_of(current).unwrap_or_default()),
            }
            if font_of(word).is_some() {
                current = word;
            }
        }
    }
}
