"""The navigator's states of motion, and its channels of noise whose levels the data choose.

Horizontal axes are level and do not turn as the vehicle moves, so the poles are like anywhere else.
The receiver's and the satellites' states come from ``models/states.py``, and follow these.
"""

# The position, from the filter's origin.
POSITION, LEVEL, UP = slice(0, 3), slice(0, 2), 2
# The velocity is the drift, plus the odometry's times the complex number FRAME. Where there is no
# odometry, OWN_VELOCITY stands in for that product.
DRIFT, OWN_VELOCITY, CLIMB, FRAME = slice(3, 5), slice(5, 7), 7, slice(8, 10)
# 1 if the odometry's frame turns with the meridians, as a compass does, and 0 for a gyroscope's.
MERIDIAN = 10
# The slow errors of GNSS, of the barometer, and of the terrain model.
GNSS_ERROR, PRESSURE_ERROR, TERRAIN_ERROR = slice(11, 14), 14, 15
MOTION_STATES = 16

CHANNELS = "drift", "manoeuvre", "odometry", "climb", "oscillator", "transmitter", "orbit"
# The noise whose level is fixed comes after the channels'.
FIXED = len(CHANNELS)
