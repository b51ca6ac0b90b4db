// OctoMap alone: the paper's map before its KD-tree is fed. It answers no queries.
#include <cmath>

#include "octomap_grid.hpp"

struct Map : OctoMapGrid {
    using OctoMapGrid::OctoMapGrid;
    void insert(const std::vector<Point> &points) { OctoMapGrid::insert(points, [](const octomap::point3d &) {}); }
    double distance(const Query &) const { return NAN; }
};

int main() { return serve<Map>(); }
