// Wrappers of the functions that list a directory or walk a tree.
#include <dirent.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <sys/stat.h>

#include "../common/kernel.h"
#include "library.h"

// A directory stream is only ever opened to be read, so readdir needs no wrapper.
WRAP(DIR *, opendir, (const char *path), (path),
     note_result(self(), LIST, AT_FDCWD, path, POINTER_STATUS(result)))
WRAP(DIR *, fdopendir, (int directory), (directory),
     if (result) note_descriptor(self(), LIST, directory))
WRAP(ssize_t, getdents64, (int directory, void *to, size_t size), (directory, to, size),
     if (result > 0) note_descriptor(self(), LIST, directory))

#define SCANDIR(suffix)                                                                            \
    WRAP(int, scandir##suffix, (const char *path, void *to, void *filter, void *order),            \
         (path, to, filter, order), note_result(self(), LIST, AT_FDCWD, path, STATUS(result)))     \
    WRAP(int, scandirat##suffix, (int at, const char *path, void *to, void *filter, void *order),  \
         (at, path, to, filter, order), note_result(self(), LIST, at, path, STATUS(result)))
SCANDIR()
SCANDIR(64)

// glob can be told which functions to use, and is given those that the program would call.

typedef int glob_function(const char *pattern, int flags, void *on_error, glob_t *found);

static void *open_directory(const char *path) { return opendir(path); }
static void *read_directory(void *directory) { return readdir(directory); }
static void close_directory(void *directory) { closedir(directory); }

static int observed_glob(glob_function *next, const char *pattern, int flags, void *on_error,
                         glob_t *found) {
    if (flags & GLOB_ALTDIRFUNC || !found) return next(pattern, flags, on_error, found);
    found->gl_opendir = open_directory;
    found->gl_readdir = (__typeof__(found->gl_readdir))read_directory;
    found->gl_closedir = close_directory;
    found->gl_stat = stat;
    found->gl_lstat = lstat;
    int result = next(pattern, flags | GLOB_ALTDIRFUNC, on_error, found);
    found->gl_flags &= ~GLOB_ALTDIRFUNC;
    return result;
}

#define GLOB(name)                                                                                 \
    WRAPPER(int, name, const char *pattern, int flags, void *on_error, glob_t *found) {            \
        return observed_glob(NEXT(name), pattern, flags, on_error, found);                         \
    }
GLOB(glob)
GLOB(glob64)

// ftw and nftw are given a visitor of ours, which calls the program's.

typedef int visitor(const char *path, const struct stat *status, int type, struct FTW *place);

static _Thread_local struct walk {
    visitor *visit;
    int flags;
} walk;

static int note_and_visit(const char *path, const struct stat *status, int type,
                          struct FTW *place) {
    const char *name = path;
    // With FTW_CHDIR the walk is in the entry's directory, or in the entry once it has been listed.
    if (walk.flags & FTW_CHDIR) name = type == FTW_DP ? "." : path + place->base;
    note(self(), type == FTW_D || type == FTW_DP ? LIST : PROBE, AT_FDCWD, name);
    return walk.visit(path, status, type, place);
}

#define WALK(name, walk_flags, parameters, arguments)                                              \
    WRAPPER(int, name, const char *path, visitor *visit, UNPACK parameters) {                      \
        struct walk outer = walk;                                                                  \
        walk = (struct walk){visit, walk_flags};                                                   \
        int result = NEXT(name)(path, note_and_visit, UNPACK arguments);                           \
        walk = outer;                                                                              \
        note_result(self(), PROBE, AT_FDCWD, path, KERNEL(faccessat, AT_FDCWD, path, F_OK));       \
        return result;                                                                             \
    }
WALK(ftw, 0, (int limit), (limit))
WALK(ftw64, 0, (int limit), (limit))
WALK(nftw, flags, (int limit, int flags), (limit, flags))
WALK(nftw64, flags, (int limit, int flags), (limit, flags))

static void note_entry(const FTSENT *entry) {
    if (!entry || entry->fts_info == FTS_DP) return;
    note_result(self(), entry->fts_info == FTS_D ? LIST : PROBE, AT_FDCWD, entry->fts_accpath,
                entry->fts_info == FTS_NS ? -entry->fts_errno : 0);
}

WRAP(FTSENT *, fts_read, (FTS * tree), (tree), note_entry(result))
WRAP(FTSENT *, fts64_read, (FTS * tree), (tree), note_entry(result))
