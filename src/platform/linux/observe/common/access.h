// Turning a call and its outcome into records.
//
// `directory` is a descriptor or AT_FDCWD, as for openat. `result` is as the kernel gives it: the
// error number negated, or else what the call returned.
#pragma once

#include "log.h"

// The process that made a call.
struct caller {
    struct log log;
    // Its thread's id if that is another process, which we trace. Otherwise 0.
    int thread;
    // Whether it is the cons that made the log, which can always reach it.
    bool is_host;
};

void note(const struct caller *caller, enum kind kind, int directory, const char *path);
// Notes `kind` if the call worked, and otherwise what its error tells of the path.
void note_result(const struct caller *caller, enum kind kind, int directory, const char *path,
                 long result);
void note_open(const struct caller *caller, int directory, const char *path, int flags,
               long result);
// The old name counts as read. For a rename `old_kind` is WRITE, and for a link it is READ.
void note_new_name(const struct caller *caller, enum kind old_kind, int old_directory,
                   const char *old_path, int directory, const char *path, long result);
void note_symlink(const struct caller *caller, const char *text, int directory, const char *path,
                  long result);
// Notes an access to what a descriptor has open.
void note_descriptor(const struct caller *caller, enum kind kind, int descriptor);

// Writes the name in /proc of what a descriptor has open.
void descriptor_link(const struct caller *caller, int descriptor, char link[NAME_SIZE]);

// Gives the string at an address of the caller's, and may use `buffer`, of PATH_MAX bytes, for it.
typedef const char *string_reader(const struct caller *caller, long address, char *buffer);
// Notes any system call but exec and chdir. `buffers` are for `read_string`.
void note_system_call(const struct caller *caller, long number, const long arguments[6],
                      long result, string_reader *read_string, char *const buffers[2]);
