"""A vehicle's own logs: its GNSS track and its odometry, from tables, GPX and NMEA."""
