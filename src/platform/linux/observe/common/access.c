// Makes paths absolute, and decides which kind of access a call was.
#include "access.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "kernel.h"
#include "text.h"

// Whether a path is in one of the kernel's own file systems. /dev/shm holds ordinary files.
static bool is_virtual(const char *path) {
    const char *rest = after(path, "/proc");
    if (!rest) rest = after(path, "/sys");
    if (!rest && !after(path, "/dev/shm/")) rest = after(path, "/dev");
    return rest && (*rest == '/' || !*rest);
}

void descriptor_link(const struct caller *caller, int descriptor, char link[NAME_SIZE]) {
    char *end = append(link, "/proc/");
    end = caller->thread ? append_number(end, caller->thread) : append(end, "thread-self");
    if (descriptor == AT_FDCWD)
        append(end, "/cwd");
    else
        append_number(append(end, "/fd/"), descriptor);
}

// Returns -ERANGE if the path does not fit. The kernel is asked each time: a remembered directory
// would be wrong after another thread, or a child of vfork, has changed it.
static long path_of(const struct caller *caller, int descriptor, char *path, long size) {
    if (descriptor == AT_FDCWD && !caller->thread) return KERNEL(getcwd, path, size);
    char link[NAME_SIZE];
    descriptor_link(caller, descriptor, link);
    long length = KERNEL(readlinkat, AT_FDCWD, link, path, size);
    if (length == size) return -ERANGE;
    if (length >= 0) path[length] = '\0';
    return length;
}

static void note_relative(const struct caller *caller, enum kind kind, int directory,
                          const char *name) {
    long length = -ERANGE;
    // A small buffer comes first, because a signal handler may have little stack.
    for (long size = PATH_MAX / 16; size <= PATH_MAX && length == -ERANGE; size *= 16) {
        char base[size];
        base[0] = '\0';
        length = path_of(caller, directory, base, size);
        if (length > 0 && base[0] == '/' && !is_virtual(base))
            log_append(&caller->log, kind, base, *name && base[1] ? "/" : "", name);
    }
    if (length < 0 && length != -ENOENT)
        log_blind_spot(&caller->log, name, "is in a directory whose path can't be found");
}

void note(const struct caller *caller, enum kind kind, int directory, const char *path) {
    if (!path || !*path || !log_is_open(&caller->log)) return;
    if (*path != '/')
        note_relative(caller, kind, directory, path);
    else if (!is_virtual(path))
        log_append(&caller->log, kind, path, "", "");
}

void note_descriptor(const struct caller *caller, enum kind kind, int descriptor) {
    if (log_is_open(&caller->log)) note_relative(caller, kind, descriptor, "");
}

void note_result(const struct caller *caller, enum kind kind, int directory, const char *path,
                 long result) {
    if (result >= 0)
        note(caller, kind, directory, path);
    else if (result == -ENOENT || result == -ENOTDIR)
        note(caller, kind == READ ? NOT_OPENED : MISSING, directory, path);
    // From readlink, EINVAL means a file that is no link.
    else if (kind == PROBE && (result == -EINVAL || result == -EACCES))
        note(caller, PROBE, directory, path);
}

static struct stat status_of(const struct caller *caller, int descriptor) {
    struct stat status = {0};
    if (caller->thread) {
        char link[NAME_SIZE];
        descriptor_link(caller, descriptor, link);
        KERNEL(newfstatat, AT_FDCWD, link, &status, 0);
    } else {
        KERNEL(fstat, descriptor, &status);
    }
    return status;
}

void note_open(const struct caller *caller, int directory, const char *path, int flags,
               long result) {
    if (!log_is_open(&caller->log)) return;
    // O_TMPFILE includes O_DIRECTORY.
    bool is_probe = flags & (O_DIRECTORY | O_PATH);
    if (result < 0 || is_probe) {
        bool is_absent = result == -ENOENT || result == -ENOTDIR;
        bool is_unread = is_absent && !is_probe && !(flags & (O_WRONLY | O_CREAT));
        note_result(caller, is_unread ? READ : PROBE, directory, path, result);
        return;
    }
    if (flags & (O_TRUNC | O_EXCL)) {
        note(caller, WRITE, directory, path);
        return;
    }
    struct stat status = status_of(caller, (int)result);
    bool writes = flags & (O_ACCMODE | O_CREAT);
    bool is_fresh = writes && !status.st_size && !(flags & O_APPEND);
    if ((flags & O_ACCMODE) != O_WRONLY && !is_fresh)
        note(caller, S_ISREG(status.st_mode) ? READ : PROBE, directory, path);
    if (writes) note(caller, is_fresh ? WRITE : APPEND, directory, path);
}

void note_new_name(const struct caller *caller, enum kind old_kind, int old_directory,
                   const char *old_path, int directory, const char *path, long result) {
    if (result < 0) return;
    note(caller, READ, old_directory, old_path);
    if (old_kind != READ) note(caller, old_kind, old_directory, old_path);
    note(caller, WRITE, directory, path);
}

void note_symlink(const struct caller *caller, const char *text, int directory, const char *path,
                  long result) {
    note_result(caller, WRITE, directory, path, result);
    if (result < 0 || !text || !path) return;
    char both[length_of(path) + sizeof BEFORE_LINK_TEXT + length_of(text)];
    append(append(append(both, path), BEFORE_LINK_TEXT), text);
    note(caller, SYMLINK, directory, both);
}
