#include <unit.h>
