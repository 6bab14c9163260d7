"""A node that is killed goes on from its state file."""

import pytest
from receiver import Receiver

from leo_doppler_nav.ros import doppler_message


@pytest.mark.slow
def test_a_node_that_is_killed_resumes_and_a_reset_outlives_it(probe, scene, tmp_path):
    options = {"state_file": tmp_path / "state", "state_period_s": 0.05, "settle_s": 0.2}
    receiver, measurements = Receiver(probe, **options), scene.measurements
    receiver.play(measurements[:1], scene.catalog)
    receiver.send("doppler", doppler_message(measurements[1:], "mast"))
    before, _ = receiver.result_over(measurements)

    def respawn():
        receiver.process.kill()
        receiver.process.wait()
        receiver.fixes.clear()
        receiver.process = probe.start("main:positioning_node", **options)

    respawn()
    after, _ = receiver.result_over(measurements)
    assert (after.latitude, after.header) == (before.latitude, before.header)
    receiver.reset()
    respawn()
    probe.until(lambda: "resumed 0 measurements" in receiver.process.output())
