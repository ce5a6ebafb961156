# Splitting text into words, with quotes and backslashes as a shell reads them.
package Text::ParseWords;

use strict;
use Exporter 'import';

our @EXPORT = qw(shellwords quotewords nested_quotewords parse_line);

# Gives nothing if a quote is never closed. `$keep` leaves quotes and backslashes in, and if it is
# 'delimiters' those are words too.
sub parse_line {
    my ($delimiter, $keep, $line) = @_;
    return () unless length $line;
    my @words = (undef);
    pos($line) = 0;
    while (pos($line) < length $line) {
        if ($line =~ /\G((["'])((?:(?!\2)[^\\]|\\.)*+)\2)/gcs) {
            my ($whole, $quote, $inside) = ($1, $2, $3);
            $words[-1] .= $keep ? $whole : $quote eq '"' ? $inside =~ s/\\(.)/$1/gsr : $inside;
        }
        elsif ($line =~ /\G(?=((?:$delimiter)))/ && length(my $found = $1)) {
            pos($line) += length $found;
            $words[-1] //= '';
            push @words, ($keep // '') eq 'delimiters' ? $found : (), undef;
        }
        elsif ($line =~ /\G(\\(.)|[^\\"'])/gcs) {
            $words[-1] .= $keep ? $1 : $2 // $1;
        }
        else {
            return ();
        }
    }
    return @words;
}

sub nested_quotewords {
    my ($delimiter, $keep, @lines) = @_;
    my @lists = map { [ parse_line($delimiter, $keep, $_) ] } @lines;
    return (grep { length $lines[$_] && !@{ $lists[$_] } } 0 .. $#lines) ? () : @lists;
}

sub quotewords { my @words = map { @$_ } &nested_quotewords; @words }

sub shellwords { grep { defined } quotewords('\s+', 0, map { s/^\s+//r } @_) }

1;
