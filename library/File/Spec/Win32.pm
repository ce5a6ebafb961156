# Paths as Windows spells them, on any system.
package File::Spec::Win32;

use strict;

my $VOLUME = qr{[A-Za-z]:|[\\/]{2}[^\\/]+[\\/][^\\/]+};

sub curdir        { '.' }
sub updir         { '..' }
sub rootdir       { '\\' }
sub devnull       { 'nul' }
sub case_tolerant { 1 }

sub no_upwards { shift; grep { !/^\.\.?\z/ } @_ }

sub file_name_is_absolute { $_[1] =~ m{^$VOLUME[\\/]} ? 2 : $_[1] =~ m{^[\\/]} ? 1 : 0 }

sub canonpath {
    my (undef, $path) = @_;
    return $path unless length $path;
    my ($volume, $root, $rest) = $path =~ m{^($VOLUME|)([\\/]?)(.*)}s;
    my @names;
    for my $name (grep { length && $_ ne '.' } split m{[\\/]}, $rest) {
        if    ($name ne '..')                  { push @names, $name }
        elsif (@names && $names[-1] ne '..')   { pop @names }
        elsif (!$root)                         { push @names, $name }
    }
    $root = '' if !@names && length $volume > 2;
    my $clean = ucfirst($volume =~ tr{/}{\\}r) . ($root && '\\') . join '\\', @names;
    return length $clean ? $clean : '.';
}

sub catdir {
    my ($class, $first, @rest) = @_;
    return '' unless defined $first;
    $first .= '\\' if $first =~ /^(?:[A-Za-z]:)?\z/ || @rest && $first !~ m{[\\/]\z};
    return $class->canonpath($first . CORE::join '\\', map { s{^[\\/]+}{}r } grep { length } @rest);
}

sub catfile { shift->catdir(@_) }
sub join    { shift->catdir(@_) }

sub splitdir { split m{[\\/]}, $_[1], -1 }

sub splitpath {
    my (undef, $path, $has_no_file) = @_;
    my ($volume, $rest) = $path =~ /^($VOLUME|)(.*)/s;
    return ($volume, $has_no_file ? ($rest, '') : $rest =~ m{^(.*[\\/](?:\.\.?\z)?|)(.*)}s);
}

sub catpath {
    my (undef, $volume, $directory, $file) = @_;
    $volume .= substr $volume, 0, 1 if length $volume > 2 && $directory =~ m{^[^\\/]};
    my $path = $volume . $directory;
    $path .= $path =~ m{([\\/])} ? $1 : '\\' if $path !~ m{^(?:[A-Za-z]:)?\z|[\\/]\z} && $file =~ m{^[^\\/]};
    return $path . $file;
}

1;
