# What the vehicle is to fly. It ends at rest, and replaces every earlier one on arrival.

# The planning frame, and the instant from which the times below count. It usually lies in the past.
std_msgs/Header header
# Flown one after another; at least one. After the last, the vehicle rests at its end.
Piece[] pieces
# In order of time; at least one.
YawKnot[] yaw
# Seconds from the stamp to where the backup stop begins; the whole duration if there is none.
float64 backup_from
