# Parameters of mavros.launch.py. The two errors are assumptions. Copy this file, set them from your
# vehicle's logs, and pass the copy as params_file.

/**/positioning_node:
  ros__parameters:
    # The 1σ error of the autopilot's compass.
    odometry_heading_sigma_deg: 5.0
    # The 1σ error of the autopilot's velocity. Without GNSS, that velocity is only as good as its
    # estimate of the wind or the current.
    odometry_velocity_sigma_mps: 2.0
    # The frame in which the fixes are published.
    frame_id: base_link
