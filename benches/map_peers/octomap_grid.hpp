// OctoMap as an occupancy grid, without ray casting.
#pragma once

#include <octomap/OcTree.h>

#include "harness.hpp"

class OctoMapGrid {
    octomap::OcTree tree;
    size_t count = 0;

  public:
    explicit OctoMapGrid(double resolution) : tree(resolution) {}

    size_t voxels() const { return count; }

    // Calls `added` with the centre of each new voxel. Known voxels are only looked up, and inner nodes
    // are never brought up to date, which is the least that OctoMap can be asked to do.
    template <class Added> void insert(const std::vector<Point> &points, Added added) {
        for (const Point &point : points) {
            const octomap::OcTreeKey key = tree.coordToKey(point[0], point[1], point[2]);
            if (tree.search(key)) continue;
            tree.updateNode(key, true, /* lazy_eval */ true);
            ++count;
            added(tree.keyToCoord(key));
        }
    }
};
