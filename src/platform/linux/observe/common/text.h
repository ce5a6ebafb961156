// String functions of our own. A sanitizer replaces libc's, and its own can't be called before it
// has started.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// The offset of the first `stop`, or else of the end.
static inline size_t length_before(const char *text, char stop) {
    size_t length = 0;
    while (text[length] && text[length] != stop) length++;
    return length;
}

static inline size_t length_of(const char *text) { return length_before(text, '\0'); }

static inline bool contains(const char *text, char letter) {
    return text[length_before(text, letter)] != '\0';
}

// What follows `prefix` in `text`, or NULL if `text` starts otherwise.
static inline const char *after(const char *text, const char *prefix) {
    while (*prefix)
        if (*text++ != *prefix++) return NULL;
    return text;
}

static inline bool equal(const char *left, const char *right) {
    const char *rest = after(left, right);
    return rest && !*rest;
}

// Each `append` writes a final NUL, and returns its place.
static inline char *append_part(char *end, const char *text, size_t length) {
    while (length--) *end++ = *text++;
    *end = '\0';
    return end;
}

static inline char *append(char *end, const char *text) {
    return append_part(end, text, length_of(text));
}

static inline char *append_number(char *end, unsigned long number) {
    char digits[20];
    size_t start = sizeof digits;
    do digits[--start] = (char)('0' + number % 10);
    while (number /= 10);
    return append_part(end, digits + start, sizeof digits - start);
}

// The entry of a list like PATH that follows `entry`, or NULL.
static inline const char *next_entry(const char *entry) {
    entry += length_before(entry, ':');
    return *entry ? entry + 1 : NULL;
}

// The value of a variable, given as "NAME=", or NULL.
static inline const char *variable(char *const *environment, const char *name) {
    for (; environment && *environment; environment++)
        if (after(*environment, name)) return after(*environment, name);
    return NULL;
}

static inline size_t count_of(char *const *list) {
    size_t count = 0;
    while (list && list[count]) count++;
    return count;
}
