export module geometry;

export import :point;

/// The area of a polygon whose corners are given anticlockwise.
export double area(const Point *corners, int count);
