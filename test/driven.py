"""An engine whose solver is the test itself."""

from leo_doppler_nav import Catalog, Settings
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Heard
from leo_doppler_nav.streaming.options import BatchOptions


class Driven(Engine):
    """The test takes batches from ``batcher``, and hands it their solutions."""

    def __init__(self, settings=None, orbits=(), **options):
        super().__init__(Context(BatchOptions(**options), settings or Settings(), Catalog(orbits)))
        self.take, self.finish = self.batcher.take, self.batcher.finish

    def hear(self, topic, message, now_s=0.0):
        assert self.step(Heard(now_s, topic, message)).problem is None
