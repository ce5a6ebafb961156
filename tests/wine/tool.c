/* Stands in for cl.exe, lib.exe or link.exe: runs BEFORE, this program's own arguments, and AFTER
   as one command line. The macros come from .ci/windows. A link also gets the start-up object that
   Microsoft's linker would choose by itself. */

#include <stdio.h>
#include <windows.h>

/* Our command line from the end of its first word, with its quotes as they were written. */
static const wchar_t *own_arguments(void) {
    const wchar_t *rest = GetCommandLineW();
    for (BOOL is_quoted = FALSE; *rest && (is_quoted || *rest != L' '); rest++) {
        is_quoted ^= *rest == L'"';
    }
    return rest;
}

int main(void) {
    static wchar_t line[1 << 16];
    const wchar_t *arguments = own_arguments(), *start_up = L"";
#ifdef RUNTIME
    BOOL is_dll = wcsstr(arguments, L" /dll ") || wcsstr(arguments, L" /DLL ");
    start_up = is_dll ? L"" RUNTIME "/dllcrt2.o" : L"" RUNTIME "/crt2.o";
#endif
    _snwprintf(line, ARRAYSIZE(line) - 1, L"%s%s %s %s", L"" BEFORE, arguments, start_up,
               L"" AFTER);
    STARTUPINFOW startup = {.cb = sizeof startup};
    PROCESS_INFORMATION process;
    if (!CreateProcessW(NULL, line, NULL, NULL, TRUE, 0, NULL, NULL, &startup, &process)) {
        fprintf(stderr, "can't start %s: error %lu\n", BEFORE, GetLastError());
        return 1;
    }
    DWORD status = 1;
    WaitForSingleObject(process.hProcess, INFINITE);
    GetExitCodeProcess(process.hProcess, &status);
    return (int)status;
}
