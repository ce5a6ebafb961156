//! The grammar of whole programs.

use crate::generator::Rule;

#[rustfmt::skip]
pub static RULES: &[Rule] = &[
    ("program", &["«variables»\n«statement»\n«statement»\n«statement»\nshow($x, $s, @a, map { $_, $h{$_} } sort keys %h);"]),
    ("variables", &[
        "my ($x, $y, $s) = («number», «literal», «text»); my @a = («literal», «text», «number»); \
         my %h = (a => «literal», b => «number»); my $r = { name => «text», list => [4, «literal»] };",
    ]),
    ("place", &["$x", "$s", "$a[1]", "$a[4]", "$h{a}", "$h{new}", "$r->{deep}{er}[1]"]),
    ("statement", &[
        "show(«scalar»);",
        "show(«scalar»);",
        "show(«list»);",
        "show(«list»);",
        "show(«string»);",
        "show(«huge» «arithmetic» «huge», «huge» + «text», ~«number» << «small»);",
        "show(sprintf «format», «literal», «literal»);",
        "{ my $t = «subject»; «matching» }",
        "{ my $t = «subject»; «matching» }",
        "{ my $t = «subject»; «matching» }",
        "{ my $t = «scalar»; «change» }",
        "{ my $t = «literal»; «change» }",
        "{ my @t = («list»); «list change» }",
        "«control»",
    ]),
    ("change", &[
        "show(«place» = $t);",
        "show(«place» «operator»= $t);",
        "$t x= «small»; show($t);",
        "$t = \"$t\"; show($t++); show(++$t);",
        "show($t--); show(--$t);",
        "show(chop $t); show(chomp $t); show($t);",
        "$s .= 'tail'; substr($s, «small» % 4, «small») = $t;",
        "$s .= 'tail'; show(substr $s, 1, «small», $t);",
        "($t ? $x : $s) = 'chosen';",
        "(my $copy = $t) .= '!'; show($copy, $t);",
    ]),
    ("list change", &[
        "show(push @a, @t);",
        "show(unshift @a, @t);",
        "show(pop @t, shift @t); show(@t);",
        "show(splice @a, «small» % 3, «small», @t);",
        "show(scalar(($x, $s) = @t));",
        "($x, undef, @a) = @t;",
        "($x, $s) = ($s, $x); @a[0, 1] = @a[1, 0];",
        "@h{'a', 'z'} = @t; show(delete @h{'b', 'none'});",
        "%h = @t; show(scalar keys %h);",
        "$#t = «small»; show(@t);",
        "$_ .= '!' for @t; show(@t);",
        "{ local $\" = «text»; show(\"@t\"); }",
    ]),
    ("control", &[
        "if («scalar») { show(1) } elsif («scalar») { show(2) } else { show(3) }",
        "show('no') unless «scalar»;",
        "for my $i («list») { next if $i «comparison» «term»; show($i); last if «term»; }",
        "for (my $i = «small»; $i < 3; $i++) { show($i «operator» «term») }",
        "OUTER: for my $i (1 .. 3) { for (1 .. 3) { next OUTER if $_ «comparison» $i; show($i, $_) } }",
        "{ my $i = 0; do { show($i) } until ++$i > «small»; }",
        "{ my $f = sub { return «list» }; show($f->()); }",
        "{ my $f = sub { «countable» }; show(scalar &$f); }",
        "show(eval { die \"no\\n\" if «term»; «list» });",
    ]),
];
