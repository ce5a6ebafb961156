#include <stdio.h>
#include <world.h>

int main(void)
{
    printf("Hello, %s!\n", world_name());
    return 0;
}
