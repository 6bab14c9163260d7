# Parameters of boat.launch.py. They suit the odometry that the bridge works out from the throttle and
# the compass. If the boat has a speed log, copy this file, state that sensor's errors, and pass the
# copy as params_file.

/**/positioning_node:
  ros__parameters:
    # The 1σ error of the compass.
    odometry_heading_sigma_deg: 5.0
    # The 1σ error of the speed is 30%, as CRUISE_SPEED and CRUISE_THROTTLE give it only roughly.
    odometry_scale_sigma: 0.3
    # The frame in which the fixes are published.
    frame_id: base_link
