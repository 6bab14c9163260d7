import pytest
from consumers import EXTRA, UdpEnd, fix_fields, plain

from leo_doppler_nav.bridges.bridge import Bridge
from leo_doppler_nav.bridges.inputs import BridgeInputs, Clocks
from leo_doppler_nav.bridges.options import BridgeOptions


class Bench:
    """A bridge on real sockets, under clocks that the test moves. It begins at 2024-02-29 12:00.

    With MAVLink it has by then waited for the autopilot to tell its state, unless it is ``new``.
    """

    def __init__(self, protocol, endpoint=None, *, new=False, **options):
        self.end, self.inputs, self.now = UdpEnd(), BridgeInputs(), Clocks(1_709_208_000.0, 1000.0)
        endpoint = self.end.endpoint if endpoint is None else endpoint
        options = BridgeOptions(protocol=protocol, endpoint=endpoint, **options)
        self.bridge = Bridge(options, self.inputs)
        if protocol == "mavlink" and not new:
            for before_s in (3, 2):
                self.bridge.step(Clocks(*(each - before_s for each in self.now)))
        self.bridge.step(self.now)

    def hear(self, age_s=0.0, **fields):
        self.inputs.hear_fix(plain(fix_fields(self.now.stamp_s - age_s, **fields)), self.now)

    def run(self, duration_s, clock_rate=1.0):
        """What the UDP end receives in that time."""
        for _ in range(round(duration_s * 8)):
            self.now = Clocks(self.now.stamp_s + clock_rate / 8, self.now.steady_s + 1 / 8)
            self.bridge.step(self.now)
        return self.end.read()

    def stream(self, seconds, **fields):
        """The same, with a new fix each second."""
        return b"".join(self.hear(**fields) or self.run(1) for _ in range(seconds))

    @property
    def health(self):
        level, message, values = self.bridge.report(self.now)
        return {"level": level, "message": message, **values}


@pytest.fixture
def bench():
    for library in ("pynmeagps", "pyubx2", "pymavlink", "serial"):
        pytest.importorskip(library, reason=EXTRA)
    made = []
    yield lambda *arguments, **options: made.append(Bench(*arguments, **options)) or made[-1]
    for each in made:
        each.bridge.close(each.now)
        each.end.close()
