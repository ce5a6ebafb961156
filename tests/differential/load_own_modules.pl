# Loads the modules in @paths. Two need a construct that the subset leaves out, and get a stand-in
# under both interpreters:
# - Time::Local makes the keys of a cache with `pack`.
# - Getopt::Long gives handlers an object that `overload` turns into the option's name.
*Time::Local::pack = sub { "@_" };
for my $path (@paths) {
    my ($file) = $path =~ m{(\w+/\w+\.pm)$};
    if ($file eq 'Getopt/Long.pm') {
        my $text = do { local (@ARGV, $/) = $path; <> };
        eval $text =~ s/^use overload\b.*?;$//msr or die $@;
        *Getopt::Long::CallBack::new = sub { my (undef, %fields) = @_; $fields{name} };
    }
    else {
        require $path;
    }
    $INC{$file} = $path;
    show($file, ($file =~ s{/}{::}r =~ s/\.pm//r)->VERSION);
}
