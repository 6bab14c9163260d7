"""A vehicle's own motion: the frames of its odometry, their repair, and integration."""
