"""A scene as the lines that gr-iridium and iridium-parser.py would print for it."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..measurements import SPEED_OF_LIGHT_MPS
from ..options import check_options, option
from ..orbits.catalog import Orbit
from .constellations import FAMILIES
from .iridium_frames import (
    BROADCAST_SLOTS_S,
    FRAME_S,
    RING_SLOT_S,
    Bursts,
    bursts_near,
    frame_start_s,
    nearest_beams,
)
from .lost_samples import draw_losses
from .scenario import Scenario, stream
from .scene import Scene
from .signal import path_rate_mps, satellite_ecef_m

_RING_HZ = FAMILIES["iridium"].carriers_hz[0]
_BROADCAST_HZ = 1_625_937_500  # sub-band 30, channel 7
_BROADCAST_INTERVAL_S = 12 * FRAME_S  # between two of a satellite's bursts that have the time
_BURST_S = 20.32e-3
_LEAD_IN_S = 1.0  # the recording starts at least this long before the scene's first measurement

# These were measured with gr-iridium on simulated samples.
_FREQUENCY_DELAY_S = 8.6e-3  # a burst's frequency is that of its middle
_ARRIVAL_SIGMA_S = 1e-6
_FULL_SYMBOLS = 432
_SHORT_SYMBOLS = (80, 150)
_SIGMA_HZ_PER_ROOT_SYMBOL = 1.2  # each missing symbol adds the same variance: 22 Hz in all

_POSITION_STEP_M = 4000.0
_POSITION_BITS = 12  # on each axis, with the sign
_POSITION_BIAS_M = 150.0  # about the error of fresh elements across the track
_ALTITUDE_DATUM_KM = 6355  # the parser's alt= is the radius less this
_NUMBER_BITS = 7
_NUMBERS = np.arange(2, 2**_NUMBER_BITS)

_OVERHEAD_RANGE_M = 780e3
_OVERHEAD_LEVEL_DB = -22.0
_FADING_SIGMA_DB = 2.0
_NOISE_DB_PER_HZ = -86.6
_NOISE_DB = -55.0  # in the burst's band

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class IridiumLogScenario:
    """What a log adds to its scene. Each option is also a flag of ``leo-doppler simulate``."""

    broadcast_time_s: float = option(
        3e6,
        "The log has IBC: lines, which carry the broadcast time, for this many seconds from the "
        "start. Use 0 for none. By default it has them throughout.",
        0,
        3e6,
    )
    undated: bool = option(
        False,
        "Leave the start time out of the recording's name, which each line of the log carries.",
    )
    position_bias_m: float | None = option(
        None,
        "The 1σ of the bias of the broadcast positions in one pass, in m on each axis. Unset: 150 "
        "m.",
        0,
        1e5,
    )
    position_delay_s: float = option(
        0.0,
        "Each burst carries the position that its satellite had this many seconds earlier. One "
        "Iridium frame is 0.09 s.",
        -60,
        60,
    )
    corrupt_position_fraction: float = option(
        0.0, "The fraction of the broadcast positions that have a wrong bit.", 0, 1
    )
    misdecoded_number_fraction: float = option(
        0.0,
        "The fraction of the ring alerts that have a wrong bit in the satellite's number.",
        0,
        1,
    )
    short_burst_fraction: float = option(
        0.0,
        "The fraction of the ring alerts that are short bursts, which have about 22 Hz more noise.",
        0,
        1,
    )
    lost_sample_fraction: float = option(
        0.0,
        "The fraction of the radio's samples that are lost, which makes the timestamps fall "
        "behind.",
        0,
        0.9,
    )
    lost_chunk_s: float = option(0.1, "The mean length of one loss of samples, in s.", 1e-4, 1e4)

    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True)
class _Line:
    """A line's type, its burst's arrival on the scene's clock, and all that follows the time."""

    kind: str
    time_s: float
    rest: str


@dataclass(frozen=True, eq=False)
class _Pass:
    """A pass's number, its rows in the scene, its true orbit, and the number in its bursts."""

    pass_id: int
    rows: Ints
    orbit: Orbit
    number: int


def iridium_log_text(
    scene: Scene, scenario: Scenario, options: IridiumLogScenario | None = None
) -> str:
    """The scene's measurements of Iridium as ring alerts, and the time that Iridium broadcasts.

    Each alert moves by up to 45 ms, into its slot of the frame, and keeps its measurement's errors.
    """
    options = options or IridiumLogScenario()
    lines: list[_Line] = []
    for each in _passes(scene, scenario):
        lines += _alerts(each, scene, scenario, options)
        lines += _broadcasts(each, scene, scenario, options)
    lines.sort(key=lambda line: line.time_s)
    time_s = np.array([line.time_s for line in lines])

    first_s, last_s = scene.measurements.time_s[[0, -1]].tolist()
    losses = draw_losses(
        first_s,
        last_s - first_s,
        options.lost_sample_fraction,
        options.lost_chunk_s,
        stream(scenario, "lost samples"),
    )
    # One crystal tunes and samples, so a fast oscillator also counts fast.
    gain = scene.truth.conditions.clock_offset_mps / SPEED_OF_LIGHT_MPS
    start_s = math.floor(first_s - _LEAD_IN_S)
    elapsed_s = (time_s - start_s - losses.lost_s(time_s)) * (1 + gain)
    elapsed_s += stream(scenario, "arrivals").normal(0, _ARRIVAL_SIGMA_S, len(lines))
    name = "u-recording" if options.undated else f"p-{start_s}"
    return "".join(
        f"{lines[index].kind}: {name} {1e3 * elapsed_s[index]:014.4f} {lines[index].rest}\n"
        for index in np.flatnonzero(losses.spares(time_s, _BURST_S))
    )


def iridium_numbers(scene: Scene, scenario: Scenario) -> dict[int, int]:
    """Iridium's own number for each NORAD number in the scene."""
    norad_ids = np.union1d(scene.truth.norad_id, scene.measurements.norad_id)
    norad_ids = norad_ids[norad_ids > 0]
    numbers = np.resize(stream(scenario, "numbers").permutation(_NUMBERS), len(norad_ids))
    return dict(zip(norad_ids.tolist(), numbers.tolist(), strict=True))


def _passes(scene: Scene, scenario: Scenario) -> Iterator[_Pass]:
    """The passes on the ring channel. A mislabelled satellite sends its neighbour's number."""
    measurements, truth = scene.measurements, scene.truth
    if scenario.tuner_latency_s is not None:
        raise InputError("an Iridium log can hold only one tuner; leave out tuner_latency_s")
    is_alert = (measurements.carrier_hz == _RING_HZ) & (truth.pass_id > 0)
    if not is_alert.any():
        raise InputError(
            "the scene has no measurement on Iridium's ring channel, so there is no log to write; "
            "simulate Iridium's satellites, and leave carrier_hz unset"
        )
    if not is_alert.all():
        log.info(
            "the log leaves out %d measurements, which are clutter or come from other satellites "
            "than Iridium's",
            np.sum(~is_alert),
        )
    numbers = iridium_numbers(scene, scenario)
    for pass_id in np.unique(truth.pass_id[is_alert]).tolist():
        rows = np.flatnonzero(truth.pass_id == pass_id)
        norad_id = int(truth.norad_id[rows[0]])
        label = int(measurements.norad_id[rows].max()) or norad_id
        yield _Pass(pass_id, rows, truth.pass_orbits[pass_id - 1], numbers[label])


def _alerts(
    heard: _Pass, scene: Scene, scenario: Scenario, options: IridiumLogScenario
) -> Iterator[_Line]:
    truth = scene.truth
    bursts = bursts_near(scene.measurements.time_s[heard.rows], RING_SLOT_S, heard.orbit, truth)
    count = len(bursts.index)
    if not count:
        return
    random = stream(scenario, f"alerts {heard.pass_id}")
    is_short = random.random(count) < options.short_burst_fraction
    symbols = np.where(is_short, random.integers(*_SHORT_SYMBOLS, count), _FULL_SYMBOLS)
    frequency_hz = _RING_HZ + _doppler_hz(heard, bursts, scene)
    frequency_hz += random.normal(0, _SIGMA_HZ_PER_ROOT_SYMBOL * np.sqrt(_FULL_SYMBOLS - symbols))
    receptions = _receptions(frequency_hz, bursts, random)

    is_misdecoded = random.random(count) < options.misdecoded_number_fraction
    wrong_bit = 1 << random.integers(_NUMBER_BITS, size=count)
    numbers = np.where(is_misdecoded, heard.number ^ wrong_bit, heard.number)
    beams, beam_m = nearest_beams(bursts, heard.orbit, truth)
    is_of_beam = (bursts.index + random.integers(2)) % 2 == 0
    satellite_m = _stated_position_m(heard, bursts, scene, scenario, options)
    position_m = np.where(is_of_beam[:, None], beam_m, satellite_m)
    steps: Ints = np.round(position_m / _POSITION_STEP_M).astype(np.int64)
    steps = _with_wrong_bits(steps, options.corrupt_position_fraction, random)

    for index in range(count):
        rest = (
            f"{receptions[index]} {symbols[index]:03d} DL sat:{numbers[index]:03d} "
            f"beam:{beams[index]:02d} {_position_text(*steps[index].tolist())} "
            "RAI:48 ?10 bc_sb:30 P00: {OK}"
        )
        yield _Line("IRA", bursts.time_s[index], rest)


def _doppler_hz(heard: _Pass, bursts: Bursts, scene: Scene) -> Floats:
    """The scene's Doppler with all its errors, moved on to the middle of each burst."""
    truth = scene.truth
    rows = heard.rows[bursts.index]
    middle_s = bursts.time_s + _FREQUENCY_DELAY_S
    rate_mps = path_rate_mps(heard.orbit, middle_s, _RING_HZ, truth.route, truth.conditions)
    change_mps = rate_mps - truth.range_rate_mps[rows]
    return scene.measurements.doppler_hz[rows] - change_mps * _RING_HZ / SPEED_OF_LIGHT_MPS


def _stated_position_m(
    heard: _Pass, bursts: Bursts, scene: Scene, scenario: Scenario, options: IridiumLogScenario
) -> Floats:
    """Where the satellite says that it is, before rounding."""
    sigma_m = options.position_bias_m
    if sigma_m is None:
        sigma_m = 0.0 if scenario.exact else _POSITION_BIAS_M
    bias_m = stream(scenario, f"position bias {heard.pass_id}").normal(0, sigma_m, 3)
    utc_s = bursts.sent_s - options.position_delay_s
    return satellite_ecef_m(heard.orbit, utc_s, scene.truth.conditions) + bias_m


def _with_wrong_bits(steps: Ints, fraction: float, random: np.random.Generator) -> Ints:
    """The positions, a share of them with one bit flipped, in two's complement."""
    count = len(steps)
    flips = np.zeros_like(steps)
    axis = random.integers(3, size=count)
    flips[np.arange(count), axis] = 1 << random.integers(_POSITION_BITS, size=count)
    flips[random.random(count) >= fraction] = 0
    half = 2 ** (_POSITION_BITS - 1)
    return ((steps + half) ^ flips) - half


def _position_text(x: int, y: int, z: int) -> str:
    latitude_deg = math.degrees(math.atan2(z, math.hypot(x, y)))
    longitude_deg = math.degrees(math.atan2(y, x))
    altitude_km = int(math.hypot(x, y, z) * _POSITION_STEP_M / 1e3) - _ALTITUDE_DATUM_KM
    return (
        f"xyz=({x:+05d},{y:+05d},{z:+05d}) pos=({latitude_deg:+06.2f}/{longitude_deg:+07.2f}) "
        f"alt={altitude_km:03d}"
    )


def _broadcasts(
    heard: _Pass, scene: Scene, scenario: Scenario, options: IridiumLogScenario
) -> Iterator[_Line]:
    """The bursts of the broadcast channel that have the time."""
    measurements = scene.measurements
    alerts_s = measurements.time_s[heard.rows]
    end_s = min(alerts_s[-1], measurements.time_s[0] + options.broadcast_time_s)
    if end_s <= alerts_s[0]:
        return
    random = stream(scenario, f"broadcasts {heard.pass_id}")
    slot = int(random.integers(len(BROADCAST_SLOTS_S)))
    near_s = np.arange(alerts_s[0], end_s, _BROADCAST_INTERVAL_S)
    bursts = bursts_near(near_s, BROADCAST_SLOTS_S[slot], heard.orbit, scene.truth)
    if not len(bursts.index):
        return
    # Nothing reads this channel's frequency, so that of the alerts is only interpolated.
    doppler_hz = np.interp(bursts.time_s, alerts_s, measurements.doppler_hz[heard.rows])
    receptions = _receptions(_BROADCAST_HZ * (1 + doppler_hz / _RING_HZ), bursts, random)
    beams, _ = nearest_beams(bursts, heard.orbit, scene.truth)
    for index, frame_s in enumerate(frame_start_s(bursts.frame).tolist()):
        seconds, hundredths = divmod(round(100 * frame_s), 100)
        utc = datetime.fromtimestamp(seconds, timezone.utc)
        rest = (
            f"{receptions[index]} 131 DL bc:0 sat:{heard.number:03d} cell:{beams[index]:02d} 0 "
            f"slot:{slot} sv_blkn:0 aq_cl:1111111111111111 aq_sb:30 aq_ch:2 00 0000 "
            f"time:{utc:%Y-%m-%dT%H:%M:%S}.{hundredths:02d}Z                      [] []"
        )
        yield _Line("IBC", bursts.time_s[index], rest)


def _receptions(frequency_hz: Floats, bursts: Bursts, random: np.random.Generator) -> list[str]:
    """Each burst's frequency, confidence, level, noise and SNR. The level falls with the range."""
    level_db = _OVERHEAD_LEVEL_DB - 20 * np.log10(bursts.range_m / _OVERHEAD_RANGE_M)
    level_db += random.normal(0, _FADING_SIGMA_DB, len(level_db))
    return [
        f"{hz:.0f}  95% {db:06.2f}|{_NOISE_DB_PER_HZ:07.2f}|{db - _NOISE_DB:05.2f}"
        for hz, db in zip(frequency_hz.tolist(), level_db.tolist(), strict=True)
    ]
