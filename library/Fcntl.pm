# The constants for opening, seeking and locking files, and for their modes.
package Fcntl;

use strict;
use Exporter 'import';

my %CONSTANTS;

BEGIN {
    %CONSTANTS = (
        DEFAULT => {
            O_RDONLY => 0, O_WRONLY => 1, O_RDWR => 2, O_ACCMODE => 3,
            $^O eq 'linux'
                ? (O_CREAT => 64,  O_EXCL => 128,  O_TRUNC => 512,  O_APPEND => 1024, O_NONBLOCK => 2048)
                : (O_CREAT => 512, O_EXCL => 2048, O_TRUNC => 1024, O_APPEND => 8,    O_NONBLOCK => 4),
            F_DUPFD => 0, F_GETFD => 1, F_SETFD => 2, F_GETFL => 3, F_SETFL => 4, FD_CLOEXEC => 1,
        },
        seek  => { SEEK_SET => 0, SEEK_CUR => 1, SEEK_END => 2 },
        flock => { LOCK_SH => 1, LOCK_EX => 2, LOCK_NB => 4, LOCK_UN => 8 },
        mode  => {
            S_IRWXU => 0700, S_IRUSR => 0400, S_IWUSR => 0200, S_IXUSR => 0100,
            S_IRWXG => 0070, S_IRGRP => 0040, S_IWGRP => 0020, S_IXGRP => 0010,
            S_IRWXO => 0007, S_IROTH => 0004, S_IWOTH => 0002, S_IXOTH => 0001,
            S_ISUID => 04000, S_ISGID => 02000, S_ISVTX => 01000,
            S_IFIFO => 0010000, S_IFCHR => 0020000, S_IFDIR => 0040000, S_IFBLK => 0060000,
            S_IFREG => 0100000, S_IFLNK => 0120000, S_IFSOCK => 0140000,
        },
    );
}
use constant { map { %$_ } values %CONSTANTS };

sub S_IFMT  { @_ ? $_[0] & 0170000 : 0170000 }
sub S_IMODE { $_[0] & 07777 }

sub S_ISREG  { S_IFMT($_[0]) == S_IFREG }
sub S_ISDIR  { S_IFMT($_[0]) == S_IFDIR }
sub S_ISLNK  { S_IFMT($_[0]) == S_IFLNK }
sub S_ISBLK  { S_IFMT($_[0]) == S_IFBLK }
sub S_ISCHR  { S_IFMT($_[0]) == S_IFCHR }
sub S_ISFIFO { S_IFMT($_[0]) == S_IFIFO }
sub S_ISSOCK { S_IFMT($_[0]) == S_IFSOCK }

our %EXPORT_TAGS = map { ($_ => [ keys %{ $CONSTANTS{$_} } ]) } keys %CONSTANTS;
push @{ $EXPORT_TAGS{mode} }, map { "S_$_" } qw(IFMT IMODE ISREG ISDIR ISLNK ISBLK ISCHR ISFIFO ISSOCK);
our @EXPORT    = @{ delete $EXPORT_TAGS{DEFAULT} };
our @EXPORT_OK = map { @$_ } values %EXPORT_TAGS;

1;
