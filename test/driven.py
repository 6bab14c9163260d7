"""The engine from outside: events in, and messages, jobs and ``/diagnostics`` out.

Only this file knows how an engine is built, saved and asked for its health.
"""

import json
import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from leo_doppler_nav import Catalog, Settings, Solution, Verdict
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.ros.diagnostics import Health
from leo_doppler_nav.streaming.checkpoint import Checkpoint
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Done, Heard, Tick
from leo_doppler_nav.streaming.jobs import Batch
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.state_file import StateFile

HOME_M = geodetic_to_ecef(52.0, 4.0, 0.0)
STATE_MAX_AGE_S = 600.0


def certified(ecef_m=HOME_M, sigma_m=100.0, level_m=800.0, **others):
    """A solver's answer, for a test that stands in for the solver."""
    latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(ecef_m))
    return Solution(
        verdict=Verdict.CERTIFIED,
        reason="",
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=height_m,
        ecef_m=ecef_m,
        covariance_enu_m2=sigma_m**2 * np.eye(3),
        protection_level_m=level_m,
        protection_threat=None if level_m is None else "timestamps",
        **others,
    )


# An answer that fails the default gate. It starts no navigator, which spares a test that cost.
TOO_COARSE = certified(sigma_m=1e5)


def stamp_s(fields):
    return fields["header"]["stamp"]["sec"] + fields["header"]["stamp"]["nanosec"] * 1e-9


def values_of(fields):
    """Those of a diagnostic message by key. Any that is not text is decoded."""
    values = {}
    for each in fields["status"][0]["values"]:
        try:
            values[each["key"]] = json.loads(each["value"])
        except ValueError:
            values[each["key"]] = each["value"]
    return values


def health(engine):
    """The values on ``/diagnostics``, and its ``message``."""
    _, message, values = Health(engine).report()
    return {**values, "message": message}


def counted(engine, prefix):
    """The counters on ``/diagnostics`` that have a prefix and are not 0, by the rest of the key."""
    named = {key: count for key, count in health(engine).items() if key.startswith(prefix)}
    return {key.removeprefix(prefix): count for key, count in named.items() if count}


def save(engine, path, wall_s):
    with closing(StateFile(str(path))) as file:
        Checkpoint(file, engine).save(wall_s)


@dataclass(frozen=True)
class SentFix:
    """What a subscriber of ``fix`` and ``certificate`` is told."""

    valid: bool
    time_s: float
    reason: str
    ecef_m: np.ndarray
    covariance_enu_m2: np.ndarray
    sigma_m: float
    level_m: float
    values: dict

    @classmethod
    def among(cls, messages):
        """The fix in one step's messages, or None."""
        by_topic = dict(messages)
        if "fix" not in by_topic:
            return None
        fix, certificate = by_topic["fix"], by_topic["certificate"]
        values = values_of(certificate)
        assert values["valid_fix"] == (fix["status"]["status"] >= 0)
        return cls(
            valid=values["valid_fix"],
            time_s=round(stamp_s(fix), 6),
            reason=certificate["status"][0]["message"],
            ecef_m=geodetic_to_ecef(fix["latitude"], fix["longitude"], fix["altitude"]),
            covariance_enu_m2=np.reshape(fix["position_covariance"], (3, 3)),
            sigma_m=values["horizontal_sigma_m"],
            level_m=values["protection_level_m"],
            values=values,
        )

    def error_m(self, truth_m):
        return math.dist(self.ecef_m, truth_m)

    def chi2(self, truth_m):
        """Of the horizontal error, so with two degrees of freedom."""
        error_m = (enu_axes(self.ecef_m) @ (self.ecef_m - truth_m))[:2]
        return error_m @ np.linalg.solve(self.covariance_enu_m2[:2, :2], error_m)


class Driven:
    """An engine whose clock and solver are the test. ``options`` are ``BatchOptions``.

    Attributes:
        sent: Every message so far, as (topic, fields).
        log: Every line for the log so far.
    """

    def __init__(self, settings=None, orbits=(), calibration=None, **options):
        context = Context(BatchOptions(**options), settings or Settings(), Catalog(orbits))
        self.engine = Engine(context, calibration)
        self.sent = []
        self.log = []
        self._checkpoint = None

    def step(self, event):
        step = self.engine.step(event)
        self.sent += step.messages
        self.log += [text for _, text in step.news]
        return step

    def hear(self, topic, message, now_s=0.0):
        """Give it a message that it must accept."""
        step = self.step(Heard(now_s, topic, message))
        assert step.problem is None
        return step

    def tick(self, now_s, clock_s=0.0, *, ended=False):
        """The job that it gives out, if any. It gives no other until that one is answered."""
        return self.step(Tick(now_s, clock_s, ended)).job

    def answer(self, now_s, solution):
        """End the job. Returns the fix that this publishes, if any."""
        return SentFix.among(self.step(Done(now_s, solution)).messages)

    def batch(self, now_s, clock_s=0.0, *, ended=False):
        """The batch that it wants solved, if any, once every check of GNSS has been run."""
        while True:
            job = self.tick(now_s, clock_s, ended=ended)
            if job is None or isinstance(job, Batch):
                return job
            self.answer(now_s, job.run())

    def on(self, topic):
        return [fields for name, fields in self.sent if name == topic]

    def sent_at(self, topic, time_s):
        [fields] = [each for each in self.on(topic) if stamp_s(each) == time_s]
        return fields

    def health(self):
        return health(self.engine)

    def dropped(self):
        """The measurements that were dropped before any solve, by cause."""
        return counted(self.engine, "rows_dropped_")

    def resume(self, path, wall_s, now_s):
        """Open a state file as a node does, and hold it until ``close``. Returns the log's line."""
        self._checkpoint = Checkpoint(StateFile(str(path)), self.engine)
        return self._checkpoint.resume(wall_s, now_s, STATE_MAX_AGE_S)

    def save(self, wall_s):
        self._checkpoint.save(wall_s)

    def close(self):
        self._checkpoint.file.close()
