// The log of one command: memory that cons shares with all of the command's processes.
//
// It lies in an anonymous file, behind a copy of the preloaded library, so that the one name in
// LD_PRELOAD leads to both. Writers take no lock, since any of them may be killed.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// log.rs has the same numbers.
enum { LOG_OFFSET = 1 << 20, LOG_SIZE = 32 << 20 };
enum kind { READ = 1, PROBE, MISSING, NOT_OPENED, LIST, WRITE, APPEND, BLIND_SPOT, SYMLINK };
// In a SYMLINK record, this stands between the link's path and its text.
#define BEFORE_LINK_TEXT "\1"

enum { NAME_SIZE = 64, RECENT_COUNT = 1 << 17 };

struct shared {
    // The generation in the upper half, and the length of `records` in the lower. cons advances the
    // generation when a command starts and ends, so it is odd in between. That shuts out a daemon
    // when the memory is used for the next command.
    _Atomic uint64_t state;
    // How many programs are being started and have yet to open the log.
    _Atomic int32_t starting;
    _Atomic bool overflowed;
    // Those of cons. A process with others may be unable to open its files.
    uint64_t credentials;
    uint64_t inode;
    // The names by which a command opens this file and the tracer.
    char library[NAME_SIZE], tracer[NAME_SIZE];
    // The dynamic loader that the library is made for.
    char loader[256];
    // Each record is a kind, a path and a NUL. What is not yet written is zero.
    char records[LOG_SIZE - (2 << 20)];
    // Hashes of records, which keep repeats out of a log that has grown long.
    _Atomic uint64_t recent[RECENT_COUNT];
};

// One process's view of the log. With no `shared`, nothing is logged.
struct log {
    struct shared *shared;
    uint32_t generation;
};

// Opens the log as a program that was counted in `starting`.
struct log log_attach(const char *name);
bool log_is_open(const struct log *log);
// Counts a program that is about to start, unless the command has ended.
bool log_expect_program(const struct log *log);
void log_cancel_program(const struct log *log);

// Adds a record whose text is the three parts joined.
void log_append(const struct log *log, enum kind kind, const char *first, const char *second,
                const char *third);
void log_blind_spot(const struct log *log, const char *program, const char *reason);

// Whether a path is one of the names in `struct shared`, of this cons or of another.
bool is_observer(const char *path);
uint64_t credentials(void);
