# A slice that is passed to a sub is made of aliases, so its elements come into being.
my (%h, @a);
same(@h{'a', 'b'}, @a[0, 2]);
show(scalar keys %h, scalar @a);

# `sort` and `reverse` create nothing.
my (%h, @a);
show(sort(@h{'a', 'b'}), reverse(@a[0, -4], $h{c}));
show(scalar keys %h, scalar @a);

# Assigning to an empty list limits `split` to one field.
show(scalar(() = split /,/, 'a,b,c'), scalar(() = (split /,/, 'a,b,c')));
show(scalar(() = split /,/, 'a,b,c', 0));

# `z` is a size, and `%` a conversion that takes a width but no value.
show(sprintf '%zd|%z%d|%5%|%-3%|%lhd|%d', 1, 2);

# Text that is a negative number is negated as a number.
show(- '-3', - '-x', - '+4', - '-3 apples');

# Text that is not plainly an integer makes a sum a double.
show('3' + 9007199254740993, '3 apples' + 9007199254740993, '3.0' + 9007199254740993);

# A repeated group may match nothing on its last round.
show('ab' =~ /(.*)*/, 'aa' =~ /(a?)+/, 'ab' =~ /(\w|,?)*+/, 'b' =~ /((b)?)+/);
show('abab cab' =~ /(\w??)+[^a]+/g);
show('abc' =~ /(\W|([ab]+?)*+)/);

# `find` does not follow a link that it is given.
use File::Find;
mkdir 'real'; mkdir 'real/inside'; symlink 'real', 'alias';
find(sub { show($File::Find::name) }, 'alias');

# Braces may stand around a name and its subscript, but not around a name and an arrow.
my %h = (a => 1, y => [2]); my @a = (4, 5);
use constant TABLE => { k => [3] };
show(${h{a}}, ${ a[1] }, @{h{'a', 'a'}}, ${h{y}[0]}, "${ h{a} } @{a}[0] @{TABLE->{k}}");

# A first `{` in the block of `map` or of a dereference opens a hash.
my $r = { a => 1 };
show(keys %{{ map { $_ => 1 } 1, 1 }}, map { ref } map { { %$r, b => $_ } } 1, 2);
show(keys % {$r}, & {sub { 7 }});

# `x` and digits are a word where a value must stand, and a repetition elsewhere.
my @machines = (x86, x11);
show(@machines, $machines[0] eq x86, 'a'x1e1, 'b' x3, same x => 1);
use constant WIDTH => 8;
my $half = WIDTH /2;
show($half);

# A sub exists once it is declared.
sub promised;
show(exists &promised, defined &promised, exists &never_promised);

# The gaps in an array do not exist.
my @a; $a[3] = 1; $a[1] = undef;
show(map { exists $a[$_] } 0 .. 4);
delete $a[3];
show(scalar @a);

# Arithmetic with an integer leaves an integer in a variable.
my ($x, $y, $z) = (1e15) x 3;
my @results = ($x + 1, 2 * $y, $z + 0.5);
show($x, $y, $z);

# A variable on the left of an operator is read last.
our $total = 1;
sub grow { $total += 10; 1 }
show($total + grow());

# A comparison with the prototype `($$)` takes arguments, and may be named under `use strict`.
use strict;
sub downward($$) { $_[1] <=> $_[0] }
my $name = 'downward';
show((sort downward 1, 3, 2), sort $name 4, 5);

# `\G` counts wherever it stands, also in a substitution. Appending forgets the position.
my $text = 'aaa'; my $next = qr/\Ga/;
pos($text) = 1; $text =~ /$next/ && $text =~ /(?:$next)a/; show($-[0]);
pos($text) = 1; $text =~ s/\Ga/b/g; show($text);
pos($text) = 1; $text .= 'c'; show(pos $text);

# Under `x`, a `#` starts a comment anywhere but in a class.
use strict;
my $letter = 'b';
show(scalar('a#b' =~ /a[ #]$letter/x), scalar('a' =~ /a# costs $nothing
/x), "\FAB\E");

# Small values: a false `wantarray`, a failed `can`, `$|`, and `-` under `use integer`.
show(scalar sub { wantarray }->(), script->can('no_such_sub'));
{ local $| = 5; show($|); $|--; show($|); $|--; show($|) }
{ use integer; show(-'3.7') }
for (1, 2) { show($_); last() }

# Versions are compared.
$Old::VERSION = '1.5'; $INC{'Old.pm'} = 1;
require v5.8;
show(eval { Old->VERSION(2) } // 'refused', eval 'use Old 1.2; 1', eval 'use Old 2; 1' // 'refused');
show(eval { require 6 } // $@ =~ /required/);

# Rare ways to name a class.
package Base'Class; sub name { 'base' }
package Derived; @ISA = 'Base::Class'; sub name { 'derived' }
package script;
my Derived $object = bless {}, 'Derived';
show($object->Derived::SUPER::name, $object->DOES('Base::Class'));

# `# line` renames the lines after it, unless it stands in a quote.
# line 50 "rules.in"
show(__FILE__, __LINE__);
my $c = <<E . '
#line 7 "a.c"
E
#line 8 "b.c"
';
show(__FILE__, __LINE__);
#line 9
eval { die 'here' }; show($@);

# A missing program gives undef, even before `2>&1`.
show(scalar `no-such-compiler -v 2>&1`, $?, `echo found 2>&1`);

# An undefined name opens a temporary file.
open my $scratch, '+>', undef or die;
print $scratch 'kept'; seek $scratch, 0, 0;
show(<$scratch>);

# With a final slash, `find` does follow a link.
use File::Find; use File::Spec;
mkdir 'tree'; mkdir 'tree/leaf'; symlink 'tree', 'shortcut';
find(sub { show($File::Find::name, $File::Find::topdir) }, 'shortcut/');
show(File::Spec->no_upwards('.', '..', '.a'));

# Tags can fill the lists of exports.
package Tagged; require Exporter; @ISA = 'Exporter'; %EXPORT_TAGS = (all => ['tagged']);
Exporter::export_ok_tags('all'); sub tagged { 1 }
package script; Tagged->import(':all'); show(tagged(), @Tagged::EXPORT_OK);

# A script may have a sub called `state`. The size of an empty file is a number.
sub state { "in @_" }
open my $empty, '>', 'empty';
show(state('flux'), -s 'empty');

# A difference below the least integer is exact until it is stored.
show(1000 - 18446744073709551504);

# Text with an exponent is an integer where it fits in one.
show(map { $_ + 0 } qw( 1e17 -1e18 -1e19 1e20 ), 1e19);
show(map { abs } '0.01e+21', '-1e18', 1e19);

# The list of a map or a grep is made of places, so a missing element is created.
my (%h, @a); my @t = map { $_ } $h{a}; @t = grep { $_ } $a[2]; show(keys %h, scalar @a);

# A \G in one alternative leaves the others their own start.
$_ = 'ab ab'; /ab/g; show(/^ab|\Gx/ ? 1 : 0, /(\G )/ ? 1 : 0);

# A class that ends in a colon is closed, so a comment can follow it.
my $name = "\n("; show('a:b' =~ /^([^:]+) [[:punct:]#] # the $name)
    b/x);

# A simple loop keeps its captures from pass to pass, until a jump.
my @lines = qw( dir:gfx a.c skip b.c );
for (@lines) { /^dir:(\w+)/; show($1); next if $_ eq 'skip' }
my @left = @lines; while ($_ = shift @left) { /^dir:(\w+)/; show($1) }
@left = @lines; while (my $line = shift @left) { $line =~ /^dir:(\w+)/; show($1) }
for (@lines) { /^dir:(\w+)/; show($1) } continue { show($1) }
$_ = 'ab'; while (/(.)/g) { show($1); /(b)/; next if $1 eq 'a' } continue { show($1) }

# In a chain, only the first method can assign to the variable.
sub Link::step { $_[0] = $_[0]{next} }
my $link; $link = bless { number => $_, next => $link }, 'Link' for 3, 2, 1;
$link->step->step; show($link->{number});

# Arithmetic on integer variables leaves the integers when it overflows, or meets a sign or text.
my ($top, $low, $one, $text) = (9223372036854775807, -9223372036854775807, 1, '3 apples');
show($top + $one, $low - $one - $one, $top * $top, -7 % ($one + 2), 7 % ($one - 4), $text * $one);
my ($up, $down, $sum) = ($top, $low, $top);
$up++; $down--; $down--; $sum += $one;
show($up, $down, $sum, $one < $top, $one > $top, $one <=> $top);

# A loop's number is a new variable in each pass, if anything has kept the last.
my (@references, @subs);
for my $i (1 .. 3) { push @references, \$i }
for my $i (1 .. 3) { push @subs, sub { $i } }
show(map($$_, @references), map($_->(), @subs));

# Each call has an `@_` of its own, whatever the last did with its.
sub keep_arguments { \@_ }
my @kept = (keep_arguments(1, 2), keep_arguments(3));
show(map(@$_, @kept));

# A list assignment reads all its values before it changes a variable that `@_` aliases.
my ($left, $right) = (1, 2);
my $swap = sub { ($left, $right) = @_; return };
$swap->($right, $left);
show($left, $right);

# A final `return` takes its caller's context.
sub final_list { return (4, 5, 6) }
sub final_array { my @items = (7, 8); return @items }
sub final_nothing { return }
show(final_list(), scalar final_list(), scalar final_array(), final_nothing(), scalar final_nothing());

# A run gives back, or takes, as much as what follows it needs.
show('aab  /*' =~ /(.*?)\s*\/\*/, 'aaab' =~ /(a+)(b*)a/, 'ab1' =~ /(\w+)(\s*)(\d)/);
show('aaa' =~ /(?<=^a{1,2})(a+)/, 'abab' =~ /(?>(a)b*)(\w+)b/, 'aab' =~ /(a*)(?:b|ab)$/);

# `chomp` changes no copy of the text.
my $line = "one\n";
my $copy = $line;
chomp $line;
show($line, $copy);

# A cell that a call has let go of is used again only if nothing refers to it.
sub kept_cells { my ($own) = @_; my $spare = $own + 1; return (\$own, \$_[0], sub { $own++ }) }
my @kept = map { [kept_cells($_ + 1)] } 1 .. 3;
$kept[0][2]->();
show(map { (${ $_->[0] }, ${ $_->[1] }) } @kept);
