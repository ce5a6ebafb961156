#include <stdio.h>

#include "colours.h"

int main(void)
{
    for (int colour = 0; colour < colour_count; colour++)
        printf("%d %s\n", colour, colour_names[colour]);
    return 0;
}
