#include "greet.h"

#include <cstdlib>

std::string addressee() {
#ifdef HAVE_GETENV
    if (const char *name = std::getenv("GREET")) return name;
#endif
    return "world";
}
