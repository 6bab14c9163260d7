"""The state file: whole after any kill, and as good as never having stopped."""

import multiprocessing
import time

import numpy as np
import pytest
from clouds import as_record
from driven import Driven
from receiver import Receiver
from vehicle import drive

from leo_doppler_nav import InputError, Scenario, Solution, Verdict, simulate
from leo_doppler_nav.ros import doppler_message
from leo_doppler_nav.streaming.checkpoint import Checkpoint
from leo_doppler_nav.streaming.state_file import StateFile

CERTIFIED = Solution(
    verdict=Verdict.CERTIFIED,
    reason="",
    ecef_m=np.array([6.4e6, 0, 0]),
    covariance_enu_m2=1e6 * np.eye(3),
)


@pytest.fixture(scope="module")
def messages():
    scene = simulate(Scenario(speed_mps=15, turn_rate_degps=0.1, duration_s=400))
    return [(ns * 1e-9, topic, as_record(fields)) for ns, topic, fields in drive(scene, 1)]


def started(path, now_s=0.0, **options):
    engine = Driven(**options)
    checkpoint = Checkpoint(StateFile(str(path)), engine)
    return engine, checkpoint, checkpoint.resume(now_s, now_s, 600)


def sections_of(path):
    file, found = StateFile(str(path)), {}
    file.read(found.update)
    file.close()
    return found


@pytest.mark.parametrize("fix_mode", ["sliding", "independent", "seed", "seed-independent"])
def test_restarts_change_no_batch(tmp_path, messages, fix_mode):
    def batches(path, restarts):
        options = {"fix_mode": fix_mode, "window_s": 120, "settle_s": 30}
        (engine, checkpoint, _), found = started(path, **options), []
        for index, (now_s, topic, message) in enumerate(messages):
            engine.hear(topic, message, now_s)
            ended = index == len(messages) - 1
            batch = engine.batcher.take(now_s, ended=ended)
            in_mid_solve = restarts and batch and engine.batcher.mode == "independent"
            if in_mid_solve or (index in restarts and not batch):
                checkpoint.save(now_s)
                checkpoint.file.close()
                engine, checkpoint, _ = started(path, now_s, **options)
                batch = batch and engine.batcher.take(now_s, ended=ended)
            if batch:
                engine.batcher.finish(batch, CERTIFIED, now_s)
                found.append(batch)
        checkpoint.file.close()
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
    engine, checkpoint, _ = started(tmp_path / "state")
    for now_s, topic, message in messages[:60]:
        engine.hear(topic, message, now_s)
    checkpoint.file.write({"later": {"feature": np.arange(3)}})
    checkpoint.save(0.0)
    checkpoint.file.close()
    return tmp_path / "state", len(engine.batcher.window)


def test_an_old_file_gives_only_its_orbits_and_unknown_sections_are_kept(saved):
    engine, checkpoint, said = started(saved[0], 601)
    assert (len(engine.batcher.window), len(engine.context.catalog)) == (0, 66)
    assert "state_max_age_s" in said
    checkpoint.save(601)
    checkpoint.file.close()
    assert sections_of(saved[0])["later"]["feature"].tolist() == [0, 1, 2]


def test_the_time_while_the_node_was_down_ages_the_fix(saved):
    batcher = started(saved[0], 500)[0].batcher
    batch = batcher.take(503)
    fix = batcher.finish(batch, CERTIFIED, 503)
    assert fix.carried_s >= 500 and fix.solution.horizontal_sigma_m > 5000


def test_damage_gives_the_whole_window_or_none_and_the_file_is_kept(saved):
    (path, count), random = saved, np.random.default_rng(0)
    whole, refused = path.read_bytes(), 0
    for at in random.integers(30, len(whole), 20).tolist():
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(data)
            engine, checkpoint, _ = started(path)
            checkpoint.file.close()
            if len(engine.batcher.window) != count:
                refused += 1
                assert not len(engine.batcher.window) and not len(engine.context.odometry)
                assert path.with_suffix(".damaged").read_bytes() == data
    assert refused >= 30


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"IRIDIUM 106\n", "holds something else"), (b"leo_doppler_nav state 2\n", "version 2")],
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
