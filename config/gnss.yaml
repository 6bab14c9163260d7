# Parameters of gnss.launch.py. docs/fusion.md explains the choices.

/**/positioning_node:
  ros__parameters:
    # The filter assumes that its fixes are independent. In this mode no two certified fixes share a
    # measurement, and fix_selected carries each of them only once.
    fix_mode: independent
    # Without GNSS, the filter gets one fix for each window.
    # A window this short needs a clock that NTP or GNSS sets, and time_sigma_s to say so.
    # With any other clock, set 3600.0. Otherwise consecutive fixes share the clock's error.
    window_s: 1200.0
    # A fix with a larger 1σ is not given to the filter.
    max_horizontal_sigma_m: 2000.0
    # navsat_transform_node needs a transform from base_link to this frame.
    frame_id: base_link

# These are the same as in fusion.yaml, which explains each.
/**/navsat_transform:
  ros__parameters:
    frequency: 10.0
    wait_for_datum: false
    use_odometry_yaw: true
    yaw_offset: 0.0
    magnetic_declination_radians: 0.0
    zero_altitude: true
    broadcast_cartesian_transform: true
    publish_filtered_gps: true
