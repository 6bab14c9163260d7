"""Bags with no ROS, and the node's agreement with the offline run."""

import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from clouds import assert_same_columns, filled_measurements, packed_measurements
from receiver import Receiver, ecef_of, values_of

from leo_doppler_nav import Catalog, InputError, Scenario, read_measurements, simulate, solve
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.rosmsg.bag import deserialize, is_bag, read_bag
from leo_doppler_nav.formats.rosmsg.bag_writer import write_bag
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.topics import TYPES, recorded_messages
from leo_doppler_nav.formats.writers import omm_json_text, table_text
from leo_doppler_nav.ros.messages import message_class

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason='needs pip install ".[bags]"')


def bag_of(scene, path, **options):
    write_bag(path, recorded_messages(scene.measurements, scene.catalog), **options)
    return path


def serialised(path, topic):
    with rosbag2.Reader(path) as reader:
        return [bytes(data) for each, _, data in reader.messages() if each.topic == f"/{topic}"]


def offline(bag, *flags):
    """The exit status of ``bag solve``, and the fixes and certificates that it wrote."""
    output = bag.with_name("fixes")
    status = main(["bag", "solve", str(bag), "-o", str(output), "--overwrite", *map(str, flags)])
    fixes, certificates = (
        [deserialize(topic, data) for data in serialised(output, topic)]
        for topic in ("fix", "certificate")
    )
    return status, fixes, [values_of(each.status[0]) for each in certificates]


def rename_topic(bag, old, new):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("UPDATE topics SET name = ? WHERE name = ?", (new, old))
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace(f"name: {old}\n", f"name: {new}\n"))


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_bag_from_tables_solves_like_them(scene, tmp_path, capsys, storage):
    table, orbits, bag = (str(tmp_path / name) for name in ("doppler.csv", "orbits.json", "bag"))
    (tmp_path / "doppler.csv").write_text(table_text(scene.measurements))
    (tmp_path / "orbits.json").write_text(omm_json_text(scene.catalog))
    assert main(["bag", "write", table, "--orbits", orbits, "-o", bag, "--storage", storage]) == 0
    positions_m = []
    for inputs in ([table, "--orbits", orbits], [bag]):
        capsys.readouterr()
        assert main(["solve", *inputs, "--json"]) == 0
        positions_m.append(json.loads(capsys.readouterr().out)["ecef_m"])
    assert math.dist(*positions_m) < 1e-3


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_storage_file_is_read_alone_and_under_any_name(scene, tmp_path, storage):
    bag = bag_of(scene, tmp_path / "bag", storage=storage)
    (bag / "metadata.yaml").unlink()
    assert len(read_bag(bag)[0]) == len(scene.measurements)
    file = next(bag.iterdir()).rename(tmp_path / "recording")
    assert is_bag(file) and not is_bag(bag)
    assert len(read_bag(file)[1]) == len(scene.catalog)
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(InputError, match="recording: the bag cannot be read"):
        read_bag(file)


def test_a_bag_is_one_that_humble_plays_with_latched_orbits(scene, tmp_path):
    yaml = pytest.importorskip("yaml")
    metadata = (bag_of(scene, tmp_path / "bag") / "metadata.yaml").read_text()
    information = yaml.safe_load(metadata)["rosbag2_bagfile_information"]
    assert (information["version"], information["storage_identifier"]) == (8, "sqlite3")
    topics = [each["topic_metadata"] for each in information["topics_with_message_count"]]
    offered = {
        t["name"]: yaml.safe_load(t["offered_qos_profiles"])[0]["durability"] for t in topics
    }
    assert offered == {"/ephemeris": 1, "/doppler": 2}


def test_nothing_is_overwritten_unasked_and_only_bags_ever(scene, tmp_path, capsys):
    bag = bag_of(scene, tmp_path / "bag")
    with pytest.raises(InputError, match="--overwrite"):
        bag_of(scene, bag)
    bag_of(scene, bag, overwrite=True, storage="mcap")
    assert main(["bag", "solve", str(bag), "-o", str(bag), "--overwrite"]) == 2
    assert "holds the input" in capsys.readouterr().err
    (bag / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other than a bag"):
        bag_of(scene, bag, overwrite=True)
    assert sorted(each.name for each in bag.iterdir()) == ["bag.mcap", "metadata.yaml", "notes.txt"]


def test_a_run_that_fails_leaves_no_bag(scene, tmp_path, capsys):
    write_bag(tmp_path / "bag", [(1, "doppler", packed_measurements(scene.measurements))])
    assert main(["bag", "solve", str(tmp_path / "bag"), "-o", str(tmp_path / "out")]) == 2
    assert "--orbits" in capsys.readouterr().err
    assert [each.name for each in tmp_path.iterdir()] == ["bag"]


def test_clouds_are_found_under_any_name_and_bad_ones_are_reported(scene, tmp_path, caplog):
    cloud = packed_measurements(scene.measurements)
    write_bag(tmp_path / "bag", [(1, "doppler", cloud), (2, "doppler", {**cloud, "data": b""})])
    rename_topic(tmp_path / "bag", "/doppler", "/rover/sdr/points")
    assert len(read_bag(tmp_path / "bag")[0]) == len(scene.measurements)
    assert "data has 0 bytes" in caplog.text


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_bag_holds_every_column_exactly(tmp_path, storage):
    measurements = filled_measurements()
    write_bag(tmp_path / "bag", recorded_messages(measurements, Catalog()), storage=storage)
    assert_same_columns(read_measurements(tmp_path / "bag"), measurements)


@pytest.mark.slow
def test_sparse_independent_fixes_are_written_in_time(tmp_path):
    scene = simulate(Scenario(constellation="orbcomm", duration_s=7200, interval_s=10))
    time_s = scene.measurements.time_s - scene.measurements.time_s[0]
    scene = replace(scene, measurements=scene.measurements[(time_s < 2600) | (time_s > 5000)])
    flags = "--fix-mode=independent", "--max-speed-mps=0", "--time-sigma-s=1"
    offline(bag_of(scene, tmp_path / "bag"), *flags)
    with rosbag2.Reader(tmp_path / "fixes") as reader:
        poses = [(ns, data) for each, ns, data in reader.messages() if each.topic == "/pose"]
    lags_s = [ns * 1e-9 - stamp_s(deserialize("pose", data).header) for ns, data in poses]
    assert len(lags_s) == 2 and max(np.abs(lags_s)) < 90


@pytest.mark.slow
def test_rclpy_reads_what_the_offline_run_writes(scene, tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    bag = bag_of(scene, tmp_path / "bag")
    status, fixes, certificates = offline(bag, "--solve-period-s", 200)
    assert (status, len(fixes), len(certificates)) == (0, 3, 3)
    fix, certificate, pose = (
        serialization.deserialize_message(
            serialised(tmp_path / "fixes", topic)[-1], message_class(TYPES[topic])
        )
        for topic in ("fix", "certificate", "pose")
    )
    expected = solve(scene.measurements, scene.catalog)
    assert math.dist(ecef_of(fix), expected.ecef_m) < 0.01
    assert pose.pose.pose.position.z == pytest.approx(expected.ecef_m[2], abs=0.01)
    assert values_of(certificate.status[0])["cost"] == pytest.approx(expected.certificate.cost)


@pytest.mark.slow
def test_the_node_gives_the_offline_runs_last_fix_at_1x_and_100x(probe, tmp_path):
    # Many satellites at once make a bag that is short enough to play in real time.
    scene = simulate(Scenario(constellation="starlink", channels=12, duration_s=8, interval_s=0.2))
    received = set(scene.measurements.norad_id)
    orbits = Catalog(each for each in scene.catalog if each.norad_id in received)
    bag = bag_of(replace(scene, catalog=orbits), tmp_path / "bag")
    options = {"solve_period_s": 2, "max_rows": 200}
    receivers = {rate: Receiver(probe, f"/at{rate}", **options) for rate in (1, 100)}
    replays = [
        probe.start("main:replay_node", "-r", f"__ns:=/at{rate}", measurements=bag, rate=rate)
        for rate in receivers
    ]
    status, fixes, certificates = offline(bag, "--solve-period-s", 2, "--max-rows", 200)
    assert status == 0 and len(fixes) == 4
    assert certificates[-1]["measurements_used"] <= 200 < len(scene.measurements)
    for receiver in receivers.values():
        fix, values = receiver.result(lambda v: v["stamp_s"] == stamp_s(fixes[-1].header))
        assert ecef_of(fix).tolist() == ecef_of(fixes[-1]).tolist()
        assert values["cost"] == certificates[-1]["cost"]
    assert [replay.wait(timeout=60) for replay in replays] == [0, 0]


@pytest.mark.slow
def test_a_bag_that_loops_under_simulated_time_gives_its_fix_again(probe, scene, tmp_path):
    receiver = Receiver(probe, use_sim_time=True, settle_s=0.2)
    assert "No measurements" in receiver.health()["message"]
    bag = bag_of(scene, tmp_path / "bag")
    probe.start("main:replay_node", measurements=bag, rate=200, clock=True, loop=True)
    receiver.result(lambda values: values["valid_fix"])
    jumps = receiver.health()["time_jumps"]
    receiver.health(lambda values: values["time_jumps"] > jumps)
    receiver.fixes.clear()
    _, values = receiver.result(lambda values: values["valid_fix"])
    assert values["repeat"] == 0


@pytest.mark.slow
def test_the_node_and_the_offline_run_give_the_same_independent_fixes(probe, tmp_path):
    scene = simulate(Scenario(place=(70, 10, 0), duration_s=750))
    bag = bag_of(scene, tmp_path / "bag")
    receiver = Receiver(probe, fix_mode="independent", window_s=250, max_fix_age_s=1e6)
    replay = probe.start("main:replay_node", measurements=bag, rate=0)
    flags = "--fix-mode", "independent", "--window-s", 250, "--max-fix-age-s", 1e6
    _, fixes, certificates = offline(bag, *flags)
    receiver.result(lambda values: values["stamp_s"] == stamp_s(fixes[-1].header))
    heard = {stamp_s(each.header): values_of(each.status[0]) for each in receiver.certificates}
    assert len(fixes) == 3 and replay.wait(timeout=60) == 0
    for fix, certificate in zip(fixes, certificates, strict=True):
        timeless = {"solve_time_s": 0}
        assert heard[stamp_s(fix.header)] | timeless == certificate | timeless
