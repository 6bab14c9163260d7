# Every parameter of positioning_node, at its default. Copy this file, and pass the copy as
# params_file. The word unset is a value too: each comment says what the node then does.

/**:
  ros__parameters:
    # Start working at once. Turn it off if a lifecycle manager configures and activates the node.
    # Set it to true or false.
    autostart: true

    # The path of a file that leo-doppler calibrate wrote. Empty: the node starts without a
    # calibration. Set it to text.
    calibration: ""

    # The path of a file in which the node saves its state, so that it can go on after a restart.
    # Empty: nothing is saved. Set it to text.
    state_file: ""

    # If the state file is older than this many seconds, the robot may have been moved. The node
    # then restores only the orbits and the calibrations. Set it to a number from 0 to 1e+09.
    state_max_age_s: 600.0

    # The name of the antenna's frame, for the header of each fix. Unset: the frame of the messages
    # on doppler. Set it to text.
    frame_id: unset

    # The node gives up a solve that has taken this many seconds. Raise it on a slow computer. Set
    # it to a number from 0.01 to 86400.
    solve_timeout_s: 120.0

    # The time between writes of state_file, in s. Lengthen it to spare flash memory. Set it to a
    # number from 0.05 to 86400.
    state_period_s: 10.0

    # Which fixes are published. With sliding, each fix uses the whole window, so successive fixes
    # share measurements. With independent, no two fixes share a measurement, as a Kalman filter
    # requires. With seed, the node publishes one valid fix and then stops solving. With seed-
    # independent, independent fixes follow that first one. Set it to one of sliding, independent,
    # seed, seed-independent.
    fix_mode: sliding

    # How many seconds of measurements one fix uses. In the independent mode, it is also the time
    # between fixes. Lengthen it if passes are rare. Set it to a number from 1 to 1e+07.
    window_s: 3600.0

    # The most measurements that the window holds. If there are more, each pass is thinned evenly.
    # Lower it to save CPU time. Set it to a whole number from 20 to 200000.
    max_rows: 5000

    # The time between solves in the sliding and seed modes, in s on the clock of the measurements.
    # Lengthen it to save CPU time. Set it to a number from 0.1 to 1e+07.
    solve_period_s: 60.0

    # The shortest silence, in s of real time, that counts as a pause of the input. In the sliding
    # mode a pause starts a solve, so the end of a replay gets its fix. Set it to a number from 0.05
    # to 1e+07.
    settle_s: 2.0

    # A position is valid only if its horizontal 1σ is at most this, in m. Set it to a number from 0
    # to 1e+07.
    max_horizontal_sigma_m: 20000.0

    # A position is valid only if its protection level is at most this, in m. This is the alert
    # limit: set it to the largest error that the vehicle can tolerate. Unset: there is no limit.
    # Set it to a number from 0 to 1e+08.
    max_protection_level_m: unset

    # A certified fix that is older than this, in s, is carried forward with wider bounds, or
    # withdrawn. If the fixes go to a filter, keep this shorter than the history that the filter
    # keeps. Set it to a number from 1 to 1e+09.
    max_fix_age_s: 90.0

    # The vehicle's top speed, in m/s. It bounds the motion while there is no odometry. Use 0 for an
    # antenna that never moves. Unset: 0 if the vehicle is fixed, 15 for boat, 100 for air, and
    # otherwise 30. Set it to a number from 0 to 10000.
    max_speed_mps: unset

    # How many positions the navigator reports each second. At 0 it reports none, but keeps running.
    # Set it to a number from 0 to 100.
    navigation_rate_hz: 1.0

    # Publish the navigator's transform from map to odom on /tf. Leave it off if another node
    # publishes that transform. Set it to true or false.
    publish_tf: false

    # Use the odometry, if any arrives. Turn it off to ignore the odometry. Set it to true or false.
    use_odometry: true

    # Check GNSS and calibrate on it, if any fixes arrive. Turn it off to ignore GNSS. Set it to
    # true or false.
    use_gnss: true

    # Use a base station, if its measurements and its position arrive. Turn it off to ignore the
    # base. Set it to true or false.
    use_base: true

    # How long GNSS may be silent, in s, before the navigator's position takes its place. A slow
    # receiver is given three of its usual intervals instead. After three times this timeout, GNSS
    # counts as absent. When it then returns, it must work for the length of the timeout before it
    # is selected. Set it to a number from 0.1 to 3600.
    gnss_timeout_s: 3.0

    # After a spoofing alarm, GNSS must pass the check for this many seconds before it is trusted
    # again. Set it to a number from 0 to 1e+07.
    gnss_recovery_s: 300.0

    # The longest gap between odometry messages that is bridged, in s. A certified fix leaves out
    # the measurements in a longer gap. Raise it for odometry that comes less often. Set it to a
    # number from 0.2 to 600.
    odometry_gap_s: 2.0

    # How far the antenna is ahead of the origin of the odometry's child frame, in m. Set it to a
    # number from -1000 to 1000.
    antenna_x_m: 0.0

    # How far the antenna is to the left of the origin of the odometry's child frame, in m. Set it
    # to a number from -1000 to 1000.
    antenna_y_m: 0.0

    # How far the antenna is above the origin of the odometry's child frame, in m. Set it to a
    # number from -1000 to 1000.
    antenna_z_m: 0.0

    # What carries the antenna. It sets how the antenna may move. Without odometry, auto expects it
    # to be at rest. Set it to one of auto, fixed, ground, boat, air.
    vehicle: auto

    # Where the antenna is at the first measurement: latitude and longitude in degrees, and height
    # in m. Only the navigator uses it. Unset: the navigator waits for GNSS or a certified fix. Set
    # it to three finite numbers.
    start: unset

    # The 1σ of start on each axis, in m. Set it only if you are sure, because the protection level
    # then no longer allows for a wrong start. Unset: 100 m, and the level allows for an error of
    # tens of kilometres. Set it to a number from 0.01 to 20000.
    start_sigma_m: unset

    # The error model of the transmitters. Use stable if their frequency is disciplined, as
    # Iridium's is, and cubesat if it drifts. auto chooses between those two for each satellite.
    # paper assumes white noise alone, to reproduce the paper. Set it to one of auto, stable,
    # cubesat, paper.
    profile: auto

    # How the position is found and proven. certified proves it by branch and bound. sdp proves it
    # by the semidefinite program (SDP) alone, which does not always succeed. The others are the
    # paper's Gauss-Newton (gn) and Dog-Leg (dl) iterations, which prove nothing and so give no
    # valid fix. Set it to one of certified, sdp, sdp-gn, sdp-dl, gn, dl.
    method: certified

    # How stable the receiver's oscillator is. auto allows for warm-up, steps and a random walk. Use
    # drift if it has warmed up and only drifts slowly, offset if its error is constant, and none if
    # it is disciplined and has no error. With those three, the protection level no longer allows
    # for a fault of the oscillator. Set it to one of auto, none, offset, drift.
    clock: auto

    # How the antenna moves. auto uses the odometry if there is any, and otherwise goes by the
    # vehicle. static declares that the antenna does not move, apart from what the odometry reports.
    # constant-velocity estimates an unknown, steady velocity. Set it to one of auto, static,
    # constant-velocity.
    motion: auto

    # The first guess for the methods gn and dl: latitude and longitude in degrees, and height in m.
    # The other methods need none. Set it to three finite numbers.
    initial: unset

    # The 1σ noise of one measurement, as a range rate in m/s. It applies to measurements that have
    # no sigma_hz. Set it if there are too few measurements to estimate the noise. Unset: the noise
    # is estimated. Set it to a number from 1e-06 to 100000.
    sigma_mps: unset

    # The antenna's height above the WGS 84 ellipsoid, in m, if you know it. Unset: it is estimated.
    # Set it to a number from -12000 to 100000.
    height_m: unset

    # The 1σ of the height, in m. Set it only if you are sure, because the protection level then no
    # longer allows for a wrong height_m. Unset: 100 m if height_m is set. If neither is set, the
    # prior is 0 ± 3,000 m, or 0 ± 10,000 m in the paper profile. Set it to a number from 0.01 to
    # 1e+06.
    height_sigma_m: unset

    # UT1 − UTC in s, which gives the Earth's angle of rotation. Set it if the IERS table does not
    # reach the date of the measurements. Unset: it comes from that table, and beyond the table it
    # is taken as 0 with a wider uncertainty. Set it to a number from -1 to 1.
    ut1_utc_s: unset

    # The 1σ of the timestamps' offset from UTC, in s, or 0 if they are exact. Set it only if the
    # clock is disciplined, because the protection level then no longer allows for wrong timestamps.
    # With a calibration, it is the 1σ of the offset's change since then. Unset: 1 s, and the level
    # allows for a minute. Set it to a number from 0 to 60.
    time_sigma_s: unset

    # The 1σ of the drift of the receiver's oscillator, in m/s². A drift of 1 ppm in an hour is
    # 0.083 m/s². Unset: 0.003 m/s². Set it to a number from 0 to 100.
    clock_drift_sigma_mps2: unset

    # A factor on the 1σ of all orbit errors. Use 0 for exact orbits. At 1, the solver chooses
    # another factor if the measurements call for it. Set it to a number from 0 to 1000.
    orbit_error_scale: 1.0

    # The 1σ of an orbit's error along the satellite's track, in m, at the epoch of its elements.
    # Unset: the error model's value for that constellation. Set it to a number from 0 to 1e+06.
    along_track_sigma_m: unset

    # How fast the 1σ along the track grows with the age of the elements, in m a day. Unset: the
    # error model's value for that constellation. Set it to a number from 0 to 1e+06.
    along_track_growth_m_per_day: unset

    # The 1σ of an orbit's error across the satellite's track, in m. Unset: the error model's value
    # for that constellation. Set it to a number from 0 to 100000.
    cross_track_sigma_m: unset

    # The 1σ of an orbit's error in height, in m. Unset: the error model's value for that
    # constellation. Set it to a number from 0 to 100000.
    radial_sigma_m: unset

    # The 1σ on each axis, in m, of the satellite positions that a table gives. Set it if they come
    # from precise orbits. Unset: they are taken to be as good as elements that are a day old. Set
    # it to a number from 0.001 to 100000.
    state_sigma_m: unset

    # The 1σ of a transmitter's frequency offset in one pass, as a range rate in m/s. Unset: 1 m/s
    # in the stable profile, and 2,000 m/s in the cubesat profile. Set it to a number from 0 to
    # 100000.
    transmitter_offset_sigma_mps: unset

    # The 1σ of a transmitter's frequency drift in one pass, in m/s². Unset: 0 in the stable
    # profile, and 1 m/s² in the cubesat profile. Set it to a number from 0 to 100.
    transmitter_drift_sigma_mps2: unset

    # The smallest 1σ of the random walk of a transmitter's frequency in one pass, in m/s. The
    # solver raises it if the residuals call for that. Unset: 0.1 m/s in the stable profile, and 3
    # m/s in the cubesat profile. Set it to a number from 0 to 10000.
    transmitter_walk_sigma_mps: unset

    # The 1σ of the ionosphere's vertical electron content, in TECU. Use 0 if the ionosphere's
    # effect has been removed from the measurements. Unset: 20 TECU. Set it to a number from 0 to
    # 1000.
    ionosphere_sigma_tecu: unset

    # Correct the measurements for the troposphere's delay. Turn it off if they have been corrected
    # already. The paper profile never corrects them. Set it to true or false.
    troposphere: true

    # Leave out the measurements of satellites below this elevation, in degrees. Raise it if low
    # signals are distorted by reflections. The paper profile ignores it. Set it to a number from -5
    # to 60.
    elevation_mask_deg: 0.0

    # Leave out the measurements and passes that do not fit. The paper profile never leaves any out.
    # Set it to true or false.
    reject_outliers: true

    # Leave out a measurement if its satellite has no elements within this many days of it. Raise it
    # if you have only older elements. Set it to a number from 0 to 3650.
    max_orbit_age_days: 30.0

    # The 1σ of the odometry's scale error, as a fraction: 0.01 is 1% of the distance travelled. Set
    # it to a number from 0 to 1.
    odometry_scale_sigma: 0.01

    # The 1σ of the angle between the odometry's frame and east-north-up, in degrees. Set it if a
    # compass aligns that frame. Unset: the frame may face any way, and the angle is estimated. Set
    # it to a number from 0 to 30.
    odometry_heading_sigma_deg: unset

    # The 1σ of a constant error in the odometry's velocity, in m/s on each axis. Set it to a number
    # from 0 to 100.
    odometry_velocity_sigma_mps: 0.05

    # Declare that the odometry never slips or fails. The protection level then shrinks, and no
    # longer allows for such a fault. Set it to true or false.
    trust_odometry: false

    # The 1σ of a base station's stated position, in m on each axis. Set it only if you are sure,
    # because the protection level then no longer allows for a misplaced base. Unset: the position
    # is taken as right, and the level allows for an error of a kilometre. Set it to a number from 0
    # to 100000.
    base_sigma_m: unset

    # Declare that no satellite has manoeuvred or is faulty. The protection level then shrinks, and
    # no longer allows for a bad satellite. Set it to true or false.
    trust_satellites: false

    # The probability with which the error may exceed the protection level. A lower risk gives a
    # wider level. Set it to a number from 1e-12 to 0.1.
    integrity_risk: 1.0e-05

    # How close the proof's lower bound must come to the cost of the fix, as a fraction of that
    # cost. A smaller gap takes longer to prove. Set it to a number from 1e-06 to 0.1.
    gap: 0.001

    # How much worse every other position must fit, as a difference in cost (χ²). If another minimum
    # is within this margin, the verdict is ambiguous. One that is within 1.2 times the margin may
    # also give that verdict. Set it to a number from 1 to 10000.
    rival_margin: 25.0

    # The most cubes of space that the proof may examine. Raise it if the verdict is uncertified
    # because the proof was not finished. Set it to a whole number from 1 to 1e+08.
    max_cubes: 200000
