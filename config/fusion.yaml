# Parameters of fusion.launch.py. filters.yaml has those of its filters, and docs/fusion.md explains
# the choices.

/**/positioning_node:
  ros__parameters:
    # If NTP or GNSS sets the clock, set this to the timestamps' error in seconds, such as 0.01.
    # While it is unset, the solver must find the clock's offset from the passes, and near the
    # equator it may never do so. The launch argument of the same name overrides this value.
    time_sigma_s: unset
    # Publish a first fix as soon as there is one, and then one an hour. No two share a measurement,
    # because the filter assumes that its fixes are independent.
    fix_mode: seed-independent
    # A fix with a larger 1σ is not given to the filter. With a higher limit, the first fix comes
    # sooner and is less accurate.
    max_horizontal_sigma_m: 2000.0
    # navsat_transform_node needs a transform from base_link to this frame. Name the antenna's
    # frame instead if tf has it.
    frame_id: base_link

/**/navsat_transform:
  ros__parameters:
    # The launch file sets use_local_cartesian where the installed version can work without UTM.
    # A value in this file would win over that.
    frequency: 10.0
    # Put the origin of the map at the first valid fix.
    wait_for_datum: false
    # Take the heading from the map filter, whose yaw must be 0 when the robot faces east. If this
    # is false, the node reads the IMU itself, and some versions then stall after the first fix.
    use_odometry_yaw: true
    yaw_offset: 0.0
    # Set this for your site if the IMU's heading is magnetic.
    magnetic_declination_radians: 0.0
    # Doppler gives a poor height.
    zero_altitude: true
    broadcast_cartesian_transform: true
    # Publish the filter's position as a NavSatFix, on gps/filtered.
    publish_filtered_gps: true
