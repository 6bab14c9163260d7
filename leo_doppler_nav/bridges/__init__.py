"""Hands a fix to chart plotters, GNSS receivers and autopilots. It knows no ROS."""
