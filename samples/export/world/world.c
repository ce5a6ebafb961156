#include <world.h>

const char *world_name(void)
{
    return "World";
}
