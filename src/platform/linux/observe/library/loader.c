// What the dynamic loader reads. It makes its own system calls, so they are worked out afterwards
// from its list of objects.
#include <dlfcn.h>
#include <limits.h>
#include <unistd.h>

#include "../common/kernel.h"
#include "../common/text.h"
#include "library.h"

static const char *dynamic_string(const struct link_map *map, long tag) {
    for (const Elf64_Dyn *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return (const char *)dynamic_table(map, DT_STRTAB) + entry->d_un.d_val;
    return NULL;
}

// Writes the directory that $ORIGIN stands for, and returns its length.
static size_t write_origin(const struct link_map *map, char path[PATH_MAX]) {
    long length = (long)length_of(map->l_name);
    if (length && length < PATH_MAX)
        append(path, map->l_name);
    else
        length = KERNEL(readlinkat, AT_FDCWD, "/proc/self/exe", path, PATH_MAX);
    while (length > 0 && path[--length] != '/') {}
    return length > 0 ? length : 0;
}

// Notes where along `directories` there is no `name`, and returns whether one has it.
static bool search(const struct link_map *map, const char *directories, const char *name) {
    for (const char *entry = directories; entry && *directories; entry = next_entry(entry)) {
        char path[PATH_MAX];
        const char *rest = after(entry, "$ORIGIN");
        if (!rest) rest = after(entry, "${ORIGIN}");
        size_t origin = rest ? write_origin(map, path) : 0;
        if (!rest) rest = entry;
        size_t length = length_before(rest, ':');
        if (origin + length + length_of(name) + 2 > sizeof path) continue;
        char *end = append_part(path + origin, rest, length);
        append(append(end, end == path ? "" : "/"), name);
        long found = KERNEL(faccessat, AT_FDCWD, path, F_OK);
        note_result(self(), READ, AT_FDCWD, path, found);
        if (found == 0) return true;
    }
    return false;
}

// Follows the loader's search for a library that `map` asks for, up to the system's directories.
static void note_search(const struct link_map *map, const char *name, char *const *environment) {
    if (contains(name, '/')) {
        note_result(self(), READ, AT_FDCWD, name, KERNEL(faccessat, AT_FDCWD, name, F_OK));
        return;
    }
    const struct link_map *program = _r_debug.r_map;
    const char *run_path = dynamic_string(map, DT_RUNPATH);
    if (!run_path && (search(map, dynamic_string(map, DT_RPATH), name) ||
                      search(program, dynamic_string(program, DT_RPATH), name)))
        return;
    if (!search(program, variable(environment, "LD_LIBRARY_PATH="), name))
        search(map, run_path, name);
}

// Whether an object is new to us. A pointer to it would not tell: libc unloads objects unseen, and
// uses their memory again.
static bool is_new(const struct link_map *map) {
    static _Atomic uint64_t known[509];
    uint64_t hash = map->l_addr;
    for (const char *letter = map->l_name; *letter; letter++) hash = hash * 33 + *letter;
    return atomic_exchange(&known[hash % (sizeof known / sizeof *known)], hash + 1) != hash + 1;
}

void note_loaded_objects(char *const *environment) {
    if (!log_is_open(&self()->log)) return;
    // New objects are at the end of the list.
    const struct link_map *map = _r_debug.r_map;
    while (map->l_next) map = map->l_next;
    for (; map && is_new(map); map = map->l_prev) {
        // The kernel's own library has a name with no directory.
        if (!after(map->l_name, "linux-")) note(self(), READ, AT_FDCWD, map->l_name);
        const char *names = dynamic_table(map, DT_STRTAB);
        for (const Elf64_Dyn *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == DT_NEEDED) note_search(map, names + entry->d_un.d_val, environment);
    }
}

// Every object's start-up code calls this hook of gprof's if anything defines it. That shows us
// what dlopen has loaded, even when libc itself called it.
WRAPPER(void, __gmon_start__, void) { note_loaded_objects(environ); }

static __attribute__((noinline)) void note_dlopen(const char *name, const void *return_address) {
    if (!name || !log_is_open(&self()->log)) return;
    struct link_map *map = NULL;
    Dl_info symbol;
    dladdr1(return_address, &symbol, (void **)&map, RTLD_DL_LINKMAP);
    note_search(map ? map : _r_debug.r_map, name, environ);
}

// dlopen searches the run path of the object that it will return to, so this must end in a jump to
// it. The compiler makes one because the library is always optimised.
WRAPPER(void *, dlopen, const char *name, int flags) {
    note_dlopen(name, __builtin_return_address(0));
    return NEXT(dlopen)(name, flags);
}
