"""ROS messages and bags, read and written without ROS."""
