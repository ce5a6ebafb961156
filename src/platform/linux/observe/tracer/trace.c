// The tracer's loop, which stops each thread before and after each system call.
//
// A seccomp filter would stop fewer calls, but can't be taken off again. It would then break sudo
// and daemons, and with notification a signal can make `stat` fail. Here, a process is let go
// when it starts a dynamic program, which loads the library instead.
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../common/kernel.h"
#include "../common/program.h"
#include "../common/text.h"
#include "tracer.h"

// What PTRACE_GET_SYSCALL_INFO gives. Headers before 2019 lack it.
enum { GET_SYSCALL_INFO = 0x420e, ENTRY = 1, EXIT = 2, SYSCALL_STOP = SIGTRAP | 0x80 };
struct stop {
    uint8_t phase;
    uint32_t architecture;
    uint64_t instruction, stack;
    union {
        long number, result;
    };
    long arguments[6];
};

// The call that a thread is in.
struct call {
    int thread;
    long number, arguments[6];
    // For an exec: how its program is to be observed.
    enum method method;
    struct call *next;
};

static struct call *calls;

static struct call *call_of(int thread) {
    for (struct call *call = calls; call; call = call->next)
        if (call->thread == thread) return call;
    struct call *call = malloc(sizeof *call);
    if (!call) _exit(1);
    *call = (struct call){.thread = thread, .number = -1, .method = TRACE, .next = calls};
    return calls = call;
}

static void forget(int thread) {
    for (struct call **link = &calls; *link; link = &(*link)->next) {
        struct call *call = *link;
        if (call->thread != thread) continue;
        *link = call->next;
        free(call);
        return;
    }
}

bool attach(int process) {
    long options = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC | PTRACE_O_TRACECLONE |
                   PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK;
    return KERNEL(ptrace, PTRACE_SEIZE, process, 0, options) == 0;
}

// Opens, for ourselves, a directory that a thread's path starts from.
static int open_directory(const struct caller *caller, int directory) {
    char link[NAME_SIZE];
    descriptor_link(caller, directory, link);
    return open(link, O_PATH);
}

static enum method plan_exec(const struct caller *caller, int directory, long address) {
    char path[PATH_MAX];
    read_string(caller, address, path);
    // Such a path would mean another file to us.
    if (!*path || after(path, "/proc/self/") || after(path, "/dev/fd/")) return TRACE;
    int base = open_directory(caller, directory);
    enum method method = examine_program(&(struct caller){.log = caller->log}, base, path, NULL);
    close(base);
    return method;
}

// After the call, the path would be taken from the new directory.
static void note_before_chdir(const struct caller *caller, long address) {
    char path[PATH_MAX];
    read_string(caller, address, path);
    int base = open_directory(caller, AT_FDCWD);
    note_result(caller, PROBE, AT_FDCWD, path, KERNEL(faccessat, base, path, F_OK));
    close(base);
}

enum next_step { CONTINUE, RELEASE_THREAD, RELEASE_ALL };

static enum next_step enter_call(const struct caller *caller, struct call *call) {
    const long *arguments = call->arguments;
    switch (call->number) {
    case SYS_execve: call->method = plan_exec(caller, AT_FDCWD, arguments[0]); break;
    case SYS_execveat: call->method = plan_exec(caller, (int)arguments[0], arguments[1]); break;
    case SYS_chdir: note_before_chdir(caller, arguments[0]); return CONTINUE;
    // The program is a debugger, or is about to call one.
    case SYS_ptrace: return RELEASE_ALL;
    case SYS_prctl: return arguments[0] == PR_SET_PTRACER ? RELEASE_ALL : CONTINUE;
    default: return CONTINUE;
    }
    // A traced process would be denied the privileges of a setuid program.
    return call->method == PRIVILEGED ? RELEASE_THREAD : CONTINUE;
}

static enum next_step at_system_call(const struct caller *caller) {
    struct stop stop = {0};
    long size = KERNEL(ptrace, GET_SYSCALL_INFO, caller->thread, sizeof stop, &stop);
    if (size < 0) return size == -ESRCH ? CONTINUE : RELEASE_ALL;
    struct call *call = call_of(caller->thread);
    if (stop.phase == ENTRY) {
        call->number = stop.number;
        for (int index = 0; index < 6; index++) call->arguments[index] = stop.arguments[index];
        return enter_call(caller, call);
    }
    char first[PATH_MAX], second[PATH_MAX];
    note_system_call(caller, call->number, call->arguments, stop.result, read_string,
                     (char *[]){first, second});
    call->number = -1;
    return CONTINUE;
}

static enum next_step after_exec(const struct caller *caller) {
    // A thread that calls exec takes over its process's id.
    unsigned long former = 0;
    KERNEL(ptrace, PTRACE_GETEVENTMSG, caller->thread, 0, &former);
    enum method method = call_of((int)former)->method;
    forget((int)former);
    forget(caller->thread);
    if (method == UNOBSERVED) return RELEASE_THREAD;
    return method == PRELOAD && add_library(caller) ? RELEASE_THREAD : CONTINUE;
}

void trace(struct log log, const char *program) {
    int status = 0;
    for (int thread; (thread = waitpid(-1, &status, __WALL)) > 0;) {
        if (!WIFSTOPPED(status)) {
            forget(thread);
            continue;
        }
        struct caller caller = {.log = log, .thread = thread};
        int event = status >> 16, signal = WSTOPSIG(status);
        enum next_step step = CONTINUE;
        if (signal == SYSCALL_STOP) step = at_system_call(&caller);
        if (event == PTRACE_EVENT_EXEC) step = after_exec(&caller);
        if (step == RELEASE_ALL)
            log_blind_spot(&log, program, "can't load a library, and can't be traced");
        if (!log_is_open(&log)) step = RELEASE_ALL;

        // A process that a signal has stopped must stay stopped.
        bool is_suspended = event == PTRACE_EVENT_STOP && signal != SIGTRAP;
        long request = step != CONTINUE ? PTRACE_DETACH
                       : is_suspended   ? PTRACE_LISTEN
                                        : PTRACE_SYSCALL;
        KERNEL(ptrace, request, thread, 0, event || signal == SYSCALL_STOP ? 0 : signal);
        // The kernel releases the others when we end.
        if (step == RELEASE_ALL) return;
        if (step == RELEASE_THREAD) forget(thread);
    }
}
