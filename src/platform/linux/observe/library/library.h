// What the parts of the preloaded library share.
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <link.h>

#include "../common/access.h"

#define EXPORT __attribute__((visibility("default")))

// Defines our version of a function of libc's. The name in C is another, so that it need not agree
// with a header's declaration, macro or redirection.
#define WRAPPER(type, name, ...)                                                                   \
    EXPORT type wrap_##name(__VA_ARGS__) __asm__(#name);                                           \
    type wrap_##name(__VA_ARGS__)

// The function that the program would have called without us.
#define NEXT(name)                                                                                 \
    __extension__({                                                                                \
        static void *_Atomic next;                                                                 \
        if (!next) next = find_next(#name);                                                        \
        (__typeof__(&wrap_##name))next;                                                            \
    })

// Defines a wrapper that calls the real function, and then runs `notes`, which can use `result`.
#define WRAP(type, name, parameters, arguments, notes)                                             \
    WRAPPER(type, name, UNPACK parameters) {                                                       \
        type result = NEXT(name) arguments;                                                        \
        notes;                                                                                     \
        return result;                                                                             \
    }
#define UNPACK(...) __VA_ARGS__

// A result of libc's in the kernel's form.
#define STATUS(result) ((result) < 0 ? -(long)errno : (long)(result))
#define POINTER_STATUS(result) ((result) ? 0 : -(long)errno)

extern char **environ;

// This process. The first call opens the log.
const struct caller *self(void);

// The loader's entry for this library.
struct link_map *own_map(void);
// The next definition of a function after ours, or NULL.
void *find_symbol(const char *name);
// The same, or else a function that fails with ENOSYS.
void *find_next(const char *name);
// The address that an entry of an object's dynamic section gives, or NULL.
const void *dynamic_table(const struct link_map *map, long tag);

// Notes the objects that were loaded since the last call, and where they were sought in vain.
void note_loaded_objects(char *const *environment);

// Call this only while the process has one thread.
void divert_inner_opens(void);

int observed_execve(const char *path, char *const *arguments, char *const *environment);
