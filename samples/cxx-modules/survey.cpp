#include <cstdio>

import geometry;

int main() {
    const Point field[] = {{0, 0}, {4, 0}, {4, 3}};
    std::printf("area %g\n", area(field, 3));
}
