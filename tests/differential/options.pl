use Text::ParseWords;
show(shellwords($_)) for q(a "b c"  d\ e 'f\'g' h"i"j "" ), '  x', q(open "quote), '', q("a\"b\\c");
show(quotewords(',', $_, q(a,"b,c",,d\,e,))) for 0, 1, 'delimiters';
show(map { scalar @$_ } nested_quotewords(':+', 0, 'a::b', ':c:d'));

use Getopt::Std;
local $SIG{__WARN__} = sub { show('warning', @_) };
for my $line ('-ab -c x -dy rest -a', '-a -- -b', '-z -a', '-c', '- a') {
    local @ARGV = split ' ', $line;
    my %found;
    show(getopts('abc:d:', \%found), (map { $_, $found{$_} } sort keys %found), @ARGV);
}
@ARGV = qw(-v -o out -x file);
show(getopts('vo:x'), $opt_v, $opt_o, @ARGV);
@ARGV = qw(-qo out file);
getopt('o', \my %found);
show(@found{qw(q o)}, @ARGV);

use Getopt::Long;
local $SIG{__WARN__} = sub { show('warning', @_) };
sub flat { map { ref eq 'ARRAY' ? "[@$_]" : ref eq 'HASH' ? do { my $h = $_; join ',', map {"$_=$h->{$_}"} sort keys %$h } : $_ } @_ }
my @lines = (
    '--verbose file --name=x --count 3 -- --debug', '--nodebug --no-debug -v -v --verb', '--na y --NAME z',
    '--lib a --lib=b --define k=v --define j=w=x', '--count x rest', '--count=-4 --rate 1.5e3', '--name',
    '--opt --level', '--opt x --level 5', '--level x', '--unknown a -u', '--de', '--debug=1', '+debug',
    '-vv -n3 -Dk=v', '-vn 4 -', '--opt= a', 'first --debug', '--define k',
);
for my $settings ([], ['pass_through'], ['gnu_getopt'], ['bundling', 'pass_through'], ['require_order', 'no_ignore_case', 'no_auto_abbrev']) {
    for my $line (@lines) {
        local @ARGV = split ' ', $line;
        my %found;
        my $parser   = Getopt::Long::Parser->new(config => $settings);
        my $is_valid = $parser->getoptions(\%found, qw(verbose|v+ debug! name=s count|n=i rate=f lib=s@ define|D=s% opt:s level:i));
        show("@$settings: $line", $is_valid, (map { $_, flat($found{$_}) } sort keys %found), '--', @ARGV);
    }
}

use Getopt::Long qw(GetOptions GetOptionsFromArray GetOptionsFromString);
@ARGV = qw(-one 1 --list a --list b --map k=v --call c --global g word --fl);
my ($one, @list, %map);
show(GetOptions('one=i' => \$one, 'list=s' => \@list, 'map=s' => \%map, 'call=s' => sub { show("$_[0]", $_[1]) },
    'global=s', 'flag', '<>' => sub { show("$_[0]") }));
show($one, @list, %map, $opt_global, $opt_flag, @ARGV);
my @words = qw(-x y);
show(GetOptionsFromArray(\@words, x => \$one), $one, @words);
show(scalar GetOptionsFromString('--one "2 3"', 'one=s' => \$one), $one);
