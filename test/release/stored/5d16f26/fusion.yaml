# Parameters of fusion.launch.py. docs/fusion.md explains the choices.

/**/positioning_node:
  ros__parameters:
    # One valid fix and no more, as fixes from overlapping windows are not independent.
    fix_mode: seed
    # The first valid fix becomes the map's datum, so wait for one that is good enough.
    max_horizontal_sigma_m: 2000.0
    # navsat_transform_node needs a transform from base_link to this frame. Name the antenna's
    # frame instead if tf has it.
    frame_id: base_link

/**/navsat_transform:
  ros__parameters:
    frequency: 10.0
    # Take the datum from the first valid fix.
    wait_for_datum: false
    # Take the heading from the IMU, which must read 0 when it faces east.
    use_odometry_yaw: false
    yaw_offset: 0.0
    # Set this for your site if the IMU's heading is magnetic.
    magnetic_declination_radians: 0.0
    # Doppler gives a poor height.
    zero_altitude: true
    broadcast_cartesian_transform: true
    # The filter's position as a NavSatFix, on gps/filtered.
    publish_filtered_gps: true
