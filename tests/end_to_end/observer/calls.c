// Takes pairs of a call's name and an operand, makes each call, and prints what came of it.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static char *operand;

static void *open_operand(void *unused) {
    close(open(operand, O_RDONLY));
    return unused;
}

static void on_signal(int signal) {
    int saved = errno;
    if (signal == SIGUSR1) open_operand(NULL);
    errno = saved;
}

static int visit(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)place;
    return printf("%s %d\n", path, type) < 0;
}

// Counts the calls that fail under a rain of signals.
static long interrupted(void) {
    long failures = 0;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_signal}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
    for (int round = 0; round < 3000; round++) failures += access(operand, F_OK) != 0;
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL);
    return failures;
}

// Returns whether a child that stops is seen to stop, and goes on when told to.
static long stop(void) {
    int stopped = 0, ended = 0;
    pid_t child = fork();
    if (child == 0) _exit(raise(SIGSTOP));
    waitpid(child, &stopped, WUNTRACED);
    kill(child, SIGCONT);
    waitpid(child, &ended, 0);
    return WIFSTOPPED(stopped) && WIFEXITED(ended);
}

static long spawn(void) {
    pid_t child = 0;
    int status = 0;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, operand);
    posix_spawn_file_actions_addopen(&actions, 0, "inner/leaf", O_RDONLY, 0);
    posix_spawnp(&child, "cat", &actions, NULL, (char *[]){"cat", NULL}, NULL);
    waitpid(child, &status, 0);
    errno = 0; // A search that succeeds may leave any value.
    return status;
}

static long walk_with_fts(void) {
    long count = 0;
    FTS *tree = fts_open((char *[]){operand, NULL}, FTS_PHYSICAL, NULL);
    while (fts_read(tree)) count++;
    return count;
}

static long in_thread(void) {
    pthread_t thread;
    return pthread_create(&thread, NULL, open_operand, NULL) || pthread_join(thread, NULL);
}

static long call(const char *name) {
    struct stat status;
    struct dirent **entries;
    glob_t found;
#define CALL(word, expression)                                                                     \
    if (!strcmp(name, word)) return expression
    CALL("fopen", fopen(operand, "r") != NULL);
    CALL("create", fopen(operand, "w") != NULL);
    CALL("rename", rename(operand, "renamed"));
    CALL("chdir", chdir(operand));
    CALL("openat", openat(open(operand, O_RDONLY), "inner/leaf", O_RDONLY));
    CALL("syscall", syscall(SYS_openat, AT_FDCWD, operand, O_RDONLY));
    CALL("stat", stat(operand, &status));
    CALL("realpath", realpath(operand, NULL) != NULL);
    CALL("scandir", scandir(operand, &entries, NULL, NULL));
    CALL("glob", glob(operand, 0, NULL, &found) ? -1 : (long)found.gl_pathc);
    CALL("nftw", nftw(operand, visit, 4, 0));
    CALL("fts", walk_with_fts());
    CALL("dlopen", dlopen(operand, RTLD_NOW) != NULL);
    CALL("thread", in_thread());
    CALL("handler", signal(SIGUSR1, on_signal) == SIG_ERR || raise(SIGUSR1));
    CALL("interrupted", interrupted());
    CALL("stop", stop());
    CALL("wait", wait(NULL));
    CALL("closefrom", syscall(SYS_close_range, 3, ~0U, 0));
    CALL("clearenv", clearenv());
    CALL("system", system(operand));
    CALL("popen", pclose(popen(operand, "w")));
    CALL("spawn", spawn());
    CALL("execlp", execlp(operand, operand, NULL));
    CALL("fexecve", fexecve(open("/bin/cat", O_RDONLY), (char *[]){"cat", operand, NULL}, environ));
    abort();
}

int main(int count, char **words) {
    for (int index = 1; index + 1 < count; index += 2) {
        operand = words[index + 1];
        errno = 0;
        long result = call(words[index]);
        printf("%s: %ld, errno %d\n", words[index], result, errno);
        fflush(stdout);
    }
    return 0;
}
