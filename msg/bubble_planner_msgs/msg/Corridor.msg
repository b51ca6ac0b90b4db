# The spheres around the present plan, which may lead on into unknown space. Empty without a plan.

# The planning frame, and the instant at which the plan begins.
std_msgs/Header header
Sphere[] spheres
# How many of the first spheres come from the plan before.
uint32 reused
# The guide path that the new spheres follow.
geometry_msgs/Point[] guide
