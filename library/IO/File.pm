# Handles on files, as objects.
package IO::File;

use strict;
use parent 'IO::Handle';
use Exporter 'import';
use Fcntl qw(:DEFAULT :seek);

our @EXPORT = (qw(SEEK_SET SEEK_CUR SEEK_END), @Fcntl::EXPORT);

my %MODE_OF_LETTERS = (r => '<', w => '>', a => '>>', 'r+' => '+<', 'w+' => '+>', 'a+' => '+>>');

sub new {
    my ($class, @file) = @_;
    my $handle = IO::Handle::new($class);
    return !@file || $handle->open(@file) ? $handle : undef;
}

sub new_tmpfile {
    my $handle = IO::Handle::new($_[0]);
    return CORE::open($handle, '+>', undef) ? $handle : undef;
}

sub open {
    my ($handle, $name, $mode, $permissions) = @_;
    return CORE::open($handle, $name) unless defined $mode;
    return _open_with_flags($handle, $name, $mode, $permissions) if $mode =~ /^\d+$/;
    return CORE::open($handle, $MODE_OF_LETTERS{$mode} // $mode, $name);
}

sub _open_with_flags {
    my ($handle, $name, $flags, $permissions) = @_;
    my $is_new = !-e $name;
    return undef if $is_new ? !($flags & O_CREAT) : $flags & O_EXCL;
    my $mode = $flags & O_APPEND             ? '>>'
             : $is_new || $flags & O_TRUNC   ? '>'
             : $flags & (O_WRONLY | O_RDWR)  ? '+<'
             :                                 '<';
    $mode = "+$mode" if $flags & O_RDWR && $mode =~ /^>/;
    CORE::open($handle, $mode, $name) or return undef;
    chmod $permissions & ~umask(), $name if $is_new && defined $permissions;
    return 1;
}

1;
