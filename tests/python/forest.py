"""A floor with trunks, and a LiDAR in it. It shares no code with the product's simulator."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

RANGE, RAYS, ELEVATION, RADIUS = 8.0, 6000, np.radians(45), 0.3
# Three of these stand on the straight line from START to GOAL.
TRUNKS = [(4, 0.1), (5, 2.5), (7, -2), (9, 0), (11, 2), (13, -0.2), (14, -3)]
START, GOAL = (0, 0, 1.5), (17, 0, 1.5)


class Forest:
    def __init__(self, trunks=TRUNKS):
        self.trunks = np.reshape(trunks, (-1, 2))
        self.random = np.random.default_rng(1)

    def clearance(self, positions):
        """The least distance of any of the positions from a trunk or the floor."""
        positions = np.reshape(positions, (-1, 3))
        beside = np.linalg.norm(positions[:, None, :2] - self.trunks, axis=2) - RADIUS
        return min(beside.min(initial=np.inf), positions[:, 2].min())

    def scan(self, origin, attitude, rays=RAYS):
        """Points in the frame of a sensor with this pose; NaN where a ray meets nothing."""
        up = self.random.uniform(-1, 1, rays) * np.sin(ELEVATION)
        around = np.sqrt(1 - up**2) * np.exp(2j * np.pi * self.random.random(rays))
        local = np.column_stack([around.real, around.imag, up])
        ray = attitude.apply(local)
        with np.errstate(all="ignore"):
            depth = np.where(ray[:, 2] < 0, -origin[2] / ray[:, 2], np.inf)
            a = (ray[:, :2] ** 2).sum(axis=1)
            for offset in self.trunks - origin[:2]:
                b = ray[:, :2] @ offset
                root = (b - np.sqrt(b**2 - a * (offset @ offset - RADIUS**2))) / a
                depth = np.where((root > 0) & (root < depth), root, depth)
        return local * np.where(depth < RANGE, depth, np.nan)[:, None]

    def scenario(self):
        cylinders = [[x, y, RADIUS, 0, 30] for x, y in self.trunks.tolist()]
        return f"start = {list(START)}\ngoal = {list(GOAL)}\n[world]\nground = 0\ncylinders = {cylinders}\n"


def cloud_message(header, points, point_step=16):
    records = np.zeros((len(points), point_step // 4), "<f4")
    records[:, :3] = points
    cloud = PointCloud2(header=header, height=1, width=len(points), point_step=point_step)
    cloud.row_step = records.nbytes
    for index, name in enumerate("xyz"):
        cloud.fields.append(PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1))
    cloud.data.frombytes(records.tobytes())
    return cloud


def cloud_points(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(-1, cloud.point_step // 4)[:, :3]
