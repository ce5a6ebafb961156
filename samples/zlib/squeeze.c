/* Compresses standard input to standard output, or with -d expands it. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <zlib.h>

static char buffer[1 << 16];

static int compress_input(void)
{
    gzFile output = gzdopen(STDOUT_FILENO, "wb");
    size_t length;
    while ((length = fread(buffer, 1, sizeof buffer, stdin)) > 0)
        if (gzwrite(output, buffer, (unsigned)length) <= 0)
            return 1;
    return gzclose(output) != Z_OK || ferror(stdin);
}

static int expand_input(void)
{
    gzFile input = gzdopen(STDIN_FILENO, "rb");
    int length;
    while ((length = gzread(input, buffer, sizeof buffer)) > 0)
        if (fwrite(buffer, 1, (size_t)length, stdout) != (size_t)length)
            return 1;
    return gzclose(input) != Z_OK || length < 0 || fflush(stdout) != 0;
}

int main(int argc, char **argv)
{
    if (argc == 1)
        return compress_input();
    if (argc == 2 && strcmp(argv[1], "-d") == 0)
        return expand_input();
    fputs("usage: squeeze [-d] < INPUT > OUTPUT\n", stderr);
    return 2;
}
