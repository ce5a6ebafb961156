// Writing to the log.
#include "log.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "kernel.h"
#include "text.h"

_Static_assert(sizeof(struct shared) <= LOG_SIZE, "the log must fit its mapping");

// Below this length, a repeat costs less than the page faults of looking for it.
enum { LONG_LOG = 1 << 20 };

static uint64_t mix(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 32;
}

struct log log_attach(const char *name) {
    struct log log = {0};
    long file = KERNEL(openat, AT_FDCWD, name, O_RDWR | O_CLOEXEC);
    if (file < 0) return log;
    long address =
        KERNEL(mmap, NULL, LOG_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, file, LOG_OFFSET);
    KERNEL(close, file);
    if (address < 0) return log;
    KERNEL(madvise, address, LOG_SIZE, MADV_DONTDUMP);
    log.shared = (struct shared *)address;
    // The first touch is a write: a read would also map every page nearby.
    log.generation = atomic_fetch_add(&log.shared->state, 0) >> 32;
    log_cancel_program(&log);
    return log.generation % 2 ? log : (struct log){0};
}

bool log_is_open(const struct log *log) {
    return log->shared && log->shared->state >> 32 == log->generation;
}

bool log_expect_program(const struct log *log) {
    if (!log_is_open(log)) return false;
    log->shared->starting++;
    // cons closes the log and then reads the count, so one side or the other sees the change.
    if (log_is_open(log)) return true;
    log_cancel_program(log);
    return false;
}

void log_cancel_program(const struct log *log) { log->shared->starting--; }

static bool is_repeat(const struct log *log, enum kind kind, const char *const parts[3]) {
    uint64_t hash = mix(mix(0, log->generation), kind);
    for (int part = 0; part < 3; part++)
        for (const char *letter = parts[part]; *letter; letter++) hash = mix(hash, *letter);
    return atomic_exchange(&log->shared->recent[hash % RECENT_COUNT], hash) == hash;
}

void log_append(const struct log *log, enum kind kind, const char *first, const char *second,
                const char *third) {
    if (!log_is_open(log)) return;
    struct shared *shared = log->shared;
    uint64_t state = shared->state;
    if ((uint32_t)state > LONG_LOG && is_repeat(log, kind, (const char *[]){first, second, third}))
        return;
    size_t lengths[] = {length_of(first), length_of(second), length_of(third)};
    size_t size = 1 + lengths[0] + lengths[1] + lengths[2] + 1;
    do {
        if (state >> 32 != log->generation) return;
        if ((uint32_t)state + size > sizeof shared->records) {
            shared->overflowed = true;
            return;
        }
    } while (!atomic_compare_exchange_weak(&shared->state, &state, state + size));
    char *record = shared->records + (uint32_t)state;
    char *end = append_part(record + 1, first, lengths[0]);
    append_part(append_part(end, second, lengths[1]), third, lengths[2]);
    // The kind goes in last, so that a record that has one is whole.
    __atomic_store_n(record, (char)kind, __ATOMIC_RELEASE);
}

void log_blind_spot(const struct log *log, const char *program, const char *reason) {
    log_append(log, BLIND_SPOT, program, "\n", reason);
}

// The names have the form /proc/PID/fd//N, where the doubled slash marks them as ours.
bool is_observer(const char *path) {
    const char *process = after(path, "/proc/");
    return process && after(process + length_before(process, '/'), "/fd//");
}

uint64_t credentials(void) {
    long user = KERNEL(geteuid);
    uint64_t hash = mix(mix(mix(mix(1, user), KERNEL(getuid)), KERNEL(getegid)), KERNEL(getgid));
    if (user != 0) return hash;
    // These decide which capabilities root has after an exec.
    long has = KERNEL(prctl, PR_GET_SECUREBITS);
    for (long capability = 0; has >= 0; has = KERNEL(prctl, PR_CAPBSET_READ, capability++))
        hash = mix(hash, has);
    return hash;
}
