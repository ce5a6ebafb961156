// The side of the log that is linked into cons. log.rs declares these functions.
#include <fcntl.h>
#include <link.h>
#include <sys/prctl.h>

#include "common/program.h"
#include "common/text.h"

static int copy_loader(struct dl_phdr_info *program, size_t size, void *data) {
    (void)size;
    struct shared *shared = data;
    for (int index = 0; index < program->dlpi_phnum; index++) {
        const Elf64_Phdr *segment = &program->dlpi_phdr[index];
        if (segment->p_type == PT_INTERP && segment->p_filesz < sizeof shared->loader)
            append(shared->loader, (const char *)(program->dlpi_addr + segment->p_vaddr));
    }
    return 1;
}

// Fills in a new log, and returns whether commands will be able to open it.
bool cons_log_prepare(struct shared *shared, uint64_t inode, const char *library,
                      const char *tracer) {
    shared->credentials = credentials();
    shared->inode = inode;
    append(shared->library, library);
    append(shared->tracer, tracer);
    dl_iterate_phdr(copy_loader, shared);
    return *shared->loader && prctl(PR_GET_DUMPABLE) == 1 &&
           can_reach_library(&(struct log){shared, 0});
}

// Empties the log and opens it for a command.
void cons_log_open(struct shared *shared) {
    uint64_t state = shared->state;
    for (uint32_t index = 0; index < (uint32_t)state; index++) shared->records[index] = '\0';
    shared->starting = 0;
    shared->overflowed = false;
    shared->state = ((state >> 32) + 1) << 32;
}

// Shuts out the processes that are left. Returns the records, and sets their length.
const char *cons_log_close(struct shared *shared, size_t *length) {
    *length = (uint32_t)atomic_fetch_add(&shared->state, 1UL << 32);
    return shared->records;
}

int cons_log_starting(const struct shared *shared) { return shared->starting; }

bool cons_log_overflowed(const struct shared *shared) { return shared->overflowed; }

int cons_log_plan(struct shared *shared, const char *path, char *const *environment) {
    struct caller caller = {.log = {shared, shared->state >> 32}, .is_host = true};
    return plan_program(&caller, AT_FDCWD, path, environment);
}

void cons_log_cancel(struct shared *shared) { log_cancel_program(&(struct log){shared, 0}); }

void cons_log_append(struct shared *shared, int kind, const char *text) {
    struct caller caller = {.log = {shared, shared->state >> 32}};
    if (kind == BLIND_SPOT)
        log_append(&caller.log, kind, text, "", "");
    else
        note(&caller, kind, AT_FDCWD, text);
}
