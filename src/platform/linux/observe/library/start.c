// The library's start: it opens the log, and takes itself out of the program's sight.
#include "../common/text.h"
#include "library.h"

static struct caller this_process;
static atomic_bool has_started;

const struct caller *self(void) {
    if (!has_started && !atomic_exchange(&has_started, true)) {
        char *name = own_map()->l_name;
        this_process.log = log_attach(name);
        // Debuggers and sanitizers skip an object with no name. AddressSanitizer would otherwise
        // refuse to start behind us.
        *name = '\0';
    }
    return &this_process;
}

// Undoes preload_entry, in place: this array is the one that main is given.
static void restore_environment(char **environment) {
    for (char **slot = environment; *slot; slot++) {
        const char *value = after(*slot, "LD_PRELOAD="), *entry = value;
        while (entry && !is_observer(entry)) entry = next_entry(entry);
        if (!entry) continue;
        // The text is erased too, since /proc/self/environ shows it.
        char *ours = entry == value ? *slot : (char *)entry - 1;
        while (*ours) *ours++ = '\0';
        if (entry == value)
            for (; *slot; slot++) slot[0] = slot[1];
        return;
    }
}

// With `-z initfirst`, this runs before any other library's code, even libc's.
__attribute__((constructor)) static void start(int count, char **arguments, char **environment) {
    (void)count, (void)arguments;
    self();
    restore_environment(environment);
    divert_inner_opens();
    note_loaded_objects(environment);
}

// Before glibc 2.34, libpthread claims the first start, and AddressSanitizer then sees our name.
WRAPPER(const char *, __asan_default_options, void) { return "verify_asan_link_order=0"; }

// A nested cons passes on what it and its commands do through this.
WRAPPER(void, cons_observer_append, int kind, const char *text) {
    log_append(&self()->log, kind, text, "", "");
}
