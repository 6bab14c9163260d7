# Parameters of mavros.launch.py. These are assumptions: set them from your vehicle's logs.

/**/positioning_node:
  ros__parameters:
    # The autopilot's frame is east-north-up, as far as its compass is right.
    odometry_heading_sigma_deg: 5.0
    # Without GNSS, its velocity is only as good as its estimate of the wind or the current.
    odometry_velocity_sigma_mps: 2.0
    frame_id: base_link
