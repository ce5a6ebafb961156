// Wrappers of the functions that open, test or change one file. libc's calls to itself pass us by,
// so every variant that a program can call is here.
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>

#include "../common/kernel.h"
#include "../common/text.h"
#include "library.h"

// Defines a function and its twin for 64-bit offsets.
#define BOTH(define, name, ...) define(name, ##__VA_ARGS__) define(name##64, ##__VA_ARGS__)

// Opening. Passing on a mode that was not given is harmless.

#define OPEN(name, parameters, arguments, directory)                                               \
    WRAPPER(int, name, UNPACK parameters, ...) {                                                   \
        va_list rest;                                                                              \
        va_start(rest, flags);                                                                     \
        int result = NEXT(name)(UNPACK arguments, va_arg(rest, mode_t));                           \
        va_end(rest);                                                                              \
        note_open(self(), directory, path, flags, STATUS(result));                                 \
        return result;                                                                             \
    }
BOTH(OPEN, open, (const char *path, int flags), (path, flags), AT_FDCWD)
BOTH(OPEN, __open, (const char *path, int flags), (path, flags), AT_FDCWD)
BOTH(OPEN, openat, (int at, const char *path, int flags), (at, path, flags), at)

#define FORTIFIED_OPEN(name, parameters, arguments, directory)                                     \
    WRAP(int, name##_2, parameters, arguments,                                                     \
         note_open(self(), directory, path, flags, STATUS(result)))
BOTH(FORTIFIED_OPEN, __open, (const char *path, int flags), (path, flags), AT_FDCWD)
BOTH(FORTIFIED_OPEN, __openat, (int at, const char *path, int flags), (at, path, flags), at)

static void note_stream(const char *path, const char *mode, FILE *stream) {
    int flags = *mode == 'r' ? 0 : *mode == 'w' ? O_CREAT | O_TRUNC : O_CREAT | O_APPEND;
    flags |= contains(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    note_open(self(), AT_FDCWD, path, flags, stream ? stream->_fileno : -errno);
}

#define STREAM(name, parameters, arguments)                                                        \
    WRAP(FILE *, name, parameters, arguments, note_stream(path, mode, result))
BOTH(STREAM, fopen, (const char *path, const char *mode), (path, mode))
BOTH(STREAM, freopen, (const char *path, const char *mode, FILE *old), (path, mode, old))
STREAM(setmntent, (const char *path, const char *mode), (path, mode))

// Functions of `path`, or of `at` and `path`, that return a negative number when they fail.

#define OF_PATH(name, kind, parameters, arguments)                                                 \
    WRAP(int, name, parameters, arguments,                                                         \
         note_result(self(), kind, AT_FDCWD, path, STATUS(result)))
#define OF_PATH_AT(name, kind, parameters, arguments)                                              \
    WRAP(int, name, parameters, arguments, note_result(self(), kind, at, path, STATUS(result)))

BOTH(OF_PATH, stat, PROBE, (const char *path, void *status), (path, status))
BOTH(OF_PATH, lstat, PROBE, (const char *path, void *status), (path, status))
BOTH(OF_PATH, statfs, PROBE, (const char *path, void *status), (path, status))
BOTH(OF_PATH, statvfs, PROBE, (const char *path, void *status), (path, status))
BOTH(OF_PATH, __xstat, PROBE, (int version, const char *path, void *status),
     (version, path, status))
BOTH(OF_PATH, __lxstat, PROBE, (int version, const char *path, void *status),
     (version, path, status))
BOTH(OF_PATH_AT, fstatat, PROBE, (int at, const char *path, void *status, int flags),
     (at, path, status, flags))
BOTH(OF_PATH_AT, __fxstatat, PROBE,
     (int version, int at, const char *path, void *status, int flags),
     (version, at, path, status, flags))
OF_PATH_AT(statx, PROBE, (int at, const char *path, int flags, unsigned mask, void *status),
           (at, path, flags, mask, status))
OF_PATH(access, PROBE, (const char *path, int mode), (path, mode))
OF_PATH(eaccess, PROBE, (const char *path, int mode), (path, mode))
OF_PATH(euidaccess, PROBE, (const char *path, int mode), (path, mode))
OF_PATH_AT(faccessat, PROBE, (int at, const char *path, int mode, int flags),
           (at, path, mode, flags))

BOTH(OF_PATH, creat, WRITE, (const char *path, mode_t mode), (path, mode))
BOTH(OF_PATH, truncate, APPEND, (const char *path, off_t length), (path, length))
BOTH(OF_PATH, mkstemp, WRITE, (char *path), (path))
BOTH(OF_PATH, mkostemp, WRITE, (char *path, int flags), (path, flags))
BOTH(OF_PATH, mkstemps, WRITE, (char *path, int suffix), (path, suffix))
BOTH(OF_PATH, mkostemps, WRITE, (char *path, int suffix, int flags), (path, suffix, flags))
OF_PATH(remove, WRITE, (const char *path), (path))
OF_PATH(unlink, WRITE, (const char *path), (path))
OF_PATH(rmdir, WRITE, (const char *path), (path))
OF_PATH(mkdir, WRITE, (const char *path, mode_t mode), (path, mode))
OF_PATH(mkfifo, WRITE, (const char *path, mode_t mode), (path, mode))
OF_PATH(mknod, WRITE, (const char *path, mode_t mode, dev_t device), (path, mode, device))
// These leave the content as it was, so the file can still be an input.
OF_PATH(chmod, PROBE, (const char *path, mode_t mode), (path, mode))
OF_PATH(lchmod, PROBE, (const char *path, mode_t mode), (path, mode))
OF_PATH(chown, PROBE, (const char *path, uid_t user, gid_t group), (path, user, group))
OF_PATH(lchown, PROBE, (const char *path, uid_t user, gid_t group), (path, user, group))
OF_PATH(utime, PROBE, (const char *path, const void *times), (path, times))
OF_PATH(utimes, PROBE, (const char *path, const void *times), (path, times))
OF_PATH(lutimes, PROBE, (const char *path, const void *times), (path, times))
OF_PATH_AT(unlinkat, WRITE, (int at, const char *path, int flags), (at, path, flags))
OF_PATH_AT(mkdirat, WRITE, (int at, const char *path, mode_t mode), (at, path, mode))
OF_PATH_AT(mkfifoat, WRITE, (int at, const char *path, mode_t mode), (at, path, mode))
OF_PATH_AT(mknodat, WRITE, (int at, const char *path, mode_t mode, dev_t device),
           (at, path, mode, device))
OF_PATH_AT(fchmodat, PROBE, (int at, const char *path, mode_t mode, int flags),
           (at, path, mode, flags))
OF_PATH_AT(fchownat, PROBE, (int at, const char *path, uid_t user, gid_t group, int flags),
           (at, path, user, group, flags))
OF_PATH_AT(futimesat, PROBE, (int at, const char *path, const void *times), (at, path, times))
OF_PATH_AT(utimensat, PROBE, (int at, const char *path, const void *times, int flags),
           (at, path, times, flags))

#define READLINK(name, parameters, arguments, directory)                                           \
    WRAP(ssize_t, name, parameters, arguments,                                                     \
         note_result(self(), PROBE, directory, path, STATUS(result)))
READLINK(readlink, (const char *path, char *to, size_t size), (path, to, size), AT_FDCWD)
READLINK(readlinkat, (int at, const char *path, char *to, size_t size), (at, path, to, size), at)
READLINK(__readlink_chk, (const char *path, char *to, size_t size, size_t room),
         (path, to, size, room), AT_FDCWD)
READLINK(__readlinkat_chk, (int at, const char *path, char *to, size_t size, size_t room),
         (at, path, to, size, room), at)

#define GIVING_PATH(name, kind, parameters, arguments)                                             \
    WRAP(char *, name, parameters, arguments,                                                      \
         note_result(self(), kind, AT_FDCWD, path, POINTER_STATUS(result)))
GIVING_PATH(realpath, PROBE, (const char *path, char *to), (path, to))
GIVING_PATH(__realpath_chk, PROBE, (const char *path, char *to, size_t room), (path, to, room))
GIVING_PATH(canonicalize_file_name, PROBE, (const char *path), (path))
GIVING_PATH(mkdtemp, WRITE, (char *path), (path))

WRAP(int, symlink, (const char *text, const char *path), (text, path),
     note_symlink(self(), text, AT_FDCWD, path, STATUS(result)))
WRAP(int, symlinkat, (const char *text, int at, const char *path), (text, at, path),
     note_symlink(self(), text, at, path, STATUS(result)))

#define NEW_NAME(name, old_kind, parameters, arguments, old_directory, directory)                  \
    WRAP(int, name, parameters, arguments,                                                         \
         note_new_name(self(), old_kind, old_directory, old, directory, path, result))
NEW_NAME(link, READ, (const char *old, const char *path), (old, path), AT_FDCWD, AT_FDCWD)
NEW_NAME(rename, WRITE, (const char *old, const char *path), (old, path), AT_FDCWD, AT_FDCWD)
NEW_NAME(renameat, WRITE, (int from, const char *old, int at, const char *path),
         (from, old, at, path), from, at)
NEW_NAME(renameat2, WRITE, (int from, const char *old, int at, const char *path, unsigned flags),
         (from, old, at, path, flags), from, at)
NEW_NAME(linkat, READ, (int from, const char *old, int at, const char *path, int flags),
         (from, old, at, path, flags), from, at)

// The path is noted first, while it still means what the caller meant.
WRAPPER(int, chdir, const char *path) {
    note_result(self(), PROBE, AT_FDCWD, path, KERNEL(faccessat, AT_FDCWD, path, F_OK));
    return NEXT(chdir)(path);
}

static const char *own_string(const struct caller *caller, long address, char *buffer) {
    (void)caller, (void)buffer;
    return (const char *)address;
}

WRAPPER(long, syscall, long number, long a, long b, long c, long d, long e, long f) {
    if (number == SYS_execve) return observed_execve((const char *)a, (char **)b, (char **)c);
    long result = NEXT(syscall)(number, a, b, c, d, e, f);
    note_system_call(self(), number, (long[]){a, b, c, d, e, f}, STATUS(result), own_string,
                     (char *[]){NULL, NULL});
    return result;
}
