"""An engine whose solver is the test itself."""

import json
from contextlib import closing

from leo_doppler_nav import Catalog, Settings
from leo_doppler_nav.ros.diagnostics import Health
from leo_doppler_nav.streaming.checkpoint import Checkpoint
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Heard, Tick
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.state_file import StateFile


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


class Driven(Engine):
    """The test takes batches from ``batcher``, and hands it their solutions."""

    def __init__(self, settings=None, orbits=(), **options):
        super().__init__(Context(BatchOptions(**options), settings or Settings(), Catalog(orbits)))
        self.take, self.finish = self.batcher.take, self.batcher.finish
        self.sent = []

    def hear(self, topic, message, now_s=0.0):
        assert self.step(Heard(now_s, topic, message)).problem is None

    def tick(self, now_s, clock_s):
        self.sent += self.step(Tick(now_s, clock_s)).messages

    def sent_at(self, topic, time_s):
        [fields] = [each for name, each in self.sent if name == topic and stamp_s(each) == time_s]
        return fields

    def health(self):
        return Health(self).report()[2]

    def resume(self, path, wall_s, now_s):
        with closing(StateFile(str(path))) as file:
            return Checkpoint(file, self).resume(wall_s, now_s, 600.0)
