/* Prints the microseconds that it takes to make a Lua state with its libraries, and to close it. */

#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

int main(int count, char **words) {
    long repeats = count > 1 ? strtol(words[1], NULL, 10) : 1;
    double began = microseconds();
    for (long done = 0; done < repeats; done++) {
        lua_State *state = luaL_newstate();
        luaL_openlibs(state);
        lua_close(state);
    }
    printf("%f\n", (microseconds() - began) / (double)repeats);
    return 0;
}
