// Reading and changing a traced process's memory.
#include <elf.h>
#include <limits.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/user.h>

#include "../common/kernel.h"
#include "../common/program.h"
#include "../common/text.h"
#include "tracer.h"

#ifdef __x86_64__
#define STACK_POINTER rsp
#else
#define STACK_POINTER sp
#endif

static long read_memory(int thread, long address, void *to, size_t size) {
    return process_vm_readv(thread, &(struct iovec){to, size}, 1,
                            &(struct iovec){(void *)address, size}, 1, 0);
}

const char *read_string(const struct caller *caller, long address, char *buffer) {
    long length = address ? read_memory(caller->thread, address, buffer, PATH_MAX - 1) : 0;
    buffer[length > 0 ? length : 0] = '\0';
    return buffer;
}

// Whether a process is as free to open and map the log as we are.
static bool is_like_us(int process) {
    struct rlimit addresses;
    if (prlimit(process, RLIMIT_AS, NULL, &addresses) || addresses.rlim_cur != RLIM_INFINITY)
        return false;
    static const char *const entries[] = {"", "/root", "/ns/user", "/ns/mnt"};
    for (size_t index = 0; index < sizeof entries / sizeof *entries; index++) {
        char ours[NAME_SIZE], theirs[NAME_SIZE];
        append(append(ours, "/proc/self"), entries[index]);
        append(append_number(append(theirs, "/proc/"), process), entries[index]);
        struct stat our, their;
        if (stat(ours, &our) || stat(theirs, &their)) return false;
        if (our.st_uid != their.st_uid || our.st_gid != their.st_gid) return false;
        if (index > 0 && (our.st_ino != their.st_ino || our.st_dev != their.st_dev)) return false;
    }
    return true;
}

// A new program's stack starts with the number of arguments, the arguments, NULL, the environment,
// NULL, and pairs that end with AT_NULL. This writes it again lower down, with one more variable.
bool add_library(const struct caller *caller) {
    enum { MOST_WORDS = 1 << 14 };
    static long old[MOST_WORDS], new[MOST_WORDS + NAME_SIZE];
    struct user_regs_struct registers = {0};
    struct iovec register_set = {&registers, sizeof registers};
    int thread = caller->thread;
    if (!is_like_us(thread) || !can_reach_library(&caller->log) ||
        KERNEL(ptrace, PTRACE_GETREGSET, thread, NT_PRSTATUS, &register_set))
        return false;
    long top = (long)registers.STACK_POINTER;
    long available = read_memory(thread, top, old, sizeof old) / (long)sizeof(long);

    long variables_end = old[0] + 2;
    for (; variables_end < available && old[variables_end]; variables_end++) {
        char buffer[PATH_MAX];
        const char *entry = read_string(caller, old[variables_end], buffer);
        // With one of these the program simply stays traced.
        if (after(entry, "LD_PRELOAD=") || after(entry, "LD_TRACE_LOADED_OBJECTS=")) return false;
    }
    long end = variables_end + 1;
    while (end < available && old[end] != AT_NULL) end += 2;
    end += 2;
    if (end > available) return false;

    long size = (end + 1) * (long)sizeof(long) + (long)preload_entry_size(NULL);
    long bottom = (top - size) & -16L;
    for (long index = 0; index < end; index++) new[index + (index >= variables_end)] = old[index];
    new[variables_end] = bottom + (end + 1) * (long)sizeof(long);
    preload_entry(&caller->log, NULL, (char *)&new[end + 1]);
    if (process_vm_writev(thread, &(struct iovec){new, size}, 1,
                          &(struct iovec){(void *)bottom, size}, 1, 0) != size ||
        !log_expect_program(&caller->log))
        return false;
    registers.STACK_POINTER = bottom;
    KERNEL(ptrace, PTRACE_SETREGSET, thread, NT_PRSTATUS, &register_set);
    return true;
}
