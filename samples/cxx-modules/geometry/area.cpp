// An implementation unit. Nothing imports it, so an edit here recompiles no other source.
module geometry;

double area(const Point *corners, int count) {
    double twice = 0;
    for (int i = 0; i < count; i++) twice += cross(corners[i], corners[(i + 1) % count]);
    return twice / 2;
}
