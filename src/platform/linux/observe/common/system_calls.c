// Which system calls use a path, and how. The tracer and the wrapper of syscall() share this.
#include <fcntl.h>

#include "access.h"
#include "kernel.h"

// These are newer than some systems' headers, and have the same number on every processor.
enum { OPENAT2 = 437, FACCESSAT2 = 439, FCHMODAT2 = 452 };

#define PATH(index) read_string(caller, arguments[index], buffers[0])
#define NEW_PATH(index) read_string(caller, arguments[index], buffers[1])
#define INT(index) ((int)arguments[index])

// The flags of the file that openat2 opened are the first member of its `struct open_how`. Read as
// a string, its first byte holds the access mode and O_CREAT, which is enough.
#define HOW(index) (unsigned char)*NEW_PATH(index)

void note_system_call(const struct caller *caller, long number, const long arguments[6],
                      long result, string_reader *read_string, char *const buffers[2]) {
    switch (number) {
    case SYS_openat: note_open(caller, INT(0), PATH(1), INT(2), result); break;
    case OPENAT2: note_open(caller, INT(0), PATH(1), result < 0 ? 0 : HOW(2), result); break;
    case SYS_newfstatat:
    case SYS_statx:
    case SYS_faccessat:
    case FACCESSAT2:
    case SYS_readlinkat: note_result(caller, PROBE, INT(0), PATH(1), result); break;
    case SYS_statfs: note_result(caller, PROBE, AT_FDCWD, PATH(0), result); break;
    case SYS_mkdirat:
    case SYS_mknodat:
    case SYS_unlinkat: note_result(caller, WRITE, INT(0), PATH(1), result); break;
    case SYS_fchmodat:
    case FCHMODAT2:
    case SYS_fchownat:
    case SYS_utimensat: note_result(caller, PROBE, INT(0), PATH(1), result); break;
    case SYS_truncate: note_result(caller, APPEND, AT_FDCWD, PATH(0), result); break;
    case SYS_symlinkat: note_symlink(caller, PATH(0), INT(1), NEW_PATH(2), result); break;
    case SYS_renameat:
    case SYS_renameat2:
        note_new_name(caller, WRITE, INT(0), PATH(1), INT(2), NEW_PATH(3), result);
        break;
    case SYS_linkat:
        note_new_name(caller, READ, INT(0), PATH(1), INT(2), NEW_PATH(3), result);
        break;
#ifdef __x86_64__
    case SYS_open: note_open(caller, AT_FDCWD, PATH(0), INT(1), result); break;
    case SYS_stat:
    case SYS_lstat:
    case SYS_access:
    case SYS_readlink: note_result(caller, PROBE, AT_FDCWD, PATH(0), result); break;
    case SYS_creat:
    case SYS_mkdir:
    case SYS_mknod:
    case SYS_rmdir:
    case SYS_unlink: note_result(caller, WRITE, AT_FDCWD, PATH(0), result); break;
    case SYS_chmod:
    case SYS_chown:
    case SYS_lchown:
    case SYS_utime:
    case SYS_utimes: note_result(caller, PROBE, AT_FDCWD, PATH(0), result); break;
    case SYS_symlink: note_symlink(caller, PATH(0), AT_FDCWD, NEW_PATH(1), result); break;
    case SYS_rename:
        note_new_name(caller, WRITE, AT_FDCWD, PATH(0), AT_FDCWD, NEW_PATH(1), result);
        break;
    case SYS_link:
        note_new_name(caller, READ, AT_FDCWD, PATH(0), AT_FDCWD, NEW_PATH(1), result);
        break;
    case SYS_getdents:
#endif
    case SYS_getdents64:
        if (result > 0) note_descriptor(caller, LIST, INT(0));
        break;
    default: break;
    }
}
