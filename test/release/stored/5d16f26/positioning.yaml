# Every parameter of positioning_node, at its default. Copy this file, and pass the copy as
# params_file. The word unset leaves a parameter to the profile or to the data.

/**:
  ros__parameters:
    # Configure and activate without a lifecycle manager. True or false.
    autostart: true

    # The antenna's frame, for the fix. Unset: that of the clouds. Text.
    frame_id: unset

    # A solve is given up after this long. A number from 0.01 to 86400.
    solve_timeout_s: 120.0

    # sliding: each fix uses the whole window. independent: no two fixes share a row. seed: sliding
    # until the first valid fix, then silent. One of sliding, independent, seed.
    fix_mode: sliding

    # Span of the rows that one fix uses. A number from 1 to 1e+07.
    window_s: 3600.0

    # Rows kept in the window; beyond that, passes are thinned evenly. A whole number from 20 to
    # 200000.
    max_rows: 5000

    # Measurement time between solves, in the sliding and seed modes. A number from 0.1 to 1e+07.
    solve_period_s: 60.0

    # A pause of the input this long, in real time, also starts a sliding solve. A number from 0.05
    # to 1e+07.
    settle_s: 2.0

    # A certified fix is valid only if its horizontal 1σ is within this. A number from 0 to 1e+07.
    max_horizontal_sigma_m: 20000.0

    # Use odometry once any arrives. True or false.
    use_odometry: true

    # Rows in a longer gap of the odometry are left out. A number from 0.2 to 600.
    odometry_gap_s: 2.0

    # The antenna, forward of the odometry's child frame. A number from -1000 to 1000.
    antenna_x_m: 0.0

    # The antenna, left of the odometry's child frame. A number from -1000 to 1000.
    antenna_y_m: 0.0

    # The antenna, above the odometry's child frame. A number from -1000 to 1000.
    antenna_z_m: 0.0

    # Error model: stable for disciplined transmitters, cubesat for drifting ones, paper for white
    # noise alone. auto picks for each satellite. One of auto, stable, cubesat, paper.
    profile: auto

    # certified is SDP, refinement and proof. The others are the paper's, and prove nothing. One of
    # certified, sdp, sdp-gn, sdp-dl, gn, dl.
    method: certified

    # Unknowns of the receiver's oscillator; none for a disciplined one. auto is drift, or offset in
    # the paper profile. One of auto, none, offset, drift.
    clock: auto

    # Start for gn and dl: latitude and longitude in degrees, height in m. Three finite numbers.
    initial: unset

    # Noise of rows without sigma_hz. Unset: estimated from the data. A number from 1e-06 to 100000.
    sigma_mps: unset

    # Height above the WGS 84 ellipsoid, if known. Unset: 0. A number from -12000 to 100000.
    height_m: unset

    # 1σ of the height. Unset: 100 with height_m; without it 3,000, or 10,000 in the paper profile.
    # A number from 0.01 to 1e+06.
    height_sigma_m: unset

    # UT1 − UTC, from IERS Bulletin A. Unset: 0, with its uncertainty counted. A number from -1 to
    # 1.
    ut1_utc_s: unset

    # 1σ of the time stamps' offset from UTC; 0 for exact stamps. A number from 0 to 60.
    time_sigma_s: unset

    # 1σ of the drift of the receiver's oscillator. A number from 0 to 100.
    clock_drift_sigma_mps2: unset

    # Factor on all four orbit priors; 0 for exact orbits. A number from 0 to 1000.
    orbit_error_scale: 1.0

    # 1σ of the along-track orbit error at the elements' epoch. A number from 0 to 1e+06.
    along_track_sigma_m: unset

    # Growth of that 1σ with the elements' age. A number from 0 to 1e+06.
    along_track_growth_m_per_day: unset

    # 1σ of the cross-track orbit error. A number from 0 to 100000.
    cross_track_sigma_m: unset

    # 1σ of the radial orbit error. A number from 0 to 100000.
    radial_sigma_m: unset

    # 1σ of a transmitter's frequency offset in one pass. A number from 0 to 100000.
    transmitter_offset_sigma_mps: unset

    # 1σ of a transmitter's frequency drift in one pass. A number from 0 to 100.
    transmitter_drift_sigma_mps2: unset

    # 1σ of the ionosphere's vertical electron content. A number from 0 to 1000.
    ionosphere_sigma_tecu: unset

    # Correct for the troposphere (never in the paper profile). True or false.
    troposphere: true

    # Rows of satellites below this are left out (never in the paper profile). A number from -5 to
    # 60.
    elevation_mask_deg: 0.0

    # Reject rows and passes that do not fit (never in the paper profile). True or false.
    reject_outliers: true

    # Rows farther than this from their elements' epoch are rejected. A number from 0 to 3650.
    max_orbit_age_days: 30.0

    # 1σ of the odometry's scale error. A number from 0 to 1.
    odometry_scale_sigma: 0.01

    # 1σ of the angle between the odometry's frame and east-north-up. A number from 0 to 30.
    odometry_heading_sigma_deg: 1.0

    # 1σ of the odometry's velocity bias on each axis. A number from 0 to 100.
    odometry_velocity_sigma_mps: 0.05

    # Relative gap between cost and lower bound to prove. A number from 1e-06 to 0.1.
    gap: 0.001

    # Another place is a rival if it costs at most this much more. A number from 1 to 10000.
    rival_margin: 25.0

    # Work budget of the proof, in cubes bounded. A whole number from 1 to 1e+08.
    max_cubes: 200000
