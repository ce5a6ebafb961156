/* Turns a list of words into an enum and a table of its names. */
#include <stdio.h>
#include <stdlib.h>

static FILE *open_or_exit(const char *path, const char *mode)
{
    FILE *file = fopen(path, mode);
    if (!file) {
        perror(path);
        exit(1);
    }
    return file;
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fputs("usage: make-enum WORDS HEADER SOURCE\n", stderr);
        return 2;
    }
    FILE *words = open_or_exit(argv[1], "r");
    FILE *header = open_or_exit(argv[2], "w");
    FILE *source = open_or_exit(argv[3], "w");

    fputs("enum colour {\n", header);
    fprintf(source, "#include \"%s\"\n\nconst char *const colour_names[] = {\n", argv[2]);
    for (char word[64]; fscanf(words, "%63s", word) == 1;) {
        fprintf(header, "    colour_%s,\n", word);
        fprintf(source, "    \"%s\",\n", word);
    }
    fputs("    colour_count\n};\n\nextern const char *const colour_names[];\n", header);
    fputs("};\n", source);
    return fclose(header) != 0 || fclose(source) != 0;
}
