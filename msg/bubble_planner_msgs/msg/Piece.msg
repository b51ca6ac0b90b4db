# A polynomial: x(t) = x[0] + x[1] t + ... + x[7] t^7 metres, with t in seconds since the piece began.

float64 duration
float64[8] x
float64[8] y
float64[8] z
