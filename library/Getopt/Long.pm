# Options with long names.
package Getopt::Long;

use strict;
use Carp ();
use Exporter ();

our @EXPORT    = qw(GetOptions);
our @EXPORT_OK = qw(GetOptionsFromArray GetOptionsFromString Configure);

my %DEFAULTS = (auto_abbrev => 1, getopt_compat => 1, ignore_case => 1, permute => 1);
my %GROUPS   = (
    default       => { (map { ($_ => 0) } qw(bundling gnu_compat pass_through)), %DEFAULTS },
    posix_default => { (map { ($_ => 0) } qw(bundling gnu_compat pass_through), keys %DEFAULTS), ignore_case => 1 },
    gnu_getopt    => { gnu_compat => 1, bundling => 1, permute => 1, getopt_compat => 0 },
);
my %VALUE_PATTERNS = (
    i => qr/[-+]?_*[0-9][0-9_]*/,
    o => qr/[-+]?[1-9][0-9]*|0x[0-9a-f]+|0b[01]+|0[0-7]*/i,
    f => qr/[-+]?(?=\.?[0-9])[0-9_]*(?:\.[0-9_]*)?(?:[eE][-+]?[0-9_]+)?/,
);
my %VALUE_NAMES = (i => 'number', o => 'extended number', f => 'real number');

our %settings = %DEFAULTS;

# The state of the one call that is running.
our ($words, $errors, $is_finished, %options);

sub import {
    my ($class, @names) = @_;
    my ($start) = grep { $names[$_] eq ':config' } 0 .. $#names;
    if (defined $start) {
        my (undef, @settings) = splice @names, $start;
        Configure(@settings);
    }
    @_ = ($class, 'GetOptions', @names);
    goto &Exporter::import;
}

sub Configure {
    my $previous = {%settings};
    for my $setting (@_) {
        if (ref $setting) {
            %settings = %$setting;
            next;
        }
        my ($negation, $name) = lc($setting) =~ /^(no_?)?(.*)/s;
        $name =~ s/^(auto|ignore|pass)_?/$1_/;
        if ($GROUPS{$name}) {
            %settings = (%settings, %{ $GROUPS{$name} }) unless $negation;
        }
        elsif ($name eq 'require_order') {
            $settings{permute} = !!$negation;
        }
        elsif ($name eq 'ignore_case_always') {
            $settings{ignore_case} = $negation ? 0 : 'always';
        }
        elsif (exists $GROUPS{default}{$name}) {
            $settings{$name} = !$negation;
        }
        elsif (!$negation) {
            Carp::croak("Getopt::Long's setting \"$setting\" is not supported in cons's subset of Perl");
        }
    }
    return $previous;
}

sub config { &Configure }

sub GetOptions          { _get(scalar caller, \@ARGV, @_) }
sub GetOptionsFromArray { _get(scalar caller, @_) }

sub GetOptionsFromString {
    require Text::ParseWords;
    my @words    = Text::ParseWords::shellwords(shift);
    my $is_valid = _get(scalar caller, \@words, @_);
    return wantarray ? ($is_valid, \@words) : $is_valid && !@words;
}

sub _get {
    (my $package, local $words, my @specifications) = @_;
    local ($errors, $is_finished, %options) = (0);
    my $store = ref $specifications[0] && $specifications[0] =~ /HASH/ ? shift @specifications : undef;
    my ($on_operand, @operands);
    while (@specifications) {
        my $specification = shift @specifications;
        my $destination   = ref $specifications[0] ? shift @specifications : undef;
        if ($specification eq '<>') { $on_operand = $destination // $store->{'<>'} }
        else                        { _declare($specification, $destination, $store, $package) }
    }
    my $prefix = $settings{getopt_compat} ? qr/--|-|\+/ : qr/--|-/;
    while (@$words && !$is_finished) {
        my $word = shift @$words;
        if ($word eq '--') {
            push @operands, $word if $settings{pass_through};
            last;
        }
        next if $word =~ /^($prefix)(.+)/s && _take_option("$1", "$2");
        if    ($on_operand)        { _call($on_operand, $word) }
        elsif ($settings{permute}) { push @operands, $word }
        else                       { push @operands, $word; last }
    }
    unshift @$words, @operands;
    return $errors == 0;
}

sub _declare {
    my ($specification, $destination, $store, $package) = @_;
    my %option;
    @option{qw(names switch mode type default container)} = $specification =~ m{
        ^ -{0,2} (\w[-\w]* (?: \| (?: \? | \w[-\w]* )? )* | \?)
        (?: ([!+]) | ([=:]) (?: ([siofn]) | (-?\d+|\+) ) ([\@%])? )? $
    }x or die "Error in option spec: \"$specification\"\n";
    $option{type} = 'i' if defined $option{default} || ($option{type} // '') eq 'n';
    my @names = grep { length } split /\|/, $option{names};
    my $name  = $option{name} = $names[0];
    $destination //= $store->{$name} if $store && ref $store->{$name};
    if (!$destination && !$store) {
        no strict 'refs';
        my $variable = "${package}::opt_" . $name =~ s/\W/_/gr;
        my $sigil    = $option{container} // '';
        $destination = $sigil eq '@' ? \@$variable : $sigil eq '%' ? \%$variable : \$$variable;
    }
    $option{container} = '%' if ref $destination eq 'HASH';
    $option{container} = '@' if ref $destination eq 'ARRAY';
    @option{qw(destination store)} = ($destination, $store);
    for my $alias (map { _folded($_) } @names) {
        $options{$alias} = \%option;
        next unless ($option{switch} // '') eq '!';
        $options{"no$alias"} = $options{"no-$alias"} = { %option, is_negated => 1 };
    }
}

# In a bundle, single letters keep their case.
sub _folded {
    my ($name) = @_;
    my $keeps_case = $settings{bundling} && length $name == 1 && $settings{ignore_case} ne 'always';
    return $settings{ignore_case} && !$keeps_case ? lc $name : $name;
}

# Reports a fault, and says whether the word has been dealt with.
sub _refuse {
    return 0 if $settings{pass_through};
    warn "$_[0]\n";
    return ++$errors;
}

sub _take_option {
    my ($prefix, $text) = @_;
    return _take_bundle($text) if $settings{bundling} && $prefix eq '-';
    my $may_attach = $prefix eq '--' || $settings{getopt_compat} || $settings{gnu_compat};
    my ($name, $attached) = $may_attach && $text =~ /^([^=]+)=(.*)/s ? ($1, $2) : ($text);
    $name = _folded($name);
    if (!$options{$name} && $settings{auto_abbrev}) {
        my @matches  = sort grep { index($_, $name) == 0 } keys %options;
        my %meanings = map { ($options{$_} => 1) } @matches;
        return _refuse("Option $name is ambiguous (" . join(', ', @matches) . ')') if keys %meanings > 1;
        $name = $matches[0] if @matches;
    }
    my $option = $options{$name} or return _refuse("Unknown option: $name");
    return _take_value($option, $name, $attached) if $option->{mode};
    return _refuse("Option $name does not take an argument") if defined $attached;
    return _store($option, $option->{is_negated} ? 0 : 1);
}

sub _take_bundle {
    my ($letter, $rest) = $_[0] =~ /(.)(.*)/s;
    my $option = $options{ _folded($letter) };
    if (!$option) {
        return 0 unless _refuse("Unknown option: $letter");
    }
    elsif (!$option->{mode}) {
        _store($option, 1);
    }
    else {
        my $number = $VALUE_PATTERNS{ $option->{type} };
        # Letters after a number, or in place of one, are more options.
        (my $value, $rest) = !$number ? ($rest, '') : $rest =~ /^($number)(.*)/s ? ($1, $2) : ($rest, $rest);
        return 0 unless _take_value($option, $letter, length $value ? $value : undef);
    }
    unshift @$words, "-$rest" if length $rest;
    return 1;
}

sub _take_value {
    my ($option, $name, $attached) = @_;
    my ($is_required, $number) = ($option->{mode} eq '=', $VALUE_PATTERNS{ $option->{type} });
    my $fallback = $option->{default} // ($number ? 0 : '');
    my $value    = $attached // $words->[0];
    if (!defined $value || defined $attached && $attached eq '' && !$settings{gnu_compat}) {
        return $is_required ? _refuse("Option $name requires an argument") : _store($option, $fallback, '');
    }
    if (!$is_required && !defined $attached) {
        my $is_value = $number ? $value =~ /^(?:$number)$/ : $value !~ /^-./s;
        return _store($option, $fallback, '') if !$is_value;
    }
    my $key;
    if (($option->{container} // '') eq '%') {
        ($key, $value) = split /=/, $value, 2;
        if (!defined $value && $is_required) {
            shift @$words unless defined $attached;
            local $settings{pass_through};
            return _refuse("Option $name, key \"$key\", requires a value");
        }
        $value //= $number ? 1 : '';
    }
    if ($number && $value !~ /^(?:$number)$/) {
        shift @$words unless defined $attached || $settings{pass_through};
        return _refuse("Value \"$value\" invalid for option $name ($VALUE_NAMES{$option->{type}} expected)");
    }
    shift @$words unless defined $attached;
    $value =~ tr/_//d if $number;
    $value = oct $value if $option->{type} eq 'o' && $value =~ /^0/;
    return _store($option, $value, $key);
}

sub _store {
    my ($option, $value, $key) = @_;
    my $destination = $option->{destination} // \$option->{store}{ $option->{name} };
    my $container   = $option->{container} // '';
    my $counts      = ($option->{switch} // '') eq '+' || ($option->{default} // '') eq '+' && $value eq '+';
    if (ref $destination eq 'CODE') {
        _call($destination, $option->{name}, $container eq '%' ? $key : (), $value);
    }
    elsif ($container eq '@') { push @{ ref $destination eq 'ARRAY' ? $destination : ($$destination //= []) }, $value }
    elsif ($container eq '%') { (ref $destination eq 'HASH' ? $destination : ($$destination //= {}))->{$key} = $value }
    elsif ($counts)           { $$destination++ }
    else                      { $$destination = $value }
    return 1;
}

# A handler fails by dying, and ends the search for options by dying with `!FINISH`.
sub _call {
    my ($handler, @arguments) = @_;
    local $@;
    return if eval { $handler->(@arguments); 1 };
    if    ($@ =~ /^!FINISH\b/) { $is_finished = 1 }
    elsif ($@ !~ /^!/)         { warn $@; $errors++ }
}

package Getopt::Long::Parser;

sub new {
    my ($class, %attributes) = @_;
    my $parser = bless { package => scalar caller, settings => {%settings} }, $class;
    $parser->configure(@{ $attributes{config} // [] });
    return $parser;
}

sub configure {
    my $parser = shift;
    local *Getopt::Long::settings = $parser->{settings};
    Getopt::Long::Configure(@_);
}

sub getoptions { shift->getoptionsfromarray(\@ARGV, @_) }

sub getoptionsfromarray {
    my $parser = shift;
    local *Getopt::Long::settings = $parser->{settings};
    return Getopt::Long::_get($parser->{package}, @_);
}

1;
