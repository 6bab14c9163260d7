# Parameters of fusion.launch.py. filters.yaml has those of its filters, and docs/fusion.md explains
# the choices.

/**/positioning_node:
  ros__parameters:
    # Do the timestamps follow NTP or GNSS? Then set this to their error in seconds, such as 0.01.
    # While it is unset the passes must show the clock's offset, and near the equator they may
    # never do so. The launch argument of the same name overrides it.
    time_sigma_s: unset
    # A first fix as soon as there is one, then one an hour. No two share a measurement, as the
    # filter takes them for independent.
    fix_mode: seed-independent
    # Worse fixes are not given to the filter. A higher limit gives a worse seed sooner.
    max_horizontal_sigma_m: 2000.0
    # navsat_transform_node needs a transform from base_link to this frame. Name the antenna's
    # frame instead if tf has it.
    frame_id: base_link

/**/navsat_transform:
  ros__parameters:
    # The launch file sets use_local_cartesian where the installed version can work without UTM.
    # A value in this file would win over that.
    frequency: 10.0
    # Take the datum from the first valid fix.
    wait_for_datum: false
    # Take the heading from the map filter, whose yaw must be 0 when the robot faces east. With
    # false the node reads the IMU and then drops that subscription, which stalls some versions.
    use_odometry_yaw: true
    yaw_offset: 0.0
    # Set this for your site if the IMU's heading is magnetic.
    magnetic_declination_radians: 0.0
    # Doppler gives a poor height.
    zero_altitude: true
    broadcast_cartesian_transform: true
    # The filter's position as a NavSatFix, on gps/filtered.
    publish_filtered_gps: true
