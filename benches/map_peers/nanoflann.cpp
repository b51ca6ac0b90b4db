// nanoflann's dynamic KD-tree over voxel centres, behind a hash set of voxels.
#include <cmath>
#include <cstdint>
#include <nanoflann.hpp>

#include "harness.hpp"

// Leaves of 16 gave the quickest queries; larger ones trade those for slightly quicker updates.
#ifndef LEAF_SIZE
#define LEAF_SIZE 16
#endif

// Open addressing, since std::unordered_set would be a needless handicap.
class VoxelSet {
    int bits = 16;
    size_t count = 0;
    std::vector<uint64_t> slots = std::vector<uint64_t>(size_t{1} << bits);

    uint64_t &slot(uint64_t key) {
        size_t index = key * 0x9E3779B97F4A7C15 >> (64 - bits);
        while (slots[index] != 0 && slots[index] != key) index = (index + 1) & (slots.size() - 1);
        return slots[index];
    }

  public:
    // Returns whether the key, which is never 0, is new.
    bool insert(uint64_t key) {
        uint64_t &place = slot(key);
        if (place == key) return false;
        place = key;
        if (2 * ++count > slots.size()) {
            std::vector<uint64_t> old(size_t{1} << ++bits);
            old.swap(slots);
            for (uint64_t kept : old)
                if (kept != 0) slot(kept) = kept;
        }
        return true;
    }
};

struct Centres {
    std::vector<std::array<float, 3>> points;
    size_t kdtree_get_point_count() const { return points.size(); }
    float kdtree_get_pt(size_t index, size_t axis) const { return points[index][axis]; }
    template <class Box> bool kdtree_get_bbox(Box &) const { return false; }
};

// The one nearest point. It starts at the reach, so the tree prunes by it as ours does.
struct Nearest {
    using DistanceType = float;
    using IndexType = uint32_t;
    float squared;
    bool full() const { return true; }
    float worstDist() const { return squared; }
    bool addPoint(float candidate, uint32_t) {
        squared = std::min(squared, candidate);
        return true;
    }
};

class Map {
    using Tree = nanoflann::KDTreeSingleIndexDynamicAdaptor<nanoflann::L2_Simple_Adaptor<float, Centres>, Centres, 3>;
    // A key holds 21 bits for each axis.
    static constexpr int64_t MIDDLE = 1 << 20;
    double resolution;
    VoxelSet occupied;
    Centres centres;
    Tree tree{3, centres, {LEAF_SIZE}, size_t{1} << 24};

  public:
    explicit Map(double resolution) : resolution(resolution) {}

    size_t voxels() const { return centres.points.size(); }

    void insert(const std::vector<Point> &points) {
        const size_t before = voxels();
        const double per_metre = 1 / resolution;
        const auto centre = [&](int64_t index) { return float((index + 0.5) * resolution); };
        for (const Point &point : points) {
            const int64_t x = std::floor(point[0] * per_metre), y = std::floor(point[1] * per_metre),
                          z = std::floor(point[2] * per_metre);
            if (occupied.insert((x + MIDDLE) << 42 | (y + MIDDLE) << 21 | (z + MIDDLE)))
                centres.points.push_back({centre(x), centre(y), centre(z)});
        }
        if (voxels() > before) tree.addPoints(before, voxels() - 1);
    }

    double distance(const Query &query) const {
        const float point[3] = {float(query.point[0]), float(query.point[1]), float(query.point[2])};
        Nearest nearest{float(query.reach * query.reach)};
        tree.findNeighbors(nearest, point, {});
        return std::sqrt(nearest.squared);
    }
};

int main() { return serve<Map>(); }
