use File::Basename;
show(basename($_), dirname($_), fileparse($_, '\.[^.]*'))
    for '/', '//', 'a', 'a/', '/a', 'a//b//', './a.b.c', '.rc', 'a/.', '..';
show(basename('x.c', '.c'), basename('.c', '.c'), scalar fileparse('a/b.tar.gz', '\.gz', '\.tar'));

use File::Spec;
for my $path ('', '.', './', '/', '/.', '/..', '/../a', 'a/./b/', '../a', 'a/..', '//a//b', './/a/.') {
    show(map { File::Spec->$_($path) } qw(canonpath catdir catfile splitpath splitdir));
    show(File::Spec->catfile($path, 'f'), File::Spec->catfile('d', $path), File::Spec->catdir($path, 'd'));
    show(File::Spec->rel2abs($path, '/base'), File::Spec->catpath('', $path, 'f'));
}
show(File::Spec->abs2rel(@$_)) for ['/a/b', '/a'], ['/a', '/a/b/c'], ['a/b', 'a'], ['/a', '/a'], ['/', '/a'];

use File::Path qw(mkpath rmtree make_path remove_tree);
use File::Find;
use File::Copy;
show(mkpath('tree/a/b', 1), scalar make_path('tree/c', 'tree/a', { mode => 0700 }));
for my $name ('tree/top', 'tree/a/b/deep') { open my $out, '>', $name; print $out $name }
symlink 'a', 'tree/link';
for my $root ('tree', 'tree/', './tree/a', 'tree/top', 'tree/link') {
    my @seen;
    find(sub { push @seen, "$File::Find::name $File::Find::dir $_" }, $root);
    finddepth({ wanted => sub { push @seen, "$File::Find::dir $_" }, no_chdir => 1 }, $root);
    show(sort @seen);
}
show(copy('tree/top', 'tree/c'), -s 'tree/c/top', move('tree/c/top', 'tree/moved'), copy('none', 'x'), "$!");
show(glob('tree/* tree/*/ tree/{c,a}/* tree/[m-t]o* tree/.* none'));
while (my $name = <tree/?>) { show($name) }
show(rmtree('tree/link'), -d 'tree/a', remove_tree('tree'), rmtree('none'));

use List::Util qw(first max min sum any all uniq);
show(first { $_ > 1 } 1, 2, 3);
show(max(1, '10', 9), min('1.0', 1, 2), sum(), sum(1, 2.5), scalar(uniq 1, 1, 2), uniq qw(b a b));
show((any { $_ } 0, 0), (all { $_ } ()));

use constant PI => 3;
use constant { ONE => 1, TWO => 2 };
use constant NAMES => qw(a b);
show(PI + 1, ONE . TWO, NAMES, (NAMES)[1], __PACKAGE__->can('PI')->());

package Base { sub new { bless {}, shift } }
package Derived { use parent -norequire, 'Base' }
my $object = Derived->new;
show(ref $object, $object->isa('Base'), Base->isa('Derived'), UNIVERSAL::isa([], 'ARRAY'), !!$object->can('none'));

package Careful { use Carp; sub fail { croak 'wrong' } sub grumble { carp "odd\n" } }
local $SIG{__WARN__} = sub { show($_[0] =~ /^(.*?) at .* line (\d+)/s) };
eval { Careful::fail() }; warn $@;
Careful::grumble();

open OUT, '> lines'; print OUT "one\ntwo\n\n\nthree"; close OUT;
open IN, 'lines'; <IN>; show($., tell IN, eof IN);
eval { die 'reading' }; show($@ =~ /(, <.*)/);
{ local $/ = ''; show(<IN>) }
show(eof IN, seek(IN, -5, 2), read(IN, my $buffer, 3, 2)); show($buffer);
close IN; show($., scalar <IN>, close IN);
open my $both, '+<', 'lines'; <$both>; print $both 'TWO'; seek $both, 0, 0; show(<$both>);
open my $memory, '<', \"a\nb"; show(<$memory>);

open SAVED, '>&STDOUT'; open STDOUT, '>', 'captured';
print "ours\n"; system 'echo theirs';
open STDOUT, '>&SAVED';
show(`cat captured`);

my @none;
$_ = 'topic';
print; print @none; print STDOUT; printf; print "\n";
show(unlink(@none), scalar reverse);
{ local ($,, $\) = ('-', "!\n"); print 1, 2 }

show(system('exit 3'), system('exit 3;'), scalar `true`, $?, scalar `./none`, $?);
$! = 2; show("$!", $! + 0);
{ local $! = 13; show("$!") }

show(mkdir('folder', 0750), mkdir('folder'), (stat 'folder')[2] & 0777, -d _, -f _, -e 'none');
show(chmod(0700, 'folder', 'none'), utime(1, 86400, 'folder'), (stat 'folder')[8, 9], rmdir 'folder');

show(gmtime 951782400);
show(scalar gmtime 86400);
srand 42; show(map { int rand 1000 } 1 .. 3);
