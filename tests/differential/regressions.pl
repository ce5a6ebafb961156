# A slice that is passed to a sub is made of aliases, so its elements come into being.
my (%h, @a);
same(@h{'a', 'b'}, @a[0, 2]);
show(scalar keys %h, scalar @a);

# `sort` and `reverse` create nothing.
my (%h, @a);
show(sort(@h{'a', 'b'}), reverse(@a[0, -4], $h{c}));
show(scalar keys %h, scalar @a);

# Assigning to an empty list limits `split` to one field.
show(scalar(() = split /,/, 'a,b,c'), scalar(() = (split /,/, 'a,b,c')));

# `z` is a size, and `%` a conversion that takes a width but no value.
show(sprintf '%zd|%z%d|%5%|%-3%|%lhd|%d', 1, 2);

# Text that is a negative number is negated as a number.
show(- '-3', - '-x', - '+4', - '-3 apples');

# Text that is not plainly an integer makes a sum a double.
show('3' + 9007199254740993, '3 apples' + 9007199254740993, '3.0' + 9007199254740993);

# A repeated group may match nothing on its last round.
show('ab' =~ /(.*)*/, 'aa' =~ /(a?)+/, 'ab' =~ /(\w|,?)*+/, 'b' =~ /((b)?)+/);
show('abab cab' =~ /(\w??)+[^a]+/g);
show('abc' =~ /(\W|([ab]+?)*+)/);

# `find` does not follow a link that it is given.
use File::Find;
mkdir 'real'; mkdir 'real/inside'; symlink 'real', 'alias';
find(sub { show($File::Find::name) }, 'alias');
