# Parameters of gnss.launch.py. docs/gnss.md explains the choices.

/**/positioning_node:
  ros__parameters:
    # No two Doppler fixes share a measurement, and each is selected once, as the filter takes them
    # for independent.
    fix_mode: independent
    window_s: 1200.0
    max_horizontal_sigma_m: 2000.0
    frame_id: base_link

# As in fusion.yaml.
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
