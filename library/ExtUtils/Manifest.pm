# Reading the list of a distribution's files.
package ExtUtils::Manifest;

use strict;
use Exporter 'import';

# Of these, only `maniread` is here. A script may import the others, and not call them.
our @EXPORT_OK = qw(maniread mkmanifest manicheck filecheck fullcheck skipcheck manifind manicopy maniadd maniskip);
our $MANIFEST  = 'MANIFEST';

# Maps each file to the comment after its name.
sub maniread {
    my $name = shift // $MANIFEST;
    open my $file, '<', $name or do { warn "Problem opening $name: $!"; return {} };
    my %comments;
    while (my $line = <$file>) {
        next if $line =~ /^\s*#/;
        my ($quoted, $plain, $comment) = $line =~ /^(?:'((?:\\.|[^\\'])+)'|(\S+))\s*(.*?)\r?$/ or next;
        $comments{ $plain // $quoted =~ s/\\([\\'])/$1/gr } = $comment;
    }
    return \%comments;
}

1;
