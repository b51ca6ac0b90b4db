# The tracker's command to the vehicle's rate controller.

# The body frame, and the stamp of the odometry that the command answers.
std_msgs/Header header
# Collective thrust per mass along the body's z axis, m/s^2. About 9.81 hovers.
float64 thrust
# About the body's forward, left and up axes, rad/s.
geometry_msgs/Vector3 body_rates
