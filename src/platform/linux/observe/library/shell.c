// Wrappers of system and popen. libc starts their shell unseen, so that shell is told to put the
// library back and start another in its place. Signals, status and pclose then stay libc's work.
#include <stdio.h>
#include <stdlib.h>

#include "../common/program.h"
#include "../common/text.h"
#include "library.h"

// The kernel's limit on one argument.
enum { LONGEST_LINE = 128 << 10 };

// Returns a line to free, or NULL if the command must run as it is.
static char *observed_line(const char *command) {
    static const char before[] = "export LD_PRELOAD=\"${LD_PRELOAD+$LD_PRELOAD:}";
    static const char between[] = "\"; exec /bin/sh -c '", quote[] = "'\\''", ending[] = "' sh";
    const struct log *log = &self()->log;
    enum method method = command ? plan_program(self(), AT_FDCWD, "/bin/sh", environ) : UNOBSERVED;
    if (method == UNOBSERVED) return NULL;
    size_t size = sizeof before + NAME_SIZE + sizeof between + sizeof ending;
    for (const char *letter = command; *letter; letter++)
        size += *letter == '\'' ? sizeof quote : 1;
    char *line = method == PRELOAD && size < LONGEST_LINE ? malloc(size) : NULL;
    if (!line) {
        log_cancel_program(log);
        log_blind_spot(log, "/bin/sh", "could not be started with the observer");
        return NULL;
    }
    char *end = append(append(append(line, before), log->shared->library), between);
    for (; *command; command++)
        end = *command == '\'' ? append(end, quote) : append_part(end, command, 1);
    append(end, ending);
    return line;
}

WRAPPER(int, system, const char *command) {
    char *line = observed_line(command);
    int status = NEXT(system)(line ? line : command);
    free(line);
    return status;
}

WRAPPER(FILE *, popen, const char *command, const char *mode) {
    char *line = observed_line(command);
    FILE *stream = NEXT(popen)(line ? line : command, mode);
    if (line && !stream) log_cancel_program(&self()->log);
    free(line);
    return stream;
}
