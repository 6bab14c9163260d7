"""Bags as rosbag2 leaves them: compressed, split, reindexed or cut off."""

import gzip
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from clouds import as_record

from leo_doppler_nav import InputError, Scenario, read_measurements, simulate
from leo_doppler_nav.formats.rosmsg.bag import bag_messages
from leo_doppler_nav.formats.rosmsg.bag_writer import write_bag
from leo_doppler_nav.formats.rosmsg.navsat import copied_fields, navsat_fields, read_navsat
from leo_doppler_nav.formats.rosmsg.odometry import odometry_fields
from leo_doppler_nav.formats.rosmsg.topics import recorded_messages
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.odometry.sample import OdometrySample

rosbag2 = pytest.importorskip("rosbags.rosbag2")
SCENE = simulate(Scenario(duration_s=120))
MESSAGES = list(recorded_messages(SCENE.measurements, SCENE.catalog))


def assert_whole(path):
    np.testing.assert_array_equal(read_measurements(path).doppler_hz, SCENE.measurements.doppler_hz)


@pytest.mark.parametrize(
    ("storage", "mode"),
    [(s, m) for s in ("MCAP", "SQLITE3") for m in ("FILE", "MESSAGE")] + [("MCAP", "STORAGE")],
)
def test_compressed_bag_as_a_folder_and_as_its_file_alone(tmp_path, storage, mode):
    write_bag(tmp_path / "plain", MESSAGES)
    bag = tmp_path / "packed #1"
    writer = rosbag2.Writer(
        tmp_path / "w", version=9, storage_plugin=rosbag2.StoragePlugin[storage]
    )
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with rosbag2.Reader(tmp_path / "plain") as reader, writer:
        copies = {
            each.id: writer.add_connection(
                each.topic, each.msgtype, msgdef=each.msgdef.data, rihs01=each.digest
            )
            for each in reader.connections
        }
        for connection, time_ns, data in reader.messages():
            writer.write(copies[connection.id], time_ns, data)
    (tmp_path / "w").rename(bag)
    assert_whole(bag)
    (bag / "metadata.yaml").unlink()
    assert_whole(bag)
    assert_whole(next(bag.iterdir()))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_reindexed_bag_and_a_gzipped_file(tmp_path, storage):
    write_bag(tmp_path / "bag", MESSAGES, storage=storage)
    metadata = tmp_path / "bag" / "metadata.yaml"
    metadata.write_text(re.sub("identifier: .*", 'identifier: ""', metadata.read_text()))
    assert_whole(tmp_path / "bag")
    (tmp_path / "gz").write_bytes(gzip.compress(next(tmp_path.glob("bag/bag*")).read_bytes()))
    assert_whole(tmp_path / "gz")


def test_split_bag_is_read_in_order_and_a_lost_part_is_named(tmp_path, caplog):
    (bag := tmp_path / "bag").mkdir()
    for number, part in ((2, MESSAGES[:3]), (10, MESSAGES[3:])):
        write_bag(tmp_path / "part", part, storage="mcap", overwrite=True)
        (tmp_path / "part" / "part.mcap").rename(bag / f"bag_{number}.mcap")
    (bag / "bag_11.mcap").touch()
    shutil.copy(bag / "bag_10.mcap", bag / "backup.mcap")
    (bag / "metadata.yaml").write_text("".join(f"  - bag_{n}.mcap\n" for n in (1, 2, 10, 11)))
    assert_whole(bag)
    assert "bag_1.mcap is missing" in caplog.text and "bag_11.mcap is missing" in caplog.text


@pytest.mark.parametrize(("storage", "suffix"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_a_last_part_with_nothing_whole_costs_no_other(tmp_path, caplog, storage, suffix):
    write_bag(tmp_path / "bag", MESSAGES, storage=storage)
    (tmp_path / "bag" / "metadata.yaml").unlink()
    [whole] = (tmp_path / "bag").iterdir()
    (tmp_path / "bag" / f"cut.{suffix}").write_bytes(whole.read_bytes()[:200])
    assert_whole(tmp_path / "bag")
    assert [f"cut.{suffix}" in each for each in caplog.messages] == [True]


def test_a_part_that_is_damaged_in_its_middle_costs_no_other(tmp_path, caplog):
    (bag := tmp_path / "bag").mkdir()
    for number, part in enumerate([MESSAGES[:2], MESSAGES[2:], MESSAGES[2:]]):
        write_bag(tmp_path / "part", part, storage="mcap", overwrite=True)
        (tmp_path / "part" / "part.mcap").rename(bag / f"bag_{number}.mcap")
    data = (bag / "bag_1.mcap").read_bytes()
    (bag / "bag_1.mcap").write_bytes(data[:60] + b"\xff" * 2000 + data[2060:])
    assert_whole(bag)
    assert ["bag_1.mcap is damaged" in each for each in caplog.messages] == [True]
    with pytest.raises(InputError):
        read_measurements(bag / "bag_1.mcap")


def fix_message(**changes):
    return navsat_fields(GnssFix(1.7e9, 52.0, 4.0, 50.0), "gps") | changes


def topics_read(tmp_path, named):
    """The node's topics that a bag feeds, if it has these messages beside the clouds."""
    slots = {"gnss": ["gnss", "base_fix"], "odometry": ["odometry", "navigation/odometry"]}
    renamed = {slots[topic].pop(0): (name, sent) for name, (topic, *sent) in named.items()}
    extra = [(MESSAGES[-1][0], slot, each) for slot, (_, sent) in renamed.items() for each in sent]
    write_bag(tmp_path / "bag", [*MESSAGES, *extra])
    with closing(sqlite3.connect(tmp_path / "bag" / "bag.db3", isolation_level=None)) as database:
        for slot, (name, _) in renamed.items():
            database.execute("UPDATE topics SET name = ? WHERE name = ?", (name, f"/{slot}"))
    return sorted(t for _, t, _ in bag_messages(tmp_path / "bag") if t in slots)


GNSS = "gnss", fix_message()
OUR_FIX = "gnss", fix_message(status={"status": 0, "service": 0})
ODOMETRY = "odometry", odometry_fields(OdometrySample.from_row([1.7e9, 0, 0, 0, 1, *[0] * 9]))
UNSET_FIX = "gnss", fix_message(status={"status": -2, "service": 0})


def in_frame(frame_id, topic, fields):
    return topic, fields | {"header": fields["header"] | {"frame_id": frame_id}}


@pytest.mark.parametrize(
    ("named", "read", "said"),
    [
        ({"/gps/fix": GNSS, "/odom": ODOMETRY}, ["gnss", "odometry"], "/odom is read as odometry"),
        ({"/fix": GNSS}, ["gnss"], "/fix is read as gnss"),
        ({"/gps/fix": GNSS, "/fix": OUR_FIX}, ["gnss"], "/gps/fix is read as gnss"),
        ({"/fix_selected": GNSS, "/base/fix": GNSS, "/navigation/odometry": ODOMETRY}, [], None),
        ({"/fix": UNSET_FIX}, ["gnss"], "/fix is read as gnss"),
        ({"/gps/filtered": OUR_FIX}, [], "/gps/filtered is not read as gnss"),
        ({"/position": in_frame("base_link", *OUR_FIX)}, [], "--gnss-topic"),
        ({"/gps/fix": (*GNSS, in_frame("leo_antenna", *OUR_FIX)[1])}, [], "is not read as gnss"),
        (
            {"/mavros/global_position/global": GNSS, "/mavros/global_position/raw/fix": GNSS},
            ["gnss"],
            "raw/fix is read as gnss",
        ),
        ({"/pose": in_frame("robot/map", *ODOMETRY)}, [], "/pose is not read as odometry"),
        ({"/odometry/filtered": ODOMETRY}, ["odometry"], "filtered is read as odometry"),
        ({"/odometry/filtered": ODOMETRY, "/odometry/gps": ODOMETRY}, [], "--odometry-topic"),
        ({"/odom": ODOMETRY, "/vio": ODOMETRY}, [], "--odometry-topic"),
    ],
)
def test_the_only_topic_of_a_sensors_type_is_used_and_named(tmp_path, caplog, named, read, said):
    caplog.set_level("INFO")
    assert topics_read(tmp_path, named) == read
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(("status", "valid"), [(-2, True), (-1, False), (0, True)])
def test_a_status_that_was_never_set_is_no_reason_to_drop_a_position(status, valid):
    message = fix_message(status={"status": status, "service": 0})
    assert read_navsat(as_record(message)).valid == valid
    if valid:
        assert copied_fields(as_record(message))["status"]["status"] == 0
    assert not read_navsat(as_record(message | {"latitude": 0.0, "longitude": 0.0})).valid


def test_mcap_of_a_recorder_that_was_killed(tmp_path, caplog):
    write_bag(tmp_path / "bag", MESSAGES, storage="mcap")
    file = tmp_path / "bag" / "bag.mcap"
    file.write_bytes(cut := file.read_bytes()[:-300])
    assert_whole(file)
    assert "cut off" in caplog.text and file.read_bytes() == cut


def test_messages_still_in_sqlites_journal(tmp_path):
    write_bag(tmp_path / "bag", MESSAGES)
    with closing(sqlite3.connect(tmp_path / "bag" / "bag.db3", isolation_level=None)) as database:
        database.executescript(
            "CREATE TABLE later AS SELECT * FROM messages WHERE id > 3;"
            "DELETE FROM messages WHERE id > 3; PRAGMA journal_mode=WAL;"
            "INSERT INTO messages SELECT * FROM later;"
        )
        shutil.copytree(tmp_path / "bag", tmp_path / "killed")
    assert_whole(tmp_path / "killed")


def test_damaged_length_is_not_blamed_on_the_memory_alone(tmp_path):
    write_bag(tmp_path / "bag", MESSAGES, storage="mcap")
    data = (tmp_path / "bag" / "bag.mcap").read_bytes()
    (tmp_path / "f").write_bytes(data[:9] + (2**60).to_bytes(8, "little") + data[17:])
    with pytest.raises(InputError, match="the bag cannot be read"):
        read_measurements(tmp_path / "f")


def test_metadata_alone_is_refused(tmp_path):
    (tmp_path / "metadata.yaml").touch()
    with pytest.raises(InputError, match="no sqlite3 or MCAP data"):
        read_measurements(tmp_path)
