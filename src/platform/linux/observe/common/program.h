// Choosing how to observe a program that is about to start.
#pragma once

#include "access.h"

// log.rs has the same numbers.
enum method {
    // Start it as it is. Either that will fail, or the log says why it is not seen.
    UNOBSERVED,
    // Add the library to its LD_PRELOAD.
    PRELOAD,
    // Start it through the tracer.
    TRACE,
    // It is in no format that we know, so exec will probably refuse it. Start it as it is.
    UNKNOWN_FORMAT,
    // From examine_program only: UNOBSERVED, because it gains privileges.
    PRIVILEGED,
};

// Notes a program of this process's, and its `#!` interpreters, as read or missing. Unless the
// method is UNOBSERVED, the program is counted as starting: call log_cancel_program if it fails to.
enum method plan_program(const struct caller *caller, int directory, const char *path,
                         char *const *environment);

// The same, without counting it, and whether or not the tracer can be started.
enum method examine_program(const struct caller *caller, int directory, const char *path,
                            char *const *environment);

// Whether a program that this process starts can load the library.
bool can_reach_library(const struct log *log);

// The size of the entry that preload_entry writes, where `old` is LD_PRELOAD's value or NULL.
size_t preload_entry_size(const char *old);
void preload_entry(const struct log *log, const char *old, char *entry);
