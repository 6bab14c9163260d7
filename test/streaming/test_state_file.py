"""The state file: whole after any kill, and as good as never having stopped."""

import multiprocessing
import time

import numpy as np
import pytest
from clouds import as_record
from driven import TOO_COARSE, Driven, certified
from vehicle import drive

from leo_doppler_nav import InputError, Scenario, simulate
from leo_doppler_nav.formats.rosmsg.cloud import nanoseconds
from leo_doppler_nav.simulation.voyage import odometry_samples
from leo_doppler_nav.streaming.offline import doppler_messages, merged
from leo_doppler_nav.streaming.state_file import StateFile

CERTIFIED = certified(sigma_m=1000.0, level_m=8000.0)


@pytest.fixture(scope="module")
def messages():
    scene = simulate(Scenario(speed_mps=15, turn_rate_degps=0.1, duration_s=400))
    return [(ns * 1e-9, topic, as_record(fields)) for ns, topic, fields in drive(scene, 1)]


def started(path, now_s=0.0, **options):
    """The engine of a node that has opened the file, and what it has logged of that."""
    engine = Driven(**{"navigation_rate_hz": 0} | options)
    return engine, engine.resume(path, wall_s=now_s, now_s=now_s)


def sections_of(path):
    file, found = StateFile(str(path)), {}
    file.read(found.update)
    file.close()
    return found


@pytest.mark.parametrize("fix_mode", ["sliding", "independent", "seed", "seed-independent"])
def test_restarts_change_no_batch(tmp_path, messages, fix_mode):
    def batches(path, restarts):
        options = {"fix_mode": fix_mode, "window_s": 120, "settle_s": 30}
        engine, _ = started(path, **options)
        found = []
        for index, (now_s, topic, message) in enumerate(messages):
            engine.hear(topic, message, now_s)
            ended = index == len(messages) - 1
            batch = engine.batch(now_s, ended=ended)
            independent = fix_mode == "independent" or (fix_mode == "seed-independent" and found)
            in_mid_solve = restarts and batch and independent
            if in_mid_solve or (index in restarts and not batch):
                engine.save(now_s)
                engine.close()
                engine, _ = started(path, now_s, **options)
                batch = batch and engine.batch(now_s, ended=ended)
            if batch:
                engine.answer(now_s, CERTIFIED if "seed" in fix_mode else TOO_COARSE)
                found.append(batch)
        engine.close()
        return found[-1:] if fix_mode == "sliding" else found

    restarts = np.random.default_rng(0).integers(len(messages), size=8).tolist()
    steady, broken = batches(tmp_path / "a", []), batches(tmp_path / "b", restarts)
    assert steady and len(steady) == len(broken)
    for one, other in zip(steady, broken, strict=True):
        assert len(one.catalog) == len(other.catalog) == 66
        for name, column in vars(one.measurements).items():
            np.testing.assert_array_equal(getattr(other.measurements, name), column, err_msg=name)


def write_for_ever(path):
    file = StateFile(str(path))
    for number in range(10**9):
        file.write({name: {"values": np.full(50_000, number)} for name in ("a", "b")})


def test_a_kill_at_any_moment_leaves_a_whole_file(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "state"
    for _ in range(25):
        path.unlink(missing_ok=True)
        writer = multiprocessing.get_context("fork").Process(target=write_for_ever, args=[path])
        writer.start()
        while writer.is_alive() and not path.exists():
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.02))
        writer.kill()
        writer.join()
        first, second = (section["values"] for section in sections_of(path).values())
        assert len(first) == 50_000 and len({*first.tolist(), *second.tolist()}) == 1


@pytest.fixture
def saved(tmp_path, messages):
    """A state file with a section from a later version, and how many measurements it holds."""
    path = tmp_path / "state"
    engine, _ = started(path)
    for now_s, topic, message in messages[:60]:
        engine.hear(topic, message, now_s)
    engine.save(0.0)
    engine.close()
    file = StateFile(str(path))
    file.read(lambda sections: None)
    file.write({"later": {"feature": np.arange(3)}})
    file.close()
    count = engine.health()["rows_in_window"]
    assert count > 0
    return path, count


def test_an_old_file_gives_only_its_orbits_and_unknown_sections_are_kept(saved):
    engine, said = started(saved[0], 601)
    health = engine.health()
    assert (health["rows_in_window"], health["satellites_in_catalog"]) == (0, 66)
    assert "state_max_age_s" in said
    engine.save(601)
    engine.close()
    assert sections_of(saved[0])["later"]["feature"].tolist() == [0, 1, 2]


def test_the_time_while_the_node_was_down_ages_the_fix(saved):
    engine, _ = started(saved[0], 500)
    assert engine.batch(503, ended=True)
    fix = engine.answer(503, CERTIFIED)
    # At 15 m/s it may have gone 7.5 km.
    assert fix.values["carried_s"] >= 500 and fix.sigma_m > 5000


def test_damage_gives_the_whole_window_or_none_and_the_file_is_kept(saved, messages):
    def remembers_odometry(engine):
        for now_s, topic, message in messages[:60]:
            if topic != "odometry":
                engine.hear(topic, message, now_s)
        return engine.batch(now_s, ended=True).measurements.receiver_offset_enu_m.any()

    (path, count), random = saved, np.random.default_rng(0)
    whole, refused = path.read_bytes(), 0
    engine, _ = started(path)
    engine.close()
    assert remembers_odometry(engine)
    for at in random.integers(30, len(whole), 20).tolist():
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(data)
            engine, _ = started(path)
            engine.close()
            if (held := engine.health()["rows_in_window"]) != count:
                refused += 1
                assert held == 0 and not remembers_odometry(engine)
                assert path.with_suffix(".damaged").read_bytes() == data
    assert refused >= 30


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"IRIDIUM 106\n", "is not a state file"), (b"leo_doppler_nav state 2\n", "version 2")],
)
def test_another_file_is_refused_and_left_alone(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=words):
        started(tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == content


def test_two_nodes_cannot_share_a_file(tmp_path):
    started(tmp_path / "state")
    with pytest.raises(InputError, match="in use"):
        started(tmp_path / "state")


@pytest.mark.parametrize(
    "damage", ["zeros", "zeros at the end", "cut in the header", "cut", "huge", "huge once used"]
)
def test_a_file_that_a_power_cut_has_left_or_that_unpacks_too_far_is_set_aside(tmp_path, damage):
    path = tmp_path / "state"
    file = StateFile(str(path))
    kind = np.int8 if "once used" in damage else float
    file.write({"padding": {"zeros": np.zeros(25_000_000 if "huge" in damage else 1000, kind)}})
    whole = path.read_bytes()
    damaged = {
        "zeros": bytes(len(whole)),
        "zeros at the end": whole[:9] + bytes(len(whole)),
        "cut in the header": whole[:9],
        "cut": whole[:-30],
    }.get(damage, whole)
    path.write_bytes(damaged)
    assert not file.read(lambda sections: None)
    file.close()
    assert not path.exists() and (tmp_path / "state.damaged").read_bytes() == damaged


def test_odometry_of_a_speed_and_a_compass_goes_on_across_a_restart(tmp_path):
    scene = simulate(Scenario(speed_mps=15, turn_rate_degps=0.1, duration_s=200))
    first_s, last_s = scene.measurements.time_s[[0, -1]]
    samples = odometry_samples(scene.truth.route, np.arange(first_s - 1, last_s + 2))
    odometry = [
        (nanoseconds(each.time_s), "odometry", each._replace(position_enu_m=(0.0, 0.0, 0.0)))
        for each in samples
    ]
    messages = list(merged(odometry, doppler_messages(scene.measurements)))
    engine, _ = started(tmp_path / "state", orbits=scene.catalog.sources)
    for index, (time_ns, topic, message) in enumerate(messages):
        now_s = time_ns * 1e-9
        if index == 3 * len(messages) // 4:
            engine.save(now_s)
            engine.close()
            engine, _ = started(tmp_path / "state", now_s)
        engine.hear(topic, message, now_s)
    batch = engine.batch(now_s, ended=True).measurements
    engine.close()
    assert len(batch) == len(scene.measurements)
    true_m, _ = scene.truth.route.odometry_enu(batch.time_s)
    assert np.abs(batch.receiver_offset_enu_m - (true_m - true_m[-1])).max() < 5
