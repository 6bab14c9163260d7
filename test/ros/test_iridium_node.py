"""The Iridium driver with no orbits and no date, from a pipe that is first put together wrongly."""

import os

import numpy as np
import pytest
from receiver import values_of

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.rosmsg.cloud import read_cloud
from leo_doppler_nav.ros.messages import message_class
from leo_doppler_nav.simulation.iridium_log import IridiumLogScenario, iridium_log_text

UNPARSED = "RAW: i-1798199000-t1 0000599.9996 1622000000 N:32.12-80.05 I:0001 100% 0.13 179 0011\n"


@pytest.mark.slow
def test_it_names_a_forgotten_parser_and_then_publishes_with_no_orbits(probe, tmp_path):
    scenario = Scenario(place=(52.0, 4.4, 20.0), duration_s=300)
    scene = simulate(scenario)
    undated = IridiumLogScenario(undated=True, broadcast_time_s=0)
    os.mkfifo(tmp_path / "pipe")
    reports = probe.listen(message_class("diagnostic_msgs/DiagnosticArray"), "/diagnostics")
    node = probe.start("iridium_node:main", input=tmp_path / "pipe")

    def status_with(findings):
        statuses = [report.status[0] for report in reports]
        return [each for each in statuses if values_of(each)["receiver_findings"] == findings]

    probe.until(lambda: reports, "a status")
    with open(tmp_path / "pipe", "w") as pipe:
        print(UNPARSED * 10, file=pipe, flush=True)
        status, *_ = probe.until(lambda: status_with(["unparsed input"]), "the warning")
        assert status.level == status.WARN and "iridium-parser.py" in status.message
        clouds = probe.listen(message_class("sensor_msgs/PointCloud2"), "doppler")
        print(iridium_log_text(scene, scenario, undated), file=pipe, flush=True)
        probe.until(lambda: clouds and reports[-1].status[0].level == status.OK, "the recovery")
    probe.until(lambda: node.poll() is not None, "the exit")
    assert node.returncode == 0 and node.output().count("[WARN]") == 1
    assert sum(cloud.width for cloud in clouds) > 0.8 * len(scene.measurements)
    assert np.isfinite(read_cloud(clouds[0]).broadcast_position_m).any()
