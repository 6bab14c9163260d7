"""The positioning node under bad input, a failing solver, signals and a lifecycle manager."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from clouds import packed_measurements
from parameter_pages import parameters_of
from receiver import Receiver

from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.ros import doppler_message


def test_bad_messages_are_counted_and_the_next_good_batch_gives_a_fix(probe, scene):
    from rclpy.serialization import serialize_message
    from std_msgs.msg import String

    receiver, measurements = Receiver(probe), scene.measurements
    good = packed_measurements(measurements[:10])
    for damage in (
        {"fields": good["fields"][1:]},
        {"data": good["data"][:-1]},
        {"header": {"stamp": {"sec": 0, "nanosec": 0}}},
        {"width": 200_000, "data": 20_000 * good["data"]},
        {"point_step": 3},
    ):
        receiver.send("doppler", {**good, **damage})
    receiver.send(
        "doppler", packed_measurements(replace(measurements[:7], doppler_hz=np.full(7, np.nan)))
    )
    receiver.send("odometry", {})
    for text in ("", "<html><body>503</body></html>", "1 25544U\n2 25544", '[{"EPOCH": 3}]'):
        receiver.send("ephemeris", {"data": text})
    receiver.send("ephemeris", serialize_message(String(data="ab")).replace(b"ab", b"\xff\xfe"))
    health = receiver.health(
        lambda values: values["messages_refused"] >= 11 and values["rows_received"]
    )
    assert {key: count for key, count in health.items() if key.startswith("refused_")} == {
        "refused_doppler_missing_field": 1,
        "refused_doppler_short_buffer": 1,
        "refused_doppler_zero_stamp": 1,
        "refused_doppler_oversized": 1,
        "refused_doppler_bad_layout": 1,
        "refused_odometry_zero_stamp": 1,
        "refused_ephemeris_unreadable": 5,
    }
    assert (health["rows_dropped_invalid"], health["level"]) == (7, 1)

    receiver.send("ephemeris", {"data": tle_text(scene.catalog)})
    receiver.send("doppler", packed_measurements(measurements[:100], big_endian=True))
    receiver.send(
        "doppler", packed_measurements(measurements[100:200], height=4, point_pad=3, row_pad=5)
    )
    receiver.send("doppler", packed_measurements(measurements[200:]))
    assert receiver.result_over(measurements)[1]["valid_fix"]
    health = receiver.health(lambda values: values["rows_used"] > 200)
    assert health["solve_time_s"] > 0 and 0 < health["orbit_age_days"] < 3
    assert "Traceback" not in receiver.process.output()


def stalled(receiver, scene):
    """Hold the solver in the middle of a batch, and return its process id."""
    receiver.send("ephemeris", {"data": tle_text(scene.catalog)})
    solver = receiver.solver_pid()
    os.kill(solver, signal.SIGSTOP)
    receiver.send("doppler", doppler_message(scene.measurements[:-20]))
    receiver.health(lambda values: values["solving_for_s"] > 0)
    return solver


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["crash", "hang"])
def test_a_solve_blocks_no_input_and_its_failure_costs_one_batch(probe, scene, fault):
    receiver, measurements = Receiver(probe), scene.measurements
    solver = stalled(receiver, scene)
    receiver.send("doppler", doppler_message(measurements[:5]))
    assert receiver.health(lambda values: values["rows_dropped_repeated"] == 5)["fixes"] == 0
    if fault == "crash":
        os.kill(solver, signal.SIGKILL)
    else:
        receiver.set("solve_timeout_s", 0.1)
    fix, values = receiver.result(lambda values: values["cause"] == "solver_failed")
    assert (values["verdict"], fix.status.status) == ("uncertified", fix.status.STATUS_NO_FIX)
    receiver.set("solve_timeout_s", 120)
    receiver.send("doppler", doppler_message(measurements[-20:]))
    assert receiver.result_over(measurements)[1]["valid_fix"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_node_and_solver_in_mid_solve(probe, scene, number):
    receiver = Receiver(probe)
    solver = stalled(receiver, scene)
    receiver.process.send_signal(number)
    assert receiver.process.wait(timeout=2) == 0
    assert not Path(f"/proc/{solver}").exists()
    assert "Traceback" not in receiver.process.output()


def test_a_manager_drives_the_lifecycle(probe, scene):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    def change(label):
        name = f"{receiver.name}/change_state"
        assert probe.call(ChangeState, name, transition=Transition(label=label)).success

    receiver, measurements = Receiver(probe, autostart=False), scene.measurements
    assert "Not configured" in receiver.health()["message"]
    assert not receiver.trigger("solve_now").success
    for label in ("configure", "cleanup", "configure"):
        change(label)
    receiver.play(measurements, scene.catalog)
    health = receiver.health(lambda values: values["rows_received"] == len(measurements))
    assert "Inactive" in health["message"]
    assert (health["solving_for_s"], receiver.fixes) == (0, [])
    change("activate")
    assert receiver.result_over(measurements)[1]["valid_fix"]
    change("deactivate")
    change("shutdown")
    probe.until(lambda: not probe.node.count_publishers("/fix"), "the end of the fix topic")


def test_parameters_are_described_checked_and_applied_at_run_time(probe, scene):
    from rcl_interfaces.srv import DescribeParameters

    receiver, measurements = Receiver(probe, window_s=3000, heigth_m=5), scene.measurements
    names = list(parameters_of("positioning_node"))
    described = probe.call(DescribeParameters, f"{receiver.name}/describe_parameters", names=names)
    assert [each.name for each in described.descriptors if each.description] == names
    assert "did you mean height_m?" in receiver.process.output()
    for name, value in [
        ("window_s", 0),
        ("window_s", "unset"),
        ("gap", float("nan")),
        ("max_rows", 100.5),
        ("profile", "fast"),
        ("initial", [95, 0, 0]),
        ("troposphere", 1),
        ("height_m", None),
        ("autostart", False),
    ]:
        refusal = receiver.set(name, value)
        assert not refusal.successful and name in refusal.reason

    receiver.play(measurements, scene.catalog)
    free, _ = receiver.result_over(measurements)
    assert receiver.set("height_m", 80).successful
    receiver.result(lambda values: values["covariance_enu_m2"][2][2] < 101**2)
    assert receiver.set("height_m", "unset").successful
    receiver.result(lambda values: values["height_m"] == pytest.approx(free.altitude, abs=0.01))


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("positioning_node", {"profile": "fast"}, "set it to one of auto"),
        ("ephemeris_node", {}, "orbits is empty"),
        ("ephemeris_node", {"orbits": "absent.tle"}, "absent.tle: No such file"),
        ("positioning_node", {"state_file": __file__ + "/state"}, "writable folder"),
        ("replay_node", {"measurements": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_start_gets_one_line_and_status_2(probe, node, parameters, words):
    process = probe.start(f"main:{node}", **parameters)
    assert process.wait(timeout=60) == 2
    assert words in process.output() and "Traceback" not in process.output()
