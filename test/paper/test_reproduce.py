"""``leo-doppler reproduce``, with less effort than even its quick mode."""

import csv

import numpy as np
import pytest
from paper_scenes import iridium

from leo_doppler_nav import Measurements
from leo_doppler_nav.cli import reproduce
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.estimation.local import gauss_newton
from leo_doppler_nav.formats.writers import table_text
from leo_doppler_nav.measurements import SPEED_OF_LIGHT_MPS
from leo_doppler_nav.paper import starts, sweeps
from leo_doppler_nav.paper.scene import grid_scene

pytest.importorskip("matplotlib")
from leo_doppler_nav.paper import experiments


def quietly(steps, _):
    return steps


def scene_file(path, count=49):
    scene = grid_scene(np.random.default_rng(5))
    measurements = Measurements(
        time_s=1.7e9 + np.arange(49),
        doppler_hz=-scene.range_rate_mps * 1.6e9 / SPEED_OF_LIGHT_MPS,
        carrier_hz=1.6e9,
        norad_id=1 + np.arange(49),
        satellite_position_m=scene.position_m * [-1, -1, 1],
        satellite_velocity_mps=scene.velocity_mps * [-1, -1, 1],
    )
    path.write_text(table_text(measurements[:count]))
    return str(path)


@pytest.mark.slow
def test_command_writes_every_table_and_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiments, "QUICK", experiments.Effort(2, 2, 2, 1, 20, 6))
    monkeypatch.setattr(starts, "_DISTANCES_KM", (100, 10_000))
    real, truth = scene_file(tmp_path / "real.csv"), "22.3045966,-65.819879,61.384"
    folder = tmp_path / "out"
    assert main(["reproduce", str(folder), "--quick", "--real", real, "--truth", truth]) == 0

    tables = {
        p.stem: list(csv.DictReader(p.read_text().splitlines())) for p in folder.glob("*.csv")
    }
    drawn = {"noise_sweeps", "tightness"}
    drawn |= {f"{kind}_{s}" for kind in ("success", "minima") for s in ("real", "simulated")}
    assert {p.stem for p in folder.glob("*.png")} == drawn < set(tables)
    assert len(tables) == 13
    assert all(reproduce._RESULT.fullmatch(path.name) for path in folder.iterdir())
    for name in "real", "simulated":
        assert all(float(row["sdp_dl_m"]) < 1 for row in tables[f"errors_{name}"])
        assert {row["certified"] for row in tables[f"success_{name}"]} == {"1"}
        assert [row["gn"] for row in tables[f"success_{name}"]] == ["1", "0", "1", "0"]
        assert [float(row["error_m"]) < 1 for row in tables[f"relaxations_{name}"]] == [True] * 3
    assert [row["tightened"] for row in tables["tightness"][1:]] == ["1"] * 3  # 10 m/s of noise
    assert {row["proposition"] for row in tables["tightness"]} == {"0"}
    out, err = capsys.readouterr()
    assert "| initial_km |" in out
    assert "━" not in err  # a pipe gets no progress bar


def test_seed_decides_the_result():
    def table(seed):
        rng = np.random.default_rng(seed)
        return sweeps.tightness_table(grid_scene(rng), 2, 1, rng, quietly).csv()

    assert table(0) == table(0) != table(1)


def test_gauss_newton_finds_the_local_minimum_that_the_paper_reports():
    scene = iridium()
    above_the_satellites_m = 1.3 * scene.truth_m
    error_m = scene.error_m(gauss_newton(scene.cost(), above_the_satellites_m))
    assert error_m == pytest.approx(1000 * starts.PUBLISHED_REAL[1000][0], abs=100)


def test_starts_are_at_the_stated_distance():
    scene = grid_scene(np.random.default_rng(0))
    assert [scene.error_m(each) for each in starts._in_space(scene, 580, 9)] == pytest.approx(
        [580e3] * 9
    )
    chord_m = 2 * 6371e3 * np.sin(5000 / 6371 / 2)
    on_ground = [scene.error_m(each) for each in starts._on_ground(scene, 5000, 9)]
    assert on_ground == pytest.approx([chord_m] * 9, rel=0.003)


def test_bad_input_is_refused_before_any_work(tmp_path, capsys):
    out = str(tmp_path / "out")
    few, elsewhere = scene_file(tmp_path / "few.csv", 4), scene_file(tmp_path / "elsewhere.csv")
    a_result = scene_file(tmp_path / "errors_real.csv")
    for words, remedy in (
        ([str(tmp_path)], "--overwrite"),
        ([few], "--real"),
        ([out, "--real", few], "at least 10"),
        ([out, "--real", elsewhere], "--truth"),
        ([out, "--real", str(tmp_path / "absent.csv")], "absent.csv"),
        ([str(tmp_path), "--overwrite", "--real", a_result], "would be overwritten"),
        ([out, "--seed", "-1"], "seed"),
    ):
        assert main(["reproduce", *words]) == 2
        assert remedy in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
