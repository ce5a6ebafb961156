#include <cstdio>

#include "lib/greet.h"

int main() {
    for (const auto &greeting : greetings) {
        std::printf("%s, %s!\n", greeting.c_str(), addressee().c_str());
    }
}
