"""The one table of faults, which both the batch fit and the navigator read.

The fit asks how likely a fault is in one batch. The navigator asks how often it begins.
Both figures are round orders of magnitude, not measured rates. docs/integrity.md lists them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from . import states
from .state import State

# The threats. Each is a group of faults that the user can rule out with one setting.
TIMESTAMPS = "timestamps"
OSCILLATOR = "oscillator"
MOTION = "motion"
ODOMETRY = "odometry"
SATELLITE = "satellite"
ATMOSPHERE = "atmosphere"
CARRIER = "carrier"
HEIGHT = "height"
BASE = "base"
BROADCAST = "broadcast_positions"
# What sets a protection level when no fault does.
FAULT_FREE = "noise"


@dataclass(frozen=True)
class FaultModel:
    """An error of one state, far beyond its prior.

    Attributes:
        sigma: The error's 1σ, in the state's unit.
        probability: That one batch has it. It is 0 where the fit leaves the state free anyway.
        mean_time_s: The mean time from one onset to the next. It is infinite for a fault that is
            there from the start or not at all.
    """

    threat: str
    state: State
    sigma: float
    probability: float
    mean_time_s: float = math.inf


# GPS time is 18 s from UTC and TAI 37 s, and a clock that was set by hand is within a minute.
WRONG_TIME = FaultModel(TIMESTAMPS, states.TIME_OFFSET, 30.0, probability=0.1, mean_time_s=5e5)
# An SDR loses samples, or fills its buffers anew when it is restarted.
TIME_STEP = FaultModel(TIMESTAMPS, states.TIME_OFFSET, 2.0, probability=0.02, mean_time_s=5e4)
# NTP slews a clock by up to 500 ppm.
TIME_SLEW = FaultModel(TIMESTAMPS, states.TIME_DRIFT, 4e-4, probability=0.01, mean_time_s=1e5)
# An SDR that is restarted fills its buffers anew, which spoils a calibration of the timestamps.
NEW_LATENCY = FaultModel(TIMESTAMPS, states.TIME_OFFSET, 1.5, probability=0.02)
# Timestamps that count samples run with the crystal, or fall behind as samples are lost.
TIME_DRIFTS = (
    FaultModel(TIMESTAMPS, states.TIME_DRIFT, 3e-4, probability=0.01),
    FaultModel(TIMESTAMPS, states.TIME_DRIFT, 3e-3, probability=0.003),
)
# A second tuner has buffers of its own.
TUNER_LATENCY = FaultModel(TIMESTAMPS, states.TUNER_LATENCY, 1.0, probability=0.1)

# A compensated crystal corrects itself in steps of up to some 0.3 ppm, at any moment.
FREQUENCY_STEP = FaultModel(
    OSCILLATOR, states.CLOCK_OFFSET, 40.0, probability=0.05, mean_time_s=2e4
)
# A compensated crystal that is warming up drifts by a part per million in a quarter of an hour.
WARM_UP = FaultModel(OSCILLATOR, states.CLOCK_DRIFT, 0.3, probability=0.02, mean_time_s=2e4)
# A receiver that is restarted comes back at another frequency, mostly within a few ppm.
RECEIVER_RESTART = FaultModel(
    OSCILLATOR, states.CLOCK_OFFSET, 500.0, probability=0.0, mean_time_s=1e6
)
# A crystal that follows the air's temperature.
SLOW_DRIFT = FaultModel(OSCILLATOR, states.CLOCK_DRIFT, 0.03, probability=0.05)
# After it is switched on, a crystal settles by up to a part per million, which is 300 m/s.
SMALL_SETTLING = FaultModel(OSCILLATOR, states.CLOCK_WARM_UP, 10.0, probability=0.02)
LARGE_SETTLING = FaultModel(OSCILLATOR, states.CLOCK_WARM_UP, 100.0, probability=0.02)
# Random walks of the frequency, each with its 1σ after ten minutes.
FREQUENCY_WALKS = (
    FaultModel(OSCILLATOR, states.CLOCK_STEPS, 1.0, probability=0.05),
    FaultModel(OSCILLATOR, states.CLOCK_STEPS, 3.0, probability=0.03),
    FaultModel(OSCILLATOR, states.CLOCK_STEPS, 10.0, probability=0.02),
    FaultModel(OSCILLATOR, states.CLOCK_STEPS, 30.0, probability=0.01),
    FaultModel(OSCILLATOR, states.CLOCK_STEPS, 100.0, probability=0.003),
)

# The fit's faults of the odometry. Each 1σ is a share of the vehicle's speed.
# For a while: wheels that slip or a compass near steel; wheels that freeze or spin, or a ferry.
ODOMETRY_EPISODES = (
    FaultModel(ODOMETRY, states.ODOMETRY_ERRORS, 0.15, probability=0.03),
    FaultModel(ODOMETRY, states.ODOMETRY_ERRORS, 1.0, probability=0.01),
)
# Random walks, with their 1σ after ten minutes. The largest is as good as having no odometry.
ODOMETRY_WALKS = (
    FaultModel(ODOMETRY, states.ODOMETRY_ERRORS, 0.05, probability=0.03),
    FaultModel(ODOMETRY, states.ODOMETRY_ERRORS, 0.2, probability=0.01),
    FaultModel(ODOMETRY, states.ODOMETRY_ERRORS, 1.0, probability=0.003),
)
# Wheel odometry's heading drifts by up to 20° a minute, and a cheap gyro's by about one.
GYRO_DRIFT_RADPS = math.radians(10.0) / 60
GYRO_DRIFT_PROBABILITY = 0.2
# North-east-down for east-north-up, or a heading that counts clockwise.
MIRRORED_ODOMETRY_PROBABILITY = 0.01

# Data that are good enough for precise orbits often come with the troposphere's delay taken out.
NO_TROPOSPHERE = FaultModel(ATMOSPHERE, states.TROPOSPHERE, 2.4, probability=0.02)

# Feet for metres, a lost digit, or a climb since GNSS went.
WRONG_HEIGHT = FaultModel(HEIGHT, states.HEIGHT, 3_000.0, probability=0.03)
# A tower, a gorge, or a hole in the terrain model.
WRONG_TERRAIN = FaultModel(HEIGHT, states.HEIGHT, 1_000.0, probability=0.01)
# A position from a map, or a wrong digit.
MISPLACED_BASE = FaultModel(BASE, states.BASE_POSITION, 1e3, probability=0.01)
# A start from the wrong harbour, or with a wrong digit.
WRONG_START_SIGMA_M = 20e3

# Iridium's broadcast positions have never been compared with precise orbits. They may be of the
# frame before or after, or worse in each pass.
LATE_POSITIONS = FaultModel(BROADCAST, states.BROADCAST_LAG, 0.09, probability=0.1)
# Five real positions were within 0.5 km radially. This is 1.2 km over the three axes.
BIASED_PASSES = FaultModel(BROADCAST, states.PASS_BIASES, 700.0, probability=0.1)
# The same five show that they are rounded, not cut to their steps of 4 km. So the level allows for
# that only where the data show it.
BIASED_POSITIONS = FaultModel(BROADCAST, states.BROADCAST_BIAS, 2e3, probability=0.003)

# The probability that any one satellite is bad, and the 1σ of its orbit's errors if it is.
# A manoeuvre of a metre a second puts a satellite some ten kilometres off for each hour since.
BAD_SATELLITE_PROBABILITY = 0.01
BAD_ORBIT = {
    states.ALONG_TRACK: 10.0,
    states.TIME_DRIFT: 3e-4,
    states.RADIAL: 3e3,
    states.CROSS_TRACK: 6e3,
}
# The navigator follows a transmitter that is this far off, and its gate rejects a worse one.
BAD_SATELLITE = {**BAD_ORBIT, states.TRANSMITTER_OFFSET: 10.0}
# So wide that a pass says next to nothing: as good as excluding it, but defined for a lone one.
BAD_PASS = {**BAD_ORBIT, states.TRANSMITTER_OFFSET: 300.0, states.TRANSMITTER_WALK: 100.0}
