# A ball free of known obstacles, in metres.

geometry_msgs/Point centre
float64 radius
