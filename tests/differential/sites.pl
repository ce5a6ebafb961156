sub append_to { local (*list, *table) = @_; push @list, 1; $table{key} = 2 }
append_to(*numbers, \%pairs);
show(@numbers, %pairs, scalar @list);
*first = *second = sub { 'both' };
for my $name (qw(red green)) { *{"Colour::$name"} = sub { $name } }
show(first(), second(), Colour->red, Colour::green());

sub reader { local *IN; open IN, '<', \"a\nb\n"; *IN }
my ($one, $other) = (reader(), reader());
show(scalar <$one>, <$other>, <$one>, "$one");
sub open_for_caller { local *HANDLE = shift; open HANDLE, '<', \"z\n" }
open_for_caller(*THEIRS);
show(<THEIRS>);

sub inner { show(@_, (caller 0)[3], wantarray) }
sub outer { unshift @_, 0; goto &inner }
my @none = outer(1);
sub count_down { return 'end' unless $_[0]; @_ = $_[0] - 1; goto &count_down }
show(count_down(21_000));
show(sub { eval { goto OUT }; return 'stayed'; OUT: 'left' }->());

use Env qw(@PATH FLAVOUR);
$FLAVOUR = 'sweet';
push @PATH, '/last';
show(`echo \$FLAVOUR`, $ENV{PATH} =~ m{:/last$});
$ENV{FLAVOUR} = 'sour';
show($FLAVOUR);
undef $FLAVOUR;
show(exists $ENV{FLAVOUR});

use IO::File;
use FileHandle;
my $out = IO::File->new('notes', 'w');
show($out->print("a\n"), $out->printf("%03d\n", 7), $out->say('c'), $out->flush, -s 'notes', $out->close, $out->opened);
my $in = new FileHandle '< notes';
show($in->getline, $in->getc, $in->tell, $in->getlines, $in->eof, ref $in, IO::File->new('missing'));
show(IO::File->new('notes', O_WRONLY | O_APPEND)->print('d'), IO::File->new('notes', O_CREAT | O_EXCL));
show(-s 'notes');
open LOG, '>log';
show(LOG->autoflush(1), LOG->print('now'), -s 'log');

use Data::Dumper;
$Data::Dumper::Sortkeys = 1;
my $shared = [1, '2', -3, 1.5, undef, "it's \\", 12345678901];
my $data = { list => $shared, same => $shared, empty => [{}], 7 => \'text', object => bless({ a => [1] }, 'Class'), code => sub { }, pattern => qr{a/b}i };
$data->{self} = $data;
for my $indent (0 .. 3) { local $Data::Dumper::Indent = $indent; print Dumper($data, 'text', 5) }
{ local ($Data::Dumper::Terse, $Data::Dumper::Useqq) = (1, 1); print Dumper({ "a\n" => ["\$\0\xff1", '4'] }) }
print Data::Dumper->Dump([$shared, { k => [1] }, [2]], [qw(name *hash *array)]);
print Data::Dumper->new([{ k => [[1]] }])->Indent(1)->Quotekeys(0)->Pad('# ')->Dump;

use IPC::Open3;
use IPC::Open2;
use Symbol 'gensym';
my $child = open3(my $to, my $from, my $errors = gensym, 'sh', '-c', 'cat; echo bad >&2; exit 3');
print $to "fed\n";
close $to;
show(<$from>, <$errors>, waitpid($child, 0) == $child, $?, waitpid($child, 0));
$child = open3(\*TO, \*FROM, '', 'echo a; echo b >&2');
show(<FROM>, wait == $child);
$child = open2(my $said, my $told, 'echo', 'two');
show(<$said>, waitpid($child, 0) > 0);
show(eval { open3(my $in, my $out, undef, './none', 1) }, $@ =~ /^(open3: exec of)/);
$child = open my $pipe, '-|', 'exit 2;';
show(<$pipe>, waitpid($child, 0) == $child, $? >> 8);

use File::Temp qw(tempfile tempdir);
my $directory = tempdir('workXXXX', CLEANUP => 1);
my ($handle, $name) = tempfile('partXXXXX', DIR => $directory, SUFFIX => '.c');
print $handle 'text';
close $handle;
show($name =~ m{^work\w{4}/part\w{5}\.c$}, -s $name, map { (stat)[2] & 0777 } $name, $directory);
show(tempdir(CLEANUP => 1) =~ m{^/}, ref scalar tempfile());

use POSIX qw(floor ceil fmod strftime mktime uname :sys_wait_h);
use Sys::Hostname;
show(floor(-2.5), ceil(2.1), floor(7), fmod(7, 3), uname(), hostname());
show(strftime('%Y-%m-%d %H:%M:%S %a %b %j %e %y %% %D %T|%c', gmtime 951782400), strftime('%F', 0, 0, 0, 32, 12, 99));
show(mktime(localtime 1e9), map { WIFEXITED($_), WEXITSTATUS($_), WIFSIGNALED($_) } 768, 9);

use Scalar::Util qw(blessed reftype looks_like_number);
use List::Util 'reduce';
use Fcntl qw(:DEFAULT :flock :seek :mode);
show(map { blessed $_, reftype $_, !!looks_like_number $_ } bless([], 'A'), {}, '1e3', 'x', undef);
show((reduce { "$a-$b" } 1 .. 3), (reduce { die } 1), reduce { die } ());
show(O_CREAT, O_APPEND, O_TRUNC, LOCK_EX, SEEK_END, S_IRWXG, S_ISDIR((stat '.')[2]), S_IMODE(0100644));

use File::Spec::Win32;
my $spec = 'File::Spec::Win32';
show($spec->canonpath($_), $spec->splitpath($_), $spec->splitdir($_), $spec->file_name_is_absolute($_))
    for 'c:/a/./b/../c/', '//host/share/x', 'a\\b.c', '\\..\\a', '../a', 'd:e';
show($spec->catfile('a', 'b/', 'c.o'), $spec->catdir('', 'a'), $spec->catdir('c:', 'a'), $spec->catpath('c:', '\\a', 'b'));

use ExtUtils::Manifest 'maniread';
open my $list, '>', 'MANIFEST';
print $list "# note\nplain\nwith.c   a comment\n\n'two words' more\n";
close $list;
my $files = maniread();
show(map { $_, $files->{$_} } sort keys %$files);

use File::Find;
mkdir $_ for qw(tree tree/own away);
open my $file, '>', 'away/file';
symlink '../away', 'tree/link';
my @names;
find({ follow => 1, wanted => sub { push @names, "$File::Find::name " . -f } }, 'tree');
show(sort @names);
symlink '..', 'tree/own/loop';
show(eval { find({ follow => 1, wanted => sub { } }, 'tree'); 1 });
