# Globs by name, and globs that have none.
package Symbol;

use strict;
use Exporter 'import';

our @EXPORT = qw(gensym ungensym qualify qualify_to_ref);

sub gensym () { \do { local *GEN } }
sub ungensym ($) { }

sub qualify ($;$) {
    my ($name, $package) = @_;
    return $name if ref $name || $name =~ /::|'/;
    return "main::$name" if $name =~ /^(?:[^A-Za-z]|(?:ARGV|ENV|INC|SIG|STD(?:IN|OUT|ERR))$)/;
    return ($package // caller) . "::$name";
}

sub qualify_to_ref ($;$) {
    no strict 'refs';
    return \*{ qualify($_[0], $_[1] // scalar caller) };
}

1;
