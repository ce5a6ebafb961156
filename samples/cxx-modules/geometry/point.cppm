export module geometry:point;

export struct Point {
    double x, y;
};

export constexpr double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }
