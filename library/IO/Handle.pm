# The methods of every file handle.
package IO::Handle;

use strict;
use Symbol ();

sub new { bless Symbol::gensym(), ref $_[0] || $_[0] }

sub print  { my $handle = shift; print {$handle} @_ }
sub printf { my $handle = shift; printf {$handle} @_ }
sub say    { my $handle = shift; local $\ = "\n"; print {$handle} @_ }

sub getline  { my $handle = shift; scalar readline $handle }
sub getlines { my $handle = shift; my @lines = readline $handle; @lines }
sub getc     { my $byte; CORE::read($_[0], $byte, 1) ? $byte : undef }
sub read     { CORE::read($_[0], $_[1], $_[2], $_[3] || 0) }

sub close   { CORE::close $_[0] }
sub eof     { CORE::eof $_[0] }
sub fileno  { CORE::fileno $_[0] }
sub opened  { defined CORE::fileno $_[0] }
sub stat    { CORE::stat $_[0] }
sub tell    { CORE::tell $_[0] }
sub seek    { CORE::seek($_[0], $_[1], $_[2]) }
sub binmode { @_ > 1 ? CORE::binmode($_[0], $_[1]) : CORE::binmode($_[0]) }

sub autoflush {
    my ($handle, @setting) = @_;
    my $selected = select $handle;
    my $old      = $|;
    $| = @setting ? $setting[0] : 1;
    select $selected;
    return $old;
}

sub flush {
    my ($handle) = @_;
    my $old = autoflush($handle, 1);
    local ($,, $\);
    my $is_written = print {$handle} '';
    autoflush($handle, $old);
    return $is_written && '0 but true';
}

1;
