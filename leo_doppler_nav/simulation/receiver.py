"""What a receiver makes of the signal: oscillator errors, noise, and faulty measurements."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np

from ..arrays import Floats, Ints
from ..measurements import SPEED_OF_LIGHT_MPS
from .passes import Pass
from .scenario import Scenario, error_size, stream
from .signal import Conditions
from .truth import Fault

# False bursts and clutter are spread evenly over the range rates that low orbits can have.
SEARCH_RANGE_MPS = 7000.0
_PULL_IN_MPS = (300.0, 1500.0)
_PULL_IN_S = (15.0, 40.0)
_ROW_SIGMA_SPREAD = 0.5


def oscillator_mps(
    time_s: Floats, start_s: float, conditions: Conditions, scenario: Scenario
) -> Floats:
    """The receiver's frequency error at ascending timestamps, as a range rate."""
    random = stream(scenario, "oscillator")
    mps_per_ppm = 1e-6 * SPEED_OF_LIGHT_MPS
    since_s = time_s - start_s
    steps_s = random.uniform(0, scenario.duration_s, scenario.clock_steps)
    steps = (since_s[:, None] > steps_s) @ random.choice([-1.0, 1.0], scenario.clock_steps)
    shocks = np.sqrt(np.diff(time_s, prepend=time_s[:1]) / 600) * random.standard_normal(
        len(time_s)
    )
    return (
        conditions.clock_offset_mps
        + conditions.clock_drift_mps2 * (time_s - conditions.middle_s)
        + mps_per_ppm * scenario.warm_up_ppm * np.exp(-since_s / scenario.warm_up_time_s)
        + mps_per_ppm * scenario.clock_step_ppm * steps
        + scenario.clock_walk_mps * np.cumsum(shocks)
    )


def pass_errors_mps(
    pass_: Pass, number: int, scenario: Scenario, other: Scenario | None = None, later_s: float = 0
) -> tuple[Floats, Floats]:
    """The transmitter's error plus the noise, and the 1σ of each measurement's white noise.

    An ``other`` receiver receives the same transmitter ``later_s`` later, with noise of its own.
    """
    random = stream(scenario, f"noise {number}")
    offset_mps, drift_mps2 = (
        random.standard_normal() * error_size(scenario, name, getattr(pass_.family, name))
        for name in ("transmitter_offset_sigma_mps", "transmitter_drift_sigma_mps2")
    )
    if other is not None:
        random = stream(other, f"noise {number}")
        offset_mps = offset_mps + drift_mps2 * later_s
    white, spread, shocks = random.standard_normal((3, len(pass_.time_s)))
    sigma_mps = scenario.noise_mps * np.exp(scenario.row_sigmas * _ROW_SIGMA_SPREAD * spread)
    error_mps = offset_mps + drift_mps2 * (pass_.time_s - pass_.time_s.mean()) + sigma_mps * white
    if scenario.correlated_noise_mps:
        interval_s = np.ptp(pass_.time_s) / max(len(shocks) - 1, 1)
        memory = math.exp(-interval_s / scenario.correlation_time_s)
        fresh = math.sqrt(1 - memory**2)
        correlated = accumulate(shocks.tolist(), lambda last, shock: memory * last + fresh * shock)
        error_mps += scenario.correlated_noise_mps * np.array(list(correlated))
    return error_mps, sigma_mps


def with_faults(
    rate_mps: Floats, pass_: Pass, carrier_hz: float, number: int, scenario: Scenario
) -> tuple[Floats, Ints]:
    """The pass's range rates with loop pull-in, wrong channels and false bursts, and its faults."""
    random = stream(scenario, f"faults {number}")
    fault = np.full(len(rate_mps), Fault.MANOEUVRE if pass_.manoeuvred else Fault.NONE)
    pulls_in = random.random() < scenario.pull_in_fraction
    start_mps = random.choice([-1, 1]) * random.uniform(*_PULL_IN_MPS)
    to_go = np.maximum(1 - (pass_.time_s - pass_.time_s[0]) / random.uniform(*_PULL_IN_S), 0)
    if pulls_in:
        rate_mps = rate_mps + start_mps * to_go**2
        fault[to_go > 0] = Fault.PULL_IN

    lot, side, anywhere = random.random((3, len(rate_mps)))
    wrong = lot >= 1 - scenario.wrong_channel_fraction
    channel_mps = SPEED_OF_LIGHT_MPS * pass_.family.channel_spacing_hz / carrier_hz
    rate_mps = rate_mps + wrong * np.where(side < 0.5, -channel_mps, channel_mps)
    fault[wrong] = Fault.WRONG_CHANNEL
    false = lot < scenario.false_burst_fraction
    fault[false] = Fault.FALSE_BURST
    return np.where(false, SEARCH_RANGE_MPS * (2 * anywhere - 1), rate_mps), fault
