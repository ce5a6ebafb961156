# Options of one letter, taken from the front of @ARGV.
package Getopt::Std;

use strict;
use Exporter 'import';

our @EXPORT = qw(getopt getopts);

# The letters in the first argument take a value. Any other letter is a switch.
sub getopt (;$$) {
    my ($letters, $options) = @_;
    my %takes_value = map { ($_ => 1) } split //, $letters // '';
    _parse(sub { $takes_value{ $_[0] } || 0 }, $options, scalar caller);
    return;
}

# Only the letters in the first argument are allowed, and a `:` gives one a value.
sub getopts ($;$) {
    my ($letters, $options) = @_;
    my %takes_value = $letters =~ /([^\s:])\s*(:?)/g;
    return _parse(sub { $takes_value{ $_[0] } }, $options, scalar caller);
}

sub _parse {
    my ($takes_value, $options, $package) = @_;
    my $is_valid = 1;
    while (@ARGV and my ($letter, $rest) = $ARGV[0] =~ /^-(.)(.*)/s) {
        last if shift(@ARGV) eq '--';
        my ($kind, $value) = ($takes_value->($letter), 1);
        if ($kind) {
            $is_valid = '' if $rest eq '' && !@ARGV;
            $value = $rest ne '' ? $rest : shift @ARGV;
        }
        elsif ($rest ne '') {
            unshift @ARGV, "-$rest";
        }
        if (!defined $kind) {
            warn "Unknown option: $letter\n";
            $is_valid = '';
        }
        elsif (ref $options) {
            $options->{$letter} = $value;
        }
        else {
            no strict 'refs';
            ${"${package}::opt_$letter"} = $value;
        }
    }
    return $is_valid;
}

1;
