// Reads the start of a program's file, to learn whether the library can be loaded into it.
#include "program.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel.h"
#include "text.h"

#ifdef __x86_64__
enum { MACHINE = EM_X86_64 };
#else
enum { MACHINE = EM_AARCH64 };
#endif

// The kernel's limits on a `#!` line, and on scripts that interpret scripts.
enum { LONGEST_FIRST_LINE = 255, DEEPEST_SCRIPT = 5 };

// The start of a file. Programs keep their headers and their loader's name well within it.
struct head {
    long file, length;
    union {
        char bytes[1024 + 1];
        Elf64_Ehdr elf;
    };
};

static bool read_part(const struct head *head, void *part, size_t size, size_t offset) {
    if (offset > (size_t)head->length || size > head->length - offset)
        return KERNEL(pread64, head->file, part, size, offset) == (long)size;
    for (size_t index = 0; index < size; index++)
        ((char *)part)[index] = head->bytes[offset + index];
    return true;
}

// Go makes its own system calls even where it is linked with libc.
static bool has_go_note(const struct head *head, const Elf64_Phdr *segment) {
    struct {
        Elf64_Nhdr header;
        char name[4];
    } note = {0};
    for (size_t offset = 0; offset + sizeof note <= segment->p_filesz;) {
        if (!read_part(head, &note, sizeof note, segment->p_offset + offset)) return false;
        if (equal(note.name, "Go")) return true;
        offset += sizeof note.header + (note.header.n_namesz + 3UL) / 4 * 4 +
                  (note.header.n_descsz + 3UL) / 4 * 4;
    }
    return false;
}

static enum method examine_elf(const struct caller *caller, const struct head *head,
                               const char *path) {
    const Elf64_Ehdr *elf = &head->elf;
    if (elf->e_ident[EI_CLASS] != ELFCLASS64 || elf->e_machine != MACHINE) {
        bool is_narrow = elf->e_ident[EI_CLASS] == ELFCLASS32;
        log_blind_spot(&caller->log, path,
                       is_narrow ? "is a 32-bit program" : "is for another processor");
        return UNOBSERVED;
    }
    if (elf->e_type != ET_EXEC && elf->e_type != ET_DYN) return UNKNOWN_FORMAT;
    char loader[sizeof caller->log.shared->loader] = "";
    bool is_go = false;
    for (size_t index = 0; index < elf->e_phnum; index++) {
        Elf64_Phdr segment = {0};
        if (!read_part(head, &segment, sizeof segment, elf->e_phoff + index * sizeof segment))
            return UNKNOWN_FORMAT;
        if (segment.p_type == PT_INTERP && segment.p_filesz < sizeof loader)
            read_part(head, loader, segment.p_filesz, segment.p_offset);
        is_go |= segment.p_type == PT_NOTE && has_go_note(head, &segment);
    }
    bool has_our_loader = equal(loader, caller->log.shared->loader);
    long found = has_our_loader || !*loader ? 0 : KERNEL(faccessat, AT_FDCWD, loader, X_OK);
    note_result(caller, READ, AT_FDCWD, loader, found);
    if (found < 0) return UNOBSERVED;
    return has_our_loader && !is_go ? PRELOAD : TRACE;
}

// Cuts the interpreter's name out of a `#!` line.
static const char *interpreter_of(struct head *head) {
    head->bytes[LONGEST_FIRST_LINE] = '\0';
    char *start = head->bytes + 2;
    while (*start == ' ' || *start == '\t') start++;
    char *end = start;
    while (*end && !contains(" \t\n", *end)) end++;
    *end = '\0';
    return start;
}

static bool changes_user(const struct stat *status) {
    return (status->st_mode & S_ISUID && status->st_uid != KERNEL(getuid)) ||
           (status->st_mode & S_ISGID && status->st_gid != KERNEL(getgid));
}

// File capabilities, like setuid, make the loader ignore LD_PRELOAD, and are withheld under ptrace.
static bool gains_privilege(const struct head *head, const struct stat *status) {
    return changes_user(status) ||
           (KERNEL(fgetxattr, head->file, "security.capability", NULL, 0) > 0 && KERNEL(getuid));
}

static enum method examine_file(const struct caller *caller, int directory, const char *path) {
    char interpreter[LONGEST_FIRST_LINE + 1];
    for (int depth = 0; depth <= DEEPEST_SCRIPT; depth++) {
        struct stat status = {0};
        long found = KERNEL(newfstatat, directory, path, &status, 0);
        bool can_run = S_ISREG(status.st_mode) && !KERNEL(faccessat, directory, path, X_OK);
        note_result(caller, can_run ? READ : PROBE, directory, path, found);
        if (!can_run) return UNOBSERVED;

        struct head head = {.file = KERNEL(openat, directory, path, O_RDONLY | O_CLOEXEC)};
        if (head.file < 0) {
            log_blind_spot(&caller->log, path, "can't be read");
            return UNOBSERVED;
        }
        head.length = KERNEL(read, head.file, head.bytes, sizeof head.bytes - 1);
        enum method method = UNKNOWN_FORMAT;
        if (after(head.bytes, ELFMAG) && gains_privilege(&head, &status)) {
            log_blind_spot(&caller->log, path, "runs with other privileges");
            method = PRIVILEGED;
        } else if (after(head.bytes, ELFMAG)) {
            method = examine_elf(caller, &head, path);
        }
        KERNEL(close, head.file);
        if (!after(head.bytes, "#!")) return method;
        append(interpreter, interpreter_of(&head));
        path = interpreter;
    }
    return UNOBSERVED;
}

// Whether a nested cons has already given the environment its own library.
static bool has_observer(char *const *environment) {
    for (const char *entry = variable(environment, "LD_PRELOAD="); entry; entry = next_entry(entry))
        if (is_observer(entry)) return true;
    return false;
}

// Whether `ulimit -v` leaves less room than so many mappings of the log would take.
static bool lacks_room_for(unsigned long mappings) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    KERNEL(prlimit64, 0, RLIMIT_AS, NULL, &limit);
    return limit.rlim_cur < mappings * LOG_SIZE;
}

enum method examine_program(const struct caller *caller, int directory, const char *path,
                            char *const *environment) {
    // A nested cons observes its own commands, and passes on what it sees.
    if (!log_is_open(&caller->log) || !path || is_observer(path) || has_observer(environment))
        return UNOBSERVED;
    enum method method = examine_file(caller, directory, path);
    // With this variable, which ldd sets, the loader prints the libraries that it loads.
    bool would_show = variable(environment, "LD_TRACE_LOADED_OBJECTS=");
    // Under a tight limit on memory, the log must not take any of the program's.
    return method == PRELOAD && (would_show || lacks_room_for(32)) ? TRACE : method;
}

bool can_reach_library(const struct log *log) {
    struct stat status = {0};
    return !KERNEL(newfstatat, AT_FDCWD, log->shared->library, &status, 0) &&
           status.st_ino == log->shared->inode && credentials() == log->shared->credentials;
}

// A process has one tracer at most, and a debugger would take ours for the program.
static bool is_traced(void) {
    char status[512] = "";
    long file = KERNEL(openat, AT_FDCWD, "/proc/thread-self/status", O_RDONLY | O_CLOEXEC);
    KERNEL(read, file, status, sizeof status - 1);
    KERNEL(close, file);
    for (const char *rest = status; *rest; rest++)
        if (after(rest, "\nTracerPid:\t")) return !after(rest, "\nTracerPid:\t0");
    return false;
}

enum method plan_program(const struct caller *caller, int directory, const char *path,
                         char *const *environment) {
    const struct log *log = &caller->log;
    enum method method = examine_program(caller, directory, path, environment);
    if (method == UNOBSERVED || method == PRIVILEGED) return UNOBSERVED;
    const char *obstacle = NULL;
    if (!caller->is_host && !can_reach_library(log))
        obstacle = "runs in a sandbox or as another user";
    else if (method == TRACE && (!*log->shared->tracer || is_traced() || lacks_room_for(2)))
        obstacle = "can't load a library, and can't be traced";
    if (obstacle) log_blind_spot(log, path, obstacle);
    return !obstacle && log_expect_program(log) ? method : UNOBSERVED;
}

size_t preload_entry_size(const char *old) {
    return sizeof "LD_PRELOAD=:" + (old ? length_of(old) : 0) + NAME_SIZE;
}

// Ours comes last, so that it sees calls as the user's own libraries have changed them.
void preload_entry(const struct log *log, const char *old, char *entry) {
    char *end = append(entry, "LD_PRELOAD=");
    if (old) end = append(append(end, old), ":");
    append(end, log->shared->library);
}
