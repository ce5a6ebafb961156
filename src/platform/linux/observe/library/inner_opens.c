// The files that libc opens for itself: locales, time zones, message catalogues, /etc/passwd.
//
// No wrapper sees those calls, but they all end in one small function, __open_nocancel. Its first
// instructions are replaced, in this process's memory, with a jump to ours.
#include <sys/mman.h>

#include "../common/kernel.h"
#include "library.h"

#ifdef __x86_64__

static int open_for_libc(const char *path, int flags, mode_t mode) {
    long result = KERNEL(openat, AT_FDCWD, path, flags, mode);
    note_open(self(), AT_FDCWD, path, flags, result);
    if (result >= 0) return (int)result;
    errno = (int)-result;
    return -1;
}

void divert_inner_opens(void) {
    enum { PAGE = 4096 };
    struct __attribute__((packed)) jump {
        unsigned char code[10];
        void *target;
    } *entry = find_symbol("__open_nocancel");
    if (!entry || !log_is_open(&self()->log)) return;
    uintptr_t start = (uintptr_t)entry & -PAGE, length = (uintptr_t)(entry + 1) - start;
    // A system that forbids changing code refuses this, and the page stays as it was.
    if (KERNEL(mprotect, start, length, PROT_READ | PROT_WRITE | PROT_EXEC)) return;
    // endbr64; jmp *target(%rip)
    *entry = (struct jump){{0xf3, 0x0f, 0x1e, 0xfa, 0xff, 0x25, 0, 0, 0, 0}, (void *)open_for_libc};
    KERNEL(mprotect, start, length, PROT_READ | PROT_EXEC);
}

#else

void divert_inner_opens(void) {}

#endif
