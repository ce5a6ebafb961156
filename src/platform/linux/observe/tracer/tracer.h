// What the parts of the tracer share.
#pragma once

#include "../common/access.h"

// Attaches to a process. Returns whether the system allows it.
bool attach(int process);
// Follows what is attached, and its descendants, until none is left or the command has ended.
void trace(struct log log, const char *program);

// The `string_reader` for a stopped thread.
const char *read_string(const struct caller *caller, long address, char *buffer);
// Adds the library to the environment of a program that exec has just loaded. Returns whether it
// did, in which case the program is counted as starting.
bool add_library(const struct caller *caller);
