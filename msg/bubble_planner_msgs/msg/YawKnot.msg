# Yaw at one time. The rate is linear between knots, and zero after the last.

# Seconds from the trajectory's stamp.
float64 time
# Radians, counterclockwise from x; continuous, so not confined to one turn.
float64 yaw
# Radians a second.
float64 rate
