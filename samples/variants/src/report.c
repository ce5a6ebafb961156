#include <stdio.h>

#include "variant.h"

int main(void)
{
    puts("This is the " VARIANT " build.");
    return 0;
}
