#ifndef WORLD_H
#define WORLD_H

const char *world_name(void);

#endif
