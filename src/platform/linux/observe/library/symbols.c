// Finds the functions that we wrap. dlsym would take a lock, allocate, and clear what dlerror has
// to tell, in the middle of any call of the program's.
#include "../common/text.h"
#include "library.h"

// Marks a symbol's older versions.
enum { HIDDEN_VERSION = 0x8000 };

struct link_map *own_map(void) {
    struct link_map *map = _r_debug.r_map;
    while (map->l_ld != _DYNAMIC) map = map->l_next;
    return map;
}

const void *dynamic_table(const struct link_map *map, long tag) {
    for (const Elf64_Dyn *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag != tag) continue;
        // The loader relocates these entries, except where they are read-only.
        Elf64_Addr address = entry->d_un.d_ptr;
        return (const void *)(address < map->l_addr ? address + map->l_addr : address);
    }
    return NULL;
}

// Looks a function up in an object's GNU hash table, and prefers its current version.
static void *find_in(const struct link_map *map, const char *name, uint32_t hash) {
    const uint32_t *table = dynamic_table(map, DT_GNU_HASH);
    if (!table || !table[0]) return NULL;
    uint32_t bucket_count = table[0], first_hashed = table[1], filter_words = table[2];
    const uint32_t *buckets = table + 4 + 2UL * filter_words, *hashes = buckets + bucket_count;
    const Elf64_Sym *symbols = dynamic_table(map, DT_SYMTAB);
    const Elf64_Versym *versions = dynamic_table(map, DT_VERSYM);
    const char *names = dynamic_table(map, DT_STRTAB);
    void *found = NULL;
    for (uint32_t index = buckets[hash % bucket_count]; index; index++) {
        const Elf64_Sym *symbol = &symbols[index];
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx != SHN_UNDEF &&
            equal(names + symbol->st_name, name)) {
            found = (void *)(map->l_addr + symbol->st_value);
            if (!versions || !(versions[index] & HIDDEN_VERSION)) break;
        }
        // The low bit ends a chain.
        if (hashes[index - first_hashed] & 1) break;
    }
    return found;
}

// Stands for a function that is newer than the system's libc.
static long unsupported(void) {
    errno = ENOSYS;
    return -1;
}

void *find_symbol(const char *name) {
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++) hash = hash * 33 + (unsigned char)*letter;
    for (const struct link_map *map = own_map()->l_next; map; map = map->l_next) {
        void *found = find_in(map, name, hash);
        if (found) return found;
    }
    return NULL;
}

void *find_next(const char *name) {
    void *found = find_symbol(name);
    return found ? found : (void *)unsupported;
}
