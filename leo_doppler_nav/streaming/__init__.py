"""From a stream of measurements, orbits and odometry to batches and fixes. It knows no ROS."""
