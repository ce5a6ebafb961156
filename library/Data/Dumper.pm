# Data as Perl source.
package Data::Dumper;

use strict;
use Exporter 'import';
use Scalar::Util qw(blessed refaddr reftype);

our @EXPORT = qw(Dumper);

our ($Indent, $Quotekeys, $Pair, $Varname) = (2, 1, ' => ', 'VAR');
our ($Terse, $Sortkeys, $Useqq, $Deepcopy, $Maxdepth, $Pad, $Trailingcomma, $Purity);

my @SETTINGS = qw(Indent Quotekeys Pair Varname Terse Sortkeys Useqq Deepcopy Maxdepth Pad Trailingcomma Purity);
my %ESCAPES  = ("\n" => 'n', "\r" => 'r', "\t" => 't', "\f" => 'f', "\b" => 'b', "\a" => 'a', "\e" => 'e');

for my $setting (@SETTINGS) {
    no strict 'refs';
    *$setting = sub { @_ > 1 ? do { $_[0]{$setting} = $_[1]; $_[0] } : $_[0]{$setting} };
}

sub Dumper { __PACKAGE__->Dump([@_]) }

sub new {
    my ($class, $values, $names) = @_;
    no strict 'refs';
    return bless { values => $values, names => $names // [], map { ($_ => $$_) } @SETTINGS }, $class;
}

sub Dump {
    my $self = ref $_[0] ? shift : shift->new(@_);
    local @$self{qw(paths repairs)} = ({});
    my @dumps = map { $self->_statement($_) } 0 .. $#{ $self->{values} };
    return wantarray ? @dumps : join '', @dumps;
}

sub _statement {
    my ($self, $index) = @_;
    my $value = $self->{values}[$index];
    my $name  = $self->{names}[$index] // $self->{Varname} . ($index + 1);
    my $sigil = $name =~ s/^\*// && { ARRAY => '@', HASH => '%' }->{ ref $value } || '$';
    $name = $sigil . $name =~ s/^\$//r;
    $self->{repairs} = [];
    my $margin = $self->{Indent} >= 2 && !$self->{Terse} ? ' ' x length "$name = " : '';
    my $text   = $self->_value($value, $name, $margin, 0);
    $text = '(' . substr($text, 1, -1) . ')' if $sigil ne '$';
    my @lines = $self->{Terse} && !@{ $self->{repairs} } ? $text : map { "$_;" } "$name = $text", @{ $self->{repairs} };
    return join '', map { ($self->{Pad} // '') . $_ . ($self->{Indent} ? "\n" : '') } @lines;
}

# `$path` is an expression for the value, and `$margin` the blanks before the lines after its first.
sub _value {
    my ($self, $value, $path, $margin, $depth) = @_;
    return $self->_scalar($value) unless ref $value;
    my ($class, $type) = (blessed $value, reftype $value);
    if (defined(my $earlier = $self->{paths}{ refaddr $value })) {
        return $earlier unless $self->{Purity} && $depth;
        push @{ $self->{repairs} }, "$path = $earlier";
        return { ARRAY => '[]', HASH => '{}' }->{$type} // 'do{my $o}';
    }
    return _pattern($value) if $type eq 'REGEXP';
    return "'$value'" if $self->{Maxdepth} && $depth >= $self->{Maxdepth};
    $self->{paths}{ refaddr $value } = $path =~ /^[\@%]/ ? "\\$path" : $path;
    $margin .= ' ' x length 'bless( ' if defined $class && $self->{Indent} >= 2;
    my $text
        = $type eq 'ARRAY' ? $self->_array($value, $path, $margin, $depth + 1)
        : $type eq 'HASH'  ? $self->_hash($value, $path, $margin, $depth + 1)
        : $type eq 'CODE'  ? 'sub { "DUMMY" }'
        : $type eq 'GLOB'  ? '\\' . *$value =~ s/^\*main::/*::/r
        :                    $self->_referent($value, $path, $margin, $depth + 1);
    delete $self->{paths}{ refaddr $value } if $self->{Deepcopy};
    return defined $class ? "bless( $text, " . _quoted($class) . ' )' : $text;
}

sub _referent {
    my ($self, $reference, $path, $margin, $depth) = @_;
    my $text = $self->_value($$reference, "\${$path}", $self->{Indent} >= 2 ? "$margin  " : $margin, $depth);
    return blessed $reference ? "do{\\(my \$o = $text)}" : "\\$text";
}

sub _array {
    my ($self, $array, $path, $margin, $depth) = @_;
    my @items = map { $self->_value($array->[$_], _inside($path, "[$_]"), "$margin  ", $depth) } 0 .. $#$array;
    @items = map { "#$_\n" . ($self->{Pad} // '') . "$margin  $items[$_]" } 0 .. $#items if $self->{Indent} >= 3;
    return '[' . $self->_lines($margin, @items) . ']';
}

sub _hash {
    my ($self, $hash, $path, $margin, $depth) = @_;
    my $order = $self->{Sortkeys};
    my @items;
    for my $key (ref $order ? @{ $order->($hash) } : $order ? sort keys %$hash : keys %$hash) {
        my $is_bare = !$self->{Quotekeys} && $key =~ /^(?:[A-Za-z_]\w*|[1-9]\d{0,8}|0)\z/;
        my $label   = $is_bare ? $key : $self->_string($key);
        my $inner   = "$margin  " . ($self->{Indent} >= 2 ? ' ' x (length($label) + 4) : '');
        push @items, $label . $self->{Pair} . $self->_value($hash->{$key}, _inside($path, "{$label}"), $inner, $depth);
    }
    return '{' . $self->_lines($margin, @items) . '}';
}

sub _lines {
    my ($self, $margin, @items) = @_;
    return join ',', @items unless @items && $self->{Indent};
    my $break = "\n" . ($self->{Pad} // '') . $margin;
    return join(',', map { "$break  $_" } @items) . ($self->{Trailingcomma} ? ',' : '') . $break;
}

sub _inside {
    my ($path, $subscript) = @_;
    return $path . $subscript if $path =~ s/^[\@%]/\$/ || $path =~ /[\]}]\z/ && $path !~ /^\$\{/;
    return "$path->$subscript";
}

sub _scalar {
    my ($self, $value) = @_;
    return 'undef' unless defined $value;
    # Only for a number is `^` numeric.
    my $is_number = ($value ^ $value) eq '0' || $self->{Useqq};
    return $is_number && $value =~ /^(?:0|-?[1-9]\d*)\z/ && length $value <= 10 ? $value : $self->_string("$value");
}

sub _string {
    my ($self, $text) = @_;
    return _quoted($text) unless $self->{Useqq};
    $text =~ s/([\\"\$\@])/\\$1/g;
    $text =~ s{([^ -~])(?=(\d?))}{'\\' . ($ESCAPES{$1} // sprintf length $2 ? '%03o' : '%o', ord $1)}ge;
    return qq("$text");
}

sub _quoted { "'" . $_[0] =~ s/([\\'])/\\$1/gr . "'" }

sub _pattern {
    my ($flags, $source) = "$_[0]" =~ /^\(\?\^(\w*):(.*)\)\z/s;
    $source =~ s{(\\.)|/}{$1 // '\\/'}gse;
    return "qr/$source/$flags";
}

1;
