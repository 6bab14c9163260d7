"""The Doppler update. Its Jacobians, priors and dynamics are those of the table of states."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, groups
from ..measurements import Measurements
from ..models import states
from ..models.geometry import Displacement, Geometry
from ..models.observations import BAND_RATIO, Observations, prepare
from ..models.problem import Problem
from ..models.state import SharedBy
from ..models.threats import FOLLOWED_S, MISPLACED_BASE
from ..orbits.catalog import Catalog
from ..orbits.geodesy import height_and_up
from ..positioning.gating import OUTLIER_SPAN_MPS
from ..settings import Settings
from . import layout as at
from .bank import EXCLUDING_SIGMAS
from .filter import Filter, Slot
from .layout import CHANNELS
from .motion import Way, position_rows, velocity_rows
from .threats import SATELLITE_SLOTS, threats_of

_OUTLIER_DENSITY = 0.05 / OUTLIER_SPAN_MPS
# A pass that has been silent for this long has ended. No more than so many are followed at once.
_PASS_ENDS_S, _MOST_PASSES, _MOST_FRONT_ENDS = 90.0, 10, 8
# A satellite is bad with this chance, and then off by so much.
_BAD_CHANCE = 0.01
_BAD_SATELLITE = {
    states.ALONG_TRACK: 5.0,
    states.RADIAL: 1e3,
    states.CROSS_TRACK: 2e3,
    states.TRANSMITTER_OFFSET: 10.0,
}
_ORBIT_STATES = states.ALONG_TRACK, states.RADIAL, states.CROSS_TRACK
_OF_PASS = tuple(
    s for s in states.STATES if s.dynamics.columns and s.shared_by is not SharedBy.BATCH
)
# These are shared by all, in units of each pass's prior.
_SHARED = states.COMMON_ALONG_TRACK, states.UT1
_ORBIT, _MANOEUVRE = CHANNELS.index("orbit"), CHANNELS.index("manoeuvre")
# An uncorrected crystal is within some 30 ppm.
_ANY_CLOCK_MPS = 1e4
# So many measurements must agree on its new frequency, which is then known this well.
_WITNESSES, _RETUNED_SIGMA_MPS = 4, 100.0
_LEAST_NOISE_MPS, _MEDIAN_DEVIATION = 0.003, 0.6745
ROVER, BASE = "rover", "base"


class FrontEnd(NamedTuple):
    """A receiver's noise, from so many samples, and when the leader last took its measurement."""

    noise_mps: float
    samples: int = 0
    taken_s: float = -math.inf


class OpenPass(NamedTuple):
    """When it was last heard, and the 1σ of each of the shared states for it."""

    heard_s: float
    shared_sigmas: tuple[float, ...]
    # For one front end, the last two times and what the geometry left unexplained there.
    recent: tuple[tuple[tuple, float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Listening:
    """What the update needs beside the measurements. ``station_m`` is where a base stands."""

    catalog: Catalog
    settings: Settings
    station_m: Floats | None = None


def front_end_of(f: Filter, receiver: str, tuner_id: int, carrier_hz: float) -> tuple:
    """Its name. Carriers that are near one another come through the same front end."""
    for owner in f.notes:
        if owner[:2] == (receiver, tuner_id) and abs(math.log(carrier_hz / owner[2])) < math.log(
            BAND_RATIO
        ):
            return owner
    return receiver, tuner_id, carrier_hz


def open_front_end(
    f: Filter, owner: tuple, settings: Settings, time_sigma_s: float | None, noise_mps: float = 1.0
) -> None:
    """Add a front end's timestamps and oscillator, of which nothing is known yet."""
    unstated, drifts = time_sigma_s is None, settings.clock in ("auto", "drift")
    sigmas = {
        states.TIME_OFFSET: 1.0 if time_sigma_s is None else time_sigma_s,
        states.TIME_DRIFT: states.TIME_DRIFT_SIGMA * unstated,
        states.CLOCK_OFFSET: _ANY_CLOCK_MPS * (settings.clock != "none"),
        states.CLOCK_DRIFT: (settings.clock_drift_sigma_mps2 or 0.01) * drifts,
    }
    slots = [
        Slot(state, owner, state.dynamics.walk * bool(sigma)) for state, sigma in sigmas.items()
    ]
    if not unstated:
        slots[0] = slots[0]._replace(walk=min(slots[0].walk, sigmas[states.TIME_OFFSET] / 10))
    f.add(slots, np.zeros(len(slots)), np.square(list(sigmas.values())))
    f.notes[owner] = FrontEnd(noise_mps)
    # Each of its threats may have come true before the filter began.
    chance, variance = np.zeros(len(f.bank.weight)), np.zeros(f.bank.mean.shape)
    for k, threat in enumerate(threats_of(settings)):
        for state, size in threat.jumps:
            chance[k], variance[k, f.index(state, owner)] = 0.03, size**2
    f.bank.spawn(chance, variance, f.bank.levels[0])


def update(f: Filter, heard: Measurements, way: Way | None, given: Listening) -> None:
    """Take the labelled measurements of the step that ends at the filter's time."""
    seen = prepare(heard, given.catalog, given.settings)[0]
    if not len(seen):
        return
    heard, way = (
        heard[seen.index],
        way and Way(way.to_end_m[seen.index], way.velocity_mps[seen.index]),
    )
    arcs = []
    for _, mine in groups(seen.arc_id * (1 + heard.track_id.max()) + heard.track_id):
        if owners := _owners(f, seen, heard, mine, given):
            arcs.append((mine, *owners))
    if not arcs:
        return
    rows, unexplained_mps, geometry = _linearised(f, seen, way, arcs, given)
    values = unexplained_mps + rows @ _applied(f)
    curvature = geometry.sight.along_orbit_curvature() if _is_vague(f) else np.zeros(len(seen))
    for mine, front_end, pass_ in arcs:
        mine = mine[geometry.sight.elevation_deg[mine] > given.settings.elevation_mask_deg]
        if len(mine) > 2:  # a false burst must not spoil the mean
            apart_mps = values[mine] - rows[mine] @ f.leader
            apart_mps = np.abs(apart_mps - np.median(apart_mps))
            mine = mine[apart_mps <= 6 * np.median(apart_mps)]
        if not len(mine):
            continue
        row, time_s = rows[mine].mean(axis=0), float(seen.time_s[mine].mean())
        _learn_noise(f, front_end, pass_, time_s, float(unexplained_mps[mine].mean()), len(mine))
        stated_mps = np.nan_to_num(seen.sigma_mps[mine], nan=given.settings.sigma_mps or 0.0)
        variance = np.mean(np.maximum(stated_mps, f.notes[front_end][0]) ** 2) / len(mine)
        variance += _unmodelled(f, front_end, pass_, curvature[mine[0]], f.time_s - time_s, way)
        value = float(values[mine].mean())
        taken = f.bank.update(row, value, variance, _OUTLIER_DENSITY)
        if taken or _has_restarted(f, front_end, row, value, variance):
            f.notes[front_end] = FrontEnd(*f.notes[front_end])._replace(taken_s=f.time_s)
            f.misses = tuple(each for each in f.misses if each[0] != front_end)


def _has_restarted(f: Filter, owner: tuple, row: Floats, value: float, variance: Floats) -> bool:
    """Set the oscillator anew if the leader has missed its last few measurements by as much.

    A receiver may come back at any frequency. A filter that allowed a jump of kilometres a second
    would also take the measurements of a clock that is minutes off, a few at a time.
    """
    miss_mps, expected, _ = (each[0] for each in f.bank.innovation(row, value))
    last = [*(each for each in f.misses if each[0] == owner), (owner, miss_mps)][-_WITNESSES:]
    f.misses = (*(each for each in f.misses if each[0] != owner), *last)
    misses_mps = np.array([each[1] for each in last])
    reach_mps = EXCLUDING_SIGMAS * math.sqrt(expected + variance[0])
    if len(last) < _WITNESSES or np.abs(misses_mps - misses_mps.mean()).max() > reach_mps:
        return False
    clock = np.array(f.index(states.CLOCK_OFFSET, owner))
    f.bank.forget(clock, f.leader[clock] + miss_mps, _RETUNED_SIGMA_MPS)
    return True


def beyond_reach(f: Filter) -> set[tuple[str, int]]:
    """The receivers and tuners whose timestamps the leader finds too far off to be followed.

    Its first estimate of a step is linear, and may overshoot by as much again.
    """
    far = (k for k in f.index(states.TIME_OFFSET) if abs(f.leader[k]) > 2 * FOLLOWED_S)
    return {f.slots[k - at.MOTION_STATES].owner[:2] for k in far}


def end_passes(f: Filter) -> None:
    ended = {
        o
        for o, note in f.notes.items()
        if isinstance(note, OpenPass) and f.time_s - note.heard_s > _PASS_ENDS_S
    }
    if ended:
        f.drop(ended)


def _owners(
    f: Filter, seen: Observations, heard: Measurements, mine: Ints, given: Listening
) -> tuple[tuple, tuple] | None:
    """An arc's front end and pass, opened if they are new; None if there is no room for them."""
    first, settings = mine[0], given.settings
    receiver, carrier_hz = ROVER if given.station_m is None else BASE, float(seen.carrier_hz[first])
    front_end = front_end_of(f, receiver, int(heard.tuner_id[first]), carrier_hz)
    # Where each track has a constant of its own, it is a pass of its own.
    track = int(heard.track_id[first]) * (
        (settings.transmitter_offset_sigma_mps or 0) > 1e3 or not seen.norad_id[first]
    )
    band = round(math.log(front_end[2]) / 0.2)
    pass_ = (
        "pass",
        int(seen.norad_id[first]),
        float(np.nan_to_num(seen.epoch_s[first])),
        band,
        track,
    )
    passes = sum(isinstance(note, OpenPass) for note in f.notes.values())
    if not (pass_[1] or track) or (pass_ not in f.notes and passes >= _MOST_PASSES):
        return None
    if front_end not in f.notes:
        if len(f.notes) - passes >= _MOST_FRONT_ENDS:
            return None
        stated_s = settings.time_sigma_s
        if stated_s is None and heard.time_sigma_s[first] >= 0:
            stated_s = float(heard.time_sigma_s[first])
        open_front_end(f, front_end, settings, stated_s)
    if given.station_m is not None:
        _place_base(f, given.station_m, settings.base_sigma_m)
    if pass_ not in f.notes:
        _open_pass(
            f,
            pass_,
            Problem.of(
                seen[mine[:1]], replace(settings, profile=settings.profile.replace("paper", "auto"))
            ),
        )
    return front_end, pass_


def _place_base(f: Filter, station_m: Floats, stated_m: float | None) -> None:
    """Estimate the error of its position, which is in doubt unless its accuracy is stated."""
    sigma_m = MISPLACED_BASE.size if stated_m is None else stated_m
    owner = "station", *station_m.tolist(), sigma_m
    if not f.index(states.BASE_POSITION, owner):
        if earlier := {slot.owner for slot in f.slots if slot.state is states.BASE_POSITION}:
            f.drop(earlier)
        f.add([Slot(states.BASE_POSITION, owner)] * 3, np.zeros(3), np.full(3, sigma_m**2))


def _open_pass(f: Filter, owner: tuple, problem: Problem) -> None:
    """Add its states with their priors, and the hypothesis that the satellite is bad."""
    if not f.index(_SHARED[0]):
        f.add([Slot(state, (), state.dynamics.walk) for state in _SHARED], np.zeros(2), np.ones(2))
    slots, sigmas = [], []
    for state in _OF_PASS:
        sigma = float(problem.sigma(state)[0])
        walk = float(problem.sigma(states.TRANSMITTER_WALK)[0]) * state.dynamics.walk
        if sigma or state in _BAD_SATELLITE:
            slots += [Slot(state, owner, walk)] * state.dynamics.columns
            sigmas += [sigma] * state.dynamics.columns
    of_elements = np.isnan(problem.observations.orbit_sigma_m[0, 0])
    scaled = [slot.state in _ORBIT_STATES and of_elements for slot in slots]
    f.add(
        slots, np.zeros(len(slots)), np.square(sigmas * np.exp(f.bank.levels[:, [_ORBIT]] * scaled))
    )
    f.notes[owner] = OpenPass(f.time_s, tuple(float(problem.sigma(state)[0]) for state in _SHARED))
    if not problem.settings.trust_satellites:
        chance, variance = np.zeros(len(f.bank.weight)), np.zeros(f.bank.mean.shape)
        place = len(chance) - 1 - f.passes_opened % SATELLITE_SLOTS
        chance[place], variance[place, -len(slots) :] = (
            _BAD_CHANCE,
            [_BAD_SATELLITE.get(s.state, 0.0) ** 2 for s in slots],
        )
        f.bank.spawn(chance, variance, f.bank.levels[0])
    f.passes_opened += 1


def _applied(f: Filter) -> Floats:
    """The leader's values of the states that move the geometry, and 0 for the linear ones."""
    moves = [slot.state.apply is not None and slot.state not in _SHARED for slot in f.slots]
    return f.leader * np.array([True] * at.MOTION_STATES + moves)


def _linearised(
    f: Filter, seen: Observations, way: Way | None, arcs: list, given: Listening
) -> tuple[Floats, Floats, Geometry]:
    """The rows, and what the geometry at the leader's estimate leaves of each range rate."""
    count, ago_s, to_enu = len(f.leader), f.time_s - seen.time_s, f.to_enu
    positions, velocities = position_rows(count, ago_s, way), velocity_rows(count, len(seen), way)
    offset_m, velocity_mps = positions @ f.leader, velocities @ f.leader
    if way is not None and given.settings.vehicle != "boat":
        offset_m[:, at.UP] -= way.to_end_m[:, 2]
        velocity_mps[:, at.UP] += way.velocity_mps[:, 2]
    late_s, ahead_s = np.zeros((2, len(seen)))
    for mine, front_end, pass_ in arcs:
        [offset], [rate] = (f.index(s, front_end) for s in (states.TIME_OFFSET, states.TIME_DRIFT))
        late_s[mine] = f.leader[offset] - f.leader[rate] * ago_s[mine]
        ahead_s[mine] = f.leader[f.index(states.ALONG_TRACK, pass_)[0]]
    moving = given.station_m is None
    moved = Displacement(
        seen,
        offset_m @ to_enu.T * moving,
        velocity_mps @ to_enu.T * moving,
        late_s + ahead_s,
        late_s,
    )
    receiver_m = f.origin_m if given.station_m is None else given.station_m
    geometry = Geometry.of(moved, receiver_m, np.ones(len(seen), dtype=bool))
    sight, rows = geometry.sight, np.zeros((len(seen), count))
    if moving:
        rows -= np.einsum("ni,nij->nj", sight.turning_radps @ f.axes.T, positions)
        rows -= np.einsum("ni,nij->nj", sight.direction @ f.axes.T, velocities)
    elif base := f.index(states.BASE_POSITION):
        rows[:, base] = geometry.by_position()
    columns = {
        state: state.jacobian(geometry) for state in (*_OF_PASS, states.TIME_OFFSET, states.UT1)
    }
    columns[states.COMMON_ALONG_TRACK], columns[states.CLOCK_OFFSET] = (
        columns[states.ALONG_TRACK],
        np.ones((len(seen), 1)),
    )
    for mine, front_end, pass_ in arcs:
        done = set()
        for k, (state, owner, _) in enumerate(f.slots, at.MOTION_STATES):
            if owner in (front_end, pass_) and state not in done:
                rate_of = state.dynamics.rate_of
                column = (
                    -ago_s[mine, None] * columns[rate_of][mine] if rate_of else columns[state][mine]
                )
                rows[mine, k : k + column.shape[1]] = column
                done.add(state)
        for state, sigma in zip(_SHARED, f.notes[pass_][1], strict=True):
            rows[mine, f.index(state)[0]] = sigma * columns[state][mine, 0]
    unexplained_mps = geometry.measured_mps - sight.rate_mps
    if given.settings.troposphere:
        unexplained_mps -= sight.troposphere(height_and_up(receiver_m)[0])
    return rows, unexplained_mps, geometry


def _is_vague(f: Filter) -> bool:
    """Whether a likely filter is so unsure of a time or place that the model's curve matters."""
    variance = f.bank.covariance.diagonal(axis1=1, axis2=2)[f.bank.weight > 1e-6]
    timed = [*f.index(states.TIME_OFFSET), *f.index(states.ALONG_TRACK)]
    return bool(variance[:, timed].max() > 0.5 or variance[:, at.LEVEL].max() > 5e3**2)


def _unmodelled(
    f: Filter, front_end: tuple, pass_: tuple, curvature: float, ago_s: float, way: Way | None
) -> Floats:
    """Each filter's variance from the model's curve, and from manoeuvres within the step."""
    timed = [*f.index(states.TIME_OFFSET, front_end), *f.index(states.ALONG_TRACK, pass_)]
    apart_s = (f.bank.mean[:, timed] - f.leader[timed]).sum(axis=1)
    variance_s2 = f.bank.covariance[:, timed][:, :, timed].sum(axis=(1, 2)) + apart_s**2
    manoeuvres = np.exp(2 * f.bank.levels[:, _MANOEUVRE]) * ago_s / 600 * (way is None)
    return (curvature * np.minimum(variance_s2, 100)) ** 2 / 2 + manoeuvres


def _learn_noise(
    f: Filter, front_end: tuple, owner: tuple, time_s: float, unexplained_mps: float, count: int
) -> None:
    """Follow the median miss of a line through a pass's neighbours, whatever the filter says."""
    pass_, own = OpenPass(*f.notes[owner]), FrontEnd(*f.notes[front_end])
    recent = [each for each in pass_.recent if each[0] == front_end]
    others = [each for each in pass_.recent if each[0] != front_end]
    if len(recent) == 2 and recent[0][1] < recent[1][1] < time_s < recent[0][1] + 60:
        (_, first_s, first), (_, middle_s, middle) = recent
        share = (middle_s - first_s) / (time_s - first_s)
        miss_mps = middle - first - share * (unexplained_mps - first)
        expected_mps = own.noise_mps * math.sqrt((1 + share**2 + (1 - share) ** 2) / count)
        step = max(1.5 / (own.samples + 4), 0.015)
        noise_mps = own.noise_mps * math.exp(
            step if abs(miss_mps) > _MEDIAN_DEVIATION * expected_mps else -step
        )
        f.notes[front_end] = FrontEnd(
            max(noise_mps, _LEAST_NOISE_MPS), own.samples + 1, own.taken_s
        )
    latest = (*others, *recent[-1:], (front_end, time_s, unexplained_mps))
    f.notes[owner] = pass_._replace(heard_s=f.time_s, recent=latest)
