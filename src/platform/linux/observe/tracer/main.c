// The tracer, which observes a program that can't load the library: one that is static, in Go, or
// made for another libc. It starts in that program's place, with no environment and these words:
//
//     LOG PROGRAM ARGUMENT_COUNT ARGUMENT... VARIABLE...
//
// It leaves a process behind to trace this one, and then becomes the program.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../common/kernel.h"
#include "tracer.h"

// Keeps nothing of the command's: no pipe that someone waits to see closed, no directory, and no
// signal from its terminal.
static void leave_command(void) {
    enum { CLOSE_RANGE = 436 };
    setsid();
    KERNEL(chdir, "/");
    if (kernel(CLOSE_RANGE, 0, ~0U, 0, 0, 0, 0) == 0) return;
    for (long descriptor = sysconf(_SC_OPEN_MAX); descriptor-- > 0;) close((int)descriptor);
}

static _Noreturn void be_tracer(struct log log, const char *program, pid_t tracee, int channel) {
    pid_t tracer = getpid();
    bool is_attached = false;
    prctl(PR_SET_NAME, "cons-tracer");
    if (write(channel, &tracer, sizeof tracer) > 0 && read(channel, &is_attached, 1) > 0) {
        is_attached = attach(tracee);
        if (write(channel, &is_attached, 1) > 0 && is_attached) {
            leave_command();
            trace(log, program);
        }
    }
    _exit(0);
}

static bool start_tracer(struct log log, const char *program) {
    int channel[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, channel)) return false;
    pid_t tracee = getpid(), tracer = 0;
    // The tracer is a grandchild, through a child that sends no signal when it ends. So the
    // program has no child to wait for, and gets no SIGCHLD.
    long child = KERNEL(clone, 0);
    if (child == 0) {
        close(channel[0]);
        if (KERNEL(clone, SIGCHLD) == 0) be_tracer(log, program, tracee, channel[1]);
        _exit(0);
    }
    close(channel[1]);
    if (child > 0) waitpid((pid_t)child, NULL, __WALL);
    bool is_attached = false;
    if (read(channel[0], &tracer, sizeof tracer) > 0) {
        // Yama lets only an ancestor attach unless we name another.
        prctl(PR_SET_PTRACER, tracer);
        if (send(channel[0], "", 1, MSG_NOSIGNAL) < 1 || read(channel[0], &is_attached, 1) < 1)
            is_attached = false;
    }
    close(channel[0]);
    return is_attached;
}

int main(int count, char **words) {
    if (count < 3) return 2;
    struct log log = log_attach(words[0]);
    const char *program = words[1];
    // The arguments move down one place, to make room for the NULL that ends them.
    long argument_count = strtol(words[2], NULL, 10);
    char **arguments = words + 2, **environment = words + 3 + argument_count;
    for (long index = 0; index < argument_count; index++) arguments[index] = arguments[index + 1];
    arguments[argument_count] = NULL;

    if (log_is_open(&log) && !start_tracer(log, program))
        log_blind_spot(&log, program, "can't load a library, and can't be traced");
    execve(program, arguments, environment);
    perror(program);
    return 126;
}
