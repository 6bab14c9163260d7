# Parameters of boat.launch.py, for the odometry that the bridge makes of the throttle. With a speed
# log, give a file with that sensor's errors.

/**/positioning_node:
  ros__parameters:
    # The odometry's frame is east-north-up, as far as the compass is right.
    odometry_heading_sigma_deg: 5.0
    # CRUISE_SPEED and CRUISE_THROTTLE give the speed only roughly.
    odometry_scale_sigma: 0.3
    frame_id: base_link
