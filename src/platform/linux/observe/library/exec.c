// Wrappers of the functions that start a program. Each puts the observer back, whatever
// environment the program is given. They may run in a child of vfork, so they use only the stack.
#include <limits.h>
#include <spawn.h>
#include <stdarg.h>
#include <unistd.h>

#include "../common/kernel.h"
#include "../common/program.h"
#include "../common/text.h"
#include "library.h"

struct launch {
    // Returns an error number, or 0 from posix_spawn.
    int (*start)(const struct launch *launch, const char *path, char *const *arguments,
                 char *const *environment);
    // Where the program's path starts from.
    int directory;
    char *const *arguments, *const *environment;
    // For posix_spawn.
    pid_t *child;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
    // For execveat.
    int flags;
};

static int start_preloaded(const struct launch *launch, const char *path) {
    size_t count = count_of(launch->environment), place = count;
    char *environment[count + 2];
    const char *old = NULL;
    for (size_t index = 0; index < count; index++) {
        environment[index] = launch->environment[index];
        const char *value = after(environment[index], "LD_PRELOAD=");
        if (value) old = value, place = index;
    }
    char entry[preload_entry_size(old)];
    preload_entry(&self()->log, old, entry);
    environment[count] = environment[count + 1] = NULL;
    environment[place] = entry;
    return launch->start(launch, path, launch->arguments, environment);
}

// tracer/main.c describes these arguments.
static int start_traced(const struct launch *launch, const char *path) {
    struct shared *shared = self()->log.shared;
    size_t argument_count = count_of(launch->arguments), count = count_of(launch->environment);
    char number[24], *words[3 + argument_count + count + 1], **end = words;
    append_number(number, argument_count);
    *end++ = shared->library;
    *end++ = (char *)path;
    *end++ = number;
    for (size_t index = 0; index < argument_count; index++) *end++ = launch->arguments[index];
    for (size_t index = 0; index < count; index++) *end++ = launch->environment[index];
    *end = NULL;
    return launch->start(launch, shared->tracer, words, end);
}

static int start_observed(const struct launch *launch, const char *path) {
    const struct log *log = &self()->log;
    enum method method = plan_program(self(), launch->directory, path, launch->environment);
    if (method == PRELOAD || method == TRACE) {
        int error = method == PRELOAD ? start_preloaded(launch, path) : start_traced(launch, path);
        if (!error) return 0;
        log_cancel_program(log);
        // What we added may be the cause.
        if (error != E2BIG && method != TRACE) return error;
        log_blind_spot(log, path, "could not be started with the observer");
    }
    int error = launch->start(launch, path, launch->arguments, launch->environment);
    if (error && method == UNKNOWN_FORMAT) log_cancel_program(log);
    return error;
}

// Tries each directory of PATH, as libc does.
static int search_path(const struct launch *launch, const char *name,
                       int (*attempt)(const struct launch *, const char *)) {
    if (!*name || contains(name, '/')) return attempt(launch, name);
    const char *directories = variable(environ, "PATH=");
    int error = ENOENT;
    bool was_denied = false;
    for (const char *entry = directories ? directories : "/bin:/usr/bin"; entry;
         entry = next_entry(entry)) {
        size_t length = length_before(entry, ':');
        if (length >= PATH_MAX) continue;
        char path[length + length_of(name) + 2];
        append(append(append_part(path, entry, length), length ? "/" : ""), name);
        long found = KERNEL(faccessat, launch->directory, path, X_OK);
        if (found < 0) note_result(self(), PROBE, launch->directory, path, found);
        error = found < 0 ? (int)-found : attempt(launch, path);
        was_denied |= error == EACCES;
        if (error != EACCES && error != ENOENT && error != ENOTDIR && error != ESTALE &&
            error != ENODEV && error != ETIMEDOUT)
            return error;
    }
    return was_denied ? EACCES : error;
}

// The exec family.

static int fail(int error) {
    errno = error;
    return -1;
}

WRAPPER(int, execve, const char *path, char *const *arguments, char *const *environment) {
    return observed_execve(path, arguments, environment);
}

static int replace_process(const struct launch *launch, const char *path, char *const *arguments,
                           char *const *environment) {
    (void)launch;
    NEXT(execve)(path, arguments, environment);
    return errno;
}

static struct launch exec_of(char *const *arguments, char *const *environment) {
    return (struct launch){replace_process, AT_FDCWD, arguments, environment, NULL, NULL, NULL, 0};
}

int observed_execve(const char *path, char *const *arguments, char *const *environment) {
    struct launch launch = exec_of(arguments, environment);
    return fail(start_observed(&launch, path));
}

// A file with no `#!` line is given to the shell.
static int start_program_or_script(const struct launch *launch, const char *path) {
    int error = start_observed(launch, path);
    if (error != ENOEXEC) return error;
    size_t count = count_of(launch->arguments);
    char *arguments[count + 3], **end = arguments;
    *end++ = "/bin/sh";
    *end++ = (char *)path;
    for (size_t index = 1; index < count; index++) *end++ = launch->arguments[index];
    *end = NULL;
    observed_execve(arguments[0], arguments, launch->environment);
    return errno;
}

static int search_and_exec(const char *name, char *const *arguments, char *const *environment) {
    struct launch launch = exec_of(arguments, environment);
    return fail(search_path(&launch, name, start_program_or_script));
}

WRAPPER(int, execv, const char *path, char *const *arguments) {
    return observed_execve(path, arguments, environ);
}

WRAPPER(int, execvp, const char *name, char *const *arguments) {
    return search_and_exec(name, arguments, environ);
}

WRAPPER(int, execvpe, const char *name, char *const *arguments, char *const *environment) {
    return search_and_exec(name, arguments, environment);
}

#define EXEC_LIST(name, exec, environment)                                                         \
    WRAPPER(int, name, const char *path, char *first, ...) {                                       \
        va_list rest;                                                                              \
        size_t count = 0;                                                                          \
        va_start(rest, first);                                                                     \
        for (char *word = first; word; word = va_arg(rest, char *)) count++;                       \
        va_end(rest);                                                                              \
        char *arguments[count + 1];                                                                \
        arguments[0] = first;                                                                      \
        va_start(rest, first);                                                                     \
        for (size_t index = 1; index <= count; index++) arguments[index] = va_arg(rest, char *);   \
        int result = exec(path, arguments, environment);                                           \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }
EXEC_LIST(execl, observed_execve, environ)
EXEC_LIST(execlp, search_and_exec, environ)
EXEC_LIST(execle, observed_execve, va_arg(rest, char **))

static int replace_process_at(const struct launch *launch, const char *path, char *const *arguments,
                              char *const *environment) {
    if (is_observer(path)) return ENOEXEC; // The tracer takes a program only by its path.
    if (launch->flags & AT_EMPTY_PATH && after(path, "/proc/self/fd/")) path = "";
    return (int)-KERNEL(execveat, launch->directory, path, arguments, environment, launch->flags);
}

// A program that is given by a descriptor is examined through /proc.
WRAPPER(int, execveat, int at, const char *path, char *const *arguments, char *const *environment,
        int flags) {
    if (at == AT_FDCWD && !flags) return observed_execve(path, arguments, environment);
    char link[NAME_SIZE];
    append_number(append(link, "/proc/self/fd/"), at);
    if (!*path) note_descriptor(self(), READ, at);
    struct launch launch = exec_of(arguments, environment);
    launch.start = replace_process_at;
    launch.directory = at;
    launch.flags = flags;
    return fail(start_observed(&launch, *path ? path : link));
}

WRAPPER(int, fexecve, int file, char *const *arguments, char *const *environment) {
    return file < 0 ? fail(EINVAL) : wrap_execveat(file, "", arguments, environment, AT_EMPTY_PATH);
}

// posix_spawn.

// One of the file actions, as glibc keeps them. No function reads them back.
struct __spawn_action {
    enum { OPEN_ACTION = 2, CHDIR_ACTION, FCHDIR_ACTION } tag;
    union {
        struct {
            int descriptor;
            const char *path;
            int flags;
            mode_t mode;
        } open;
        const char *chdir_path;
        int fchdir_descriptor;
    };
};

// Notes what the child will open, and returns a new descriptor for the directory that it will
// start in, or AT_FDCWD.
static int follow_actions(const posix_spawn_file_actions_t *actions) {
    int directory = AT_FDCWD;
    for (int index = 0; actions && index < actions->__used; index++) {
        const struct __spawn_action *action = &actions->__actions[index];
        if (action->tag == OPEN_ACTION && action->open.flags & (O_ACCMODE | O_CREAT)) {
            note(self(), action->open.flags & O_TRUNC ? WRITE : APPEND, directory,
                 action->open.path);
        } else if (action->tag == OPEN_ACTION) {
            long found = KERNEL(faccessat, directory, action->open.path, F_OK);
            note_result(self(), READ, directory, action->open.path, found);
        } else if (action->tag == CHDIR_ACTION || action->tag == FCHDIR_ACTION) {
            int base = action->tag == CHDIR_ACTION ? directory : action->fchdir_descriptor;
            const char *path = action->tag == CHDIR_ACTION ? action->chdir_path : ".";
            long opened = KERNEL(openat, base, path, O_PATH | O_CLOEXEC);
            note_result(self(), PROBE, base, path, opened);
            if (opened < 0) break;
            if (directory != AT_FDCWD) KERNEL(close, directory);
            directory = (int)opened;
        }
    }
    return directory;
}

#define SPAWN_PARAMETERS                                                                           \
    pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,                     \
        const posix_spawnattr_t *attributes, char *const *arguments, char *const *environment

static int spawn_process(const struct launch *launch, const char *path, char *const *arguments,
                         char *const *environment);

WRAPPER(int, posix_spawn, SPAWN_PARAMETERS) {
    struct launch launch = {spawn_process, follow_actions(actions),
                            arguments,     environment,
                            child,         actions,
                            attributes,    0};
    int error = start_observed(&launch, path);
    if (launch.directory != AT_FDCWD) KERNEL(close, launch.directory);
    return error;
}

WRAPPER(int, posix_spawnp, SPAWN_PARAMETERS) {
    struct launch launch = {spawn_process, follow_actions(actions),
                            arguments,     environment,
                            child,         actions,
                            attributes,    0};
    int error = search_path(&launch, path, start_observed);
    if (launch.directory != AT_FDCWD) KERNEL(close, launch.directory);
    return error;
}

static int spawn_process(const struct launch *launch, const char *path, char *const *arguments,
                         char *const *environment) {
    return NEXT(posix_spawn)(launch->child, path, launch->actions, launch->attributes, arguments,
                             environment);
}
