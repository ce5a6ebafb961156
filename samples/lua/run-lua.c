/* Runs one Lua script. The lua-src crate holds the library but no interpreter program. */
#include <stdio.h>

#include <lauxlib.h>
#include <lualib.h>

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: run-lua SCRIPT\n", stderr);
        return 2;
    }
    lua_State *state = luaL_newstate();
    if (!state) {
        fputs("run-lua: out of memory\n", stderr);
        return 1;
    }
    luaL_openlibs(state);
    int failed = luaL_dofile(state, argv[1]);
    if (failed)
        fprintf(stderr, "run-lua: %s\n", luaL_tolstring(state, -1, NULL));
    lua_close(state);
    return failed;
}
