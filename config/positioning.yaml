# Every parameter of positioning_node, at its default. Copy this file, and pass the copy as
# params_file. The word unset leaves a parameter to the profile or to the data.

/**:
  ros__parameters:
    # Configure and activate without a lifecycle manager. True or false.
    autostart: true

    # A file from leo-doppler calibrate. Empty: none. Text.
    calibration: ""

    # Where to keep the window, for a restarted node. Empty: nowhere. Text.
    state_file: ""

    # Of a state file older than this, only the orbits and calibrations are used. A number from 0 to
    # 1e+09.
    state_max_age_s: 600.0

    # The antenna's frame, for the fix. Unset: that of the clouds. Text.
    frame_id: unset

    # A solve is given up after this long. A number from 0.01 to 86400.
    solve_timeout_s: 120.0

    # Time between writes of state_file. A number from 0.05 to 86400.
    state_period_s: 10.0

    # sliding: each fix uses the whole window. independent: no two fixes share a measurement. seed:
    # sliding until the first valid fix, then silent. seed-independent: a seed, then independent
    # fixes. One of sliding, independent, seed, seed-independent.
    fix_mode: sliding

    # Span of the measurements that one fix uses. A number from 1 to 1e+07.
    window_s: 3600.0

    # Beyond this many measurements, passes are thinned. A whole number from 20 to 200000.
    max_rows: 5000

    # Measurement time between solves, in the sliding and seed modes. A number from 0.1 to 1e+07.
    solve_period_s: 60.0

    # A pause of the input also starts a sliding solve, once it has lasted this long in real time
    # and three times the longest gap so far. A number from 0.05 to 1e+07.
    settle_s: 2.0

    # A fix is valid only if its horizontal 1σ is within this. A number from 0 to 1e+07.
    max_horizontal_sigma_m: 20000.0

    # Alert limit: a fix is valid only if its protection level is within this. Unset: no limit. A
    # number from 0 to 1e+08.
    max_protection_level_m: unset

    # An older fix is carried forward or withdrawn. Keep it below a filter's history. A number from
    # 1 to 1e+09.
    max_fix_age_s: 90.0

    # How fast the robot may go while there is no odometry; 0 for an antenna that never moves.
    # Unset: by vehicle. A number from 0 to 10000.
    max_speed_mps: unset

    # How often the navigator reports. 0 only silences it. A number from 0 to 100.
    navigation_rate_hz: 1.0

    # Also give the navigator's map to odom transform on /tf. True or false.
    publish_tf: false

    # Use odometry once any arrives. True or false.
    use_odometry: true

    # Check GNSS and learn from it once any arrives. True or false.
    use_gnss: true

    # Use a base station once its Doppler and its fix arrive. True or false.
    use_base: true

    # The navigator fills in for GNSS after this long, or three of its usual intervals, without a
    # fix. After three times this long GNSS is absent, and when it returns it must last this long
    # before it is selected. A number from 0.1 to 3600.
    gnss_timeout_s: 3.0

    # After an alarm, GNSS must pass the check for this long. A number from 0 to 1e+07.
    gnss_recovery_s: 300.0

    # Measurements in a longer gap of the odometry are left out. A number from 0.2 to 600.
    odometry_gap_s: 2.0

    # The antenna, forward of the odometry's child frame. A number from -1000 to 1000.
    antenna_x_m: 0.0

    # The antenna, left of the odometry's child frame. A number from -1000 to 1000.
    antenna_y_m: 0.0

    # The antenna, above the odometry's child frame. A number from -1000 to 1000.
    antenna_z_m: 0.0

    # What carries the antenna. It sets the defaults for speed, manoeuvres, drift and height. auto
    # allows for any of them. One of auto, fixed, ground, boat, air.
    vehicle: auto

    # Where the antenna is at the first measurement: latitude and longitude in degrees, height in m.
    # Only the navigator uses it. Three finite numbers.
    start: unset

    # 1σ of start on each axis, which vouches for it. Unset: 100, though it may be tens of
    # kilometres wrong. A number from 0.01 to 20000.
    start_sigma_m: unset

    # Error model: stable for disciplined transmitters, cubesat for drifting ones, paper for white
    # noise alone. auto picks for each satellite. One of auto, stable, cubesat, paper.
    profile: auto

    # certified proves its fix by branch and bound, and sdp by the SDP alone. The others are the
    # paper's local methods, which give no valid fix. One of certified, sdp, sdp-gn, sdp-dl, gn, dl.
    method: certified

    # The receiver's oscillator. auto allows for warm-up, steps and a random walk. drift vouches for
    # a settled one, offset for a steady one, none for a disciplined one. One of auto, none, offset,
    # drift.
    clock: auto

    # auto uses odometry if there is any, and else follows vehicle. static vouches that there is no
    # motion beyond the odometry's. constant-velocity estimates a velocity. One of auto, static,
    # constant-velocity.
    motion: auto

    # Start for gn and dl: latitude and longitude in degrees, height in m. Three finite numbers.
    initial: unset

    # Noise of measurements without sigma_hz. Unset: estimated. A number from 1e-06 to 100000.
    sigma_mps: unset

    # Height above the WGS 84 ellipsoid, if known. Unset: 0. A number from -12000 to 100000.
    height_m: unset

    # 1σ of the height, which vouches for height_m. Unset: 100 with height_m, though it may be
    # wrong; without it 3,000, or 10,000 in the paper profile. A number from 0.01 to 1e+06.
    height_sigma_m: unset

    # UT1 − UTC. Unset: from the IERS table, or 0 with its uncertainty beyond it. A number from -1
    # to 1.
    ut1_utc_s: unset

    # 1σ of the timestamps' offset from UTC; 0 if they are exact. Unset: 1, but they may be a minute
    # off. With a calibration: of the offset's change since then. A number from 0 to 60.
    time_sigma_s: unset

    # 1σ of the drift of the receiver's oscillator. A number from 0 to 100.
    clock_drift_sigma_mps2: unset

    # Factor on all four orbit priors; 0 for exact orbits. At 1 the data may change it. A number
    # from 0 to 1000.
    orbit_error_scale: 1.0

    # 1σ of the along-track orbit error at the elements' epoch. A number from 0 to 1e+06.
    along_track_sigma_m: unset

    # Growth of that 1σ with the elements' age. A number from 0 to 1e+06.
    along_track_growth_m_per_day: unset

    # 1σ of the cross-track orbit error. A number from 0 to 100000.
    cross_track_sigma_m: unset

    # 1σ of the radial orbit error. A number from 0 to 100000.
    radial_sigma_m: unset

    # Declares the satellite states in a table precise, with this 1σ on each axis. Unset: they count
    # as elements a day old. A number from 0.001 to 100000.
    state_sigma_m: unset

    # 1σ of a transmitter's frequency offset in one pass. A number from 0 to 100000.
    transmitter_offset_sigma_mps: unset

    # 1σ of a transmitter's frequency drift in one pass. A number from 0 to 100.
    transmitter_drift_sigma_mps2: unset

    # Least size of a transmitter's frequency random walk in one pass. A number from 0 to 10000.
    transmitter_walk_sigma_mps: unset

    # 1σ of the ionosphere's vertical electron content. A number from 0 to 1000.
    ionosphere_sigma_tecu: unset

    # Correct for the troposphere (never in the paper profile). True or false.
    troposphere: true

    # Satellites below this are left out (never in the paper profile). A number from -5 to 60.
    elevation_mask_deg: 0.0

    # Reject measurements and passes that do not fit (never in the paper profile). True or false.
    reject_outliers: true

    # Measurements farther than this from their orbit's epoch are rejected. A number from 0 to 3650.
    max_orbit_age_days: 30.0

    # 1σ of the odometry's scale error. A number from 0 to 1.
    odometry_scale_sigma: 0.01

    # 1σ of the angle between the odometry's frame and east-north-up. Unset: the angle may be
    # anything, and is estimated. A number from 0 to 30.
    odometry_heading_sigma_deg: unset

    # 1σ of the odometry's velocity bias on each axis. A number from 0 to 100.
    odometry_velocity_sigma_mps: 0.05

    # Vouch that the odometry has no faults beyond its stated errors, for the protection level. True
    # or false.
    trust_odometry: false

    # 1σ of a base station's position on each axis, which vouches for it. Unset: it is taken as
    # right, and the protection level allows for a kilometre. A number from 0 to 100000.
    base_sigma_m: unset

    # Vouch that no satellite has manoeuvred or is faulty, for the protection level. True or false.
    trust_satellites: false

    # Probability with which the error may exceed the protection level. A number from 1e-12 to 0.1.
    integrity_risk: 1.0e-05

    # Relative gap between cost and lower bound to prove. A number from 1e-06 to 0.1.
    gap: 0.001

    # A fix is ambiguous if another minimum costs at most this much more, and may be so up to 1.2
    # times this. A number from 1 to 10000.
    rival_margin: 25.0

    # Work budget of the proof, in cubes bounded. A whole number from 1 to 1e+08.
    max_cubes: 200000
