# The tracker's command to the vehicle's rate controller.

# The body frame, and the instant for which the command was computed.
std_msgs/Header header
# Of all rotors together, along the body's z axis, N.
float64 thrust
# About the body's forward, left and up axes, rad/s.
geometry_msgs/Vector3 body_rates
