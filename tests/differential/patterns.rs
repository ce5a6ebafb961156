//! The grammar of patterns, and of the text that they are tried on.

use crate::generator::Rule;

#[rustfmt::skip]
pub static RULES: &[Rule] = &[
    ("subject", &[
        "'abc'", "''", "'aaa'", "'abab cab'", "'a,b,,c,,'", "' a  b '", "'Ab1_ b22'", "'src/a.b.c'", "',a'",
        r#""ab\n""#, r#""a\nb\n\nc\n""#, r#""b\xe9a\xff""#, "'a{1}[b]-c'",
    ]),
    ("atom", &[
        "a", "a", "b", "b", "c", "A", ",", ".", ".", r"\.", r"\ ", r"\/", r"\w", r"\W", r"\d", r"\s", r"\S", r"\n",
        r"\xe9", r"\141", "[ab]", "[^a]", "[a-c1]", r"[\w-.]", "[]a]", r"[^\s,]", "[[:alpha:]]", "[[:^lower:]]",
    ]),
    ("count", &["", "", "", "*", "+", "?", "*?", "+?", "??", "*+", "++", "{2}", "{1,2}", "{0,2}?", "{2,}"]),
    ("anchor", &["^", r"\A", r"\b", r"\B", r"\z", r"\Z", "(?:$)", "(?i)", "(?<=a)", r"(?<!\w)", "(?<=ab|c)"]),
    // Never empty: Perl 5.36 misses matches after a lookahead that may match nothing.
    ("solid", &["«atom»", "«atom»«atom»«count»", "«atom»+", "«atom»|«atom»«atom»"]),
    ("item", &[
        "«atom»«count»", "«atom»«count»", "«atom»", "«anchor»", "(«sequence»)", "(«solid»)«count»",
        "(?:«solid»)«count»", "(«sequence»|«sequence»)", "(?=«solid»)", "(?!«solid»)", "(?>«sequence»)",
        "(?i:«sequence»)", "(?<name>«solid»)", r"(«solid»)\g{-1}", "(«sequence»)?",
    ]),
    ("sequence", &["«item»", "«item»«item»", "«item»«item»«item»"]),
    ("pattern", &["«sequence»", "«sequence»", "«sequence»|«sequence»", "^«sequence»", "«sequence»$"]),
    ("flags", &["", "", "", "i", "m", "s", "x", "ms"]),
    ("separator", &["/,/", "' '", "/ /", "//", "/^/", r"/\s*/", "/(,)/", "','", r"/\b/", "/«pattern»/«flags»"]),
    ("replacement", &["", "-", "[$&]", "<$1>", "$2$1", r"\u$&", r"\n", "${x}_", "$`"]),
    ("members", &["a-c", "a", "abc", "A-Za-z", r"\n,", "b-", r"\x80-\xff", "0-9."]),
    ("substitutes", &["", "X", "A-C", "xy", "_"]),
    ("tr flags", &["", "", "c", "d", "s", "cd", "cs", "ds"]),
    ("matching", &[
        "show($t =~ /«pattern»/«flags»);",
        "show($t =~ /«pattern»/g«flags»);",
        "show($`, $&, $', $1, $2, $+{name}) if $t =~ /«pattern»/«flags»;",
        "show(@-, '/', @+) if $t =~ m!(«solid»)«atom»«count»!;",
        "show(pos $t, $&) while $t =~ /«pattern»/g«flags»;",
        r"$t =~ /«atom»/g; show(scalar($t =~ /\G«sequence»/gc), pos $t);",
        "my $p = qr/«pattern»/«flags»; show($p, $t =~ /($p)«atom»?/, scalar($t !~ $p));",
        "show($t =~ s/«pattern»/«replacement»/«flags»); show($t);",
        "show($t =~ s/«pattern»/«replacement»/g«flags»); show($t);",
        "show($t =~ s{«pattern»}{length($&) * 2}ger);",
        "show($t =~ tr/«members»/«substitutes»/«tr flags»); show($t);",
        "show(split «separator», $t, «small»);",
        "my ($one, $two, $three) = split «separator», $t; show($one, $two, $three);",
    ]),
];
