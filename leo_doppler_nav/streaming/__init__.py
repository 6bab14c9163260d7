"""From a stream of rows, orbits and odometry to batches and fixes. It knows no ROS."""
