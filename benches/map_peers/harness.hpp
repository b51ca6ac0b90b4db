// Drives a map with the steps that main.rs sends, and answers with times and distances.
//
// Everything on stdin and stdout is a native double. In: the resolution, then for each step its kind
// (0 for a scan, 1 for queries), a count, and that many points (x, y, z) or queries (x, y, z, reach).
// Out: for each step its CPU seconds, then for a scan the voxels in the map, and for each query the
// distance to the nearest voxel centre, or the reach.
#pragma once

#include <array>
#include <cstdio>
#include <ctime>
#include <vector>

using Point = std::array<double, 3>;
struct Query {
    Point point;
    double reach;
};

inline double thread_seconds() {
    timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

template <class T> bool receive(T *items, size_t count) { return fread(items, sizeof(T), count, stdin) == count; }

// A Map is made from a resolution, and has insert(points), voxels() and distance(query).
template <class Map> int serve() {
    double resolution, header[2];
    if (!receive(&resolution, 1)) return 1;
    Map map(resolution);
    std::vector<Point> points;
    std::vector<Query> queries;
    std::vector<double> replies;
    while (receive(header, 2)) {
        const size_t count = header[1], first = replies.size();
        if (header[0] == 0) {
            points.resize(count);
            if (!receive(points.data(), count)) return 1;
            const double began = thread_seconds();
            map.insert(points);
            replies.push_back(thread_seconds() - began);
            replies.push_back(map.voxels());
        } else {
            queries.resize(count);
            if (!receive(queries.data(), count)) return 1;
            replies.resize(first + 1 + count);
            const double began = thread_seconds();
            for (size_t i = 0; i < count; ++i) replies[first + 1 + i] = map.distance(queries[i]);
            replies[first] = thread_seconds() - began;
        }
    }
    return fwrite(replies.data(), sizeof(double), replies.size(), stdout) != replies.size();
}
