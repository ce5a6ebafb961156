//! Whole programs, run from text to result.

use super::{Interpreter, Result, Unwind, Value, limits};

/// Runs `program` on a new interpreter, whose host has one weak native, and describes the outcome.
fn outcome(program: &str, describe: fn(&Interpreter, Value) -> String) -> String {
    let run = || {
        let mut interpreter = Interpreter::new();
        interpreter.define_weak("main::Clean", |_, call| -> Result<_> {
            Ok(vec![format!("native {}", call.arguments.len()).into()])
        });
        match interpreter.eval_text(b"test", program.as_bytes(), "main") {
            Ok(value) => describe(&interpreter, value),
            Err(Unwind::Die(failure)) => failure.message(),
            Err(other) => format!("{other:?}"),
        }
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(limits::STACK_BYTES);
        thread.spawn_scoped(scope, run).unwrap().join().unwrap()
    })
}

/// Each program must give the expected value, or an error that starts with it.
fn check(cases: &[(&str, &str)]) {
    for (program, expected) in cases {
        let actual = outcome(program, |_, value| value.to_string());
        let is_error = actual.contains(" at test line ") && actual.starts_with(expected);
        assert!(actual == *expected || is_error, "{program:.200}\ngave: {actual}");
    }
}

/// Perl itself lets these show, so they can't be compared with it.
#[test]
fn a_cell_that_is_used_again_shows_nothing_of_its_past() {
    check(&[
        (r"for my $i (1 .. 2) { $s .= ref \$i; bless \$i, A } $s", "SCALARSCALAR"),
        (r"sub f { my $was = ref \@_; bless \@_, A; $was } f(1) . f(2)", "ARRAYARRAY"),
        ("sub f { scalar each @_ } f(5, 6) . f(7, 8)", "00"),
    ]);
}

#[test]
fn words_are_read_by_their_declarations() {
    check(&[
        ("use constant N => 6; N/2 . N / 3", "32"),
        ("use constant N => 6; N -1", "5"),
        ("sub f { qq(<@_>) } f -1", "<-1>"),
        ("sub f { qq(<@_>) } $_ = 'a'; f /a/", "<1>"),
        ("sub A::new { qq(@_) } new A 1, 2", "A 1 2"),
        ("sub A::Show { ref $_[1] } $o = bless {}, A; Show $o [1]", "ARRAY"),
        ("sub f { return (1, 2, 3)[1] } f", "2"),
        ("undef // 3", "3"),
    ]);
}

#[test]
fn weak_natives_give_way() {
    check(&[
        ("Clean 'a', 'b'", "native 2"),
        ("Clean", "Clean"),
        ("sub Clean { 'mine' } Clean 'a'", "mine"),
        ("sub A::Clean { 'method' } $o = bless {}, A; Clean $o", "method"),
        ("@t = 1; Clean $t[0], 'b'", "native 2"),
    ]);
}

#[test]
fn here_documents_are_told_from_look_alikes() {
    check(&[
        ("<<E . <<E\na\nE\nb\nE\n", "a\nb\n"),
        ("$x = 'cat <<E\n'; $y = <<E;\nreal\nE\n$x . $y", "cat <<E\nreal\n"),
        ("# <<E\n$x = 1;\n$x . <<E\na\nE\n", "1a\n"),
        ("<<E\n<<F\nE\n. <<F\nb\nF", "<<F\nb\n"),
        ("<<E;\nnot (code\nE \n", "Can't find string terminator \"E\""),
        ("<<E\n", "Can't find string terminator \"E\""),
    ]);
}

#[test]
fn lexicals_are_captured() {
    check(&[
        ("my $x; BEGIN { $x = 4 } $x", "4"),
        ("my $x = 1; { my $x = $x + 1; return $x }", "2"),
        ("my $x = 3; sub f { eval '$x' } f", "3"),
        ("while ((my $n = $i++) < 2) { push @s, sub { $n } } join '', map &$_, @s", "01"),
    ]);
}

#[test]
fn faults_are_named() {
    check(&[
        ("$a = 1\n$b = 2", "syntax error: expected an operator or `;`, found `$b` at test line 2"),
        ("if (1) {", "syntax error: expected `}`, found the end of the text"),
        ("f(1 2)", "syntax error: expected `,` or `)`, found `2`"),
        ("if (1) {} else if (2) {}", "syntax error: expected a block in `{ }`, found `if`"),
        ("'a", "syntax error: this quote or pattern is never closed"),
        ("if (0) { goto A; *a = 1; pack 'A', 1 } 'alive'", "alive"),
        ("goto A; if (0) { A: 1 }", "Can't find label A"),
        ("goto &f", "Can't goto subroutine outside a subroutine"),
    ]);
}

#[test]
fn what_is_out_is_named_only_when_reached() {
    for (code, name) in [
        ("system {'sh'} 'a', 'b'", "`system PROGRAM LIST`"),
        ("system($shell @words)", "`system PROGRAM LIST`"),
        ("$x = *STDOUT{IO}", "`*name{THING}`"),
        ("$x = $::{name}", "The symbol table `%::`"),
        ("%x = %h{'a', 'b'}", "A slice with `%`"),
        ("for my ($k, $v) (%h) { }", "`for` with several variables"),
        ("f() = 1", "Assignment to a call"),
        (r"tr/\x{100}//", r"A character above `\xFF`"),
        ("my sub f { 1 }", "A lexical sub"),
        ("AUTOLOAD { 1 } sub f { 1 }", "`AUTOLOAD`"),
        ("$x isa A", "The operator `isa`"),
        ("for (1) { next $label }", "A computed label"),
        ("$x = v5.10", "A version literal"),
        ("@x = keys %::", "The symbol table `%::`"),
        ("sub f($x, $y = g(1)) { } f(1)", "A sub's signature"),
        ("sub f : lvalue method { } f()", "An attribute"),
        (r"sub f(\[$@]) { } f(@a)", r"The prototype `(\[$@])`"),
        ("sprintf '%vd', '1.2'", "The conversion `%v`"),
        ("state ($x, $y)", "`state`"),
        ("say('a')", "`say`"),
        ("use v5.24; my $r; qq($r->$*)", "In quotes, a postfix dereference other than `->@*`"),
        ("$x = gethostent", "`gethostent`"),
        ("use English; $x = $PERL_VERSION", "The variable `$PERL_VERSION`"),
        ("use List::Util 'pairmap'; pairmap { $a } 1", "`List::Util::pairmap`"),
        ("use Storable 'dclone'; dclone []", "`Storable::dclone`"),
        ("use Digest::MD5; Digest::MD5->new", "`Digest::MD5::new`"),
        ("use POSIX 'setsid'; setsid", "`POSIX::setsid`"),
        ("STDOUT->ioctl", "`IO::File::ioctl`"),
        ("open F", "`open` with one argument"),
        ("-f -w 'a'", "A stack of file tests"),
        ("@SIG{'INT', 'HUP'} = (1, 2)", "A signal handler"),
        ("$SIG{$name} = 1", "A signal handler"),
    ] {
        check(&[
            (&format!("if (0) {{ {code} }} 'alive'"), "alive"),
            (code, &format!("{name} is not supported")),
        ]);
    }
}

#[test]
fn strict_refuses_barewords_that_are_strings() {
    let refusal = r#"Bareword "gcc" not allowed while "strict subs" in use"#;
    check(&[
        ("use strict; my @a = (gcc, 1)", refusal),
        ("use strict; sub f { open(F, do { 1; gcc }) }", refusal),
        ("use strict; no strict 'subs'; gcc", "gcc"),
        ("use strict; if (0) { gcc } 1", "1"),
        ("use strict 'vars'; gcc", "gcc"),
        ("use strict; join ' ', -g3, A::, {k => 1}->{k}", "-g3 A 1"),
        ("use strict; sub A::new { 1 } A->new . new A", "11"),
        ("use strict; sub f(*) {} sub { f(F); close F; -d _; print {F} 1; flock F, 2 }; 1", "1"),
    ]);
}

#[test]
fn callers_are_told() {
    check(&[
        ("sub f { join ' ', caller }\npackage A; ::f()", "A test 2"),
        ("sub f { (caller 1)[3] } sub g { f() } g() . eval { f() }", "main::g(eval)"),
        ("sub f { caller } package A; scalar ::f()", "A"),
        ("scalar(() = caller 9)", "0"),
    ]);
}

#[test]
fn comparisons_chain_and_arrays_iterate() {
    check(&[
        ("$n = 1; (0 < $n++ <= 1) . $n", "12"),
        ("(2 < 1 < die) . '|' . (1 == 1 != 2)", "|1"),
        ("1 <=> 2 == 3", "syntax error: `<=>` and `cmp` cannot be chained"),
        ("@a = qw(a b); while (($i, $v) = each @a) { $s .= $i . $v } $s . each @a", "0a1b0"),
        ("sub A'f { 0o17 } A::f()", "15"),
    ]);
}

#[test]
fn limits_give_errors() {
    check(&[
        (&"f(".repeat(500), "syntax error"),
        (&"(".repeat(200_000), "Code is nested too deeply"),
        (&("1+".repeat(limits::MAX_CHAIN + 1) + "1"), "Expression too long"),
        ("sub f { f() } f()", "Deep recursion"),
        ("@a = 1 .. 1e12", "List too long"),
    ]);
}

fn digest(program: &str) -> String {
    outcome(program, |interpreter, code| {
        format!(
            "{:x}",
            u128::from_le_bytes(interpreter.fingerprint(code.as_code().unwrap()).digest)
        )
    })
}

/// Build records store digests, so a change to the grammar that moves one rebuilds users' trees.
#[test]
fn fingerprints_stay_as_they_are() {
    let program =
        r#"sub { my ($a, @b) = @_; for (<*.c>) { print OUT "$a\n" if s/x/y/ or $h{k} > 1e3 } }"#;
    assert_eq!(digest(program), "f2a610c9c72e0307e7985a431990bf3b");
}

#[test]
fn fingerprints_follow_behaviour() {
    for (first, second, is_same) in [
        ("sub { f(1) }", "\n sub {f( 1 ) # note\n}", true),
        ("sub { f(1), 2 }", "sub { f(1, 2) }", false),
        ("sub { ($a = 1), 2 }", "sub { ($a = 1, 2) }", false),
        ("sub f { 1 } sub { f }", "sub f { 2 } sub { f }", false),
        ("sub A::m { 1 } sub { $_[0]->m }", "sub A::m { 2 } sub { $_[0]->m }", false),
        ("my $x = [1]; push @$x, $x; sub { $x }", "my $x = [2]; push @$x, $x; sub { $x }", false),
        ("%h = (a => 1, b => 1); sub { $h{a} }", "%h = (a => 1, b => 2); sub { $h{a} }", true),
        ("$v = 1; sub { eval '$v' }", "$v = 2; sub { eval '$v' }", false),
        ("$v1 = 1; sub { ${'v' . 1} }", "$v1 = 2; sub { ${'v' . 1} }", false),
        ("@v = 1; $n = 'v'; sub { @$n }", "@v = 2; $n = 'v'; sub { @$n }", false),
        (
            "sub f1 { 1 } sub { my $n = qq(f$_); &$n }",
            "sub f1 { 2 } sub { my $n = qq(f$_); &$n }",
            false,
        ),
        ("sub A::f { 1 } $m = 'f'; sub { A->$m }", "sub A::f { 2 } $m = 'f'; sub { A->$m }", false),
        ("$v = 1; $r = [1]; sub { @$r }", "$v = 2; $r = [1]; sub { @$r }", true),
        ("sub { eval 1 }", "$unset; sub { eval 1 }", true),
        ("use constant N => 1; sub { N }", "use constant N => 2; sub { N }", false),
        ("$ENV{X} = 1; sub { $ENV{X} }", "$ENV{X} = 2; sub { $ENV{X} }", true),
    ] {
        assert_eq!(digest(first) == digest(second), is_same, "{first} against {second}");
    }
}
